"""Known results that a right implementation reproduces: time averages, and exact values."""

import csv
import math
from dataclasses import dataclass, replace
from pathlib import Path

from flock.analysis.summary import digest, moments, summary_row
from flock.observables import OBSERVABLES
from flock.setup import Setup, Spot

# These flocks have two states, and each figure belongs to one of them. Seeds are tried in order
# until a run is in that state, which is judged by a criterion far looser than the tolerance.
_CIRCLING, _SCATTERED, _MOST_SEEDS = "hull-far-circling", "vision-60", 20


@dataclass(frozen=True)
class Case:
    """In `params`, a bare `attractor` or `predator` means one in the middle of the box."""

    case: str
    params: str
    discard: int
    steps: int
    observable: str
    value: float
    tolerance: float
    source: str

    def setup(self) -> Setup:
        """The flock to run."""
        words = self.params.split()
        spots = {f"{kind}s": (Spot(),) * (kind in words) for kind in ("predator", "attractor")}
        changes = dict(word.split("=") for word in words if "=" in word)
        return Setup(predators=spots["predators"], attractors=spots["attractors"]).with_changes(
            changes
        )

    @property
    def cost(self) -> int:
        """Bird-steps."""
        return self.setup().params.n * (self.discard + self.steps)


def _exact_cases() -> list[Case]:
    """Tolerances are about four standard errors, plus any finite-size correction."""
    gas, everyone = "n=400 box=20 noise_kind=uniform noise=1", "n=4000 box=4 radius=10"
    ordered = "n=400 box=8 noise=0.1"
    led = "n=500 box=2 radius=10 noise=0.05 leaders=100 leader_turn=0.04"
    return [
        Case(*row, source="exact")
        for row in (
            ("gas-order-squared", gas, 1, 20_000, "order_squared", 1 / 400, 7e-5),
            ("gas-binder", gas, 1, 20_000, "binder", 1 / 3, 0.02),
            ("ordered-binder", ordered, 1000, 2000, "binder", 2 / 3, 0.001),
            (
                "all-see-all-uniform",
                f"{everyone} noise_kind=uniform noise=0.5",
                5,
                500,
                "order",
                2 / math.pi,
                0.001,
            ),
            (
                "all-see-all-gaussian",
                f"{everyone} noise=1",
                5,
                500,
                "order",
                math.exp(-0.5),
                0.0015,
            ),
            ("well-mixed-leaders", led, 5, 4000, "turning", 0.008, 0.00015),
        )
    ]


def cases() -> list[Case]:
    """Every known result."""
    with Path(__file__).with_name("known_results.csv").open(encoding="utf-8", newline="") as file:
        rows = list(csv.reader(file))[1:]
    listed = [
        Case(r[0], r[1], int(r[2]), int(r[3]), r[4], float(r[5]), float(r[6]), r[7]) for r in rows
    ]
    return listed + _exact_cases()


def _average(case: Case, seed: int) -> tuple[float, str]:
    """The time average; and what the run did instead, if it is not in the figure's state."""
    sim = replace(case.setup(), seed=seed).build(threads=1)
    sim.step(case.discard)
    others = [case.observable] * (case.observable in OBSERVABLES and case.observable != "order")
    series = sim.series(
        case.steps, ["order", *others] + ["largest_cluster"] * (case.case == _SCATTERED)
    )
    run = digest(moments(series, others), others, 0)
    row = summary_row([run], others, sim.params.n, 1) | {"order_squared": run.means[1]}
    value = float(row[case.observable])
    if case.case == _CIRCLING and value < case.value / 4:
        return value, "flew straight"
    if case.case == _SCATTERED and series["largest_cluster"].max() > 0.5:
        return value, "condensed into one cluster"
    return value, ""


def measure(case: Case, seed: int = 0) -> tuple[float, str]:
    """The measured value, and a remark on any runs that were in the other state."""
    remark = ""
    for tried in range(_MOST_SEEDS):
        value, instead = _average(case, (seed + tried) % 2**63)
        if not instead:
            break
        remark = f"after {tried + 1} run{'s' * bool(tried)} that {instead}"
    return value, remark
