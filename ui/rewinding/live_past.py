"""The last minute of a live flock, as the time bar offers it."""

import copy
import math
from dataclasses import replace
from typing import NamedTuple

from flock.errors import InputError

from ..playback.frame import Graph
from ..playback.history import Clip, History, Moment
from ..playback.player import Player
from ..playback.schedule import Schedule
from ..scene.graph_history import GraphHistory
from .live_history import Link, LiveHistory
from .past import Past, TimeBar


class _Present(NamedTuple):
    """What was left behind by rewinding, at that `step` of the flock."""

    step: float
    schedule: Schedule
    graphs: GraphHistory
    branch: History


class _Place(NamedTuple):
    """A `step` in the past, with the `present` that was left and the `tip` of its branch."""

    step: float
    present: _Present
    tip: Link

    @property
    def size(self) -> int:
        """The room that its keyframes take, in birds. Each counts for more, for its edits."""
        return sum(max(point.keyframe.size, 50_000) for point in self.present.branch.points)


class LivePast(Past):
    """Moves a `player` along the branch of its `history`. Times are the flock's own steps.

    After a rewind, the player makes the same edits again until it is back at the present, where its
    own timeline goes on. This past begins now, and again with each new flock.
    """

    def __init__(self, player: Player, history: LiveHistory) -> None:
        super().__init__(player)
        self._history = history
        self._present: _Present | None = None
        history.begin_branch()

    @property
    def _left_present(self) -> _Present | None:
        """The present, if the player has been rewound and is not yet back there."""
        return self._present if self._player.schedule.present else None

    def place(self) -> _Place | None:
        present, tip = self._left_present, self._history.present_tip
        return _Place(self._player.flock_step, present, tip) if present and tip else None

    def return_to(self, place: _Place) -> None:
        self._history.restore_branch(place.tip)
        branch = self._history.branch()
        assert branch
        step = min(max(round(place.step), branch.points[0].moment.step), place.present.step)
        self._seek(place.present._replace(branch=branch), branch.moment_after(float(step)), False)

    def drop_future(self) -> bool:
        if not self._left_present:
            return False
        self._present = None
        self._player.end_timeline()
        self._history.begin_future()
        return True

    def time_bar(self) -> TimeBar:
        # Once the player is back at the present, the old branch must not keep its keyframes alive.
        present = self._present = self._left_present
        history, now = self._history, self._player.flock_step
        first = now if history.first_step is None else history.first_step
        if not present:
            return TimeBar(history.flight, first, now, now, history.rate)
        graphs, name = present.graphs, self._player.graphed
        graph = Graph(name, graphs.first_step, graphs.column(name), graphs.marks)
        return TimeBar(history.flight, first, now, present.step, history.rate, graph)

    def _moment_at(self, branch: History, time: float) -> Moment:
        """Return the moment of `branch` at the whole step nearest to `time` that can be reached."""
        bar = self.time_bar()
        return branch.moment_after(float(min(max(round(time), bar.first), bar.last)))

    def seek(self, time: float, rough: bool = False) -> None:
        if present := self._left_present or self._present_to_leave():
            moment = self._moment_at(present.branch, time)
            if moment.step != self._player.flock_step:
                self._seek(present, moment, rough)

    def _seek(self, present: _Present, moment: Moment, rough: bool) -> None:
        player, source = self._player, self._player.source
        with self._history.rewinding():
            try:
                present.branch.seek(player, moment, self.pinned_values, rough)
            finally:
                if player.source is not source:
                    self._present = present
                    player.schedule.pinned = self.pinned  # Later choices count too.
                    player.schedule.present = present.schedule
                    player.schedule.present_step = present.step
                    player.apply_due()  # If this is the present, its schedule takes over.

    def _present_to_leave(self) -> _Present | None:
        """Return the present, with a copy of its schedule whose origin is in the flock's steps."""
        player, branch = self._player, self._history.branch()
        if not branch:
            return None
        origin = round(player.flock_step - player.timeline_step)
        ramps = [copy.copy(ramp) for ramp in player.schedule.ramps]  # A jump would end these.
        schedule = replace(player.schedule, origin=origin, ramps=ramps)
        return _Present(player.flock_step, schedule, player.graphs, branch)

    def step_back(self, steps: int) -> None:
        self.seek(math.ceil(self._player.flock_step) - steps)

    def clip(self, first: float, last: float) -> Clip:
        if branch := self._history.branch():
            start, end = self._moment_at(branch, first), self._moment_at(branch, last)
            if start.step < end.step:
                branch.points = [point._replace(pace=self._history.rate) for point in branch.points]
                return branch.clip(start, end, self.pinned_values)
        raise InputError("That stretch is shorter than a step, or is no longer kept")
