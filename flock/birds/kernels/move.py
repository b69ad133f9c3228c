"""Steps 5 and 6: move the birds, and apply the boundary."""

import numpy as np

from flock.birds.kernels.layout import PREDATOR_IDS, Work
from flock.birds.kernels.rules import Rules, code
from flock.compiled.columns import BirdColumns, Column
from flock.compiled.compiler import inline, part
from flock.compiled.intrinsics import LANES, lowest_bit, outside
from flock.compiled.vector import each, like

PERIODIC, OPEN = code("boundary", "periodic"), code("boundary", "open")
BACKWARD = code("update", "backward")


@inline
def _wrapped(value: float, period: float) -> float:
    """Return `value` wrapped into [0, period)."""
    value -= period * np.floor(value * (1.0 / period))
    value = value + period if value < 0.0 else value
    # Rounding can leave exactly the period, which is outside.
    return value if (value >= 0.0) & (value < period) else 0.0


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
    """Move some birds or predators by one step, and wrap or reflect those that leave the box.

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
    if r.boundary != OPEN:
        axes = like(now.place, 0, 1, 2)
        each(_confine_axis, now.place, now.heading, now.id, w.crossings, r, axes, first, end)
