"""How the window hands the user's own rule to the process that makes a recording's movie.

It goes by way of the user's configuration folder. The recording's folder could have come from
anyone, so the copies of the rule that lie there are never run unasked.
"""

import pickle
import shutil
from collections.abc import Iterator
from pathlib import Path

from flock.core.rules.code import Code
from flock.storage.files import atomic

from ..locations import config_folder
from .journal import RecordingFiles


class TrustedCode:
    """Each version that the window ran for one recording. More may come while it is replayed."""

    def __init__(self, recording: RecordingFiles) -> None:
        self._folder = config_folder() / "rules" / recording.key
        self._loaded: dict[Path, Code] = {}

    def add(self, code: Code) -> None:
        """Keep one."""
        data = pickle.dumps(code)
        self._folder.mkdir(0o700, parents=True, exist_ok=True)
        with atomic(self._folder / f"{code.digest}.pickle") as temporary:
            temporary.write_bytes(data)

    def __iter__(self) -> Iterator[Code]:
        for path in sorted({*self._folder.glob("[!.]*.pickle")} - self._loaded.keys()):
            self._loaded[path] = pickle.loads(path.read_bytes())
        return iter(self._loaded.values())

    def clear(self) -> None:
        """Remove them all."""
        shutil.rmtree(self._folder, ignore_errors=True)
