"""A compact copy of the birds for drawing, which the next step cannot disturb."""

import math
from typing import NamedTuple

import numpy as np

from flock import Simulation
from flock.clusters import cluster_labels
from flock.geometry import Array
from flock.kernels.compiler import f32, i32, kernel
from flock.kernels.intrinsics import pointers
from flock.kernels.layout import Birds, Column

GROUP = 256  # birds that share a bounding box, by which those off screen are skipped
_NO_SHADES = np.zeros(0, np.uint8)


class Cloud(NamedTuple):
    """Birds in the engine's order, so neighbours in space lie close in memory.

    Between steps a bird is drawn set back along the heading that it flew.
    """

    x: Column  # float32, relative to the frame's origin
    y: Column
    headings: Column  # ux, uy, and both before the last step, as bytes: 128 + 127 u
    bounds: Column  # left, right, bottom and top of each group
    shades: Column  # a byte a bird for colouring by density or cluster, or empty


@kernel
def _copy_axis(column: Column, origin: float, places: Column, bounds: Column, side: int) -> None:
    n, now = len(places), pointers(column)
    place, bits = pointers(places), pointers(places.view(np.int32))
    for group in range(len(bounds)):
        first, end = group * GROUP, min(n, (group + 1) * GROUP)
        for i in range(first, end):
            place[i] = f32(now[i] - origin)
        # Floats as integers of the same order, because an integer minimum vectorises.
        low, high = i32(2**31 - 1), i32(-(2**31))
        for i in range(first, end):
            rank = i32(bits[i] ^ ((bits[i] >> 31) & 0x7FFFFFFF))
            low, high = min(low, rank), max(high, rank)
        bounds[group, side] = i32(low ^ ((low >> 31) & 0x7FFFFFFF)).view(np.float32)
        bounds[group, side + 1] = i32(high ^ ((high >> 31) & 0x7FFFFFFF)).view(np.float32)


@kernel
def _pack_headings(now: Birds, old: Birds, headings: Column) -> None:
    a, b, packed = pointers(now), pointers(old), pointers(headings)
    for i in range(len(headings)):
        packed[i] = (
            i32(a.ux[i] * f32(127) + f32(128.5))
            | i32(a.uy[i] * f32(127) + f32(128.5)) << 8
            | i32(b.ux[i] * f32(127) + f32(128.5)) << 16
            | i32(b.uy[i] * f32(127) + f32(128.5)) << 24
        )


def capture(sim: Simulation, origin: Array, colour: str) -> Cloud:
    """The birds, relative to `origin`."""
    now, old, n = sim._birds(), sim._birds(old=True), sim.params.n
    x, y = np.empty(n, np.float32), np.empty(n, np.float32)
    headings, bounds = np.empty(n, np.uint32), np.empty((-(-n // GROUP), 4), np.float32)
    _copy_axis(now.x, origin[0], x, bounds, 0)
    _copy_axis(now.y, origin[1], y, bounds, 2)
    _pack_headings(now, old, headings)
    shades = _NO_SHADES
    if colour == "density":
        shades = _density_shades(x, y, sim.params.boundary == "periodic")
    elif colour == "cluster":
        shades = _cluster_shades(sim)
    return Cloud(x, y, headings, bounds, shades)


def _density_shades(x: Column, y: Column, periodic: bool) -> Column:
    """Smoothed density on a log scale: 0 at a quarter of the mean, 255 at eight times it."""
    sample = slice(None, None, max(1, len(x) // 2000))
    (left, right), (bottom, top) = (np.quantile(v[sample], (0.002, 0.998)) for v in (x, y))
    width, height = max(right - left, 1e-9), max(top - bottom, 1e-9)
    cells = max(1, len(x) // 2)
    columns = int(np.clip(math.sqrt(cells * width / height), 1, cells))
    rows = cells // columns
    across = np.clip((x - left) * f32(columns / width), 0, columns - 1).astype(np.int32)
    cell = (
        np.clip((y - bottom) * f32(rows / height), 0, rows - 1).astype(np.int32) * columns + across
    )
    counts: Column = (
        np.bincount(cell, minlength=rows * columns).reshape(rows, columns).astype(np.float32)
    )
    for _ in range(2):
        padded = np.pad(counts, 1, "wrap" if periodic else "edge")
        padded = padded[:-2] + 2 * padded[1:-1] + padded[2:]
        counts = (padded[:, :-2] + 2 * padded[:, 1:-1] + padded[:, 2:]) / 16
    relative = counts.ravel() * f32(rows * columns / len(x)) + f32(1e-6)
    return np.clip((np.log2(relative) + 2) * 51, 0, 255).astype(np.uint8)[cell]


def _cluster_shades(sim: Simulation) -> Column:
    """A group is coloured by its lowest-numbered bird, which seldom changes; loners get 0."""
    birds = sim._birds()
    labels = cluster_labels(birds, sim.params)
    sizes = np.bincount(labels)
    lowest = np.full(len(sizes), sim.params.n, np.uint32)
    np.minimum.at(lowest, labels, birds.id)
    return np.where(sizes > 1, 1 + (lowest * 97 + 150) % 255, 0).astype(np.uint8)[labels]
