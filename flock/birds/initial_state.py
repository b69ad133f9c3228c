"""Where birds are put: at the start, by the user, and when their number or their box changes."""

import math
from collections.abc import Sequence
from dataclasses import replace
from typing import Any

import numpy as np
from numpy.typing import ArrayLike, NDArray

from flock.birds.own_rule.memory import memory_of_birds
from flock.birds.params import Params
from flock.birds.snapshot import BirdSnapshot, not_measured
from flock.core.markers import all_moved, no_markers
from flock.core.space import Space, confine_with_warning
from flock.core.stretching import Stretch
from flock.core.vectors import Array, from_angles, horizontal_directions, length, on_sphere, unit
from flock.errors import InputError
from flock.storage.arrays import checked_array


def require_plane(params: Params) -> None:
    """Raise InputError if `params` are for three dimensions, where a heading is not one angle."""
    if params.dimensions == 3:
        raise InputError("headings are angles, so for two dimensions only: use directions")


def _spread_evenly(shares: Array, space: Space) -> Array:
    """Turn random `shares` (n, d) from 0 to 1 into points that are spread evenly over `space`.

    That is over the box or the tank, or if it is open, over a disc or ball of its size.
    """
    if not (space.is_open or space.is_round):
        return shares * space.size
    if space.dimensions == 2:
        distance = np.sqrt(shares[:, :1] * space.volume / math.pi)
        return space.middle + distance * from_angles(math.tau * shares[:, 1])
    distance = np.cbrt(shares[:, :1] * space.volume * 3 / (4 * math.pi))
    return space.middle + distance * on_sphere(*shares.T[1:])


def initial_snapshot(params: Params, seed: int) -> BirdSnapshot:
    """Return a new flock under `params` at step 0, spread evenly at random from `seed`."""
    n, dimensions = params.n, params.dimensions
    random = np.random.default_rng(seed)
    points = _spread_evenly(random.random((n, dimensions)), params.space)
    if params.start == "aligned":
        directions = horizontal_directions(np.zeros(n), dimensions)
    elif dimensions == 2:
        directions = from_angles(random.uniform(-math.pi, math.pi, n))
    else:
        directions = on_sphere(*random.random((2, n)))
    birds = np.arange(n, dtype=np.uint32), points, directions, np.zeros(points.shape, np.int32)
    unmeasured = not_measured(dimensions)
    return BirdSnapshot(params, seed, 0, no_markers(dimensions), *birds, unmeasured, unmeasured)


def _replace_birds(flock: BirdSnapshot, **changes: Any) -> BirdSnapshot:
    """Return `flock` with `changes` to its fields, and its mean heading marked as not measured."""
    return replace(flock, mean_heading=not_measured(flock.params.dimensions), **changes)


def with_positions(flock: BirdSnapshot, positions: ArrayLike) -> BirdSnapshot:
    """Return `flock` with bird i at row i of `positions` (n, d), brought into a closed box."""
    points = checked_array("positions", positions, flock.positions.shape)
    return _replace_birds(
        flock,
        positions=confine_with_warning("positions", points, flock.space)[flock.ids],
        crossings=flock.crossings + flock.space.laps(points),
    )


def with_headings(flock: BirdSnapshot, headings: ArrayLike) -> BirdSnapshot:
    """Return a 2D `flock` with new `headings` in radians: one for each bird, or one for all."""
    require_plane(flock.params)
    angles = np.full(flock.params.n, headings) if np.isscalar(headings) else headings
    directions = from_angles(checked_array("headings", angles, flock.ids.shape))[flock.ids]
    return _replace_birds(flock, directions=directions)


def with_directions(flock: BirdSnapshot, directions: ArrayLike) -> BirdSnapshot:
    """Return `flock` with bird i flying along row i of `directions` (n, d), of any length but 0."""
    vectors = checked_array("directions", directions, flock.directions.shape)
    lengths = length(vectors)[:, None]
    if not lengths.all():
        raise InputError(f"directions has a vector of length 0, in row {lengths.argmin()}")
    return _replace_birds(flock, directions=(vectors / lengths)[flock.ids])


def with_bird(
    flock: BirdSnapshot, number: int, point: Sequence[float], direction: Sequence[float]
) -> BirdSnapshot:
    """Return `flock` with one bird at `point` and flying along `direction`, unless one is empty."""
    row = np.argmax(flock.ids == number)
    positions, directions = flock.positions.copy(), flock.directions.copy()
    if point:
        positions[row] = flock.space.confine(np.array(point, float))
    if direction:
        directions[row] = np.divide(direction, math.hypot(*direction))
    return _replace_birds(flock, positions=positions, directions=directions)


def adapted(flock: BirdSnapshot, params: Params) -> BirdSnapshot:
    """Return `flock` fitted to new `params`, which may change n, box, boundary or dimensions.

    Birds, markers and obstacles stretch with a closed box. A flock that was open is centred in its
    new box.
    """
    if params.dimensions != flock.params.dimensions:
        flock = _in_other_dimensions(flock, params)
    old_space, space = flock.space, params.space
    ones = np.ones(params.dimensions)
    if space.is_open:
        stretch = Stretch(ones, np.zeros(params.dimensions))
    elif old_space.is_open:
        stretch = Stretch(ones, space.middle - flock.positions.mean(axis=0))
    else:
        stretch = Stretch.between(old_space, space)

    def moved(points: Array) -> Array:
        return space.confine(stretch.points(points))

    flock = _replace_birds(
        flock,
        params=params,
        positions=moved(flock.positions),
        crossings=flock.crossings * space.wraps,
        markers=all_moved(flock.markers, moved),
        obstacles=tuple(map(stretch.obstacle, flock.obstacles)),
    )
    return _with_more_birds(flock) if params.n > len(flock.ids) else _with_fewer_birds(flock)


def _in_other_dimensions(flock: BirdSnapshot, params: Params) -> BirdSnapshot:
    """Return `flock` taken from 2D to 3D or back, as `params` say, but with its old boundary.

    Seen from above, it stays as it is, apart from stretching with the box. In 3D, birds get random
    heights and fly level, and markers go to the middle height. A rule's memory is dropped, as it
    may hold vectors.
    """
    params = replace(params, boundary=flock.params.boundary)
    scale, dimensions = np.divide(params.size[:2], flock.params.size[:2]), params.dimensions
    middle, height = params.space.middle[-1], params.size[-1]
    if params.space.is_open:  # Make the flock as thick as it is wide.
        height = math.sqrt(12) * (flock.positions[:, :2] * scale).std(axis=0).mean()
    shares = np.random.default_rng([flock.seed, flock.step]).random(len(flock.ids)) - 0.5

    def placed(points: Array, z: Array | float) -> Array:
        """Return `points` stretched into the new box, and at the height `z` if it has one."""
        points = np.column_stack([points[:, :2] * scale, np.full(len(points), z)])
        return params.space.confine(points[:, :dimensions])

    def levelled(directions: Array) -> Array:
        """Return horizontal unit vectors along `directions`, or along +x for vertical ones."""
        flat = unit(directions[:, :2], np.array([1.0, 0.0]))
        return np.pad(flat, ((0, 0), (0, dimensions - 2)))

    markers = {
        kind: replace(m, positions=placed(m.positions, middle), directions=levelled(m.directions))
        for kind, m in flock.markers.items()
    }
    return replace(
        flock,
        params=params,
        positions=placed(flock.positions, middle + height * shares),
        directions=levelled(flock.directions),
        crossings=np.pad(flock.crossings[:, :2], ((0, 0), (0, dimensions - 2))),
        markers=markers,
        obstacles=tuple(map(Stretch(scale, np.zeros(2)).obstacle, flock.obstacles)),
        previous_mean_heading=not_measured(dimensions),
        memory={},
    )


def _with_rule_arrays_of(birds: NDArray[np.integer], flock: BirdSnapshot) -> BirdSnapshot:
    """Return `flock` with bird i having the rule's memory and colour of its bird `birds[i]`."""
    shades = None if flock.shades is None else flock.shades[birds]
    return replace(flock, memory=memory_of_birds(flock.memory, birds), shades=shades)


def _with_fewer_birds(flock: BirdSnapshot) -> BirdSnapshot:
    """Return `flock` without the birds whose numbers are `flock.params.n` or more."""
    kept = flock.ids < flock.params.n
    return replace(
        _with_rule_arrays_of(np.arange(flock.params.n), flock),
        ids=flock.ids[kept],
        positions=flock.positions[kept],
        directions=flock.directions[kept],
        crossings=flock.crossings[: flock.params.n],
        speed_factors=None if flock.speed_factors is None else flock.speed_factors[kept],
    )


def _with_more_birds(flock: BirdSnapshot) -> BirdSnapshot:
    """Return `flock` with birds added until there are `flock.params.n`.

    Each new bird copies the heading of a random old one, so that the order does not jump, and its
    memory too. It starts anywhere in a closed box, and next to that bird in an open one.
    """
    params, old_count = flock.params, len(flock.ids)
    random = np.random.default_rng([flock.seed, flock.step, old_count])
    copied = random.integers(old_count, size=params.n - old_count)
    points = random.random((len(copied), params.dimensions))
    if params.space.is_open:
        radius = params.radius if params.neighbours == "radius" else 0.0
        per_side = math.sqrt(old_count) if params.dimensions == 2 else math.cbrt(old_count)
        spacing = np.ptp(flock.positions, axis=0).max() / per_side or radius or params.speed
        points = flock.positions[copied] + (points - 0.5) * min(spacing, radius or spacing)
    else:
        points = _spread_evenly(points, params.space)
    factors = flock.speed_factors
    return replace(
        _with_rule_arrays_of(np.append(np.arange(old_count), flock.ids[copied]), flock),
        ids=np.concatenate([flock.ids, np.arange(old_count, params.n, dtype=np.uint32)]),
        positions=np.concatenate([flock.positions, points]),
        directions=np.concatenate([flock.directions, flock.directions[copied]]),
        crossings=np.concatenate([flock.crossings, np.zeros(points.shape, np.int32)]),
        speed_factors=None if factors is None else np.append(factors, factors[copied]),
    )
