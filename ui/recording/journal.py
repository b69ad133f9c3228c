"""A recording on disk: a scene that grows as it is performed, and from which the movie is made.

Comments in NAME.unfinished.toml say how far it has got. Whatever precedes the last whole one can
be trusted, whenever the writing stopped.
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
from flock.storage.files import atomic, decode, discard, rename, unused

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
        """Its scene, until the movie is whole."""
        return self.name.with_name(self.name.name + ENDING)

    @property
    def scene(self) -> Path:
        """Its scene from then on."""
        return self.name.with_name(f"{self.name.name}.toml")

    @property
    def work_folder(self) -> Path:
        """A hidden folder for the locks, and for the movie while it is made."""
        return self.name.with_name(f".{self.name.name}.work")

    def state(self, number: int) -> Path:
        """The file of its first flock, its second, and so on."""
        return self.name.with_name(f"{self.name.name}{f'.{number}' * (number > 1)}.npz")

    def rule(self, number: int) -> Path:
        """The copy of the first version of the user's own rule, the second, and so on."""
        return self.state(number).with_suffix(".py")

    @property
    def key(self) -> str:
        """A name for what is kept of it outside its own folder."""
        return hashlib.sha256(os.fsencode(self.name)).hexdigest()[:16]

    def lock(self, work: str) -> FileLock:
        """Held while "recording" or "making". The system frees it however its process ends."""
        return FileLock(self.work_folder / f"{work}.lock", thread_local=False)

    def is_busy(self, work: str) -> bool:
        """Whether some process holds that lock."""
        if not self.work_folder.is_dir():
            return False
        try:
            with self.lock(work).acquire(timeout=0):
                return False
        except TimeoutError:
            return True

    def note_finished(self, movie: Path, ending: str) -> None:
        """Note that this file in the workshop is the whole movie, so that nothing removes it."""
        (self.work_folder / f"{movie.name}{_FINISHED}{ending}").touch()

    def finished_movie(self) -> tuple[Path, str] | None:
        """What `note_finished` was given, while that file is still in the workshop."""
        for note in self.work_folder.glob(f"*{_FINISHED}*"):
            name, _, ending = note.name.partition(_FINISHED)
            if (movie := self.work_folder / name).exists():
                return movie, ending
        return None

    def name_movie(self, movie: Path, ending: str) -> Path:
        """Move the whole movie out of the workshop, and return where it is then."""
        rename(movie, final := unused(self.name.with_name(self.name.name + ending)))
        return final

    def clear_work_folder(self) -> None:
        """Remove an unfinished movie, but not the locks."""
        for path in () if self.finished_movie() else self.work_folder.glob("*"):
            if path.is_dir():
                shutil.rmtree(path, ignore_errors=True)
            elif path.suffix != ".lock":
                discard(path)

    def opening(self) -> tuple[str, bytes] | None:
        """The kind of movie, and the journal up to its first cue; None for any other file."""
        with self.journal.open("rb") as file:
            start = file.read(1 << 16)
        if (head := _HEAD.match(start)) and (progress := _PROGRESS.search(start)):
            return head[1].decode(), start[: progress.end()]
        return None

    def is_unfinished(self) -> bool:
        """Whether there is a journal to make a movie from."""
        try:
            return self.opening() is not None
        except OSError:
            return False


def files_of(journal: Path) -> RecordingFiles:
    """The recording with that journal."""
    return RecordingFiles(journal.absolute().with_name(journal.name.removesuffix(ENDING)))


def opening_text(recording: RecordingFiles, scene: Scene, kind: str) -> bytes:
    """The start of a journal."""
    head = f"# A recording that is yet to be made into {kind}.\n"
    text = head + scene_text(scene, recording.state(1).name)
    return text.encode(errors="replace") + later_text([], 0.0)


def later_text(cues: Iterable[TimedEdit], seconds: float) -> bytes:
    """More of a journal: all that was done up to that time."""
    text = "".join("\n" + entry_text(cue) for cue in cues) + f"# So far {seconds!r} seconds.\n"
    return text.encode(errors="replace")  # a title may come from a file name that is not text


class JournalReader:
    """Reads a journal, perhaps while it is still being written."""

    def __init__(self, recording: RecordingFiles) -> None:
        self.recording, self.seconds, self.ended = recording, 0.0, False
        self.cues: list[TimedEdit] = []
        if not (opening := recording.opening()):
            raise InputError(f"{recording.journal} is not the journal of a recording")
        self.kind, start = opening
        self.scene, self._position = (
            read_scene(self._parse(start), recording.name.parent),
            len(start),
        )
        self.read_on()

    def _parse(self, data: bytes) -> dict[str, object]:
        try:
            return tomllib.loads(decode(data))
        except tomllib.TOMLDecodeError:
            raise InputError(f"{self.recording.journal} is damaged") from None

    def read_on(self) -> None:
        """Take in what has been added."""
        ended = not self.recording.is_busy(
            "recording"
        )  # asked first, or the last lines could be missed
        with self.recording.journal.open("rb") as file:
            file.seek(self._position)
            data = file.read()
        for progress in list(_PROGRESS.finditer(data))[-1:]:
            entries: Any = self._parse(data[: progress.end()]).get("timeline", [])
            self.cues += [cue for e in entries for cue in read_entry(e, self.recording.name.parent)]
            self.seconds, self._position = float(progress[1]), self._position + progress.end()
        self.ended = ended

    @property
    def movie(self) -> MovieSettings:
        """The movie of what has been read so far."""
        asked = MovieSettings(**self.scene.movie)
        frames = max(1, round((self.seconds - asked.skip) * asked.fps))
        return replace(asked, seconds=frames / asked.fps)

    def write_scene(self) -> Path:
        """Write the scene under its final name. The journal is then no longer needed."""
        movie = self.scene.movie | {"seconds": self.movie.seconds}
        scene = replace(self.scene, timeline=tuple(_tidied(self.cues)), movie=movie)
        text = scene_text(scene, self.recording.state(1).name, scene.release)
        final = self.recording.scene
        if not (final.is_file() and final.read_bytes() == text.encode()):
            with atomic(final := unused(final)) as temporary:
                temporary.write_bytes(text.encode())
        return final


def _tidied(cues: list[TimedEdit]) -> list[TimedEdit]:
    """With each pause as one entry, and states named as neighbours of the scene."""
    tidy: list[TimedEdit] = []
    for cue in cues:
        if isinstance(cue.edit, LoadState):
            cue = replace(cue, edit=LoadState(Path(cue.edit.path.name)))
        append_timed_edit(tidy, cue)
    return tidy
