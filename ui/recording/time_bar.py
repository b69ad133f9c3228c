"""The stretch of time through which the user can move, by dragging along the graph or by keys."""

from abc import ABC, abstractmethod
from dataclasses import dataclass
from typing import Any

from ..playback.frame import Graph
from ..playback.player import Player
from ..playback.timing import Clip


@dataclass(frozen=True)
class TimeBar:
    """What the window needs to show a `Seekable`. Times are in its unit.

    Attributes:
        flight: An object that is replaced whenever these times come to mean other moments.
        first: The earliest time that can be reached.
        now: The time that is shown.
        last: The latest time, which for a live flock is the present.
        second: How many of the units make a second.
        graph: The graph up to `last`, if the frame's own does not reach so far.
        is_recording: Whether the times are the seconds of a recording or of tracks, and not steps.
    """

    flight: object
    first: float
    now: float
    last: float
    second: float
    graph: Graph | None = None
    is_recording: bool = False


class Seekable(ABC):
    """A past to which a `player` can be taken: that of a live flock, or a recording.

    Attributes:
        pinned: The view settings that the user has chosen, which stay as they are in any past.
    """

    def __init__(self, player: Player) -> None:
        self._player = player
        self.pinned: set[str] = set()

    @property
    def _pinned_values(self) -> dict[str, Any]:
        """The present values of the pinned settings, by name."""
        return {name: getattr(self._player.view, name) for name in self.pinned}

    def close(self) -> None:  # noqa: B027
        """Stop following the player."""

    def stop_at_end(self) -> bool:
        """Return whether the player is at an end, and take it back there if it has gone past."""
        return False

    @abstractmethod
    def time_bar(self) -> TimeBar:
        """Return the times that can be reached, and the one that is shown."""

    @abstractmethod
    def seek(self, time: float, rough: bool = False) -> None:
        """Go to `time`, or as near as there is. If `rough`, a keyframe near it may do."""

    @abstractmethod
    def step_back(self, steps: int) -> None:
        """Go back by that many whole `steps` of the flock, or as far as there is."""

    @abstractmethod
    def clip(self, first: float, last: float) -> Clip:
        """Return the stretch between the times `first` and `last`, or raise InputError."""
