"""The parts of compiling the step, which two processes can do at once."""

from collections.abc import Iterable

from flock.kernels.layout import new_scratch
from flock.kernels.rules import Rules, rules_for
from flock.kernels.searches import Searches, compiled_searches
from flock.params import Params
from flock.placing import scattered
from flock.simulation import Simulation
from flock.stepper import Stepper


def _example(dimensions: int) -> tuple[Stepper, Rules]:
    params = Params(dimensions=dimensions)
    return Stepper(scattered(params, 0), 1), rules_for(params, 0, 0)


def compile_searches(dimensions: int, names: Iterable[str] = Searches._fields) -> None:
    """Put those neighbour searches in the cache, or load them from it."""
    stepper, rules = _example(dimensions)
    compiled_searches(stepper.work, rules, new_scratch(rules), names)


def compile_step(dimensions: int) -> None:
    """Compile the rest of the step."""
    stepper, rules = _example(dimensions)
    stepper.compile(rules)


def compile_own_rule(dimensions: int) -> None:
    """Compile what a user's own rule adds."""
    params = Params(dimensions=dimensions, noise_kind="vectorial")  # which needs every kernel
    Simulation(params, rule=lambda b: b.sum_over_pairs(b.pairs.offset)).step()
