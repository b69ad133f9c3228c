"""Goes to any moment of a timeline, by flying on from a keyframe shortly before it."""

import bisect
import math
from collections.abc import Mapping, Sequence
from dataclasses import replace
from typing import Any, NamedTuple

from ..scene.edits import Jump, SetView, TimedEdit
from ..scene.keyframe import Keyframe
from ..scene.view import MAX_STEP_RATE, View
from .layer_builder import lead_in_steps
from .schedule import Schedule
from .sequencer import Sequencer, snapped

_MAX_ROUGH_SECONDS = 0.1  # A rough seek stops at a keyframe rather than compute for longer.


class Moment(NamedTuple):
    """A moment of a timeline.

    Attributes:
        edits_made: How many of its edits have been made.
        step: The time, in the timeline's steps.
        hold: The seconds for which the flock is still to stand still.
    """

    edits_made: int
    step: float
    hold: float = 0.0


class SeekPoint(NamedTuple):
    """A `moment` from which a timeline can be played, as its flock is in `keyframe`.

    Attributes:
        pace: The steps a second that "as fast as possible" then stood for.
        flown_to: Whether the flock flew here from the point before, and did not jump.
    """

    moment: Moment
    keyframe: Keyframe
    view: View
    title: str
    caption: str
    pace: float = MAX_STEP_RATE
    flown_to: bool = False


def point_at(player: Sequencer, keyframe: Keyframe, moment: Moment) -> SeekPoint:
    """Return a point at `moment` with the flock in `keyframe`, and what `player` shows now."""
    return SeekPoint(moment, keyframe, player.view, player.title, player.caption)


def point_before(
    points: Sequence[SeekPoint], moment: Moment, pinned: Mapping[str, Any]
) -> SeekPoint:
    """Return the one of `points` from which to fly to `moment`.

    It is early enough for trails to form. `pinned` holds the view settings that the user has
    chosen, which override the points' own.
    """
    row = bisect.bisect_right(points, moment.edits_made, key=lambda p: p.moment.edits_made) - 1
    latest = moment.step - lead_in_steps(replace(points[row].view, **pinned))
    while row and points[row].flown_to and points[row].moment.step > latest:
        row -= 1
    return points[row]


def seek(
    player: Sequencer,
    timeline: list[TimedEdit],
    points: Sequence[SeekPoint],
    moment: Moment,
    pinned: Mapping[str, Any],
    rough: bool = False,
) -> None:
    """Take a player to a moment in no playback time. It then plays the timeline on from there.

    Args:
        player: The player.
        timeline: The edits, in order.
        points: The timeline's seek points, in order. The first must not be after `moment`.
        moment: Where to go.
        pinned: The view settings that the user has chosen, which the timeline leaves alone.
        rough: Whether to stop at a keyframe if the moment itself would take long to reach.
    """
    point = point_before(points, moment, pinned)
    seconds_needed = (moment.step - point.moment.step) * player.usual_step_seconds
    if rough and seconds_needed > _MAX_ROUGH_SECONDS:
        point = min(points, key=lambda each: abs(each.moment.step - moment.step))
        moment = point.moment
    player.show(replace(point.view, **pinned), point.title, point.caption)
    player.apply(Jump(point.keyframe, moment.step - point.moment.step))
    if player.view.picked != point.view.picked:  # The keyframe holds another bird's track.
        player.apply(SetView({"picked": player.view.picked}))
    origin = player.clock - point.moment.step
    schedule = Schedule(timeline, origin, player.source.params, pace=point.pace, pinned=pinned)
    schedule.index, schedule.stop_index = point.moment.edits_made, moment.edits_made
    player.schedule = schedule
    try:
        player.apply_due()
        player.run_to(snapped(origin + moment.step))
        schedule.hold = moment.hold
    finally:
        schedule.stop_index = math.inf
    # A camera that the user has placed must not creep on with a slow orbit.
    player.show(replace(player.view, **pinned), player.title, player.caption)
