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
MAX_MARKERS = 1000  # This limit is for each kind.
_IDS = itertools.count()


def new_id() -> int:
    """Return an id that no other marker in this process has had."""
    return next(_IDS)


@dataclass(frozen=True)
class MarkerPosition:
    """The place for a new marker, in the box's units. A missing coordinate means the middle."""

    x: float | None = None
    y: float | None = None
    heading: float = 0.0  # radians from +x, about the vertical
    z: float | None = None

    @classmethod
    def at(cls, point: Sequence[float], heading: float = 0.0) -> "MarkerPosition":
        """Build one from a `point` of two or three coordinates, and a `heading` in radians."""
        return cls(point[0], point[1], heading, *point[2:])

    def within(self, space: Space) -> list[float]:
        """Return its coordinates in `space`, or raise InputError for a z in two dimensions."""
        return coordinates((self.x, self.y, self.z), space.middle)


def coordinates(xyz: Sequence[float | None], otherwise: Sequence[float]) -> list[float]:
    """Return a marker's coordinates `xyz`, with each None filled in from the point `otherwise`.

    The result has as many coordinates as `otherwise`. If that is two, a z raises InputError.
    """
    if len(otherwise) == 2 and xyz[2] is not None:
        raise InputError(
            "a predator or attractor has three coordinates, but dimensions is 2: set that to 3, "
            "or write X;Y if they have decimal commas"
        )
    return [other if given is None else given for given, other in zip(xyz, otherwise, strict=False)]


@dataclass(frozen=True)
class Markers:
    """The m markers of one kind in d dimensions, with a row for each.

    A marker's row changes when an earlier one is removed, but its id never does.
    """

    positions: Array  # (m, d)
    directions: Array  # (m, d), unit vectors
    held: NDArray[np.bool_]  # (m,), true for those that are kept from flying
    ids: tuple[int, ...]

    def __len__(self) -> int:
        return len(self.ids)

    def copy(self) -> "Markers":
        """Return the same markers, in arrays of their own."""
        return Markers(
            self.positions.copy(), self.directions.astype(float), self.held.copy(), self.ids
        )

    def added(self, position: Array, direction: Array, marker_id: int) -> "Markers":
        """Return a copy with one more marker, which has the id `marker_id`, at the end.

        Its `position` and its unit `direction` have the shape (d,).
        """
        return Markers(
            np.vstack([self.positions, position]),
            np.vstack([self.directions, direction]),
            np.append(self.held, False),
            (*self.ids, marker_id),
        )

    def moved(self, row: int, position: Array, held: bool) -> "Markers":
        """Return a copy with the marker in `row` at a new `position`, of shape (d,).

        If it is `held`, it stays there, and faces the way in which it was moved.
        """
        result, offset = self.copy(), position - self.positions[row]
        if held and offset.any():
            result.directions[row] = offset / length(offset)
        result.positions[row], result.held[row] = position, held
        return result

    def removed(self, row: int) -> "Markers":
        """Return a copy without the marker in `row`."""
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
    """Raise InputError if `count` markers of a `kind` leave no room for another."""
    if count >= MAX_MARKERS:
        raise InputError(f"there can be at most {MAX_MARKERS:,} {kind}s")


def check_row(kind: str, row: int, count: int) -> None:
    """Raise InputError unless `row` is the index of one of the `count` markers of a `kind`."""
    if not 0 <= row < count:
        raise InputError(f"there is no {kind} with index {row} (there are {count}, counted from 0)")
