"""A second core's share of compiling the step."""

from flock.kernels.layout import new_scratch
from flock.kernels.rules import rules_for
from flock.kernels.searches import compiled_searches
from flock.params import Params
from flock.placing import scattered
from flock.stepper import Stepper


def compile_searches(dimensions: int) -> None:
    """Put the neighbour searches in the cache, where a process compiling the step finds them."""
    params = Params(dimensions=dimensions)
    rules = rules_for(params, 0, 0)
    compiled_searches(Stepper(scattered(params, 0), 1).work, rules, new_scratch(rules))
