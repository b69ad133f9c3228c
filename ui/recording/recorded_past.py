"""The whole length of recorded tracks, to any frame of which the player can go at once."""

import math

from flock.core.edits import GoToFrame
from flock.core.snapshot import Recorded
from flock.errors import InputError

from ..playback.seeking import Moment, point_at
from ..playback.timing import Clip
from ..scene.keyframe import KeyframeInMemory
from .time_bar import Seekable, TimeBar


class RecordedPast(Seekable):
    """Moves a player through a flock that is played from a record. Times are the record's seconds.

    It needs no keyframes, as going to a frame is an edit like any other.
    """

    @property
    def _facts(self) -> Recorded:
        """The length and rate of the record that is being played."""
        facts = self._player.source.snapshot().recorded
        assert facts
        return facts

    def _frame_at(self, time: float) -> int:
        """Return the frame that is nearest to that `time`."""
        return min(max(round(time * self._facts.fps), 0), self._facts.frames - 1)

    def _go_to(self, frame: int) -> None:
        """Show that `frame`, with no glide toward it."""
        self._player.finish_glide()
        if frame != self._player.source.steps:
            self._player.apply(GoToFrame(frame))

    def stop_at_end(self) -> bool:
        if has_ended := self._player.flock_step >= self._facts.frames - 1:
            self._go_to(self._facts.frames - 1)
        return has_ended

    def time_bar(self) -> TimeBar:
        player, (frames, fps, *_) = self._player, self._facts
        now, second = min(player.flock_step, frames - 1) / fps, player.rate / fps
        return TimeBar(self, 0.0, now, (frames - 1) / fps, second, is_recording=True)

    def seek(self, time: float, rough: bool = False) -> None:
        self._go_to(self._frame_at(time))

    def step_back(self, steps: int) -> None:
        self._go_to(max(math.ceil(self._player.flock_step) - steps, 0))

    def clip(self, first: float, last: float) -> Clip:
        start, end = self._frame_at(first), self._frame_at(last)
        if start >= end:
            raise InputError("That stretch is shorter than a frame")
        keyframe = KeyframeInMemory(self._player.source.snapshot().at_frame(start), None)
        point = point_at(self._player, keyframe, Moment(0, 0.0))
        return Clip(point, [], 0.0, (end - start) / self._player.rate)
