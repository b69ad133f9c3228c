"""Writes what the user does into a journal, which is all that the window does for a recording."""

import contextlib
import errno
import os
import shutil
from collections.abc import Callable
from concurrent.futures import Executor
from dataclasses import replace
from pathlib import Path

from flock.core.edits import SetRule
from flock.core.rules.rule import Rule
from flock.errors import InputError, describe
from flock.storage.files import dated_name, hide, unused_path, write_file

from ..scene.edits import LoadState, SetCaption, TimedEdit
from ..scene.movie_settings import MovieOptions, MovieSettings
from ..video import formats
from . import journal
from .journal import RecordingFiles
from .movie_queue import MovieQueue
from .notices import Notice
from .replay_buffer import Event, NewFlock, Segment
from .trusted_code import TrustedCode


def _new_recording_files(folder: Path) -> RecordingFiles:
    """Reserve a dated name in `folder` by making its work folder, and return its files."""
    while True:
        recording = RecordingFiles(dated_name(folder, "flock").resolve())
        with contextlib.suppress(FileExistsError):  # Another window may take the name first.
            recording.work_folder.mkdir()
            hide(recording.work_folder)
            return recording


class Recorder:
    """Writes one recording's files, and has its movie made.

    Args:
        start: The segment of the replay buffer from whose checkpoint the recording starts.
        options: The movie's folder, kind and settings.
        disk_thread: The single thread that does all the writing, in order.
        movie_queue: The queue to which the recording is added once its journal exists. Warnings
            and errors go to its `notify`.

    Attributes:
        recording: The recording's files.
        seconds: Its length so far.
        failed: Whether writing has stopped on an error.
    """

    def __init__(
        self, start: Segment, options: MovieOptions, disk_thread: Executor, movie_queue: MovieQueue
    ) -> None:
        self.recording, self.seconds, self.failed = _new_recording_files(options.folder), 0.0, False
        self._first_step, self._began, self._state_count = start.checkpoint.step, start.began, 1
        self._disk_thread, self._movie_queue = disk_thread, movie_queue
        self._notify = movie_queue.notify
        self._copies: dict[str, str] = {}  # This maps each version of a rule, by digest, to a name.
        self._lock = self.recording.lock("recording")
        self._submit(lambda: self._open(start, options))
        if start.checkpoint.caption:
            self.add([TimedEdit(SetCaption(start.checkpoint.caption))], start.began)
        movie = MovieSettings(**options.settings)
        if caution := formats.windows_limit_warning(options.kind, movie.pixels, movie.fps):
            movie_queue.notify(Notice(caution))

    def add(self, events: list[Event], seconds: float) -> None:
        """Append `events`, which are all that happened up to `seconds` of the buffer's time."""
        self.seconds = length = max(0.0, seconds - self._began)
        edits = map(self._journal_edit, events)  # This is lazy, so the disk thread does the saving.
        self._submit(lambda: self._append(journal.appended_text(edits, length)))

    def end(self) -> None:
        """End the recording once its writes are done, so that the movie's process can finish."""
        self._disk_thread.submit(self._release)

    # What `_submit` is given, and the methods after it, run on the disk thread.

    def _submit(self, write: Callable[[], None]) -> None:
        """Have the disk thread call `write`, unless an earlier write failed, and report errors."""

        def guarded() -> None:
            try:
                if not self.failed:
                    write()
            except (OSError, InputError) as error:
                full = getattr(error, "errno", 0) == errno.ENOSPC
                cause = "the disk is full" if full else describe(error)
                self._notify(Notice(f"Recording stopped: {cause}", is_error=True, stays=True))
                # This comes last, or the recording could end before the user is told why.
                self.failed = True
            except Exception as error:
                self._notify(Notice("", crash=error))
                self.failed = True

        self._disk_thread.submit(guarded)

    def _open(self, start: Segment, options: MovieOptions) -> None:
        """Take the recording's lock, write its first state and journal, and queue its movie.

        The checkpoint of `start` is the first state. `options` gives the movie's format and
        settings, which are written into the journal.
        """
        self._lock.acquire()
        scene = replace(start.checkpoint.scene, movie=dict(options.settings))
        if rule := scene.initial.rule:
            scene = replace(scene, initial=replace(scene.initial, rule=self._saved_rule(rule)))
        start.checkpoint.save(self.recording.state(1))
        write_file(
            self.recording.journal, journal.opening_text(self.recording, scene, options.kind)
        )
        self._movie_queue.add(self.recording)

    def _journal_edit(self, event: Event) -> TimedEdit:
        """Return `event` as an edit for the journal, and save any flock or rule that it needs."""
        # An edit made while the clock was short of the checkpoint's step acts after that step.
        step = max(0.0, event.step - self._first_step)
        if not isinstance(event, NewFlock):
            edit = event.edit
            edit = SetRule(self._saved_rule(edit.rule)) if isinstance(edit, SetRule) else edit
            return replace(event, edit=edit, step=step)
        if rule := event.checkpoint.scene.initial.rule:
            self._saved_rule(rule)
        self._state_count += 1
        event.checkpoint.save(path := self.recording.state(self._state_count))
        return TimedEdit(LoadState(Path(path.name)), step)

    def _saved_rule(self, rule: Rule) -> Rule:
        """Save this version of the user's `rule` once, and return the rule named after its copy."""
        if rule.code and rule.digest not in self._copies:
            TrustedCode(self.recording).add(rule.code)
            self._copies[rule.digest] = rule.name
            if rule.code.path:
                write_file(
                    copy := unused_path(self.recording.rule(len(self._copies))),
                    rule.code.source.encode(),
                )
                self._copies[rule.digest] = copy.name
        return replace(rule, name=self._copies[rule.digest])

    def _append(self, text: bytes) -> None:
        """Append `text` to the journal, and raise OSError if that has been removed."""
        with self.recording.journal.open("r+b") as file:
            file.seek(0, os.SEEK_END)
            file.write(text)

    def _release(self) -> None:
        """Release the recording's lock, and remove the work folder if no journal was written."""
        self._lock.release()
        if not self.recording.journal.exists():
            shutil.rmtree(self.recording.work_folder, ignore_errors=True)
