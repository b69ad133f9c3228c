"""The memory that kernels work on, and the rules in the form they read."""

import math
from typing import Any, NamedTuple

import numpy as np

from flock.kernels.intrinsics import LANES
from flock.params import Params

# An array in Python, and a bare pointer to its data inside a kernel.
Column = Any
Record = Any

GAUSSIAN, UNIFORM, VECTORIAL = range(3)
PERIODIC, REFLECTING, OPEN = range(3)
PANIC, BLEND, IGNORE = range(3)
NO_FORCE, CURVATURE, MEAN, FAR, NEAR = range(5)

CHUNK = 1024  # birds whose range of cells is noted together, so that a sort can skip them
STAGE = 1024  # candidates copied out at a time; they stay in the first-level cache
MAX_THREADS = 8
MAX_BATCH = 4096  # steps in one call of the kernel
TRACE_UNIT = 2.0**30  # headings are summed as integers, which add up alike in any order
# A tally: the sums of ux and uy over all birds, the same over the hull's, and their number.
TALLY = 5
PREDATOR_IDS = 1 << 31  # predators draw their noise as birds with numbers from here on


class Birds(NamedTuple):
    """Columns of positions (float64), unit headings (float32) and bird numbers (uint32)."""

    x: Column
    y: Column
    ux: Column
    uy: Column
    id: Column


def new_birds(n: int) -> Birds:
    """Zeroed columns for `n` birds, padded for vector loads."""
    kinds = (np.float64, np.float64, np.float32, np.float32, np.uint32)
    return Birds(*(np.zeros(n + LANES, kind) for kind in kinds))


class Markers(NamedTuple):
    """Predators and attractors."""

    predators: Birds
    old_predators: Birds
    seen: Column  # zeros: like a panicking bird, a predator listens to no one
    held: Column
    attractors: Column  # x, y, x, y, ...


class Cells(NamedTuple):
    """Birds sorted into the cells of a grid, row after row."""

    start: Column  # where each cell's birds begin
    x_map: Column  # from fine bins to columns and rows, on a graded grid
    y_map: Column
    sums: Column  # the sum of all headings before each cell, x and y in turn, on a graded grid
    row_range: Column  # each row's lowest and highest y, on a graded grid


class Work(NamedTuple):
    """All that the threads share. A step sorts `now` into `old`, then moves `old` into `now`."""

    now: Birds
    old: Birds
    cells: Cells
    key: Column  # each bird's cell
    key_range: Column  # the lowest and highest key of each chunk
    seen: Column  # each bird's number of neighbours; 0 while it panics
    crossings: Column  # x and y for each bird number: how often it has gone round the box
    hull: Column
    trace: Column  # a tally after each step of a batch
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
    ]
)


class Rules(NamedTuple):
    """`Params` as plain numbers, so that one compiled kernel serves every model."""

    n: int
    width: float
    height: float
    period_x: float
    period_y: float
    boundary: int
    radius: float
    k: int  # 0: neighbours are those within the radius
    cone: float  # cos · |cos| of half the opening; -1 or less: all round
    speed: float
    backward: bool
    noise: float
    noise_kind: int
    leaders: int
    leader_turn: float
    attractors: int
    attractor_strength: float
    predators: int
    predator_sight: float  # below 0: hunt the nearest bird
    predator_speed: float
    flee: int
    flee_radius: float
    flee_strength: float
    hull_force: int
    hull_strength: float


def rules_for(p: Params, attractors: int, predators: int) -> Rules:
    """The rules of `p`, with that many attractors and predators."""
    nearest = p.neighbours == "nearest"
    everyone = nearest and p.k >= p.n - 1
    cosine = math.cos(math.radians(p.vision_degrees) / 2)
    forces = ("none", "curvature", "mean", "far", "near")
    return Rules(
        p.n,
        *p.size,
        *p.periods,
        boundary=("periodic", "reflecting", "open").index(p.boundary),
        radius=1e18 if everyone else p.radius,
        k=p.k if nearest and not everyone else 0,
        # The margin keeps a bird exactly on the cone's edge inside it despite float32.
        cone=cosine * abs(cosine) - 2e-7,
        speed=p.speed,
        backward=p.update == "backward",
        noise=p.noise,
        noise_kind=("gaussian", "uniform", "vectorial").index(p.noise_kind),
        leaders=p.leaders,
        leader_turn=math.remainder(p.leader_turn, math.tau),
        attractors=attractors,
        attractor_strength=p.attractor_strength,
        predators=predators if p.predators_on else 0,
        predator_sight=p.predator_sight if p.predator_hunt == "centroid" else -1.0,
        predator_speed=p.predator_speed * p.speed,
        flee=("panic", "blend", "none").index(p.predator_flee),
        flee_radius=p.flee_radius,
        flee_strength=p.flee_strength,
        hull_force=forces.index(p.hull_force) if p.boundary == "open" else NO_FORCE,
        hull_strength=p.hull_strength,
    )


def max_rows(n: int) -> int:
    """The most rows that a grid for `n` birds has."""
    return int(8 * math.sqrt(n)) + 3


def fine_bins(n: int) -> int:
    """How finely a graded grid resolves each axis."""
    return min(max(n, 256), 1 << 17)


def new_work(now: Birds, n: int) -> Work:
    """Working memory around the birds `now`. Pages that a model never touches cost nothing."""
    cells = n + 16
    return Work(
        now=now,
        old=Birds(*(column.copy() for column in now)),
        cells=Cells(
            start=np.zeros(cells + 1, np.int32),
            x_map=np.zeros(fine_bins(n), np.int32),
            y_map=np.zeros(fine_bins(n), np.int32),
            sums=np.zeros(2 * (cells + 1)),
            row_range=np.zeros(2 * max_rows(n)),
        ),
        key=np.zeros(n + 8, np.int32),
        key_range=np.zeros(2 * (n // CHUNK + 1), np.int32),
        seen=np.zeros(n + LANES, np.float32),
        crossings=np.zeros(2 * n, np.int32),
        hull=np.zeros(2 * n + 1, np.int32),
        trace=np.zeros(TALLY * MAX_BATCH, np.int64),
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
