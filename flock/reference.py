"""The model in short NumPy and SciPy, to be read. The tests hold the compiled kernels to it.

Positions are (n, d) in d dimensions, and so are the headings, as unit vectors.
All birds update at once.
"""

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray
from scipy.spatial import ConvexHull, QhullError, cKDTree

from flock.birds.params import Params, effective_params, in_cone, negligible
from flock.core.random_numbers import random_numbers
from flock.core.vectors import Array, from_angles, on_sphere, unit

__all__ = ["Flock", "step"]

Indices = NDArray[np.int64]
_NOBODY = np.zeros((0, 2))


class Flock(NamedTuple):
    """Everything that has a place. Each array has the shape (count, d)."""

    positions: Array
    headings: Array
    predators: Array = _NOBODY
    predator_headings: Array = _NOBODY
    attractors: Array = _NOBODY


def step(flock: Flock, p: Params, seed: int = 0, time: int = 0) -> Flock:
    """The flock one step later. `time` is the number of steps taken so far.

    >>> pair = Flock(np.array([[1.0, 1.0], [1.5, 1.0]]), np.array([[1.0, 0.0], [0.0, 1.0]]))
    >>> step(pair, Params(n=2, noise=0)).headings.round(3)
    array([[0.707, 0.707],
           [0.707, 0.707]])
    """
    p, x, old = effective_params(p), flock.positions, flock.headings
    draws = random_numbers(seed, time, np.arange(p.n))
    total, seen = look(x, old, p)
    u = unit(total + vector_noise(p, draws) * seen[:, None], old)

    close = pairs_within(x, pair_reach(p), p) if pair_reach(p) else (np.zeros(0, int),) * 2
    u = unit(u + sum(pulls(flock, p, *close).values()) + p.hull_strength * hull_forces(x, p), old)
    if p.predator_flee == "panic":
        away, scared = flight(flock, p)
        u[scared] = unit(unit(away, old) + vector_noise(p, draws), old)[scared]

    new = with_angle_noise(limited_turn(old, u, p), p, draws)
    new = turned(new, np.where(np.arange(p.n) < p.leaders, p.leader_turn, 0.0))
    speeds = p.speed * (np.linalg.norm(total, axis=1) / seen) ** p.speed_exponent
    return Flock(
        *move(x, old, new, speeds[:, None], p), *hunt(flock, p, seed, time), flock.attractors
    )


def pair_reach(p: Params) -> float:
    """The farthest that one bird pulls or pushes another."""
    return max(
        p.separation_radius * bool(p.separation_strength),
        p.cohesion_radius * bool(p.cohesion_strength),
    )


def pulls(flock: Flock, p: Params, i: Indices, j: Indices) -> dict[str, Array]:
    """Each pull on each bird. The pairs (i, j) are the birds within `pair_reach`."""
    x = flock.positions
    offsets = p.space.displacement(x[i], x[j])
    distances = np.linalg.norm(offsets, axis=1, keepdims=True)
    closeness = np.maximum(1 - distances / max(p.separation_radius, 1e-300), 0)
    drawn = (distances <= p.cohesion_radius) & in_cone(offsets, flock.headings[i], p)[:, None]
    to_attractors = p.space.displacement(x[:, None], flock.attractors.reshape(-1, p.dimensions))
    in_range = np.linalg.norm(to_attractors, axis=2, keepdims=True) <= p.attractor_range
    away = -unit(offsets, least=negligible(p, p.separation_radius))
    inward = unit(sum_by_bird(i, drawn * offsets, len(x)), least=negligible(p, p.cohesion_radius))
    lures = unit(to_attractors, least=negligible(p, p.speed))
    return {
        "separation": p.separation_strength * sum_by_bird(i, closeness * away, len(x)),
        "cohesion": p.cohesion_strength * inward,
        "attractor": p.attractor_strength * (in_range * lures).sum(axis=1),
        "flight": p.flee_strength * (p.predator_flee == "blend") * flight(flock, p)[0],
        "level": -p.level_strength * flock.headings * (0, 0, 1)[: p.dimensions],
    }


def turned(headings: Array, angles: Array | float) -> Array:
    """The headings, turned to the left about the vertical."""
    x, y, *z = headings.T
    cosine, sine = np.cos(angles), np.sin(angles)
    return np.column_stack([cosine * x - sine * y, sine * x + cosine * y, *z])


def turned_toward(headings: Array, aims: Array, angles: Array) -> Array:
    """The headings, turned by those angles toward the aims; to the left, if those are in line."""
    upright = np.abs(headings[:, 2:]).sum(axis=1, keepdims=True) > 0.999  # and so has no left
    aside = np.where(
        upright, np.eye(headings.shape[1])[0] * headings[:, -1:], turned(headings, np.pi / 2)
    )
    left = unit(aside - headings * (aside * headings).sum(axis=1, keepdims=True))
    across = unit(aims - headings * (aims * headings).sum(axis=1, keepdims=True), left)
    return np.cos(angles)[:, None] * headings + np.sin(angles)[:, None] * across


def limited_turn(old: Array, wish: Array, p: Params) -> Array:
    """The `old` heading, turned toward `wish` by no more than the limit."""
    most = np.radians(p.max_turn_degrees)
    wanted = 2 * np.arctan2(np.linalg.norm(wish - old, axis=1), np.linalg.norm(wish + old, axis=1))
    return np.where(wanted[:, None] > most, turned_toward(old, wish, np.full(len(old), most)), wish)


def pairs_within(x: Array, radius: float, p: Params) -> tuple[Indices, Indices]:
    """(i, j) for every other bird j within `radius` of bird i."""
    tree = cKDTree(x, boxsize=p.size if p.space.wraps else None)
    a, b = tree.query_pairs(radius, output_type="ndarray").T
    return np.concatenate([a, b]), np.concatenate([b, a])


def sum_by_bird(i: Indices, vectors: Array, n: int) -> Array:
    """For each of n birds, the sum of the vectors of the pairs in which it is `i`."""
    return np.column_stack([np.bincount(i, component, n) for component in vectors.T])


def neighbour_pairs(x: Array, headings: Array, p: Params) -> tuple[Indices, Indices]:
    """(i, j) for every other bird j that bird i listens to."""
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


def look(x: Array, headings: Array, p: Params) -> tuple[Array, Indices]:
    """The sum of the headings that each bird sees, its own included, and their number."""
    i, j = neighbour_pairs(x, headings, p)
    return headings + sum_by_bird(i, headings[j], p.n), 1 + np.bincount(i, minlength=p.n)


def flight(flock: Flock, p: Params) -> tuple[Array, NDArray[np.bool_]]:
    """The sum of the directions away from nearby predators, and which birds have any."""
    predators = (flock.predators if p.predators_on else _NOBODY).reshape(-1, p.dimensions)
    offsets = p.space.displacement(predators, flock.positions[:, None])
    near = np.linalg.norm(offsets, axis=2) <= p.flee_radius
    away = unit(offsets, least=negligible(p, p.speed))
    return (away * near[..., None]).sum(axis=1), np.asarray(near.any(axis=1))


def hull_forces(x: Array, p: Params) -> Array:
    """The force f on each bird; zero off the convex hull."""
    forces = np.zeros_like(x)
    if not p.space.is_open or p.hull_force == "none":
        return forces
    try:
        corners = ConvexHull(x - x.mean(axis=0)).vertices
    except QhullError:  # fewer than three corners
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


def hunt(flock: Flock, p: Params, seed: int, time: int) -> tuple[Array, Array]:
    """The predators' next positions and headings."""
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
    new = with_angle_noise(limited_turn(old, u, p), p, draws)
    return move(x, old, new, p.predator_speed * p.speed, p)


def move(x: Array, old: Array, new: Array, speed: Array | float, p: Params) -> tuple[Array, Array]:
    """Positions and headings after flying one step and meeting the boundary."""
    moved = x + speed * (new if p.update == "forward" else old)
    return p.space.confine(moved), np.where(p.space.bounces(moved), -new, new)


def any_direction(p: Params, draws: Array) -> Array:
    """ξ: unit vectors, uniform on the circle or the sphere."""
    return from_angles(2 * np.pi * draws[0]) if p.dimensions == 2 else on_sphere(*draws[:2])


def vector_noise(p: Params, draws: Array) -> Array:
    """noise · ξ for vectorial noise, and otherwise zero."""
    return p.noise * (p.noise_kind == "vectorial") * any_direction(p, draws)


def with_angle_noise(headings: Array, p: Params, draws: Array) -> Array:
    """The headings after Gaussian or uniform noise. In space they turn to a random side."""
    if p.noise_kind == "vectorial":
        return headings
    gaussian = p.noise_kind == "gaussian"
    if p.dimensions == 2:
        normal = np.sqrt(-2 * np.log(draws[1])) * np.cos(2 * np.pi * draws[0])
        return turned(headings, p.noise * (normal if gaussian else 2 * np.pi * (draws[0] - 0.5)))
    if gaussian:  # the length of a vector across the heading, with N(0, σ²) on each of two axes
        angles = p.noise * np.sqrt(-2 * np.log(draws[2]))
    else:  # uniform on the cap that covers the share η of the sphere
        angles = np.arccos(1 - 2 * p.noise * draws[2])
    return turned_toward(headings, any_direction(p, draws), angles)
