"""A history: a log of edits and keyframes, any moment of which can be shown or filmed.

An opened recording is one. So is what the window keeps of the live flock (`LiveHistory`), and so is
the branch of that which survives its rewinds.
"""

import bisect
import math
from collections.abc import Iterable, Mapping
from dataclasses import replace
from typing import Any, NamedTuple

from ..scene import edits
from ..scene.edits import Shown, TimedEdit
from ..scene.keyframe import Keyframe
from ..scene.keyframe_checks import is_as_recorded
from ..scene.movie_settings import MovieSettings
from ..scene.scene_file import Scene
from ..scene.view import MAX_STEP_RATE
from .layer_builder import lead_in_steps
from .schedule import Schedule
from .sequencer import TOLERANCE, Sequencer, snapped

_MAX_ROUGH_SECONDS = 0.1  # A rough seek stops at a keyframe rather than compute for longer.

Pinned = Mapping[str, Any]  # The view settings that the user has chosen, which hold in any past.


class Moment(NamedTuple):
    """A moment of a history.

    Attributes:
        edits_made: How many of its edits have been made.
        step: The time, in its steps.
        hold: The seconds for which the flock is still to stand still.
    """

    edits_made: int
    step: float
    hold: float = 0.0


class SeekPoint(NamedTuple):
    """A `moment` from which a history can be played, as its flock is in `keyframe`.

    Attributes:
        shown: The view, title and caption there.
        pace: The steps a second that "as fast as possible" then stood for.
        flown_to: Whether the flock flew here from the point before, which may serve instead.
    """

    moment: Moment
    keyframe: Keyframe
    shown: Shown
    pace: float = MAX_STEP_RATE
    flown_to: bool = False


class Clip(NamedTuple):
    """A stretch to film: the edits of `timeline` from the point `start` on.

    The movie runs from `first_second` to `last_second` of playback after `start`.
    """

    start: SeekPoint
    timeline: list[TimedEdit]
    first_second: float
    last_second: float


class _Flight(NamedTuple):
    """From that `second` of playback, the flock flies on from that `step`, at that `rate`."""

    second: float
    step: float
    rate: float


class History:
    """A log that begins at the point `start`, with the edits of `timeline`. No ramp sets its rate.

    It knows when each edit acts, in seconds of playback, without flying any birds.

    Attributes:
        timeline: The edits, in order.
        points: The points from which it can be played, in order.
    """

    def __init__(self, start: SeekPoint, timeline: Iterable[TimedEdit] = ()) -> None:
        self.timeline: list[TimedEdit] = []
        self.points = [start._replace(moment=Moment(0, start.moment.step))]
        self._step = start.moment.step  # This is the time once the last edit has been made.
        self._asked_rate, self._pace = start.shown.view.steps_per_second, start.pace
        self._edit_seconds: list[float] = []
        self._flights = [_Flight(0.0, self._step, self._rate)]  # One follows each count of edits.
        for timed in timeline:
            self.append(timed)

    @property
    def _rate(self) -> float:
        return self._pace if self._asked_rate == MAX_STEP_RATE else self._asked_rate

    def append(self, timed: TimedEdit) -> None:
        """Add the edit `timed` at the end."""
        seconds, flies_from, rate = self._flights[-1]
        self._step = max(timed.step, self._step)
        seconds += max(0.0, self._step - flies_from) / rate
        self.timeline.append(timed)
        self._edit_seconds.append(seconds)
        match timed.edit:
            case edits.Hold(held):
                seconds += held
            case edits.Jump(steps=steps):
                self._step = float(math.ceil(self._step))
                flies_from = snapped(self._step + steps)
            case edits.SetPace(pace):
                self._pace = pace
        if asked := edits.step_rate_set_by(timed.edit):
            self._asked_rate, self._pace = asked, MAX_STEP_RATE
        self._flights.append(_Flight(seconds, max(self._step, flies_from), self._rate))

    def trim(self, count: int) -> None:
        """Drop the first `count` points, and the edits before those that stay."""
        dropped = self.points[count].moment.edits_made
        del self.timeline[:dropped], self._edit_seconds[:dropped], self._flights[:dropped]
        self.points = [
            point._replace(moment=Moment(point.moment.edits_made - dropped, point.moment.step))
            for point in self.points[count:]
        ]

    def moment_at(self, seconds: float) -> Moment:
        """Return the moment that playback has reached after that many `seconds`, or its first."""
        seconds = max(seconds, self._flights[0].second)
        edits_made = bisect.bisect_right(self._edit_seconds, seconds + TOLERANCE / 1000)
        since, step, rate = self._flights[edits_made]
        flown = max(0.0, seconds - since) * rate
        return Moment(edits_made, snapped(step + flown), max(0.0, since - seconds))

    def moment_after(self, step: float) -> Moment:
        """Return the moment at that `step`, once its edits have been made."""
        return Moment(bisect.bisect_right(self.timeline, step, key=lambda timed: timed.step), step)

    def seconds_at(self, moment: Moment) -> float:
        """Return the seconds of playback after which `moment` is reached."""
        since, step, rate = self._flights[moment.edits_made]
        return since - moment.hold + max(0.0, moment.step - step) / rate

    def seconds_at_step(self, step: float) -> float:
        """Return the seconds after which playback first reaches that `step`."""
        edits_made = bisect.bisect_left(self.timeline, step, key=lambda timed: timed.step)
        return self.seconds_at(Moment(edits_made, step))

    def _row_before(self, moment: Moment, pinned: Pinned) -> int:
        """Return the index of the point from which to fly to `moment`, so that trails form."""
        points = self.points
        row = bisect.bisect_right(points, moment.edits_made, key=lambda p: p.moment.edits_made) - 1
        lead_in = lead_in_steps(points[row].shown.with_view(pinned).view)
        while row:
            latest = moment.step - lead_in if points[row].flown_to else moment.step
            if points[row].moment.step <= latest:
                break
            row -= 1
        return row

    def seek(self, player: Sequencer, moment: Moment, pinned: Pinned, rough: bool = False) -> None:
        """Take a `player` to a `moment` in no playback time. It then plays this history on.

        The `pinned` view settings stay as they are. If `rough`, it stops at a keyframe rather than
        take long to reach the moment itself.
        """
        point = self.points[self._row_before(moment, pinned)]
        seconds_needed = (moment.step - point.moment.step) * player.usual_step_seconds
        if rough and seconds_needed > _MAX_ROUGH_SECONDS:
            point = min(self.points, key=lambda each: abs(each.moment.step - moment.step))
            moment = point.moment
        player.show(point.shown.with_view(pinned))
        player.apply(edits.Jump(point.keyframe, moment.step - point.moment.step))
        if player.view.picked != point.shown.view.picked:  # The keyframe holds another's track.
            player.apply(edits.SetView({"picked": player.view.picked}))
        origin = player.clock - point.moment.step
        schedule = Schedule(self.timeline, origin, player.source.params, pace=point.pace)
        schedule.index, schedule.stop_index = point.moment.edits_made, moment.edits_made
        schedule.pinned = pinned
        player.schedule = schedule
        try:
            player.apply_due()
            player.run_to(snapped(origin + moment.step))
            schedule.hold = moment.hold
        finally:
            schedule.stop_index = math.inf
        # A camera that the user has placed must not creep on with a slow orbit.
        player.show(player.shown.with_view(pinned))

    def clip(self, first: Moment, last: Moment, pinned: Pinned) -> Clip:
        """Return the stretch from `first` to `last`, with the `pinned` view settings throughout."""
        point = self.points[self._row_before(first, pinned)]
        start = point._replace(shown=point.shown.with_view(pinned))
        # The next keyframe holds the graph of the stretch's last steps.
        following = next((p for p in self.points if p.moment.edits_made > last.edits_made), None)
        stop = (following.moment if following and following.flown_to else last).edits_made
        kept = edits.without_settings(self.timeline[point.moment.edits_made : stop], pinned)
        picked = start.shown.view.picked
        if picked != point.shown.view.picked:  # The keyframe holds another bird's track.
            kept.insert(0, TimedEdit(edits.SetView({"picked": picked}), point.moment.step))
        cut, shift = History(start, kept), stop - len(kept)
        first_second = cut.seconds_at(first._replace(edits_made=first.edits_made - shift))
        last_second = cut.seconds_at(last._replace(edits_made=last.edits_made - shift))
        return Clip(start, kept, first_second, last_second)

    @classmethod
    def of_recording(cls, scene: Scene) -> "History | None":
        """Return the history of a recorded `scene`, or None if it only plays from its start."""
        if not (scene.initial.saved and is_as_recorded(scene)):
            return None
        rate_is_ramped = any(t.over and edits.step_rate_set_by(t.edit) for t in scene.timeline)
        if rate_is_ramped or MovieSettings(**scene.movie).settle:
            return None
        flock = replace(scene.initial.saved, rule=scene.initial.rule)
        keyframe = Keyframe.of(flock, scene.display_history)
        history = cls(SeekPoint(Moment(0, 0.0), keyframe, scene.shown))
        history._append_with_points(scene.timeline, flock.params.dimensions)
        return history

    def _append_with_points(self, timeline: Iterable[TimedEdit], dimensions: int) -> None:
        """Append `timeline`, with a point at each keyframe at which no ramp is under way."""
        shown, ramps_end = self.points[0].shown, -math.inf
        for timed in timeline:
            edit = timed.edit
            shown = shown.orbited(max(0.0, timed.step - self._step), dimensions)
            dimensions = edit.parameters.get("dimensions", dimensions)
            if isinstance(edit, edits.Jump):
                # A recorded restart is gone to as any other moment is, and keeps the curve.
                timed = replace(timed, edit=replace(edit, is_restart=False))
                dimensions = edit.keyframe.summary.params.dimensions
            elif isinstance(edit, edits.SetCaption) and timed.over:
                shown = shown._replace(caption="")  # It has gone by the next point.
            elif isinstance(edit, edits.PictureEdit):
                shown = edit.applied_to(shown)
            self.append(timed)
            if timed.over:
                ramps_end = max(ramps_end, self._step + timed.over)
            if isinstance(edit, edits.KeyframeEdit) and self._step > ramps_end:
                moment = Moment(len(self.timeline), float(math.ceil(self._step)))
                flown_to = isinstance(edit, edits.AtKeyframe)
                self.points.append(SeekPoint(moment, edit.keyframe, shown, self._pace, flown_to))
