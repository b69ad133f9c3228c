"""Compiles every kernel that the window may call, so that no switch ever stalls it.

Each number of dimensions has a kit of kernels, and so has the field. That of the opening scene is
compiled behind the launch's notice: the step in this process, and the searches and the drawing in a
second. The others follow in the background, in processes of the lowest priority.
"""

import atexit
import contextlib
import gc
import subprocess
import sys
import threading
from collections.abc import Collection, Iterator
from typing import Any

from flock import FieldParams, Params, Simulation
from flock.birds.precompile import compile_searches, compile_step
from flock.core.initial_conditions import InitialConditions
from flock.core.threads import usable_cores

from ... import processes
from ...drawing.compose import picture
from ...drawing.raster import KernelGroup, cache_folder, is_compiled, mark_compiled
from ...playback.player import Player
from ...scene.scene_file import Scene
from ...scene.view import View

_USUAL_SEARCHES, _READY = ("within", "pulls"), "ready"
_KITS: tuple[KernelGroup, ...] = (2, 3, "field")
_SILENT: dict[str, Any] = {"stdout": subprocess.DEVNULL, "stderr": subprocess.DEVNULL}


def _command(job: str, group: KernelGroup) -> list[str]:
    return [*processes.command_for(__name__), job, str(group)]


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


def _warm_field() -> None:
    player = Player(Scene(InitialConditions(FieldParams(box=8)), View(dashboard=True)))
    player.run_to(1)
    picture([player.frame()], (64, 64))
    mark_compiled("field")


def warm_up(group: KernelGroup, helped: bool = True, hurry: bool = False) -> None:
    """Compile that kit, or load it from the cache.

    In a `hurry`, a first launch goes ahead while the rarer searches are still being compiled.
    """
    if group == "field":
        _warm_field()
        return
    dimensions, helper = group, None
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


class Kernels:
    """Which kits a window can show at once. Any thread may ask."""

    def __init__(self, ready: Collection[KernelGroup] = _KITS) -> None:
        self._ready, self._asked = set(ready), set(ready)
        self._compiling: dict[KernelGroup, threading.Thread] = {}

    def compile_the_rest(self) -> None:
        """Have the missing kernels put in the cache, without slowing the window."""
        for group in {*_KITS} - self._asked:
            self._compiling[group] = threading.Thread(
                target=self._compile, args=(group,), daemon=True
            )
            self._compiling[group].start()

    def _compile(self, group: KernelGroup) -> None:
        """Compile in another process, which starts again at the usual priority if it starves."""
        for low_priority in (True, False)[group in self._asked :]:
            if not cache_folder() or is_compiled(group):
                return
            helper = processes.start(_command("all", group), low_priority, **_SILENT)
            atexit.register(processes.kill, helper)
            if low_priority and processes.starves(helper, lambda: group in self._asked):
                processes.kill(helper)
            else:
                helper.wait()
                return

    def ready(self, wanted: Collection[KernelGroup]) -> bool:
        """Whether those kits are. If not, they are being got ready now."""
        for group in set(wanted) - self._asked:
            self._asked.add(group)
            threading.Thread(target=self._load, args=(group,), daemon=True).start()
        return self._ready.issuperset(wanted)

    def _load(self, group: KernelGroup) -> None:
        try:
            self._compiling[group].join() if group in self._compiling else self._compile(group)
            warm_up(group, helped=False)
        finally:  # a fault then shows in the flock's own thread
            self._ready.add(group)


if __name__ == "__main__":
    with _seldom_collecting():
        if sys.argv[1] == "help":
            _help(int(sys.argv[2]))
        else:
            warm_up(next(group for group in _KITS if str(group) == sys.argv[2]), helped=False)
