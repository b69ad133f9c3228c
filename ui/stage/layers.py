"""The things that a frame draws, from the bottom up. Points are relative to the frame's origin."""

from dataclasses import dataclass
from typing import Any

from numpy.typing import NDArray

from flock.markers import Markers
from flock.vectors import Array

from ..raster.packing import PackedBirds

Rows = NDArray[Any]  # of the packed birds


@dataclass(frozen=True)
class BirdLayer:
    """The sky, and the birds with their trails."""

    packed: PackedBirds
    radius: float  # of the bulk of the flock, on the open plane
    reach: float  # the distance to its farthest bird
    trail_rows: Rows
    trails: NDArray[Any]  # (samples, birds, 2), oldest first


@dataclass(frozen=True)
class HullLayer:
    """The convex hull, and the force on each corner."""

    rows: Rows
    forces: Array


@dataclass(frozen=True)
class LeaderLayer:
    """The birds that turn on purpose."""

    rows: Rows


@dataclass(frozen=True)
class PickedLayer:
    """The bird being explained."""

    row: int
    neighbours: Rows
    reach: float
    track: Array
    pulls: dict[str, Array]  # by name: each steering term that acts on it, alignment first
    nearby: Rows  # the birds in and about its zones


@dataclass(frozen=True)
class MarkerLayer:
    """Predators and attractors."""

    predators: Markers
    attractors: Markers


@dataclass(frozen=True)
class PlaneLayer:
    """The open plane's grid, and where the flock has been on it."""

    path: Array


@dataclass(frozen=True)
class LegendLayer:
    """What the birds' colours mean."""


@dataclass(frozen=True)
class CloseUpLayer:
    """The picked bird's zones and pulls, enlarged."""

    picked: PickedLayer


@dataclass(frozen=True)
class EquationLayer:
    """The update rule."""


Layer = (
    BirdLayer
    | HullLayer
    | LeaderLayer
    | PickedLayer
    | MarkerLayer
    | PlaneLayer
    | LegendLayer
    | CloseUpLayer
    | EquationLayer
)
