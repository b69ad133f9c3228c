"""The changes that a flock takes between two steps, as values."""

from collections.abc import Mapping
from dataclasses import dataclass, field
from typing import Any

from flock.core.markers import Kind, MarkerPosition
from flock.core.rules.rule import Rule


@dataclass(frozen=True)
class SetParams:
    """New values for some parameters, or for the arguments `rule.NAME` of a rule."""

    values: Mapping[str, Any]


@dataclass(frozen=True)
class AddMarker:
    """One more predator or attractor. Without an `id` it gets a new one."""

    kind: Kind
    spot: MarkerPosition
    id: int | None = field(default=None, compare=False)


@dataclass(frozen=True)
class MoveMarker:
    """The marker in row `index` goes elsewhere. A `held` predator scares, but stays there."""

    kind: Kind
    index: int
    x: float
    y: float
    held: bool = False
    z: float | None = None  # in three dimensions; without it, the marker keeps its height


@dataclass(frozen=True)
class RemoveMarker:
    """The marker in row `index` goes, and the later ones move up."""

    kind: Kind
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
NO_RULE = "a rule of your own is for birds, and this is the field"
NO_STIRRING = "stir is for the field, and these are birds"
