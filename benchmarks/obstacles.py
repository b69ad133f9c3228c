"""A step of 100,000 birds among 1,000 segments, beside the same flock with none, on one thread.

python benchmarks/obstacles.py [ROUNDS]

Each round starts from the same birds, so that clumps which the obstacles cause are not timed. The
column "settled" times them after 1,000 steps all the same.
"""

import statistics
import sys
import time
from pathlib import Path
from typing import Any

import numpy as np

sys.path.insert(0, str(Path(__file__).parents[1]))  # this checkout, whatever is installed

from flock import Params, Simulation
from flock.core.edits import AddObstacles
from flock.core.obstacles import read_obstacle

SIDE, STEPS = 223.6, 20


def _layouts() -> dict[str, list[Any]]:
    """Three ways to spend 1,000 segments."""
    random, along = np.random.default_rng(0), np.linspace(0, 1, 101)
    waves = [
        np.column_stack([x + 50 * along, y + 8 * np.sin(7 * along)])
        for x, y in random.uniform(0, SIDE, (10, 2))
    ]
    starts = random.uniform(0, SIDE, (1000, 1, 2))
    sticks = np.concatenate([starts, starts + random.uniform(-2, 2, starts.shape)], axis=1)
    return {"10 drawn walls": waves, "1,000 pillars": list(starts), "1,000 sticks": list(sticks)}


def _seconds(sim: Simulation, start: Any) -> float:
    """The time of a step of `sim`, soon after the snapshot `start`."""
    sim.go_on_from(start)
    sim.step(2)
    began = time.perf_counter()
    sim.step(STEPS)
    return (time.perf_counter() - began) / STEPS


def compare(name: str, lines: list[Any], reach: float, rounds: int) -> None:
    """Print the median ratio of steps with and without those `lines`, taken in turns."""
    params = Params(n=100_000, box=SIDE, noise=0.5, obstacle_range=reach)
    free, walled = Simulation(params, threads=1), Simulation(params, threads=1)
    walled.apply(AddObstacles(tuple(map(read_obstacle, lines))))
    words = []
    for label, steps in (("at the start", 0), ("settled", 1000)):
        for sim in (free, walled):
            sim.step(steps)
        starts = [sim.snapshot(copy=True) for sim in (free, walled)]
        times = [(_seconds(free, starts[0]), _seconds(walled, starts[1])) for _ in range(rounds)]
        ratio = statistics.median(among / alone for alone, among in times)
        words.append(f"{label} {ratio:.2f} × {1e3 * statistics.median(t for t, _ in times):.2f} ms")
    print(f"{name}, range {reach:g}: {', '.join(words)}", flush=True)


if __name__ == "__main__":
    for layout, obstacles in _layouts().items():
        for obstacle_range in (2, 8):
            compare(layout, obstacles, obstacle_range, int(sys.argv[1]) if sys.argv[1:] else 9)
