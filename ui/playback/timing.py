"""When each edit of a timeline acts, in seconds of playback, found without flying any birds."""

import bisect
import math
from collections.abc import Iterable, Mapping
from dataclasses import replace
from typing import Any, NamedTuple

from flock.core.edits import SetParams

from ..scene import edits
from ..scene.edits import TimedEdit
from ..scene.keyframe import KeyframeInMemory
from ..scene.keyframe_checks import is_as_recorded
from ..scene.movie_settings import MovieSettings
from ..scene.scene_file import Scene
from ..scene.view import MAX_STEP_RATE, orbited
from .seeking import Moment, SeekPoint, point_before
from .sequencer import TOLERANCE, snapped


class Timing:
    """A `timeline` that is played from the point `start`, with the times of its edits.

    The step rate must not be changed by a ramp.

    Attributes:
        timeline: The edits, in which loading a state file has become a jump to it.
        points: The points from which it can be played, in order. The first is `start`.
    """

    def __init__(self, start: SeekPoint, timeline: Iterable[TimedEdit]) -> None:
        self.timeline = [edits.state_as_jump(timed) for timed in timeline]
        self.points = [start := start._replace(moment=Moment(0, start.moment.step))]
        self._edit_seconds: list[float] = []
        # After each number of edits, the flock flies on from some second and step at some rate.
        self._flights = [(0.0, start.moment.step, _rate_of(start))]
        now, dimensions, ramps_end = start, start.keyframe.summary.params.dimensions, -math.inf
        for timed in self.timeline:
            (seconds, timeless_until, rate), before = self._flights[-1], now.moment.step
            step = max(timed.step, before)
            seconds += max(0.0, step - timeless_until) / rate
            self._edit_seconds.append(seconds)
            now = _after(now._replace(view=orbited(now.view, step - before, dimensions)), timed)
            match timed.edit:
                case edits.Hold(held):
                    seconds += held
                case edits.Jump(keyframe, steps):
                    step, dimensions = math.ceil(step), keyframe.summary.params.dimensions
                    timeless_until = snapped(step + steps)
                case SetParams(values):
                    dimensions = values.get("dimensions", dimensions)
            now = now._replace(moment=Moment(len(self._edit_seconds), float(step)))
            self._flights.append((seconds, max(step, timeless_until), _rate_of(now)))
            ramps_end = max(ramps_end, step + timed.over) if timed.over else ramps_end
            if isinstance(timed.edit, edits.AtKeyframe | edits.Jump) and step > ramps_end:
                whole = now.moment._replace(step=float(math.ceil(step)))
                self.points.append(now._replace(moment=whole))

    def moment_at(self, seconds: float) -> Moment:
        """Return the moment that playback has reached after that many `seconds`."""
        edits_made = bisect.bisect_right(self._edit_seconds, seconds + TOLERANCE / 1000)
        since, step, rate = self._flights[edits_made]
        flown = max(0.0, seconds - since) * rate
        return Moment(edits_made, snapped(step + flown), max(0.0, since - seconds))

    def seconds_at(self, moment: Moment) -> float:
        """Return the seconds of playback after which `moment` is reached."""
        since, step, rate = self._flights[moment.edits_made]
        return since - moment.hold + max(0.0, moment.step - step) / rate

    def seconds_at_step(self, step: float) -> float:
        """Return the seconds after which playback first reaches that `step`."""
        edits_made = bisect.bisect_left(self.timeline, step, key=lambda timed: timed.step)
        return self.seconds_at(Moment(edits_made, step))


def _rate_of(point: SeekPoint) -> float:
    """Return the steps in a second of playback at `point`."""
    asked = point.view.steps_per_second
    return point.pace if asked == MAX_STEP_RATE else asked


def _after(point: SeekPoint, timed: TimedEdit) -> SeekPoint:
    """Return `point` as it is once the edit `timed` has had all its effect."""
    match timed.edit:
        case edits.SetView(values):
            pace = MAX_STEP_RATE if "steps_per_second" in values else point.pace
            return point._replace(view=replace(point.view, **values), pace=pace)
        case edits.SetPace(rate):
            return point._replace(pace=rate)
        case edits.SetTitle(text):
            return point._replace(title=text)
        case edits.SetCaption(text):
            return point._replace(caption="" if timed.over else text)
        case edits.AtKeyframe(keyframe) | edits.Jump(keyframe):
            flown_to = isinstance(timed.edit, edits.AtKeyframe)
            return point._replace(keyframe=keyframe, flown_to=flown_to)
    return point


def timing_of_recording(scene: Scene) -> Timing | None:
    """Return the timing of a recorded `scene`, or None if it can only be played from its start."""
    rate_is_ramped = any(
        timed.over and "steps_per_second" in timed.edit.values
        for timed in scene.timeline
        if isinstance(timed.edit, edits.SetView)
    )
    if not (scene.initial.saved and is_as_recorded(scene)):
        return None
    if rate_is_ramped or MovieSettings(**scene.movie).settle:
        return None
    flock = replace(scene.initial.saved, rule=scene.initial.rule)
    keyframe = KeyframeInMemory(flock, scene.display_history)
    return Timing(SeekPoint(Moment(0, 0.0), keyframe, scene.view, scene.title, ""), scene.timeline)


class Clip(NamedTuple):
    """A stretch to film: the edits of `timeline` from the point `start` on.

    The movie runs from `first_second` to `last_second` of playback after `start`.
    """

    start: SeekPoint
    timeline: list[TimedEdit]
    first_second: float
    last_second: float


def clip_of(
    timeline: list[TimedEdit],
    points: list[SeekPoint],
    ends: tuple[Moment, Moment],
    pinned: Mapping[str, Any],
) -> Clip:
    """Cut a stretch out of a timeline.

    Args:
        timeline: The edits, in order.
        points: The timeline's seek points, in order.
        ends: The first and last moments of the stretch.
        pinned: The view settings that the user has chosen, which hold throughout.

    Returns:
        The stretch, with the lead-in from the keyframe before it.
    """
    point = point_before(points, ends[0], pinned)
    start = point._replace(view=replace(point.view, **pinned))
    # The next keyframe holds the graph of the stretch's last steps.
    following = next((p for p in points if p.moment.edits_made > ends[1].edits_made), None)
    stop = following.moment if following and following.flown_to else ends[1]
    kept = edits.without_view_settings(timeline[point.moment.edits_made : stop.edits_made], pinned)
    if start.view.picked != point.view.picked:  # The keyframe holds another bird's track.
        kept.insert(0, TimedEdit(edits.SetView({"picked": start.view.picked}), point.moment.step))
    timing, shift = Timing(start, kept), stop.edits_made - len(kept)
    first, last = (
        timing.seconds_at(end._replace(edits_made=end.edits_made - shift)) for end in ends
    )
    return Clip(start, kept, first, last)
