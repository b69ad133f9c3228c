"""The parts of compiling the step, which two processes can do at once."""

from collections.abc import Iterable

from flock.birds.initial_state import scattered
from flock.birds.kernels.layout import new_scratch
from flock.birds.kernels.rules import Rules, rules_for
from flock.birds.kernels.searches import Searches, compiled_searches
from flock.birds.params import Params
from flock.birds.simulation import Simulation
from flock.birds.step_runner import StepRunner


def _example(dimensions: int) -> tuple[StepRunner, Rules]:
    params = Params(dimensions=dimensions)
    return StepRunner(scattered(params, 0), 1), rules_for(params, 0, 0)


def compile_searches(dimensions: int, names: Iterable[str] = Searches._fields) -> None:
    """Put those neighbour searches in the cache, or load them from it."""
    step_runner, rules = _example(dimensions)
    compiled_searches(step_runner.work, rules, new_scratch(rules), names)


def compile_step(dimensions: int) -> None:
    """Compile the rest of the step."""
    step_runner, rules = _example(dimensions)
    step_runner.compile(rules)


def compile_own_rule(dimensions: int) -> None:
    """Compile what a user's own rule adds."""
    params = Params(dimensions=dimensions, noise_kind="vectorial")  # which needs every kernel
    Simulation(params, rule=lambda b: b.sum_over_pairs(b.pairs.offset)).step()
