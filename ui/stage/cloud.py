"""The birds packed for drawing, with a shade each for colouring by density or by cluster."""

import math

import numpy as np

from flock import Simulation
from flock.clusters import cluster_labels
from flock.geometry import Array
from flock.kernels.compiler import f32
from flock.kernels.layout import Column
from ui.raster.packing import Cloud, pack


def capture(sim: Simulation, origin: Array, colour: str) -> Cloud:
    """The birds, relative to `origin`."""
    cloud = pack(sim._birds(), sim._birds(old=True), origin)
    if colour == "density":
        periodic = sim.params.boundary == "periodic"
        return cloud._replace(shades=_density_shades(cloud.x, cloud.y, periodic))
    return cloud._replace(shades=_cluster_shades(sim)) if colour == "cluster" else cloud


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
