"""Compiles or loads, in this process, every kernel that the window may call.

Kernels come in groups, one for each model and number of dimensions. A group has three parts, which
separate processes can compile at once. What a user's rule adds is another group, of one part.
Run as a program, this module is such a process.

Numba is imported inside the functions, so that the window opens without waiting for it.
"""

import contextlib
import gc
import inspect
import os
import sys
from collections.abc import Callable, Iterator, Sequence
from pathlib import Path
from typing import Any

from flock.core.edits import AddObstacles, SetRule
from flock.core.initial_conditions import InitialConditions
from flock.core.model import MODELS, KernelGroup
from flock.core.obstacles import Obstacle
from flock.dlls import loading_dlls

from .. import processes
from ..playback.presentation import presentation_of
from ..scene.scene_file import Scene
from ..scene.view import View

# The last part holds the searches that few scenes need.
PARTS = ("step", "drawing", "rare")


def all_groups() -> set[KernelGroup]:
    return {
        KernelGroup(name, dimensions, for_rule)
        for name, model in MODELS.items()
        if not model.kernels_from
        for dimensions in model.dimensions
        for for_rule in (False, model.takes(SetRule))
    }


def parts_of(group: KernelGroup) -> tuple[str, ...]:
    return ("rule",) if group.for_rule else PARTS


def command(group: KernelGroup, parts: Sequence[str]) -> list[str]:
    """Return the command that compiles those `parts` of `group`, and ends if this process does."""
    return [*processes.command_for(__name__), str(os.getpid()), *map(str, group[:2]), *parts]


def _file_for(group: KernelGroup, purpose: str) -> Path | None:
    """Return a file in the cache for this version of `group`, or None if there is no cache.

    The word `purpose` begins its name.
    """
    from flock.compiled.cache_folder import source_digest

    from ..drawing.raster import cache_folder

    model, folder = MODELS[group.model], cache_folder()
    folders = (Path(inspect.getfile(type(part))).parent for part in (model, presentation_of(model)))
    version = source_digest(path for each in folders for path in each.rglob("*.py"))
    purpose += "_for_rule" * group.for_rule
    return folder and folder / f"{purpose}-{group.model}-{group.dimensions}-{version}"


def progress_file(group: KernelGroup) -> Path | None:
    """Return the file that grows by a byte whenever any process compiles a function of `group`."""
    return _file_for(group, "progress")


def needs_compiling(group: KernelGroup) -> bool:
    """Return whether there is a cache, and it lacks something that the window needs of `group`."""
    from flock.compiled.cache import marker_is_valid

    return (marker := _file_for(group, "complete")) is not None and not marker_is_valid(marker)


def _warm_drawing(group: KernelGroup) -> None:
    from ..drawing.compose import picture
    from ..playback.player import Player

    view = View(dashboard=True, theme="dusk")
    for params in MODELS[group.model].samples(group.dimensions):
        frame = (player := Player(Scene(InitialConditions(params), view))).frame()
        picture([frame], (64, 64))
        for name in (name for name, each in frame.observables.items() if each.is_compiled):
            player.source.measure(name)


def _warm_obstacles(group: KernelGroup) -> None:
    from ..drawing.compose import picture
    from ..playback.player import Player

    if (model := MODELS[group.model]).takes(AddObstacles) and group.dimensions == 3:
        pillar = Obstacle(((1.0, 1.0),), 1.0)
        initial = InitialConditions(model.samples(group.dimensions)[-1], obstacles=(pillar,))
        picture([Player(Scene(initial)).frame()], (64, 64))


def _warm_movies() -> None:
    from ..drawing.canvas import Canvas
    from ..drawing.raster.video_planes import video_planes

    video_planes(Canvas((2, 2)).pixels)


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


def on_each_compiled(callback: Callable[[], object]) -> contextlib.AbstractContextManager[Any]:
    """Within the block, call `callback` whenever this process has compiled a function."""
    with loading_dlls():
        from numba.core import event

    class Listener(event.Listener):
        def on_start(self, _: object) -> None:
            """Do nothing, as only finished work counts."""

        def on_end(self, _: object) -> None:
            callback()

    return event.install_listener("numba:compile", Listener())


def warm_up(group: KernelGroup, parts: Sequence[str] = ()) -> None:
    """Compile or load those `parts` of `group`, or else all. After all, mark it as cached."""
    from flock.compiled.cache import write_marker

    model, dimensions, parts = MODELS[group.model], group.dimensions, parts or parts_of(group)
    with _seldom_collecting():
        if "step" in parts:
            model.precompile(dimensions, "step")
            InitialConditions(model.samples(dimensions)[-1]).build().step()
        if "drawing" in parts:
            model.precompile(dimensions, "usual")
            _warm_drawing(group)
        if "rare" in parts:
            model.precompile(dimensions, "rare")
            _warm_obstacles(group)
            _warm_movies()
        if "rule" in parts:
            model.precompile(dimensions, "rule")
    if set(parts) == set(parts_of(group)) and (marker := _file_for(group, "complete")):
        write_marker(marker)


def _main(parent: str, model: str, dimensions: str, *parts: str) -> None:
    """Compile `parts` of a group, reporting progress, for as long as the process `parent` lives."""
    processes.exit_with(int(parent))
    group = KernelGroup(model, int(dimensions), "rule" in parts)
    progress = progress_file(group) or Path(os.devnull)

    def count_one() -> None:
        with contextlib.suppress(OSError), progress.open("ab") as file:
            file.write(b".")

    with on_each_compiled(count_one):
        warm_up(group, parts)


if __name__ == "__main__":
    _main(*sys.argv[1:])
