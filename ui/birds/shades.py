"""The birds packed for drawing, with a shade each unless they are coloured by heading."""

import math
from typing import Any

import numpy as np
from numpy.typing import NDArray

from flock.birds.clusters import cluster_labels
from flock.birds.params import Params, length_scale
from flock.birds.snapshot import BirdSnapshot
from flock.core.vectors import Array

from ..drawing.raster import packing

Column = NDArray[Any]  # one value a bird


def pack(flock: BirdSnapshot, origin: Array, colour: str) -> packing.PackedBirds:
    """The birds, relative to `origin`."""
    packed = packing.pack(flock, origin)
    if colour == "speed":
        full_speed = np.full(len(packed.x), 255, np.uint8)
        return packed._replace(
            shades=packed.speed_factors if len(packed.speed_factors) else full_speed
        )
    if colour == "rule" and flock.shades is not None:
        return packed._replace(shades=flock.shades[flock.ids])
    if colour == "density":
        axes = (packed.x, packed.y, packed.z)[: flock.params.dimensions]
        return packed._replace(shades=_density_shades(axes, flock.params))
    return packed._replace(shades=_cluster_shades(flock)) if colour == "cluster" else packed


def _density_shades(axes: tuple[Column, ...], params: Params) -> Column:
    """Smoothed density on a log scale: 0 at a quarter of the mean, 255 at eight times it."""
    n = len(axes[0])
    ends = [np.quantile(values[:: max(1, n // 2000)], (0.002, 0.998)) for values in axes]
    thinnest = 1e-9 * length_scale(params)
    sides, cells = [max(high - low, thinnest) for low, high in ends], max(1, n // 2)
    cell, shape = np.zeros(n, np.int32), list[int]()
    for axis, (values, side) in enumerate(zip(axes, sides, strict=True)):
        left = cells // math.prod(shape)  # for this axis and the later ones
        per_length = (left / math.prod(sides[axis:])) ** (1 / (len(axes) - axis))
        count = int(np.clip(side * per_length + 1e-6, 1, left))
        index = np.clip((values - ends[axis][0]) * np.float32(count / side), 0, count - 1)
        cell += index.astype(np.int32) * math.prod(shape)
        shape.insert(0, count)
    counts: Column = np.bincount(cell, minlength=math.prod(shape)).reshape(shape).astype(np.float32)
    for _ in range(2):
        counts = np.pad(counts, 1, "wrap" if params.space.wraps else "edge")
        for _ in shape:
            counts = np.moveaxis(counts[:-2] + 2 * counts[1:-1] + counts[2:], 0, -1) / 4
    relative = counts.ravel() * np.float32(counts.size / n) + np.float32(1e-6)
    return np.clip((np.log2(relative) + 2) * 51, 0, 255).astype(np.uint8)[cell]


def _cluster_shades(flock: BirdSnapshot) -> Column:
    """A group is coloured by its lowest-numbered bird, which seldom changes; loners get 0."""
    labels = cluster_labels(flock)
    sizes = np.bincount(labels)
    lowest = np.full(len(sizes), flock.params.n, np.uint32)
    np.minimum.at(lowest, labels, flock.ids)
    return np.where(sizes > 1, 1 + (lowest * 97 + 150) % 255, 0).astype(np.uint8)[labels]
