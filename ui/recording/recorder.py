"""Writes a performance into a journal, which is all that the window does for a recording."""

import contextlib
import errno
import os
import shutil
from collections.abc import Callable, Mapping
from concurrent.futures import Executor
from dataclasses import replace
from pathlib import Path
from typing import Any, NamedTuple

from flock.core.edits import SetRule
from flock.core.rules.rule import Rule
from flock.errors import InputError, describe
from flock.storage.files import atomic, dated_name, hide, unused

from ..scene.edits import LoadState, SetCaption, TimedEdit
from ..scene.movie_settings import MovieSettings
from ..video import formats
from . import journal
from .journal import RecordingFiles
from .movie_queue import MovieQueue
from .notices import Notice
from .replay_buffer import Event, NewFlock, Segment
from .trusted_code import TrustedCode


class MovieOptions(NamedTuple):
    """Where a movie is to go, and what it is to be like."""

    folder: Path
    kind: str
    settings: Mapping[str, Any]  # as in a scene's [movie]


def _new_recording_files(folder: Path) -> RecordingFiles:
    while True:
        recording = RecordingFiles(dated_name(folder, "flock").resolve())
        with contextlib.suppress(FileExistsError):  # another window may be as quick
            recording.work_folder.mkdir()
            hide(recording.work_folder)
            return recording


class Recorder:
    """Starts from a chapter's checkpoint. The writing is left to the `scribe`."""

    def __init__(
        self,
        start: Segment,
        order: MovieOptions,
        disk_thread: Executor,
        movie_queue: MovieQueue,
        say: Callable[[Notice], None],
    ) -> None:
        self.recording, self.seconds, self.failed = _new_recording_files(order.folder), 0.0, False
        self._first_step, self._began, self._states = start.checkpoint.step, start.began, 1
        self._disk_thread, self._movie_queue, self._say = disk_thread, movie_queue, say
        self._copies: dict[str, str] = {}  # the file of each version of a rule, by its digest
        self._lock = self.recording.lock("recording")
        self._later(lambda: self._open(start, order))
        if start.checkpoint.caption:
            self.add([TimedEdit(SetCaption(start.checkpoint.caption))], start.began)
        movie = MovieSettings(**order.settings)
        if caution := formats.windows_limit_warning(order.kind, movie.pixels, movie.fps):
            say(Notice(caution))

    def add(self, events: list[Event], seconds: float) -> None:
        """Add what has happened up to that time of the show."""
        self.seconds = length = max(0.0, seconds - self._began)
        self._later(lambda: self._append(journal.later_text(map(self._cue, events), length)))

    def end(self) -> None:
        """Let the follower know that there will be no more."""
        self._disk_thread.submit(self._release)

    # The rest runs on the scribe's thread.

    def _later(self, write: Callable[[], None]) -> None:
        def guarded() -> None:
            try:
                if not self.failed:
                    write()
            except (OSError, InputError) as error:
                full = getattr(error, "errno", 0) == errno.ENOSPC
                cause = "the disk is full" if full else describe(error)
                self._say(Notice(f"Recording stopped: {cause}", is_error=True, stays=True))
                self.failed = True  # only now, or the recording could end before its cause is told
            except Exception as error:
                self._say(Notice("", crash=error))
                self.failed = True

        self._disk_thread.submit(guarded)

    def _open(self, start: Segment, order: MovieOptions) -> None:
        self._lock.acquire()
        scene = replace(start.checkpoint.scene, movie=dict(order.settings))
        if rule := scene.initial.rule:
            scene = replace(scene, initial=replace(scene.initial, rule=self._kept(rule)))
        start.checkpoint.save(self.recording.state(1))
        with atomic(self.recording.journal) as temporary:
            temporary.write_bytes(journal.opening_text(self.recording, scene, order.kind))
        self._movie_queue.add(self.recording)

    def _cue(self, event: Event) -> TimedEdit:
        # What was done during the glide to the checkpoint's step acts on the flock after that step.
        step = max(0.0, event.step - self._first_step)
        if not isinstance(event, NewFlock):
            edit = event.edit
            edit = SetRule(self._kept(edit.rule)) if isinstance(edit, SetRule) else edit
            return replace(event, edit=edit, step=step)
        if rule := event.checkpoint.scene.initial.rule:
            self._kept(rule)
        self._states += 1
        event.checkpoint.save(path := self.recording.state(self._states))
        return TimedEdit(LoadState(Path(path.name)), step)

    def _kept(self, rule: Rule) -> Rule:
        """Copy this version of the user's rule, and name it after the copy."""
        if rule.code and rule.digest not in self._copies:
            TrustedCode(self.recording).add(rule.code)
            self._copies[rule.digest] = rule.name
            if rule.code.path:
                with atomic(copy := unused(self.recording.rule(len(self._copies)))) as temporary:
                    temporary.write_bytes(rule.code.source.encode())
                self._copies[rule.digest] = copy.name
        return replace(rule, name=self._copies[rule.digest])

    def _append(self, text: bytes) -> None:
        with self.recording.journal.open("r+b") as file:
            file.seek(0, os.SEEK_END)
            file.write(text)

    def _release(self) -> None:
        self._lock.release()
        if not self.recording.journal.exists():
            shutil.rmtree(self.recording.work_folder, ignore_errors=True)
