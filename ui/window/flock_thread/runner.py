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

from ...drawing.compose import picture
from ...playback.frame import Frame
from ...recording.movie_queue import MovieQueue
from ...recording.notices import Notice
from ...scene.edits import SetView
from ...scene.scene_file import Scene
from ...scene.view import MAX_STEP_RATE
from ...video.writer import save_png
from .background_saves import BackgroundSaves
from .messages import Drag, ReloadRule, Report, Request, Save, SaveRecent, SingleStep
from .request_handler import RequestHandler
from .warm_up import Kernels

_MOST_OWED = 0.25  # seconds; time beyond this is let go, so simulated time slows
_BUDGET = 0.012  # seconds of stepping between looks at the requests
_FRAME, _NEARLY_ON_TIME = 1 / 60, 0.1  # seconds
_STUCK_SECONDS = 3.0  # in one call of the user's rule
_PATIENCE = 5.0  # seconds that quitting waits for a step on which no file depends


def _outdates(new: Request, old: Request) -> bool:
    """Whether `old` need not be carried out if `new` comes right after it, as in a drag."""
    match new, old:
        case (SetParams(now), SetParams(was)) | (SetView(now), SetView(was)):
            return now.keys() == was.keys()
        case (Drag(holding=True) as drag, Drag(holding=True) as earlier):
            return drag.id == earlier.id
    return False


class Runner:
    """Requests are carried out between steps, in the order sent."""

    def __init__(self, scene: Scene, preset: str, kernels: Kernels) -> None:
        self.notices: queue.SimpleQueue[Notice] = queue.SimpleQueue()
        self.background_saves = BackgroundSaves(self.notices)
        self.movie_queue, self._ticked = MovieQueue(self.notices.put), 0.0
        self._handler = RequestHandler(
            scene,
            preset,
            self.background_saves,
            self.movie_queue,
            self.notices.put,
            lambda: self._ticked,
            kernels,
        )
        report = self._handler.report(self._handler.player.frame(), 0)
        self.last_two = report, report
        self.requests_sent, self.seconds_lost = 0, 0.0
        self._requests: list[Request] = []
        self._taken: deque[Request] = deque()  # the first is being carried out
        self._requests_done, self._owed = 0, 0.0
        self._busy = self._closing = self._crashed = False
        self._wake = threading.Condition()
        self._thread = threading.Thread(target=self._serve, name="runner", daemon=True)
        self._thread.start()

    @property
    def report(self) -> Report:
        """The newest of `last_two`."""
        return self.last_two[1]

    def send(self, request: Request) -> None:
        """Queue a request."""
        with self._wake:
            if self._requests and _outdates(request, self._requests[-1]):
                self._requests.pop()
            self._requests.append(request)
            self.requests_sent += 1
            self._wake.notify_all()

    def tick(self, seconds: float) -> None:
        """Let that much time pass for the flock."""
        with self._wake:
            self._ticked += seconds
            self.seconds_lost += max(0.0, self._owed + seconds - _MOST_OWED)
            self._owed = min(self._owed + seconds, _MOST_OWED)
            self._wake.notify_all()

    @property
    def stuck_seconds(self) -> float:
        """How long one call of the user's rule has taken, if it may never end; otherwise 0."""
        seconds = seconds_in_users_code(self._thread)
        return seconds if seconds >= _STUCK_SECONDS else 0.0

    def abandon_outdated_rule(self) -> None:
        """Get out of a rule that is stuck, if a newer version of its file is waiting."""
        with self._wake:
            waiting = [*self._requests, *list(self._taken)[1:]]
        if self.stuck_seconds and any(isinstance(each, ReloadRule) for each in waiting):
            abandon_users_code(self._thread)

    def tell_of_flocks(self, hear: Callable[[Source], None]) -> None:
        """Before any request: have `hear` given the flock, and each that takes its place."""
        player = self._handler.player
        hear(player.source)
        player.listeners.append(lambda _: hear(player.source))

    def save_still(self, frame: Frame, size: tuple[int, int], folder: Path) -> None:
        """Save a picture. It needs nothing of the flock, so it waits for no step."""
        self.background_saves.save(
            folder, "still", ".png", lambda path: save_png(picture([frame], size).pixels, path)
        )

    def settle(self, timeout: float | None = None) -> bool:
        """Wait until all time and requests sent so far are dealt with."""
        with self._wake:
            return self._wake.wait_for(
                lambda: self._crashed or not (self._busy or self._has_work()), timeout
            )

    @property
    def saves_waiting(self) -> bool:
        """Whether a file was asked for whose contents have yet to be copied."""
        with self._wake:
            return any(isinstance(r, Save | SaveRecent) for r in (*self._taken, *self._requests))

    def close(self, meanwhile: Callable[[], bool | None] = lambda: None) -> bool:
        """Stop, and finish every file. False if a very long step is still under way.

        A save waits for the step, and a movie is made to its end, however long that takes,
        unless `meanwhile` returns True.
        """
        with self._wake:
            self._closing = True
            self._wake.notify_all()
        patience = time.monotonic() + _PATIENCE
        while self._thread.is_alive() and (self.saves_waiting or time.monotonic() < patience):
            self._thread.join(0.05)
            if seconds_in_users_code(self._thread) > _STUCK_SECONDS / 6:
                abandon_users_code(self._thread)
            if meanwhile():
                break
        stopped = not self._thread.is_alive()
        # These two would run the user's rule on this thread, where nothing could stop it.
        self._requests = [r for r in self._requests if not isinstance(r, ReloadRule | SingleStep)]
        while stopped and (self._requests or self._taken):
            self._guarded(self._carry_out_requests)
        if self.saves_waiting:
            self.notices.put(Notice("Not saved: the step had not ended", is_error=True, stays=True))
        self._handler.close()
        self.background_saves.finish(meanwhile)
        self.movie_queue.close(meanwhile)
        return stopped

    def rescue(self, folder: Path) -> Path | None:
        """After a crash and `close`: save the flock wherever that is possible."""
        for place in (folder, Path(tempfile.gettempdir())):
            with contextlib.suppress(Exception):
                path = dated_name(place, "crash").with_suffix(".npz")
                self._handler.player.source.save(path)
                return path
        return None

    # The rest runs on the flock's thread.

    def _has_work(self) -> bool:
        return self._owed > 1e-9 or bool(self._requests)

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
        handler, seconds = self._handler, self._owed
        self._carry_out_requests()
        if seconds < _NEARLY_ON_TIME and handler.player.step_seconds > _FRAME / 2:
            seconds = min(seconds, _FRAME)  # catch up by frames, so that each gives a picture
        try:
            seconds -= handler.player.advance(seconds, handler.stop_at, _BUDGET)
        except Halted as error:
            handler.halt(error)
        except (InputError, OSError) as error:  # a timeline that the user's own edits have upset
            self.notices.put(Notice(describe(error), is_error=True))
        with self._wake:
            flat_out = handler.player.view.steps_per_second == MAX_STEP_RATE
            self._owed = min(self._owed - seconds, 0.03) if flat_out else self._owed - seconds
        handler.follow_sweep()
        self._carry_out_requests()
        report = handler.report(handler.player.frame(), self._requests_done)
        self.last_two = self.report, report
        handler.update_replay_buffer()

    def _carry_out_requests(self) -> None:
        with self._wake:
            self._taken += self._requests
            self._requests, sent = [], self.requests_sent
        while self._taken:  # after a crash in one, the rest are still here for `close`
            try:
                self._handler.carry_out(self._taken[0])
            except Halted as error:  # in a single step, or a rule's new file
                self._handler.halt(error)
            except (InputError, OSError, MemoryError) as error:
                self.notices.put(Notice(describe(error), is_error=True))
            finally:
                with self._wake:
                    self._taken.popleft()
        self._requests_done = sent
