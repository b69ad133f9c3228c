"""All that passes between the window and the flock's thread. None of it can change.

A request says what the user meant, as it may be carried out long after the frame that they saw.
"""

from dataclasses import dataclass
from pathlib import Path
from typing import Literal

from flock.core.edits import SetParams, Stir

from ...playback.frame import Frame
from ...recording.recorder import MovieOptions
from ...scene.edits import SetView
from ...scene.scene_file import Scene

Place = tuple[float, ...]


@dataclass(frozen=True)
class Drop:
    """Place a marker, which later requests know by this id."""

    kind: str
    id: int
    place: Place


@dataclass(frozen=True)
class Drag:
    """Move a marker, if it is still there."""

    kind: str
    id: int
    place: Place
    holding: bool


@dataclass(frozen=True)
class Erase:
    """Remove a marker, if it is still there."""

    kind: str
    id: int


@dataclass(frozen=True)
class Pick:
    """Explain the bird closest to a place."""

    place: Place


@dataclass(frozen=True)
class Pause:
    """Stop the clock, or let it go on."""

    paused: bool


@dataclass(frozen=True)
class SingleStep:
    """Take one step, and stay there."""


@dataclass(frozen=True)
class ToggleSweep:
    """Start or stop sweeping the noise."""


@dataclass(frozen=True)
class OpenScene:
    """Start a scene, or the one in a file."""

    scene: Scene | Path
    preset: str = ""


@dataclass(frozen=True)
class Restart:
    """Scatter the birds under the present rules; or with `reset`, under the scene's own."""

    reset: bool


@dataclass(frozen=True)
class ToggleRecording:
    """Start a movie, or stop the one being recorded."""

    order: MovieOptions


@dataclass(frozen=True)
class SaveRecent:
    """Make a movie of the last half minute."""

    order: MovieOptions


@dataclass(frozen=True)
class Save:
    """Write a file that needs the flock, which has to wait for the end of a step."""

    what: Literal["scene", "state", "series"]
    folder: Path


@dataclass(frozen=True)
class ReloadRule:
    """The file of the user's own rule has been saved, with this text."""

    path: Path
    source: str


MarkerRequest = Drop | Drag | Erase
ClockRequest = Pause | SingleStep | ToggleSweep
FileRequest = ReloadRule | OpenScene | Restart | ToggleRecording | SaveRecent | Save
Request = SetParams | SetView | Stir | Pick | MarkerRequest | ClockRequest | FileRequest


@dataclass(frozen=True)
class Report:
    """The newest frame, and what else the window shows of the flock's thread."""

    frame: Frame
    scene: Scene  # as it was opened
    preset: str
    clock: float
    sweeping: bool
    recorded: float | None  # seconds, while recording
    requests_done: int

    @property
    def recording(self) -> bool:
        """Whether a recording is running."""
        return self.recorded is not None

    def glides_on_from(self, earlier: "Report") -> bool:
        """Whether all that has changed since is that the birds are further along the same step."""
        now, then = self.frame, earlier.frame
        untouched = self.requests_done == earlier.requests_done and self.scene is earlier.scene
        same = (now.step, now.params, now.view) == (then.step, then.params, then.view)
        return untouched and same and now.glide > then.glide
