"""Measurements that need a fresh process: the real window, launching, and memory.

`probe(name)` runs this module as a script, which makes one measurement and prints it as JSON.
"""

import json
import math
import os
import subprocess
import sys
import tempfile
import time
from collections.abc import Callable, Sequence
from dataclasses import replace
from functools import partial
from typing import Any

import numpy as np
import psutil

from flock import Birds, Simulation
from flock.core.initial_conditions import InitialConditions, continuing_from

from ...processes import command_for
from ...scene import presets
from ...scene.scene_file import Scene
from ...scene.view import View
from .steps import clumped, usual_params

Figures = dict[str, Any]
_WINDOW_SIZE, _MEASURED_SECONDS, _STEPS_AN_HOUR = (1600, 900), 4.0, 60 * 3600


def probe(name: str, **environment: str) -> Figures:
    """Make one measurement in a new process with default preferences, and return its figures.

    `name` is a key of `_PROBES` below, or a number of birds to show in the window. `environment`
    gives extra environment variables. Raises OSError if the process fails.
    """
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
    """Open the window on a scene, call `measure(app)`, and return its figures and the driver.

    Without a display, SDL's dummy video driver is used. `preset` is the scene's name, if it has
    one.
    """
    import pygame

    from ...window.launch import run_window, start_display

    try:
        start_display()
    except OSError:
        pygame.display.quit()
        os.environ["SDL_VIDEODRIVER"] = "dummy"
    figures: Figures = {}

    def drive(app: Any) -> None:
        figures.update(measure(app), video_driver=pygame.display.get_driver())

    if run_window(scene, preset, size=_WINDOW_SIZE, drive=drive).exit_status():
        sys.exit(1)
    return figures


def _rates(app: Any, name: str) -> Figures:
    """Run the window for a few seconds, and return its frames, redraws and steps a second.

    `app` is the window's `App`. The keys are `name` followed by `_fps`, `_redraws_per_second` and
    `_steps_per_second`. The first second is not counted.
    """
    app.run(1)
    frames, redraws, clock = app.pace.frames, app.pace.redraws, app.session.report.clock
    began = time.perf_counter()
    app.run(_MEASURED_SECONDS)
    seconds = time.perf_counter() - began
    return {
        f"{name}_fps": (app.pace.frames - frames) / seconds,
        f"{name}_redraws_per_second": (app.pace.redraws - redraws) / seconds,
        f"{name}_steps_per_second": (app.session.report.clock - clock) / seconds,
    }


def _window_rates(scene: Scene, name: str) -> Figures:
    """Play a scene in the window, and return its rates under keys that begin with `name`."""
    return _in_window(scene, partial(_rates, name=name))


def _scene_of(sim: Simulation) -> Scene:
    """Return a scene that continues from a copy of `sim`, at 60 steps a second."""
    return Scene(continuing_from(sim.snapshot(copy=True)), View(steps_per_second=60))


def _resident_bytes() -> int:
    return psutil.Process().memory_info().rss


def _usual_flock(n: int) -> Figures:
    """Measure the window's rates with `n` birds under the benchmarks' standard parameters."""
    # The box has the shape of the view, so that the birds cover all of it.
    scene = _scene_of(clumped(n, box=(math.sqrt(n), math.sqrt(n) / 2)))
    return _window_rates(scene, f"window_{n}")


def _preset_under_way(name: str, attractors: Sequence[tuple[float, float]] = ()) -> Figures:
    """Measure the window's rates on the preset `name`, after 600 steps.

    If `attractors` are given, as points (x, y), a predator is added with them.
    """
    scene = presets.preset(name)
    sim = scene.initial.build()
    if attractors:
        sim.add_predator(*sim.params.space.middle)
    for point in attractors:
        sim.add_attractor(*point)
    sim.step(600)
    scene = replace(scene, initial=continuing_from(sim.snapshot(copy=True)))
    return _window_rates(scene, f"{name}_window")


def _own_rule(pairs: bool) -> Figures:
    """Measure the window's rates under a user's rule written in Python.

    With `pairs`, it is Vicsek's rule as a sum over neighbours, for 10,000 birds.
    Otherwise it is a wind, which needs no neighbours, for 100,000.
    """

    def align(birds: Birds) -> Any:
        return birds.directions + birds.sum_over_neighbours(birds.directions)

    def blow(birds: Birds) -> Any:
        return birds.wish + 0.01 * np.sin(birds.positions[:, ::-1] / 20, dtype=np.float32)

    sim = clumped(10_000 if pairs else 100_000)
    sim.rule = align if pairs else blow
    return _window_rates(_scene_of(sim), "pairs_window" if pairs else "rule_window")


def _memory_in_space() -> Figures:
    """Measure the engine's bytes per bird in three dimensions.

    The birds fly far, so that the memory that counts their crossings of the box is all in use.
    """
    clumped(2000, dimensions=3)  # This loads the kernels, whose memory must not count.
    before = _resident_bytes()
    sim = clumped(2_000_000, 20, dimensions=3, speed=10)
    return {"engine_bytes_per_bird_3d": (_resident_bytes() - before) / sim.params.n}


def _slow_step() -> Figures:
    """Measure how often the controls are redrawn while steps are very slow and the mouse moves."""
    initial = InitialConditions(usual_params(300_000, box=4, vision_degrees=300))

    def measure(app: Any) -> Figures:
        import pygame

        moving = pygame.Event(pygame.MOUSEMOTION, pos=(1400, 300), rel=(0, 0), buttons=(0, 0, 0))
        pygame.time.set_timer(moving, 50)
        return _rates(app, "slow_step")

    return _in_window(Scene(initial, View(steps_per_second=60)), measure)


def _launch(began: float) -> Figures:
    """Measure the seconds to the first moving frame, and the processor's use while paused.

    `began` is the `time.time()` at which this process was started. If there is compiling to do, the
    seconds to the small flock that flies meanwhile are measured too.
    """
    from ...window import launch

    figures: Figures = {}
    show_usually = launch.show_splash

    def show_and_note(*arguments: Any, **options: Any) -> None:
        show_usually(*arguments, **options)
        if options.get("background"):
            figures.setdefault("preview_seconds", time.time() - began)

    launch.show_splash = show_and_note

    def measure(app: Any) -> Figures:
        while app.session.frame.step == 0:
            app.run(0.001)
        launched = time.time() - began
        app.session.toggle_pause()
        app.run(1.5)
        used = time.process_time()
        app.run(3)
        return figures | {
            "launch_seconds": launched,
            "paused_core_percent": (time.process_time() - used) / 0.03,
        }

    return _in_window(presets.preset(presets.OPENING), measure, presets.OPENING)


def _memory() -> Figures:
    """Measure the bytes per bird, with and without frames to draw, and the growth in an hour."""
    from ...playback.player import Player

    n = 2_000_000
    player = Player(Scene(InitialConditions(usual_params(2000)), View(steps_per_second=6000)))
    after_hour = []
    for _ in range(2):  # The graph's history fills in the first hour, and then stays that size.
        for _ in range(_STEPS_AN_HOUR // 100):
            player.advance(1 / 60)
            player.frame()
        after_hour.append(_resident_bytes())
    sim = clumped(n, 20)
    engine = _resident_bytes()
    del sim
    player = Player(Scene(InitialConditions(usual_params(n))))
    # Keep three frames, as the window does: one being drawn, one waiting and one being made.
    frames: list[object] = []
    for _ in range(10):
        player.advance(1 / 30)
        frames = [*frames[-2:], player.frame()]
    return {
        "engine_bytes_per_bird": (engine - after_hour[1]) / n,
        "window_bytes_per_bird": (_resident_bytes() - after_hour[1]) / n,
        "growth_mb_per_hour": (after_hour[1] - after_hour[0]) / 1e6,
    }


if __name__ == "__main__":
    _PROBES: dict[str, Callable[[], Figures]] = {
        "schools": partial(_preset_under_way, "schools", [(22, 24), (66, 24)]),
        "million": lambda: _window_rates(presets.preset("million"), "million_window"),
        "dusk": partial(_preset_under_way, "dusk"),
        "cube": lambda: _window_rates(_scene_of(clumped(100_000, dimensions=3)), "cube_window"),
        "pairs": partial(_own_rule, True),
        "rule": partial(_own_rule, False),
        **{name: partial(_preset_under_way, name) for name in presets.RULE_GALLERY},
        "field": lambda: _window_rates(presets.preset("field-bands"), "field_window"),
        "memory_in_space": _memory_in_space,
        "slow_step": _slow_step,
        "memory": _memory,
        "launch": partial(_launch, float(sys.argv[2])),
    }
    chosen = sys.argv[1]
    print(json.dumps(_PROBES[chosen]() if chosen in _PROBES else _usual_flock(int(chosen))))
