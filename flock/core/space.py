"""The space in which birds fly: the size of the box, and what happens at its edge."""

import math
from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from flock.core import parsing
from flock.core.settings import within
from flock.core.vectors import Array, length, unit
from flock.errors import warn

_JUST_OUTSIDE = 0.1  # A point up to this many box lengths outside is moved in without a warning.
MAX_LENGTH = 1e12
COORDINATE_LIMITS = (-MAX_LENGTH, MAX_LENGTH)


def _wrap(points: Array, size: Array) -> Array:
    """Return `points` modulo `size`, with each coordinate from 0 to strictly below its side."""
    wrapped = np.mod(points, size)
    return np.where(wrapped < size, wrapped, 0.0)  # Rounding makes np.mod(-1e-17, 10.0) give 10.0.


@dataclass(frozen=True)
class Space:
    """A box with a corner at the origin. Points have the shape (..., d), for its d sides.

    Attributes:
        size: The length of the box along each axis.
        boundary: What happens at the edge: "periodic", "reflecting", "open" or "round".

    Examples:
        >>> space = Space((10.0, 10.0), "periodic")
        >>> space.displacement(np.array([9.0, 5.0]), np.array([1.0, 5.0]))
        array([2., 0.])
    """

    size: tuple[float, ...]
    boundary: str

    @property
    def dimensions(self) -> int:
        """The number of dimensions, which is 2 or 3."""
        return len(self.size)

    @property
    def wraps(self) -> bool:
        """Whether a bird that leaves on one side comes back on the other."""
        return self.boundary == "periodic"

    @property
    def has_walls(self) -> bool:
        """Whether birds bounce off the sides of the box."""
        return self.boundary == "reflecting"

    @property
    def is_round(self) -> bool:
        """Whether birds bounce off a round tank: the largest circle or sphere about the middle."""
        return self.boundary == "round"

    @property
    def tank_radius(self) -> float:
        """The radius of a round tank, which is half the shortest side of the box."""
        return min(self.size) / 2

    @property
    def is_open(self) -> bool:
        """Whether there is no edge, so that the box only says where birds start."""
        return self.boundary == "open"

    @property
    def periods(self) -> tuple[float, ...]:
        """The length after which each coordinate repeats, or zeros if the box is not periodic."""
        return self.size if self.wraps else (0.0,) * len(self.size)

    @property
    def middle(self) -> tuple[float, ...]:
        """The coordinates of the middle of the box."""
        return tuple(side / 2 for side in self.size)

    @property
    def volume(self) -> float:
        """The volume of the box or the round tank, or its area in two dimensions."""
        if self.is_round:
            return math.pi * self.tank_radius**self.dimensions * (1, 4 / 3)[self.dimensions - 2]
        return math.prod(self.size)

    def displacement(self, start: Array, end: Array) -> Array:
        """Find the vectors between points, going the short way round a periodic box.

        Args:
            start: The points where the vectors begin, shape (..., d).
            end: The points where they end, in a shape that broadcasts with that of `start`.

        Returns:
            The vectors from `start` to `end`, shape (..., d), in the units of the box.
        """
        offsets, size = end - start, np.array(self.size)
        return offsets - size * np.rint(offsets / size) if self.wraps else offsets

    def confine(self, points: Array) -> Array:
        """Bring points into the box.

        Args:
            points: Positions anywhere, shape (..., d).

        Returns:
            The points wrapped into a periodic box, or mirrored into a reflecting or round one, in
            the same shape. In open space, `points` itself is returned.
        """
        size = np.array(self.size)
        if self.is_round:
            outward, distance, _ = self._mirrored_in_tank(points)
            return np.where(self._outside_tank(points), self.middle + distance * outward, points)
        if self.has_walls:
            unfolded = _wrap(points, 2 * size)
            return np.where(unfolded > size, 2 * size - unfolded, unfolded)
        return _wrap(points, size) if self.wraps else points

    def _outside_tank(self, points: Array) -> NDArray[np.bool_]:
        """Return a mask (..., 1) of the `points` that are outside a round tank, beyond rounding."""
        return length(points - self.middle)[..., None] > self.tank_radius + 1e-14 * max(self.size)

    def _mirrored_in_tank(self, points: Array) -> tuple[Array, Array, NDArray[np.bool_]]:
        """Mirror `points` (..., d) along their diameters of a round tank, until they are inside.

        Returns:
            The unit vectors from the middle to the points, the distances (..., 1) along those at
            which they end, and a mask (..., 1) of those that were mirrored an odd number of times.
        """
        offsets, radius = points - self.middle, self.tank_radius
        unfolded = np.mod(length(offsets)[..., None] + radius, 4 * radius)
        is_odd = (unfolded > 2 * radius) & self._outside_tank(points)
        distance = np.minimum(unfolded, 4 * radius - unfolded) - radius
        return unit(offsets, least=1e-9 * radius), distance, is_odd

    def clamp(self, points: Array) -> Array:
        """Bring points to the nearest place inside any walls, without mirroring them.

        Args:
            points: Positions anywhere, shape (..., d).

        Returns:
            The points in the same shape. In a periodic box or in open space they stay as they are.
        """
        if self.is_round:
            on_rim = self.middle + self.tank_radius * self._mirrored_in_tank(points)[0]
            return np.where(self._outside_tank(points), on_rim, points)
        return np.clip(points, 0, self.size) if self.has_walls else points

    def mirrored_headings(self, points: Array, headings: Array) -> Array:
        """Turn the headings of birds that `confine` mirrors.

        Args:
            points: Their positions before `confine`, shape (..., d).
            headings: Their headings, of the same shape.

        Returns:
            The headings, mirrored in each wall that was crossed.
        """
        if self.is_round:
            outward, _, is_odd = self._mirrored_in_tank(points)
            return headings - 2 * is_odd * outward * (headings * outward).sum(-1, keepdims=True)
        return np.where(self.bounces(points), -headings, headings)

    def bounces(self, points: Array) -> NDArray[np.bool_]:
        """Find the coordinates that `confine` mirrors, along which a heading must be reversed too.

        Args:
            points: Positions before `confine`, shape (..., d).

        Returns:
            Booleans of the same shape, true where a coordinate is mirrored an odd number of times.
            They are all false unless the box has walls.
        """
        size = np.array(self.size)
        return (_wrap(points, 2 * size) > size) & self.has_walls

    def laps(self, points: Array) -> NDArray[np.int32]:
        """Count the box lengths by which `confine` moves each coordinate back into a periodic box.

        Args:
            points: Positions before `confine`, shape (..., d).

        Returns:
            Integers of the same shape, negative for a coordinate below 0. They are all 0 unless the
            box is periodic.
        """
        periods = (points - self.confine(points)) / self.size * self.wraps
        return np.rint(np.clip(periods, -2e9, 2e9)).astype(np.int32)


def confine_with_warning(name: str, points: Array, space: Space) -> Array:
    """Return a user's `points`, of shape (..., d), wrapped or mirrored into `space`.

    If any lies well outside the box, a warning is given that calls them `name`.
    """
    if not space.is_open and (np.abs(points / space.size - 0.5) > 0.5 + _JUST_OUTSIDE).any():
        low, high = (", ".join(f"{side * end:g}" for side in space.size) for end in (0, 1))
        how = "wrapped" if space.wraps else "mirrored"
        warn(
            f"{name} far outside the box, which runs from ({low}) to ({high}), "
            f"will be {how} into it"
        )
    return space.confine(points)


def read_coordinate(name: str, value: object) -> float:
    """Return `value` as a coordinate, or raise an InputError that calls it `name`."""
    return within(name, parsing.number(name, value), *COORDINATE_LIMITS)
