"""The changes that a flock takes between two steps, as values."""

from collections.abc import Mapping
from dataclasses import dataclass, field
from typing import Any

from flock.markers import Kind, Spot


@dataclass(frozen=True)
class SetParams:
    """New values for some parameters."""

    values: Mapping[str, Any]


@dataclass(frozen=True)
class AddMarker:
    """One more predator or attractor. Without an `id` it gets a new one."""

    kind: Kind
    spot: Spot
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


MarkerEdit = AddMarker | MoveMarker | RemoveMarker
FlockEdit = SetParams | MarkerEdit | Stir
NO_STIRRING = "stir is for the field, and these are birds"
