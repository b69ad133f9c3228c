"""Appends a recording's keyframes to their file. Only the disk thread uses this."""

import contextlib
import errno
import os
import shutil
import weakref
from pathlib import Path

from ..scene.keyframe import Keyframe
from ..scene.keyframe_file import HEAD, KeyframeFile, StoredKeyframe, record_bytes

_RESERVE = 200_000_000  # Keyframes leave this many bytes of the disk to the journal and the movie.


class KeyframeWriter:
    """Writes keyframes to a new file at `path`, each once, however often it is returned to."""

    def __init__(self, path: Path) -> None:
        self._file, self._size, self._count = KeyframeFile(path), len(HEAD), 0
        self._numbers: weakref.WeakKeyDictionary[Keyframe, int] = weakref.WeakKeyDictionary()
        self._previous: tuple[int, int] | None = None  # These are its number and its flock's step.
        with path.open("xb") as file:
            file.write(HEAD)

    def note_new_flock(self) -> None:
        """Note that the next keyframe's graph does not continue that of the last."""
        self._previous = None

    def add(self, keyframe: Keyframe, is_jump: bool) -> StoredKeyframe:
        """Write `keyframe` if it is new, and return it as the file holds it.

        Unless this `is_jump`, the flock has flown to it, and a replay can do without it. It is then
        not written on a disk that is nearly full. OSError or InputError leaves the file as it was.
        """
        if keyframe not in self._numbers:
            flock, history = keyframe.load()
            parent, steps = 0, keyframe.graph_steps
            if self._previous and not is_jump and flock.step > self._previous[1]:
                parent, steps = self._previous[0], flock.step - self._previous[1]
            if not is_jump and shutil.disk_usage(self._file.path.parent).free < _RESERVE:
                raise OSError(errno.ENOSPC, "the disk is nearly full")
            self._append(record_bytes(flock, history, parent, steps))
            self._numbers[keyframe] = self._count
        self._previous = self._numbers[keyframe], keyframe.summary.step
        return self._file.keyframe(self._numbers[keyframe])

    def _append(self, record: bytes) -> None:
        """Add one whole `record` to the file, or none of it."""
        try:
            with self._file.path.open("r+b") as file:
                file.seek(self._size)
                file.write(record)
        except OSError:
            with contextlib.suppress(OSError):
                os.truncate(self._file.path, self._size)
            raise
        self._size, self._count = self._size + len(record), self._count + 1
