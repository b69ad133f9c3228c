"""The last minute of a live flock, kept as keyframes and edits, so that it can be rewound."""

import bisect
import copy
import math
from collections.abc import Callable
from concurrent.futures import Executor
from dataclasses import replace
from typing import NamedTuple

from flock.core.edits import FlockEdit, GoToFrame
from flock.core.model import element_count
from flock.errors import InputError

from ..playback.frame import Graph
from ..playback.player import Player
from ..playback.schedule import Schedule
from ..playback.seeking import Moment, SeekPoint, point_at, seek
from ..playback.sequencer import NO_ALARM
from ..playback.timing import Clip, clip_of
from ..scene.edits import AtKeyframe, Hold, Jump, ReplaceSource, SetPace, TimedEdit
from ..scene.graph_history import GraphHistory
from .checkpoint import MAX_BIRDS_KEPT, Checkpoint
from .time_bar import Seekable, TimeBar

_KEPT_SECONDS = 60.0
# On another processor, one bird in a thousand of `schools` strays visibly within so many steps.
_KEYFRAME_STEPS = 30
_BIRDS_A_SECOND = 40_000  # The keyframes of a second hold no more birds or cells than this.
_SHORTEST_GAP, _LONGEST_GAP = 0.1, 10.0  # seconds
_HUGE_FLOCK = 1_000_000  # Beyond this many birds, the longest gap grows in proportion.


def keyframe_interval(count: int, rate: float) -> int:
    """Return the steps between keyframes, for `count` birds or cells at `rate` steps a second."""
    longest = _LONGEST_GAP * max(1.0, count / _HUGE_FLOCK)
    seconds = min(max(count / _BIRDS_A_SECOND, _SHORTEST_GAP), longest)
    return max(_KEYFRAME_STEPS, math.ceil(seconds * rate - 1e-9))


class _Present(NamedTuple):
    """What was left behind by rewinding, at that `step` of the flock."""

    step: float
    schedule: Schedule
    graphs: GraphHistory


class LivePast(Seekable):
    """Takes keyframes of a player's flock, and notes its edits. Times are the flock's own steps.

    After a rewind, the player makes the same edits again until it is back at the present, where its
    own timeline goes on. A new flock, as after a restart, has no past.

    Args:
        player: The player. Its listeners are told of each keyframe.
        disk_thread: The thread that writes large keyframes to temporary files.
        rate: A function that returns the steps in a second of playback.
    """

    def __init__(self, player: Player, disk_thread: Executor, rate: Callable[[], float]) -> None:
        super().__init__(player)
        self._disk_thread, self._rate, self._seeking = disk_thread, rate, False
        self._forget()
        player.listeners.append(self._on_edit)

    def close(self) -> None:
        self._player.listeners.remove(self._on_edit)
        self._player.alarm = NO_ALARM

    def _forget(self) -> None:
        """Drop the whole past, and have a keyframe taken before the next step."""
        self._timeline: list[TimedEdit] = []
        self._points: list[SeekPoint] = []
        self._present: _Present | None = None
        self._flight = object()
        self._set_alarm()

    @property
    def _left_present(self) -> _Present | None:
        """The present, if the player has been rewound and is not yet back there."""
        return self._present if self._player.schedule.present else None

    def _set_alarm(self) -> None:
        """Have the player call `_take_keyframe` when the next one is due."""
        player, due = self._player, self._player.source.steps
        if self._points:
            interval = keyframe_interval(element_count(player.source.params), self._rate())
            due = max(due, int(self._points[-1].moment.step) + interval)
        if present := self._left_present:
            due = max(due, math.ceil(present.step))
        alarm = round(due + player.clock - player.flock_step), self._take_keyframe
        # Every keyframe of a record would hold the whole of it.
        player.alarm = NO_ALARM if player.source.model.is_recorded else alarm

    def _take_keyframe(self) -> None:
        """Copy the flock, tell the listeners, and drop what is too old or too much to keep."""
        player = self._player
        checkpoint = Checkpoint(player, self._disk_thread)
        player.notify_listeners(TimedEdit(AtKeyframe(checkpoint), player.clock))
        point = point_at(player, checkpoint, Moment(len(self._timeline), player.flock_step))
        self._points.append(point._replace(pace=self._rate(), flown_to=True))
        self._drop_points(self._count_too_old())
        self._set_alarm()

    def _count_too_old(self) -> int:
        """Return how many of the oldest points are beyond the limits on time and on birds."""
        seconds, birds, later = 0.0, 0, self._points[-1]
        for row, point in reversed(list(enumerate(self._points))):
            birds += point.keyframe.size
            if seconds >= _KEPT_SECONDS or birds > MAX_BIRDS_KEPT:
                return row + 1
            seconds += (later.moment.step - point.moment.step) / later.pace
            later = point
        return 0

    def _drop_points(self, count: int) -> None:
        """Drop the oldest `count` points, and the edits before those that stay."""
        if count:
            dropped = self._points[count].moment.edits_made
            self._timeline = self._timeline[dropped:]
            self._points = [
                point._replace(moment=Moment(point.moment.edits_made - dropped, point.moment.step))
                for point in self._points[count:]
            ]

    def _on_edit(self, timed: TimedEdit) -> None:
        """Note the edit `timed`, which the player has just made, unless it is made again."""
        if self._seeking or isinstance(timed.edit, Hold | SetPace):
            return
        if isinstance(timed.edit, ReplaceSource | Jump | GoToFrame):
            self._forget()
        elif not self._left_present:
            self._timeline.append(TimedEdit(timed.edit, self._player.flock_step))
            self._set_alarm()

    def start_new_future(self, edit: FlockEdit | None = None) -> bool:
        """If the player is rewound, drop all that came later, and return whether it was.

        `edit` is the user's edit that has just been made in the past, if any.
        """
        if not self._left_present:
            return False
        player, made = self._player, self._player.schedule.index
        self._timeline = self._timeline[:made]
        self._timeline += [TimedEdit(edit, player.flock_step)] if edit else []
        self._points = [point for point in self._points if point.moment.edits_made <= made]
        self._present, self._flight = None, object()
        player.end_timeline()
        self._set_alarm()
        return True

    def time_bar(self) -> TimeBar:
        player, present = self._player, self._left_present
        now = player.flock_step
        first = self._points[0].moment.step if self._points else now
        if not present:
            return TimeBar(self._flight, first, now, now, self._rate())
        graphs, name = present.graphs, player.graphed
        graph = Graph(name, graphs.first_step, graphs.column(name), graphs.marks)
        return TimeBar(self._flight, first, now, present.step, self._rate(), graph)

    def _moment_at(self, step: float) -> Moment:
        """Return the moment at the whole step nearest to `step` that can be reached."""
        bar = self.time_bar()
        step = float(min(max(round(step), bar.first), bar.last))
        return Moment(bisect.bisect_right(self._timeline, step, key=lambda t: t.step), step)

    def seek(self, time: float, rough: bool = False) -> None:
        player = self._player
        if not self._points or (moment := self._moment_at(time)).step == player.flock_step:
            return
        present = self._left_present or self._present_to_leave()
        source, self._seeking, player.alarm = player.source, True, NO_ALARM
        try:
            seek(player, self._timeline, self._points, moment, self._pinned_values, rough)
        finally:
            self._seeking = False
            if player.source is not source:
                self._present = present
                player.schedule.pinned = self.pinned  # Later choices count too.
                player.schedule.present = present.schedule
                player.schedule.present_step = present.step
                player.apply_due()  # If this is the present, its schedule takes over.
            self._set_alarm()

    def _present_to_leave(self) -> _Present:
        """Return the present, with a copy of its schedule whose origin is in the flock's steps."""
        player = self._player
        origin = round(player.flock_step - player.timeline_step)
        ramps = [copy.copy(ramp) for ramp in player.schedule.ramps]  # A jump would end these.
        schedule = replace(player.schedule, origin=origin, ramps=ramps)
        return _Present(player.flock_step, schedule, player.history)

    def step_back(self, steps: int) -> None:
        self.seek(math.ceil(self._player.flock_step) - steps)

    def clip(self, first: float, last: float) -> Clip:
        if not self._points or self._moment_at(first).step >= self._moment_at(last).step:
            raise InputError("That stretch is shorter than a step, or is no longer kept")
        ends = self._moment_at(first), self._moment_at(last)
        points = [point._replace(pace=self._rate()) for point in self._points]
        return clip_of(self._timeline, points, ends, self._pinned_values)
