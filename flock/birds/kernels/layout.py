"""The memory that kernels work on."""

import math
from typing import Any, NamedTuple

import numpy as np

from flock.birds.kernels.rules import Rules
from flock.compiled.columns import BirdColumns, Column
from flock.compiled.intrinsics import LANES
from flock.compiled.vector import Vector, vector_of

CHUNK = 1024  # birds whose range of cells is noted together, so that a sort can skip them
STAGE = 1024  # candidates copied out at a time; they stay in the first-level cache
MOST_ROWS = 25  # rows whose candidates are staged side by side
TILE = 16  # birds that a pile-up judges as one
CROWD_BLOCK = 2 * TILE  # and those that search it together
PIECES = 64  # the most that a flock is scanned in
MAX_THREADS = 8
MAX_BATCH = 4096  # steps in one call of the kernel
SUM_UNIT = 2.0**30  # headings are summed as integers, which add up alike in any order
PREDATOR_IDS = 1 << 31  # predators draw their noise as birds with numbers from here on


def _rows(count: int, length: int, dtype: Any) -> Column:
    return np.zeros(count * length, dtype).reshape(count, length)


def new_bird_memory(n: int, dimensions: int) -> tuple[Column, Column, Column]:
    """Zeroed rows for the positions, the headings and the ids of `n` birds, padded for vectors."""
    length = n + CROWD_BLOCK
    positions, directions = (_rows(dimensions, length, kind) for kind in (np.float64, np.float32))
    return positions, directions, np.zeros(length, np.uint32)


class MarkerColumns(NamedTuple):
    """Predators and attractors."""

    predators: BirdColumns
    old_predators: BirdColumns
    seen: Column  # zeros: like a panicking bird, a predator listens to no one
    held: Column
    attractors: Vector
    aims: Vector  # what each predator has sighted in each of the PIECES
    aim_weights: Column


class Cells(NamedTuple):
    """Birds sorted into the cells of a grid: rows along x, side by side in y, in layers of z."""

    start: Column  # where each cell's birds begin
    # The rest is for a graded grid.
    x_map: Column  # from fine bins to columns, rows and layers
    y_map: Column
    z_map: Column
    place_sums: Vector  # of all positions before each cell, as offsets from the first bird
    row_range: Column  # each row's lowest and highest y, and then z


class Tiles(NamedTuple):
    """Runs of up to TILE birds in the rows of a graded grid."""

    first: Column
    birds: Column
    middle: Vector
    half: Vector  # of each side of the box around it
    radius: Column
    heading: Vector  # the sum


class Outline(NamedTuple):
    """Offsets from the first bird, for each of the PIECES."""

    low: Vector
    high: Vector
    total: Vector


class Work(NamedTuple):
    """All that the threads share. A step sorts `now` into `old`, then moves `old` into `now`."""

    now: BirdColumns
    old: BirdColumns
    cells: Cells
    tiles: Tiles
    outline: Outline
    key: Column  # each bird's cell
    came_from: Column  # while sorting, each sorted bird's earlier row; in the memory of `seen`
    key_range: Column  # the lowest and highest key of each chunk
    seen: Column  # each bird's neighbours, or anything above 0 if no rule counts them; 0 in panic
    pull: Vector  # separation and cohesion together
    pace: Column  # each bird's speed in this step, as a share of v₀
    crossings: Column  # for each bird number and axis: how often it has gone round the box
    hull: Column
    heading_sums: Column  # for each step of a batch, the row of a MeanHeading in SUM_UNITs
    counters: Column


class Scratch(NamedTuple):
    """One thread's own memory."""

    spans: Column  # from, to, from, to, ...: the slices that hold a block's candidates
    slices: Column  # from, to and shift, in turn: the same for the stage
    close: Column  # the places on the stage of those that are close to some bird of the block
    stage: Column  # seven rows of STAGE + LANES: the candidates' offsets, headings and rows
    rim: Column  # in a pile-up, the tiles that a block sees in part
    sums: Column  # and what each of its birds has found so far
    best: Column  # the k smallest squared distances, lane by lane


_AXIS = np.dtype(
    [("origin", "f8"), ("scale", "f8"), ("bins", "i8"), ("cells", "i8"), ("period", "f8")]
)
GRID = np.dtype(
    [
        ("x", _AXIS),
        ("y", _AXIS),
        ("z", _AXIS),  # in the plane, one layer
        ("reach", "f8"),  # the radius, or a typical distance to the k-th neighbour
        ("graded", "i8"),
        ("corners", "i8"),  # of the hull
        ("mean_x", "f8"),
        ("mean_y", "f8"),
        ("pair_reach", "f8"),  # how far separation and cohesion search
        ("all_cohere", "i8"),  # whether each bird is drawn to all others, and so to their centre
        ("centre_x", "f8"),
        ("centre_y", "f8"),
        ("centre_z", "f8"),
    ]
)


def max_rows(n: int, dimensions: int) -> int:
    """The most rows that a grid for `n` birds has, in all its layers."""
    return int(8 * math.sqrt(n) if dimensions == 2 else 4 * n ** (2 / 3)) + 3


def most_cells(n: int) -> int:
    """The most cells that a grid for `n` birds has."""
    return n + n // 4 + 16


def _most_tiles(n: int, dimensions: int) -> int:
    return n // TILE + max_rows(n, dimensions) + LANES


def fine_bins(n: int) -> int:
    """How finely a graded grid resolves each axis."""
    return min(max(n // 4, 256), 1 << 15)


def new_work(now: BirdColumns, old: BirdColumns, n: int) -> Work:
    """Working memory around these birds. Pages that a model never touches cost nothing."""
    cells, dimensions = most_cells(n), len(now.place)
    tiles = _most_tiles(n, dimensions)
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
        pace=np.zeros(n + LANES, np.float32),
        crossings=np.zeros(dimensions * n, np.int32),
        hull=np.zeros(2 * n + 1, np.int32),
        heading_sums=np.zeros((2 * dimensions + 1) * MAX_BATCH, np.int64),
        counters=np.zeros(24 + 16 * MAX_THREADS, np.int64),
    )


def _aligned(size: int) -> Column:
    """Floats that begin on a cache line: a vector across two is slow to write and reread."""
    memory = np.zeros(size + 16, np.float32)
    return memory[-memory.ctypes.data % 64 // 4 :]


def new_scratch(rules: Rules) -> Scratch:
    """Memory for one thread."""
    return Scratch(
        spans=np.zeros(8 * max_rows(rules.n, rules.dimensions) + 3 * MOST_ROWS, np.int32),
        slices=np.zeros(9 * MOST_ROWS, np.int64),
        close=np.zeros(STAGE + LANES, np.int32),
        stage=_aligned(7 * (STAGE + LANES)),
        rim=np.zeros(_most_tiles(rules.n, rules.dimensions), np.int32),
        sums=_aligned((4 * LANES + 3) * CROWD_BLOCK),
        best=_aligned(LANES * (rules.k + 8)),
    )
