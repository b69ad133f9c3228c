"""The two halves of compiling the step, which two processes can do at once."""

from flock.kernels.layout import new_scratch
from flock.kernels.rules import Rules, rules_for
from flock.kernels.searches import compiled_searches
from flock.params import Params
from flock.placing import scattered
from flock.stepper import Stepper


def _example(dimensions: int) -> tuple[Stepper, Rules]:
    params = Params(dimensions=dimensions)
    return Stepper(scattered(params, 0), 1), rules_for(params, 0, 0)


def compile_searches(dimensions: int) -> None:
    """Put the neighbour searches in the cache."""
    stepper, rules = _example(dimensions)
    compiled_searches(stepper.work, rules, new_scratch(rules))


def compile_step(dimensions: int) -> None:
    """Compile the rest of the step."""
    stepper, rules = _example(dimensions)
    stepper.compile(rules)
