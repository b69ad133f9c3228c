"""How each observable is worked out from the engine's columns."""

from collections.abc import Callable
from typing import TYPE_CHECKING, Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from flock.clusters import cluster_labels
from flock.geometry import Array, closest_image, cross, unit
from flock.kernels import layout, surveys
from flock.kernels.layout import Birds, Column
from flock.params import Params

if TYPE_CHECKING:
    from flock.simulation import Simulation


class Hull(NamedTuple):
    """The corners of the convex hull, counter-clockwise."""

    rows: NDArray[np.int32]  # in the columns it was found from
    ids: NDArray[np.uint32]
    points: Array
    forces: Array  # f, before it is weighted by hull_strength


def by_id(birds: Birds, *columns: Column) -> Array:
    """The columns side by side, with bird i in row i."""
    table = np.empty((len(birds.id), len(columns)))
    for index, column in enumerate(columns):
        table[birds.id, index] = column
    return table


def polarisation(birds: Birds) -> Array:
    """P, the mean unit heading."""
    return np.array(surveys.heading_sums(birds)) / (layout.TRACE_UNIT * len(birds.x))


def order(mean_heading: Array) -> Any:
    """The length of P, which float32 headings must not push past 1."""
    return np.minimum(np.hypot(mean_heading[..., 0], mean_heading[..., 1]), 1.0)


def turning(before: Array, after: Array) -> Any:
    """The sine of the angle from one mean heading to the next."""
    return cross(unit(before), unit(after))


def _in_one_piece(values: Array, period: float) -> Array:
    """One coordinate of a periodic box, cut open at the widest gap between birds."""
    ordered = np.sort(values)
    after_gap = ordered[np.diff(ordered, prepend=ordered[-1] - period).argmax()]
    return np.where(values < after_gap, values + period, values)


def hull_of(birds: Birds, params: Params) -> Hull:
    """The hull of `birds`, with the force that `params` puts on it.

    A flock that lies across the edge of a periodic box is put together first.
    """
    if params.boundary == "periodic":
        width, height = params.size
        birds = birds._replace(x=_in_one_piece(birds.x, width), y=_in_one_piece(birds.y, height))
    n, kind = len(birds.x), layout.rules_for(params, 0, 0).hull_force
    spare, corners = np.empty(n + 8, np.int32), np.empty(2 * n + 1, np.int32)
    forces = np.zeros((len(corners), 2))
    count = surveys.hull_and_forces(birds, spare, corners, np.zeros(1, layout.GRID), kind, forces)
    rows = corners[:count].copy()
    points = np.column_stack([birds.x[rows], birds.y[rows]])
    return Hull(rows, birds.id[rows], points, forces[:count].copy())


def hull(sim: "Simulation") -> Hull:
    """The hull of a simulation's birds."""
    return hull_of(sim._birds(), sim.params)


def completed(tally: Array, birds: Birds, params: Params) -> Array:
    """A tally is P, the hull birds' part of P, and their share of the flock.

    Under a hull force the step fills in the birds that the force acted on: most have just been
    pushed off the hull, yet their headings are not the bulk's. Otherwise the hull is that
    of `birds`.
    """
    if tally[4]:
        return tally
    rows = hull_of(birds, params).rows
    sums = birds.ux[rows].sum(dtype=float), birds.uy[rows].sum(dtype=float), len(rows)
    return np.concatenate([tally[:2], np.array(sums) / len(birds.x)])


def _bulk(tally: Array) -> Array:
    """The mean heading of the birds off the hull; zero if there are none."""
    return (tally[:2] - tally[2:4]) / (1 - tally[4]) if tally[4] < 1 else np.zeros(2)


def centre(birds: Birds, params: Params) -> Array:
    """The flock's mean position; a circular mean on a periodic box."""
    axes = zip((birds.x, birds.y), params.periods, strict=True)
    return np.array(
        [surveys.circular_mean(v, period) if period else v.mean() for v, period in axes]
    )


def _about_centre(sim: "Simulation") -> tuple[float, float]:
    birds, centres = sim._birds(), sim.attractors
    if not len(centres):
        centres = centre(birds, sim.params)[None]
    out = np.full((2, sim.params.n), np.inf, np.float32)
    surveys.about_centres(birds, centres, *sim.params.periods, out)
    distance, spin = out.mean(axis=1).tolist()
    return spin, distance


def _cluster_sizes(sim: "Simulation") -> NDArray[np.int64]:
    return np.bincount(cluster_labels(sim._birds(), sim.params))


def _hull_area(sim: "Simulation") -> float:
    points = hull(sim).points
    points -= points[0]
    return float(cross(points[:-1], points[1:]).sum() / 2)


def _hull_perimeter(sim: "Simulation") -> float:
    points = hull(sim).points
    return float(np.linalg.norm(points - np.roll(points, 1, axis=0), axis=1).sum())


def _bulk_turning(sim: "Simulation") -> float:
    return turning(_bulk(sim._tally(old=True)), _bulk(sim._tally())) if sim.steps else 0.0


MEASURES: dict[str, Callable[["Simulation"], float]] = {
    "order": lambda sim: order(sim._polarisation),
    "turning": lambda sim: turning(*sim._tallies[:, :2]),
    "milling": lambda sim: min(abs(_about_centre(sim)[0]), 1.0),
    "swarm_radius": lambda sim: _about_centre(sim)[1],
    "clusters": lambda sim: len(_cluster_sizes(sim)),
    "mean_cluster": lambda sim: _cluster_sizes(sim).mean(),
    "largest_cluster": lambda sim: _cluster_sizes(sim).max() / sim.params.n,
    "hull_area": _hull_area,
    "hull_perimeter": _hull_perimeter,
    "hull_birds": lambda sim: len(hull(sim).rows),
    "hull_order": lambda sim: order(sim._tally()[2:4] / sim._tally()[4]),
    "bulk_order": lambda sim: order(_bulk(sim._tally())),
    "bulk_turning": _bulk_turning,
}


def listened_to(birds: Birds, row: int, params: Params) -> tuple[NDArray[np.int64], float]:
    """The rows of the other birds that one bird listens to, and how far it looks."""
    offsets = np.column_stack([birds.x - birds.x[row], birds.y - birds.y[row]])
    offsets = closest_image(offsets, params)
    distances = np.hypot(*offsets.T)
    distances[row] = np.inf
    if params.neighbours == "nearest":
        k = min(params.k, params.n - 1)
        rows = np.argpartition(distances, k)[:k]
        reach = float(distances[rows].max(initial=0))
    else:
        rows, reach = np.flatnonzero(distances <= params.radius), params.radius
    ahead = offsets[rows] @ (birds.ux[row], birds.uy[row])
    edge = np.cos(np.radians(params.vision_degrees) / 2) - 1e-6
    return rows[ahead >= edge * distances[rows]], reach
