"""What the window's threads tell the user, such as where a file was saved."""

import contextlib
from pathlib import Path
from typing import NamedTuple

from ..scene.reading import Reading
from ..scene.scene_file import Scene


class Notice(NamedTuple):
    """A message for the user, with anything that the window must do about it.

    Attributes:
        stays: Whether it stays in the status line until the next, as it is about a file.
        file: The file that was saved.
        recording: The scene file of a saved movie, which can be looked at again.
        crash: An unexpected exception, after which the window must close.
        halted: Whether the flock could not go on, and has been paused.
        paused: Whether it has been paused for another reason.
        resumed: Whether a halted flock is running again.
        deferred: A scene from a file, which is to be opened once its kernels are ready.
        reading: A file of tracks that the user must be asked about.
    """

    text: str
    is_error: bool = False
    stays: bool = False
    file: Path | None = None
    recording: Path | None = None
    crash: Exception | None = None
    halted: bool = False
    paused: bool = False
    resumed: bool = False
    deferred: Scene | None = None
    reading: Reading | None = None


def saved(path: Path, more: str = "") -> Notice:
    """Return the notice that `path` was saved, with the text `more` after it.

    A file within the working folder is named relative to that.
    """
    shown = path
    with contextlib.suppress(ValueError, OSError):
        shown = path.relative_to(Path.cwd())
    return Notice(f"Saved {shown}{more}", stays=True, file=path.absolute())
