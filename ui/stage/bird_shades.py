"""The birds packed for drawing, with a shade each for colouring by density, cluster or speed."""

import math
from typing import Any

import numpy as np
from numpy.typing import NDArray

from flock.clusters import cluster_labels
from flock.snapshot import Snapshot
from flock.vectors import Array

from ..raster import packing

Column = NDArray[Any]  # one value a bird


def pack(flock: Snapshot, origin: Array, colour: str) -> packing.PackedBirds:
    """The birds, relative to `origin`."""
    packed = packing.pack(flock, origin)
    if colour == "speed":
        full_speed = np.full(len(packed.x), 255, np.uint8)
        return packed._replace(shades=packed.paces if len(packed.paces) else full_speed)
    if colour == "density":
        return packed._replace(shades=_density_shades(packed.x, packed.y, flock.space.wraps))
    return packed._replace(shades=_cluster_shades(flock)) if colour == "cluster" else packed


def _density_shades(x: Column, y: Column, periodic: bool) -> Column:
    """Smoothed density on a log scale: 0 at a quarter of the mean, 255 at eight times it."""
    sample = slice(None, None, max(1, len(x) // 2000))
    (left, right), (bottom, top) = (np.quantile(v[sample], (0.002, 0.998)) for v in (x, y))
    width, height = max(right - left, 1e-9), max(top - bottom, 1e-9)
    cells = max(1, len(x) // 2)
    columns = int(np.clip(math.sqrt(cells * width / height), 1, cells))
    rows = cells // columns
    across = np.clip((x - left) * np.float32(columns / width), 0, columns - 1).astype(np.int32)
    cell = (
        np.clip((y - bottom) * np.float32(rows / height), 0, rows - 1).astype(np.int32) * columns
        + across
    )
    counts: Column = (
        np.bincount(cell, minlength=rows * columns).reshape(rows, columns).astype(np.float32)
    )
    for _ in range(2):
        padded = np.pad(counts, 1, "wrap" if periodic else "edge")
        padded = padded[:-2] + 2 * padded[1:-1] + padded[2:]
        counts = (padded[:, :-2] + 2 * padded[:, 1:-1] + padded[:, 2:]) / 16
    relative = counts.ravel() * np.float32(rows * columns / len(x)) + np.float32(1e-6)
    return np.clip((np.log2(relative) + 2) * 51, 0, 255).astype(np.uint8)[cell]


def _cluster_shades(flock: Snapshot) -> Column:
    """A group is coloured by its lowest-numbered bird, which seldom changes; loners get 0."""
    labels = cluster_labels(flock)
    sizes = np.bincount(labels)
    lowest = np.full(len(sizes), flock.params.n, np.uint32)
    np.minimum.at(lowest, labels, flock.ids)
    return np.where(sizes > 1, 1 + (lowest * 97 + 150) % 255, 0).astype(np.uint8)[labels]
