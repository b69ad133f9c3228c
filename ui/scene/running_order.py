"""The scenes of a talk, in the order in which they are shown."""

import glob
import os
import re
from collections.abc import Sequence
from pathlib import Path

from flock.errors import InputError
from flock.storage.files import typed_path


def _natural(path: Path) -> list[str | int]:
    """Sorts as a file manager does: 2 before 10, whatever the case."""
    parts = re.split(r"(\d+)", path.stem.casefold())
    return [int(part) if index % 2 else part for index, part in enumerate(parts)]


def scene_files(words: Sequence[str]) -> list[Path]:
    """The files named, with a folder standing for the scenes in it."""
    files = []
    for path in map(typed_path, words):
        if os.path.isdir(path):
            files += _scenes_in(path)
        elif not os.path.lexists(path) and (matches := glob.glob(str(path))):
            files += sorted(map(Path, matches), key=_natural)  # Windows' shells leave *.toml to us
        else:
            files.append(path)
    return files


def _scenes_in(folder: Path) -> list[Path]:
    found = [
        path
        for path in folder.iterdir()
        # A Mac leaves a hidden ._NAME.toml beside each file on a stick.
        if path.suffix.lower() == ".toml" and not re.search(r"^\.|\.unfinished$", path.stem)
    ]
    if not found:
        raise InputError(f"the folder {folder} holds no scene (.toml)")
    return sorted(found, key=_natural)
