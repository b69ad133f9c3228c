"""Compiles every kernel that the window may call, so that no switch ever stalls it.

Each number of dimensions has kernels of its own. Those of the opening scene are compiled behind the
launch's notice: the step in this process, and the searches and the drawing in a second. The others
follow in the background, in a process of the lowest priority.
"""

import atexit
import contextlib
import gc
import subprocess
import sys
import threading
from collections.abc import Collection, Iterator
from functools import partial
from typing import Any

import psutil

from flock import Params, Simulation
from flock.initial_conditions import InitialConditions
from flock.precompile import compile_searches, compile_step
from flock.threads import usable_cores

from ..locations import command_for, start_humbly
from ..picture.compose import picture
from ..raster import cache_folder, is_compiled, mark_compiled
from ..stage.player import Player
from ..stage.scene import Scene
from ..stage.view import View

_USUAL_SEARCHES, _READY = ("within", "pulls"), "ready"
_SILENT: dict[str, Any] = {"stdout": subprocess.DEVNULL, "stderr": subprocess.DEVNULL}


def _command(job: str, dimensions: int) -> list[str]:
    return [*command_for(__name__), job, str(dimensions)]


def _warm_drawing(dimensions: int) -> None:
    view = View(dashboard=True, theme="dusk")
    for n, boundary in ((4000, "periodic"), (200, "open")):
        params = Params(n, boundary=boundary, dimensions=dimensions)
        frame = (player := Player(Scene(InitialConditions(params), view))).frame()
        picture([frame], (64, 64))
        for name in frame.observables:
            player.source.measure(name)


@contextlib.contextmanager
def _seldom_collecting() -> Iterator[None]:
    """Numba makes millions of small objects, and looking for garbage among them costs a tenth."""
    usual = gc.get_threshold()
    gc.set_threshold(200_000, 50, 100)
    try:
        yield
    finally:
        gc.set_threshold(*usual)


def _help(dimensions: int) -> None:
    """In a second process: all but the step. A line of output says that a window may open."""
    compile_searches(dimensions, _USUAL_SEARCHES)
    _warm_drawing(dimensions)
    with contextlib.suppress(OSError):
        print(_READY, flush=True)
    compile_searches(dimensions)


def warm_up(dimensions: int, helped: bool = True, hurry: bool = False) -> None:
    """Compile the kernels for those dimensions, or load them from the cache.

    In a `hurry`, a first launch goes ahead while the rarer searches are still being compiled.
    """
    helper = None
    if helped and cache_folder() and not is_compiled(dimensions) and usable_cores() > 1:
        streams: dict[str, Any] = _SILENT | {"stdout": subprocess.PIPE}
        helper = subprocess.Popen(_command("help", dimensions), **streams)
    with _seldom_collecting():
        compile_step(dimensions)
        for line in helper.stdout if helper and helper.stdout else ():
            if line.strip() == _READY.encode():
                break
        compile_searches(dimensions, _USUAL_SEARCHES)
        Simulation(Params(dimensions=dimensions)).step()
        _warm_drawing(dimensions)

    def finish() -> None:
        if helper:
            helper.communicate()
        compile_searches(dimensions)
        mark_compiled(dimensions)

    if helper and hurry:
        threading.Thread(target=finish, daemon=True).start()
    else:
        finish()


def _wait_unless_starved(helper: "subprocess.Popen[bytes]") -> None:
    """On a busy machine an idle process gets no time, and it cannot be given its priority back."""
    with contextlib.suppress(psutil.Error):
        process = psutil.Process(helper.pid)
        while helper.poll() is None and process.cpu_percent(0.5) > 40:
            pass
    helper.kill()
    helper.wait()


class Kernels:
    """Which dimensions a window can show at once. Any thread may ask."""

    def __init__(self, ready: Collection[int] = (2, 3)) -> None:
        self._ready, self._asked = set(ready), set(ready)
        self._helpers: dict[int, subprocess.Popen[bytes]] = {}

    def compile_the_rest(self) -> None:
        """Have the missing kernels put in the cache, without slowing the window."""
        for dimensions in {2, 3} - self._asked:
            if cache_folder() and not is_compiled(dimensions):
                self._helpers[dimensions] = helper = start_humbly(
                    _command("all", dimensions), **_SILENT
                )
                atexit.register(helper.kill)

    def ready(self, wanted: Collection[int]) -> bool:
        """Whether those dimensions are. If not, they are being got ready now."""
        for dimensions in set(wanted) - self._asked:
            self._asked.add(dimensions)
            threading.Thread(target=self._load, args=(dimensions,), daemon=True).start()
        return self._ready.issuperset(wanted)

    def _load(self, dimensions: int) -> None:
        try:
            if helper := self._helpers.get(dimensions):
                _wait_unless_starved(helper)
            if cache_folder() and not is_compiled(dimensions):
                self._helpers[dimensions] = helper = subprocess.Popen(
                    _command("all", dimensions), **_SILENT
                )
                atexit.register(helper.kill)
                helper.wait()
            warm_up(dimensions, helped=False)
        finally:  # a fault then shows in the flock's own thread
            self._ready.add(dimensions)


if __name__ == "__main__":
    with _seldom_collecting():
        (_help if sys.argv[1] == "help" else partial(warm_up, helped=False))(int(sys.argv[2]))
