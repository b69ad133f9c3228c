"""Edits: small immutable objects that each describe one change to a flock between two steps."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field, replace
from typing import Any, get_args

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
from flock.core.obstacles import Obstacles, Points, check_obstacles
from flock.core.rules.rule import Rule
from flock.core.space import Space, confine_with_warning
from flock.core.vectors import Array, horizontal_directions
from flock.storage.arrays import checked_array


@dataclass(frozen=True)
class SetParams:
    """An edit that gives new `values`, by name, to parameters or a rule's arguments `rule.NAME`."""

    values: Mapping[str, Any]


@dataclass(frozen=True)
class AddMarker:
    """An edit that adds a marker of a `kind`, such as "predator", at a `position`.

    Without an `id`, the marker gets a new one.
    """

    kind: str
    position: MarkerPosition
    id: int | None = field(default=None, compare=False)


@dataclass(frozen=True)
class MoveMarker:
    """An edit that moves the marker of a `kind` in row `index` to (x, y, z), in the box's units.

    A `held` predator stays there, but still scares the flock.
    """

    kind: str
    index: int
    x: float
    y: float
    held: bool = False
    z: float | None = None  # This is for three dimensions. Without it, the height is kept.


@dataclass(frozen=True)
class RemoveMarker:
    """An edit that removes the marker of a `kind` in row `index`. The later ones move up a row."""

    kind: str
    index: int


@dataclass(frozen=True)
class Stir:
    """An edit that turns a field's flow along a stroke between the points `start` and `end`."""

    start: tuple[float, ...]
    end: tuple[float, ...]


@dataclass(frozen=True)
class SetRule:
    """An edit that makes the birds follow another `rule` of the user's, or a new version of it."""

    rule: Rule


@dataclass(frozen=True)
class AddObstacles:
    """An edit that adds `obstacles`. Birds that they cover go to the nearest free place."""

    obstacles: Obstacles


@dataclass(frozen=True)
class MoveObstacle:
    """An edit that slides the obstacle `index`, pushing birds, till its first point is (x, y)."""

    index: int
    x: float
    y: float


@dataclass(frozen=True)
class RedrawObstacle:
    """An edit that gives the obstacle `index` new `points` after the first `keep` of its own."""

    index: int
    keep: int
    points: Points


@dataclass(frozen=True)
class RemoveObstacle:
    """An edit that removes the obstacle `index`. The later ones move up."""

    index: int


@dataclass(frozen=True)
class GoToFrame:
    """An edit that takes recorded tracks to that `frame`, counted from 0."""

    frame: int


ObstacleEdit = AddObstacles | MoveObstacle | RedrawObstacle | RemoveObstacle
MarkerEdit = AddMarker | MoveMarker | RemoveMarker
FlockEdit = SetParams | MarkerEdit | ObstacleEdit | Stir | SetRule | GoToFrame
# The edits that only some models take, with the words for each in a refusal.
OPTIONAL_EDITS: dict[type, str] = {SetRule: "a rule of your own", Stir: "stir"}
OPTIONAL_EDITS[GoToFrame] = "go_to_frame"
OPTIONAL_EDITS |= dict.fromkeys(get_args(ObstacleEdit), "an obstacle")


def edited_obstacles(obstacles: Obstacles, edit: ObstacleEdit, space: Space) -> Obstacles:
    """Return the `obstacles` in `space` after an `edit`, or raise InputError."""
    result = list(obstacles)
    if isinstance(edit, AddObstacles):
        result += edit.obstacles
    else:
        check_row("obstacle", edit.index, len(result))
        old = result[edit.index]
        if isinstance(edit, RemoveObstacle):
            del result[edit.index]
        elif isinstance(edit, MoveObstacle):
            place = edit.x, edit.y
            result[edit.index] = old.moved(lambda points: points - points[0] + place)
        else:
            result[edit.index] = replace(old, points=old.points[: edit.keep] + edit.points)
    check_obstacles(tuple(result), space)
    return tuple(result)


def edited_markers(markers: MarkersByKind, edit: MarkerEdit, space: Space) -> MarkersByKind:
    """Return the `markers` after an `edit`, with any new position brought into `space`."""
    of_kind = markers[edit.kind]
    if isinstance(edit, AddMarker):
        check_room(edit.kind, len(of_kind))
        point = _checked_point(space, edit.position.within(space))
        direction = horizontal_directions(np.array(edit.position.heading), len(point))
        of_kind = of_kind.added(point, direction, new_id() if edit.id is None else edit.id)
    elif isinstance(edit, MoveMarker):
        check_row(edit.kind, edit.index, len(of_kind))
        xyz = parsing.number("x", edit.x), parsing.number("y", edit.y), edit.z
        point = _checked_point(space, coordinates(xyz, of_kind.positions[edit.index].tolist()))
        of_kind = of_kind.moved(edit.index, point, edit.held)
    else:
        check_row(edit.kind, edit.index, len(of_kind))
        of_kind = of_kind.removed(edit.index)
    return {**markers, edit.kind: of_kind}


def _checked_point(space: Space, xyz: Sequence[float]) -> Array:
    """Check a marker's two or three coordinates `xyz`, and return them as a point in `space`."""
    numbers = [parsing.number(axis, value) for axis, value in zip("xyz", xyz, strict=False)]
    point = checked_array("x and y" if len(xyz) == 2 else "x, y and z", numbers, (len(xyz),))
    return confine_with_warning("a predator or attractor", point, space)
