"""Compiles every kernel that the window may call, so that no switch ever stalls it.

On a first launch a second process compiles the neighbour searches and the drawing, while this one
compiles the rest of the step.
"""

import subprocess

from flock import Params, Simulation
from flock.initial_conditions import InitialConditions
from flock.observables import OBSERVABLES
from flock.precompile import compile_searches
from flock.threads import usable_cores

from ..locations import command_for
from ..picture.compose import picture
from ..raster import cache_folder, is_compiled, mark_compiled
from ..stage.player import Player
from ..stage.scene import Scene
from ..stage.view import View


def _warm_drawing() -> None:
    for params in (Params(n=4000), Params(boundary="open")):
        player = Player(Scene(InitialConditions(params), View(dashboard=True)))
        picture([player.frame()], (64, 64))
        for name in OBSERVABLES:
            player.source.measure(name)


def warm_up() -> None:
    """Compile the kernels, or load them from the cache."""
    helper = None
    if cache_folder() and not is_compiled() and usable_cores() > 1:
        helper = subprocess.Popen(
            command_for(__name__),
            stdout=subprocess.DEVNULL,
            stderr=subprocess.DEVNULL,
        )
    Simulation().step()
    if helper:
        helper.wait()
    _warm_drawing()
    mark_compiled()


if __name__ == "__main__":
    compile_searches()
    _warm_drawing()
