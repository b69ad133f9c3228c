"""The thread that owns the flock. The window sends it time and requests, and reads its reports."""

import contextlib
import queue
import tempfile
import threading
import time
from collections import deque
from collections.abc import Callable
from pathlib import Path

from flock.core.edits import SetParams
from flock.core.interrupts import abandon_users_code, seconds_in_users_code
from flock.core.source import Source
from flock.errors import Halted, InputError, describe
from flock.storage.files import dated_name

from ...compiling.kernels import Kernels
from ...drawing.compose import picture
from ...playback.frame import Frame
from ...recording.notices import Notice
from ...scene.edits import SetView
from ...scene.running_order import RunningOrder
from ...scene.scene_file import Scene
from ...scene.view import MAX_STEP_RATE
from ...video.writer import save_png
from .controller import Controller
from .messages import (
    Drag,
    DragBird,
    Draw,
    KeepWork,
    ReloadRule,
    Report,
    Request,
    SaveRequest,
    Seek,
    SeekBy,
    SeekRequest,
    SingleStep,
    StepBack,
)

_MAX_BACKLOG = 0.25  # A backlog of more seconds is dropped, so that simulated time slows.
_BUDGET = 0.012  # The requests are looked at after this many seconds of stepping.
_FRAME_SECONDS, _NEARLY_ON_TIME = 1 / 60, 0.1  # seconds
_STUCK_SECONDS = 3.0  # One call of the user's rule that takes this long may never end.
_PATIENCE = 5.0  # Quitting waits this many seconds for a step on which no file depends.


def _merged(old: Request, new: Request) -> Request | None:
    """Return one request that does for `old` and then `new`, as in a drag, or None."""
    match new, old:
        case (SetParams(now), SetParams(was)) | (SetView(now), SetView(was)):
            return new if now.keys() == was.keys() else None
        case (Drag(holding=True) as drag, Drag(holding=True) as earlier):
            return new if drag.id == earlier.id else None
        case (Draw(longer), Draw(shorter)):
            return new if longer.id == shorter.id else None
        case (DragBird(place), DragBird(earlier_place)):
            return new if bool(place) == bool(earlier_place) else None
        case (Seek(), Seek()) | (KeepWork(), KeepWork()):
            return new
        case (SeekBy(more), SeekBy(seconds)) if more * seconds > 0:
            return SeekBy(seconds + more)
        case (StepBack(more), StepBack(steps)):
            return StepBack(steps + more)
    return None


class Runner:
    """Plays a scene on a new thread, and carries out requests between steps, in the order sent.

    Args:
        scene: The first scene.
        preset: The name of its preset, or "".
        kernels: The record of which kernel groups are ready.
        order: The talk of which `scene` is the first slide, if any.

    Attributes:
        notices: The queue of messages for the window to show.
        last_two: The previous report and the newest.
        seconds_lost: The total time that was dropped because the flock could not keep up.
    """

    def __init__(
        self, scene: Scene, preset: str, kernels: Kernels, order: RunningOrder | None = None
    ) -> None:
        self.notices: queue.SimpleQueue[Notice] = queue.SimpleQueue()
        self._window_seconds, notify = 0.0, self.notices.put
        self._controller = Controller(
            scene, preset, notify, lambda: self._window_seconds, kernels, order
        )
        self.background_saves = self._controller.background_saves
        self.movie_queue = self._controller.movie_queue
        report = self._controller.report(self._controller.player.frame(), 0)
        self.last_two = report, report
        self.requests_sent, self.seconds_lost = 0, 0.0
        self._requests: list[Request] = []
        self._in_progress: deque[Request] = deque()  # The first is being carried out.
        self._requests_done, self._backlog = 0, 0.0
        self._busy = self._closing = self._crashed = False
        self._wake = threading.Condition()
        self._thread = threading.Thread(target=self._serve, name="runner", daemon=True)
        self._thread.start()

    @property
    def report(self) -> Report:
        return self.last_two[1]

    def send(self, request: Request) -> None:
        """Queue a `request`. It is merged with the last one waiting, if one can do for both."""
        with self._wake:
            if self._requests and (merged := _merged(self._requests[-1], request)):
                self._requests[-1] = merged
            else:
                self._requests.append(request)
            self.requests_sent += 1
            self._wake.notify_all()

    def tick(self, seconds: float) -> None:
        """Give the flock's thread that many more `seconds` to play, without waiting for it."""
        with self._wake:
            self._window_seconds += seconds
            self.seconds_lost += max(0.0, self._backlog + seconds - _MAX_BACKLOG)
            self._backlog = min(self._backlog + seconds, _MAX_BACKLOG)
            self._wake.notify_all()

    @property
    def stuck_seconds(self) -> float:
        """The seconds spent in the present call of the user's rule if it seems stuck, or else 0."""
        seconds = seconds_in_users_code(self._thread)
        return seconds if seconds >= _STUCK_SECONDS else 0.0

    def abandon_outdated_rule(self) -> None:
        """Interrupt a rule that is stuck, if a newer version of its file is waiting."""
        with self._wake:
            waiting = [*self._requests, *list(self._in_progress)[1:]]
        if self.stuck_seconds and any(isinstance(each, ReloadRule) for each in waiting):
            abandon_users_code(self._thread)

    def watch_sources(self, listener: Callable[[Source], None]) -> None:
        """Call `listener` with the flock's source now, and again after every edit.

        It so learns of each flock that replaces this one. Call this before sending any request.
        """
        player = self._controller.player
        listener(player.source)
        player.listeners.append(lambda _: listener(player.source))

    def save_still(self, frame: Frame, size: tuple[int, int], folder: Path) -> None:
        """Save `frame` as a PNG of that `size` in pixels into `folder`, in the background.

        It needs nothing of the flock, so it waits for no step.
        """
        self.background_saves.save(
            folder, "still", ".png", lambda path: save_png(picture([frame], size).pixels, path)
        )

    def wait_until_idle(self, timeout: float | None = None) -> bool:
        """Wait until all time and requests sent so far are dealt with, or the thread crashes.

        Return False if `timeout` seconds pass first.
        """
        with self._wake:
            return self._wake.wait_for(
                lambda: self._crashed or not (self._busy or self._has_work()), timeout
            )

    @property
    def saves_waiting(self) -> bool:
        """Whether a file was asked for whose contents have yet to be copied."""
        with self._wake:
            waiting = (*self._in_progress, *self._requests)
            return any(isinstance(request, SaveRequest) for request in waiting)

    def close(self, meanwhile: Callable[[], bool | None] = lambda: None) -> bool:
        """Stop the flock's thread, and finish every file.

        A save waits for the step, and a movie is made to its end, however long that takes.

        Args:
            meanwhile: A function that is called often while waiting. If it returns True, the step
                and the movies are waited for no longer.

        Returns:
            Whether the thread has stopped. If not, a very long step is still under way.
        """
        with self._wake:
            self._closing = True
            self._wake.notify_all()
        deadline = time.monotonic() + _PATIENCE
        while self._thread.is_alive() and (self.saves_waiting or time.monotonic() < deadline):
            self._thread.join(0.05)
            if seconds_in_users_code(self._thread) > _STUCK_SECONDS / 6:
                abandon_users_code(self._thread)
            if meanwhile():
                break
        stopped = not self._thread.is_alive()
        # These would run the user's rule on this thread, where nothing could stop it.
        stepping = ReloadRule | SingleStep | SeekRequest
        self._requests = [r for r in self._requests if not isinstance(r, stepping)]
        while stopped and (self._requests or self._in_progress):
            self._guarded(self._carry_out_requests)
        if self.saves_waiting:
            self.notices.put(Notice("Not saved: the step had not ended", is_error=True, stays=True))
        self._controller.close(in_mid_step=self._crashed or not stopped)
        self.background_saves.finish(meanwhile)
        self.movie_queue.close(meanwhile)
        return stopped

    def rescue(self, folder: Path) -> Path | None:
        """After a crash and `close`, save the flock in `folder`, or else the temporary folder.

        Return the state file's path, or None if neither worked.
        """
        for place in (folder, Path(tempfile.gettempdir())):
            with contextlib.suppress(Exception):
                path = dated_name(place, "crash").with_suffix(".npz")
                self._controller.player.source.save(path)
                return path
        return None

    # The rest runs on the flock's thread.

    def _has_work(self) -> bool:
        return self._backlog > 1e-9 or bool(self._requests)

    def _serve(self) -> None:
        while True:
            with self._wake:
                self._busy = False
                self._wake.notify_all()
                self._wake.wait_for(lambda: self._closing or self._has_work())
                if self._closing or self._crashed:
                    return
                self._busy = True
            self._guarded(self._work)

    def _guarded(self, work: Callable[[], None]) -> None:
        try:
            work()
        except Exception as error:
            self.notices.put(Notice("", crash=error))
            self._crashed = True

    def _work(self) -> None:
        controller, seconds = self._controller, self._backlog
        self._carry_out_requests()
        if seconds < _NEARLY_ON_TIME and controller.player.step_seconds > _FRAME_SECONDS / 2:
            # Catching up one frame at a time gives a picture for each.
            seconds = min(seconds, _FRAME_SECONDS)
        try:
            seconds -= controller.player.advance(seconds, controller.stage.stop_at, _BUDGET)
        except Halted as error:
            controller.stage.halt(error)
        except (InputError, OSError) as error:  # The user's own edits may have upset the timeline.
            controller.stage.go_on_despite(error)
        with self._wake:
            self._backlog -= seconds
            if controller.player.view.steps_per_second == MAX_STEP_RATE:
                self._backlog = min(self._backlog, 0.03)
        controller.stage.after_steps()
        self._carry_out_requests()
        report = controller.report(controller.player.frame(), self._requests_done)
        self.last_two = self.report, report
        controller.after_report()

    def _carry_out_requests(self) -> None:
        with self._wake:
            self._in_progress += self._requests
            self._requests, sent = [], self.requests_sent
        while self._in_progress:  # After a crash in one, the rest are still here for `close`.
            try:
                self._controller.carry_out(self._in_progress[0])
            except Halted as error:  # A single step or a reloaded rule may raise this.
                self._controller.stage.halt(error)
            except (InputError, OSError, MemoryError) as error:
                self.notices.put(Notice(describe(error), is_error=True))
            finally:
                with self._wake:
                    self._in_progress.popleft()
        self._requests_done = sent
