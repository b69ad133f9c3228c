"""Opens the window at once, compiles behind a notice, and closes down losing nothing."""

import contextlib
import os
import signal
import sys
import threading
import time
import traceback
from collections.abc import Callable, Iterator, Sequence
from dataclasses import replace
from typing import TYPE_CHECKING, Any, NamedTuple

import pygame

from flock.core.model import model_of

from ..drawing import text
from ..drawing.raster import cache_folder
from ..drawing.theme import DARK
from ..locations import ASSETS
from ..scene.scene_file import Scene
from . import keyboard
from .display import windows_scale
from .layout import SMALLEST, first_size
from .preferences import load_preferences, save_preferences

if TYPE_CHECKING:
    from .app import App
    from .session import Session

_NO_DISPLAY = (
    "there is no display to open a window on. These need none: vicsek-lab render, run, sweep, "
    "presets, validate and bench; and in Python, picture and movie"
)
_STOP_SIGNALS = [s for s in signal.Signals if s.name in ("SIGINT", "SIGTERM", "SIGHUP", "SIGBREAK")]


class Ending(NamedTuple):
    """The exit status, and whether the flock's thread has ended. Every file is finished."""

    status: int
    stopped: bool = True


def start_display() -> None:
    """Start SDL's video alone; starting sound complains on a machine that has none."""
    os.environ.setdefault("SDL_WINDOWS_DPI_AWARENESS", "permonitorv2")
    os.environ.setdefault("SDL_MOUSE_FOCUS_CLICKTHROUGH", "1")
    try:
        pygame.display.init()
    except pygame.error:
        raise OSError(_NO_DISPLAY) from None
    if pygame.display.get_driver() in ("offscreen", "dummy") and not os.environ.get(
        "SDL_VIDEODRIVER"
    ):
        raise OSError(_NO_DISPLAY)
    if pygame.display.get_driver() == "x11":
        # Shared memory, not OpenGL, which takes 10 ms a frame where it is done in software.
        os.environ.setdefault("SDL_FRAMEBUFFER_ACCELERATION", "0")


def open_window(size: tuple[int, int] | None = None) -> pygame.Window:
    """A window of that size, or one that suits the screen."""
    start_display()
    pygame.font.init()
    if size is None:
        size = first_size(pygame.display.get_desktop_sizes()[0], windows_scale())
    window = pygame.Window("Vicsek Lab", size, resizable=True, allow_high_dpi=True)
    window.minimum_size = SMALLEST
    window.set_icon(pygame.image.load(ASSETS / "icon.png"))
    window.get_surface()
    keyboard.take_text(False)
    return window


def _show_card(window: pygame.Window, *lines: str, share: float | None = None) -> None:
    """Plain pygame drawing, as the rasteriser may not be compiled yet. `share` fills the bar."""
    surface = window.get_surface()
    (x, y), u = surface.get_rect().center, max(1.0, surface.get_height() / 820)
    surface.fill(DARK.sky)
    rows = [text.render("Vicsek Lab", 40 * u, DARK.text, True)]
    rows += [text.render(line, 16 * u, DARK.dim) for line in lines]
    for row, level in zip(rows, (-50, 50, 76), strict=False):
        surface.blit(row, row.get_rect(center=(x, y + level * u)))
    track = pygame.Rect(0, 0, 220 * u, 4 * u).move_to(center=(x, y + 8 * u))
    bead = track.move_to(width=60 * u).move((time.monotonic() % 1.4 / 1.4 * 280 - 60) * u, 0)
    bead = bead if share is None else track.move_to(width=share * track.width)
    surface.fill(DARK.line, track)
    surface.fill(DARK.accent, bead.clip(track))
    window.flip()


def _prepare(
    window: pygame.Window, scene: Scene, preset: str, ui_scale: float | None
) -> "Session | None":
    """Compile or load the kernels on a thread. None if the user quits first."""
    outcome: list[Any] = []

    def work() -> None:
        try:
            from ..scene.presets import OPENING
            from .flock_thread.warm_up import Kernels, warm_up
            from .session import Session

            for group in scene.kernel_groups:
                warm_up(group, hurry=preset == OPENING)
            if scene.initial.rule:
                model_of(scene.initial.params).precompile(scene.initial.params.dimensions, "rule")
            preferences = load_preferences()
            preferences = replace(preferences, ui_scale=ui_scale or preferences.ui_scale)
            outcome.append(Session(scene, preferences, preset, Kernels(scene.kernel_groups)))
        except BaseException as error:
            outcome.append(error)

    thread, began = threading.Thread(target=work, daemon=True), time.monotonic()
    thread.start()
    while thread.is_alive():
        if pygame.event.get((pygame.QUIT, pygame.WINDOWCLOSE)):
            return None
        if time.monotonic() - began < 1:
            _show_card(window)
        elif cache_folder():
            _show_card(
                window, "Compiling for this computer.", "This happens only on the first launch."
            )
        else:
            mend = "Set NUMBA_CACHE_DIR to a writable folder to do this only once."
            _show_card(window, "Compiling for this computer.", mend)
        thread.join(0.08)
    if isinstance(outcome[0], BaseException):
        raise outcome[0]
    pygame.event.clear((pygame.MOUSEBUTTONDOWN, pygame.KEYDOWN, pygame.TEXTINPUT))
    return outcome[0]


def _on_stop_signals(react: Callable[[], None]) -> None:
    for number in _STOP_SIGNALS:
        signal.signal(number, lambda *_: react())


def launch(
    scene: Scene,
    preset: str = "",
    size: tuple[int, int] | None = None,
    ui_scale: float | None = None,
    drive: Callable[["App"], object] = lambda app: app.run(),
    later_scenes: Sequence[Scene] = (),
) -> int:
    """Call `run_window` as the last thing that a process does, and return its exit status."""
    status, stopped = run_window(scene, preset, size, ui_scale, drive, later_scenes)
    if not stopped:  # Python would wait for the step.
        os._exit(status)
    return status


def run_window(
    scene: Scene,
    preset: str = "",
    size: tuple[int, int] | None = None,
    ui_scale: float | None = None,
    drive: Callable[["App"], object] = lambda app: app.run(),
    later_scenes: Sequence[Scene] = (),
) -> Ending:
    """Run the window until it is closed. A benchmark may `drive` it."""
    with _borrowed_process():
        window = open_window(size)
        try:
            session = _prepare(window, scene, preset, ui_scale)
            return _run(window, session, [scene, *later_scenes], drive) if session else Ending(0)
        finally:
            window.destroy()


@contextlib.contextmanager
def _borrowed_process() -> Iterator[None]:
    """A script or a notebook may go on after the window, so all is left as it was found."""
    handlers = {number: signal.getsignal(number) for number in _STOP_SIGNALS}
    interval = sys.getswitchinterval()
    sys.setswitchinterval(0.001)  # the flock's thread must not keep the window waiting
    try:
        yield
    finally:
        if pygame.display.get_init():
            pygame.event.pump()  # on a Mac, a window only goes once its events are handled
        pygame.display.quit()
        sys.setswitchinterval(interval)
        for number, handler in handlers.items():
            signal.signal(number, signal.SIG_DFL if handler is None else handler)


def _run(
    window: pygame.Window,
    session: "Session",
    scenes: Sequence[Scene],
    drive: Callable[["App"], object],
) -> Ending:
    from .app import App

    stored, crashed = session.preferences, False
    try:
        app = App(window, session, scenes)
        _on_stop_signals(app.quit)
        session.kernels.compile_the_rest()
        drive(app)
    except Exception:
        traceback.print_exc()
        crashed = True

    ending = _close(window, session, crashed)
    if session.preferences != stored:
        save_preferences(session.preferences)
    return ending


def _close(window: pygame.Window, session: "Session", crashed: bool) -> Ending:
    """Finish every file and say where it is."""
    from .actions import ACTIONS, action_for
    from .status import progress_text

    runner, insisted, began = session.runner, threading.Event(), time.monotonic()
    _on_stop_signals(insisted.set)

    def wait() -> bool:
        lines, share = ["Finishing…"], None
        if runner.saves_waiting:
            lines = ["Waiting for the step to end, to save.", "Press Esc to quit without saving."]
        elif making := runner.movie_queue.making:
            lines = [progress_text(making), "Press Esc to leave the rest for the next launch."]
            share = making.share
        with contextlib.suppress(pygame.error):
            for event in keyboard.events():
                action = action_for(event) if event.type == pygame.KEYDOWN else None
                again = event.type in (pygame.QUIT, pygame.WINDOWCLOSE) or action is ACTIONS["quit"]
                meant = time.monotonic() - began > 0.6 and not runner.saves_waiting
                if action is ACTIONS["back"] or (again and meant):
                    insisted.set()
            _show_card(window, *lines, share=share)
        return insisted.is_set()

    with contextlib.suppress(pygame.error):
        pygame.key.set_repeat(0)  # a Ctrl+Q that is still held is not a second one
    stopped = runner.close(wait)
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
        fate = f"is saved in {path}; open that file to go on" if path else "could not be saved"
        print(f"Vicsek Lab hit a fault of its own. The flock {fate}.", file=sys.stderr, flush=True)
        return Ending(1, stopped)
    return Ending(2 * any(notice.is_error and notice.stays for notice in notices), stopped)
