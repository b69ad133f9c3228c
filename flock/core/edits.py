"""The changes that a flock takes between two steps, as values."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from typing import Any

import numpy as np

from flock.core import parsing
from flock.core.markers import (
    MarkerPosition,
    MarkersByKind,
    check_room,
    check_row,
    coordinates,
    new_id,
)
from flock.core.rules.rule import Rule
from flock.core.space import Space, folded
from flock.core.vectors import Array, level
from flock.storage.arrays import checked


@dataclass(frozen=True)
class SetParams:
    """New values for some parameters, or for the arguments `rule.NAME` of a rule."""

    values: Mapping[str, Any]


@dataclass(frozen=True)
class AddMarker:
    """One more predator or attractor. Without an `id` it gets a new one."""

    kind: str
    position: MarkerPosition
    id: int | None = field(default=None, compare=False)


@dataclass(frozen=True)
class MoveMarker:
    """The marker in row `index` goes elsewhere. A `held` predator scares, but stays there."""

    kind: str
    index: int
    x: float
    y: float
    held: bool = False
    z: float | None = None  # in three dimensions; without it, the marker keeps its height


@dataclass(frozen=True)
class RemoveMarker:
    """The marker in row `index` goes, and the later ones move up."""

    kind: str
    index: int


@dataclass(frozen=True)
class Stir:
    """A stroke through the field, which turns the flow along it."""

    start: tuple[float, ...]
    end: tuple[float, ...]


@dataclass(frozen=True)
class SetRule:
    """The birds follow another rule of the user's, or another version of it."""

    rule: Rule


MarkerEdit = AddMarker | MoveMarker | RemoveMarker
FlockEdit = SetParams | MarkerEdit | Stir | SetRule
# The edits that only some models take, with the words for each in a refusal.
OPTIONAL_EDITS: dict[type, str] = {SetRule: "a rule of your own", Stir: "stir"}


def edited_markers(markers: MarkersByKind, edit: MarkerEdit, space: Space) -> MarkersByKind:
    """Return the `markers` after an `edit`, with any new position brought into `space`."""
    own = markers[edit.kind]
    if isinstance(edit, AddMarker):
        check_room(edit.kind, len(own))
        point = _point(space, edit.position.within(space))
        direction = level(np.array(edit.position.heading), len(point))
        own = own.added(point, direction, new_id() if edit.id is None else edit.id)
    elif isinstance(edit, MoveMarker):
        check_row(edit.kind, edit.index, len(own))
        xyz = parsing.number("x", edit.x), parsing.number("y", edit.y), edit.z
        point = _point(space, coordinates(xyz, own.positions[edit.index].tolist()))
        own = own.moved(edit.index, point, edit.held)
    else:
        check_row(edit.kind, edit.index, len(own))
        own = own.removed(edit.index)
    return {**markers, edit.kind: own}


def _point(space: Space, xyz: Sequence[float]) -> Array:
    numbers = [parsing.number(axis, value) for axis, value in zip("xyz", xyz, strict=False)]
    point = checked("x and y" if len(xyz) == 2 else "x, y and z", numbers, (len(xyz),))
    return folded("a predator or attractor", point, space)
