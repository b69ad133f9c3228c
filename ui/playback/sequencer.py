"""A simulation under a clock and a timeline.

The clock counts steps and may lie between two: at 100.4 the simulation has taken 101 steps, and
the picture is 0.4 of the way from step 100. What the flock does depends only on the edits and
their steps, never on how the clock was advanced.
"""

import math
import time
from collections import deque
from collections.abc import Callable, Iterable
from dataclasses import replace
from typing import Any

from flock.core.edits import SetParams, SetRule
from flock.core.initial_conditions import continuing_from
from flock.core.model import changed
from flock.core.rules.rule import bind_code, split_changes, with_exact_names
from flock.core.source import Source
from flock.core.state_file import read_state
from flock.errors import Halted, InputError

from ..scene.display_history import read_display_history
from ..scene.edits import (
    Edit,
    Hold,
    LoadState,
    ReplaceSource,
    SetCaption,
    SetPace,
    SetTitle,
    SetView,
    TimedEdit,
)
from ..scene.scene_file import Scene
from ..scene.view import MAX_STEP_RATE, ORBIT_SECONDS, View
from .ramps import Gradual, Ramp

_CLOSE = 1e-6  # of a step or a second: rounding in a sum of frame times must not add a step


class Sequencer:
    """Applies edits between steps. `listeners` hear each one, ramps broken into their steps."""

    def __init__(self, scene: Scene) -> None:
        self.listeners: list[Callable[[TimedEdit], None]] = []
        self.source: Source = scene.initial.build()
        self._planned = self.source.params
        self.view: View = scene.view
        self.title, self.caption = scene.title, ""
        self.clock = 0.0
        self._flown = 0  # steps taken on this clock
        self.step_seconds = 1.0
        self._schedule(scene)

    def _schedule(self, scene: Scene) -> None:
        self._waiting = deque(replace(cue, step=cue.step + self.clock) for cue in scene.timeline)
        self._ramps: list[Ramp] = []
        self.codes = scene.codes  # for the rules that the timeline names
        self._caption_ends, self._hold, self._pace = math.inf, 0.0, MAX_STEP_RATE
        self._apply_due()

    def open(self, scene: Scene) -> None:
        """Go on with another scene, as edits, so that a recording carries on through it."""
        self.apply(ReplaceSource(scene.initial.build(), scene.display_history))
        if view := {k: v for k, v in vars(scene.view).items() if v != getattr(self.view, k)}:
            self.apply(SetView(view))
        if scene.title != self.title:
            self.apply(SetTitle(scene.title))
        if self.caption:
            self.apply(SetCaption(""))
        self._schedule(scene)

    @property
    def glide(self) -> float:
        """How far the picture is from the state before the last step (0) to the present (1)."""
        return 1.0 - (self._flown - self.clock)

    @property
    def rate(self) -> float:
        """The steps in a second of the show."""
        return (
            self._pace
            if self.view.steps_per_second == MAX_STEP_RATE
            else self.view.steps_per_second
        )

    def extend_timeline(self, cues: Iterable[TimedEdit]) -> None:
        """Add cues whose steps, on this clock, come after those waiting."""
        self._waiting += cues
        self._apply_due()

    def changes_dimensions(self, edit: Edit) -> bool:
        """Whether the edit takes the flock from the plane into space, or back."""
        now = self.source.params.dimensions
        return isinstance(edit, SetParams) and edit.values.get("dimensions", now) != now

    def end_timeline(self) -> bool:
        """Forget the cues to come, and the caption. True if there were any."""
        had_cues, self._waiting = bool(self._waiting), deque()
        if had_cues and self.caption:
            self.apply(SetCaption(""))
        return had_cues

    def finish_glide(self) -> None:
        """Bring the clock up to the steps already taken."""
        self.run_to(self._flown)

    def fly(self, steps: int) -> None:
        """Take steps in which no edit falls. A subclass may watch the flock here."""
        self.source.step(steps)

    def apply(self, edit: Edit, over: float = 0.0) -> None:
        """Make an edit now, or `over` so many steps. It takes over from a ramp of its values."""
        if isinstance(edit, SetParams):
            edit = SetParams(with_exact_names(self.source.snapshot().rule, edit.values))
            self._plan_for(edit)
        for ramp in self._ramps:
            if self.changes_dimensions(edit):
                self._do(ramp.leave_places(self.source))
            ramp.give_way(edit)
        if isinstance(edit, SetCaption):
            self._caption_ends = self.clock + (over or math.inf)
        if over and isinstance(edit, Gradual):
            self._ramps.append(ramp := Ramp(edit, self.clock, over, self.source, self.view))
            self._do(ramp.at_once())
        else:
            self._do(edit)

    def _plan_for(self, edit: SetParams) -> None:
        """Note the parameters that the edits so far come to, once every glide has ended."""
        changes = split_changes(edit.values)[0]
        try:
            self._planned = changed(self._planned, changes)
        except InputError:  # An edit by hand may suit the present values alone.
            self._planned = changed(self.source.params, changes)

    def _set_parameters(self, edit: SetParams) -> SetParams:
        """Set parameters, and return the edit that was made.

        A timeline's check knows only where glides end. Values on the way may not go together, and
        then the glides end at once.
        """
        if self._ramps:
            edit = SetParams(self.source.model.within_range(self.source.params, edit.values))
        try:
            self.source.apply(edit)
        except InputError:
            values: dict[str, Any] = {}
            for ramp in self._ramps:
                values |= ramp.finish_parameters()
            now = vars(self.source.params)
            planned = {k: v for k, v in vars(self._planned).items() if v != now[k] or k == "box"}
            edit = SetParams(planned | split_changes(values | dict(edit.values))[1])
            self.source.apply(edit)
        return edit

    def _do(self, edit: Edit | None) -> None:
        stamp = self.clock
        match edit:
            case None:
                return
            case LoadState(path):
                flock = read_state(path)
                source: Source = continuing_from(flock).with_code(self.codes).build()
                self._do(ReplaceSource(source, read_display_history(path, flock)))
                return
            case SetRule(rule) if not rule.code:
                edit = SetRule(bind_code(rule, self.codes) or rule)
                self.source.apply(edit)
            case Hold(seconds):  # listeners hear of it as the seconds pass
                self._hold += seconds
                return
            case ReplaceSource(source):
                self.source, self.clock = source, float(self._flown)
                self._planned = source.params
            case SetParams():
                edit = self._set_parameters(edit)
            case SetView(values):
                self.view = replace(self.view, **values)
                self._pace = MAX_STEP_RATE if "steps_per_second" in values else self._pace
            case SetPace(rate):
                self._pace = rate
            case SetTitle(text):
                self.title = text
            case SetCaption(text):
                self.caption = text
            case _:
                self.source.apply(edit)
        self._tell(TimedEdit(edit, stamp))

    def _tell(self, cue: TimedEdit) -> None:
        for listener in self.listeners:
            listener(cue)

    def _follow_ramps(self) -> None:
        for ramp in self._ramps:
            self._do(ramp.at(self.clock))
        self._ramps = [ramp for ramp in self._ramps if not ramp.is_over]

    def _apply_due(self) -> None:
        if self.clock >= self._caption_ends:
            self.apply(SetCaption(""))
        while self._waiting and self._waiting[0].step <= self.clock and self._hold < _CLOSE:
            cue = self._waiting.popleft()
            self.apply(cue.edit, cue.over)

    def _move_toward(self, target: float) -> float:
        """Advance the clock to `target`, or only as far as the next thing that happens.

        Returns where it flew to. A new flock then moves the clock to a whole step, in no time.
        """
        target = float(round(target)) if abs(target - round(target)) < _CLOSE else target
        if self._waiting and self._waiting[0].step < target + _CLOSE:
            target = max(self._waiting[0].step, self.clock)
        if self._ramps:
            target = min(target, math.floor(self.clock) + 1.0)
        target = min(target, max(self._caption_ends, self.clock))
        if (steps := math.ceil(target) - self._flown) > 0:
            began, first = time.perf_counter(), self.source.steps
            try:
                self.fly(steps)
            except Halted:
                self._flown += self.source.steps - first
                self.clock = float(self._flown)
                raise
            self._flown += steps
            self.step_seconds = (time.perf_counter() - began) / steps
        if self.view.orbit and self.source.params.dimensions == 3:
            seconds = (target - self.clock) / self.view.steps_per_second
            azimuth = self.view.azimuth + 360 * seconds / ORBIT_SECONDS
            self.view = replace(self.view, azimuth=math.remainder(azimuth, 360))
        self.clock = target
        self._follow_ramps()
        self._apply_due()
        return target

    def run_to(self, clock: float) -> None:
        """Advance to that step at once, passing over holds."""
        while self.clock < clock or self._hold:
            self._hold = 0.0
            self._apply_due()
            if not self._hold and self.clock < clock:
                self._move_toward(clock)

    def advance(self, seconds: float, stop_at: float = math.inf, budget: float = math.inf) -> float:
        """Let `seconds` of the show pass, with the clock going no further than `stop_at`.

        Gives up after about `budget` seconds of work, and returns the seconds left over.
        """
        deadline = time.perf_counter() + budget
        while seconds > 1e-12:
            paused = self.clock >= stop_at
            if paused or self._hold >= _CLOSE:
                still = seconds if paused else min(seconds, self._hold)
                self._hold -= 0.0 if paused else still
                self._tell(TimedEdit(Hold(still), self.clock))
                seconds -= still
                self._apply_due()
                continue
            rate, before = self.rate, self.clock
            affordable = (deadline - time.perf_counter()) / max(self.step_seconds, 1e-9)
            limit = min(stop_at, self._flown + max(1.0, math.floor(min(affordable, 1e9))))
            wanted = before + seconds * rate
            reached = self._move_toward(min(wanted, limit))
            seconds = 0.0 if reached > wanted - _CLOSE else seconds - (reached - before) / rate
            if time.perf_counter() >= deadline:
                break
        return max(seconds, 0.0)
