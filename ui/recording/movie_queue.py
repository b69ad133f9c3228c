"""Has recordings made into movies, one at a time, by a process that yields to the window."""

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
from . import movie_process, unfinished
from .journal import RecordingFiles
from .notices import Notice, saved

_TRIES = 4  # If the process is killed or starves, it starts again from the journal.


class MovieProgress(NamedTuple):
    """How far the movie being made has got."""

    doing: str
    share: float
    waiting: int  # movies that come after it


class MovieQueue:
    """Any thread may call it. A movie that cannot be made waits in `left_over`."""

    def __init__(self, say: Callable[[Notice], None]) -> None:
        self.unfinished_movies: tuple[RecordingFiles, ...] = ()
        self._say, self._lock = say, threading.Lock()
        self._queue: list[RecordingFiles] = []  # the first is being made
        self._progress, self._giving_up = ("", 0.0), False
        self._process: subprocess.Popen[bytes] | None = None
        self._starved = self._rested = False
        self._thread: threading.Thread | None = None

    @property
    def making(self) -> MovieProgress | None:
        """How things stand, unless there is nothing to do."""
        count = len(self._queue)
        return MovieProgress(*self._progress, count - 1) if count else None

    def add(self, recording: RecordingFiles) -> None:
        """Make its movie, after those before it."""
        unfinished.remember(recording)
        with self._lock:
            self._queue.append(recording)
            if len(self._queue) == 1:
                self._thread = threading.Thread(target=self._serve, name="movie queue", daemon=True)
                self._thread.start()

    def take_unfinished_movies(self) -> tuple[RecordingFiles, ...]:
        """Empty `left_over`, and return what was in it."""
        with self._lock:
            recordings, self.unfinished_movies = self.unfinished_movies, ()
        return recordings

    def close(self, meanwhile: Callable[[], bool | None]) -> None:
        """Wait for the movies; or once `meanwhile` returns True, leave them to the next launch."""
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
                if recording.is_unfinished():
                    self.unfinished_movies += (recording,)
                else:
                    unfinished.forget(recording)
                self._say(notice)
                del self._queue[0]
                self._progress = "", 0.0
                if not self._queue:
                    self._starved = False
                    return

    def _make(self, recording: RecordingFiles) -> Notice:
        news: dict[str, Any] = {}
        for _ in range(_TRIES):
            if self._giving_up or news.keys() & {"saved", "error"}:
                break
            try:
                news = self._run(recording)
            except OSError as error:
                news = {"error": describe(error)}
        if "saved" in news:
            return saved(Path(news["saved"]), news["notes"])
        with contextlib.suppress(OSError), recording.lock("making").acquire(timeout=1):
            recording.clear_work_folder()
        if self._giving_up and "error" not in news:
            return Notice(f"Left for the next launch to finish: {recording.journal}", stays=True)
        cause = news.get("error", "its process keeps being killed")
        kept = ". The performance is kept." * recording.is_unfinished()
        return Notice(f"No movie yet: {cause}{kept}", is_error=True, stays=True)

    def _end_if_starved(self, process: processes.Process) -> None:
        """Have the movie started again at the usual priority, if other programs leave no time."""

        def had_rest() -> bool:
            rested, self._rested = self._rested, False
            return rested

        if processes.starves(process, had_rest=had_rest):
            self._starved = True
            processes.kill(process)

    def _run(self, recording: RecordingFiles) -> dict[str, Any]:
        """The last news of one process."""
        news: dict[str, Any] = {}
        with tempfile.TemporaryFile() as errors:
            command = [*processes.command_for(movie_process.__name__), str(recording.name)]
            streams = {"stdout": subprocess.PIPE, "stderr": errors}
            with processes.start(command, not self._starved, **streams) as process:
                self._process = process
                if not self._starved:
                    threading.Thread(
                        target=self._end_if_starved, args=[process], daemon=True
                    ).start()
                for line in process.stdout or ():
                    with contextlib.suppress(ValueError):  # pygame greets, and a kill cuts short
                        news = json.loads(line)
                    self._rested |= "resting" in news
                    if "doing" in news:
                        self._progress = news["doing"], news["share"]
            errors.seek(0)
            said = errors.read(100_000).decode(errors="replace")
        if "Traceback" in said and "saved" not in news:
            print(said, file=sys.stderr)
            return {"error": said.strip().splitlines()[-1]}
        return news
