"""Takes the window's player back and forth in time: in its own past, or through a recording."""

from collections.abc import Callable
from concurrent.futures import Executor
from dataclasses import replace

from flock.core.edits import FlockEdit, MoveMarker

from ...playback.player import Player
from ...playback.timing import timing_of_recording
from ...recording.live_past import LivePast
from ...recording.recorded_past import RecordedPast
from ...recording.review import Review
from ...recording.time_bar import Seekable
from ...scene.edits import AtKeyframe, SetView
from ...scene.keyframe_checks import with_valid_keyframes
from ...scene.movie_settings import MovieSettings
from ...scene.scene_file import Scene


class Rewinder:
    """Opens scenes in `player` and makes the user's edits, so that its past can be gone back to.

    `disk_thread` and `rate` are as for `LivePast`.

    Attributes:
        past: What can be moved through: the live flock's past, tracks, or an open recording.
    """

    def __init__(self, player: Player, disk_thread: Executor, rate: Callable[[], float]) -> None:
        self._player = player
        self._disk_thread, self._rate = disk_thread, rate
        self.past: Seekable = self._new_past()

    def _new_past(self) -> Seekable:
        """Return a new past for the flock that the player now has."""
        if self._player.source.model.is_recorded:
            return RecordedPast(self._player)
        return LivePast(self._player, self._disk_thread, self._rate)

    def follow_model(self) -> None:
        """Change the kind of past, if the player has gone from a live flock to a record or back."""
        is_recorded = self._player.source.model.is_recorded
        if isinstance(self.past, LivePast if is_recorded else RecordedPast):
            self.past.close()
            self.past = self._new_past()

    def open(self, scene: Scene) -> str:
        """Switch to `scene`, and return a warning if it has keyframes that cannot be used."""
        timing = timing_of_recording(scene)
        warning = "" if timing else with_valid_keyframes(scene)[1]
        # A live flock takes keyframes of its own.
        kept = (timed for timed in scene.timeline if not isinstance(timed.edit, AtKeyframe))
        self.go_live()
        self._player.open(replace(scene, timeline=() if timing else tuple(kept)))
        self.past.close()
        self.past = self._new_past()
        if timing:
            self.past.close()
            self.past = Review(self._player, timing, MovieSettings(**scene.movie))
            self.past.seek(0.0)
        return warning

    def go_live(self) -> None:
        """Leave any recording that is open, and let the flock fly on by itself."""
        if isinstance(self.past, Review):
            self._player.end_timeline()
            pinned, self.past = self.past.pinned, self._new_past()
            self.past.pinned |= pinned

    def edit(self, edit: FlockEdit | SetView) -> bool:
        """Make the user's `edit`, and return whether it has started a new future."""
        self._player.apply(edit)
        if isinstance(edit, SetView):
            self.past.pinned.update(edit.values)  # The player's schedule holds this very set.
            present = self._player.schedule.present
            for ramp in present.ramps if present else ():
                ramp.drop_overridden(edit)
            return False
        return self.start_new_future(edit)

    def start_new_future(self, edit: FlockEdit | None = None) -> bool:
        """If a past is being played, drop all that came after it, and return whether one was.

        `edit` is the user's edit that has just been made there, if any.
        """
        schedule = self._player.schedule
        if isinstance(self.past, Review):
            self.go_live()
        elif not (isinstance(self.past, LivePast) and self.past.start_new_future(edit)):
            return False
        # A predator that was being dragged would otherwise wait for ever to be let go.
        moves = (timed.edit for timed in schedule.timeline[schedule.index :])
        let_go = {(m.kind, m.index) for m in moves if isinstance(m, MoveMarker) and not m.held}
        let_go -= {(edit.kind, edit.index)} if isinstance(edit, MoveMarker) else set()
        for kind, row in sorted(let_go):
            markers = self._player.source.snapshot().markers[kind]
            if row < len(markers) and markers.held[row]:
                self._player.apply(MoveMarker(kind, row, *markers.positions[row, :2].tolist()))
        return True
