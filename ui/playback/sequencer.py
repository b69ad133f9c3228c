"""A simulation under a clock and a timeline.

The clock counts steps and may lie between two: at 100.4 the simulation has taken 101 steps, and
the picture is 0.4 of the way from step 100. What the flock does depends only on the edits and
their steps, never on how the clock was advanced.
"""

import math
import time
from collections.abc import Callable, Iterable
from dataclasses import replace
from typing import Any

from flock.core.edit import Edit, FlockEdit
from flock.core.edits import SetParams
from flock.core.model import changed
from flock.core.rules.rule import split_changes
from flock.core.snapshot import Snapshot
from flock.core.source import Source
from flock.errors import Halted, InputError, warn

from ..scene import edits
from ..scene.display_history import DisplayHistory
from ..scene.keyframe import Keyframe
from ..scene.keyframe_checks import with_valid_keyframes
from ..scene.overrides import with_changes_after_rewinds
from ..scene.scene_file import Scene
from ..scene.view import MAX_STEP_RATE, View
from .keyframe_loading import return_to, source_from
from .ramps import Ramp
from .schedule import Schedule

# Rounding in a sum of frame times must not add a step.
TOLERANCE = 1e-6  # steps or seconds
NO_ALARM: tuple[float, Callable[[], None]] = math.inf, lambda: None


def snapped(step: float) -> float:
    """Return `step`, made a whole number if it differs from one only by rounding."""
    return float(round(step)) if abs(step - round(step)) < TOLERANCE else step


def _digest_of_rule(flock: Snapshot) -> str:
    return flock.rule.digest if flock.rule else ""


class Sequencer:
    """Plays a `scene`: it steps the flock, and applies edits between the steps.

    Attributes:
        listeners: Functions that are called with each edit once it is made. A ramp reaches them as
            its many small edits.
        source: The flock.
        shown: The view, the title and the caption.
        clock: The time, in steps since the start. It may lie between two steps.
        step_seconds: The real time that a recent step took to compute.
        usual_step_seconds: The same, but hardly moved by one step that was held up.
        codes: The code of the user's own rules that the timeline may name.
        schedule: The rest of the timeline.
        timeless_until: Up to this step of the clock, steps take no playback time. See `Jump`.
        alarm: A whole step of the clock, and a function to call as the flock steps on from there.
    """

    def __init__(self, scene: Scene) -> None:
        self.listeners: list[Callable[[edits.TimedEdit], None]] = []
        self.source: Source = scene.initial.build()
        self.shown = scene.shown
        self.clock = self.timeless_until = 0.0
        self._steps_taken = 0  # These are counted on this clock, across changes of flock.
        self.step_seconds = self.usual_step_seconds = 1.0
        self.alarm = NO_ALARM
        self._keyframe: Keyframe | None = None  # The next step starts from this one.
        self._start_timeline(scene)

    def _start_timeline(self, scene: Scene) -> None:
        scene, warning = with_valid_keyframes(scene)
        if warning:
            warn(warning)
        timeline = with_changes_after_rewinds(scene).timeline
        self.schedule = Schedule(list(timeline), self.clock, self.source.params)
        self.codes = scene.codes
        self.apply_due()

    def open(self, scene: Scene) -> None:
        """Switch to another `scene` by means of edits, so that a recording carries on."""
        self.restart(scene.initial.build(), scene.valid_history)
        self.show(scene.shown)
        self._start_timeline(scene)

    def restart(self, source: Source, past: DisplayHistory | None = None) -> None:
        """Jump to a `source` that is built already, with its graphs and trails in `past`.

        This spares copying a large flock twice. A listener that keeps the jump must copy it.
        """
        jump = edits.Jump(Keyframe(lambda: (source.snapshot(copy=True), past)), is_restart=True)
        timed = edits.TimedEdit(jump, self.clock)
        self.schedule.ramps = []
        self._replace_source(source, past, jump)
        self.notify_listeners(timed)

    def show(self, wanted: edits.Shown) -> None:
        """Change to the `wanted` view, title and caption, with an edit for each that differs."""
        if changes := {k: v for k, v in vars(wanted.view).items() if v != getattr(self.view, k)}:
            self.apply(edits.SetView(changes))
        if wanted.title != self.title:
            self.apply(edits.SetTitle(wanted.title))
        if wanted.caption != self.caption:
            self.apply(edits.SetCaption(wanted.caption))

    @property
    def view(self) -> View:
        return self.shown.view

    @property
    def title(self) -> str:
        return self.shown.title

    @property
    def caption(self) -> str:
        return self.shown.caption

    @property
    def glide(self) -> float:
        """How far the picture is from the state before the last step (0) to the present (1)."""
        return 1.0 - (self._steps_taken - self.clock)

    @property
    def timeline_step(self) -> float:
        """The time in steps, as the timeline counts it."""
        return self.clock - self.schedule.origin

    @property
    def flock_step(self) -> float:
        """The time in steps, as the flock counts it. It may lie between two steps."""
        return self.clock + (self.source.steps - self._steps_taken)

    @property
    def rate(self) -> float:
        """The steps a second of playback. At "as fast as possible", `SetPace` gives it."""
        asked = self.view.steps_per_second
        return self.schedule.pace if asked == MAX_STEP_RATE else asked

    def extend_timeline(self, timeline: Iterable[edits.TimedEdit]) -> None:
        """Add the edits in `timeline`. Their steps, on this clock, must follow those waiting."""
        self.schedule.timeline += timeline
        self.apply_due()

    def changes_dimensions(self, edit: Edit) -> bool:
        now = self.source.params.dimensions
        return edit.parameters.get("dimensions", now) != now

    def end_timeline(self) -> bool:
        """Drop the edits still to come and any hold, and return whether there were such edits.

        If there were, or a rewound past was being played, the caption is cleared too.
        """
        old = self.schedule
        had_edits = old.has_edits or bool(old.present and old.present.has_edits)
        self.schedule = replace(old, timeline=[], index=0, present=None, present_step=math.inf)
        self.schedule.hold = 0.0
        if (had_edits or old.present) and self.caption:
            self.apply(edits.SetCaption(""))
        return had_edits

    def rest_of_timeline(self) -> tuple[edits.TimedEdit, ...]:
        """Return the timeline that would take a copy of the flock on, with its steps from now."""
        schedule, now = self.schedule, float(math.ceil(self.timeline_step))
        rest = [ramp.rest(now) for ramp in schedule.ramps if not ramp.is_over]
        if now < schedule.caption_ends < math.inf:
            caption = edits.SetCaption(self.caption)
            rest.append(edits.TimedEdit(caption, 0.0, schedule.caption_ends - now))
        if schedule.hold >= TOLERANCE:
            rest.append(edits.TimedEdit(edits.Hold(schedule.hold)))
        for timed in schedule.timeline[schedule.index :]:
            if isinstance(timed.edit, edits.Jump) and not timed.edit.state_path:
                break  # The rest is of a recording, whose keyframes a copy lacks.
            rest.append(replace(timed, step=max(0.0, timed.step - now)))
        return tuple(rest)

    def finish_glide(self) -> None:
        """Advance the clock to the step that the flock has already taken."""
        self.run_to(self._steps_taken)

    def take_steps(self, steps: int) -> None:
        """Take that many `steps`, during which no edit is due. A subclass may measure here."""
        self.source.step(steps)

    def apply(self, edit: Edit, over: float = 0.0) -> None:
        """Make an `edit` now, or gradually `over` that many steps.

        It overrides any ramp of the same values. For a caption, `over` is how long it stays, and 0
        is for good. An edit that does not suit the flock raises InputError.
        """
        if isinstance(edit, FlockEdit):
            edit = edit.resolved(self.source.snapshot(), self.codes)
        if over and not self.schedule.ramps:
            self.schedule.final_params = self.source.params
        if edit.parameters and (over or self.schedule.ramps):
            self._note_final_params(edit)
        for ramp in self.schedule.ramps:
            if self.changes_dimensions(edit):
                self._apply_now(ramp.drop_positions(self.source.snapshot()))
            ramp.drop_overridden(edit)
        if isinstance(edit, edits.SetCaption):
            self.schedule.caption_ends = self.timeline_step + (over or math.inf)
        if over and (course := edit.course(self.source.snapshot(), self.view)):
            ramp = Ramp(edit, course, self.timeline_step, over)
            self.schedule.ramps.append(ramp)
            self._apply_now(ramp.immediate_edit())
        else:
            self._apply_now(edit)

    def _note_final_params(self, edit: Edit) -> None:
        changes = split_changes(edit.parameters)[0]
        try:
            self.schedule.final_params = changed(self.schedule.final_params, changes)
        except InputError:  # An edit by hand may suit the present values alone.
            self.schedule.final_params = changed(self.source.params, changes)

    def _set_among_ramps(self, edit: SetParams) -> SetParams:
        """Set parameters while ramps are under way, and return the edit that was in fact made.

        A timeline is checked only for the values at which its ramps end. If the values on the way
        do not go together, the ramps jump to their ends.
        """
        edit = SetParams(self.source.model.within_range(self.source.params, edit.values))
        try:
            self.source.apply(edit)
        except InputError:
            values: dict[str, Any] = {}
            for ramp in self.schedule.ramps:
                values |= ramp.finish_parameters()
            now, ends = vars(self.source.params), vars(self.schedule.final_params)
            final = {k: v for k, v in ends.items() if v != now[k] or k == "box"}
            edit = SetParams(final | split_changes(values | dict(edit.values))[1])
            self.source.apply(edit)
        return edit

    def _apply_now(self, edit: Edit | None) -> None:
        stamp = self.clock
        match edit:
            case None:
                return
            case edits.Hold(seconds):  # Listeners are told of it as the seconds pass.
                self.schedule.hold += seconds
                return
            case edits.SetPace(rate):
                self.schedule.pace = rate
            case edits.Jump():
                edit = self._jump(edit)
            case edits.AtKeyframe(keyframe):
                self._keyframe = keyframe
            case edits.PictureEdit():
                self.shown = edit.applied_to(self.shown)
                if edits.step_rate_set_by(edit):
                    self.schedule.pace = MAX_STEP_RATE
            case SetParams() if self.schedule.ramps:
                edit = self._set_among_ramps(edit)
            case FlockEdit():
                self.source.apply(edit)
        if isinstance(edit, FlockEdit):
            self._keyframe = None  # It would undo the edit.
        self.notify_listeners(edits.TimedEdit(edit, stamp))

    def _jump(self, jump: edits.Jump) -> edits.Jump:
        """Make a `jump`, and return the one that was in fact made."""
        source, past = source_from(jump.keyframe, self.codes)
        self._replace_source(source, past, jump)
        flock = source.snapshot()
        if jump.is_restart or _digest_of_rule(flock) == _digest_of_rule(jump.keyframe.summary):
            return jump
        # A recording must hold the rule that is really followed, which is the user's.
        return replace(jump, keyframe=Keyframe.of(flock.quick_copy(), past))

    def _replace_source(
        self, source: Source, past: DisplayHistory | None, jump: edits.Jump
    ) -> None:
        """Go on with `source` from the next whole step. A subclass may use its `past`."""
        self.source, self._keyframe = source, None
        self.clock = float(self._steps_taken)
        self.timeless_until = snapped(self.clock + jump.steps)

    def _return_to(self, keyframe: Keyframe) -> None:
        return_to(keyframe, self.source)

    def notify_listeners(self, timed: edits.TimedEdit) -> None:
        for listener in self.listeners:
            listener(timed)

    def _follow_ramps(self) -> None:
        for ramp in self.schedule.ramps:
            self._apply_now(ramp.at(self.timeline_step))
        self.schedule.ramps = [ramp for ramp in self.schedule.ramps if not ramp.is_over]

    def apply_due(self) -> None:
        """Clear an expired caption, and make the timeline's due edits until one begins a hold."""
        if self.clock >= self.schedule.origin + self.schedule.caption_ends:
            self.apply(edits.SetCaption(""))
        while (schedule := self.schedule).next_due <= self.clock and schedule.hold < TOLERANCE:
            if schedule.has_edits:
                timed = schedule.timeline[schedule.index]
                schedule.index += 1
                self.apply(timed.edit.without(schedule.pinned), timed.over)
            elif present := schedule.present:
                self.schedule = replace(present, origin=present.origin + schedule.origin)

    def _move_toward(self, target: float) -> float:
        """Advance the clock to `target`, or only as far as the next edit, and make what is due.

        Return the time reached, in steps. The clock may then be later, as an edit that replaces the
        flock moves it to a whole step in no time.
        """
        schedule, target = self.schedule, snapped(target)
        if schedule.next_due < target + TOLERANCE:
            target = max(schedule.next_due, self.clock)
        if schedule.ramps:
            target = min(target, math.floor(self.clock) + 1.0)
        target = min(target, max(schedule.origin + schedule.caption_ends, self.clock))
        if target > self.clock >= self.alarm[0]:
            (_, call), self.alarm = self.alarm, NO_ALARM
            call()
        target = min(target, max(self.alarm[0], self.clock))
        if (steps := math.ceil(target) - self._steps_taken) > 0:
            if keyframe := self._keyframe:
                self._keyframe = None
                self._return_to(keyframe)
            began, first = time.perf_counter(), self.source.steps
            try:
                self.take_steps(steps)
            except Halted:
                self._steps_taken += self.source.steps - first
                self.clock = self.timeless_until = float(self._steps_taken)
                raise
            self._steps_taken += steps
            self.step_seconds = (time.perf_counter() - began) / steps
            self.usual_step_seconds = min(self.step_seconds, 1.5 * self.usual_step_seconds)
        self.shown = self.shown.orbited(target - self.clock, self.source.params.dimensions)
        self.clock = target
        self._follow_ramps()
        self.apply_due()
        return target

    def run_to(self, clock: float) -> None:
        """Advance at once to `clock` (in steps), skipping any holds."""
        while self.clock < clock or self.schedule.hold:
            self.schedule.hold = 0.0
            self.apply_due()
            if not self.schedule.hold and self.clock < clock:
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
        while seconds > 1e-12 or self._is_timeless(stop_at):
            paused, hold = self.clock >= stop_at, self.schedule.hold
            if paused or hold >= TOLERANCE:
                held = seconds if paused else min(seconds, hold)
                self.schedule.hold -= 0.0 if paused else held
                self.notify_listeners(edits.TimedEdit(edits.Hold(held), self.clock))
                seconds -= held
                self.apply_due()
                continue
            rate, before = self.rate, self.clock
            affordable = (deadline - time.perf_counter()) / max(self.step_seconds, 1e-9)
            limit = min(stop_at, self._steps_taken + max(1.0, math.floor(min(affordable, 1e9))))
            if self._is_timeless(stop_at):
                self._move_toward(min(self.timeless_until, limit))
            else:
                wanted = before + seconds * rate
                reached = self._move_toward(min(wanted, limit))
                arrived = reached > wanted - TOLERANCE
                seconds = 0.0 if arrived else seconds - (reached - before) / rate
            if time.perf_counter() >= deadline:
                break
        return max(seconds, 0.0)

    def _is_timeless(self, stop_at: float) -> bool:
        """Return whether steps that take no time are due, if the clock may go up to `stop_at`."""
        return self.clock < min(self.timeless_until, stop_at) and self.schedule.hold < TOLERANCE
