"""The kernel that sums any values over each bird's neighbours within a radius, for a user's rule.

As in the step's own search, a block of birds sits in the vector lanes, and each candidate is tested
against all of them at once. Here it is done in float64, so the neighbours are those of `pairs.py`.
"""

from typing import NamedTuple

import numpy as np

from flock.birds.kernels.pairs import SPANS, Grid, list_spans
from flock.compiled.columns import Column
from flock.compiled.compiler import inline, kernel
from flock.compiled.intrinsics import LANES, Lanes, load_wide, store, where
from flock.compiled.pointers import pointers, shifted


class Summing(NamedTuple):
    """What is to be summed, with the memory for that."""

    values: Column  # The values by bird number, shape (n, columns).
    sums: Column  # The array to fill, of the same shape.
    headings: Column  # In the grid's order, shape (3, n + PADDING), or empty with no vision cone.
    cone: float  # The `cone_threshold` of the birds' vision.
    spans: Column
    lanes: Column  # The numbers of the lanes, and then room for two vectors.


def summing(values: Column, headings: Column, cone: float) -> Summing:
    """Return a `Summing` with these `values`, `headings` and `cone`, and with new memory."""
    scratch = np.empty(SPANS, np.int64), np.arange(3.0 * LANES)
    return Summing(values, np.empty(values.shape), headings, cone, *scratch)


@inline
def _closest_image(offset: Lanes, period: float) -> Lanes:
    """Return the shortest equivalents of `offset` along an axis with that `period`, or with 0."""
    below = where(offset < -0.5 * period, offset + period, offset)
    return where(offset > 0.5 * period, offset - period, below)


@inline
def _sum_for_block(
    g: Grid, s: Summing, first: int, ends: int, columns: tuple[int, int], is_plain: bool
) -> tuple[Lanes, Lanes]:
    """Return the sums of two columns over the neighbours of each of LANES consecutive birds.

    Args:
        g: The birds, sorted into cells.
        s: What is to be summed.
        first: The index in `g` of the first of the birds.
        ends: How many entries of `s.spans` say where their candidates are.
        columns: The numbers of the two columns.
        is_plain: Whether they are in a plane, see all round, and are far from a periodic edge.
    """
    xs, ys, zs, birds = pointers(g.x), pointers(g.y), pointers(g.z), pointers(g.birds)
    x, y, own = load_wide(xs, first), load_wide(ys, first), load_wide(pointers(s.lanes), 0) + first
    left = right = zero = own - own
    for k in range(0, ends, 2):
        for other in range(s.spans[k], s.spans[k + 1]):
            dx, dy, dz, ahead = xs[other] - x, ys[other] - y, zero, zero + np.inf
            if not is_plain:
                dx, dy = _closest_image(dx, g.periods[0]), _closest_image(dy, g.periods[1])
                if g.dimensions == 3:
                    dz = _closest_image(zs[other] - load_wide(zs, first), g.periods[2])
                if len(s.headings):
                    u, row = shifted(pointers(s.headings), first), s.headings.shape[1]
                    ahead = dx * load_wide(u, 0) + dy * load_wide(u, row)
                    ahead += dz * load_wide(u, 2 * row)
                    ahead *= where(ahead < 0.0, 0.0 - ahead, ahead)
            squared = dx * dx + dy * dy if is_plain else dx * dx + dy * dy + dz * dz
            near = (squared <= g.radius * g.radius) & (own != other)
            if not is_plain:
                near &= ahead >= s.cone * squared
            values = shifted(pointers(s.values), birds[other] * s.values.shape[1])
            left += where(near, values[columns[0]], zero)
            right += where(near, values[columns[1]], zero)
    return left, right


@kernel
def sum_over_neighbours(g: Grid, s: Summing) -> None:
    """Fill `s.sums` with the sums of `s.values` over the neighbours of each bird in `g`."""
    (width, rows, layers), count = g.shape, s.values.shape[1]
    for row in range(rows * layers):
        base = row * width
        end = g.starts[base + width]
        for first in range(g.starts[base], end, LANES):
            birds = min(LANES, end - first)
            low, high = g.cells[first] - base, g.cells[first + birds - 1] - base
            ends = list_spans(g, row, low, high, pointers(s.spans))
            # Away from the grid's edges, no neighbour is reached across a periodic boundary.
            is_inside = low > 0 and high < width - 1 and 0 < row < rows - 1
            for column in range(0, count, 2):
                columns = column, min(column + 1, count - 1)
                # Each call is compiled apart, so the usual one has no tests in its loop.
                if is_inside and g.dimensions == 2 and not len(s.headings):
                    left, right = _sum_for_block(g, s, first, ends, columns, True)
                else:
                    left, right = _sum_for_block(g, s, first, ends, columns, False)
                store(pointers(s.lanes), LANES, left)
                store(pointers(s.lanes), 2 * LANES, right)
                for lane in range(birds):
                    sums = shifted(pointers(s.sums), g.birds[first + lane] * count)
                    sums[columns[0]] = s.lanes[LANES + lane]
                    sums[columns[1]] = s.lanes[2 * LANES + lane]
