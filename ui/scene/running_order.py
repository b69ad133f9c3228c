"""The scenes of a talk, in the order in which they are shown."""

import glob
import os
import re
from collections.abc import Sequence
from pathlib import Path
from typing import NamedTuple

from flock.core.parsing import naturally_sorted
from flock.errors import InputError
from flock.storage.files import typed_path

from ..locations import is_bundled
from . import presets
from .opening import reader_for
from .scene_file import Scene


class RunningOrder(NamedTuple):
    """The `scenes` of a talk, the `folder` into which it is saved if it has one, and its `name`."""

    scenes: Sequence[Scene]
    folder: Path | None = None
    name: str = ""

    @staticmethod
    def of(scenes: Sequence[Scene], folder: Path) -> "RunningOrder":
        """Return the talk that was read from `folder`."""
        if is_bundled(folder):
            return RunningOrder(scenes, None, presets.cover(presets.LESSON).title)
        return RunningOrder(scenes, Path(os.path.abspath(folder)))


def is_talk(path: Path) -> bool:
    """Return whether `path` is a folder that is not one of tracks."""
    return os.path.isdir(path) and not reader_for(path)


def scene_files(words: Sequence[str]) -> list[Path]:
    """Return the paths that `words` name, with folders and wildcards expanded in natural order.

    A folder stands for the scene files in it, unless it holds tracks. It raises InputError if it
    has neither.
    """
    files = []
    for path in map(typed_path, words):
        if is_talk(path):
            files += scenes_in(path)
        elif not os.path.lexists(path) and (matches := glob.glob(str(path))):
            # Shells on Windows do not expand patterns such as *.toml.
            files += naturally_sorted(map(Path, matches), lambda each: each.stem)
        else:
            files.append(path)
    return files


def scenes_in(folder: Path) -> list[Path]:
    """Return a folder's .toml files in natural order, except for hidden and unfinished ones."""
    found = [
        path
        for path in folder.iterdir()
        # A Mac leaves a hidden ._NAME.toml beside each file on a USB stick.
        if path.suffix.lower() == ".toml" and not re.search(r"^\.|\.unfinished$", path.stem)
    ]
    if not found:
        raise InputError(f"the folder {folder} holds no scene (.toml), and no tracks")
    return naturally_sorted(found, lambda each: each.stem)
