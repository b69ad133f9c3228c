"""Compiles every kernel that the window may call, so that no switch ever stalls it.

On a first launch a second process compiles the drawing while this one compiles the step.
"""

import subprocess
import sys
from pathlib import Path

from flock import Params, Simulation
from flock.observables import OBSERVABLES
from flock.setup import Setup
from flock.threads import usable_cores
from ui.picture.compose import picture
from ui.raster import cache_folder, is_compiled, mark_compiled
from ui.stage.player import Player
from ui.stage.scene import Scene
from ui.stage.view import View


def _warm_drawing() -> None:
    for params in (Params(n=4000), Params(boundary="open")):
        player = Player(Scene(Setup(params), View(dashboard=True, picked=0)))
        picture([player.frame()], (64, 64))
        for name in OBSERVABLES:
            player.sim.measure(name)


def warm_up() -> None:
    """Compile the kernels, or load them from the cache."""
    helper = None
    if cache_folder() and not is_compiled() and usable_cores() > 1:
        helper = subprocess.Popen(
            [sys.executable, "-m", "ui.window.warm_up"],
            cwd=Path(__file__).parents[2],
            stdout=subprocess.DEVNULL,
            stderr=subprocess.DEVNULL,
        )
    Simulation().step()
    if helper:
        helper.wait()
    _warm_drawing()
    mark_compiled()


if __name__ == "__main__":
    _warm_drawing()
