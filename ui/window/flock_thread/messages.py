"""The requests and reports that pass between the window and the flock's thread. All are frozen.

A request says what the user meant, as it may be carried out long after the frame that they saw.
"""

from dataclasses import dataclass
from pathlib import Path
from typing import Literal

from flock.core.edit import FlockEdit
from flock.core.obstacles import Obstacle
from flock.core.rules.local_files import Texts

from ...playback.frame import Frame
from ...recording.notices import Notice
from ...rewinding.past import TimeBar
from ...scene.edits import PictureEdit
from ...scene.movie_settings import MovieOptions
from ...scene.reading import Reading
from ...scene.scene_file import Scene

Place = tuple[float, ...]  # This is a point (x, y) or (x, y, z) in the flock's own coordinates.


@dataclass(frozen=True)
class Drop:
    """Add a marker of that `kind` at `place`. Later requests know it by this `id`."""

    kind: str
    id: int
    place: Place
    heading: float = 0.0  # radians from +x


@dataclass(frozen=True)
class Drag:
    """Move the marker or obstacle of that `kind` and `id` to `place`, if it still exists.

    An obstacle's place is that of its first point. While the user is `holding` a predator, it does
    not fly.
    """

    kind: str
    id: int
    place: Place
    holding: bool


@dataclass(frozen=True)
class Erase:
    """Remove the marker or obstacle of that `kind` and `id`, if it still exists."""

    kind: str
    id: int


@dataclass(frozen=True)
class Draw:
    """Add `obstacle`, or give its points to the one that has its id."""

    obstacle: Obstacle


@dataclass(frozen=True)
class Pick:
    """Pick the bird closest to `place`, so that the picture explains its steering."""

    place: Place


@dataclass(frozen=True)
class Pause:
    """Stop the clock if `paused`, and otherwise let it go on."""

    paused: bool


@dataclass(frozen=True)
class SingleStep:
    """Take one step, and pause there."""


@dataclass(frozen=True)
class Seek:
    """Pause, and go to that `time` of the time bar. If `rough`, a keyframe near it may do."""

    time: float
    rough: bool = False


@dataclass(frozen=True)
class SeekBy:
    """Pause, and go on by that many `seconds`, or back if they are negative."""

    seconds: int


@dataclass(frozen=True)
class StepBack:
    """Pause, and go back by that many `steps`."""

    steps: int = 1


@dataclass(frozen=True)
class ToggleSweep:
    """Start or stop sweeping the noise."""


@dataclass(frozen=True)
class MatchOrder:
    """Put a model beside recorded tracks, at the noise that gives it their mean order."""


@dataclass(frozen=True)
class OpenScene:
    """Start a `scene`. If it is a preset, `preset` is its name."""

    scene: Scene
    preset: str = ""


@dataclass(frozen=True)
class OpenFile:
    """Start what is in the file or folder at `path`, with the user's `reading` of any tracks."""

    path: Path
    reading: Reading | None = None


@dataclass(frozen=True)
class Restart:
    """Start with new birds under the present parameters.

    With `reset`, or if the scene has a timeline, the scene starts again as it was opened.
    """

    reset: bool


@dataclass(frozen=True)
class ToggleRecording:
    """Start recording a movie with these `options`, or stop the one being recorded."""

    options: MovieOptions


@dataclass(frozen=True)
class SaveRecent:
    """Make a movie of the last half minute, with these `options`."""

    options: MovieOptions


@dataclass(frozen=True)
class SaveStretch:
    """Make a movie from the time `first` to `last` of the time bar, with these `options`.

    `flight` is that of the time bar on which they were marked.
    """

    options: MovieOptions
    first: float
    last: float
    flight: object


@dataclass(frozen=True)
class Save:
    """Save `what` is named into `folder`. It needs the flock, so it waits for the step to end."""

    what: Literal["scene", "state", "series", "report"]
    folder: Path


@dataclass(frozen=True)
class ReloadRule:
    """Follow the user's own rule, whose file at `path` has been saved with the text `source`.

    `files` holds the texts of the files beside it that it imports. `notice` is what to tell the
    user, if not that it was reloaded.
    """

    path: Path
    source: str
    files: Texts
    notice: Notice | None = None


PlacingRequest = Drop | Draw | Drag | Erase
SeekRequest = Seek | SeekBy | StepBack
ClockRequest = Pause | SingleStep | ToggleSweep | MatchOrder | SeekRequest
SaveRequest = SaveRecent | SaveStretch | Save
FileRequest = ReloadRule | OpenScene | OpenFile | Restart | ToggleRecording | SaveRequest
Request = FlockEdit | PictureEdit | Pick | PlacingRequest | ClockRequest | FileRequest


@dataclass(frozen=True)
class Report:
    """The newest frame, and what else the window shows of the flock's thread.

    Attributes:
        scene: The scene as it was opened.
        preset: The name of its preset, or "".
        clock: The player's clock, in steps.
        sweeping: Whether a noise sweep is running.
        recorded: The seconds recorded so far, or None when not recording.
        requests_done: How many of the requests sent so far have been dealt with.
        time_bar: The times to which the flock can be taken.
    """

    frame: Frame
    scene: Scene
    preset: str
    clock: float
    sweeping: bool
    recorded: float | None
    requests_done: int
    time_bar: TimeBar

    @property
    def recording(self) -> bool:
        return self.recorded is not None

    def is_later_in_same_step(self, earlier: "Report") -> bool:
        """Return whether this differs from `earlier` only in being further along the same step."""
        now, then = self.frame, earlier.frame
        untouched = self.requests_done == earlier.requests_done and self.scene is earlier.scene
        same = (now.step, now.params, now.view) == (then.step, then.params, then.view)
        return untouched and same and now.glide > then.glide
