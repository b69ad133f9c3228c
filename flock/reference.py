"""The Vicsek model in short NumPy and SciPy, to be read. The compiled kernels must agree with it.

Start at `step`. All birds update at once. These names mean the same in every function:

    p: The model's `Params`, with n birds in d dimensions.
    x: Positions, shape (n, d), in the units of the box.
    headings, old, new: Unit vectors, shape (n, d).
    i, j: Bird numbers, shape (pairs,), such that bird i[k] is paired with bird j[k].
    draws: Three random numbers between 0 and 1 for each bird, shape (3, n).
    walls: The obstacles' segments, as in `flock/birds/reference_obstacles.py`.
"""

from collections.abc import Iterable
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray
from scipy.spatial import ConvexHull, QhullError, cKDTree

from flock.birds.params import Params, effective_params, in_cone, negligible
from flock.birds.reference_obstacles import fly_among, obstacle_push
from flock.core.obstacles import all_segments, read_obstacle, segments_near_box
from flock.core.random_numbers import random_numbers
from flock.core.vectors import Array, from_angles, on_sphere, unit

__all__ = ["Flock", "step"]

Indices = NDArray[np.int64]
_NO_POINTS = np.zeros((0, 2))
_NO_WALLS = np.zeros((0, 5))


class Flock(NamedTuple):
    """The birds, predators and attractors at one moment, in d dimensions.

    Attributes:
        positions: The birds' positions, shape (n, d), in the units of the box.
        headings: The birds' headings as unit vectors, shape (n, d).
        predators: The predators' positions, shape (predators, d). By default there are none.
        predator_headings: Their headings as unit vectors, of the same shape.
        attractors: The attractors' positions, shape (attractors, d). By default there are none.
    """

    positions: Array
    headings: Array
    predators: Array = _NO_POINTS
    predator_headings: Array = _NO_POINTS
    attractors: Array = _NO_POINTS


def step(
    flock: Flock, p: Params, seed: int = 0, time: int = 0, obstacles: Iterable[Any] = ()
) -> Flock:
    """Advance a flock by one step.

    Args:
        flock: The present state, which is not changed.
        p: The model's parameters. `p.n` and `p.dimensions` must match the flock's arrays.
        seed: The seed of the noise.
        time: The number of steps taken so far. With `seed` it decides the noise, so count it up
            from one call to the next.
        obstacles: A dict of `points` and `radius` for each obstacle, as in `Simulation.obstacles`.
            No bird or predator may be inside one.

    Returns:
        The flock one step later.

    Examples:
        >>> pair = Flock(np.array([[1.0, 1.0], [1.5, 1.0]]), np.array([[1.0, 0.0], [0.0, 1.0]]))
        >>> step(pair, Params(n=2, noise=0)).headings.round(3)
        array([[0.707, 0.707],
               [0.707, 0.707]])
    """
    p = effective_params(p)
    reach = min(p.obstacle_range, max(p.size)) + p.speed * max(1, p.predator_speed)
    walls = segments_near_box(all_segments(map(read_obstacle, obstacles)), p.space, reach)
    total, seen = sum_seen_headings(flock.positions, flock.headings, p)
    return step_from_sums(flock, total, seen, p, seed, time, walls)


def step_from_sums(
    flock: Flock,
    total: Array,
    seen: Indices,
    p: Params,
    seed: int,
    time: int,
    walls: Array = _NO_WALLS,
) -> Flock:
    """Finish a `step`, given the `total` (n, d) of the headings of the birds `seen` (n,)."""
    x, old, draws = flock.positions, flock.headings, random_numbers(seed, time, np.arange(p.n))
    u = unit(total + vector_noise(p, draws) * seen[:, None], old)

    close = pairs_within(x, pair_reach(p), p) if pair_reach(p) else (np.zeros(0, int),) * 2
    u += sum(pulls(flock, p, *close).values()) + obstacle_push(x, walls, p)
    u = unit(u + p.hull_strength * hull_forces(x, p), old)
    if p.predator_flee == "panic":
        away, scared = away_from_predators(flock, p)
        u[scared] = unit(unit(away, old) + vector_noise(p, draws), old)[scared]

    new = with_angle_noise(limited_turn(old, u, p), p, draws)
    new = turned(new, np.where(np.arange(p.n) < p.leaders, p.leader_turn, 0.0))
    speeds = p.speed * (np.linalg.norm(total, axis=1) / seen) ** p.speed_exponent
    birds = move(x, old, new, speeds[:, None], p, walls)
    return Flock(*birds, *hunt(flock, p, seed, time, walls), flock.attractors)


def pair_reach(p: Params) -> float:
    """Return the longer range of separation and cohesion under `p`, or 0 if both are off."""
    return max(
        p.separation_radius * bool(p.separation_strength),
        p.cohesion_radius * bool(p.cohesion_strength),
    )


def pulls(flock: Flock, p: Params, i: Indices, j: Indices) -> dict[str, Array]:
    """Return each kind of pull on the birds of `flock` under `p`, by name, shape (n, d) each.

    `i` and `j` list the pairs of birds within `pair_reach`. Alignment, obstacles and the hull
    force are not included.
    """
    x = flock.positions
    offsets = p.space.displacement(x[i], x[j])
    distances = np.linalg.norm(offsets, axis=1, keepdims=True)
    closeness = np.maximum(1 - distances / max(p.separation_radius, 1e-300), 0)
    attracts = (distances <= p.cohesion_radius) & in_cone(offsets, flock.headings[i], p)[:, None]
    to_attractors = p.space.displacement(x[:, None], flock.attractors.reshape(-1, p.dimensions))
    in_range = np.linalg.norm(to_attractors, axis=2, keepdims=True) <= p.attractor_range
    away = -unit(offsets, least=negligible(p, p.separation_radius))
    to_group = sum_by_bird(i, attracts * offsets, len(x))
    inward = unit(to_group, least=negligible(p, p.cohesion_radius))
    attraction = unit(to_attractors, least=negligible(p, p.speed))
    return {
        "separation": p.separation_strength * sum_by_bird(i, closeness * away, len(x)),
        "cohesion": p.cohesion_strength * inward,
        "attractor": p.attractor_strength * (in_range * attraction).sum(axis=1),
        "flight": p.flee_strength * (p.predator_flee == "blend") * away_from_predators(flock, p)[0],
        "level": -p.level_strength * flock.headings * (0, 0, 1)[: p.dimensions],
    }


def turned(headings: Array, angles: Array | float) -> Array:
    """Return the unit vectors `headings` (n, d) turned to the left by `angles`, in radians.

    `angles` is one number or has the shape (n,). A left turn is counter-clockwise in the x-y plane,
    from x toward y. In 3D the z component stays as it is.
    """
    x, y, *z = headings.T
    cosine, sine = np.cos(angles), np.sin(angles)
    return np.column_stack([cosine * x - sine * y, sine * x + cosine * y, *z])


def turned_toward(headings: Array, aims: Array, angles: Array) -> Array:
    """Return `headings` turned toward `aims` (n, d) by `angles` (n,), in radians.

    A heading that is in line with its aim turns to the left.
    """
    # A vertical heading has no left, so it turns along x.
    upright = np.abs(headings[:, 2:]).sum(axis=1, keepdims=True) > 0.999
    aside = np.where(
        upright, np.eye(headings.shape[1])[0] * headings[:, -1:], turned(headings, np.pi / 2)
    )
    left = unit(aside - headings * (aside * headings).sum(axis=1, keepdims=True))
    across = unit(aims - headings * (aims * headings).sum(axis=1, keepdims=True), left)
    return np.cos(angles)[:, None] * headings + np.sin(angles)[:, None] * across


def limited_turn(old: Array, wish: Array, p: Params) -> Array:
    """Return the `old` headings turned toward `wish` (n, d), by at most the turn limit of `p`."""
    if p.max_turn_degrees == 180:
        return wish
    most = np.radians(p.max_turn_degrees)
    wanted = 2 * np.arctan2(np.linalg.norm(wish - old, axis=1), np.linalg.norm(wish + old, axis=1))
    return np.where(wanted[:, None] > most, turned_toward(old, wish, np.full(len(old), most)), wish)


def pairs_within(x: Array, radius: float, p: Params) -> tuple[Indices, Indices]:
    """Return (i, j) for every other bird j within `radius` of bird i, at `x` in the box of `p`."""
    tree = cKDTree(x, boxsize=p.size if p.space.wraps else None)
    a, b = tree.query_pairs(radius, output_type="ndarray").T
    return np.concatenate([a, b]), np.concatenate([b, a])


def sum_by_bird(i: Indices, vectors: Array, n: int) -> Array:
    """Return for each of `n` birds the sum of the `vectors` (pairs, d) of pairs where it is `i`."""
    return np.column_stack([np.bincount(i, component, n) for component in vectors.T])


def neighbour_pairs(x: Array, headings: Array, p: Params) -> tuple[Indices, Indices]:
    """Return (i, j) for every other bird j that bird i aligns with under `p`.

    The birds are at `x`, and their vision cones point along `headings`.
    """
    if p.neighbours == "radius":
        i, j = pairs_within(x, p.radius, p)
    else:
        tree = cKDTree(x, boxsize=p.size if p.space.wraps else None)
        k = min(p.k, p.n - 1)
        nearest = tree.query(x, k + 1)[1].reshape(p.n, k + 1)
        others = nearest != np.arange(p.n)[:, None]
        i, rank = np.nonzero(others & (others.cumsum(axis=1) <= k))
        j = nearest[i, rank]
    if p.vision_degrees == 360:
        return i, j
    visible = in_cone(p.space.displacement(x[i], x[j]), headings[i], p)
    return i[visible], j[visible]


def sum_seen_headings(x: Array, headings: Array, p: Params) -> tuple[Array, Indices]:
    """Return the sum (n, d) of the `headings` that each bird at `x` sees, and their number (n,).

    A bird sees itself and its neighbours under `p`.
    """
    i, j = neighbour_pairs(x, headings, p)
    return headings + sum_by_bird(i, headings[j], p.n), 1 + np.bincount(i, minlength=p.n)


def away_from_predators(flock: Flock, p: Params) -> tuple[Array, NDArray[np.bool_]]:
    """Return each bird's sum of unit vectors away from the predators within `p.flee_radius`.

    The sums have the shape (n, d). The second result is a mask (n,) of the birds of `flock` that
    have any predator so near.
    """
    predators = (flock.predators if p.predators_on else _NO_POINTS).reshape(-1, p.dimensions)
    offsets = p.space.displacement(predators, flock.positions[:, None])
    near = np.linalg.norm(offsets, axis=2) <= p.flee_radius
    away = unit(offsets, least=negligible(p, p.speed))
    return (away * near[..., None]).sum(axis=1), np.asarray(near.any(axis=1))


def hull_forces(x: Array, p: Params) -> Array:
    """Return the hull force f of `p` on birds at `x`, shape (n, d). It is 0 off the convex hull."""
    forces = np.zeros_like(x)
    if not p.space.is_open or p.hull_force == "none":
        return forces
    try:
        corners = ConvexHull(x - x.mean(axis=0)).vertices
    except QhullError:  # The hull has fewer than three corners.
        return forces
    r = x[corners]
    a, b = r - np.roll(r, 1, axis=0), np.roll(r, -1, axis=0) - r
    length_a, length_b = (np.linalg.norm(edge, axis=1, keepdims=True) for edge in (a, b))
    curvature = 2 * (b / length_b - a / length_a) / (length_a + length_b)
    far = 2 * (b - a) / (length_a + length_b)
    inward = curvature / np.linalg.norm(curvature, axis=1, keepdims=True)
    near = 2 * (far * inward).sum(axis=1, keepdims=True) * inward - far
    kinds = {"curvature": curvature, "mean": x.mean(axis=0) - r, "far": far, "near": near}
    forces[corners] = kinds[p.hull_force]
    return forces


def hunt(
    flock: Flock, p: Params, seed: int, time: int, walls: Array = _NO_WALLS
) -> tuple[Array, Array]:
    """Return the predators' next positions and unit headings, each of shape (predators, d).

    Each predator aims at the nearest bird or at the mean position of the birds in its sight, as
    `p.predator_hunt` says. It has the birds' turn limit and noise, and flies `p.predator_speed`
    times their full speed. If predators are off, they are returned as they are.

    Args:
        flock: The birds and predators before the step.
        p: The model's parameters.
        seed, time: The seed and the number of steps taken so far, which decide the noise.
        walls: The obstacles, which predators avoid as birds do.
    """
    x, old = flock.predators, flock.predator_headings
    if not p.predators_on or not len(x):
        return x, old
    offsets = p.space.displacement(x[:, None], flock.positions)
    distances = np.linalg.norm(offsets, axis=2)
    if p.predator_hunt == "nearest":
        aim = offsets[np.arange(len(x)), distances.argmin(axis=1)]
    else:
        seen = (distances <= p.predator_sight)[..., None]
        aim = (offsets * seen).sum(axis=1) / np.maximum(seen.sum(axis=1), 1)
    draws = random_numbers(seed, time, 2**31 + np.arange(len(x)))
    u = unit(unit(aim, old, least=negligible(p, p.speed)) + vector_noise(p, draws), old)
    u = unit(u + obstacle_push(x, walls, p), old)
    new = with_angle_noise(limited_turn(old, u, p), p, draws)
    return move(x, old, new, p.predator_speed * p.speed, p, walls)


def move(
    x: Array, old: Array, new: Array, speed: Array | float, p: Params, walls: Array = _NO_WALLS
) -> tuple[Array, Array]:
    """Return the positions and headings after flying one step and meeting the boundary.

    Args:
        x: The positions before the step.
        old: The headings before the step, along which a backward update moves.
        new: The headings after steering and noise, along which a forward update moves.
        speed: The distance to fly, as one number or with the shape (n, 1).
        p: The model's parameters.
        walls: The obstacles, which no move may enter.
    """
    moves = speed * (new if p.update == "forward" else old)
    moved = x + moves
    if len(walls):
        flown = [fly_among(*bird, walls, p) for bird in zip(x, moves, new, strict=True)]
        moved, new = np.array(flown).transpose(1, 0, 2)
    return p.space.confine(moved), p.space.mirrored_headings(moved, new)


def any_direction(p: Params, draws: Array) -> Array:
    """Turn `draws` into unit vectors ξ (n, d), uniform on the circle or the sphere as `p` needs."""
    return from_angles(2 * np.pi * draws[0]) if p.dimensions == 2 else on_sphere(*draws[:2])


def vector_noise(p: Params, draws: Array) -> Array:
    """Return noise · ξ from `draws`, shape (n, d), if `p` has vectorial noise, and otherwise 0."""
    return p.noise * (p.noise_kind == "vectorial") * any_direction(p, draws)


def with_angle_noise(headings: Array, p: Params, draws: Array) -> Array:
    """Return `headings` turned by the Gaussian or uniform noise of `p`, using `draws`.

    In 3D they turn to a random side. Under vectorial noise they are returned as they are.
    """
    if p.noise_kind == "vectorial":
        return headings
    gaussian = p.noise_kind == "gaussian"
    if p.dimensions == 2:
        normal = np.sqrt(-2 * np.log(draws[1])) * np.cos(2 * np.pi * draws[0])
        return turned(headings, p.noise * (normal if gaussian else 2 * np.pi * (draws[0] - 0.5)))
    if gaussian:  # This is the length of a vector with N(0, σ²) on both axes across the heading.
        angles = p.noise * np.sqrt(-2 * np.log(draws[2]))
    else:  # The heading is uniform on the cap that covers the fraction η of the sphere.
        angles = np.arccos(1 - 2 * p.noise * draws[2])
    return turned_toward(headings, any_direction(p, draws), angles)
