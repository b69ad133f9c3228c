"""The stretch of time through which the user can move, by dragging along the graph or by keys."""

from abc import ABC, abstractmethod
from dataclasses import dataclass
from typing import Any

from flock.core.edit import FlockEdit
from flock.core.edits import MoveMarker

from ..playback.frame import Graph
from ..playback.history import Clip, Pinned
from ..playback.player import Player
from ..playback.schedule import Schedule
from ..scene.edits import SetView


@dataclass(frozen=True)
class TimeBar:
    """What the window needs to show a `Past`. Times are in its unit.

    Attributes:
        flight: An object that is replaced whenever these times come to mean other moments.
        first: The earliest time that can be reached.
        now: The time that is shown.
        last: The latest time, which for a live flock is the present.
        second: How many of the units make a second.
        graph: The graph up to `last`, if the frame's own does not reach so far.
        has_end: Whether `last` is an end. The times are then seconds, and otherwise steps.
    """

    flight: object
    first: float
    now: float
    last: float
    second: float
    graph: Graph | None = None
    has_end: bool = False


class Past(ABC):
    """The times to which a `player` can be taken: those of a live flock, a recording or tracks.

    Attributes:
        pinned: The view settings that the user has chosen, which stay as they are at any time.
    """

    def __init__(self, player: Player) -> None:
        self._player = player
        self.pinned: set[str] = set()

    @property
    def pinned_values(self) -> Pinned:
        return {name: getattr(self._player.view, name) for name in self.pinned}

    def pin(self, edit: SetView) -> None:
        """Keep the view settings that the user's `edit` has just chosen."""
        self.pinned.update(edit.values)  # The player's schedule holds this very set.
        present = self._player.schedule.present
        for ramp in present.ramps if present else ():
            ramp.drop_overridden(edit)

    def stop_at_end(self) -> bool:
        """Return whether the player is at an end, and take it back there if it has gone past."""
        return False

    def place(self) -> Any:
        """If an edit now would drop a future, return what `return_to` needs, and otherwise None."""
        return None

    def return_to(self, place: Any) -> None:  # noqa: B027
        """Go to a `place` that an earlier past of this flock gave, and have its future again."""

    def drop_future(self) -> bool:
        """If the player is in the past, drop all that came later, and return whether it was."""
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


def let_go_of_markers(player: Player, dropped: Schedule, edit: FlockEdit | None) -> None:
    """Release the markers that only a `dropped` future would have, except one that `edit` moves.

    A predator that was being dragged would otherwise wait for ever to be let go.
    """
    moves = (timed.edit for timed in dropped.timeline[dropped.index :])
    waiting = {(m.kind, m.index) for m in moves if isinstance(m, MoveMarker) and not m.held}
    if isinstance(edit, MoveMarker):
        waiting.discard((edit.kind, edit.index))
    for kind, row in sorted(waiting):
        markers = player.source.snapshot().markers[kind]
        if row < len(markers) and markers.held[row]:
            player.apply(MoveMarker(kind, row, *markers.positions[row, :2].tolist()))
