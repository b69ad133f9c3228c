"""The memory that kernels work on."""

import math
from typing import Any, NamedTuple

import numpy as np

from flock.kernels.intrinsics import LANES
from flock.kernels.rules import Rules

# An array in Python, and a bare pointer to its data inside a kernel.
Column = Any
Record = Any

CHUNK = 1024  # birds whose range of cells is noted together, so that a sort can skip them
STAGE = 1024  # candidates copied out at a time; they stay in the first-level cache
MAX_THREADS = 8
MAX_BATCH = 4096  # steps in one call of the kernel
SUM_UNIT = 2.0**30  # headings are summed as integers, which add up alike in any order
# After each step: the sums of ux and uy over all birds, the same over the hull's, and their number.
SUMS_A_STEP = 5
PREDATOR_IDS = 1 << 31  # predators draw their noise as birds with numbers from here on


class BirdColumns(NamedTuple):
    """Columns of positions (float64), unit headings (float32) and bird numbers (uint32)."""

    x: Column
    y: Column
    ux: Column
    uy: Column
    id: Column


def new_bird_memory(n: int) -> tuple[Column, Column, Column]:
    """Zeroed rows for the x and y, the ux and uy, and the ids of `n` birds, padded for vectors."""
    length = n + LANES
    positions, directions = np.zeros(2 * length, np.float64), np.zeros(2 * length, np.float32)
    return positions.reshape(2, -1), directions.reshape(2, -1), np.zeros(length, np.uint32)


def columns_of(positions: Column, directions: Column, ids: Column) -> BirdColumns:
    """Read-only columns from a snapshot's arrays, with no copy of those of a live flock."""
    places, ways = positions.T, directions.astype(np.float32, copy=False).T
    columns = [np.ascontiguousarray(values).view() for values in (*places, *ways, ids)]
    for column in columns:
        column.flags.writeable = False
    return BirdColumns(*columns)


class MarkerColumns(NamedTuple):
    """Predators and attractors."""

    predators: BirdColumns
    old_predators: BirdColumns
    seen: Column  # zeros: like a panicking bird, a predator listens to no one
    held: Column
    attractors: Column  # x, y, x, y, ...


class Cells(NamedTuple):
    """Birds sorted into the cells of a grid, row after row."""

    start: Column  # where each cell's birds begin
    x_map: Column  # from fine bins to columns and rows, on a graded grid
    y_map: Column
    sums: Column  # the sum of all headings before each cell, x and y in turn, on a graded grid
    place_sums: Column  # the same for positions, as offsets from the first bird; for cohesion
    row_range: Column  # each row's lowest and highest y, on a graded grid


class Work(NamedTuple):
    """All that the threads share. A step sorts `now` into `old`, then moves `old` into `now`."""

    now: BirdColumns
    old: BirdColumns
    cells: Cells
    key: Column  # each bird's cell
    key_range: Column  # the lowest and highest key of each chunk
    seen: Column  # each bird's number of neighbours; 0 while it panics
    pull_x: Column  # separation and cohesion together
    pull_y: Column
    pace: Column  # each bird's speed in this step, as a share of v₀
    crossings: Column  # x and y for each bird number: how often it has gone round the box
    hull: Column
    heading_sums: Column  # SUMS_A_STEP of them, for each step of a batch
    counters: Column


class Scratch(NamedTuple):
    """One thread's own memory."""

    spans: Column  # from, to, from, to, ...: the slices that hold a block's candidates
    stage: Column  # five rows of STAGE + LANES: x, y, ux, uy and place of the candidates
    best: Column  # the k smallest squared distances, lane by lane


_AXIS = np.dtype(
    [("origin", "f8"), ("scale", "f8"), ("bins", "i8"), ("cells", "i8"), ("period", "f8")]
)
GRID = np.dtype(
    [
        ("x", _AXIS),
        ("y", _AXIS),
        ("reach", "f8"),  # the radius, or a typical distance to the k-th neighbour
        ("graded", "i8"),
        ("corners", "i8"),  # of the hull
        ("mean_x", "f8"),
        ("mean_y", "f8"),
        ("pair_reach", "f8"),  # how far separation and cohesion search
        ("all_cohere", "i8"),  # whether each bird is drawn to all others, and so to their centre
        ("centre_x", "f8"),
        ("centre_y", "f8"),
    ]
)


def max_rows(n: int) -> int:
    """The most rows that a grid for `n` birds has."""
    return int(8 * math.sqrt(n)) + 3


def fine_bins(n: int) -> int:
    """How finely a graded grid resolves each axis."""
    return min(max(n, 256), 1 << 17)


def new_work(now: BirdColumns, old: BirdColumns, n: int) -> Work:
    """Working memory around these birds. Pages that a model never touches cost nothing."""
    cells = n + 16
    return Work(
        now=now,
        old=old,
        cells=Cells(
            start=np.zeros(cells + 1, np.int32),
            x_map=np.zeros(fine_bins(n), np.int32),
            y_map=np.zeros(fine_bins(n), np.int32),
            sums=np.zeros(2 * (cells + 1)),
            place_sums=np.zeros(2 * (cells + 1)),
            row_range=np.zeros(2 * max_rows(n)),
        ),
        key=np.zeros(n + 8, np.int32),
        key_range=np.zeros(2 * (n // CHUNK + 1), np.int32),
        seen=np.zeros(n + LANES, np.float32),
        pull_x=np.zeros(n + LANES, np.float32),
        pull_y=np.zeros(n + LANES, np.float32),
        pace=np.zeros(n + LANES, np.float32),
        crossings=np.zeros(2 * n, np.int32),
        hull=np.zeros(2 * n + 1, np.int32),
        heading_sums=np.zeros(SUMS_A_STEP * MAX_BATCH, np.int64),
        counters=np.zeros(24 + 8 * MAX_THREADS, np.int64),
    )


def _aligned(size: int) -> Column:
    """Floats that begin on a cache line: a vector across two is slow to write and reread."""
    memory = np.zeros(size + LANES, np.float32)
    return memory[-memory.ctypes.data % 64 // 4 :]


def new_scratch(rules: Rules) -> Scratch:
    """Memory for one thread."""
    return Scratch(
        spans=np.zeros(8 * max_rows(rules.n) + 2, np.int64),
        stage=_aligned(5 * (STAGE + LANES)),
        best=_aligned(LANES * (rules.k + 1)),
    )
