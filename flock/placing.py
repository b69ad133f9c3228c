"""Where birds are put: at the start, by the user, and when their number or their box changes."""

import math
from dataclasses import replace

import numpy as np
from numpy.typing import ArrayLike

from flock import parsing
from flock.errors import InputError, warn
from flock.params import Params
from flock.snapshot import NOT_MEASURED, Snapshot
from flock.space import Space
from flock.vectors import Array, from_angles

MAX_COORDINATE = 1e30  # far beyond any box, as an open flock may fly on for ever
_JUST_OUTSIDE = 0.1  # of the box's side


def read_seed(value: object) -> int:
    """A seed, which must fit a TOML integer."""
    seed = parsing.count("seed", value)
    if not 0 <= seed < 2**63:
        raise InputError(f"seed must be from 0 to 2^63 - 1, not {parsing.quoted(value)}")
    return seed


def checked(name: str, values: ArrayLike, shape: tuple[int, ...]) -> Array:
    """`values` as float64 of that shape, all finite and within the limits."""
    try:
        array = np.asarray(values, dtype=np.float64)
    except (TypeError, ValueError):
        raise InputError(f"{name} must be an array of numbers of shape {shape}") from None
    if array.shape != shape:
        raise InputError(f"{name} must have shape {shape}, not {array.shape}")
    if array.size and not -MAX_COORDINATE <= array.min() <= array.max() <= MAX_COORDINATE:
        raise InputError(f"{name} must be finite, and at most {MAX_COORDINATE:g} in size")
    return array


def folded(name: str, points: Array, space: Space) -> Array:
    """A user's points, brought into the box; with a warning if they were not just over its edge."""
    if not space.is_open and (np.abs(points / space.size - 0.5) > 0.5 + _JUST_OUTSIDE).any():
        (width, height), how = space.size, "wrapped" if space.wraps else "mirrored"
        warn(
            f"{name} far outside the box, which runs from (0, 0) to ({width:g}, {height:g}), "
            f"will be {how} into it"
        )
    return space.confine(points)


def scattered(params: Params, seed: int) -> Snapshot:
    """Birds spread evenly over the box or, on the open plane, over a disc of its area."""
    n, space = params.n, params.space
    random = np.random.default_rng(seed)
    points = random.random((n, 2))
    if space.is_open:
        distance = np.sqrt(points[:, :1] * space.volume / math.pi)
        points = space.middle + distance * from_angles(math.tau * points[:, 1])
    else:
        points *= space.size
    directions = from_angles(random.uniform(-math.pi, math.pi, n) * (params.start == "random"))
    ids, crossings = np.arange(n, dtype=np.uint32), np.zeros((n, 2), np.int32)
    return Snapshot(params, seed, 0, ids, points, directions, crossings)


def with_positions(flock: Snapshot, positions: ArrayLike) -> Snapshot:
    """The flock with bird i at row i of `positions`."""
    points = checked("positions", positions, flock.positions.shape)
    return replace(
        flock,
        positions=folded("positions", points, flock.space)[flock.ids],
        crossings=flock.crossings + flock.space.laps(points),
        mean_heading=NOT_MEASURED,
    )


def with_headings(flock: Snapshot, headings: ArrayLike) -> Snapshot:
    """The flock with bird i at angle i of `headings`, or all at one angle."""
    angles = np.full(flock.params.n, headings) if np.isscalar(headings) else headings
    directions = from_angles(checked("headings", angles, flock.ids.shape))[flock.ids]
    return replace(flock, directions=directions, mean_heading=NOT_MEASURED)


def with_directions(flock: Snapshot, directions: ArrayLike) -> Snapshot:
    """The flock with bird i flying along row i of `directions`, whatever its length."""
    vectors = checked("directions", directions, flock.directions.shape)
    lengths = np.hypot(*vectors.T)[:, None]
    if not lengths.all():
        raise InputError(f"directions has a vector of length 0, in row {lengths.argmin()}")
    return replace(flock, directions=(vectors / lengths)[flock.ids], mean_heading=NOT_MEASURED)


def adapted(flock: Snapshot, params: Params) -> Snapshot:
    """The same flock under another n, box or boundary."""
    was, space = flock.space, params.space
    scale, shift = np.ones(2), np.zeros(2)
    if was.is_open and not space.is_open:
        shift = space.middle - flock.positions.mean(axis=0)
    elif not space.is_open:
        scale = np.divide(space.size, was.size)

    def moved(points: Array) -> Array:
        return space.confine(points * scale + shift)

    flock = replace(
        flock,
        params=params,
        positions=moved(flock.positions),
        crossings=flock.crossings * space.wraps,
        predators=replace(flock.predators, positions=moved(flock.predators.positions)),
        attractors=replace(flock.attractors, positions=moved(flock.attractors.positions)),
        mean_heading=NOT_MEASURED,
    )
    return _with_more_birds(flock) if params.n > len(flock.ids) else _with_fewer_birds(flock)


def _with_fewer_birds(flock: Snapshot) -> Snapshot:
    kept = flock.ids < flock.params.n
    return replace(
        flock,
        ids=flock.ids[kept],
        positions=flock.positions[kept],
        directions=flock.directions[kept],
        crossings=flock.crossings[: flock.params.n],
        paces=None if flock.paces is None else flock.paces[kept],
    )


def _with_more_birds(flock: Snapshot) -> Snapshot:
    """Newcomers copy the heading of a bird already there, so the order does not jump."""
    params, had = flock.params, len(flock.ids)
    random = np.random.default_rng([flock.seed, flock.step, had])
    models = random.integers(had, size=params.n - had)
    points = random.random((len(models), 2))
    if params.space.is_open:
        radius = params.radius if params.neighbours == "radius" else 0.0
        spacing = np.ptp(flock.positions, axis=0).max() / math.sqrt(had) or radius or params.speed
        points = flock.positions[models] + (points - 0.5) * min(spacing, radius or spacing)
    else:
        points *= params.size
    return replace(
        flock,
        ids=np.concatenate([flock.ids, np.arange(had, params.n, dtype=np.uint32)]),
        positions=np.concatenate([flock.positions, points]),
        directions=np.concatenate([flock.directions, flock.directions[models]]),
        crossings=np.concatenate([flock.crossings, np.zeros((len(models), 2), np.int32)]),
        paces=None if flock.paces is None else np.append(flock.paces, flock.paces[models]),
    )
