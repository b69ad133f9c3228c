"""Timings of the engine's step, for a typical flock and for the cases that are slow."""

import statistics
import subprocess
import sys
import time
from collections.abc import Sequence
from functools import partial
from types import SimpleNamespace
from typing import Any

from flock import Params, Simulation
from flock.core.model import element_count

from ...scene import presets

_CLUMPING_STEPS = 500
_ROUNDS = 7


def usual_params(n: int, **changes: Any) -> Params:
    """Return the benchmarks' standard parameters for `n` birds, with any `changes` applied.

    They are density 2, R = 1, v₀ = 0.5 and uniform noise 0.2.
    """
    side = (n / 2) ** (1 / changes.get("dimensions", 2))
    usual: dict[str, Any] = {"n": n, "box": side, "noise_kind": "uniform", "noise": 0.2}
    return Params(**usual | changes)


def clumped(n: int, steps: int = _CLUMPING_STEPS, **changes: Any) -> Simulation:
    """Return a flock with `usual_params(n, **changes)` that has had `steps` steps to clump."""
    sim = Simulation(usual_params(n, **changes))
    sim.step(steps)
    return sim


def on_threads(sim: Simulation, threads: int) -> Simulation:
    """Return a copy of `sim` that always steps on that many `threads`."""
    return Simulation.from_snapshot(sim.snapshot(copy=True), threads=threads)


def large_schools(n: int) -> Simulation:
    """Return `n` birds that have had time to school, under the "schools" rules and density."""
    initial = presets.preset("schools").initial
    density = element_count(initial.params) / initial.params.space.volume
    sim = initial.with_changes({"n": n, "density": density}).build()
    assert isinstance(sim, Simulation)
    sim.step(_CLUMPING_STEPS)
    return sim


def motionless_copy(sim: Simulation, **changes: Any) -> Simulation:
    """Return a copy of `sim` with zero speed and the parameter `changes`, on one thread.

    Its birds stay where they are, so different rules can be timed on the same crowds.
    """
    copy = on_threads(sim, 1)
    copy.set(speed=0, **changes)
    return copy


def measuring(sim: Simulation, names: Sequence[str]) -> SimpleNamespace:
    """Return an object whose `step` advances `sim`, and measures `names` after every step."""
    return SimpleNamespace(step=partial(sim.series, names=names))


def seconds_per_step(jobs: dict[str, tuple[Any, int]]) -> dict[str, float]:
    """Return the median seconds that one step takes, for each of the `jobs` by name.

    A job is an object with a method `step(count)`, and the count to time in each round. The jobs
    take turns, so that a busy spell on the machine slows them alike. An object that has a method
    `rewind()` is rewound before each round, so that it starts from the same birds.
    """
    times: dict[str, list[float]] = {name: [] for name in jobs}
    for _ in range(_ROUNDS):
        for name, (stepper, steps) in jobs.items():
            getattr(stepper, "rewind", lambda: None)()
            began = time.perf_counter()
            stepper.step(steps)
            times[name].append((time.perf_counter() - began) / steps)
    return {name: statistics.median(values) for name, values in times.items()}


def measure_steps() -> dict[str, float]:
    """Return step times and rates by name, and the slow cases as multiples of the usual step."""
    usual, attracted = clumped(100_000), Simulation(usual_params(100_000))
    attracted.add_attractor(100, 100)
    attracted.step(400)
    hull = {"box": 20, "speed": 0.03, "noise_kind": "vectorial", "noise": 0.3, "boundary": "open"}
    schools, cube = large_schools(100_000), clumped(100_000, dimensions=3)
    align_only = {"separation_strength": 0, "cohesion_strength": 0, "max_turn_degrees": 180}
    widest, small = schools.params.cohesion_radius, clumped(200)
    cost = seconds_per_step(
        {
            "usual": (usual, 100),
            "one_thread": (on_threads(usual, 1), 50),
            "cube": (cube, 20),
            "cube_one_thread": (on_threads(cube, 1), 20),
            "million": (clumped(1_000_000), 10),
            "small": (small, 10_000),
            "measured": (measuring(small, ["order", *small.model.usual_observables]), 5000),
            "all_measured": (measuring(small, list(small.model.observables)), 300),
            "small_box": (clumped(100_000, 10, box=4), 4),
            "attractor": (attracted, 5),
            "walls": (clumped(100_000, boundary="reflecting"), 60),
            "vision": (clumped(100_000, vision_degrees=120), 60),
            "nearest": (clumped(100_000, 200, neighbours="nearest"), 12),
            "schools": (schools, 20),
            "schools_plain": (motionless_copy(schools, radius=widest, **align_only), 20),
            "schools_still": (motionless_copy(schools), 20),
            "gathered": (clumped(2000, 10_000, hull_force="mean", **hull), 1000),
        }
    )
    hard = ("million", "small_box", "attractor", "walls", "vision", "nearest")
    return {
        "step_100k_ms": 1e3 * cost["usual"],
        "step_100k_one_thread_ms": 1e3 * cost["one_thread"],
        "step_3d_ms": 1e3 * cost["cube"],
        "step_3d_one_thread_ms": 1e3 * cost["cube_one_thread"],
        "step_200_us": 1e6 * cost["small"],
        "measured_200_us": 1e6 * cost["measured"],
        "all_measured_200_us": 1e6 * cost["all_measured"],
        "schools_steps_per_second": 1 / cost["schools"],
        "schools_ratio": cost["schools_still"] / cost["schools_plain"],
        "gathered_steps_per_second": 1 / cost["gathered"],
    } | {f"{name}_ratio": cost[name] / cost["usual"] for name in hard}


def measure_contention() -> dict[str, float]:
    """Return the step time on the default threads over that on one, beside a busy process."""
    sim = clumped(100_000)
    spin = "import time\nend = time.time() + 30\nwhile time.time() < end: pass"
    with subprocess.Popen([sys.executable, "-c", spin]) as busy_process:
        try:
            cost = seconds_per_step({"team": (sim, 250), "alone": (on_threads(sim, 1), 250)})
        finally:
            busy_process.kill()
    return {"contention_ratio": cost["team"] / cost["alone"]}
