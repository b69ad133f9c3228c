"""The step beside pyvicsek 0.3.0 and the k-d tree reference, on one clumped flock in one run.

pip install pyvicsek==0.3.0 && python benchmarks/peer.py [DIMENSIONS]
"""

import math
import sys
from pathlib import Path

import vicsek

sys.path.insert(0, str(Path(__file__).parents[1]))  # this checkout, whatever is installed

from flock import Simulation, reference
from flock.core.threads import usable_cores
from ui.cli.bench.steps import clumped, on_threads, seconds_per_step

N = 100_000


class Ours:
    """Vicsek Lab. It would otherwise take many more steps than the others, and clump further."""

    def __init__(self, sim: Simulation, threads: int) -> None:
        self.start, self.threads = sim, threads

    def rewind(self) -> None:
        """Go back to the first birds."""
        self.sim = on_threads(self.start, self.threads)
        self.sim.step(2)

    def step(self, steps: int) -> None:
        """Advance."""
        self.sim.step(steps)


class Peer:
    """pyvicsek on the same birds."""

    def __init__(self, sim: Simulation, threads: int) -> None:
        p, self.threads = sim.params, threads
        birds = vicsek.initialize_random_particles(p.n, p.size[0], p.speed, p.dimensions, seed=0)
        # Its noise is a random vector added to the mean velocity. This size turns a bird by the
        # same root mean square angle as our uniform noise, about.
        plane = p.dimensions == 2
        noise = math.sqrt(2 / 3) * math.pi * p.noise if plane else math.sqrt(3 * p.noise)
        self.model = vicsek.Vicsek(p.size[0], birds, p.radius, p.speed, noise, seed=0)
        self.model.positions = sim.positions
        self.model.velocities = p.speed * sim.directions

    def step(self, steps: int) -> None:
        """Advance."""
        with vicsek.use_kernel(True, threads=self.threads):
            for _ in range(steps):
                self.model.step()


class Reference:
    """flock.reference on the same birds."""

    def __init__(self, sim: Simulation) -> None:
        self.params, self.time = sim.params, sim.steps
        self.flock = reference.Flock(sim.positions, sim.directions)

    def step(self, steps: int) -> None:
        """Advance."""
        for _ in range(steps):
            self.flock = reference.step(self.flock, self.params, 0, self.time)
            self.time += 1


def main() -> None:
    """Print each engine's cost, and its multiple of ours on as many threads."""
    sim = clumped(N, dimensions=int(sys.argv[1]) if sys.argv[1:] else 2)
    jobs: dict[str, tuple[object, int]] = {}
    for threads in sorted({1, usable_cores()}):
        jobs[f"Vicsek Lab, threads: {threads}"] = (Ours(sim, threads), 40)
        jobs[f"pyvicsek, threads: {threads}"] = (Peer(sim, threads), 3)
    cost = seconds_per_step(jobs | {"flock.reference, threads: 1": (Reference(sim), 1)})
    for name, seconds in cost.items():
        ratio = seconds / cost[f"Vicsek Lab, {name.partition(', ')[2]}"]
        print(f"{name:<34}{seconds * 1e3:8.2f} ms{seconds / N * 1e9:8.1f} ns a bird{ratio:8.1f} ×")


if __name__ == "__main__":
    main()
