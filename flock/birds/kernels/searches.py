"""The neighbour searches, which are compiled apart from the step that calls them."""

from collections.abc import Iterable
from typing import NamedTuple

import numba

from flock.birds.kernels.dense_search import look_in_crowd
from flock.birds.kernels.layout import GRID, Scratch, Work
from flock.birds.kernels.nearest_search import look_nearest
from flock.birds.kernels.radius_search import look_within
from flock.birds.kernels.rules import Rules
from flock.birds.kernels.separation_cohesion import look_for_pulls
from flock.compiled.compiler import address_of
from flock.compiled.intrinsics import pointer_type


class Searches(NamedTuple):
    """Addresses, to `call` with (work, rules, grid, scratch, row); 0 for one not yet compiled."""

    within: int = 0
    crowd: int = 0
    nearest: int = 0
    pulls: int = 0


_FUNCTIONS = {
    "within": look_within,
    "crowd": look_in_crowd,
    "nearest": look_nearest,
    "pulls": look_for_pulls,
}
_addresses: dict[int, dict[str, int]] = {2: {}, 3: {}}  # by dimensions, and then by name


def searches_needed(rules: Rules, crowded: bool) -> list[str]:
    """The names of those that a step by these rules may call."""
    aligning = "nearest" if rules.k else "crowd" if crowded else "within"
    return [aligning, "pulls"] if rules.separation_radius or rules.cohesion_radius else [aligning]


def compiled_searches(
    work: Work, rules: Rules, scratch: Scratch, names: Iterable[str] = Searches._fields
) -> Searches:
    """At least those searches, for flocks of as many dimensions as this one."""
    known = _addresses[rules.dimensions]
    for name in names:
        if name not in known:
            memory, own = (pointer_type(numba.typeof(arrays)) for arrays in (work, scratch))
            arguments = memory, numba.typeof(rules), numba.from_dtype(GRID), own, numba.int64
            known[name] = address_of(_FUNCTIONS[name], arguments)
    return Searches(**known)
