"""How the window hands the user's own rule to the process that makes a recording's movie.

It goes by way of the user's configuration folder. The recording's folder could have come from
anyone, so the copies of the rule that lie there are never run unasked.
"""

import io
import pickle
import shutil
from collections.abc import Iterator
from pathlib import Path
from typing import Any

from flock.core.rules.code import Code
from flock.storage.files import atomic

from ..locations import config_folder
from .journal import RecordingFiles

# A recording that release 0.4 left unfinished names these modules by their old paths.
_MOVED = {
    "flock.own_rule.code": "flock.core.rules.code",
    "flock.space": "flock.core.space",
    **dict.fromkeys(("flock.own_rule.birds", "flock.params", "flock.simulation"), "flock"),
}


class _Unpickler(pickle.Unpickler):
    """An unpickler that also finds classes whose modules have moved."""

    def find_class(self, module: str, name: str) -> Any:
        return super().find_class(_MOVED.get(module, module), name)


class TrustedCode:
    """The versions of the user's rule that the window ran during one `recording`.

    Iterating gives their code, including any that was added since, while the movie is being made.
    """

    def __init__(self, recording: RecordingFiles) -> None:
        self._folder = config_folder() / "rules" / recording.key
        self._loaded: dict[Path, Code] = {}

    def add(self, code: Code) -> None:
        """Store one version's `code` in the configuration folder."""
        data = pickle.dumps(code)
        self._folder.mkdir(0o700, parents=True, exist_ok=True)
        with atomic(self._folder / f"{code.digest}.pickle") as temporary:
            temporary.write_bytes(data)

    def __iter__(self) -> Iterator[Code]:
        for path in sorted({*self._folder.glob("[!.]*.pickle")} - self._loaded.keys()):
            self._loaded[path] = _Unpickler(io.BytesIO(path.read_bytes())).load()
        return iter(self._loaded.values())

    def clear(self) -> None:
        """Remove all the stored versions."""
        shutil.rmtree(self._folder, ignore_errors=True)
