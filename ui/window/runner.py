"""The thread that owns the flock. The window sends it time and jobs, and reads its frames."""

import math
import queue
import threading
import time
from collections import deque
from collections.abc import Callable
from pathlib import Path
from typing import NamedTuple

from flock.errors import InputError, describe
from ui.movie.recorder import Recorder
from ui.stage.edits import Edit
from ui.stage.frame import Frame
from ui.stage.player import Player
from ui.stage.scene import Scene
from ui.stage.transition import NoiseSweep
from ui.stage.view import FLAT_OUT

Job = Callable[[], object]
_MOST_OWED = 0.25  # seconds; time beyond this is let go, so simulated time slows
_BUDGET = 0.012  # seconds of stepping between looks at the jobs
_PATIENCE = 5.0  # seconds that quitting waits for a step on which no file depends


class Notice(NamedTuple):
    """Something to tell the user."""

    text: str
    is_error: bool = False
    stays: bool = False  # in the status line, as it is about a file


class Runner:
    """Jobs run between steps, in the order sent. Only jobs may touch `player` and `recorder`."""

    def __init__(self, player: Player, opened: tuple[Scene, str]) -> None:
        self.player, self.opened = player, opened  # the scene as it was opened, and its preset
        self.recorder: Recorder | None = None
        self.sweep: NoiseSweep | None = None
        self.stop_at = math.inf  # the clock goes no further, which is how the flock pauses
        self.notices: queue.SimpleQueue[Notice] = queue.SimpleQueue()
        self.crash: Exception | None = None
        self.seconds_lost = 0.0
        self.jobs_sent = self.failed_saves = 0
        self.latest = player.frame(), opened, 0  # and how many jobs they reflect
        self.saves_waiting = 0  # files asked for, whose contents are still to be copied
        self._jobs: list[tuple[object, Job]] = []
        self._taken: deque[Job] = deque()
        self._jobs_done, self._owed = 0, 0.0
        self._busy = self._closing = self._was_flat_out = False
        self._errands: list[threading.Thread] = []
        self._wake = threading.Condition()
        self._thread = threading.Thread(target=self._serve, name="runner", daemon=True)
        self._thread.start()

    def send(self, job: Job, topic: object = None) -> None:
        """Queue a job. It replaces the one before it if both have the same topic, as in a drag."""
        with self._wake:
            if topic is not None and self._jobs and self._jobs[-1][0] == topic:
                self._jobs.pop()
            self._jobs.append((topic, job))
            self.jobs_sent += 1
            self._wake.notify_all()

    def send_save(self, prepare: Callable[[], Callable[[], Path]]) -> None:
        """`prepare` copies what it needs between steps; what it returns writes it meanwhile."""

        def job() -> None:
            try:
                self.save(prepare())
            finally:
                with self._wake:
                    self.saves_waiting -= 1

        with self._wake:
            self.saves_waiting += 1
            self.send(job)

    def tick(self, seconds: float) -> None:
        """Let that much time pass for the flock."""
        with self._wake:
            self.seconds_lost += max(0.0, self._owed + seconds - _MOST_OWED)
            self._owed = min(self._owed + seconds, _MOST_OWED)
            self._wake.notify_all()

    def settle(self, timeout: float | None = None) -> bool:
        """Wait until all time and jobs sent so far are dealt with."""
        with self._wake:
            return self._wake.wait_for(
                lambda: bool(self.crash) or not (self._busy or self._has_work()), timeout
            )

    def _has_work(self) -> bool:
        # While recording, jobs wait for time to pass: an edit at the very moment of the last
        # frame would show in that frame on replay.
        return self._owed > 1e-9 or bool(self._jobs and not self.recorder)

    def _serve(self) -> None:
        while True:
            with self._wake:
                self._busy = False
                self._wake.notify_all()
                self._wake.wait_for(lambda: self._closing or self._has_work())
                if self._closing or self.crash:
                    return
                self._busy, seconds = True, self._owed
            try:
                self._work(seconds)
            except Exception as error:
                self.crash = error

    def _work(self, seconds: float) -> None:
        if not self.recorder:
            self._do_jobs()
        if self.recorder:
            seconds = min(seconds, self.recorder.until_frame)
        passed = seconds
        try:
            passed -= self.player.advance(seconds, self.stop_at, _BUDGET)
        except (InputError, OSError) as error:  # a timeline that the user's own edits have upset
            self.complain(error)
        with self._wake:
            flat_out = self.player.view.steps_per_second == FLAT_OUT
            self._owed = min(self._owed - passed, 0.03) if flat_out else self._owed - passed
        if self.recorder:
            self.recorder.until_frame -= passed
        if self.sweep and not self.sweep.go_on():
            self.end_sweep()
        self._do_jobs()
        frame = self.player.frame()
        self.latest = frame, self.opened, self._jobs_done
        if self.recorder and self.recorder.until_frame < 1e-9:
            self._capture(self.recorder, frame)

    def _do_jobs(self) -> None:
        with self._wake:
            self._taken += (job for _, job in self._jobs)
            self._jobs, sent = [], self.jobs_sent
        while self._taken:  # after a crash in one, the rest are still here for `close`
            self._attempt(self._taken.popleft())
        self._jobs_done = sent
        if self.recorder and self.player.view.steps_per_second == FLAT_OUT:
            # A movie needs a definite rate: take about what the machine has been managing.
            rate = min(max(float(f"{0.5 / self.player.step_seconds:.1g}"), 1), FLAT_OUT / 2)
            self.player.apply(Edit("view", {"steps_per_second": rate}))
            self._was_flat_out = True

    def _attempt(self, job: Job) -> None:
        try:
            job()
        except (InputError, OSError, MemoryError) as error:
            self.complain(error)

    def complain(self, error: Exception, context: str = "") -> None:
        """Tell the user what went wrong."""
        self.notices.put(Notice(context + describe(error), is_error=True, stays=bool(context)))

    def end_sweep(self) -> None:
        """Stop sweeping the noise, if it is being swept."""
        if self.sweep:
            self.sweep.end()
            self.sweep = None

    def _capture(self, recorder: Recorder, frame: Frame) -> None:
        try:
            recorder.capture(frame)
        except OSError:
            self.stop_recording()
        if recorder.writer.failed:
            self.stop_recording()

    def stop_recording(self) -> None:
        """End the recording, if there is one. Its file is finished while the flock flies on."""
        recorder, self.recorder = self.recorder, None
        if recorder:
            recorder.stop()
            if not recorder.writer.frames:
                recorder.capture(self.player.frame())
            if self._was_flat_out:
                self._was_flat_out = False
                self.player.apply(Edit("view", {"steps_per_second": FLAT_OUT}))
            self.notices.put(Notice("Finishing the movie…", stays=True))
            self.save(recorder.finish, "Recording stopped: ")

    def save(self, write: Callable[[], Path | None], context: str = "Not saved: ") -> None:
        """Write a file on a thread of its own, and then say where it is."""

        def errand() -> None:
            try:
                self.notices.put(Notice(f"Saved {write()}", stays=True))
            except (InputError, OSError) as error:
                self.failed_saves += 1
                self.complain(error, context)
            except Exception as error:
                self.crash = error

        thread = threading.Thread(target=errand, name="saving")
        with self._wake:
            self._errands = [*(other for other in self._errands if other.is_alive()), thread]
            thread.start()

    def close(self, meanwhile: Callable[[], bool | None] = lambda: None) -> bool:
        """Stop, and finish every file. False if a very long step is still under way.

        A save waits for the step, however long that takes, unless `meanwhile` returns True.
        """
        with self._wake:
            self._closing = True
            self._wake.notify_all()
        patience = time.monotonic() + _PATIENCE
        while self._thread.is_alive() and (self.saves_waiting or time.monotonic() < patience):
            self._thread.join(0.05)
            if meanwhile():
                break
        stopped = not self._thread.is_alive()
        while stopped and (self._jobs or self._taken):
            try:
                self._do_jobs()
            except Exception as error:
                self.crash = self.crash or error
        if self.saves_waiting:
            self.failed_saves += self.saves_waiting
            self.complain(InputError("the window closed before the step had ended"), "Not saved: ")
        self.stop_recording()
        for errand in self._errands:
            while errand.is_alive():
                errand.join(0.05)
                meanwhile()
        return stopped
