"""Steps 2 to 4: align, steer and add noise.

Each rule is one plain loop over the birds [first, end). The direction being worked out is kept in
`now.heading`, and `old` is the state before the step.
"""

import math

import numpy as np

from flock.birds.kernels.geometry import across, closest_image, unit_or
from flock.birds.kernels.hull import corner_force
from flock.birds.kernels.layout import MarkerColumns, Work
from flock.birds.kernels.rules import Rules, code
from flock.birds.kernels.wall_rules import wall_rules
from flock.compiled.columns import BirdColumns, Column, Record
from flock.compiled.compiler import f32, inline, part
from flock.compiled.noise import any_direction, direction, normal, power_of_share, rayleigh, uniform
from flock.compiled.pointers import call
from flock.compiled.vector import Vector, Vector2, at, choose, dot, each, filled, like, put, z_of

GAUSSIAN, UNIFORM, VECTORIAL = (code("noise_kind", k) for k in ("gaussian", "uniform", "vectorial"))
PANIC, BLEND = code("predator_flee", "panic"), code("predator_flee", "blend")


@inline
def _toward(here: Vector, point: Vector, periods: Vector, least: float) -> tuple[Vector, float]:
    """Return the unit vector from `here` to `point`, and the squared distance.

    The vector is zero if the squared distance is below `least`. It takes the shortest way through
    the box, whose `periods` are its sides if it wraps, and otherwise 0.
    """
    offset = each(closest_image, point - here, periods)
    squared = dot(offset, offset)
    scale = f32(1) / np.sqrt(f32(squared)) if squared >= least else f32(0)
    return each(f32, offset) * scale, squared


@part
def set_speeds(w: Work, r: Rules, first: int, end: int) -> None:
    """Set each bird's speed factor to (|S| / m) ** speed_exponent, so disagreement slows it.

    Args:
        w: The arrays that all threads share. `w.now.heading` must still hold S, the sum of the
            headings of each bird's m neighbours.
        r: The model's parameters.
        first, end: The birds to work on, as indices [first, end).
    """
    exponent = f32(0.5 * r.speed_exponent)
    for i in range(first, end):
        total, count = at(w.now.heading, i), w.seen[i]
        w.speed_factors[i] = power_of_share(dot(total, total) / (count * count), exponent)


@part
def panic(w: Work, m: MarkerColumns, r: Rules, first: int, end: int) -> None:
    """Make the birds near a predator ignore their neighbours, if `predator_flee` is "panic".

    Such a bird's sum of headings is replaced by the sum of the unit vectors away from those
    predators, and its entry in `w.seen` becomes 0.

    Args:
        w: The arrays that all threads share.
        m: The predators and attractors.
        r: The model's parameters.
        first, end: The birds to work on, as indices [first, end).
    """
    for predator in range(r.predators if r.predator_flee == PANIC else 0):
        threat = at(m.old_predators.place, predator)
        for i in range(first, end):
            toward, squared = _toward(at(w.old.place, i), threat, r.periods, r.min_marker_sq)
            scared, total = squared <= r.flee_radius * r.flee_radius, at(w.now.heading, i)
            fleeing = choose(w.seen[i] > 0, filled(total, f32(0)), total) - toward
            put(w.now.heading, i, choose(scared, fleeing, total))
            w.seen[i] = f32(0) if scared else w.seen[i]


@part
def normalise(now: Vector, old: Vector, first: int, end: int) -> None:
    """Scale each direction to length 1. A bird whose direction vanishes keeps its old heading.

    Args:
        now: The directions, which are changed in place.
        old: The headings before the step.
        first, end: The birds to work on, as indices [first, end).
    """
    for i in range(first, end):
        put(now, i, unit_or(at(now, i), at(old, i)))


@part
def align(
    now: BirdColumns, old: BirdColumns, seen: Column, r: Rules, key: int, first: int, end: int
) -> None:
    """Turn each sum of neighbours' headings into a unit vector, adding any vectorial noise first.

    Args:
        now: The birds or predators whose `heading` holds the sums, and receives the result.
        old: Their state before the step.
        seen: Each one's number of neighbours, m. Where it is 0, as in a panic, the sum is scaled to
            length 1 and gets the noise of m = 1.
        r: The model's parameters.
        key: The step's random key, from `step_key`.
        first, end: The birds to work on, as indices [first, end).
    """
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
    """Add a pull of `strength` toward `point`, for birds within `reach` that do not panic.

    The pull is added to `w.now.heading` for the birds with the indices [`first`, `end`). A negative
    `strength` pushes them away. A bird whose squared distance from the point is below `least` feels
    nothing.
    """
    for i in range(first, end):
        toward, squared = _toward(at(w.old.place, i), point, r.periods, least)
        weight = f32(strength) if (squared <= reach * reach) & (w.seen[i] > 0) else f32(0)
        put(w.now.heading, i, at(w.now.heading, i) + weight * toward)


@inline
def _pull_level_or_inward(
    heading: Vector, w: Work, r: Rules, grid: Record, first: int, end: int
) -> bool:
    """Add the hull force in two dimensions, or the pull toward level flight in three.

    It is added to `heading`, the directions being worked out, for the birds with the indices
    [`first`, `end`) that do not panic. Return whether that pull is switched on.
    """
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
    """Add all the pulls to the unit directions in `w.now.heading`, and normalise them again.

    The pulls are attractors, predators, separation, cohesion, the hull force, level flight and
    obstacles. Birds that panic feel none of them.

    Args:
        w: The arrays that all threads share.
        m: The predators and attractors.
        r: The model's parameters.
        grid: The layout of the cells, a `GRID` record.
        first, end: The birds to work on, as indices [first, end).
    """
    feared = r.predators if r.predator_flee == BLEND else 0
    for index in range(r.attractors):
        point = at(m.attractors, index)
        _pull(w, r, point, r.attractor_strength, r.attractor_range, r.min_marker_sq, first, end)
    for index in range(feared):
        threat = at(m.old_predators.place, index)
        _pull(w, r, threat, -r.flee_strength, r.flee_radius, r.min_marker_sq, first, end)
    if grid.all_cohere:
        centre = like(r.size, grid.centre_x, grid.centre_y, grid.centre_z)
        _pull(w, r, centre, r.cohesion_strength, math.inf, r.min_cohesion_sq, first, end)
    if grid.pair_reach:
        for i in range(first, end):
            calm = f32(1) if w.seen[i] > 0 else f32(0)
            put(w.now.heading, i, at(w.now.heading, i) + calm * at(w.pull, i))
    pulled = _pull_level_or_inward(w.now.heading, w, r, grid, first, end)
    if r.push_away:
        call(r.push_away, w.obstacles, w.near, wall_rules(r), w.now, w.old, w.seen, first, end)
    if pulled or r.push_away or r.attractors or feared or grid.all_cohere or grid.pair_reach:
        normalise(w.now.heading, w.old.heading, first, end)


@part
def limit_turn(now: Vector, old: Vector, r: Rules, first: int, end: int) -> None:
    """Limit the angle between each new direction and the old heading to `r.max_turn_degrees`.

    Args:
        now: The new unit directions, which are changed in place.
        old: The headings before the step.
        r: The model's parameters.
        first, end: The birds to work on, as indices [first, end).
    """
    limit = math.radians(r.max_turn_degrees)
    cosine, sine = f32(math.cos(limit)), f32(math.sin(limit))
    for i in range(first, end):
        heading, wish = at(old, i), at(now, i)
        ahead, (side, aside) = dot(heading, wish), across(heading, wish)
        # Test the sine of (angle - limit), as cosines would lose a small limit in float32.
        too_far = (aside * cosine - ahead * sine > 0) | (ahead < cosine - f32(1e-3))
        put(now, i, choose(too_far, cosine * heading + sine * side, wish))
    normalise(now, old, first, end)


@inline
def _turn_about_vertical(now: Vector, i: int, turns: float) -> None:
    """Rotate the direction of bird `i` counter-clockwise about z, by an angle in whole turns.

    `now` holds the birds' unit directions, and is changed in place. `turns` is 1 for 360°. In two
    dimensions this is the rotation from x toward y.
    """
    (cosine, sine), u = direction(turns), at(now, i)
    put(now, i, like(u, cosine * u.x - sine * u.y, sine * u.x + cosine * u.y, z_of(u)))


@inline
def _turn_aside(now: Vector, i: int, key: int, bird: int, cosine: float, sine: float) -> None:
    """Turn the direction of bird `i` to a random side, by the angle with that cosine and sine.

    `now` holds the birds' unit directions, and is changed in place at the index `i`. The step's
    random `key` and the bird's number, `bird`, decide the side. It is chosen without reference to
    any axis, so no axis is favoured.
    """
    u = at(now, i)
    put(now, i, cosine * u + sine * across(u, any_direction(u, key, bird))[0])


@part
def turn_by_noise(now: Vector, ids: Column, r: Rules, key: int, first: int, end: int) -> None:
    """Rotate each direction by Gaussian or uniform noise, and the leaders by `r.leader_turn`.

    Args:
        now: The unit directions, which are changed in place.
        ids: The birds' numbers, which decide their noise and who leads.
        r: The model's parameters.
        key: The step's random key, from `step_key`.
        first, end: The birds to work on, as indices [first, end).
    """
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
                # The turn ends on the rim of a cap that covers this fraction of the sphere.
                cap = uniform(key, ids[i], 2) * f32(r.noise)
                sine = f32(2) * np.sqrt(cap * (f32(1) - cap))
                _turn_aside(now, i, key, ids[i], f32(1) - f32(2) * cap, sine)
    if r.leaders:
        for i in range(first, end):
            turn = f32(r.leader_turn / math.tau) if ids[i] < r.leaders else f32(0)
            _turn_about_vertical(now, i, turn)
