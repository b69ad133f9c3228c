"""Steps 5 and 6: move the birds, and apply the boundary."""

import math

import numpy as np

from flock.birds.kernels.layout import PREDATOR_IDS, Work
from flock.birds.kernels.rules import Rules, code
from flock.birds.kernels.wall_rules import WallRules, wall_rules
from flock.compiled.columns import BirdColumns, Column
from flock.compiled.compiler import f32, inline, large_part, part
from flock.compiled.intrinsics import LANES, lowest_bit, outside
from flock.compiled.pointers import call
from flock.compiled.vector import Vector, at, dot, each, like, put

PERIODIC, OPEN = code("boundary", "periodic"), code("boundary", "open")
ROUND, BACKWARD = code("boundary", "round"), code("update", "backward")


@inline
def _wrapped(value: float, period: float) -> float:
    """Return `value` wrapped into [0, period)."""
    value -= period * np.floor(value * (1.0 / period))
    value = value + period if value < 0.0 else value
    # Rounding can leave exactly the period, which is outside.
    return value if (value >= 0.0) & (value < period) else 0.0


@inline
def _folded(value: float, length: float) -> float:
    """Return `value` mirrored into [0, length]."""
    if 0.0 <= value <= length:
        return value
    unfolded = _wrapped(value, 2.0 * length)
    return min(unfolded, 2.0 * length - unfolded)


@inline
def _flip(value: float, length: float) -> float:
    """Return −1 if `_folded` mirrors `value` an odd number of times in `length`, or else 1."""
    return -1.0 if _wrapped(value, 2.0 * length) > length else 1.0


@part
def _mirrored_into_tank(place: Vector, heading: Vector, r: WallRules) -> tuple[Vector, Vector]:
    """Return the float64 `place` and `heading` mirrored into the round tank of `r`, if outside."""
    offset, radius = place - r.size * 0.5, 0.5 * min(r.size)
    if dot(offset, offset) <= radius * radius:
        return place, heading
    distance = math.sqrt(dot(offset, offset))
    outward, along = offset * (1.0 / distance), distance + radius
    heading += outward * ((_flip(along, 2.0 * radius) - 1.0) * dot(heading, outward))
    inside = r.size * 0.5 + outward * (_folded(along, 2.0 * radius) - radius)
    return each(_folded, inside, r.size), heading  # Rounding must not leave the box.


@part
def mirrored_into_walls(place: Vector, heading: Vector, r: WallRules) -> tuple[Vector, Vector]:
    """Return the float64 `place` and `heading` mirrored into the reflecting or round box of `r`."""
    if r.boundary == ROUND:
        return _mirrored_into_tank(place, heading, r)
    return each(_folded, place, r.size), heading * each(_flip, place, r.size)


@large_part
def keep_in_tank(now: BirdColumns, r: WallRules, first: int, end: int) -> None:
    """Mirror those of `now`, with the indices [`first`, `end`), that have left the tank of `r`."""
    for i in range(first, end):
        place, heading = _mirrored_into_tank(at(now.place, i), at(now.heading, i) * 1.0, r)
        put(now.place, i, place)
        put(now.heading, i, each(f32, heading))


@part
def _confine_axis(
    place: Column,
    heading: Column,
    ids: Column,
    crossings: Column,
    r: Rules,
    axis: int,
    first: int,
    end: int,
) -> None:
    """Wrap or mirror one coordinate of the few birds that have left the box.

    Args:
        place, heading: The birds' positions and headings along the axis, changed in place.
        ids: The birds' numbers.
        crossings: The net laps of a periodic box, at [dimensions × bird number + axis]. Each bird's
            new laps are added, but not a predator's.
        r: The model's parameters.
        axis: 0, 1 or 2, for x, y or z.
        first, end: The birds to work on, as indices [first, end).
    """
    length = r.size[axis]
    for block in range(first, end, LANES):
        escaped = outside(place, block, length) & ((1 << min(end - block, LANES)) - 1)
        while escaped:
            i, escaped = block + lowest_bit(escaped), escaped & (escaped - 1)
            if r.boundary == PERIODIC:
                inside = _wrapped(place[i], length)
                if ids[i] < PREDATOR_IDS:
                    laps = int(np.rint((place[i] - inside) / length))
                    crossings[len(r.size) * ids[i] + axis] += laps
                place[i] = inside
            else:
                place[i] = _wrapped(place[i], 2.0 * length)
                if place[i] > length:
                    place[i], heading[i] = 2.0 * length - place[i], -heading[i]


@part
def _move_axis(
    now: Column,
    old: Column,
    flown: Column,
    speed: float,
    factors: Column,
    varies: bool,
    first: int,
    end: int,
) -> None:
    """Advance one coordinate of some birds by one step.

    Args:
        now: The array to write the new coordinates to.
        old: The coordinates before the step.
        flown: That component of the unit headings along which the birds fly.
        speed: The length of a step at full speed.
        factors: Each bird's speed as a fraction of `speed`.
        varies: Whether to apply `factors`. If not, all birds fly at full speed.
        first, end: The birds to work on, as indices [first, end).
    """
    for i in range(first, end):
        now[i] = old[i] + (speed * factors[i] if varies else speed) * flown[i]


@part
def move(
    w: Work, now: BirdColumns, old: BirdColumns, r: Rules, speed: float, first: int, end: int
) -> None:
    """Move some birds or predators by one step, as far as obstacles and the boundary allow.

    Args:
        w: The arrays that all threads share, for the speed factors and the laps of the box. Neither
            applies to predators.
        now: The state to write. Its headings must already be the new ones.
        old: The state before the step.
        r: The model's parameters.
        speed: The length of a step at full speed.
        first, end: The birds to work on, as indices [first, end).
    """
    flown = old if r.update == BACKWARD else now
    varies = r.speed_exponent > 0.0 and first < end and old.id[first] < PREDATOR_IDS
    each(
        _move_axis, now.place, old.place, flown.heading, speed, w.speed_factors, varies, first, end
    )
    for i in range(first, end):
        now.id[i] = old.id[i]
    if r.stop_moves:
        o, gaps, factors = w.obstacles, w.near.gap, w.speed_factors
        call(r.stop_moves, o, wall_rules(r), gaps, factors, now, old, speed, first, end)
    if r.boundary == ROUND:
        call(r.keep_in_tank, now, wall_rules(r), first, end)
    elif r.boundary != OPEN:
        axes = like(now.place, 0, 1, 2)
        each(_confine_axis, now.place, now.heading, now.id, w.crossings, r, axes, first, end)
