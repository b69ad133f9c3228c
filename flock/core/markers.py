"""Markers: the things that a user places in the sky, such as predators and attractors.

A kind is declared once, in `MARKER_KINDS`. Edits, scenes, states, sweeps, flags, recordings and the
window's tools all go by that table. What a marker does to the flock is up to each model.
"""

import itertools
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from flock.core.space import Space
from flock.core.vectors import Array, length
from flock.errors import InputError


class MarkerKind(NamedTuple):
    """What all markers of one kind have in common."""

    article: str  # "a" or "an".
    hotkey: str  # The key that chooses its tool in the window.
    flies: bool = False  # Whether it has a heading and moves by itself, unless it is held.
    switch: str = ""  # The parameter, if any, that must be on for it to act.


MARKER_KINDS = {
    "predator": MarkerKind("a", "P", flies=True, switch="predators_on"),
    "attractor": MarkerKind("an", "A"),
}
MAX_MARKERS = 1000  # of each kind
_IDS = itertools.count()


def new_id() -> int:
    """A number that no other marker in this process has had."""
    return next(_IDS)


@dataclass(frozen=True)
class MarkerPosition:
    """Where a marker goes. A missing coordinate means the middle of the box."""

    x: float | None = None
    y: float | None = None
    heading: float = 0.0  # about the vertical
    z: float | None = None

    @classmethod
    def at(cls, point: Sequence[float], heading: float = 0.0) -> "MarkerPosition":
        """At a point of two or three coordinates."""
        return cls(point[0], point[1], heading, *point[2:])

    def within(self, space: Space) -> list[float]:
        """Its coordinates in that box."""
        return coordinates((self.x, self.y, self.z), space.middle)


def coordinates(xyz: Sequence[float | None], otherwise: Sequence[float]) -> list[float]:
    """A marker's x, y and z, with those of another point where it has none."""
    if len(otherwise) == 2 and xyz[2] is not None:
        raise InputError(
            "a predator or attractor has three coordinates, but dimensions is 2: set that to 3, "
            "or write X;Y if they have decimal commas"
        )
    return [other if given is None else given for given, other in zip(xyz, otherwise, strict=False)]


@dataclass(frozen=True)
class Markers:
    """The m markers of one kind. A row changes when an earlier marker goes; an id never does."""

    positions: Array  # (m, d)
    directions: Array  # (m, d), unit vectors
    held: NDArray[np.bool_]  # kept from flying
    ids: tuple[int, ...]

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
            result.directions[row] = way / length(way)
        result.positions[row], result.held[row] = position, held
        return result

    def removed(self, row: int) -> "Markers":
        """With one fewer."""
        kept, ids = np.arange(len(self)) != row, self.ids[:row] + self.ids[row + 1 :]
        return Markers(self.positions[kept], self.directions[kept], self.held[kept], ids)


MarkersByKind = Mapping[str, Markers]


def no_markers(dimensions: int) -> dict[str, Markers]:
    """Return an empty set of markers of each kind, for a space of that many `dimensions`."""
    nowhere = np.zeros((0, dimensions))
    return dict.fromkeys(MARKER_KINDS, Markers(nowhere, nowhere, np.zeros(0, bool), ()))


def all_moved(markers: MarkersByKind, move: Callable[[Array], Array]) -> dict[str, Markers]:
    """Return the `markers` at new places. `move` maps positions of shape (m, d) to the new ones."""
    return {kind: replace(each, positions=move(each.positions)) for kind, each in markers.items()}


def check_room(kind: str, count: int) -> None:
    """Refuse one more marker of a kind, if `count` of them are the most that there can be."""
    if count >= MAX_MARKERS:
        raise InputError(f"there can be at most {MAX_MARKERS:,} {kind}s")


def check_row(kind: str, row: int, count: int) -> None:
    """Refuse a row that none of `count` markers has."""
    if not 0 <= row < count:
        raise InputError(f"there is no {kind} with index {row} (there are {count}, counted from 0)")
