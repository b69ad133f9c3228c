"""The compiled loops of `pair_sums`."""

import math
from typing import Any, NamedTuple

from flock.compiled.compiler import f32, i32, inline, kernel

_BINS_AN_OCTAVE, _OCTAVES = 32, 24
BINS = _BINS_AN_OCTAVE * _OCTAVES


class Group(NamedTuple):
    """The individuals, and the `sums` (BINS, 3) in bins that begin `finest` wide."""

    rows: Any  # (n, 6): x, y, z and the three parts of a vector, with zeros for z in the plane
    periods: tuple[float, ...]  # Each of the three is infinite unless the box wraps.
    finest: float
    sums: Any


@inline
def _add(group: Group, distance: float, pairs: float, product: float) -> None:
    # The bits of a float count octaves and 32nds of one, in much less time than a logarithm.
    bits = f32(1 + distance * (1 / (_BINS_AN_OCTAVE * group.finest))).view(i32)
    index = min((bits >> 18) - 127 * _BINS_AN_OCTAVE, BINS - 1)
    group.sums[index, 0] += pairs
    group.sums[index, 1] += pairs * distance
    group.sums[index, 2] += product


@inline
def _add_pairs_of(group: Group, i: int, first: int, stop: int) -> None:
    rows = group.rows
    for j in range(first, stop):
        squared = product = 0.0
        for axis in range(3):
            gap = abs(rows[j, axis] - rows[i, axis])
            squared += min(gap, group.periods[axis] - gap) ** 2
            product += rows[j, 3 + axis] * rows[i, 3 + axis]
        _add(group, math.sqrt(squared), 2.0, 2 * product)


@kernel
def add_one_by_one(group: Group, first: int) -> None:
    """Pair each row from `first` on with all the rows before it."""
    for i in range(first, len(group.rows)):
        _add_pairs_of(group, i, 0, i)


@kernel
def add_close(group: Group, places: Any, starts: Any, shape: Any, lags: Any) -> None:
    """Pair the rows whose `places` (n, 3) in a grid of that `shape` differ by one of the `lags`.

    The rows are sorted by cell, and those of cell c begin at `starts[c]`.
    """
    for i in range(len(places)):
        for k in range(len(lags)):
            cell = 0
            for axis in range(3):
                place = places[i, axis] + lags[k, axis]
                place += shape[axis] * ((place < 0) - (place >= shape[axis]))
                cell = cell * shape[axis] + place
            _add_pairs_of(group, i, starts[cell], min(starts[cell + 1], i))


@kernel
def add_lags(group: Group, distances: Any, pairs: Any, products: Any) -> None:
    """Add the `pairs` and `products` at each of those `distances`, all of the shape (lags,)."""
    for k in range(len(pairs)):
        if pairs[k] > 0:
            _add(group, distances[k], pairs[k], products[k])
