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
from flock.core.rules.rule import is_argument, read_rule
from flock.core.source import Source


@dataclass(frozen=True)
class Case:
    """A known result: a time average whose median over several runs must be `value` ± `tolerance`.

    Attributes:
        case: The name of the check.
        params: Words parted by spaces. NAME=VALUE sets a parameter, a bundled `rule` or its
            argument. A bare "attractor" or "predator" puts one in the middle of the box, and
            "field" chooses that model.
        discard: The steps that each run takes before it is measured.
        steps: The steps that it is measured over.
        seeds: How many runs there are.
        observable: An observable, "susceptibility", "binder" or "order_squared". With "_size" after
            the name, each run's mean counts without its sign.
        value: The known result.
        tolerance: How far from it the measured value may be.
        controls: The controls, parted by "; ". Each is more words for `params`, which switch off or
            reverse the effect that the check is about.
        kind: Where the value is from: "exact", "published", "another implementation", or
            "reference" for `flock.reference`.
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
        changes: dict[str, str] = {}
        for name, value in (word.split("=") for word in words if "=" in word):
            if name == "rule":  # A control's rule does not take the arguments of the one before.
                changes = {key: old for key, old in changes.items() if not is_argument(key)}
            changes[name] = value
        rule = read_rule(changes.pop("rule")) if "rule" in changes else None
        return InitialConditions(model.defaults, markers=markers, rule=rule).with_changes(changes)

    def run(self, seed: int) -> float:
        """Run the flock once with that `seed`, and return the time average that is checked."""
        sim = replace(self.initial(), seed=seed).build(threads=1)
        self.settle(sim)
        name = self.observable.removesuffix("_size")
        others = [] if name in ("order", "order_squared", "susceptibility", "binder") else [name]
        series = sample(sim, self.steps, ["order", *others], self.every)
        run = average_run(moments(series, others), 0)
        row = summary_row([run], others, population(sim.params), 1)
        value = run.means[1] if name == "order_squared" else row[name]
        return float(value if name == self.observable else abs(value))

    def settle(self, sim: Source) -> None:
        """Take the steps of a run of `sim` that come before it is measured."""
        sim.step(self.discard)

    def control_cases(self) -> list["Case"]:
        """Return this check once for each of its controls, on a flock that must fail it."""
        return [
            replace(self, case=f"{self.case} with {words}", params=f"{self.params} {words}")
            for words in self.controls.split("; ")
        ]

    def reference_cases(self) -> list["Case"]:
        """Return this check as a run of `flock.reference`, if that gave its value, or else none."""
        return []

    def accepts(self, measured: float) -> bool:
        """Return whether the `measured` value is within the tolerance of the known one."""
        return abs(measured - self.value) <= self.tolerance

    @property
    def cost(self) -> float:
        """A rough estimate of the seconds that all its runs take."""
        initial = self.initial()
        params = initial.params
        step_seconds = model_of(params).step_seconds(params) + 3e-8 * element_count(params)
        step_seconds += 5e-4 + 1e-6 * element_count(params) if initial.rule else 0
        return step_seconds * (self.discard + self.steps) * self.seeds


def cases() -> list[Case]:
    """Return every known result, of every model."""
    return [case for model in MODELS.values() for case in model.known_results()]


def measure(case: Case, seed: int = 0) -> float:
    """Run `case`, and return the median of its runs' time averages.

    No run is left out. Each value of `seed` gives a set of runs that no other value shares.
    """
    first = seed * case.seeds
    return float(np.median([case.run((first + run) % 2**63) for run in range(case.seeds)]))
