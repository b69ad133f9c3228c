"""How the window hands the user's own rule to the process that makes a recording's movie.

It goes by way of the user's configuration folder. The recording's folder could have come from
anyone, so the copies of the rule that lie there are never run unasked.
"""

import pickle
import shutil
from collections.abc import Iterator
from pathlib import Path

from flock.core.rules.code import Code
from flock.core.rules.pickling import unpickled
from flock.storage.files import write_file

from ..locations import config_folder
from .journal import RecordingFiles


class TrustedCode:
    """The versions of the user's rule that the window ran during one `recording`.

    Iterating gives their code, including any that was added since, while the movie is being made.
    """

    def __init__(self, recording: RecordingFiles) -> None:
        self._folder = config_folder() / "rules" / recording.key
        self._loaded: dict[Path, Code] = {}

    def add(self, code: Code) -> None:
        """Store one version's `code` in the configuration folder."""
        self._folder.mkdir(0o700, parents=True, exist_ok=True)
        write_file(self._folder / f"{code.digest}.pickle", pickle.dumps(code))

    def __iter__(self) -> Iterator[Code]:
        for path in sorted({*self._folder.glob("[!.]*.pickle")} - self._loaded.keys()):
            self._loaded[path] = unpickled(path.read_bytes())
        return iter(self._loaded.values())

    def clear(self) -> None:
        """Remove all the stored versions."""
        shutil.rmtree(self._folder, ignore_errors=True)
