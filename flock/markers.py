"""Predators and attractors, together called markers."""

import itertools
from dataclasses import dataclass, field
from typing import Literal

import numpy as np
from numpy.typing import NDArray

from flock.errors import InputError
from flock.space import Space
from flock.vectors import Array

Kind = Literal["predator", "attractor"]
KINDS: tuple[Kind, ...] = ("predator", "attractor")
MAX_MARKERS = 1000  # of each kind
_IDS = itertools.count()


def new_id() -> int:
    """A number that no other marker in this process has had."""
    return next(_IDS)


@dataclass(frozen=True)
class Spot:
    """Where a marker goes. A missing coordinate means the middle of the box."""

    x: float | None = None
    y: float | None = None
    heading: float = 0.0

    def within(self, space: Space) -> tuple[float, float]:
        """Its x and y in that box."""
        x, y = space.middle
        return x if self.x is None else self.x, y if self.y is None else self.y


@dataclass(frozen=True)
class Markers:
    """The m markers of one kind. A row changes when an earlier marker goes; an id never does."""

    positions: Array = field(default_factory=lambda: np.zeros((0, 2)))  # (m, 2)
    directions: Array = field(default_factory=lambda: np.zeros((0, 2)))  # (m, 2), unit vectors
    held: NDArray[np.bool_] = field(default_factory=lambda: np.zeros(0, bool))  # kept from flying
    ids: tuple[int, ...] = ()

    def __len__(self) -> int:
        return len(self.ids)

    def copy(self) -> "Markers":
        """The same markers, in arrays of their own."""
        return Markers(
            self.positions.copy(), self.directions.astype(float), self.held.copy(), self.ids
        )

    def added(self, position: Array, direction: Array, marker_id: int) -> "Markers":
        """With one more at the end."""
        return Markers(
            np.vstack([self.positions, position]),
            np.vstack([self.directions, direction]),
            np.append(self.held, False),
            (*self.ids, marker_id),
        )

    def moved(self, row: int, position: Array, held: bool) -> "Markers":
        """With one put elsewhere. One that is `held` faces the way that it is carried."""
        result, way = self.copy(), position - self.positions[row]
        if held and way.any():
            result.directions[row] = way / np.hypot(*way)
        result.positions[row], result.held[row] = position, held
        return result

    def removed(self, row: int) -> "Markers":
        """With one fewer."""
        kept, ids = np.arange(len(self)) != row, self.ids[:row] + self.ids[row + 1 :]
        return Markers(self.positions[kept], self.directions[kept], self.held[kept], ids)


def check_row(kind: Kind, row: int, count: int) -> None:
    """Refuse a row that none of `count` markers has."""
    if not 0 <= row < count:
        raise InputError(f"there is no {kind} with index {row} (there are {count}, counted from 0)")
