"""The parts of the step that are compiled on first use, and called by their addresses.

They are the neighbour searches, and what obstacles and a round tank need.
"""

from collections.abc import Iterable
from typing import NamedTuple

import numba

from flock.birds.kernels.dense_search import search_dense
from flock.birds.kernels.layout import GRID, Scratch, Work
from flock.birds.kernels.move import ROUND, keep_in_tank
from flock.birds.kernels.nearest_search import search_nearest
from flock.birds.kernels.obstacles import push_away, stop_moves
from flock.birds.kernels.radius_search import search_radius
from flock.birds.kernels.rules import Rules
from flock.birds.kernels.separation_cohesion import search_pulls
from flock.birds.kernels.wall_rules import wall_rules
from flock.compiled.compiler import address_of
from flock.compiled.pointers import pointer_type


class Searches(NamedTuple):
    """The address of each search's machine code, or 0 for one that is not yet compiled.

    A kernel runs one with `call(address, work, rules, grid, scratch, first_row, end_row)`. Such a
    call copies every field of its arguments, so it is made once for many rows.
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
_wall_addresses: dict[int, dict[str, int]] = {2: {}, 3: {}}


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
            arguments = memory, numba.typeof(rules), numba.from_dtype(GRID), own
            known[name] = address_of(_FUNCTIONS[name], (*arguments, numba.int64, numba.int64))
    return Searches(**known)


def with_wall_addresses(work: Work, rules: Rules, has_obstacles: bool) -> Rules:
    """Return `rules` with the addresses that a round tank needs, and a flock that `has_obstacles`.

    The functions are compiled or loaded if need be, for the types of `work` and `rules`.
    """
    names = ["push_away", "stop_moves"] if has_obstacles else []
    names += ["keep_in_tank"] if rules.boundary == ROUND else []
    known = _wall_addresses[rules.dimensions]
    for name in filter(lambda name: name not in known, names):
        examples = work.obstacles, work.near, work.now, work.seen
        o, near, birds, floats = (pointer_type(numba.typeof(arrays)) for arrays in examples)
        r = numba.typeof(wall_rules.py_func(rules))  # type: ignore[attr-defined]
        rows = (numba.int64, numba.int64)
        function, arguments = {
            "keep_in_tank": (keep_in_tank, (birds, r)),
            "push_away": (push_away, (o, near, r, birds, birds, floats)),
            "stop_moves": (stop_moves, (o, r, floats, floats, birds, birds, numba.float64)),
        }[name]
        known[name] = address_of(function, (*arguments, *rows))
    return rules._replace(**{name: known[name] for name in names}) if names else rules
