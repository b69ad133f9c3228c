"""Measurements that build up over a run: call `add(sim)` as it goes, and `table()` at the end."""

import math
from typing import TYPE_CHECKING, Any

import numpy as np

from flock.birds.geometry import centre, flight_axes, hull
from flock.birds.params import length_scale
from flock.birds.snapshot import BirdSnapshot
from flock.core.vectors import Array, bin_centres
from flock.errors import InputError

if TYPE_CHECKING:
    from flock.analysis.fits import Fit
    from flock.birds.simulation import Simulation


def _flight_axes(sim: "Simulation") -> Array:
    return flight_axes(sim.snapshot().mean_heading.whole)


def _mean(total: Array, count: Array | int) -> Array:
    return np.divide(total, count, out=np.full(total.shape, math.nan), where=np.asarray(count) > 0)


class NumberFluctuations:
    """The standard deviation of the count in square or cubic sub-boxes, against its mean."""

    def __init__(self) -> None:
        self._grids: list[tuple[int, ...]] = []
        self._sums, self._samples = np.zeros((0, 2)), 0

    def add(self, sim: "Simulation") -> None:
        """Take a sample."""
        p = sim.params
        if p.space.is_open:
            raise InputError("number fluctuations need a box: the boundary must not be open")
        if not self._grids:
            volumes = np.geomspace(1, max(p.n / 3**p.dimensions, 2), 16) / p.density
            sides = volumes ** (1 / p.dimensions)
            shapes = (
                np.clip(np.rint(np.array(p.size) / sides[:, None]), 1, p.n).astype(int).tolist()
            )
            self._grids = sorted({tuple(s) for s in shapes if math.prod(s) > 1}, reverse=True)
            self._sums = np.zeros((len(self._grids), 2))
        if any(len(shape) != p.dimensions for shape in self._grids):
            raise InputError("number fluctuations cannot go on through a change of dimensions")
        shares = sim.positions / p.size * (1 - 1e-12)
        for sums, shape in zip(self._sums, self._grids, strict=True):
            cells = np.ravel_multi_index(tuple((shares * shape).astype(int).T), shape, order="F")
            counts = np.bincount(cells, minlength=math.prod(shape))
            # ddof makes up for the fixed total, which would otherwise damp the largest sub-boxes.
            sums += counts.mean(), counts.var(ddof=1)
        self._samples += 1

    def table(self) -> dict[str, Array]:
        """The `mean` count and its standard `deviation`, for each size of sub-box."""
        mean, variance = _mean(self._sums, self._samples).T
        return {"mean": mean, "deviation": np.sqrt(variance)}

    def fit(self) -> "Fit":
        """The slope on log axes, over sub-boxes that hold four birds or more."""
        from flock.analysis.fits import fit_power_law  # That package imports this module.

        table = self.table()
        return fit_power_law(table["mean"], table["deviation"], window=(4, math.inf))


class HullProfile:
    """The convex hull in bins of the angle ϕ from P, about its geometric centre.

    Transport needs samples at two steps in a row.
    """

    def __init__(self, bins: int = 1000) -> None:
        self._bins, self._samples = bins, 0
        self._sums = np.zeros((6, bins))  # birds, distance, force (2), birds that stayed, their Δϕ
        self._last = (-2, np.zeros(0, np.uint32), np.zeros(0))

    def add(self, sim: "Simulation") -> None:
        """Take a sample."""
        flock = sim.snapshot()
        found, axes = hull(flock), _flight_axes(sim)
        on_hull = flock.ids[found.rows]
        if len(on_hull) < 3:
            return
        following = np.roll(found.points, -1, axis=0)
        lengths = np.linalg.norm(following - found.points, axis=1)
        offsets = (found.points - lengths @ (found.points + following) / (2 * lengths.sum())) @ axes
        angles = np.arctan2(offsets[:, 1], offsets[:, 0])
        values = [np.ones(len(angles)), np.hypot(*offsets.T), *(found.forces @ axes).T]
        np.add.at(self._sums[:4].T, self._bin(angles), np.transpose(values))
        step, ids, before = self._last
        if step == sim.steps - 1:
            _, was, now = np.intersect1d(ids, on_hull, assume_unique=True, return_indices=True)
            moved = (angles[now] - before[was] + math.pi) % math.tau - math.pi
            np.add.at(self._sums[4], self._bin(before[was]), 1)
            np.add.at(self._sums[5], self._bin(before[was]), moved)
        self._last, self._samples = (sim.steps, on_hull, angles), self._samples + 1

    def _bin(self, angles: Array) -> Any:
        return ((angles / math.tau + 0.5) * self._bins).astype(int) % self._bins

    def table(self) -> dict[str, Array]:
        """By `angle`: the mean `distance`, `birds`, force (along and left of P) and `transport`."""
        birds, distance, along, left, stayed, moved = self._sums
        return {
            "angle": bin_centres(self._bins, math.tau),
            "distance": _mean(distance, birds),
            "birds": _mean(birds, self._samples),
            "force_along": _mean(along, birds),
            "force_left": _mean(left, birds),
            "transport": _mean(moved, stayed),
        }


def _in_own_frame(flock: BirdSnapshot) -> Array:
    """Each bird's place ahead of the flock's centre, and to its left."""
    offsets = flock.space.displacement(centre(flock), flock.positions)
    return offsets @ flight_axes(flock.mean_heading.whole)


class FlockMap:
    """Density and velocity in the frame that moves with the flock's centre and turns with P.

    The map is a square of `bins` × `bins` cells, half as wide again as the flock's first sample.
    """

    def __init__(self, bins: int = 48) -> None:
        self._bins, self._samples, self._cell = bins, 0, 0.0
        self._sums = np.zeros((3, bins * bins))  # birds, and their velocities (2)

    def add(self, sim: "Simulation") -> None:
        """Take a sample, just after a step."""
        flock = sim.snapshot()
        if flock.params.dimensions == 3:
            raise InputError("the flock map is for two dimensions only")
        now, before = _in_own_frame(flock), _in_own_frame(flock.before)
        if not self._cell:
            reach = float(np.quantile(np.abs(now), 0.995)) or length_scale(flock.params)
            self._cell = 3 * reach / self._bins
        # Counted at either end of its step, mere jitter would pass for a flow along ∇ρ.
        cells = np.floor((now + before) / (2 * self._cell) + self._bins / 2)
        moves = now - before
        kept = ((cells >= 0) & (cells < self._bins)).all(axis=1)
        if flock.space.wraps:  # a bird that wraps round the far side has not crossed the map
            kept &= np.hypot(*moves.T) < min(flock.space.size) / 2
        places = (cells[kept] @ (1, self._bins)).astype(int)
        for sums, weights in zip(self._sums, (None, *moves[kept].T), strict=True):
            sums += np.bincount(places, weights, len(sums))
        self._samples += 1

    def table(self) -> dict[str, Array]:
        """A row a cell: its place `along` P and `left` of it, its `density`, and its velocity."""
        middles = (np.arange(self._bins) + 0.5 - self._bins / 2) * self._cell
        birds, along, left = self._sums
        return {
            "along": np.tile(middles, self._bins),
            "left": np.repeat(middles, self._bins),
            "density": _mean(birds, self._samples) / (self._cell or 1) ** 2,
            "velocity_along": _mean(along, birds),
            "velocity_left": _mean(left, birds),
        }
