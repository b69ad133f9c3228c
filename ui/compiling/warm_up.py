"""Compiles every kernel that the window may call, so that no switch ever stalls it.

Kernels come in groups, one for each model and number of dimensions. That of the opening scene is
compiled behind the launch's notice: the step in this process, and the rest in a second one. The
other groups follow in the background, in processes of the lowest priority.
"""

import atexit
import contextlib
import gc
import inspect
import subprocess
import sys
import threading
from collections.abc import Collection, Iterator
from pathlib import Path
from typing import Any

from flock.compiled.cache import marker_is_valid, write_marker
from flock.compiled.cache_folder import source_digest
from flock.core.initial_conditions import InitialConditions
from flock.core.model import MODELS, KernelGroup
from flock.core.threads import usable_cores

from .. import processes
from ..drawing.compose import picture
from ..drawing.raster import cache_folder
from ..playback.player import Player
from ..playback.presentation import presentation_of
from ..scene.scene_file import Scene
from ..scene.view import View

_READY = "ready"
_SILENT: dict[str, Any] = {"stdout": subprocess.DEVNULL, "stderr": subprocess.DEVNULL}


def all_groups() -> set[KernelGroup]:
    """Return the kernel groups of every model."""
    return {KernelGroup(name, d) for name, model in MODELS.items() for d in model.dimensions}


def _command(job: str, group: KernelGroup) -> list[str]:
    """Return the command that runs this module for `group`, with the `job` "help" or "all"."""
    return [*processes.command_for(__name__), job, *map(str, group)]


def _marker_file(group: KernelGroup) -> Path | None:
    """Return the file that says the group is cached, for this very version of its code."""
    model, folder = MODELS[group.model], cache_folder()
    folders = (Path(inspect.getfile(type(part))).parent for part in (model, presentation_of(model)))
    version = source_digest(path for each in folders for path in each.rglob("*.py"))
    return folder and folder / f"complete-{group.model}-{group.dimensions}-{version}"


def needs_compiling(group: KernelGroup) -> bool:
    """Return whether there is a cache, and it lacks something that the window needs of `group`."""
    return (marker := _marker_file(group)) is not None and not marker_is_valid(marker)


def _warm_drawing(group: KernelGroup) -> None:
    """Draw and measure small sample flocks, to compile the kernels of `group` that this uses."""
    view = View(dashboard=True, theme="dusk")
    for params in MODELS[group.model].samples(group.dimensions):
        frame = (player := Player(Scene(InitialConditions(params), view))).frame()
        picture([frame], (64, 64))
        for name in frame.observables:
            player.source.measure(name)


@contextlib.contextmanager
def _seldom_collecting() -> Iterator[None]:
    """Collect garbage less often within the block.

    Numba makes millions of small objects, and searching them costs a tenth of the time to compile.
    """
    usual = gc.get_threshold()
    gc.set_threshold(200_000, 50, 100)
    try:
        yield
    finally:
        gc.set_threshold(*usual)


def _compile_as_helper(group: KernelGroup) -> None:
    """In a second process, compile all of `group` but the step.

    A line is printed once the window may open, before the rarely used kernels are compiled.
    """
    MODELS[group.model].precompile(group.dimensions, "usual")
    _warm_drawing(group)
    with contextlib.suppress(OSError):
        print(_READY, flush=True)
    MODELS[group.model].precompile(group.dimensions, "rare")


def warm_up(group: KernelGroup, use_helper: bool = True, hurry: bool = False) -> None:
    """Compile the kernels of `group`, or load them from the cache.

    If `use_helper` is true and there is a spare core, a second process shares the compiling. With
    `hurry`, this then returns while the rarely used kernels are still being compiled.
    """
    model, dimensions, helper = MODELS[group.model], group.dimensions, None
    if use_helper and needs_compiling(group) and usable_cores() > 1:
        streams: dict[str, Any] = _SILENT | {"stdout": subprocess.PIPE}
        helper = subprocess.Popen(_command("help", group), **streams)
    with _seldom_collecting():
        model.precompile(dimensions, "step")
        for line in helper.stdout if helper and helper.stdout else ():
            if line.strip() == _READY.encode():
                break
        model.precompile(dimensions, "usual")
        InitialConditions(model.samples(dimensions)[-1]).build().step()
        _warm_drawing(group)

    def finish() -> None:
        """Wait for the second process, load the rare kernels, and mark the group as cached."""
        if helper:
            helper.communicate()
        model.precompile(dimensions, "rare")
        if marker := _marker_file(group):
            write_marker(marker)

    if helper and hurry:
        threading.Thread(target=finish, daemon=True).start()
    else:
        finish()


class Kernels:
    """Tracks which kernel groups a window can use without waiting. Any thread may ask.

    The groups in `ready` are loaded already. If none is given, all count as loaded.
    """

    def __init__(self, ready: Collection[KernelGroup] = ()) -> None:
        self._ready = set(ready or all_groups())
        self._asked = set(self._ready)
        self._compiling: dict[KernelGroup, threading.Thread] = {}

    def compile_the_rest(self) -> None:
        """Compile the missing groups into the cache, in the background and at low priority."""
        for group in all_groups() - self._asked:
            self._compiling[group] = threading.Thread(
                target=self._compile, args=(group,), daemon=True
            )
            self._compiling[group].start()

    def _compile(self, group: KernelGroup) -> None:
        """Compile `group` into the cache in another process, and wait for that.

        Unless the window needs the group, the process has low priority. If it then gets too little
        time, it is started again at the usual priority.
        """
        for low_priority in (False,) if group in self._asked else (True, False):
            if not needs_compiling(group):
                return
            helper = processes.start(_command("all", group), low_priority, **_SILENT)
            atexit.register(processes.kill, helper)
            if low_priority and processes.wait_until_starved(helper, lambda: group in self._asked):
                processes.kill(helper)
            else:
                helper.wait()
                return

    def ready(self, wanted: Collection[KernelGroup]) -> bool:
        """Return whether the `wanted` groups are loaded, and start loading any that are not."""
        for group in set(wanted) - self._asked:
            self._asked.add(group)
            threading.Thread(target=self._load, args=(group,), daemon=True).start()
        return self._ready.issuperset(wanted)

    def _load(self, group: KernelGroup) -> None:
        """Wait for `group` to be compiled, load it into this process, and mark it as ready."""
        try:
            if group in self._compiling:
                self._compiling[group].join()
            else:
                self._compile(group)
            warm_up(group, use_helper=False)
        finally:  # A fault then shows in the flock's own thread.
            self._ready.add(group)


if __name__ == "__main__":
    with _seldom_collecting():
        job, asked = sys.argv[1], KernelGroup(sys.argv[2], int(sys.argv[3]))
        _compile_as_helper(asked) if job == "help" else warm_up(asked, use_helper=False)
