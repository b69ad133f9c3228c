"""The layers that show birds. Points are relative to the frame's origin."""

from dataclasses import dataclass
from typing import TYPE_CHECKING, Any

from numpy.typing import NDArray

from flock.core.vectors import Array

from ..drawing.raster.packing import PackedBirds
from ..playback.layers import Layer

if TYPE_CHECKING:  # It loads SciPy, which a launch can do without.
    from flock.birds.step_stages import Sight, Stages

Rows = NDArray[Any]  # Indices into the packed birds.


@dataclass(frozen=True)
class BirdLayer(Layer):
    """The birds with their trails, and in two dimensions the sky behind them."""

    packed: PackedBirds
    radius: float  # With no box, the distance from the origin that holds 80% of birds. Otherwise 0.
    reach: float  # The same for all birds, or in three dimensions for 98% of them.
    trail_rows: Rows  # The birds that have trails.
    trails: NDArray[Any]  # Their earlier positions, shape (samples, birds, d), oldest first.


@dataclass(frozen=True)
class SpaceBirdLayer(BirdLayer):
    """The birds with their trails, in perspective."""


class ObstacleLayer(Layer):
    """The frame's walls and pillars, in two dimensions. In three, they come among the birds."""


@dataclass(frozen=True)
class HullLayer(Layer):
    """The convex hull, and the force on each corner."""

    rows: Rows  # The birds at the corners, in order around the hull.
    forces: Array  # (corners, 2)


@dataclass(frozen=True)
class LeaderLayer(Layer):
    """The leaders, which are the birds that turn on purpose."""

    rows: Rows


@dataclass(frozen=True)
class PickedLayer(Layer):
    """The bird that the user has picked, with what explains its next turn."""

    row: int  # Its index among the packed birds.
    neighbours: Rows  # The birds that it aligns with.
    reach: float  # How far it looks for them.
    track: Array  # Its earlier positions, shape (samples, d), oldest first.
    pulls: dict[str, Array]  # Each steering term that acts on it, by name, with alignment first.
    nearby: Rows  # The birds closest to it, for the close-up.


@dataclass(frozen=True)
class CloseUpLayer(Layer):
    """The picked bird's zones and pulls, enlarged."""

    picked: PickedLayer


@dataclass(frozen=True)
class SlowStepLayer(Layer):
    """One beat of the picked bird's step."""

    sight: "Sight"
    stages: "Stages | None"  # These are known once the step has been taken.
    beat: int
    progress: float  # How far the beat has moved, from 0 to 1.
