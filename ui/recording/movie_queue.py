"""The queue of recordings that a process of low priority makes into movies, one at a time."""

import contextlib
import json
import subprocess
import sys
import tempfile
import threading
from collections.abc import Callable
from pathlib import Path
from typing import Any, NamedTuple

from flock.errors import describe

from .. import processes
from . import movie_process
from .journal import is_unfinished
from .notices import Notice, saved
from .recording import Recording

_MAX_TRIES = 4  # A process that is killed or gets no time starts again from the journal.


class MovieProgress(NamedTuple):
    """How far the movie being made has got."""

    doing: str  # This names the pass, such as "Rendering", and is "" before the first.
    share: float  # This share of the pass is done, from 0 to 1.
    waiting: int  # This many movies come after it.


class MovieQueue:
    """Has movies made in turn, and calls `notify` with the outcome of each. Any thread may use it.

    Attributes:
        unfinished_movies: The recordings whose movies could not be made, and can be tried again.
    """

    def __init__(self, notify: Callable[[Notice], None]) -> None:
        self.unfinished_movies: tuple[Recording, ...] = ()
        self.notify, self._lock = notify, threading.Lock()
        self._queue: list[Recording] = []  # The first is being made.
        self._progress, self._giving_up = ("", 0.0), False
        self._process: subprocess.Popen[bytes] | None = None
        self._starved = self._rested = False
        self._thread: threading.Thread | None = None

    @property
    def progress(self) -> MovieProgress | None:
        """The progress of the movie being made, or None if the queue is empty."""
        count = len(self._queue)
        return MovieProgress(*self._progress, count - 1) if count else None

    def add(self, recording: Recording) -> None:
        """Queue the movie of `recording`, which may still be growing."""
        recording.remember()
        with self._lock:
            self._queue.append(recording)
            if len(self._queue) == 1:
                self._thread = threading.Thread(target=self._serve, name="movie queue", daemon=True)
                self._thread.start()

    def take_unfinished_movies(self) -> tuple[Recording, ...]:
        with self._lock:
            recordings, self.unfinished_movies = self.unfinished_movies, ()
        return recordings

    def close(self, meanwhile: Callable[[], bool | None]) -> None:
        """Wait for the queued movies, and call `meanwhile` about twenty times a second.

        Once it returns True, the process is killed and the movies are left to the next launch.
        """
        while self._thread and self._thread.is_alive():
            if meanwhile():
                self._giving_up = True
                if self._process:
                    processes.kill(self._process)
            self._thread.join(0.05)

    def _serve(self) -> None:
        while True:
            recording = self._queue[0]
            notice = self._make(recording)
            with self._lock:
                if is_unfinished(recording):
                    self.unfinished_movies += (recording,)
                else:
                    recording.forget()
                self.notify(notice)
                del self._queue[0]
                self._progress = "", 0.0
                if not self._queue:
                    self._starved = False
                    return

    def _make(self, recording: Recording) -> Notice:
        """Run the movie's process, again if it is killed, and return a notice of the outcome."""
        status: dict[str, Any] = {}
        for _ in range(_MAX_TRIES):
            if self._giving_up or status.keys() & {"saved", "error"}:
                break
            try:
                status = self._run(recording)
            except OSError as error:
                status = {"error": describe(error)}
        if "saved" in status:
            notice = saved(Path(status["saved"]), status["notes"])
            return notice._replace(recording=Path(status["scene"]))
        with contextlib.suppress(OSError), recording.lock("making").acquire(timeout=1):
            recording.clear_work_folder()
        if self._giving_up and "error" not in status:
            return Notice(f"Left for the next launch to finish: {recording.journal}", stays=True)
        cause = status.get("error", "its process keeps being killed")
        kept = ". The performance is kept." if is_unfinished(recording) else ""
        return Notice(f"No movie yet: {cause}{kept}", is_error=True, stays=True)

    def _kill_if_starved(self, process: processes.Process) -> None:
        """Watch `process`, and kill it if other programs leave it no time.

        The movie is then started again at the usual priority.
        """

        def was_idle() -> bool:
            rested, self._rested = self._rested, False
            return rested

        if processes.wait_until_starved(process, was_idle=was_idle):
            self._starved = True
            processes.kill(process)

    def _run(self, recording: Recording) -> dict[str, Any]:
        """Run one process for the movie of `recording`, and return the last status it printed.

        That has the key "saved" or "error", unless the process or its ffmpeg was killed.
        """
        status: dict[str, Any] = {}
        with tempfile.TemporaryFile() as errors:
            command = [*processes.command_for(movie_process.__name__), str(recording.name)]
            streams = {"stdout": subprocess.PIPE, "stderr": errors}
            with processes.start(command, not self._starved, **streams) as process:
                self._process = process
                if not self._starved:
                    threading.Thread(
                        target=self._kill_if_starved, args=[process], daemon=True
                    ).start()
                for line in process.stdout or ():
                    # Not every line is JSON: pygame prints a greeting, and a kill cuts one short.
                    with contextlib.suppress(ValueError):
                        status = json.loads(line)
                    self._rested |= "resting" in status
                    if "doing" in status:
                        self._progress = status["doing"], status["share"]
            errors.seek(0)
            error_text = errors.read(100_000).decode(errors="replace")
        if "Traceback" in error_text and "saved" not in status:
            print(error_text, file=sys.stderr)
            return {"error": error_text.strip().splitlines()[-1]}
        return status
