"""The compilation of the birds' kernels ahead of use, in parts that two processes can share."""

from dataclasses import replace

from flock.birds.initial_state import initial_snapshot
from flock.birds.kernels.layout import new_scratch
from flock.birds.kernels.rules import rules_for
from flock.birds.kernels.searches import Searches, compiled_searches
from flock.birds.own_rule.birds import Birds
from flock.birds.params import Params
from flock.birds.simulation import Simulation
from flock.birds.step_runner import StepRunner
from flock.core.vectors import Array


def _rule_with_every_search(birds: Birds) -> Array:
    return birds.sum_over_pairs(birds.pairs.offset) + birds.sum_over_neighbours(birds.directions)


def compile_part(dimensions: int, part: str) -> None:
    """Compile one `part` of the kernels for that many `dimensions`, as `Model.precompile` does."""
    params = Params(dimensions=dimensions)
    if part == "rule":
        params = replace(params, noise_kind="vectorial")  # This noise needs every kernel.
        Simulation(params, rule=_rule_with_every_search).step()
        return
    runner, rules = StepRunner(initial_snapshot(params, 0), 1), rules_for(params, 0, 0)
    if part == "step":
        runner.compile(rules)
    else:
        names = ("within", "pulls") if part == "usual" else Searches._fields
        compiled_searches(runner.work, rules, new_scratch(rules), names)
    if part == "rare":
        sim = Simulation(replace(params, boundary="round"))
        sim.move_obstacle(sim.add_obstacle((7, 7)), 8, 8)
        runner.rules_among(sim.snapshot().obstacles, sim.params)
