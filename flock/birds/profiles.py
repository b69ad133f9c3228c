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
    from flock.birds.simulation import Simulation


def _mean(total: Array, count: Array | int) -> Array:
    """Return `total` divided by `count`, with NaN where the count is 0."""
    return np.divide(total, count, out=np.full(total.shape, math.nan), where=np.asarray(count) > 0)


class HullProfile:
    """The mean shape of a 2D flock's convex hull, and the force and motion along it.

    Call `add` as the flock flies, and then `table`. The hull's corners are binned by their angle ϕ
    from the flock's mean heading, as seen from the centroid of the hull's outline.

    Args:
        bins: The number of equal bins of ϕ from −π to π.

    Examples:
        >>> from flock import Params, Simulation
        >>> sim, profile = Simulation(Params(boundary="open")), HullProfile(bins=36)
        >>> for _ in range(10):
        ...     sim.step()
        ...     profile.add(sim)
        >>> profile.table()["distance"].shape
        (36,)
    """

    def __init__(self, bins: int = 1000) -> None:
        self._bins, self._samples = bins, 0
        # The rows sum birds, distance, force (two rows), birds that stayed on the hull, and Δϕ.
        self._sums = np.zeros((6, bins))
        # This holds the last sample's step, and the ids and angles of its hull birds.
        self._last = (-2, np.zeros(0, np.uint32), np.zeros(0))

    def add(self, sim: "Simulation") -> None:
        """Add the present hull as one more sample, unless it has fewer than three corners.

        Args:
            sim: The flock to sample. Transport is measured only between consecutive steps.

        Raises:
            ValueError: If the flock is in three dimensions.
        """
        flock = sim.snapshot()
        corners, axes = hull(flock), flight_axes(flock.mean_heading.whole)
        on_hull = flock.ids[corners.rows]
        if len(on_hull) < 3:
            return
        next_points = np.roll(corners.points, -1, axis=0)
        lengths = np.linalg.norm(next_points - corners.points, axis=1)
        middle = lengths @ (corners.points + next_points) / (2 * lengths.sum())
        offsets = (corners.points - middle) @ axes
        angles = np.arctan2(offsets[:, 1], offsets[:, 0])
        values = [np.ones(len(angles)), np.hypot(*offsets.T), *(corners.forces @ axes).T]
        np.add.at(self._sums[:4].T, self._bin(angles), np.transpose(values))
        step, ids, before = self._last
        if step == sim.steps - 1:
            _, old, new = np.intersect1d(ids, on_hull, assume_unique=True, return_indices=True)
            moved = (angles[new] - before[old] + math.pi) % math.tau - math.pi
            np.add.at(self._sums[4], self._bin(before[old]), 1)
            np.add.at(self._sums[5], self._bin(before[old]), moved)
        self._last, self._samples = (sim.steps, on_hull, angles), self._samples + 1

    def _bin(self, angles: Array) -> Any:
        """Return the index of the bin that holds each of the `angles`, which are in radians."""
        return ((angles / math.tau + 0.5) * self._bins).astype(int) % self._bins

    def table(self) -> dict[str, Array]:
        """Return the averages over the samples so far.

        Returns:
            A dict of columns of the shape (bins,), with NaN where there was nothing to average.

            angle: The middle of the bin, in radians counter-clockwise from the mean heading.
            distance: The distance of the corners from the centroid, in the units of the box.
            birds: The number of corners in the bin, per sample.
            force_along, force_left: The hull force along the mean heading and to its left, before
                it is multiplied by `hull_strength`.
            transport: The change in ϕ of birds that stay on the hull, in radians per step.
        """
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
    """Return how far each bird is ahead of the flock's centre and to its left, shape (n, 2)."""
    offsets = flock.space.displacement(centre(flock), flock.positions)
    return offsets @ flight_axes(flock.mean_heading.whole)


class FlockMap:
    """The mean density and velocity of a 2D flock, in a frame that moves and turns with it.

    Call `add` as the flock flies, and then `table`. The map is a square about the flock's centre,
    with one axis along its mean heading. It is half as wide again as the flock's first sample.

    Args:
        bins: The number of cells along each side of the map.

    Examples:
        >>> from flock import Simulation
        >>> sim, flock_map = Simulation(), FlockMap(bins=8)
        >>> for _ in range(10):
        ...     sim.step()
        ...     flock_map.add(sim)
        >>> flock_map.table()["density"].reshape(8, 8).shape
        (8, 8)
    """

    def __init__(self, bins: int = 48) -> None:
        self._bins, self._samples, self._cell = bins, 0, 0.0
        self._sums = np.zeros((3, bins * bins))  # The rows sum birds, and their velocity (two).

    def add(self, sim: "Simulation") -> None:
        """Add the birds' positions and their last moves as one more sample.

        Args:
            sim: The flock to sample, just after a step.

        Raises:
            ValueError: If the flock is in three dimensions.
        """
        flock = sim.snapshot()
        if flock.params.dimensions == 3:
            raise InputError("the flock map is for two dimensions only")
        now, before = _in_own_frame(flock), _in_own_frame(flock.before)
        if not self._cell:
            reach = float(np.quantile(np.abs(now), 0.995)) or length_scale(flock.params)
            self._cell = 3 * reach / self._bins
        # A bird counts at the middle of its step. At an end, jitter would look like flow along ∇ρ.
        cells = np.floor((now + before) / (2 * self._cell) + self._bins / 2)
        moves = now - before
        kept = ((cells >= 0) & (cells < self._bins)).all(axis=1)
        if flock.space.wraps:  # A bird that wraps round the far side has not crossed the map.
            kept &= np.hypot(*moves.T) < min(flock.space.size) / 2
        places = (cells[kept] @ (1, self._bins)).astype(int)
        for sums, weights in zip(self._sums, (None, *moves[kept].T), strict=True):
            sums += np.bincount(places, weights, len(sums))
        self._samples += 1

    def table(self) -> dict[str, Array]:
        """Return the averages over the samples so far.

        Returns:
            A dict of columns with a row for each cell, shape (bins²,), in the units of the box.

            along, left: How far the cell's middle is ahead of the flock's centre, and to its left.
                "along" varies fastest.
            density: The number of birds per unit area.
            velocity_along, velocity_left: The birds' mean move in one step, in the flock's frame,
                or NaN in a cell that no bird has visited.
        """
        middles = (np.arange(self._bins) + 0.5 - self._bins / 2) * self._cell
        birds, along, left = self._sums
        return {
            "along": np.tile(middles, self._bins),
            "left": np.repeat(middles, self._bins),
            "density": _mean(birds, self._samples) / (self._cell or 1) ** 2,
            "velocity_along": _mean(along, birds),
            "velocity_left": _mean(left, birds),
        }
