"""The cost of the real step, for the usual flock and for the hard ones."""

import statistics
import subprocess
import sys
import time
from typing import Any

from flock import Params, Simulation
from flock.core.model import element_count

from ...scene import presets

CLUMPING_STEPS = 500
_ROUNDS = 7


def usual_params(n: int, **changes: Any) -> Params:
    """Density 2, R = 1, v₀ = 0.5 and uniform noise 0.2."""
    side = (n / 2) ** (1 / changes.get("dimensions", 2))
    usual: dict[str, Any] = {"n": n, "box": side, "noise_kind": "uniform", "noise": 0.2}
    return Params(**usual | changes)


def clumped(n: int, steps: int = CLUMPING_STEPS, **changes: Any) -> Simulation:
    """The usual flock, after it has had time to clump."""
    sim = Simulation(usual_params(n, **changes))
    sim.step(steps)
    return sim


def on_threads(sim: Simulation, threads: int) -> Simulation:
    """A copy that always uses that many threads."""
    return Simulation.from_snapshot(sim.snapshot(copy=True), threads=threads)


def large_schools(n: int) -> Simulation:
    """The opening scene's rules and density, with `n` birds that have had time to school."""
    initial = presets.preset("schools").initial
    density = element_count(initial.params) / initial.params.space.volume
    sim = initial.with_changes({"n": n, "density": density}).build()
    assert isinstance(sim, Simulation)
    sim.step(CLUMPING_STEPS)
    return sim


def frozen(sim: Simulation, **changes: Any) -> Simulation:
    """A copy on one thread whose birds stay put, so that other rules meet the same crowds."""
    copy = on_threads(sim, 1)
    copy.set(speed=0, **changes)
    return copy


def seconds_a_step(jobs: dict[str, tuple[Any, int]]) -> dict[str, float]:
    """Medians for things with `step(count)`. They take turns, so a busy spell hits them alike.

    One that has `rewind()` starts each round from the same birds.
    """
    times: dict[str, list[float]] = {name: [] for name in jobs}
    for _ in range(_ROUNDS):
        for name, (step_runner, steps) in jobs.items():
            getattr(step_runner, "rewind", lambda: None)()
            began = time.perf_counter()
            step_runner.step(steps)
            times[name].append((time.perf_counter() - began) / steps)
    return {name: statistics.median(values) for name, values in times.items()}


def measure_steps() -> dict[str, float]:
    """Step times, and the hard cases as multiples of the usual step."""
    usual, attracted = clumped(100_000), Simulation(usual_params(100_000))
    attracted.add_attractor(100, 100)
    attracted.step(400)
    hull = {"box": 20, "speed": 0.03, "noise_kind": "vectorial", "noise": 0.3, "boundary": "open"}
    schools, cube = large_schools(100_000), clumped(100_000, dimensions=3)
    added_off = {"separation_strength": 0, "cohesion_strength": 0, "max_turn_degrees": 180}
    widest = schools.params.cohesion_radius
    cost = seconds_a_step(
        {
            "usual": (usual, 100),
            "one_thread": (on_threads(usual, 1), 50),
            "cube": (cube, 20),
            "cube_one_thread": (on_threads(cube, 1), 20),
            "million": (clumped(1_000_000), 10),
            "small": (clumped(200), 10_000),
            "small_box": (clumped(100_000, 10, box=4), 4),
            "attractor": (attracted, 5),
            "walls": (clumped(100_000, boundary="reflecting"), 60),
            "vision": (clumped(100_000, vision_degrees=120), 60),
            "nearest": (clumped(100_000, 200, neighbours="nearest"), 12),
            "schools": (schools, 20),
            "schools_plain": (frozen(schools, radius=widest, **added_off), 20),
            "schools_still": (frozen(schools), 20),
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
        "schools_steps_per_second": 1 / cost["schools"],
        "schools_ratio": cost["schools_still"] / cost["schools_plain"],
        "gathered_steps_per_second": 1 / cost["gathered"],
    } | {f"{name}_ratio": cost[name] / cost["usual"] for name in hard}


def measure_contention() -> dict[str, float]:
    """The default threads against one thread, while another process spins."""
    sim = clumped(100_000)
    spin = "import time\nend = time.time() + 30\nwhile time.time() < end: pass"
    with subprocess.Popen([sys.executable, "-c", spin]) as rival:
        try:
            cost = seconds_a_step({"team": (sim, 250), "alone": (on_threads(sim, 1), 250)})
        finally:
            rival.kill()
    return {"contention_ratio": cost["team"] / cost["alone"]}
