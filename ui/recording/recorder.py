"""Writes what the user does into a journal, which is all that the window does for a recording."""

import contextlib
import errno
import os
import shutil
from collections.abc import Callable, Iterable, Iterator, Sequence
from concurrent.futures import Executor
from dataclasses import replace
from pathlib import Path

from flock.core.edits import FlockEdit, SetRule
from flock.core.initial_conditions import InitialConditions
from flock.core.rules.code import Code
from flock.core.rules.rule import Rule, bind_code
from flock.core.state_file import dump_state
from flock.errors import InputError, describe
from flock.storage.files import atomic, dated_name, discard, hide, unused_path, write_file

from ..playback.seeking import SeekPoint
from ..scene.edits import AtKeyframe, Edit, Jump, LoadState, SetCaption, SetPace, TimedEdit
from ..scene.keyframe import Keyframe
from ..scene.keyframe_checks import EditDigest
from ..scene.movie_settings import MovieOptions, MovieSettings
from ..scene.scene_file import Scene
from ..scene.timeline_entries import as_read_back
from ..scene.view import MAX_STEP_RATE
from ..video import formats
from . import journal
from .journal import RecordingFiles
from .keyframe_writer import KeyframeWriter
from .movie_queue import MovieQueue
from .notices import Notice
from .replay_buffer import Event, NewFlock
from .trusted_code import TrustedCode


def _new_recording_files(folder: Path) -> RecordingFiles:
    """Reserve a dated name in `folder` by making its work folder, and return its files."""
    while True:
        recording = RecordingFiles(dated_name(folder, "flock").resolve())
        with contextlib.suppress(FileExistsError):  # Another window may take the name first.
            recording.work_folder.mkdir()
            hide(recording.work_folder)
            return recording


def _save_state(keyframe: Keyframe, path: Path) -> None:
    """Write the flock in `keyframe`, with its display history, as a state file at `path`."""
    flock, history = keyframe.load()
    with atomic(path) as temporary, temporary.open("wb") as file:
        dump_state(flock, file, history.arrays() if history else None)


def _copy_rule(code: Code, path: Path) -> str:
    """Write the file of `code` to `path` or a name like it, and return the name for --rule.

    If it imports files beside it, they all go in a new folder, where they keep their names.
    """
    if not code.files:
        write_file(path := unused_path(path), code.source.encode())
        return path.name
    folder = unused_path(path.with_suffix(".rule"))
    for name, text in {**code.files, path.name: code.source}.items():
        (folder / name).parent.mkdir(parents=True, exist_ok=True)
        write_file(folder / name, text.encode())
    return f"{folder.name}/{path.name}"


class Recorder:
    """Writes one recording's files, and has its movie made.

    Args:
        start: The point from which the recording starts. Events are stamped on its clock.
        options: The movie's folder, kind and settings.
        disk_thread: The single thread that does all the writing, in order.
        movie_queue: The queue to which the recording is added once its journal exists. Warnings
            and errors go to its `notify`.
        codes: The code of the user's own rules, for those that come from a recording's files.

    Attributes:
        recording: The recording's files.
        seconds: Its length so far.
        failed: Whether writing has stopped on an error.
    """

    def __init__(
        self,
        start: SeekPoint,
        options: MovieOptions,
        disk_thread: Executor,
        movie_queue: MovieQueue,
        codes: Iterable[Code],
    ) -> None:
        self.recording, self.seconds, self.failed = _new_recording_files(options.folder), 0.0, False
        self._first_step, self._state_count = start.moment.step, 1
        self._disk_thread, self._movie_queue = disk_thread, movie_queue
        self._notify, self._codes = movie_queue.notify, codes
        self._copies: dict[str, str] = {}  # This maps each version of a rule, by digest, to a name.
        self._digest, self._lacks_keyframes = EditDigest(start.keyframe.summary), False
        self._lock = self.recording.lock("recording")
        self._submit(lambda: self._open(start, options))
        opening: list[Edit] = [SetCaption(start.caption)] if start.caption else []
        if start.view.steps_per_second == MAX_STEP_RATE != start.pace:
            opening.append(SetPace(start.pace))
        if opening:
            self.add([TimedEdit(edit) for edit in opening], 0.0)
        movie = MovieSettings(**options.settings)
        if caution := formats.windows_limit_warning(options.kind, movie.pixels, movie.fps):
            movie_queue.notify(Notice(caution))

    def add(self, events: Sequence[Event], seconds: float) -> None:
        """Append `events`, which are all that happened up to `seconds` after the start."""
        self.seconds = length = max(0.0, seconds)
        edits = self._journal_edits(events)  # This is lazy, so the disk thread does the saving.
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

    def _open(self, start: SeekPoint, options: MovieOptions) -> None:
        """Take the recording's lock, write its first state and journal, and queue its movie.

        The keyframe of `start` is the first state. `options` gives the movie's format and
        settings, which are written into the journal.
        """
        self._lock.acquire()
        flock = start.keyframe.summary
        rule = flock.rule and self._saved_rule(flock.rule)
        initial = InitialConditions(flock.params, flock.seed, rule=rule)
        scene = Scene(initial, start.view, title=start.title, movie=dict(options.settings))
        _save_state(start.keyframe, self.recording.state(1))
        self._keyframes = KeyframeWriter(self.recording.growing_keyframes)
        write_file(
            self.recording.journal, journal.opening_text(self.recording, scene, options.kind)
        )
        self._movie_queue.add(self.recording)

    def _journal_edits(self, events: Sequence[Event]) -> Iterator[TimedEdit]:
        """Yield `events` as edits for the journal, and save the flocks and rules that they need."""
        for event in events:
            # An edit made while the clock was short of the first step acts after that step.
            step = max(0.0, event.step - self._first_step)
            if isinstance(event, NewFlock):
                timed = TimedEdit(self._saved_flock(event.keyframe), step)
            elif edit := self._saved_edit(event.edit, step):
                timed = replace(event, edit=edit, step=step)
            else:
                continue
            self._digest.add(as_read_back(timed) if isinstance(timed.edit, FlockEdit) else timed)
            yield timed

    def _saved_flock(self, keyframe: Keyframe) -> LoadState:
        """Save the flock in `keyframe` as the next state file, and return the edit to load it."""
        if rule := keyframe.summary.rule:
            self._saved_rule(rule)
        self._state_count += 1
        _save_state(keyframe, path := self.recording.state(self._state_count))
        self._keyframes.note_new_flock()
        return LoadState(Path(path.name))

    def _saved_edit(self, edit: Edit, step: float) -> Edit | None:
        """Save any rule or keyframe of the `edit` at `step`, and return it as the journal has it.

        The result is None for a keyframe that could not be written, if a replay can do without.
        """
        match edit:
            case SetRule(rule):
                return SetRule(self._saved_rule(rule))
            case Jump(keyframe, steps):
                if keyframe.summary.rule:
                    self._saved_rule(keyframe.summary.rule)
                return Jump(self._keyframes.add(keyframe, is_jump=True), steps)
            case AtKeyframe(keyframe):
                try:
                    stored = self._keyframes.add(keyframe, is_jump=False)
                except (OSError, InputError) as error:
                    if not self._lacks_keyframes:
                        self._notify(Notice(f"Recording without keyframes: {describe(error)}"))
                    self._lacks_keyframes = True
                    return None
                return AtKeyframe(stored, self._digest.check_at(step))
        return edit

    def _saved_rule(self, rule: Rule) -> Rule:
        """Save this version of the user's `rule` once, and return the rule named after its copy."""
        rule = rule if rule.code else bind_code(rule, self._codes) or rule
        if rule.is_bundled:
            return rule
        if rule.code and rule.digest not in self._copies:
            TrustedCode(self.recording).add(rule.code)
            path = self.recording.rule(len(self._copies) + 1)
            self._copies[rule.digest] = _copy_rule(rule.code, path) if rule.code.path else rule.name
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
            discard(self.recording.growing_keyframes)
            shutil.rmtree(self.recording.work_folder, ignore_errors=True)
