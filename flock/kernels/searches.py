"""The neighbour searches, which are compiled apart from the step that calls them."""

from typing import NamedTuple

import numba

from flock.kernels.compiler import address_of
from flock.kernels.crowd import look_in_crowd
from flock.kernels.intrinsics import pointer_type
from flock.kernels.layout import GRID, Scratch, Work
from flock.kernels.look import look_within
from flock.kernels.nearest import look_nearest
from flock.kernels.rules import Rules
from flock.kernels.spacing import look_for_pulls


class Searches(NamedTuple):
    """Addresses, to `call` with (work, rules, grid, scratch, row)."""

    within: int = 0
    crowd: int = 0
    nearest: int = 0
    pulls: int = 0


def compiled_searches(work: Work, rules: Rules, scratch: Scratch) -> Searches:
    """The searches for flocks of as many dimensions as this one."""
    memory, own = (pointer_type(numba.typeof(arrays)) for arrays in (work, scratch))
    arguments = memory, numba.typeof(rules), numba.from_dtype(GRID), own, numba.int64
    return Searches(
        *(
            address_of(f, arguments)
            for f in (look_within, look_in_crowd, look_nearest, look_for_pulls)
        )
    )
