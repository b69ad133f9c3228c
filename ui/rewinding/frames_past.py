"""All the frames of a source that has a length, such as tracks. It goes to any of them at once."""

import math

from flock.core.edits import GoToFrame
from flock.core.snapshot import Length
from flock.errors import InputError

from ..playback.history import Clip, Moment, SeekPoint
from ..scene.keyframe import Keyframe
from .past import Past, TimeBar


class FramesPast(Past):
    """Moves a player by the edit `GoToFrame`, with no keyframes. Times are the frames' seconds."""

    @property
    def _length(self) -> Length:
        length = self._player.source.snapshot().length
        assert length
        return length

    def _frame_at(self, time: float) -> int:
        return min(max(round(time * self._length.fps), 0), self._length.frames - 1)

    def _go_to(self, frame: int) -> None:
        """Show that `frame`, with no glide toward it."""
        self._player.finish_glide()
        if frame != self._player.source.steps:
            self._player.apply(GoToFrame(frame))

    def stop_at_end(self) -> bool:
        last = self._length.frames - 1
        has_ended = self._player.flock_step >= last
        if has_ended:
            self._go_to(last)
        return has_ended

    def time_bar(self) -> TimeBar:
        frames, fps = self._length
        now = min(self._player.flock_step, frames - 1) / fps
        return TimeBar(self, 0.0, now, (frames - 1) / fps, self._player.rate / fps, has_end=True)

    def seek(self, time: float, rough: bool = False) -> None:
        self._go_to(self._frame_at(time))

    def step_back(self, steps: int) -> None:
        self._go_to(max(math.ceil(self._player.flock_step) - steps, 0))

    def clip(self, first: float, last: float) -> Clip:
        player, start, end = self._player, self._frame_at(first), self._frame_at(last)
        if start >= end:
            raise InputError("That stretch is shorter than a frame")
        keyframe = Keyframe.of(player.source.snapshot().at_frame(start), None)
        point = SeekPoint(Moment(0, 0.0), keyframe, player.shown)
        return Clip(point, [], 0.0, (end - start) / player.rate)
