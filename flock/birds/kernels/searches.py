"""The table of neighbour searches. Each is compiled on first use, and called by its address."""

from collections.abc import Iterable
from typing import NamedTuple

import numba

from flock.birds.kernels.dense_search import search_dense
from flock.birds.kernels.layout import GRID, Scratch, Work
from flock.birds.kernels.nearest_search import search_nearest
from flock.birds.kernels.radius_search import search_radius
from flock.birds.kernels.rules import Rules
from flock.birds.kernels.separation_cohesion import search_pulls
from flock.compiled.compiler import address_of
from flock.compiled.intrinsics import pointer_type


class Searches(NamedTuple):
    """The address of each search's machine code, or 0 for one that is not yet compiled.

    A kernel runs one with `call(address, work, rules, grid, scratch, row)`.
    """

    within: int = 0  # Alignment within a radius, on an even grid.
    crowd: int = 0  # Alignment within a radius, on the graded grid of a dense flock.
    nearest: int = 0  # Alignment with the k nearest birds.
    pulls: int = 0  # Separation and cohesion.


_FUNCTIONS = {
    "within": search_radius,
    "crowd": search_dense,
    "nearest": search_nearest,
    "pulls": search_pulls,
}
_addresses: dict[int, dict[str, int]] = {2: {}, 3: {}}  # By dimensions, and then by name.


def searches_needed(rules: Rules, crowded: bool) -> list[str]:
    """Return the names of the fields of `Searches` that a step under `rules` may call.

    `crowded` says whether the flock is dense enough to be on a graded grid.
    """
    aligning = "nearest" if rules.k else "crowd" if crowded else "within"
    return [aligning, "pulls"] if rules.separation_radius or rules.cohesion_radius else [aligning]


def compiled_searches(
    work: Work, rules: Rules, scratch: Scratch, names: Iterable[str] = Searches._fields
) -> Searches:
    """Compile some searches, or load them from the cache, and return their addresses.

    Args:
        work, rules, scratch: Examples of the searches' arguments, which give their types and the
            number of dimensions.
        names: The fields of `Searches` that are needed. By default, all are.

    Returns:
        The addresses of those searches, and of any compiled earlier for as many dimensions.
    """
    known = _addresses[rules.dimensions]
    for name in names:
        if name not in known:
            memory, own = (pointer_type(numba.typeof(arrays)) for arrays in (work, scratch))
            arguments = memory, numba.typeof(rules), numba.from_dtype(GRID), own, numba.int64
            known[name] = address_of(_FUNCTIONS[name], arguments)
    return Searches(**known)
