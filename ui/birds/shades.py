"""Packs birds for drawing, and gives each a shade: a byte that picks its colour from a palette."""

import math
from typing import Any

import numpy as np
from numpy.typing import NDArray

from flock.birds.clusters import cluster_labels
from flock.birds.params import Params, length_scale
from flock.birds.snapshot import BirdSnapshot
from flock.core.vectors import Array

from ..drawing.raster import packing

Column = NDArray[Any]  # It holds one value a bird.


def pack(flock: BirdSnapshot, origin: Array, colour: str) -> packing.PackedBirds:
    """Return the birds of `flock` packed for drawing, with positions relative to `origin` (d,).

    They get the shades for the view's colouring `colour`. They get none for "heading" and "plain",
    or for "rule" if the user's rule gives no colours.
    """
    packed = packing.pack(flock, origin)
    shades = packed.shades
    if colour == "speed":
        factors = packed.speed_factors
        shades = factors if len(factors) else np.full(len(packed.x), 255, np.uint8)
    elif colour == "rule" and flock.shades is not None:
        shades = flock.shades[flock.ids]
    elif colour == "density":
        axes = (packed.x, packed.y, packed.z)[: flock.params.dimensions]
        shades = _density_shades(axes, flock.params)
    elif colour == "cluster":
        shades = _cluster_shades(flock)
    return packed._replace(shades=shades)


def _density_shades(axes: tuple[Column, ...], params: Params) -> Column:
    """Return a byte for each bird that gives the smoothed density around it, on a log scale.

    It is 0 at a quarter of the mean density, and 255 at eight times the mean. `axes` holds the
    birds' coordinates, an array for each axis. They are counted on a grid of about two birds a
    cell. `params` says whether the grid wraps, and sets the least length of its sides.
    """
    n = len(axes[0])
    ends = [np.quantile(values[:: max(1, n // 2000)], (0.002, 0.998)) for values in axes]
    thinnest = 1e-9 * length_scale(params)
    sides, cells = [max(high - low, thinnest) for low, high in ends], max(1, n // 2)
    cell, shape = np.zeros(n, np.int32), list[int]()
    for axis, (values, side) in enumerate(zip(axes, sides, strict=True)):
        remaining = cells // math.prod(shape)  # This axis and the later ones share these cells.
        per_length = (remaining / math.prod(sides[axis:])) ** (1 / (len(axes) - axis))
        count = int(np.clip(side * per_length + 1e-6, 1, remaining))
        index = np.clip((values - ends[axis][0]) * np.float32(count / side), 0, count - 1)
        cell += index.astype(np.int32) * math.prod(shape)
        shape.insert(0, count)
    counts: Column = np.bincount(cell, minlength=math.prod(shape)).reshape(shape).astype(np.float32)
    # Smooth twice along each axis, with weights of 1, 2, 1.
    for _ in range(2):
        counts = np.pad(counts, 1, "wrap" if params.space.wraps else "edge")
        for _ in shape:
            counts = np.moveaxis(counts[:-2] + 2 * counts[1:-1] + counts[2:], 0, -1) / 4
    relative = counts.ravel() * np.float32(counts.size / n) + np.float32(1e-6)
    return np.clip((np.log2(relative) + 2) * 51, 0, 255).astype(np.uint8)[cell]


def _cluster_shades(flock: BirdSnapshot) -> Column:
    """Return a byte for each bird that is the same throughout its cluster, or 0 for a lone bird.

    The byte comes from the cluster's lowest id, which seldom changes, so colours hold steady.
    """
    labels = cluster_labels(flock)
    sizes = np.bincount(labels)
    lowest = np.full(len(sizes), flock.params.n, np.uint32)
    np.minimum.at(lowest, labels, flock.ids)
    return np.where(sizes > 1, 1 + (lowest * 97 + 150) % 255, 0).astype(np.uint8)[labels]
