"""Measurements that need a fresh process: the real window, launching, and memory.

`probe(name)` runs one in this module as a script, which prints its figures as JSON.
"""

import json
import math
import os
import subprocess
import sys
import tempfile
import time
from collections.abc import Callable
from dataclasses import replace
from functools import partial
from typing import Any

import numpy as np
import psutil

from flock import Birds
from flock.core.initial_conditions import InitialConditions, continuing_from

from ...processes import command_for
from ...scene import presets
from ...scene.scene_file import Scene
from ...scene.view import View

Figures = dict[str, Any]
_WINDOW, _SECONDS, _STEPS_AN_HOUR = (1600, 900), 4.0, 60 * 3600


def probe(name: str, **environment: str) -> Figures:
    """The figures of one probe."""
    with tempfile.TemporaryDirectory(ignore_cleanup_errors=True) as preferences:
        done = subprocess.run(
            [*command_for(__name__), name, repr(time.time())],
            env=os.environ | {"VICSEK_LAB_CONFIG": preferences} | environment,
            capture_output=True,
            text=True,
        )
    if done.returncode:
        raise OSError(f"the {name} benchmark failed: {done.stderr.strip().splitlines()[-1:]}")
    return json.loads(done.stdout.splitlines()[-1])


def _in_window(scene: Scene, measure: Callable[[Any], Figures], preset: str = "") -> Figures:
    import pygame

    from ...window.launch import launch, start_display

    try:
        start_display()
    except OSError:
        pygame.display.quit()
        os.environ["SDL_VIDEODRIVER"] = "dummy"
    figures: Figures = {}

    def drive(app: Any) -> None:
        figures.update(measure(app), video_driver=pygame.display.get_driver())

    if launch(scene, preset, size=_WINDOW, drive=drive):
        sys.exit(1)
    return figures


def _rates(app: Any, name: str) -> Figures:
    app.run(1)
    frames, redraws, clock = app.pace.frames, app.pace.redraws, app.session.report.clock
    began = time.perf_counter()
    app.run(_SECONDS)
    seconds = time.perf_counter() - began
    return {
        f"{name}_fps": (app.pace.frames - frames) / seconds,
        f"{name}_redraws_per_second": (app.pace.redraws - redraws) / seconds,
        f"{name}_steps_per_second": (app.session.report.clock - clock) / seconds,
    }


def _window(n: int) -> Figures:

    from .steps import clumped

    # The box has the shape of the view, so that the birds cover all of it.
    sim = clumped(n, box=(math.sqrt(n), math.sqrt(n) / 2))
    scene = Scene(continuing_from(sim.snapshot(copy=True)), View(steps_per_second=60))
    del sim
    return _in_window(scene, partial(_rates, name=f"window_{n}"))


def _million() -> Figures:
    return _in_window(presets.preset("million"), partial(_rates, name="million_window"))


def _schools() -> Figures:
    """The opening scene, once two attractors have gathered it and a predator hunts."""
    scene = presets.preset("schools")
    sim = scene.initial.build()
    sim.add_predator(*sim.params.space.middle)
    for x in (22, 66):
        sim.add_attractor(x, 24)
    sim.step(600)
    scene = replace(scene, initial=continuing_from(sim.snapshot(copy=True)))
    return _in_window(scene, partial(_rates, name="schools_window"))


def _dusk() -> Figures:
    """Once the falcon is among the birds."""
    scene = presets.preset("dusk")
    (sim := scene.initial.build()).step(600)
    scene = replace(scene, initial=continuing_from(sim.snapshot(copy=True)))
    return _in_window(scene, partial(_rates, name="dusk_window"))


def _field() -> Figures:
    return _in_window(presets.preset("field-bands"), partial(_rates, name="field_window"))


def _own_rule(pairs: bool) -> Figures:
    """Vicsek's rule written over the pairs; or a wind, which needs none."""
    from .steps import clumped

    def align(birds: Birds) -> Any:
        return birds.directions + birds.sum_over_neighbours(birds.directions)

    def blow(birds: Birds) -> Any:
        return birds.wish + 0.01 * np.sin(birds.positions[:, ::-1] / 20, dtype=np.float32)

    sim = clumped(10_000 if pairs else 100_000)
    sim.rule = align if pairs else blow
    scene = Scene(continuing_from(sim.snapshot(copy=True)), View(steps_per_second=60))
    return _in_window(scene, partial(_rates, name="pairs_window" if pairs else "rule_window"))


def _cube() -> Figures:
    from .steps import clumped

    flock = clumped(100_000, dimensions=3).snapshot(copy=True)
    scene = Scene(continuing_from(flock), View(steps_per_second=60))
    return _in_window(scene, partial(_rates, name="cube_window"))


def _memory_in_space() -> Figures:
    """The birds fly far, so that the memory that counts their crossings is all in use."""
    from .steps import clumped

    resident, n = (lambda: psutil.Process().memory_info().rss), 2_000_000
    clumped(2000, dimensions=3)
    before = resident()
    sim = clumped(n, 20, dimensions=3, speed=10)
    return {"engine_bytes_per_bird_3d": (resident() - before) / sim.params.n}


def _slow_step() -> Figures:
    from .steps import usual_params

    scene = Scene(
        InitialConditions(usual_params(300_000, box=4, vision_degrees=300)),
        View(steps_per_second=60),
    )

    def measure(app: Any) -> Figures:
        import pygame

        moving = pygame.Event(pygame.MOUSEMOTION, pos=(1400, 300), rel=(0, 0), buttons=(0, 0, 0))
        pygame.time.set_timer(moving, 50)
        return _rates(app, "slow_step")

    return _in_window(scene, measure)


def _launch(began: float) -> Figures:
    def measure(app: Any) -> Figures:
        while app.session.frame.step == 0:
            app.run(0.001)
        launched = time.time() - began
        app.session.toggle_pause()
        app.run(1.5)
        used = time.process_time()
        app.run(3)
        return {
            "launch_seconds": launched,
            "paused_core_percent": (time.process_time() - used) / 0.03,
        }

    return _in_window(presets.preset(presets.OPENING), measure, presets.OPENING)


def _memory() -> Figures:
    from flock import Simulation

    from ...playback.player import Player
    from .steps import clumped, usual_params

    resident, n = (lambda: psutil.Process().memory_info().rss), 2_000_000
    player = Player(Scene(InitialConditions(usual_params(2000)), View(steps_per_second=6000)))
    marks = []
    for _ in range(2):  # the graph's history fills in the first hour, and stays that size
        for _ in range(_STEPS_AN_HOUR // 100):
            player.advance(1 / 60)
            player.frame()
        marks.append(resident())
    sim: Simulation = clumped(n, 20)
    engine = resident()
    del sim
    player = Player(Scene(InitialConditions(usual_params(n))))
    frames: list[object] = []  # as in the window: one being drawn, one waiting and one being made
    for _ in range(10):
        player.advance(1 / 30)
        frames = [*frames[-2:], player.frame()]
    return {
        "engine_bytes_per_bird": (engine - marks[1]) / n,
        "window_bytes_per_bird": (resident() - marks[1]) / n,
        "growth_mb_per_hour": (marks[1] - marks[0]) / 1e6,
    }


if __name__ == "__main__":
    _PROBES: dict[str, Callable[[], Figures]] = {
        "schools": _schools,
        "million": _million,
        "dusk": _dusk,
        "cube": _cube,
        "pairs": partial(_own_rule, True),
        "rule": partial(_own_rule, False),
        "field": _field,
        "memory_in_space": _memory_in_space,
        "slow_step": _slow_step,
        "memory": _memory,
        "launch": partial(_launch, float(sys.argv[2])),
    }
    print(
        json.dumps(_PROBES[sys.argv[1]]() if sys.argv[1] in _PROBES else _window(int(sys.argv[1])))
    )
