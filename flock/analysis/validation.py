"""Checks of the models against known results, as `vicsek-lab validate` runs them.

Each check has controls: altered flocks that must miss the result, to show that the check can fail.
"""

from dataclasses import dataclass, replace

import numpy as np

from flock.analysis.summary import average_run, moments, summary_row
from flock.analysis.sweeps import sample
from flock.core.edits import AddMarker
from flock.core.initial_conditions import InitialConditions
from flock.core.markers import MARKER_KINDS, MarkerPosition
from flock.core.model import MODELS, element_count, model_of, population, read_model


@dataclass(frozen=True)
class Case:
    """A known result: a time average whose median over several runs must be `value` ± `tolerance`.

    Attributes:
        case: The name of the check.
        params: Words parted by spaces. NAME=VALUE sets a parameter, a bare "attractor" or
            "predator" puts one in the middle of the box, and "field" chooses that model.
        discard: The steps that each run takes before it is measured.
        steps: The steps that it is measured over.
        seeds: How many runs there are.
        observable: An observable, "susceptibility", "binder" or "order_squared". With "_size" after
            the name, each run's mean counts without its sign.
        value: The known result.
        tolerance: How far from it the measured value may be.
        controls: The controls, parted by "; ". Each is more words for `params`, which switch off or
            reverse the effect that the check is about.
        kind: Where the value is from: "exact", "published" or "another implementation".
        source: The paper or the program that gives it, unless it is exact.
        every: The steps from one measurement to the next.
    """

    case: str
    params: str
    discard: int
    steps: int
    seeds: int
    observable: str
    value: float
    tolerance: float
    controls: str
    kind: str = "exact"
    source: str = ""
    every: int = 1

    def initial(self) -> InitialConditions:
        """Return the initial conditions that `params` describes."""
        words = self.params.split()
        model = read_model(next((word for word in words if word in MODELS), None))
        markers = tuple(AddMarker(kind, MarkerPosition()) for kind in MARKER_KINDS if kind in words)
        changes = dict(word.split("=") for word in words if "=" in word)
        return InitialConditions(model.defaults, markers=markers).with_changes(changes)

    def control_cases(self) -> list["Case"]:
        """Return this check once for each of its controls, on a flock that must fail it."""
        return [
            replace(self, case=f"{self.case} with {words}", params=f"{self.params} {words}")
            for words in self.controls.split("; ")
        ]

    def accepts(self, measured: float) -> bool:
        """Return whether the `measured` value is within the tolerance of the known one."""
        return abs(measured - self.value) <= self.tolerance

    @property
    def cost(self) -> float:
        """A rough estimate of the seconds that all its runs take."""
        params = self.initial().params
        step_seconds = model_of(params).step_seconds(params) + 3e-8 * element_count(params)
        return step_seconds * (self.discard + self.steps) * self.seeds


def cases() -> list[Case]:
    """Return every known result, of every model."""
    return [case for model in MODELS.values() for case in model.known_results()]


def _average(case: Case, seed: int) -> float:
    """Run the flock of `case` once with that `seed`, and return the time average that it checks."""
    sim = replace(case.initial(), seed=seed).build(threads=1)
    sim.step(case.discard)
    name = case.observable.removesuffix("_size")
    others = [name] * (name in sim.model.observables and name != "order")
    run = average_run(moments(sample(sim, case.steps, ["order", *others], case.every), others), 0)
    row = summary_row([run], others, population(sim.params), 1) | {"order_squared": run.means[1]}
    return float(row[name] if name == case.observable else abs(row[name]))


def measure(case: Case, seed: int = 0) -> float:
    """Run `case`, and return the median of its runs' time averages.

    No run is left out. Each value of `seed` gives a set of runs that no other value shares.
    """
    first = seed * case.seeds
    return float(np.median([_average(case, (first + run) % 2**63) for run in range(case.seeds)]))
