"""Puts a command's results into a folder in place of earlier ones, and destroys nothing else.

A hidden list in the folder holds the digest of each file that we wrote there. Only those are
ever removed or overwritten.
"""

import contextlib
import hashlib
import json
import os
import shutil
from collections.abc import Collection, Iterable, Iterator
from pathlib import Path

from flock.errors import InputError, NotRenamed, warn
from flock.storage import files
from flock.storage.locks import folder_lock

_LIST = ".vicsek-lab-files.json"


def _digest(path: Path) -> str:
    with path.open("rb") as file:
        return hashlib.file_digest(file, "sha256").hexdigest()


class ResultFolder:
    """The `folder` for a run that reads the files `inputs`, and may replace others if `force`."""

    def __init__(self, folder: Path, inputs: Collection[Path] = (), force: bool = False) -> None:
        self.folder, self._draft = folder, folder / ".vicsek-lab-draft"
        self._inputs, self._force = inputs, force

    @property
    def draft(self) -> Path:
        """The hidden folder in which new files wait for their places. It is made when needed."""
        self._draft.mkdir(exist_ok=True)
        files.hide(self._draft)
        return self._draft

    @contextlib.contextmanager
    def reserved(self, names: Iterable[str]) -> Iterator[None]:
        """Lock the folder for the block, if files of those `names` can go there.

        Otherwise InputError or OSError is raised, before any work is done.
        """
        files.refuse_to_change_inputs([self.folder], self._inputs)
        with folder_lock(self.folder):
            self._require_room(names)
            with self._drafting():
                yield

    @contextlib.contextmanager
    def adding(self) -> Iterator[Path]:
        """Yield `draft`, whose files then join those in the folder, which the caller has locked."""
        with self._drafting():
            try:
                yield self.draft
            except InputError:  # Such as a fit that fails, after the plots were made.
                self._add_draft()
                raise
            self._add_draft()

    @contextlib.contextmanager
    def _drafting(self) -> Iterator[None]:
        shutil.rmtree(self._draft, ignore_errors=True)  # A command that was killed leaves one.
        try:
            yield
        except BaseException as error:
            if not isinstance(error, NotRenamed):  # That tells the user of a file in the draft.
                shutil.rmtree(self._draft, ignore_errors=True)
            raise
        shutil.rmtree(self._draft, ignore_errors=True)

    def _add_draft(self) -> None:
        earlier = self._earlier_files()
        _move_in({path.name: path for path in self.draft.iterdir()}, self.folder, earlier, earlier)

    def _require_room(self, names: Iterable[str]) -> list[Path]:
        """Return the last run's unchanged files, or raise if they or `names` cannot be replaced."""
        earlier = self._earlier_files()
        paths = [*(self.folder / name for name in names), *earlier]
        files.refuse_to_change_inputs(paths, self._inputs)
        files.refuse_to_replace(paths, self._force)
        return earlier

    def _earlier_files(self) -> list[Path]:
        try:
            listed = set(json.loads((self.folder / _LIST).read_bytes()).items())
        except (OSError, ValueError, TypeError, AttributeError):
            return []
        names = {name for name, _ in listed}
        present = (path for path in self.folder.iterdir() if path.name in names and path.is_file())
        return sorted(path for path in present if (path.name, _digest(path)) in listed)

    def publish(self, others: dict[str, Path]) -> Path:
        """Move the files in `draft` into the folder, with any `others` by their final names.

        A file that is in the way, and not the last run's, is moved to the subfolder "replaced".

        Returns:
            The folder. If a file there cannot be replaced after all, it is a new subfolder instead.
        """
        new = others | {path.name: path for path in self.draft.iterdir()}
        try:
            folder, earlier = self.folder, self._require_room(new)
        except (InputError, OSError):
            folder, earlier = files.unused_path(self.folder / "new-run"), []
            folder.mkdir()
        _move_in(new, folder, earlier, kept=[])
        for path in earlier:
            if path.name not in new:
                files.discard(path)
        return folder


def _move_in(new: dict[str, Path], folder: Path, ours: list[Path], kept: list[Path]) -> None:
    """Move the `new` files into `folder`, over any of `ours`, and list them with those `kept`."""
    digests = {path.name: _digest(path) for path in kept}
    digests |= {name: _digest(path) for name, path in new.items()}
    _set_aside([folder / name for name in new if folder / name not in ours])
    for name, path in new.items():
        files.rename(path, folder / name)
    files.write_file(folder / _LIST, json.dumps(digests, indent=1).encode())


def _set_aside(paths: list[Path]) -> None:
    if not (present := [path for path in paths if os.path.lexists(path)]):
        return
    (aside := files.unused_path(present[0].parent / "replaced")).mkdir()
    for path in present:
        files.rename(path, aside / path.name)
    names = ", ".join(path.name for path in present)
    warn(f"moved to {aside}, as they may be yours or hold your edits: {names}")
