"""Opening and closing the window.

The window opens at once, and shows a splash screen while the kernels compile. On closing, it waits
for the files that are still being written.
"""

import contextlib
import os
import pkgutil
import signal
import sys
import threading
import time
import traceback
from collections.abc import Callable, Iterator
from concurrent.futures import Future, wait
from dataclasses import replace
from functools import partial
from typing import TYPE_CHECKING, NamedTuple

import pygame

from .. import processes
from ..compiling.kernels import Kernels
from ..locations import ASSETS
from ..models import PREVIEW
from ..scene.running_order import RunningOrder
from ..scene.scene_file import Scene
from .commands.preferences import load_preferences, save_preferences
from .look.layout import MIN_SIZE, first_size
from .overlays.splash import show_splash
from .system import keyboard
from .system.display import windows_scale

if TYPE_CHECKING:
    from .app import App
    from .commands.session import Session

_NO_DISPLAY = (
    "there is no display to open a window on. These need none: vicsek-lab render, run, sweep, "
    "presets, validate and bench; and in Python, picture and movie"
)
_FIRST_LAUNCH = "This happens only on the first launch."
_NO_CACHE = "Set NUMBA_CACHE_DIR to a writable folder to do this only once."
# These are frames a second. Drawing the plain splash screen more often would slow a usual launch.
_PREVIEW_RATE, _SPLASH_RATE = 30, 12
_QUIT_EVENTS = (pygame.QUIT, pygame.WINDOWCLOSE)
_STOP_SIGNALS = [s for s in signal.Signals if s.name in ("SIGINT", "SIGTERM", "SIGHUP", "SIGBREAK")]


class WindowResult(NamedTuple):
    """How a run of the window ended.

    Attributes:
        status: The exit status: 0 if all went well, 1 after a crash, and 2 if a file or movie
            failed during closing.
        stopped: Whether the flock's thread has ended. If not, it is still in a long step, but no
            file is left half written.
    """

    status: int
    stopped: bool = True

    def exit_status(self) -> int:
        """Return `status`, or exit with it at once if a normal exit would wait for a long step."""
        if not self.stopped:
            processes.exit_suddenly(self.status)
        return self.status


def start_display() -> None:
    """Start SDL's video system, or raise OSError if there is no display.

    The rest of SDL is left off, because starting sound complains on a machine that has none.
    """
    os.environ.setdefault("SDL_WINDOWS_DPI_AWARENESS", "permonitorv2")
    os.environ.setdefault("SDL_MOUSE_FOCUS_CLICKTHROUGH", "1")
    for name in ("SDL_VIDEO_X11_WMCLASS", "SDL_VIDEO_WAYLAND_WMCLASS"):
        os.environ.setdefault(name, "vicsek-lab")  # A dock finds the window's menu entry by this.
    try:
        pygame.display.init()
    except pygame.error:
        raise OSError(_NO_DISPLAY) from None
    driver = pygame.display.get_driver()
    if driver in ("offscreen", "dummy") and not os.environ.get("SDL_VIDEODRIVER"):
        raise OSError(_NO_DISPLAY)
    if driver == "x11":
        # Use shared memory, not OpenGL, which takes 10 ms a frame where it is done in software.
        os.environ.setdefault("SDL_FRAMEBUFFER_ACCELERATION", "0")


def open_window(size: tuple[int, int] | None = None) -> pygame.Window:
    """Open and return a window of `size` (width, height), or by default one that suits the screen.

    Raises OSError if there is no display.
    """
    start_display()
    pygame.font.init()
    if size is None:
        size = first_size(pygame.display.get_desktop_sizes()[0], windows_scale())
    window = pygame.Window("Vicsek Lab", size, resizable=True, allow_high_dpi=True)
    window.minimum_size = MIN_SIZE
    window.set_icon(pygame.image.load(ASSETS / "icon.png"))
    window.get_surface()
    keyboard.set_text_input(False)
    return window


def _new_session(
    scene: Scene, preset: str, ui_scale: float | None, kernels: Kernels, order: RunningOrder | None
) -> "Session":
    from ..scene.presets import OPENING

    kernels.prepare(scene.kernel_groups, hurry=preset == OPENING)
    from .commands.session import Session

    preferences = load_preferences()
    preferences = replace(preferences, ui_scale=ui_scale or preferences.ui_scale)
    return Session(scene, preferences, preset, kernels, order)


def _wait_for_session(
    window: pygame.Window, kernels: Kernels, start: Callable[[], "Session"]
) -> "Session | None":
    """Call `start` on a thread, and show the splash screen in `window` meanwhile.

    While the `kernels` are being compiled, a small flock flies behind a progress bar. This returns
    the session that `start` gives, or raises its error, or returns None if the user quits first.
    """
    session: Future[Session] = Future()

    def work() -> None:
        try:
            session.set_result(start())
        except BaseException as error:
            session.set_exception(error)

    # An executor's thread would keep the process alive until the compiling was over.
    threading.Thread(target=work, daemon=True).start()
    preview, next_frame = None, time.monotonic()
    while wait([session], max(0.0, next_frame - time.monotonic())).not_done:
        next_frame = time.monotonic() + 1 / (_PREVIEW_RATE if preview else _SPLASH_RATE)
        if any(event.type in _QUIT_EVENTS for event in pygame.event.get(exclude=pygame.DROPFILE)):
            return None
        if kernels.is_compiling:
            from ..drawing.raster import cache_folder

            preview = preview or pkgutil.resolve_name(PREVIEW)()
            lines = "Compiling for this computer.", _FIRST_LAUNCH if cache_folder() else _NO_CACHE
            share = kernels.share_compiled
            show_splash(window, *lines, share=share, background=preview.step_and_draw)
        else:
            show_splash(window)
    return session.result()


def _on_stop_signals(callback: Callable[[], None]) -> None:
    for number in _STOP_SIGNALS:
        signal.signal(number, lambda *_: callback())


def run_window(
    scene: Scene,
    preset: str = "",
    size: tuple[int, int] | None = None,
    ui_scale: float | None = None,
    drive: Callable[["App"], object] = lambda app: app.run(),
    order: RunningOrder | None = None,
) -> WindowResult:
    """Open the window, and run it until it is closed.

    Args:
        scene: The scene to start with.
        preset: The name of the preset that the scene comes from, if any.
        size: The window's width and height. By default it suits the screen.
        ui_scale: A factor on the size of the controls, in place of the stored preference.
        drive: The function that runs the app's loop. A benchmark may give its own.
        order: The talk of which `scene` is the first slide, if any.

    Returns:
        The exit status, and whether the flock's thread has ended.

    Raises:
        OSError: If there is no display.
    """
    with _restoring_process_state(), contextlib.closing(Kernels(ready=())) as kernels:
        window = open_window(size)
        try:
            start = partial(_new_session, scene, preset, ui_scale, kernels, order)
            session = _wait_for_session(window, kernels, start)
            return _run(window, session, drive) if session else WindowResult(0)
        finally:
            window.destroy()


@contextlib.contextmanager
def _restoring_process_state() -> Iterator[None]:
    """Make threads take turns quickly within the block, and tidy up after it.

    A script or a notebook may go on after the window, so the display is shut down, and the switch
    interval and signal handlers are put back as they were found.
    """
    handlers = {number: signal.getsignal(number) for number in _STOP_SIGNALS}
    interval = sys.getswitchinterval()
    sys.setswitchinterval(0.001)  # The flock's thread must not keep the window waiting.
    try:
        yield
    finally:
        if pygame.display.get_init():
            pygame.event.pump()  # On a Mac, a window only closes once its events are handled.
        pygame.display.quit()
        sys.setswitchinterval(interval)
        for number, handler in handlers.items():
            signal.signal(number, signal.SIG_DFL if handler is None else handler)


def _run(
    window: pygame.Window,
    session: "Session",
    drive: Callable[["App"], object],
) -> WindowResult:
    """Build the app and `drive` it, then close the session and store any changed preferences."""
    from .app import App

    stored, crashed = session.preferences, False
    try:
        app = App(window, session)
        _on_stop_signals(app.quit)
        session.kernels.compile_the_rest()
        drive(app)
    except Exception:
        traceback.print_exc()
        crashed = True

    session.kernels.close()  # The last movie can use the time better.
    result = _close(window, session, crashed)
    if session.preferences != stored:
        save_preferences(session.preferences)
    return result


def _close(window: pygame.Window, session: "Session", crashed: bool) -> WindowResult:
    """Stop the flock's thread, finish every file, and print where each one is.

    After a crash, on either thread, the flock is saved so that the user can go on from it.
    `crashed` says whether the window's own thread has crashed. Meanwhile `window` shows the
    progress of closing.
    """
    from .commands.actions import ACTIONS, action_for
    from .controls.status import progress_text

    runner, stop_waiting, began = session.runner, threading.Event(), time.monotonic()
    _on_stop_signals(stop_waiting.set)

    def show_progress() -> bool:
        """Show the progress of closing, and return whether the user wants to stop waiting."""
        lines, share = ["Finishing…"], None
        if runner.saves_waiting:
            lines = ["Waiting for the step to end, to save.", "Press Esc to quit without saving."]
        elif making := runner.movie_queue.progress:
            lines = [progress_text(making), "Press Esc to leave the rest for the next launch."]
            share = making.share
        with contextlib.suppress(pygame.error):
            for event in keyboard.events():
                action = action_for(event) if event.type == pygame.KEYDOWN else None
                quit_again = event.type in _QUIT_EVENTS or action is ACTIONS["quit"]
                # A second quit counts only after a pause, and never abandons a save.
                deliberate = time.monotonic() - began > 0.6 and not runner.saves_waiting
                if action is ACTIONS["back"] or (quit_again and deliberate):
                    stop_waiting.set()
            show_splash(window, *lines, share=share)
        return stop_waiting.is_set()

    with contextlib.suppress(pygame.error):
        pygame.key.set_repeat(0)  # A Ctrl+Q that is still held must not count as a second one.
    stopped = runner.close(show_progress)
    notices = [runner.notices.get() for _ in range(runner.notices.qsize())]
    for notice in notices:
        if notice.crash:
            traceback.print_exception(notice.crash)
            crashed = True
        else:
            stream = sys.stderr if notice.is_error or crashed else sys.stdout
            print(notice.text, file=stream, flush=True)
    if crashed:
        path = runner.rescue(session.preferences.folder_path)
        outcome = f"is saved in {path}; open that file to go on" if path else "could not be saved"
        message = f"Vicsek Lab hit a fault of its own. The flock {outcome}."
        print(message, file=sys.stderr, flush=True)
        return WindowResult(1, stopped)
    return WindowResult(2 * any(notice.is_error and notice.stays for notice in notices), stopped)
