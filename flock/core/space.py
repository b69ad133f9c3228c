"""Where birds fly: the size of the box, and what happens at its edge."""

import math
from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from flock.core.vectors import Array
from flock.errors import warn

_JUST_OUTSIDE = 0.1  # of the box's side
MAX_LENGTH = 1e12
COORDINATE_LIMITS = (-MAX_LENGTH, MAX_LENGTH)


def _wrap(points: Array, size: Array) -> Array:
    wrapped = np.mod(points, size)
    return np.where(wrapped < size, wrapped, 0.0)  # np.mod(-1e-17, 10.0) is 10.0


@dataclass(frozen=True)
class Space:
    """A box with a corner at the origin. Points have the shape (..., d), for its d sides.

    >>> space = Space((10.0, 10.0), "periodic")
    >>> space.displacement(np.array([9.0, 5.0]), np.array([1.0, 5.0]))
    array([2., 0.])
    """

    size: tuple[float, ...]
    boundary: str

    @property
    def dimensions(self) -> int:
        """2 or 3."""
        return len(self.size)

    @property
    def wraps(self) -> bool:
        """Whether a bird that leaves on one side comes back on the other."""
        return self.boundary == "periodic"

    @property
    def has_walls(self) -> bool:
        """Whether birds bounce off the edge."""
        return self.boundary == "reflecting"

    @property
    def is_open(self) -> bool:
        """Whether there is no edge, so that the box only says where birds start."""
        return self.boundary == "open"

    @property
    def periods(self) -> tuple[float, ...]:
        """The length after which each coordinate repeats; 0 if it does not."""
        return self.size if self.wraps else (0.0,) * len(self.size)

    @property
    def middle(self) -> tuple[float, ...]:
        """The middle of the box."""
        return tuple(side / 2 for side in self.size)

    @property
    def volume(self) -> float:
        """In two dimensions, the area."""
        return math.prod(self.size)

    def displacement(self, start: Array, end: Array) -> Array:
        """The vectors from `start` to `end`, the short way round a periodic box."""
        offsets, size = end - start, np.array(self.size)
        return offsets - size * np.rint(offsets / size) if self.wraps else offsets

    def confine(self, points: Array) -> Array:
        """The points, wrapped or mirrored into the box."""
        size = np.array(self.size)
        if self.has_walls:
            unfolded = _wrap(points, 2 * size)
            return np.where(unfolded > size, 2 * size - unfolded, unfolded)
        return _wrap(points, size) if self.wraps else points

    def bounces(self, points: Array) -> NDArray[np.bool_]:
        """Which coordinates `confine` mirrors, so that the heading's must change sign too."""
        size = np.array(self.size)
        return (_wrap(points, 2 * size) > size) & self.has_walls

    def laps(self, points: Array) -> NDArray[np.int32]:
        """By how many periods `confine` moves each coordinate back."""
        periods = (points - self.confine(points)) / self.size * self.wraps
        return np.rint(np.clip(periods, -2e9, 2e9)).astype(np.int32)


def folded(name: str, points: Array, space: Space) -> Array:
    """A user's points, brought into the box; with a warning if they were not just over its edge."""
    if not space.is_open and (np.abs(points / space.size - 0.5) > 0.5 + _JUST_OUTSIDE).any():
        low, high = (", ".join(f"{side * end:g}" for side in space.size) for end in (0, 1))
        how = "wrapped" if space.wraps else "mirrored"
        warn(
            f"{name} far outside the box, which runs from ({low}) to ({high}), "
            f"will be {how} into it"
        )
    return space.confine(points)
