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

from ..scene import edits
from ..scene.display_history import read_display_history
from ..scene.scene_file import Scene
from ..scene.view import MAX_STEP_RATE, ORBIT_SECONDS, View
from .ramps import Gradual, Ramp

# Rounding in a sum of frame times must not add a step.
_TOLERANCE = 1e-6  # steps or seconds


class Sequencer:
    """Plays a `scene`: it steps the flock, and applies edits between the steps.

    Attributes:
        listeners: Functions that are called with each edit once it is made. A ramp reaches them as
            its many small edits.
        source: The flock.
        clock: The time, in steps since the start. It may lie between two steps.
        step_seconds: The real time that a recent step took to compute.
        codes: The code of the user's own rules that the timeline may name.
    """

    def __init__(self, scene: Scene) -> None:
        self.listeners: list[Callable[[edits.TimedEdit], None]] = []
        self.source: Source = scene.initial.build()
        self._final_params = self.source.params
        self.view: View = scene.view
        self.title, self.caption = scene.title, ""
        self.clock = 0.0
        self._steps_taken = 0  # These are counted on this clock, across changes of flock.
        self.step_seconds = 1.0
        self._schedule(scene)

    def _schedule(self, scene: Scene) -> None:
        """Replace the timeline and any ramps with the timeline of `scene`, starting now."""
        self._waiting = deque(replace(each, step=each.step + self.clock) for each in scene.timeline)
        self._ramps: list[Ramp] = []
        self.codes = scene.codes
        self._caption_ends, self._pace = math.inf, MAX_STEP_RATE
        self._hold = 0.0  # The flock is to stand still for this many more seconds.
        self._apply_due()

    def open(self, scene: Scene) -> None:
        """Switch to another `scene` by means of edits, so that a recording carries on."""
        self.apply(edits.ReplaceSource(scene.initial.build(), scene.display_history))
        if view := {k: v for k, v in vars(scene.view).items() if v != getattr(self.view, k)}:
            self.apply(edits.SetView(view))
        if scene.title != self.title:
            self.apply(edits.SetTitle(scene.title))
        if self.caption:
            self.apply(edits.SetCaption(""))
        self._schedule(scene)

    @property
    def glide(self) -> float:
        """How far the picture is from the state before the last step (0) to the present (1)."""
        return 1.0 - (self._steps_taken - self.clock)

    @property
    def rate(self) -> float:
        """The steps a second of playback. At "as fast as possible", `SetPace` gives it."""
        asked = self.view.steps_per_second
        return self._pace if asked == MAX_STEP_RATE else asked

    def extend_timeline(self, timeline: Iterable[edits.TimedEdit]) -> None:
        """Add the edits in `timeline`. Their steps, on this clock, must follow those waiting."""
        self._waiting += timeline
        self._apply_due()

    def changes_dimensions(self, edit: edits.Edit) -> bool:
        """Return whether `edit` takes the flock from 2D to 3D, or back."""
        now = self.source.params.dimensions
        return isinstance(edit, SetParams) and edit.values.get("dimensions", now) != now

    def end_timeline(self) -> bool:
        """Drop the edits still to come, and return whether there were any.

        If there were, the caption is cleared too.
        """
        had_edits, self._waiting = bool(self._waiting), deque()
        if had_edits and self.caption:
            self.apply(edits.SetCaption(""))
        return had_edits

    def finish_glide(self) -> None:
        """Advance the clock to the step that the flock has already taken."""
        self.run_to(self._steps_taken)

    def take_steps(self, steps: int) -> None:
        """Take that many `steps`, during which no edit is due. A subclass may measure here."""
        self.source.step(steps)

    def apply(self, edit: edits.Edit, over: float = 0.0) -> None:
        """Make an `edit` now, or gradually `over` that many steps.

        It overrides any ramp of the same values. For a caption, `over` is how long it stays, and 0
        is for good. An edit that does not suit the flock raises InputError.
        """
        if isinstance(edit, SetParams):
            edit = SetParams(with_exact_names(self.source.snapshot().rule, edit.values))
            self._note_final_params(edit)
        for ramp in self._ramps:
            if self.changes_dimensions(edit):
                self._apply_now(ramp.drop_positions(self.source))
            ramp.drop_overridden(edit)
        if isinstance(edit, edits.SetCaption):
            self._caption_ends = self.clock + (over or math.inf)
        if over and isinstance(edit, Gradual):
            self._ramps.append(ramp := Ramp(edit, self.clock, over, self.source, self.view))
            self._apply_now(ramp.immediate_edit())
        else:
            self._apply_now(edit)

    def _note_final_params(self, edit: SetParams) -> None:
        """Note the parameters that will hold once `edit` is made and every ramp has ended."""
        changes = split_changes(edit.values)[0]
        try:
            self._final_params = changed(self._final_params, changes)
        except InputError:  # An edit by hand may suit the present values alone.
            self._final_params = changed(self.source.params, changes)

    def _set_parameters(self, edit: SetParams) -> SetParams:
        """Set parameters, and return the edit that was in fact made.

        A timeline is checked only for the values at which its ramps end. If the values on the way
        do not go together, the ramps jump to their ends.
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
            final = {k: v for k, v in vars(self._final_params).items() if v != now[k] or k == "box"}
            edit = SetParams(final | split_changes(values | dict(edit.values))[1])
            self.source.apply(edit)
        return edit

    def _apply_now(self, edit: edits.Edit | None) -> None:
        """Make an `edit`, if there is one, at once, and tell the listeners."""
        stamp = self.clock
        match edit:
            case None:
                return
            case edits.LoadState(path):
                flock = read_state(path)
                source: Source = continuing_from(flock).with_code(self.codes).build()
                self._apply_now(edits.ReplaceSource(source, read_display_history(path, flock)))
                return
            case SetRule(rule) if not rule.code:
                edit = SetRule(bind_code(rule, self.codes) or rule)
                self.source.apply(edit)
            case edits.Hold(seconds):  # Listeners are told of it as the seconds pass.
                self._hold += seconds
                return
            case edits.ReplaceSource(source):
                self.source, self.clock = source, float(self._steps_taken)
                self._final_params = source.params
            case SetParams():
                edit = self._set_parameters(edit)
            case edits.SetView(values):
                self.view = replace(self.view, **values)
                self._pace = MAX_STEP_RATE if "steps_per_second" in values else self._pace
            case edits.SetPace(rate):
                self._pace = rate
            case edits.SetTitle(text):
                self.title = text
            case edits.SetCaption(text):
                self.caption = text
            case _:
                self.source.apply(edit)
        self._notify_listeners(edits.TimedEdit(edit, stamp))

    def _notify_listeners(self, timed: edits.TimedEdit) -> None:
        for listener in self.listeners:
            listener(timed)

    def _follow_ramps(self) -> None:
        """Make the edits that the ramps have due, and drop the ramps that are over."""
        for ramp in self._ramps:
            self._apply_now(ramp.at(self.clock))
        self._ramps = [ramp for ramp in self._ramps if not ramp.is_over]

    def _apply_due(self) -> None:
        """Clear an expired caption, and make the timeline's due edits until one begins a hold."""
        if self.clock >= self._caption_ends:
            self.apply(edits.SetCaption(""))
        while self._waiting and self._waiting[0].step <= self.clock and self._hold < _TOLERANCE:
            timed = self._waiting.popleft()
            self.apply(timed.edit, timed.over)

    def _move_toward(self, target: float) -> float:
        """Advance the clock to `target`, or only as far as the next edit, and make what is due.

        Return the time reached, in steps. The clock may then be later, as an edit that replaces the
        flock moves it to a whole step in no time.
        """
        target = float(round(target)) if abs(target - round(target)) < _TOLERANCE else target
        if self._waiting and self._waiting[0].step < target + _TOLERANCE:
            target = max(self._waiting[0].step, self.clock)
        if self._ramps:
            target = min(target, math.floor(self.clock) + 1.0)
        target = min(target, max(self._caption_ends, self.clock))
        if (steps := math.ceil(target) - self._steps_taken) > 0:
            began, first = time.perf_counter(), self.source.steps
            try:
                self.take_steps(steps)
            except Halted:
                self._steps_taken += self.source.steps - first
                self.clock = float(self._steps_taken)
                raise
            self._steps_taken += steps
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
        """Advance at once to `clock` (in steps), skipping any holds."""
        while self.clock < clock or self._hold:
            self._hold = 0.0
            self._apply_due()
            if not self._hold and self.clock < clock:
                self._move_toward(clock)

    def advance(self, seconds: float, stop_at: float = math.inf, budget: float = math.inf) -> float:
        """Play for some time at the view's step rate.

        Args:
            seconds: The playback time that is to pass.
            stop_at: The step beyond which the clock does not go. Time then passes as a pause.
            budget: The real seconds of computing after which to give up, roughly.

        Returns:
            The seconds of playback that were left when the budget ran out, or 0.
        """
        deadline = time.perf_counter() + budget
        while seconds > 1e-12:
            paused = self.clock >= stop_at
            if paused or self._hold >= _TOLERANCE:
                held = seconds if paused else min(seconds, self._hold)
                self._hold -= 0.0 if paused else held
                self._notify_listeners(edits.TimedEdit(edits.Hold(held), self.clock))
                seconds -= held
                self._apply_due()
                continue
            rate, before = self.rate, self.clock
            affordable = (deadline - time.perf_counter()) / max(self.step_seconds, 1e-9)
            limit = min(stop_at, self._steps_taken + max(1.0, math.floor(min(affordable, 1e9))))
            wanted = before + seconds * rate
            reached = self._move_toward(min(wanted, limit))
            seconds = 0.0 if reached > wanted - _TOLERANCE else seconds - (reached - before) / rate
            if time.perf_counter() >= deadline:
                break
        return max(seconds, 0.0)
