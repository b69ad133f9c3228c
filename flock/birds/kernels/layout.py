"""The arrays that the kernels work on, and the functions that allocate them."""

import math
from typing import Any, NamedTuple

import numpy as np

from flock.birds.kernels.rules import Rules
from flock.compiled.columns import BirdColumns, Column
from flock.compiled.intrinsics import LANES
from flock.compiled.vector import Vector, vector_of

CHUNK = 1024  # Birds whose range of cells is recorded together, so that the sort can skip them.
STAGE = 1024  # Candidates in the staging buffer, which then fits in the first-level cache.
GROUP = 4  # Candidates that the usual search tests in one pass of its loop.
MAX_STAGED_ROWS = 25  # The most grid rows whose candidates share the staging buffer.
TILE = 16  # Birds that the dense search accepts or rejects together.
DENSE_BLOCK = 2 * TILE  # Birds whose neighbours the dense search finds together.
PIECES = 64  # The most pieces that `scan` divides a flock into.
MAX_THREADS = 8
MAX_BATCH = 4096  # The most steps in one call of `step.run`.
MAX_KEPT = 1 << 16  # The most birds × steps that one such call can keep copies of.
SUM_UNIT = 2.0**30  # Headings are scaled by this to integers, whose sum is the same in any order.
PREDATOR_IDS = 1 << 31  # Predators draw their noise like birds, with ids from this one up.


def _rows(count: int, length: int, dtype: Any) -> Column:
    return np.zeros(count * length, dtype).reshape(count, length)


def new_bird_memory(n: int, dimensions: int) -> tuple[Column, Column, Column]:
    """Allocate zeroed arrays for `n` birds in 2 or 3 `dimensions`.

    Returns:
        Positions (float64) and headings (float32), each of shape (dimensions, length), and ids of
        shape (length,). The length is more than `n`, so that a vector load cannot run off the end.
    """
    length = n + DENSE_BLOCK
    positions, directions = (_rows(dimensions, length, kind) for kind in (np.float64, np.float32))
    return positions, directions, np.zeros(length, np.uint32)


class Surfaces(NamedTuple):
    """The nearest surface of an obstacle, for each of some birds or predators."""

    cell: Column  # Its cell of the `ObstacleIndex`.
    x: Column  # The vector to it from that obstacle's middle line, as float32.
    y: Column
    gap: Column  # A little less than its distance from the surface, if that is within reach.
    strength: Column  # Its push at that surface.


def new_surfaces(count: int) -> Surfaces:
    """Allocate the arrays for that `count` of birds or predators."""
    return Surfaces(np.zeros(count, np.int32), *_rows(4, count, np.float32))


class MarkerColumns(NamedTuple):
    """The predators and attractors, in the form that kernels take."""

    predators: BirdColumns
    old_predators: BirdColumns  # The predators before the step.
    seen: Column  # Neighbour counts, all 0: like a panicking bird, a predator aligns with no one.
    held: Column  # Nonzero for a predator that the user holds still.
    attractors: Vector  # Positions.
    # For each predator and each of the PIECES: the offset to the closest bird and its squared
    # length, or the sum of the offsets to the birds in sight and their number.
    aims: Vector
    aim_weights: Column
    near: Surfaces  # For the predators.
    calm: Column  # All 1, as a predator never panics.


class Cells(NamedTuple):
    """An index of the sorted birds by grid cell.

    A grid row is a line of cells along x. Rows lie side by side in y, and form layers in z. Cells
    are numbered with x changing fastest, and rows are numbered through all the layers.
    """

    start: Column  # The index of each cell's first bird, and at the end the number of birds.
    # Only a graded grid uses the remaining fields.
    x_map: Column  # The grid column of each fine bin along x.
    y_map: Column  # The row, within its layer, of each fine bin along y.
    z_map: Column  # The layer of each fine bin along z.
    place_sums: Vector  # For each cell, the sum of all earlier birds' offsets from the first bird.
    row_range: Column  # Four numbers a row: its birds' lowest and highest y, and then z.


class Tiles(NamedTuple):
    """A summary of each tile, which is a run of up to TILE birds in one row of a graded grid."""

    first: Column  # The index of its first bird.
    birds: Column  # The number of its birds.
    middle: Vector  # The centre of its bounding box.
    half: Vector  # Half of each side of that box.
    radius: Column  # The distance from that centre to its farthest bird, with a small margin.
    heading: Vector  # The sum of its birds' headings.


class Outline(NamedTuple):
    """The extent and the sum of the positions in each of the PIECES of the flock.

    All are measured as offsets from the flock's first bird.
    """

    low: Vector  # The lowest offset along each axis, at most 0.
    high: Vector  # The highest, at least 0.
    total: Vector  # The sum of the offsets.


class ObstacleIndex(NamedTuple):
    """The obstacles' segments by grid cell, as `obstacle_index.py` builds and explains them."""

    grid: Column = np.zeros(0)  # The numbers of an `ObstacleGrid`.
    segments: Column = np.zeros(0)
    # These say where each cell's list begins, and where the last one ends.
    starts: Column = np.zeros(0, np.int32)
    lists: Column = np.zeros(0, np.int32)


class KeptSteps(NamedTuple):
    """Copies of the n birds before a batch and after each of its steps, one after the other."""

    place: Vector
    heading: Vector
    speed_factors: Column


def new_kept_steps(dimensions: int, length: int) -> tuple[KeptSteps, Column, Column]:
    """Allocate room for that `length` of birds × steps in 2 or 3 `dimensions`.

    Returns:
        The columns, and their positions and headings as arrays of the shape (length, dimensions).
    """
    places, headings = (_rows(dimensions, length, kind) for kind in (np.float64, np.float32))
    kept = KeptSteps(vector_of(places), vector_of(headings), np.zeros(length, np.float32))
    return kept, places.T, headings.T


class Work(NamedTuple):
    """The arrays that all threads share.

    A step sorts the birds from `now` into `old`, and then moves them from `old` back into `now`. In
    between, `now.heading` holds the new directions as they are worked out.
    """

    now: BirdColumns
    old: BirdColumns
    cells: Cells
    tiles: Tiles
    outline: Outline
    key: Column  # Each bird's cell, by which it is sorted.
    came_from: Column  # While sorting, each sorted bird's index in `now`. Shares `seen`'s memory.
    key_range: Column  # The lowest and highest key in each CHUNK of birds.
    # Each bird's number of neighbours, itself included, or just some number above 0 if no rule
    # needs the count. It is 0 for a bird that panics.
    seen: Column
    pull: Vector  # The sum of separation and cohesion on each bird.
    speed_factors: Column  # Each bird's speed in this step, as a fraction of v₀.
    crossings: Column  # For each bird number and axis, its net laps of a periodic box.
    hull: Column  # The indices of the birds at the corners of the convex hull.
    heading_sums: Column  # For each step of a batch, the sums for a `MeanHeading`, times SUM_UNIT.
    counters: Column  # The atomic counters by which threads share out tasks; see `step.py`.
    near: Surfaces
    kept: KeptSteps  # It is empty until a batch is asked to keep its steps.
    obstacles: ObstacleIndex = ObstacleIndex()


class Scratch(NamedTuple):
    """The temporary arrays that one thread uses while it searches for neighbours.

    `candidates.py` explains blocks, spans and the staging buffer.
    """

    spans: (
        Column  # Pairs (first, end) of indices of the sorted birds that are a block's candidates.
    )
    slices: Column  # Pairs (first, end) of indices in `stage` that are to be tested.
    close: Column  # The indices in `stage` of the candidates that are near some bird of the block.
    stage: Column  # The staging buffer. Its 7 rows hold candidates' offsets, headings and indices.
    rim: Column  # In the dense search, the tiles that are only partly within a block's reach.
    sums: Column  # In the dense search, the running sums of each bird of the block.
    best: Column  # In the nearest search, the k + 1 smallest squared distances of each lane.


# One axis of a grid. A coordinate falls in bin (value - origin) × scale. On an even grid each bin
# is a cell, while a graded grid maps many bins to one cell. The period is 0 unless the box wraps.
_AXIS = np.dtype(
    [("origin", "f8"), ("scale", "f8"), ("bins", "i8"), ("cells", "i8"), ("period", "f8")]
)
# The layout of the cells, and the other facts that a step works out once for the whole flock.
GRID = np.dtype(
    [
        ("x", _AXIS),
        ("y", _AXIS),
        ("z", _AXIS),  # In two dimensions there is one layer.
        ("reach", "f8"),  # The alignment radius, or a typical distance to the k-th neighbour.
        ("graded", "i8"),  # 1 for a graded grid, and 0 for an even one.
        ("corners", "i8"),  # The number of corners of the convex hull.
        ("mean_x", "f8"),  # The mean position, for the hull force.
        ("mean_y", "f8"),
        ("pair_reach", "f8"),  # How far separation and cohesion must search.
        ("all_cohere", "i8"),  # Whether cohesion pulls each bird to all the others.
        ("centre_x", "f8"),  # The flock's centre, toward which cohesion then pulls.
        ("centre_y", "f8"),
        ("centre_z", "f8"),
    ]
)


def max_rows(n: int, dimensions: int) -> int:
    """Return the most rows, over all layers, of a grid for `n` birds in so many `dimensions`."""
    return int(8 * math.sqrt(n) if dimensions == 2 else 4 * n ** (2 / 3)) + 3


def max_cells(n: int) -> int:
    """Return the most cells that a grid for `n` birds can have."""
    return n + n // 4 + 16


def _max_tiles(n: int, dimensions: int) -> int:
    """Return the length of the arrays in `Tiles`, for `n` birds in 2 or 3 `dimensions`.

    It includes padding for vector loads.
    """
    return n // TILE + max_rows(n, dimensions) + LANES


def fine_bins(n: int) -> int:
    """Return the number of histogram bins along each axis of a graded grid for `n` birds."""
    return min(max(n // 4, 256), 1 << 15)


def new_work(now: BirdColumns, old: BirdColumns, n: int) -> Work:
    """Allocate the arrays that all threads share.

    Arrays that the chosen rules never touch cost nothing, as the system maps pages on first use.

    Args:
        now: The birds' present state, in arrays from `new_bird_memory`.
        old: A second such set of arrays, for the state before the last step.
        n: The number of birds.
    """
    cells, dimensions = max_cells(n), len(now.place)
    tiles = _max_tiles(n, dimensions)
    seen = np.zeros(n + LANES, np.float32)
    return Work(
        now=now,
        old=old,
        cells=Cells(
            start=np.zeros(cells + 1, np.int32),
            x_map=np.zeros(fine_bins(n), np.int32),
            y_map=np.zeros(fine_bins(n), np.int32),
            z_map=np.zeros(fine_bins(n), np.int32),
            place_sums=vector_of(_rows(dimensions, cells + 1, np.float64)),
            row_range=np.zeros(4 * max_rows(n, dimensions)),
        ),
        tiles=Tiles(
            first=np.zeros(tiles, np.int32),
            birds=np.zeros(tiles, np.float32),
            middle=vector_of(_rows(dimensions, tiles, np.float64)),
            half=vector_of(_rows(dimensions, tiles, np.float32)),
            radius=np.zeros(tiles, np.float32),
            heading=vector_of(_rows(dimensions, tiles, np.float32)),
        ),
        outline=Outline(*(vector_of(_rows(dimensions, PIECES, np.float64)) for _ in range(3))),
        key=np.zeros(n + 8, np.int32),
        key_range=np.zeros(2 * (n // CHUNK + 1), np.int32),
        seen=seen,
        came_from=seen.view(np.int32),
        pull=vector_of(_rows(dimensions, n + LANES, np.float32)),
        speed_factors=np.zeros(n + LANES, np.float32),
        crossings=np.zeros(dimensions * n, np.int32),
        hull=np.zeros(2 * n + 1, np.int32),
        heading_sums=np.zeros((2 * dimensions + 1) * MAX_BATCH, np.int64),
        counters=np.zeros(24 + 16 * MAX_THREADS, np.int64),
        near=new_surfaces(n),
        kept=new_kept_steps(dimensions, 0)[0],
    )


def _aligned(size: int) -> Column:
    """Return at least `size` float32 zeros that begin on a cache line.

    A vector that straddles two cache lines is slow to write and read back.
    """
    memory = np.zeros(size + 16, np.float32)
    return memory[-memory.ctypes.data % 64 // 4 :]


def new_scratch(rules: Rules) -> Scratch:
    """Allocate one thread's temporary arrays, sized for the flock that `rules` describes."""
    return Scratch(
        spans=np.zeros(8 * max_rows(rules.n, rules.dimensions) + 3 * MAX_STAGED_ROWS, np.int32),
        slices=np.zeros(2 * STAGE // LANES, np.int64),
        close=np.zeros(max(STAGE, CHUNK) + LANES, np.int32),
        stage=_aligned(7 * (STAGE + LANES)),
        rim=np.zeros(_max_tiles(rules.n, rules.dimensions), np.int32),
        sums=_aligned((4 * LANES + 3) * DENSE_BLOCK),
        best=_aligned(LANES * (rules.k + 8)),
    )
