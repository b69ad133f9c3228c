"""A recording on disk: its files, and the journal from which its movie is made.

The journal, NAME.unfinished.toml, is a scene file that grows as the user records. Comments in it
say how many seconds it covers. Whatever precedes the last whole such comment can be trusted,
whenever the writing stopped.
"""

import hashlib
import os
import re
import shutil
import tomllib
from collections.abc import Iterable
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any

from filelock import FileLock

from flock.errors import InputError
from flock.storage.files import decode, discard, rename, unused_path, write_file

from ..scene.edits import LoadState, TimedEdit, append_timed_edit
from ..scene.movie_settings import MovieSettings
from ..scene.scene_file import Scene, read_scene, scene_text
from ..scene.timeline_entries import entry_text, read_entry

ENDING = ".unfinished.toml"
_FINISHED = "-is-whole"
_HEAD = re.compile(rb"# A recording that is yet to be made into (mp4|gif|webm|frames)\.\r?\n")
_PROGRESS = re.compile(rb"^# So far (\S+) seconds\.\r?\n", re.MULTILINE)


@dataclass(frozen=True)
class RecordingFiles:
    """The files of one recording. `name` is an absolute path with no ending."""

    name: Path

    @property
    def journal(self) -> Path:
        """The file that holds the recording's scene until the movie is whole."""
        return self.name.with_name(self.name.name + ENDING)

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
        return self.name.with_name(f"{self.name.name}{f'.{number}' * (number > 1)}.npz")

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
        for path in () if self.finished_movie() else self.work_folder.glob("*"):
            if path.is_dir():
                shutil.rmtree(path, ignore_errors=True)
            elif path.suffix != ".lock":
                discard(path)

    def opening(self) -> tuple[str, bytes] | None:
        """Return the kind of movie and the journal's bytes before its first edit.

        If the file is not a journal, return None. If it cannot be read, raise OSError.
        """
        with self.journal.open("rb") as file:
            start = file.read(1 << 16)
        if (head := _HEAD.match(start)) and (progress := _PROGRESS.search(start)):
            return head[1].decode(), start[: progress.end()]
        return None

    def is_unfinished(self) -> bool:
        """Return whether there is a journal from which a movie has yet to be made."""
        try:
            return self.opening() is not None
        except OSError:
            return False


def files_of(journal: Path) -> RecordingFiles:
    """Return the files of the recording whose journal is at the path `journal`."""
    return RecordingFiles(journal.absolute().with_name(journal.name.removesuffix(ENDING)))


def opening_text(recording: RecordingFiles, scene: Scene, kind: str) -> bytes:
    """Return the first bytes of the journal of `recording`, which hold its starting `scene`.

    They also name the `kind` of movie to be made: "mp4", "gif", "webm" or "frames".
    """
    head = f"# A recording that is yet to be made into {kind}.\n"
    keyframes = recording.growing_keyframes.name
    text = head + scene_text(scene, recording.state(1).name, keyframes_name=keyframes)
    return text.encode(errors="replace") + appended_text([], 0.0)


def appended_text(edits: Iterable[TimedEdit], seconds: float) -> bytes:
    """Return bytes to append to a journal: the `edits`, and a note that it covers `seconds`."""
    text = "".join("\n" + entry_text(timed) for timed in edits) + f"# So far {seconds!r} seconds.\n"
    return text.encode(errors="replace")  # A title may come from a file name that is not text.


class JournalReader:
    """Reads the journal of `recording`, perhaps while it is still being written.

    It raises InputError if the file is damaged or is not a journal.

    Attributes:
        kind: The kind of movie to be made.
        scene: The starting scene, without a timeline.
        edits: The timed edits read so far.
        seconds: The playback time up to which those edits are complete.
        ended: Whether the recording has stopped, and all of it has been read.
    """

    def __init__(self, recording: RecordingFiles) -> None:
        self.recording, self.seconds, self.ended = recording, 0.0, False
        self.edits: list[TimedEdit] = []
        if not (opening := recording.opening()):
            raise InputError(f"{recording.journal} is not the journal of a recording")
        self.kind, start = opening
        self.scene = read_scene(self._parse(start), recording.name.parent.joinpath)
        self._position = len(start)
        self._find_keyframes()
        self.read_more()

    def _find_keyframes(self) -> None:
        """Follow the file of keyframes to its final name, if it has been given that."""
        if self.scene.keyframes and not self.recording.growing_keyframes.exists():
            self.scene.keyframes.path = self.recording.keyframes

    def _parse(self, data: bytes) -> dict[str, object]:
        """Parse a piece of the journal as TOML, and raise InputError if it is damaged."""
        try:
            return tomllib.loads(decode(data))
        except tomllib.TOMLDecodeError:
            raise InputError(f"{self.recording.journal} is damaged") from None

    def read_more(self) -> None:
        """Read what has been appended since, up to its last whole note of the seconds covered."""
        # This is asked before reading, or the last lines could be missed.
        ended = not self.recording.is_busy("recording")
        with self.recording.journal.open("rb") as file:
            file.seek(self._position)
            data = file.read()
        for progress in list(_PROGRESS.finditer(data))[-1:]:
            entries: Any = self._parse(data[: progress.end()]).get("timeline", [])
            for entry in entries:
                locate = self.recording.name.parent.joinpath
                self.edits += read_entry(entry, locate, self.scene.keyframes)
            self.seconds, self._position = float(progress[1]), self._position + progress.end()
        self.ended = ended

    @property
    def movie(self) -> MovieSettings:
        """The movie's settings, with the length of what has been read so far."""
        asked = MovieSettings(**self.scene.movie)
        frames = max(1, round((self.seconds - asked.skip) * asked.fps))
        return replace(asked, seconds=frames / asked.fps)

    def write_scene(self) -> Path:
        """Write the whole recording as a scene file, and return its path.

        The journal is then no longer needed. A different file of the same name is not replaced.
        """
        movie = self.scene.movie | {"seconds": self.movie.seconds}
        scene = replace(self.scene, timeline=tuple(_tidied(self.edits)), movie=movie)
        self.recording.name_keyframes()
        self._find_keyframes()
        keyframes = scene.keyframes.path.name if scene.keyframes else ""
        text = scene_text(scene, self.recording.state(1).name, scene.release, keyframes)
        final = self.recording.scene
        if not (final.is_file() and final.read_bytes() == text.encode()):
            write_file(final := unused_path(final), text.encode())
        return final


def _tidied(edits: list[TimedEdit]) -> list[TimedEdit]:
    """Return `edits` with each pause as one entry, and state files named without their folder."""
    tidy: list[TimedEdit] = []
    for timed in edits:
        if isinstance(timed.edit, LoadState):
            timed = replace(timed, edit=LoadState(Path(timed.edit.path.name)))
        append_timed_edit(tidy, timed)
    return tidy
