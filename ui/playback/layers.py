"""The things that a frame draws, from the bottom up. Points are relative to the frame's origin."""

from dataclasses import dataclass
from typing import Any

from numpy.typing import NDArray

from flock.core.markers import Markers
from flock.core.vectors import Array

from ..drawing.raster.packing import PackedBirds

Rows = NDArray[Any]  # of the packed birds


@dataclass(frozen=True)
class BirdLayer:
    """The sky, and the birds with their trails."""

    packed: PackedBirds
    radius: float  # of the bulk of the flock, with an open boundary
    reach: float  # the distance to its farthest bird; in space, leaving out a few strays
    trail_rows: Rows
    trails: NDArray[Any]  # (samples, birds, d), oldest first


@dataclass(frozen=True)
class FluidLayer:
    """The Toner–Tu field, and the tracers that it carries."""

    cells: NDArray[Any]  # float32 (3, rows + 4, columns + 4): ρ, mx and my, repeated all round
    tracers: Array  # (t, 2)
    flows: Array  # (t, 2): m/ρ at each
    vortices: Array  # (v, 3): x, y, and 1 for a vortex or −1 for an antivortex


@dataclass(frozen=True)
class SceneryLayer:
    """In three dimensions, the sky, with the far edges of the box or a horizon."""


@dataclass(frozen=True)
class SpaceBirdLayer(BirdLayer):
    """The birds with their trails, in perspective."""


@dataclass(frozen=True)
class NearEdgesLayer:
    """The edges of the box that are in front of the birds."""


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
    | FluidLayer
    | SceneryLayer
    | NearEdgesLayer
    | HullLayer
    | LeaderLayer
    | PickedLayer
    | MarkerLayer
    | PlaneLayer
    | LegendLayer
    | CloseUpLayer
    | EquationLayer
)
