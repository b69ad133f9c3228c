"""Detects when the file of the user's own rule, or one that it imports, has been saved."""

import time
from collections.abc import Iterable
from pathlib import Path

from flock.core.rules.code import Code
from flock.core.rules.local_files import files_imported_by, read_source
from flock.errors import InputError

from ..flock_thread.messages import ReloadRule

_POLL_SECONDS = 0.15  # between readings of the files


def _read(path: Path) -> ReloadRule:
    source = read_source(path)
    return ReloadRule(path, source, files_imported_by(source, path.parent))


class RuleWatch:
    """A watcher of the files from which the rules in `codes` were loaded.

    It compares their text, as a file's date may be too coarse to tell two saves apart.
    """

    def __init__(self, codes: Iterable[Code]) -> None:
        self._loaded: dict[Path, ReloadRule] = {}
        self._seen: dict[Path, ReloadRule] = {}
        self._next_check = 0.0
        self.watch(codes)

    def watch(self, codes: Iterable[Code]) -> None:
        """Watch the files of these `codes` too, which are loaded already."""
        for code in codes:
            if (path := code.path) and path not in self._loaded:
                self._loaded[path] = self._seen[path] = ReloadRule(path, code.source, code.files)

    def add(self, path: Path) -> ReloadRule:
        """Watch the rule's file at `path` too, and return the request to load it."""
        self._loaded[path] = self._seen[path] = _read(path)
        return self._loaded[path]

    def changes(self) -> list[ReloadRule]:
        """Return a request to reload each rule whose text has changed.

        A new text counts only once it has been read twice running, since an editor may empty or
        remove a file before writing it. It is cheap to call this on every frame.
        """
        if time.monotonic() < self._next_check:
            return []
        self._next_check, found = time.monotonic() + _POLL_SECONDS, []
        for path, loaded in self._loaded.items():
            try:
                now = _read(path)
            except (OSError, InputError):
                continue
            if self._seen[path] == now != loaded:
                self._loaded[path] = now
                found.append(now)
            self._seen[path] = now
        return found
