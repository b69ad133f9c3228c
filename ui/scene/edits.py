"""The edits that a scene's timeline can hold, besides those of the flock in `flock.core.edits`.

Every change is an immutable value. A timeline is a sequence of them, each with its time.
"""

from collections.abc import Collection, Iterable, Mapping
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any

from flock.core.edits import FlockEdit
from flock.core.source import Source

from .display_history import DisplayHistory
from .keyframe import Keyframe, StateFile


@dataclass(frozen=True)
class SetView:
    """An edit that changes some view settings. `values` maps fields of `View` to new values."""

    values: Mapping[str, Any]


@dataclass(frozen=True)
class SetTitle:
    """An edit that changes the title to `text`."""

    text: str


@dataclass(frozen=True)
class SetCaption:
    """An edit that shows `text` as the caption. An empty text clears the caption."""

    text: str


@dataclass(frozen=True)
class Hold:
    """An edit that keeps the flock still for that many `seconds` of playback."""

    seconds: float


@dataclass(frozen=True)
class SetPace:
    """An edit that records the `steps_per_second` really reached at "as fast as possible".

    A replay uses this rate, until the next such edit or until the view's step rate is set again.
    """

    steps_per_second: float


@dataclass(frozen=True)
class LoadState:
    """An edit that replaces the flock with the one in the state file at `path`."""

    path: Path


@dataclass(frozen=True)
class ReplaceSource:
    """An edit that replaces the flock with `source`, which is already in memory.

    `display_history` holds the new flock's graphs and trails, if they are known. A scene file
    cannot hold this edit.
    """

    source: Source
    display_history: DisplayHistory | None = None


@dataclass(frozen=True)
class AtKeyframe:
    """An edit that says that the recorded flock was now as in `keyframe`.

    A replay takes its next step from there, so that differences in rounding cannot grow. `check`
    is a digest of the edits that led up to it.
    """

    keyframe: Keyframe
    check: str = ""


@dataclass(frozen=True)
class Jump:
    """An edit that goes to the flock in `keyframe`, as in a rewind.

    The next `steps`, with the edits among them, then pass in no playback time.
    """

    keyframe: Keyframe
    steps: float = 0.0


NewFlockEdit = LoadState | ReplaceSource | Jump
Edit = FlockEdit | NewFlockEdit | AtKeyframe | SetView | SetTitle | SetCaption | Hold | SetPace


@dataclass(frozen=True)
class TimedEdit:
    """An edit, and the time at which it happens.

    Attributes:
        edit: The change to make.
        step: The time in steps from the scene's start. At 100.5, the picture is half way from step
            100 to step 101.
        over: The steps that a gradual change takes, or that a caption stays. With 0, the change is
            immediate, and a caption stays until it is replaced.
    """

    edit: Edit
    step: float = 0.0
    over: float = 0.0  # steps that a ramp takes, or that a caption stays


def state_as_jump(timed: TimedEdit) -> TimedEdit:
    """Return `timed`, but as a jump to the state file if it loads one."""
    if isinstance(timed.edit, LoadState):
        return replace(timed, edit=Jump(StateFile(timed.edit.path)))
    return timed


def without_view_settings(timeline: Iterable[TimedEdit], names: Collection[str]) -> list[TimedEdit]:
    """Return `timeline`, with as many edits as before, but leaving the view's `names` alone."""
    return [
        replace(timed, edit=SetView({k: v for k, v in timed.edit.values.items() if k not in names}))
        if isinstance(timed.edit, SetView)
        else timed
        for timed in timeline
    ]


def append_timed_edit(timeline: list[Any], timed: TimedEdit) -> None:
    """Append `timed` to `timeline`. Two holds in a row at the same step are merged into one."""
    match timed.edit, timeline[-1:]:
        case Hold(more), [TimedEdit(Hold(seconds), timed.step)]:
            timeline[-1] = TimedEdit(Hold(seconds + more), timed.step)
        case _:
            timeline.append(timed)
