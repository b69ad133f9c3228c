"""Recorded tracks at one of their frames."""

from dataclasses import dataclass, replace

from flock.birds.snapshot import BirdSnapshot
from flock.core.individuals import Individuals
from flock.core.snapshot import Length, Snapshot
from flock.core.vectors import Array
from flock.tracks.data import TrackData
from flock.tracks.params import TrackParams


@dataclass(frozen=True)
class TrackSnapshot(Snapshot):
    """Tracks at the frame `step`, which may lie past their end."""

    params: TrackParams
    data: TrackData
    birds: BirdSnapshot | None = None  # The model beside. If it is on but None, it is yet to start.
    bird_orders: Array | None = None  # Its order in each frame that it has flown, and else NaN.

    @property
    def length(self) -> Length:
        return Length(len(self.data.times), self.data.fps)

    @property
    def individuals(self) -> Individuals:
        return self.data.individuals(self.step)

    def quick_copy(self) -> "TrackSnapshot":
        if self.birds is None or self.bird_orders is None:
            return self
        return replace(self, birds=self.birds.quick_copy(), bird_orders=self.bird_orders.copy())

    def at_frame(self, frame: int) -> "TrackSnapshot":
        return replace(self, step=frame, birds=None, bird_orders=None)
