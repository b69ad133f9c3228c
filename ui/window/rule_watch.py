"""Detects when the file of the user's own rule has been saved."""

import time
from collections.abc import Iterable

from flock.core.rules.code import Code, read_source
from flock.errors import InputError

from .flock_thread.messages import ReloadRule

_POLL_SECONDS = 0.15  # between readings of the files


class RuleWatch:
    """A watcher of the files from which the rules in `codes` were loaded.

    It compares their text, as a file's date may be too coarse to tell two saves apart.
    """

    def __init__(self, codes: Iterable[Code]) -> None:
        self._loaded = {code.path: code.source for code in codes if code.path}
        self._seen, self._next_check = dict(self._loaded), 0.0

    def changes(self) -> list[ReloadRule]:
        """Return a request to reload each file whose text has changed.

        A new text counts only once it has been read twice running, since an editor may empty or
        remove a file before writing it. It is cheap to call this on every frame.
        """
        if time.monotonic() < self._next_check:
            return []
        self._next_check, found = time.monotonic() + _POLL_SECONDS, []
        for path, loaded in self._loaded.items():
            try:
                source = read_source(path)
            except (OSError, InputError):
                continue
            if self._seen[path] == source != loaded:
                self._loaded[path] = source
                found.append(ReloadRule(path, source))
            self._seen[path] = source
        return found
