"""What the window's threads tell the user, such as where a file was saved."""

import contextlib
from pathlib import Path
from typing import NamedTuple

from ..scene.scene_file import Scene


class Notice(NamedTuple):
    """Something to tell the user."""

    text: str
    is_error: bool = False
    stays: bool = False  # in the status line, as it is about a file
    file: Path | None = None  # that was saved
    crash: Exception | None = None  # a fault of our own, after which the window must close
    halted: bool = False  # the flock could not go on, and is paused
    mended: bool = False  # and now it goes on
    deferred: Scene | None = None  # a file's scene, to be opened once its kernels are ready


def saved(path: Path, more: str = "") -> Notice:
    """The notice of a new file, which is named from the working folder if it is in there."""
    shown = path
    with contextlib.suppress(ValueError, OSError):
        shown = path.relative_to(Path.cwd())
    return Notice(f"Saved {shown}{more}", stays=True, file=path.absolute())
