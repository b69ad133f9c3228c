"""The requests and reports that pass between the window and the flock's thread. All are frozen.

A request says what the user meant, as it may be carried out long after the frame that they saw.
"""

from collections.abc import Mapping
from dataclasses import dataclass
from pathlib import Path
from typing import Any, Literal, NamedTuple

from flock.core.edit import FlockEdit
from flock.core.obstacles import Obstacle
from flock.core.rules.code import Code
from flock.core.rules.local_files import Texts

from ...playback.frame import Frame
from ...recording.notices import Notice
from ...rewinding.past import TimeBar
from ...scene.edits import PictureEdit
from ...scene.movie_settings import MovieOptions
from ...scene.reading import Reading
from ...scene.scene_file import Scene
from ...scene.words import Words

Place = tuple[float, ...]  # This is a point (x, y) or (x, y, z) in the flock's own coordinates.


class Slide(NamedTuple):
    """A slide, or any other open `scene`. To the window, its `page` is only a key for requests."""

    page: Any
    scene: Scene


@dataclass(frozen=True)
class NotePlace:
    """Note for Ctrl+Z that the thing of that `kind` and `id` is about to change.

    The kind "bird" stands for the picked one, and needs no id.
    """

    kind: str
    id: int = 0


@dataclass(frozen=True)
class DragBird:
    """Put the picked bird at `place`, or turn it to a `direction`."""

    place: Place = ()
    direction: tuple[float, ...] = ()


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
    """Start a `scene`. If it is a preset, `preset` is its name.

    Given a `look`, a preset that was open before goes on as it was left, with those view settings.
    """

    scene: Scene
    preset: str = ""
    look: Mapping[str, Any] | None = None


@dataclass(frozen=True)
class TurnTo:
    """Show the `page` of a `Slide`, as it was left."""

    page: Any


@dataclass(frozen=True)
class TakeBack:
    """Undo the last thing that can be undone."""


@dataclass(frozen=True)
class SetWords:
    """Give the open scene these `words`."""

    words: Words


@dataclass(frozen=True)
class AddSlide:
    """Make the present picture a slide with these `words`."""

    words: Words


@dataclass(frozen=True)
class ArrangeSlides:
    """Make these `pages` the talk's slides."""

    pages: tuple[Any, ...]


@dataclass(frozen=True)
class DuplicateSlide:
    """Put a copy of the slide `page` after it."""

    page: Any


@dataclass(frozen=True)
class CloseTalk:
    """Put the talk away, and let the flock fly on."""


@dataclass(frozen=True)
class KeepWork:
    """Update the copy of the work that the next launch offers back."""


@dataclass(frozen=True)
class SaveWork:
    """Save the talk, or else the open scene, to a new `path`, or by default where it came from."""

    path: Path | None = None


@dataclass(frozen=True)
class SaveSlideMovies:
    """Make a movie of each slide, with these `options`."""

    options: MovieOptions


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
    """Save `what` is named into `folder`. It needs the flock, so it waits for the step to end.

    That is "state" for every bird, "series" for the graph's history, "transition" for the curve of
    order against noise, or "report" for a folder of the measurements of tracks.
    """

    what: Literal["state", "series", "transition", "report"]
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
SaveRequest = SaveRecent | SaveStretch | SaveSlideMovies | SaveWork | Save
TalkRequest = SetWords | AddSlide | ArrangeSlides | DuplicateSlide | CloseTalk
WorkRequest = OpenScene | OpenFile | TurnTo | Restart | TakeBack | KeepWork | TalkRequest
PointerRequest = Pick | NotePlace | DragBird | PlacingRequest
SceneRequest = FlockEdit | PictureEdit | ReloadRule | PointerRequest
Request = SceneRequest | ClockRequest | WorkRequest | ToggleRecording | SaveRequest


class TalkReport(NamedTuple):
    """The talk's `slides`, its folder's `name` or "", and whether it `has_news` to save."""

    slides: tuple[Slide, ...]
    name: str
    has_news: bool


@dataclass(frozen=True)
class Report:
    """The newest frame, and what else the window shows of the flock's thread.

    Attributes:
        opened: The open scene, as it was opened.
        preset: The name of its preset, or "".
        clock: The player's clock, in steps.
        sweeping: Whether a noise sweep is running.
        recorded: The seconds recorded so far, or None when not recording.
        requests_done: How many of the requests sent so far have been dealt with.
        time_bar: The times to which the flock can be taken.
        needs_keeping: Whether there is work that a `KeepWork` would keep.
        codes: The user's own rules.
    """

    frame: Frame
    opened: Slide
    preset: str
    clock: float
    paused: bool
    sweeping: bool
    recorded: float | None
    requests_done: int
    time_bar: TimeBar
    talk: TalkReport
    needs_keeping: bool
    codes: tuple[Code, ...]

    @property
    def scene(self) -> Scene:
        return self.opened.scene

    @property
    def recording(self) -> bool:
        return self.recorded is not None

    def is_later_in_same_step(self, earlier: "Report") -> bool:
        """Return whether this differs from `earlier` only in being further along the same step."""
        now, then = self.frame, earlier.frame
        untouched = self.requests_done == earlier.requests_done and self.scene is earlier.scene
        same = (now.step, now.params, now.view) == (then.step, then.params, then.view)
        return untouched and same and now.glide > then.glide
