"""The journal, from which a recording's movie is made.

NAME.unfinished.toml is a scene file that grows as the user records. Comments in it
say how many seconds it covers. Whatever precedes the last whole such comment can be trusted,
whenever the writing stopped.
"""

import contextlib
import re
import shutil
import tomllib
from collections.abc import Iterable
from dataclasses import replace
from pathlib import Path
from typing import Any

from flock.errors import InputError
from flock.storage.files import decode, discard, rename, unused_path, write_file

from ..scene.edits import Jump, SceneFiles, TimedEdit, append_timed_edit
from ..scene.movie_settings import MovieSettings
from ..scene.scene_file import Scene, read_scene, scene_text
from ..scene.timeline_entries import entry_text, read_timeline
from .recording import Recording, recordings_with_journals

_HEAD = re.compile(rb"# A recording that is yet to be made into (mp4|gif|webm|frames)\.\r?\n")
_PROGRESS = re.compile(rb"^# So far (\S+) seconds\.\r?\n", re.MULTILINE)


def _opening(recording: Recording) -> tuple[str, bytes] | None:
    """Return the kind of movie and the bytes before the first edit, or None if it is no journal."""
    with recording.journal.open("rb") as file:
        start = file.read(1 << 16)
    head, progress = _HEAD.match(start), _PROGRESS.search(start)
    return (head[1].decode(), start[: progress.end()]) if head and progress else None


def is_unfinished(recording: Recording) -> bool:
    """Return whether `recording` has a journal, from which a movie has yet to be made."""
    try:
        return _opening(recording) is not None
    except OSError:
        return False


def opening_text(recording: Recording, scene: Scene, kind: str) -> bytes:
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

    def __init__(self, recording: Recording) -> None:
        self.recording, self.seconds, self.ended = recording, 0.0, False
        self.edits: list[TimedEdit] = []
        if not (opening := _opening(recording)):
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
            files = SceneFiles(self.recording.name.parent.joinpath, self.scene.keyframes)
            self.edits += read_timeline(entries, files)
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
        if isinstance(timed.edit, Jump) and (state := timed.edit.state_path):
            timed = replace(timed, edit=Jump.to_state(Path(state.name)))
        append_timed_edit(tidy, timed)
    return tidy


def find_unfinished(folder: Path) -> tuple[Recording, ...]:
    """Return the recordings, in `folder` or remembered, whose movies no process is making."""
    found = []
    for recording in filter(is_unfinished, recordings_with_journals(folder)):
        with contextlib.suppress(OSError):
            if not (recording.is_busy("recording") or recording.is_busy("making")):
                found.append(recording)
    return tuple(found)


def keep_scene_only(recording: Recording) -> Path:
    """Give up making the movie of `recording`, and return the path of its scene file.

    `render` can still make a movie of that. TimeoutError is raised if the movie is being made.
    """
    with recording.lock("making").acquire(timeout=1):
        # A whole movie lacks only its name, so it is not thrown away.
        if finished := recording.finished_movie():
            recording.name_movie(*finished)
        try:
            journal = JournalReader(recording)
        except (InputError, FileNotFoundError):  # It is damaged, but the user may mend it.
            rename(recording.journal, scene := unused_path(recording.scene))
        else:
            scene = journal.write_scene()
            discard(recording.journal)
    shutil.rmtree(recording.work_folder, ignore_errors=True)
    recording.forget()
    return scene
