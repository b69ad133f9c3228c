"""Steps 2 to 4: align, steer and add noise. Each is one plain loop over birds [first, end).

The direction being worked out lives in `now.heading`; `old` is the state before the step.
"""

import math

import numpy as np

from flock.birds.kernels.geometry import across, closest_image, unit_or
from flock.birds.kernels.hull import corner_force
from flock.birds.kernels.layout import MarkerColumns, Work
from flock.birds.kernels.rules import Rules, code
from flock.compiled.columns import BirdColumns, Column, Record
from flock.compiled.compiler import f32, inline, part
from flock.compiled.noise import any_direction, direction, normal, power_of_share, rayleigh, uniform
from flock.compiled.vector import Vector, Vector2, at, choose, dot, each, filled, like, put, z_of

GAUSSIAN, UNIFORM, VECTORIAL = (code("noise_kind", k) for k in ("gaussian", "uniform", "vectorial"))
PANIC, BLEND = code("predator_flee", "panic"), code("predator_flee", "blend")


@inline
def _toward(here: Vector, point: Vector, periods: Vector, least: float) -> tuple[Vector, float]:
    """The unit vector to a point, and the squared distance. Below `least` of that, it is zero."""
    offset = each(closest_image, point - here, periods)
    squared = dot(offset, offset)
    scale = f32(1) / np.sqrt(f32(squared)) if squared >= least else f32(0)
    return each(f32, offset) * scale, squared


@part
def set_pace(w: Work, r: Rules, first: int, end: int) -> None:
    """Birds slow down where their neighbours disagree. Call this while `now` holds the sums."""
    exponent = f32(0.5 * r.speed_exponent)
    for i in range(first, end):
        total, count = at(w.now.heading, i), w.seen[i]
        w.pace[i] = power_of_share(dot(total, total) / (count * count), exponent)


@part
def panic(w: Work, m: MarkerColumns, r: Rules, first: int, end: int) -> None:
    """Birds near a predator forget their neighbours, and sum the ways away from predators."""
    for predator in range(r.predators if r.predator_flee == PANIC else 0):
        danger = at(m.old_predators.place, predator)
        for i in range(first, end):
            toward, squared = _toward(at(w.old.place, i), danger, r.periods, r.least_to_marker)
            scared, total = squared <= r.flee_radius * r.flee_radius, at(w.now.heading, i)
            fleeing = choose(w.seen[i] > 0, filled(total, f32(0)), total) - toward
            put(w.now.heading, i, choose(scared, fleeing, total))
            w.seen[i] = f32(0) if scared else w.seen[i]


@part
def normalise(now: Vector, old: Vector, first: int, end: int) -> None:
    """Make each direction a unit vector; where it vanishes, the bird keeps its heading."""
    for i in range(first, end):
        put(now, i, unit_or(at(now, i), at(old, i)))


@part
def align(
    now: BirdColumns, old: BirdColumns, seen: Column, r: Rules, key: int, first: int, end: int
) -> None:
    """From sums to unit vectors, with vectorial noise. Who saw no one counts as one bird."""
    if r.noise_kind == VECTORIAL:
        noise = f32(r.noise)
        for i in range(first, end):
            total, count = at(now.heading, i), seen[i]
            total = choose(count == 0, unit_or(total, at(old.heading, i)), total)
            size = noise * (f32(1) if count == 0 else count)
            put(now.heading, i, total + size * any_direction(total, key, old.id[i]))
    normalise(now.heading, old.heading, first, end)


@part
def _pull(
    w: Work,
    r: Rules,
    point: Vector,
    strength: float,
    reach: float,
    least: float,
    first: int,
    end: int,
) -> None:
    for i in range(first, end):
        toward, squared = _toward(at(w.old.place, i), point, r.periods, least)
        weight = f32(strength) if (squared <= reach * reach) & (w.seen[i] > 0) else f32(0)
        put(w.now.heading, i, at(w.now.heading, i) + weight * toward)


@inline
def _pull_level_or_inward(
    heading: Vector, w: Work, r: Rules, grid: Record, first: int, end: int
) -> bool:
    """The pull that only this dimension has: the hull's force, or level flight. False if off."""
    if len(heading) == 3:
        for i in range(first, end if r.level_strength else first):
            weight = f32(r.level_strength) if w.seen[i] > 0 else f32(0)
            heading.z[i] -= weight * w.old.heading.z[i]
        return r.level_strength != 0
    corners = grid.corners if r.hull_force and grid.corners >= 3 else 0
    for corner in range(corners):
        i = w.hull[corner]
        if first <= i < end and w.seen[i] > 0:
            x, y = corner_force(w.old.place, w.hull, grid, r.hull_force, corner)
            wish = at(heading, i) + r.hull_strength * Vector2(x, y)
            # Only the direction matters, and the force of a tiny hull could overflow float32.
            put(heading, i, wish * (1.0 / max(1.0, abs(wish.x) + abs(wish.y))))
    return corners > 0


@part
def steer(w: Work, m: MarkerColumns, r: Rules, grid: Record, first: int, end: int) -> None:
    """Add every pull, for birds that do not panic."""
    feared = r.predators if r.predator_flee == BLEND else 0
    for index in range(r.attractors):
        lure = at(m.attractors, index)
        _pull(w, r, lure, r.attractor_strength, r.attractor_range, r.least_to_marker, first, end)
    for index in range(feared):
        danger = at(m.old_predators.place, index)
        _pull(w, r, danger, -r.flee_strength, r.flee_radius, r.least_to_marker, first, end)
    if grid.all_cohere:
        centre = like(r.size, grid.centre_x, grid.centre_y, grid.centre_z)
        _pull(w, r, centre, r.cohesion_strength, math.inf, r.least_to_draw, first, end)
    if grid.pair_reach:
        for i in range(first, end):
            calm = f32(1) if w.seen[i] > 0 else f32(0)
            put(w.now.heading, i, at(w.now.heading, i) + calm * at(w.pull, i))
    pulled = _pull_level_or_inward(w.now.heading, w, r, grid, first, end)
    if pulled or r.attractors or feared or grid.all_cohere or grid.pair_reach:
        normalise(w.now.heading, w.old.heading, first, end)


@part
def limit_turn(now: Vector, old: Vector, r: Rules, first: int, end: int) -> None:
    """Where the new direction is too far from the old heading, turn that by just the limit."""
    limit = math.radians(r.max_turn_degrees)
    cosine, sine = f32(math.cos(limit)), f32(math.sin(limit))
    for i in range(first, end):
        heading, wish = at(old, i), at(now, i)
        ahead, (side, aside) = dot(heading, wish), across(heading, wish)
        # The sine of (angle - limit). Comparing cosines would lose a small limit in float32.
        too_far = (aside * cosine - ahead * sine > 0) | (ahead < cosine - f32(1e-3))
        put(now, i, choose(too_far, cosine * heading + sine * side, wish))
    normalise(now, old, first, end)


@inline
def _turn_about_vertical(now: Vector, i: int, turns: float) -> None:
    (cosine, sine), u = direction(turns), at(now, i)
    put(now, i, like(u, cosine * u.x - sine * u.y, sine * u.x + cosine * u.y, z_of(u)))


@inline
def _turn_aside(now: Vector, i: int, key: int, bird: int, cosine: float, sine: float) -> None:
    """Turn by that angle to a random side. No axis is favoured, as none is used."""
    u = at(now, i)
    put(now, i, cosine * u + sine * across(u, any_direction(u, key, bird))[0])


@part
def turn_by_noise(now: Vector, ids: Column, r: Rules, key: int, first: int, end: int) -> None:
    """Turn by the angular noise, and leaders by their turn."""
    if r.noise_kind == GAUSSIAN:
        turns = f32(r.noise / math.tau)
        for i in range(first, end):
            if len(now) == 2:
                _turn_about_vertical(now, i, normal(key, ids[i]) * turns)
            else:
                cosine, sine = direction(rayleigh(key, ids[i], 2) * turns)
                _turn_aside(now, i, key, ids[i], cosine, sine)
    elif r.noise_kind == UNIFORM:
        for i in range(first, end):
            if len(now) == 2:
                _turn_about_vertical(now, i, (uniform(key, ids[i], 0) - f32(0.5)) * f32(r.noise))
            else:
                cap = uniform(key, ids[i], 2) * f32(r.noise)  # the share of the sphere inside it
                sine = f32(2) * np.sqrt(cap * (f32(1) - cap))
                _turn_aside(now, i, key, ids[i], f32(1) - f32(2) * cap, sine)
    if r.leaders:
        for i in range(first, end):
            turn = f32(r.leader_turn / math.tau) if ids[i] < r.leaders else f32(0)
            _turn_about_vertical(now, i, turn)
