"""The edits of the picture and of the clock, and the timeline's stamp on an edit.

`flock/core/edit.py` says what an edit declares. Those of the flock are in `flock/core/edits/`.
"""

import math
from collections.abc import Callable, Collection, Iterable, Mapping
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any, NamedTuple, Self

from flock.core import parsing
from flock.core.edit import Course, Edit, Outline, interpolated
from flock.core.initial_conditions import continuing_from
from flock.core.settings import count_within, read_not_negative, toml_values, within
from flock.core.snapshot import Snapshot
from flock.core.stretching import Stretch
from flock.errors import InputError

from .keyframe import Keyframe, StateFile
from .keyframe_file import KeyframeFile, StoredKeyframe
from .view import MAX_STEP_RATE, View, centre_in, read_view

_ORBIT_SECONDS = 90  # The orbiting camera takes this long to circle the flock.


class Shown(NamedTuple):
    """All that a picture shows besides the flock."""

    view: View
    title: str
    caption: str = ""

    def with_view(self, values: Mapping[str, Any]) -> "Shown":
        """Return it with those `values` for settings of the view."""
        return self._replace(view=replace(self.view, **values))

    def orbited(self, steps: float, dimensions: int) -> "Shown":
        """Return it after that many `steps` of any slow orbit, which needs three `dimensions`."""
        view = self.view
        if not (view.orbit and dimensions == 3):
            return self
        azimuth = view.azimuth + 360 * (steps / view.steps_per_second) / _ORBIT_SECONDS
        return self.with_view({"azimuth": math.remainder(azimuth, 360)})


class PictureEdit(Edit):
    """An edit of how the flock is shown. Made in the past, it leaves the future as it is.

    Only `SetView` may change the view, as that alone gives way to the user's own choices.
    """

    def applied_to(self, shown: Shown) -> Shown:
        """Return what is `shown` after this edit."""
        raise NotImplementedError


@dataclass(frozen=True)
class SetView(PictureEdit):
    """Gives new `values`, by name, to fields of `View`."""

    values: Mapping[str, Any]

    key = "view"
    takes_time = True

    @classmethod
    def read(cls, key: str, value: object) -> Self:
        return cls(read_view(value))

    def written(self) -> tuple[str, object]:
        return self.key, toml_values(self.values)

    def stretched(self, stretch: Stretch) -> Self:
        if "center" not in self.values:
            return self
        return replace(
            self, values={**self.values, "center": stretch.centre(self.values["center"])}
        )

    def without(self, names: Collection[str]) -> Self:
        return replace(self, values={k: v for k, v in self.values.items() if k not in names})

    def course(self, flock: Snapshot, view: View) -> Course:
        start = vars(view) | {"center": centre_in(flock.space, view.center), "picked": None}
        end = dict(self.values)
        if "center" in end:
            end["center"] = centre_in(flock.space, end["center"])
        return Course(start, end)

    def between(self, name: str, start: Any, end: Any, share: float) -> Any:
        eased = share * share * (3 - 2 * share)
        if name in ("zoom", "steps_per_second"):
            return start * (end / start) ** eased
        return interpolated(start, end, eased)

    def part_way(self, values: dict[str, Any], has_arrived: bool) -> Self:
        return replace(self, values=values)

    def overridden(self, names: Collection[str], later: Edit) -> Collection[str]:
        return later.values if isinstance(later, SetView) else ()

    def applied_to(self, shown: Shown) -> Shown:
        return shown.with_view(self.values)


@dataclass(frozen=True)
class _TextEdit(PictureEdit):
    text: str

    @classmethod
    def read(cls, key: str, value: object) -> Self:
        return cls(parsing.text(key, value))

    def written(self) -> tuple[str, object]:
        return self.key, self.text


class SetTitle(_TextEdit):
    """Changes the title to `text`."""

    key = "title"

    def applied_to(self, shown: Shown) -> Shown:
        return shown._replace(title=self.text)


class SetCaption(_TextEdit):
    """Shows `text` as the caption, for as long as the edit takes. An empty text clears it."""

    key = "caption"
    takes_time = True

    def applied_to(self, shown: Shown) -> Shown:
        return shown._replace(caption=self.text)


# The rest are edits of the clock, which the sequencer itself carries out.


@dataclass(frozen=True)
class SetPace(Edit):
    """Records the `steps_per_second` really reached at "as fast as possible".

    A replay uses this rate, until the next such edit or until the view's step rate is set again.
    """

    steps_per_second: float

    key = "pace"
    turn = 6

    @classmethod
    def read(cls, key: str, value: object) -> Self:
        return cls(within(key, parsing.number(key, value), 1e-6, MAX_STEP_RATE))

    def written(self) -> tuple[str, object]:
        return self.key, self.steps_per_second


@dataclass(frozen=True)
class Hold(Edit):
    """Keeps the flock still for that many `seconds` of playback."""

    seconds: float

    key = "hold"
    turn = 6

    @classmethod
    def read(cls, key: str, value: object) -> Self:
        return cls(read_not_negative(key, value))

    def written(self) -> tuple[str, object]:
        return self.key, self.seconds


class SceneFiles(NamedTuple):
    """The files beside a scene: a function to `locate` one by its name, and any `keyframes`."""

    locate: Callable[[str], Path]
    keyframes: KeyframeFile | None = None

    def keyframe(self, key: str, number: object) -> StoredKeyframe:
        """Return the keyframe with that `number`, which the timeline's `key` names."""
        if not self.keyframes:
            raise InputError(f'{key} needs a line such as keyframes = "flock.keyframes" at the top')
        return self.keyframes.keyframe(count_within(f"{key} number", number, 1, 100_000_000))


@dataclass(frozen=True)
class KeyframeEdit(Edit):
    """An edit that holds a whole flock, in a `keyframe`. A scene keeps that in another file."""

    keyframe: Keyframe

    is_one_line = True

    @classmethod
    def read_from(cls, files: SceneFiles, key: str, value: object) -> Self:
        """Do as `read` does, given the scene's other `files`."""
        raise NotImplementedError

    @property
    def _number(self) -> int:
        assert isinstance(self.keyframe, StoredKeyframe), "a recorder stores it first"
        return self.keyframe.number


@dataclass(frozen=True)
class Jump(KeyframeEdit):
    """Goes on with the flock in `keyframe`. No other edit brings in a new flock.

    Attributes:
        steps: So many steps, with the edits among them, then pass in no playback time.
        is_restart: Whether the flock is another one, and not the same at another time. It then has
            a state file of its own.
    """

    steps: float = 0.0
    is_restart: bool = False

    key = "jump"

    @classmethod
    def keys(cls) -> dict[str, int]:
        return {"state": 0, "jump": 7}

    @classmethod
    def to_state(cls, path: Path) -> Self:
        """Return the edit that restarts from the state file at `path`."""
        return cls(StateFile(path), is_restart=True)

    @property
    def state_path(self) -> Path | None:
        """The state file that it goes to, if it does."""
        return self.keyframe.path if isinstance(self.keyframe, StateFile) else None

    @classmethod
    def read_from(cls, files: SceneFiles, key: str, value: object) -> Self:
        if key == "state":
            return cls.to_state(files.locate(parsing.text(key, value)))
        given = parsing.table(key, value, ["number", "steps"])
        keyframe = files.keyframe(key, given.get("number"))
        return cls(keyframe, read_not_negative("jump steps", given.get("steps", 0)))

    def written(self) -> tuple[str, object]:
        if self.state_path:
            return "state", str(self.state_path)
        return "jump", {"number": self._number, "steps": self.steps}

    def check(self, outline: Outline) -> Outline:
        initial = continuing_from(self.keyframe.summary).with_code(outline.codes)
        return initial.outline(outline.codes, outline.has_code)


@dataclass(frozen=True)
class AtKeyframe(KeyframeEdit):
    """Says that the recorded flock was now as in `keyframe`.

    A replay takes its next step from there, so that differences in rounding cannot grow. `digest`
    is that of the edits that led up to it.
    """

    digest: str = ""

    key = "keyframe"
    turn = 7

    @classmethod
    def read_from(cls, files: SceneFiles, key: str, value: object) -> Self:
        given = parsing.table(key, value, ["number", "check"])
        keyframe = files.keyframe(key, given.get("number"))
        return cls(keyframe, parsing.text("keyframe check", given.get("check", "")))

    def written(self) -> tuple[str, object]:
        return self.key, {"number": self._number, "check": self.digest}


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
    over: float = 0.0


def step_rate_set_by(edit: Edit) -> float | None:
    """Return the steps a second that `edit` asks for, or None if it leaves them alone."""
    return edit.values.get("steps_per_second") if isinstance(edit, SetView) else None


def without_settings(timeline: Iterable[TimedEdit], names: Collection[str]) -> list[TimedEdit]:
    """Return `timeline`, with as many edits as before, but leaving the settings `names` alone."""
    return [TimedEdit(timed.edit.without(names), timed.step, timed.over) for timed in timeline]


def append_timed_edit(timeline: list[TimedEdit], timed: TimedEdit) -> None:
    """Append `timed` to `timeline`. Two holds in a row at the same step are merged into one."""
    match timed.edit, timeline[-1:]:
        case Hold(more), [TimedEdit(Hold(seconds), timed.step)]:
            timeline[-1] = TimedEdit(Hold(seconds + more), timed.step)
        case _:
            timeline.append(timed)
