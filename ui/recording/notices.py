"""What the window's threads tell the user, such as where a file was saved."""

import contextlib
from pathlib import Path
from typing import Any, NamedTuple

from ..scene.reading import Reading


class Notice(NamedTuple):
    """A message for the user, with anything that the window must do about it.

    Attributes:
        stays: Whether it stays in the status line until the next, as it is about a file.
        file: The file that was saved.
        recording: The scene file of a saved movie, which can be looked at again.
        crash: An unexpected exception, after which the window must close.
        halted: Whether the flock could not go on, and has been paused.
        resumed: Whether a halted flock is running again.
        deferred: The `Slide` of a scene from a file, to be opened once its kernels are ready.
        reading: A file of tracks that the user must be asked about.
        needs_name: If the user must give a name under which to save, the reason or "".
    """

    text: str
    is_error: bool = False
    stays: bool = False
    file: Path | None = None
    recording: Path | None = None
    crash: Exception | None = None
    halted: bool = False
    resumed: bool = False
    deferred: Any = None
    reading: Reading | None = None
    needs_name: str | None = None


def saved(path: Path, more: str = "") -> Notice:
    """Return the notice that `path` was saved, with the text `more` after it.

    A file within the working folder is named relative to that.
    """
    shown = path
    with contextlib.suppress(ValueError, OSError):
        shown = path.relative_to(Path.cwd())
    return Notice(f"Saved {shown}{more}", stays=True, file=path.absolute())
