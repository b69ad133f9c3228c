"""A recording on disk: the names of its files, its locks, and what lets a later launch find it."""

import contextlib
import hashlib
import os
import pickle
import shutil
from collections.abc import Iterator
from dataclasses import dataclass
from pathlib import Path

from filelock import FileLock

from flock.core.rules.code import Code
from flock.errors import InputError
from flock.storage.files import dated_name, discard, hide, rename, unused_path, write_file

from ..locations import config_folder

_ENDING = ".unfinished.toml"
_FINISHED = "-is-whole"


@dataclass(frozen=True)
class Recording:
    """The files of one recording. `name` is an absolute path with no ending."""

    name: Path

    @staticmethod
    def new_in(folder: Path, name: str = "") -> "Recording":
        """Return a new recording in `folder`, whose name is reserved by its work folder.

        That is a dated one, unless a `name` is given that no other recording there has.
        """
        while True:
            dated = dated_name(folder, "flock")
            recording, name = Recording((folder / name if name else dated).resolve()), ""
            with contextlib.suppress(FileExistsError):  # Another window may take the name first.
                recording.work_folder.mkdir()
                hide(recording.work_folder)
                return recording

    @staticmethod
    def of(journal: Path) -> "Recording":
        """Return the recording whose journal is at the path `journal`."""
        return Recording(journal.absolute().with_name(journal.name.removesuffix(_ENDING)))

    @property
    def journal(self) -> Path:
        """The file that holds the recording's scene until the movie is whole."""
        return self.name.with_name(self.name.name + _ENDING)

    @property
    def scene(self) -> Path:
        """The scene file that takes the journal's place once the movie is whole."""
        return self.name.with_name(f"{self.name.name}.toml")

    @property
    def work_folder(self) -> Path:
        """A hidden folder for the locks, and for the movie while it is made."""
        return self.name.with_name(f".{self.name.name}.work")

    @property
    def keyframes(self) -> Path:
        """The file of its keyframes, once the recording has ended."""
        return self.name.with_name(f"{self.name.name}.keyframes")

    @property
    def growing_keyframes(self) -> Path:
        """The same file until then."""
        return self.name.with_name(f"{self.name.name}.unfinished.keyframes")

    def name_keyframes(self) -> None:
        """Give the file of keyframes its final name, if it has none yet and that name is free."""
        if self.growing_keyframes.exists() and not os.path.lexists(self.keyframes):
            rename(self.growing_keyframes, self.keyframes)

    def state(self, number: int) -> Path:
        """Return the path of the state file of the recording's flock `number`, counted from 1."""
        ending = f".{number}.npz" if number > 1 else ".npz"
        return self.name.with_name(self.name.name + ending)

    def rule(self, number: int) -> Path:
        """Return the path for a copy of version `number`, from 1, of the user's own rule."""
        return self.state(number).with_suffix(".py")

    @property
    def key(self) -> str:
        """A hash of the path, which names the recording's files in the configuration folder."""
        return hashlib.sha256(os.fsencode(self.name)).hexdigest()[:16]

    def lock(self, work: str) -> FileLock:
        """Return the file lock, not yet acquired, for the `work` of "recording" or "making".

        The system frees it however the process that holds it ends.
        """
        return FileLock(self.work_folder / f"{work}.lock", thread_local=False)

    def is_busy(self, work: str) -> bool:
        """Return whether some process holds the lock for `work`, "recording" or "making"."""
        if not self.work_folder.is_dir():
            return False
        try:
            with self.lock(work).acquire(timeout=0):
                return False
        except TimeoutError:
            return True

    def note_finished(self, movie: Path, ending: str) -> None:
        """Note on disk that `movie`, in the work folder, is whole, so that nothing removes it.

        The note also holds the `ending` that its final name is to have.
        """
        (self.work_folder / f"{movie.name}{_FINISHED}{ending}").touch()

    def finished_movie(self) -> tuple[Path, str] | None:
        """Return the movie and ending that `note_finished` noted, or None if it is not there."""
        for note in self.work_folder.glob(f"*{_FINISHED}*"):
            name, _, ending = note.name.partition(_FINISHED)
            if (movie := self.work_folder / name).exists():
                return movie, ending
        return None

    def name_movie(self, movie: Path, ending: str) -> Path:
        """Move `movie` out of the work folder to an unused name with `ending`, and return that."""
        rename(movie, final := unused_path(self.name.with_name(self.name.name + ending)))
        return final

    def clear_work_folder(self) -> None:
        """Empty the work folder but for the locks, unless it holds a whole movie."""
        if self.finished_movie():
            return
        for path in self.work_folder.glob("*"):
            if path.is_dir():
                shutil.rmtree(path, ignore_errors=True)
            elif path.suffix != ".lock":
                discard(path)

    def remember(self) -> None:
        """Note where it is, as the next launch may be from another working folder."""
        with contextlib.suppress(OSError):
            _reminder_folder().mkdir(parents=True, exist_ok=True)
            (_reminder_folder() / self.key).write_bytes(os.fsencode(self.journal))

    def forget(self) -> None:
        """Remove that note and its trusted code, once its movie is made or given up."""
        shutil.rmtree(self.trusted_code().folder, ignore_errors=True)
        discard(_reminder_folder() / self.key)

    def trusted_code(self) -> "TrustedCode":
        """Return the versions of the user's rule that the window ran while it recorded."""
        return TrustedCode(config_folder() / "rules" / self.key)


def _reminder_folder() -> Path:
    return config_folder() / "unfinished"


def recordings_with_journals(folder: Path) -> list[Recording]:
    """Return the recordings that may be unfinished: those in `folder`, and those remembered.

    Notes of deleted journals are removed.
    """
    journals: list[Path] = []
    with contextlib.suppress(OSError):
        journals += folder.glob(f"*{_ENDING}")
    for reminder in _reminder_folder().glob("*"):
        with contextlib.suppress(OSError, ValueError):
            journal = Path(os.fsdecode(reminder.read_bytes()))
            journals.append(journal)
            # A folder that is missing may be on a removable drive that will come back.
            if journal.parent.is_dir() and not journal.exists():
                reminder.unlink()
    return list(dict.fromkeys(Recording.of(journal.resolve()) for journal in sorted(journals)))


class TrustedCode:
    """The code that the window hands to the process that makes a movie, by way of a `folder`.

    That is in the user's configuration folder. The recording's own could have come from anyone, so
    the copies of the rule that lie there are never run unasked. Iterating gives each version,
    including any that was added while the movie is being made.
    """

    def __init__(self, folder: Path) -> None:
        self.folder = folder
        self._loaded: dict[Path, Code] = {}

    def add(self, code: Code) -> None:
        self.folder.mkdir(0o700, parents=True, exist_ok=True)
        write_file(self.folder / f"{code.digest}.pickle", pickle.dumps(code))

    def __iter__(self) -> Iterator[Code]:
        for path in sorted({*self.folder.glob("[!.]*.pickle")} - self._loaded.keys()):
            try:
                self._loaded[path] = pickle.loads(path.read_bytes())
            except (ImportError, AttributeError) as error:  # An older release may have left it.
                remedy = "press No movie, and render its scene with --rule"
                raise InputError(f"its rule cannot be loaded ({error}): {remedy}") from None
        return iter(self._loaded.values())
