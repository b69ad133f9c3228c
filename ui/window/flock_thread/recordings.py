"""The window's three ways to a movie: recording, the last half minute, and a marked stretch."""

from collections.abc import Callable, Sequence
from concurrent.futures import ThreadPoolExecutor

from flock.core.initial_conditions import continuing_from
from flock.core.repeating import require_repeatable

from ...playback.player import Player
from ...playback.seeking import SeekPoint
from ...playback.timing import Clip
from ...recording.checkpoint import Checkpoint
from ...recording.movie_queue import MovieQueue
from ...recording.notices import Notice
from ...recording.recorder import Recorder
from ...recording.replay_buffer import Event, ReplayBuffer
from ...scene.edits import AtKeyframe, TimedEdit
from ...scene.movie_settings import MovieOptions


class Recordings:
    """Writes recordings of a player, and has their movies made. It belongs to the flock's thread.

    Args:
        player: The player.
        notify: A function that is given notices for the user.
        now: A function that returns the window's time, in seconds.

    Attributes:
        recorder: The recording that is under way, if any.
        disk_thread: The one thread that writes files in turn, so that the flock waits for no disk.
    """

    def __init__(
        self, player: Player, notify: Callable[[Notice], None], now: Callable[[], float]
    ) -> None:
        self._player, self.movie_queue = player, MovieQueue(notify)
        self.recorder: Recorder | None = None
        self._began = 0.0  # The recording began at this second of the replay buffer.
        self.disk_thread = ThreadPoolExecutor(1, "disk")
        self.replay_buffer = ReplayBuffer(player, self.disk_thread, now, self._record)

    def update(self) -> None:
        """Update the replay buffer after some steps, and stop a recording that has failed."""
        self.replay_buffer.update()
        if self.recorder and self.recorder.failed:
            self.stop()

    def start(self, options: MovieOptions) -> None:
        """Advance to a whole step, and start recording a movie with these `options` from there."""
        self._player.finish_glide()
        self.replay_buffer.catch_up()
        segment = self.replay_buffer.begin_segment()
        self.recorder, self._began = self._new_recorder(segment.start, options), segment.began

    def stop(self, in_mid_step: bool = False) -> None:
        """End the recording, if there is one. Its movie is finished in the background.

        If the flock may be `in_mid_step`, it is not copied.
        """
        if self.recorder:
            self.replay_buffer.catch_up()
            self._record([] if in_mid_step else [self._last_keyframe()])
            self.recorder.end()
            self.recorder = None

    def save_recent(self, options: MovieOptions) -> None:
        """Make a movie of the last half minute, with these `options`."""
        segment, skip = self.replay_buffer.recent()
        ends = round(skip, 3), self.replay_buffer.seconds - segment.began
        self._save(segment.start, [*segment.events, self._last_keyframe()], ends, options)

    def save_clip(self, clip: Clip, options: MovieOptions) -> None:
        """Make a movie of `clip`, with these `options`."""
        self._save(clip.start, clip.timeline, (clip.first_second, clip.last_second), options)

    def close(self, in_mid_step: bool) -> None:
        """End any recording, and wait until all is on disk. `in_mid_step` is as for `stop`."""
        self.stop(in_mid_step)
        self.disk_thread.submit(lambda: None).result()

    def _new_recorder(self, start: SeekPoint, options: MovieOptions) -> Recorder:
        """Return a recorder that begins at `start`, for a movie with these `options`."""
        rule = self._player.source.snapshot().rule
        if rule and rule.code and rule.code.may_not_repeat:  # The movie is made by flying again.
            require_repeatable(continuing_from(self._player.source.snapshot(copy=True)))
        return Recorder(start, options, self.disk_thread, self.movie_queue, self._player.codes)

    def _record(self, events: list[Event]) -> None:
        """Pass a batch of the replay buffer's `events` to the recorder, if there is one."""
        if self.recorder:
            self.recorder.add(events, self.replay_buffer.seconds - self._began)

    def _last_keyframe(self) -> TimedEdit:
        """Return a keyframe of this moment, which gives a recording's graph its last steps."""
        return TimedEdit(AtKeyframe(Checkpoint(self._player, self.disk_thread)), self._player.clock)

    def _save(
        self,
        start: SeekPoint,
        events: Sequence[Event],
        ends: tuple[float, float],
        options: MovieOptions,
    ) -> None:
        """Write `events` from `start` on as a finished recording, whose movie is then made.

        `ends` holds the seconds after `start` at which the movie begins and ends, and `options`
        gives its folder, format and settings.
        """
        options = options._replace(settings={**options.settings, "skip": ends[0]})
        recorder = self._new_recorder(start, options)
        recorder.add(events, ends[1])
        recorder.end()
