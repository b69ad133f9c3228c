"""A second core's share of compiling the step."""

from typing import Any

import numba

from flock.kernels import layout, look, nearest, spacing
from flock.kernels.intrinsics import pointer_type
from flock.kernels.rules import rules_for
from flock.params import Params
from flock.placing import scattered
from flock.stepper import Stepper


def compile_searches(dimensions: int) -> None:
    """Put the neighbour searches in the cache, where a process compiling the step finds them."""
    params = Params(dimensions=dimensions)
    rules, whole, real = rules_for(params, 0, 0), numba.int64, numba.float64
    work = pointer_type(numba.typeof(Stepper(scattered(params, 0), 1).work))
    scratch = pointer_type(numba.typeof(layout.new_scratch(rules)))
    grid, zones = numba.from_dtype(layout.GRID), numba.typeof(spacing.Zones(0.0, 0.0, True))
    searches: dict[Any, tuple[Any, ...]] = {
        nearest.look_nearest: (work, grid, scratch, whole, real),
        look.look_within: (work, grid, scratch, real, real),
        spacing.search_zones: (work, numba.typeof(rules), grid, scratch, zones),
    }
    for search, leading in searches.items():
        search.compile((*leading, whole))
