"""All that a flock is, as plain arrays; how it starts, and how it follows a change of rules."""

import math
from dataclasses import dataclass, field, replace

import numpy as np
from numpy.typing import ArrayLike, NDArray

from flock import parsing
from flock.errors import InputError, warn
from flock.geometry import Array, confine, from_angles, laps
from flock.params import Params

MAX_MARKERS = 1000  # predators, and attractors
MAX_COORDINATE = 1e30  # far beyond any box, as an open flock may fly on for ever
_JUST_OUTSIDE = 0.1  # of the box's side


@dataclass(frozen=True)
class State:
    """Rows are in the engine's order, on which the rounding of sums depends; `ids` names them."""

    params: Params
    seed: int
    step: int
    ids: NDArray[np.uint32]
    positions: Array
    directions: Array
    crossings: NDArray[np.int32]  # (n, 2), by bird number: how often each has gone round the box
    # x, y, ux, uy, and 1 while someone holds it
    predators: Array = field(default_factory=lambda: np.zeros((0, 5)))
    attractors: Array = field(default_factory=lambda: np.zeros((0, 2)))
    # The tally (see `measures.completed`) one step ago and now; zeros at the start
    tallies: Array = field(default_factory=lambda: np.zeros((2, 5)))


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


def folded(name: str, points: Array, params: Params) -> Array:
    """A user's points, brought into the box; with a warning if they were not just over its edge."""
    inside, size = confine(points, params)[0], np.array(params.size)
    if params.boundary != "open" and (np.abs(points / size - 0.5) > 0.5 + _JUST_OUTSIDE).any():
        how = "wrapped" if params.boundary == "periodic" else "mirrored"
        warn(
            f"{name} far outside the box, which runs from (0, 0) to ({size[0]:g}, {size[1]:g}), "
            f"will be {how} into it"
        )
    return inside


def with_positions(state: State, positions: ArrayLike) -> State:
    """The flock with bird i at row i of `positions`."""
    params = state.params
    points = checked("positions", positions, (params.n, 2))
    return replace(
        state,
        positions=folded("positions", points, params)[state.ids],
        crossings=state.crossings + laps(points, params),
        tallies=state.tallies * [[1], [0]],
    )


def with_headings(state: State, headings: ArrayLike) -> State:
    """The flock with bird i at angle i of `headings`, or all at one angle."""
    n = state.params.n
    angles = np.full(n, headings) if np.isscalar(headings) else headings
    directions = from_angles(checked("headings", angles, (n,)))[state.ids]
    return replace(state, directions=directions, tallies=state.tallies * [[1], [0]])


def initial(
    params: Params, seed: int, positions: ArrayLike | None, headings: ArrayLike | None
) -> State:
    """Birds spread evenly over the box, or over a disc of its area, unless they are given."""
    n, size = params.n, np.array(params.size)
    random = np.random.default_rng(seed)
    points = random.random((n, 2))
    if params.boundary == "open":
        distance = np.sqrt(points[:, :1] * size.prod() / math.pi)
        points = size / 2 + distance * from_angles(math.tau * points[:, 1])
    else:
        points *= size
    directions = from_angles(random.uniform(-math.pi, math.pi, n) * (params.start == "random"))
    ids, crossings = np.arange(n, dtype=np.uint32), np.zeros((n, 2), np.int32)
    state = State(params, seed, 0, ids, points, directions, crossings)
    state = state if positions is None else with_positions(state, positions)
    return state if headings is None else with_headings(state, headings)


def adapted(state: State, params: Params) -> State:
    """The same flock under another n, box or boundary."""
    was, size = state.params, np.array(params.size)
    scale, shift = np.ones(2), np.zeros(2)
    if params.boundary != "open":
        if was.boundary == "open":
            shift = size / 2 - state.positions.mean(axis=0)
        else:
            scale = size / was.size

    def moved(points: Array) -> Array:
        return confine(points * scale + shift, params)[0]

    predators = np.column_stack([moved(state.predators[:, :2]), state.predators[:, 2:]])
    state = replace(
        state,
        params=params,
        positions=moved(state.positions),
        crossings=state.crossings if was.boundary == params.boundary else 0 * state.crossings,
        predators=predators,
        attractors=moved(state.attractors),
        tallies=state.tallies * [[1], [0]],
    )
    return _with_more_birds(state) if params.n > was.n else _with_fewer_birds(state)


def _with_fewer_birds(state: State) -> State:
    kept = state.ids < state.params.n
    return replace(
        state,
        ids=state.ids[kept],
        positions=state.positions[kept],
        directions=state.directions[kept],
        crossings=state.crossings[: state.params.n],
    )


def _with_more_birds(state: State) -> State:
    """Newcomers copy the heading of a bird already there, so the order does not jump."""
    params, had = state.params, len(state.ids)
    random = np.random.default_rng([state.seed, state.step, had])
    models = random.integers(had, size=params.n - had)
    points = random.random((len(models), 2))
    if params.boundary == "open":
        radius = params.radius if params.neighbours == "radius" else 0.0
        spacing = np.ptp(state.positions, axis=0).max() / math.sqrt(had) or radius or params.speed
        points = state.positions[models] + (points - 0.5) * min(spacing, radius or spacing)
    else:
        points *= params.size
    return replace(
        state,
        ids=np.concatenate([state.ids, np.arange(had, params.n, dtype=np.uint32)]),
        positions=np.concatenate([state.positions, points]),
        directions=np.concatenate([state.directions, state.directions[models]]),
        crossings=np.concatenate([state.crossings, np.zeros((len(models), 2), np.int32)]),
    )
