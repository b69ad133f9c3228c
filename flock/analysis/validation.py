"""Known results that a right implementation reproduces, each with controls that must miss them."""

import csv
import math
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any

import numpy as np

from flock.analysis.summary import digest, moments, summary_row
from flock.analysis.sweeps import sample
from flock.core.initial_conditions import InitialConditions
from flock.core.markers import MarkerPosition
from flock.core.model import MODELS, element_count, population


@dataclass(frozen=True)
class Case:
    """A time average, of which the median over `seeds` runs is to be `value` ± `tolerance`.

    In `params`, a bare `attractor` or `predator` means one in the middle of the box, and `field`
    means that model. A control is more such words, which switch off or reverse what it is about.
    """

    case: str
    params: str
    discard: int
    steps: int
    seeds: int
    observable: str  # with _size after it, the mean counts without its sign
    value: float
    tolerance: float
    controls: str  # parted by semicolons
    kind: str = "exact"  # or "published", or "another implementation"
    source: str = ""
    every: int = 1  # steps between measurements

    def initial(self) -> InitialConditions:
        """The flock to run."""
        words = self.params.split()
        spots = {
            f"{kind}s": (MarkerPosition(),) * (kind in words) for kind in ("predator", "attractor")
        }
        changes = dict(word.split("=") for word in words if "=" in word)
        return InitialConditions(
            MODELS["field" if "field" in words else "birds"].defaults,
            predators=spots["predators"],
            attractors=spots["attractors"],
        ).with_changes(changes)

    def control_cases(self) -> list["Case"]:
        """The same check on flocks that must fail it."""
        return [
            replace(self, case=f"{self.case} with {words}", params=f"{self.params} {words}")
            for words in self.controls.split("; ")
        ]

    def accepts(self, measured: float) -> bool:
        """Whether a measured value is within the tolerance."""
        return abs(measured - self.value) <= self.tolerance

    @property
    def cost(self) -> int:
        """Steps of one bird. That of a fine cell of the field costs about ten."""
        params = self.initial().params
        weight = 10 if "field" in self.params.split() else 1
        return weight * element_count(params) * (self.discard + self.steps) * self.seeds


def _exact_cases() -> list[Case]:
    """Tolerances are about four standard errors, plus any finite-size correction."""
    gas, ordered = "n=400 box=20 noise_kind=uniform noise=1", "n=400 box=8 noise=0.1"
    uniform = "n=4000 box=4 radius=10 noise_kind=uniform noise=0.5"
    gaussian = "n=4000 box=4 radius=10 noise=1"
    led = "n=500 box=2 radius=10 noise=0.05 leaders=100 leader_turn=0.04"
    # When all see all under vectorial noise, order solves φ³ − φ² + η²/3 = 0 up to η = 2/3.
    vectorial = "n=4000 box=2 radius=10 dimensions=3 noise_kind=vectorial start=aligned"
    below_jump = float(np.roots([1, -1, 0, 0.6**2 / 3]).real.max())
    # fmt: off
    return [
        Case("gas-order-squared", gas, 1, 20_000, 1, "order_squared", 1 / 400, 7e-5, "noise=0.8"),
        Case("gas-binder", gas, 1, 20_000, 1, "binder", 1 / 3, 0.02, "noise=0"),
        Case("ordered-binder", ordered, 1000, 2000, 1, "binder", 2 / 3, 0.001, "radius=0"),
        Case("all-see-all-uniform", uniform, 5, 500, 1, "order", 2 / math.pi, 0.001,
             "radius=0; noise_kind=gaussian"),
        Case("all-see-all-gaussian", gaussian, 5, 500, 1, "order", math.exp(-0.5), 0.0015,
             "radius=0; noise_kind=uniform"),
        Case("well-mixed-leaders", led, 5, 4000, 1, "turning", 0.04 * 100 / 500, 0.00015,
             "leader_turn=-0.04; leaders=0"),
        Case("all-see-all-speed", f"{uniform} speed_exponent=2", 5, 500, 1, "mean_speed",
             0.5 * (2 / math.pi) ** 2, 0.0008, "speed_exponent=0; radius=0"),
        Case("gas-order-squared-3d", f"{gas} box=6 dimensions=3", 1, 20_000, 1, "order_squared",
             1 / 400, 6e-5, "noise=0.8"),
        Case("gas-binder-3d", f"{gas} dimensions=3", 1, 20_000, 1, "binder", 4 / 9, 0.012,
             "dimensions=2"),
        Case("all-see-all-uniform-3d", f"{uniform} dimensions=3", 5, 500, 1, "order", 0.5, 0.0012,
             "radius=0; dimensions=2"),
        Case("all-see-all-vectorial-3d", f"{vectorial} noise=0.6", 50, 500, 1, "order", below_jump,
             0.0015, "radius=0; dimensions=2"),
        # Past the jump, only chance leaves any order: a few times 1/√n.
        Case("above-the-jump-3d", f"{vectorial} noise=0.69", 200, 500, 1, "order", 0.0, 0.1,
             "noise=0.66"),
    ]
    # fmt: on


def _field_cases() -> list[Case]:
    """With no noise, the tolerances cover the grid's error, which falls as the cell squared."""
    # A strip too narrow to buckle, with coefficients that differ, so that none can be mixed up.
    v0, advection, pressure, saturation, critical = 1.2, 0.9, 1.1, 0.8, 1.3
    terms = f"field start=aligned speed={v0} advection={advection} pressure={pressure}"
    terms += f" saturation={saturation} critical_density={critical}"
    band, uniform = f"{terms} box=160x2 cell=0.5 density=1.35", f"{terms} box=16 density=2"
    speed = math.sqrt(pressure * v0 + advection * v0 / (3 * saturation))
    gas = critical - 2 * v0**2 / (9 * saturation * speed**2)
    liquid = gas + 2 * v0**2 / (3 * saturation * speed**2)
    order = math.sqrt((2 - critical) / saturation) / 2
    stormy = "field box=48x32 density=1.25 noise=0.2 attractor predator"
    # fmt: off
    return [
        Case("field-band-speed", band, 12_000, 200, 1, "band_speed", speed, 0.004,
             "advection=1; pressure=1"),
        Case("field-gas-density", band, 12_000, 200, 1, "lowest_density", gas, 0.004,
             "saturation=1; critical_density=1.28"),
        Case("field-band-density", band, 12_000, 200, 1, "highest_density", liquid, 0.004,
             "saturation=1; advection=1"),
        Case("field-uniform-order", uniform, 600, 10, 1, "order", order, 1e-6,
             "saturation=1; critical_density=2.5"),
        Case("field-mass", stormy, 1000, 10, 1, "mass", 48 * 32 * 1.25, 1e-9, "density=1.25000001"),
    ]
    # fmt: on


def cases() -> list[Case]:
    """Every known result."""
    with Path(__file__).with_name("known_results.csv").open(encoding="utf-8", newline="") as file:
        rows = list(csv.reader(file))[1:]
    types: Any = (str, str, int, int, int, str, float, float, str, str, str, int)
    listed = [Case(*(read(cell) for read, cell in zip(types, row, strict=True))) for row in rows]
    return listed + _exact_cases() + _field_cases()


def _average(case: Case, seed: int) -> float:
    sim = replace(case.initial(), seed=seed).build(threads=1)
    sim.step(case.discard)
    name = case.observable.removesuffix("_size")
    others = [name] * (name in sim.observables and name != "order")
    run = digest(moments(sample(sim, case.steps, ["order", *others], case.every), others), 0)
    row = summary_row([run], others, population(sim.params), 1) | {"order_squared": run.means[1]}
    return float(row[name] if name == case.observable else abs(row[name]))


def measure(case: Case, seed: int = 0) -> float:
    """The median over the case's seeds. No run is left out, and no two `seed`s share a run."""
    first = seed * case.seeds
    return float(np.median([_average(case, (first + run) % 2**63) for run in range(case.seeds)]))
