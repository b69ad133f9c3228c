"""Every change to a show is a value. A timeline is a list of them, each with its time."""

from collections.abc import Mapping
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from flock.core.edits import FlockEdit
from flock.core.source import Source

from .display_history import DisplayHistory


@dataclass(frozen=True)
class SetView:
    """New values for some view settings."""

    values: Mapping[str, Any]


@dataclass(frozen=True)
class SetTitle:
    """Another title."""

    text: str


@dataclass(frozen=True)
class SetCaption:
    """Another caption; an empty one clears it."""

    text: str


@dataclass(frozen=True)
class Hold:
    """The flock stands still."""

    seconds: float


@dataclass(frozen=True)
class SetPace:
    """What "as fast as possible" came to in a performance. It holds until the rate is set anew."""

    steps_per_second: float


@dataclass(frozen=True)
class LoadState:
    """The flock in a state file takes the place of the present one."""

    path: Path


@dataclass(frozen=True)
class ReplaceSource:
    """This flock takes the place of the present one."""

    source: Source
    display_history: DisplayHistory | None = None


Edit = FlockEdit | SetView | SetTitle | SetCaption | Hold | SetPace | LoadState | ReplaceSource


@dataclass(frozen=True)
class TimedEdit:
    """An edit and its time. A `step` of 100.5 is half way through the glide to step 101."""

    edit: Edit
    step: float = 0.0
    over: float = 0.0  # steps that a ramp takes, or that a caption stays


def append_timed_edit(cues: list[Any], cue: TimedEdit) -> None:
    """Add a cue. A hold that goes on from the last one makes that one longer."""
    match cue.edit, cues[-1:]:
        case Hold(more), [TimedEdit(Hold(seconds), cue.step)]:
            cues[-1] = TimedEdit(Hold(seconds + more), cue.step)
        case _:
            cues.append(cue)
