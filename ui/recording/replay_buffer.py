"""Keeps the last half minute of playback, as saved flocks and the edits made since."""

import math
from collections.abc import Callable
from concurrent.futures import Executor
from dataclasses import dataclass, field, replace
from typing import NamedTuple

from flock.core.settings import rounded

from ..playback.player import Player
from ..playback.seeking import Moment, SeekPoint, point_at
from ..scene.edits import (
    AtKeyframe,
    Hold,
    Jump,
    ReplaceSource,
    SetPace,
    SetView,
    TimedEdit,
    append_timed_edit,
)
from ..scene.keyframe import Keyframe
from ..scene.view import MAX_STEP_RATE
from .checkpoint import MAX_BIRDS_KEPT, Checkpoint

KEPT_SECONDS = 30.0
_SEGMENT_SECONDS, _BATCH_SECONDS = 10.0, 0.2
_MAX_SEGMENTS = 64


class NewFlock(NamedTuple):
    """The event that the flock in `keyframe` took over, at that `step` of the player's clock."""

    keyframe: Keyframe
    step: float


Event = TimedEdit | NewFlock


@dataclass
class Segment:
    """A point to `start` from, on the player's clock, and the `events` up to the next one."""

    start: SeekPoint
    began: float  # This is in seconds of the buffer's time.
    events: list[Event] = field(default_factory=list)


class ReplayBuffer:
    """Keeps a player's recent edits, and passes them on in batches of about a fifth of a second.

    Args:
        player: The player whose edits are kept.
        disk_thread: The single thread that writes checkpoints.
        now: A function that returns the window's time, in seconds.
        on_events: A function that is given each batch of events, even an empty one.

    Attributes:
        seconds: The time that a replay from the start would take, which counts steps at their set
            rate, and pauses. At "as fast as possible", each batch's rate is measured by `now`.
    """

    def __init__(
        self,
        player: Player,
        disk_thread: Executor,
        now: Callable[[], float],
        on_events: Callable[[list[Event]], None],
    ) -> None:
        self.seconds, self._pace = 0.0, MAX_STEP_RATE
        self._player, self._disk_thread = player, disk_thread
        self._now, self._on_events = now, on_events
        self._segments: list[Segment] = []
        self._begin_batch()
        self.begin_segment()
        player.listeners.append(self._on_edit)

    @property
    def rate(self) -> float:
        """The steps in a second of playback. At "as fast as possible", it is as last measured."""
        asked = self._player.view.steps_per_second
        return self._pace if asked == MAX_STEP_RATE else asked

    def _begin_batch(self) -> None:
        """Start an empty batch of events at the present time, clock and step rate."""
        self._batch: list[Event] = []
        self._began, self._batch_step = self._now(), self._player.clock
        self._first_step = max(self._player.clock, self._player.timeless_until)
        self._rate, self._held_seconds = self._player.view.steps_per_second, 0.0
        if self._rate != MAX_STEP_RATE:
            self._pace = self._rate

    def _on_edit(self, timed: TimedEdit) -> None:
        """Add an edit to the batch. A new flock or step rate ends the batch.

        `timed` holds the edit that the player has just applied, and its step.
        """
        match timed.edit:
            case ReplaceSource():
                checkpoint = Checkpoint(self._player, self._disk_thread, with_hull=True)
                self._batch.append(NewFlock(checkpoint, timed.step))
                self._end_batch(timed.step)
                self._add_segment(checkpoint)
            case Jump():
                self._batch.append(timed)
                self._end_batch(timed.step)
            case AtKeyframe(keyframe):
                self._batch.append(timed)
                is_due = (
                    self.seconds - self._segments[-1].began >= _SEGMENT_SECONDS - _BATCH_SECONDS
                )
                if is_due and timed.step >= self._player.timeless_until:
                    self.catch_up()
                    self._add_segment(keyframe)
            case Hold(seconds):
                self._held_seconds += seconds
                append_timed_edit(self._batch, timed)
            case SetPace():  # This comes from a replayed recording. The buffer measures its own.
                pass
            case SetView(values) if "steps_per_second" in values:
                self._batch.append(timed)
                self._end_batch(timed.step)
            case _:
                self._batch.append(timed)

    def _end_batch(self, clock: float) -> None:
        """End the batch at `clock` (in steps), add its time to `seconds`, and pass it on."""
        events, steps, rate = self._batch, max(0.0, clock - self._first_step), self._rate
        if steps and rate == MAX_STEP_RATE:
            running = max(self._now() - self._began - self._held_seconds, steps / MAX_STEP_RATE)
            rate = self._pace = max(rounded(steps / running, 4), 1e-6)
            events = [TimedEdit(SetPace(rate), self._batch_step), *events]
        self.seconds += self._held_seconds + steps / rate
        self._segments[-1].events += events
        for segment in self._segments:
            # A checkpoint is of a whole step, so a replay leaves out the time up to that step.
            left_out = min(clock, segment.start.moment.step) - self._first_step
            segment.began += max(0.0, left_out) / rate
        self._begin_batch()
        self._on_events(events)

    def catch_up(self) -> None:
        """Bring `seconds` up to the present, and pass on the events so far."""
        self._end_batch(self._player.clock)

    def update(self) -> None:
        """End the batch if that is due. Call this often, between steps."""
        if self._now() - self._began >= _BATCH_SECONDS:
            self.catch_up()
            is_due = self.seconds - self._segments[-1].began >= _SEGMENT_SECONDS
            if is_due and self._player.source.model.is_recorded:  # It has no keyframes to begin at.
                self.begin_segment()

    def begin_segment(self) -> Segment:
        """Take a checkpoint, and return the segment that it begins. Call `catch_up` first."""
        return self._add_segment(Checkpoint(self._player, self._disk_thread, with_hull=True))

    def _add_segment(self, keyframe: Keyframe) -> Segment:
        """Begin and return a segment at `keyframe`, and drop any too old or too many to keep."""
        start = point_at(self._player, keyframe, Moment(0, math.ceil(self._player.clock)))
        segments = [*self._segments, Segment(start, self.seconds)]
        while len(segments) > 1 and (
            segments[1].began <= self.seconds - KEPT_SECONDS or _too_many(segments)
        ):
            del segments[0]
        self._segments = segments
        return segments[-1]

    def recent(self) -> tuple[Segment, float]:
        """Return one segment that covers the last half minute, and the seconds to skip in it."""
        self.catch_up()
        start = self.seconds - KEPT_SECONDS
        first = max((i for i, s in enumerate(self._segments) if s.began <= start), default=0)
        events = [event for segment in self._segments[first:] for event in segment.events]
        whole = replace(self._segments[first], events=events)
        return whole, max(0.0, start - whole.began)


def _too_many(segments: list[Segment]) -> bool:
    """Return whether the checkpoints exceed the buffer's limits, as after many restarts.

    Each of `segments` has one checkpoint. The limits are on their number and on their total of
    birds. Less than half a minute is kept if either is passed.
    """
    birds = sum(segment.start.keyframe.size for segment in segments)
    return birds > MAX_BIRDS_KEPT or len(segments) > _MAX_SEGMENTS
