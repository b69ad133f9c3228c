"""The layers that show birds. Points are relative to the frame's origin."""

from dataclasses import dataclass
from typing import Any

from numpy.typing import NDArray

from flock.core.vectors import Array

from ..drawing.raster.packing import PackedBirds
from ..playback.layers import Layer

Rows = NDArray[Any]  # of the packed birds


@dataclass(frozen=True)
class BirdLayer(Layer):
    """The sky, and the birds with their trails."""

    packed: PackedBirds
    radius: float  # of the bulk of the flock, with an open boundary
    reach: float  # the distance to its farthest bird; in space, leaving out a few strays
    trail_rows: Rows
    trails: NDArray[Any]  # (samples, birds, d), oldest first


@dataclass(frozen=True)
class SpaceBirdLayer(BirdLayer):
    """The birds with their trails, in perspective."""


@dataclass(frozen=True)
class HullLayer(Layer):
    """The convex hull, and the force on each corner."""

    rows: Rows
    forces: Array


@dataclass(frozen=True)
class LeaderLayer(Layer):
    """The birds that turn on purpose."""

    rows: Rows


@dataclass(frozen=True)
class PickedLayer(Layer):
    """The bird being explained."""

    row: int
    neighbours: Rows
    reach: float
    track: Array
    pulls: dict[str, Array]  # by name: each steering term that acts on it, alignment first
    nearby: Rows  # the birds in and about its zones


@dataclass(frozen=True)
class CloseUpLayer(Layer):
    """The picked bird's zones and pulls, enlarged."""

    picked: PickedLayer
