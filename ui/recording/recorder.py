"""Writes what the user does into a journal, which is all that the window does for a recording."""

import errno
import os
import shutil
from collections.abc import Callable, Iterable, Iterator
from concurrent.futures import Executor
from dataclasses import replace
from pathlib import Path

from flock.core.edit import Edit, FlockEdit
from flock.core.edits import SetRule
from flock.core.initial_conditions import InitialConditions
from flock.core.rules.code import Code
from flock.core.rules.rule import Rule, bind_code
from flock.errors import InputError, describe
from flock.storage.files import discard, write_file

from ..playback.history import Clip, SeekPoint
from ..rewinding.live_history import LiveHistory
from ..scene.display_history import write_with_history
from ..scene.edits import AtKeyframe, Jump, SetCaption, SetPace, TimedEdit
from ..scene.keyframe_checks import EditDigest
from ..scene.keyframe_file import KeyframeWriter
from ..scene.movie_settings import MovieOptions, MovieSettings
from ..scene.own_rules import copy_rule
from ..scene.scene_file import Scene
from ..scene.timeline_entries import as_read_back
from ..scene.view import MAX_STEP_RATE
from ..video import formats
from . import journal
from .movie_queue import MovieQueue
from .notices import Notice
from .recording import Recording


class Recorder:
    """Writes one recording's files, and has its movie made. `follow` or `write` gives it edits.

    Args:
        options: The movie's folder, kind and settings.
        disk_thread: The single thread that does all the writing, in order.
        movie_queue: The queue to which the recording is added once its journal exists. Warnings
            and errors go to its `notify`.
        codes: The code of the user's own rules, for those that come from a recording's files.
        name: The name of its files, with no dot, if not a dated one.

    Attributes:
        recording: The recording's files.
        seconds: Its length so far.
        failed: Whether writing has stopped on an error.
    """

    def __init__(
        self,
        options: MovieOptions,
        disk_thread: Executor,
        movie_queue: MovieQueue,
        codes: Iterable[Code],
        name: str = "",
    ) -> None:
        movie = MovieSettings(**options.settings)
        self.recording = Recording.new_in(options.folder, name)
        if caution := formats.windows_limit_warning(options.kind, movie.pixels, movie.fps):
            movie_queue.notify(Notice(caution))
        self.seconds, self.failed = 0.0, False
        self._options, self._codes = options, codes
        self._disk_thread, self._movie_queue = disk_thread, movie_queue
        self._notify = movie_queue.notify
        self._state_count, self._lacks_keyframes = 1, False
        self._copies: dict[str, str] = {}  # This maps each version of a rule, by digest, to a name.
        self._lock = self.recording.lock("recording")
        self._began = 0.0  # The recording began at this second of the history.

    def follow(self, history: LiveHistory) -> None:
        """Record all that joins `history` from its next whole step on, until `stop`."""
        self._start(history.subscribe(self._add))
        self._began = history.seconds

    def stop(self, history: LiveHistory, in_mid_step: bool = False) -> None:
        """Stop following `history`. If the flock may be `in_mid_step`, it is not copied."""
        closing = [] if in_mid_step else [history.closing_keyframe()]
        history.unsubscribe(self._add)
        self._add(closing, history.seconds)
        self.end()

    def write(self, clip: Clip) -> None:
        """Write `clip` as the whole recording."""
        settings = {**self._options.settings, "skip": clip.first_second}
        self._options = self._options._replace(settings=settings)
        self._start(clip.start)
        self._add(clip.timeline, clip.last_second)
        self.end()

    def end(self) -> None:
        """End the recording once its writes are done, so that the movie's process can finish."""
        self._disk_thread.submit(self._release)

    def _start(self, start: SeekPoint) -> None:
        self._first_step, self._digest = start.moment.step, EditDigest(start.keyframe.summary)
        self._submit(lambda: self._open(start))
        opening = []
        if start.shown.caption:
            opening.append(TimedEdit(SetCaption(start.shown.caption)))
        if start.shown.view.steps_per_second == MAX_STEP_RATE != start.pace:
            opening.append(TimedEdit(SetPace(start.pace)))
        if opening:
            self._add(opening, 0.0)

    def _add(self, timeline: list[TimedEdit], seconds: float) -> None:
        """Append `timeline`, which is all that happened up to those `seconds` of its history."""
        self.seconds = length = max(0.0, seconds - self._began)
        edits = self._journal_edits(timeline)  # This is lazy, so the disk thread does the saving.
        self._submit(lambda: self._append(journal.appended_text(edits, length)))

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

    def _open(self, start: SeekPoint) -> None:
        options, (view, title, _) = self._options, start.shown
        self._lock.acquire()
        flock = start.keyframe.summary
        rule = flock.rule and self._saved_rule(flock.rule)
        initial = InitialConditions(flock.params, flock.seed, rule=rule)
        scene = Scene(initial, view, title=title, movie=dict(options.settings))
        write_with_history(*start.keyframe.load(), self.recording.state(1))
        self._keyframes = KeyframeWriter(self.recording.growing_keyframes)
        write_file(
            self.recording.journal, journal.opening_text(self.recording, scene, options.kind)
        )
        self._movie_queue.add(self.recording)

    def _journal_edits(self, timeline: list[TimedEdit]) -> Iterator[TimedEdit]:
        """Yield `timeline` as the journal has it, and save the flocks and rules that it needs."""
        for timed in timeline:
            # An edit made while the clock was short of the first step acts after that step.
            step = max(0.0, timed.step - self._first_step)
            if edit := self._saved_edit(timed.edit, step):
                saved = TimedEdit(edit, step, timed.over)
                self._digest.add(as_read_back(saved) if isinstance(edit, FlockEdit) else saved)
                yield saved

    def _saved_jump(self, jump: Jump) -> Jump:
        if rule := jump.keyframe.summary.rule:
            self._saved_rule(rule)
        if not jump.is_restart:
            return Jump(self._keyframes.add(jump.keyframe, is_jump=True), jump.steps)
        self._state_count += 1
        path = self.recording.state(self._state_count)
        write_with_history(*jump.keyframe.load(), path)
        self._keyframes.note_new_flock()
        return Jump.to_state(Path(path.name))

    def _saved_edit(self, edit: Edit, step: float) -> Edit | None:
        """Save any rule or keyframe of the `edit` at `step`, and return it as the journal has it.

        The result is None for a keyframe that could not be written, if a replay can do without.
        """
        match edit:
            case SetRule(rule):
                return SetRule(self._saved_rule(rule))
            case Jump():
                return self._saved_jump(edit)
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
            self.recording.trusted_code().add(rule.code)
            path = self.recording.rule(len(self._copies) + 1)
            self._copies[rule.digest] = copy_rule(rule.code, path) if rule.code.path else rule.name
        return replace(rule, name=self._copies[rule.digest])

    def _append(self, text: bytes) -> None:
        with self.recording.journal.open("r+b") as file:
            file.seek(0, os.SEEK_END)
            file.write(text)

    def _release(self) -> None:
        """Release the recording's lock, and remove the work folder if no journal was written."""
        self._lock.release()
        if not self.recording.journal.exists():
            discard(self.recording.growing_keyframes)
            shutil.rmtree(self.recording.work_folder, ignore_errors=True)
