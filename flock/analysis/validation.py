"""Known results that a right implementation reproduces, each with controls that must miss them."""

from dataclasses import dataclass, replace

import numpy as np

from flock.analysis.summary import digest, moments, summary_row
from flock.analysis.sweeps import sample
from flock.core.edits import AddMarker
from flock.core.initial_conditions import InitialConditions
from flock.core.markers import MARKER_KINDS, MarkerPosition
from flock.core.model import MODELS, element_count, model_of, population, read_model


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
        model = read_model(next((word for word in words if word in MODELS), None))
        markers = tuple(AddMarker(kind, MarkerPosition()) for kind in MARKER_KINDS if kind in words)
        changes = dict(word.split("=") for word in words if "=" in word)
        return InitialConditions(model.defaults, markers=markers).with_changes(changes)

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
    def cost(self) -> float:
        """A rough estimate of the seconds that it takes."""
        params = self.initial().params
        step_seconds = model_of(params).step_seconds(params) + 3e-8 * element_count(params)
        return step_seconds * (self.discard + self.steps) * self.seeds


def cases() -> list[Case]:
    """Return every known result, of every model."""
    return [case for model in MODELS.values() for case in model.known_results()]


def _average(case: Case, seed: int) -> float:
    sim = replace(case.initial(), seed=seed).build(threads=1)
    sim.step(case.discard)
    name = case.observable.removesuffix("_size")
    others = [name] * (name in sim.model.observables and name != "order")
    run = digest(moments(sample(sim, case.steps, ["order", *others], case.every), others), 0)
    row = summary_row([run], others, population(sim.params), 1) | {"order_squared": run.means[1]}
    return float(row[name] if name == case.observable else abs(row[name]))


def measure(case: Case, seed: int = 0) -> float:
    """The median over the case's seeds. No run is left out, and no two `seed`s share a run."""
    first = seed * case.seeds
    return float(np.median([_average(case, (first + run) % 2**63) for run in range(case.seeds)]))
