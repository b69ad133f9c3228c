"""Step 1 in the usual case: sum the headings of the birds within a radius, on an even grid."""

from typing import NamedTuple

from flock.birds.kernels.candidates import (
    NO_SUM,
    in_cone,
    lanes_of,
    offsets_from,
    squared_from,
    staged_headings,
)
from flock.birds.kernels.grid import birds_of
from flock.birds.kernels.layout import GROUP, Scratch, Work
from flock.birds.kernels.row_candidates import (
    Stretch,
    next_search,
    next_slices,
    slices_of,
    stage_stretch,
)
from flock.birds.kernels.rules import Rules
from flock.compiled.columns import Column, Record
from flock.compiled.compiler import i64, inline, large_part
from flock.compiled.intrinsics import (
    HAS_MASKS,
    LANES,
    Lanes,
    add_where,
    counting_from,
    load,
    load_offsets,
    multiply_add,
    spread,
    store,
    store_where,
    where,
)
from flock.compiled.vector import Vector, at, each, filled


class Sums(NamedTuple):
    """What the birds of a block have seen so far, one bird in each lane."""

    total: Vector  # The sum of the neighbours' headings.
    seen: Lanes  # Their number.


@inline
def store_sums(w: Work, first: int, end: int, total: Vector, seen: Lanes) -> None:
    """Store the result of a block's search in `w.now.heading` and `w.seen`.

    Args:
        w: The arrays that all threads share.
        first, end: The birds, as indices [first, end). At most LANES of them are stored.
        total: The sum of the neighbours' headings, one bird in each lane.
        seen: The number of neighbours, one bird in each lane.
    """
    if first + LANES <= end:  # Storing only some of the lanes is slow on AMD's processors.
        each(store, w.now.heading, first, total)
        store(w.seen, first, seen)
    else:
        used = counting_from(0) < end - first
        each(store_where, w.now.heading, first, total, used)
        store_where(w.seen, first, seen, used)


@inline
def _add_if_near(s: Scratch, j: int, here: Vector, limit: Lanes, sums: Sums, counted: bool) -> Sums:
    """Return `sums` with staged candidate `j` added, for the birds within its reach.

    `here` holds the birds' offsets, and `limit` the squared radius. The count is kept only if
    `counted`.
    """
    near, theirs = squared_from(s.stage, j, here) <= limit, at(staged_headings(s, here), j)
    seen = add_where(sums.seen, near, 1) if counted else sums.seen
    if HAS_MASKS:
        return Sums(each(add_where, sums.total, near, theirs), seen)
    # Without AVX-512's masks, a weight of 1 or 0 takes the fewest instructions.
    return Sums(each(multiply_add, theirs, where(near, 1, 0), sums.total), seen)


@inline
def _sum_all_round(
    s: Scratch, slices: Column, ranges: int, here: Vector, limit: Lanes, counted: bool
) -> Sums:
    """Return the sums over the neighbours among some staged candidates, with no vision cone.

    Args:
        s: This thread's scratch memory.
        slices, ranges: The candidates, as that many pairs (first, end) of staged indices.
        here: The offsets of the block's birds, one in each lane. `Edges.fold` must be false.
        limit: The squared radius.
        counted: Whether to count the neighbours. If not, each count is just some number above 0.
    """
    # There are two sums, because one alone would keep the processor waiting for each addition.
    even = odd = Sums(filled(here, spread(0)), spread(not counted))
    for index in range(ranges):
        j, end = slices[2 * index], slices[2 * index + 1]
        while j < end:
            for _ in range(GROUP // 2):
                even = _add_if_near(s, j, here, limit, even, counted)
                odd = _add_if_near(s, j + 1, here, limit, odd, counted)
                j += 2
    return Sums(even.total + odd.total, even.seen + odd.seen)


@inline
def _search_stretch(w: Work, s: Scratch, stretch: Stretch, limit: Lanes, counted: bool) -> None:
    """Do as `_search_blocks` does, but faster, for a staged `stretch` with no vision cone.

    `limit` is the squared radius, and `counted` says whether a rule needs the neighbours' number.
    """
    for first in range(stretch.first, stretch.end, LANES):
        here = each(load_offsets, w.old.place, first, stretch.origin, 0.0)
        sums = _sum_all_round(s, slices_of(s, stretch, first), stretch.rows, here, limit, counted)
        store_sums(w, first, stretch.end, sums.total, sums.seen)


@inline
def _search_blocks(w: Work, r: Rules, grid: Record, s: Scratch, stretch: Stretch) -> None:
    """Find the neighbours within the radius, for the birds of a stretch.

    The sums of their headings go to `w.now.heading`, and their numbers to `w.seen`.
    """
    radius, cone, first, count = r.radius, r.cone, stretch.first, i64(LANES)
    limit, all_round = spread(radius * radius), cone <= -1.0
    while first < stretch.end:
        search = next_search(w, grid, s, stretch, first, count, radius, radius, NO_SUM)
        b, edges, slices, spans, _ = search
        here, heading = lanes_of(w.old, b), each(load, w.old.heading, first)
        total, seen, span = filled(here, spread(0)), spread(0), i64(0)
        while span < spans:
            ranges, span = next_slices(w, s, stretch, search, span)
            if all_round and not edges.fold:
                more = _sum_all_round(s, slices, ranges, here, limit, True)
                total, seen = total + more.total, seen + more.seen
                continue
            for index in range(ranges):
                for j in range(slices[2 * index], slices[2 * index + 1]):
                    offset, squared = offsets_from(s.stage, j, here, edges)
                    near = squared <= limit
                    if not all_round:
                        near &= in_cone(offset, squared, heading, cone)
                    total = each(add_where, total, near, at(staged_headings(s, here), j))
                    seen = add_where(seen, near, 1)
        store_sums(w, first, first + b.birds, total, seen)
        first, count = first + b.birds, min(2 * b.birds, LANES)


@large_part
def search_radius(
    w: Work, r: Rules, grid: Record, s: Scratch, first_row: int, end_row: int
) -> None:
    """Do `_search_blocks` for all birds of the grid rows [`first_row`, `end_row`).

    The other arguments are those of that function.
    """
    limit = spread(r.radius * r.radius)
    for row in range(first_row, end_row):
        first, end = birds_of(w.cells, grid, row, row + 1)
        while first < end:
            stretch = stage_stretch(w, grid, s, row, first, r.radius, r.radius)
            if not stretch.rows or r.cone > -1.0:
                _search_blocks(w, r, grid, s, stretch)
            elif r.counts_neighbours:  # Each call is compiled apart, with no test in its loop.
                _search_stretch(w, s, stretch, limit, True)
            else:
                _search_stretch(w, s, stretch, limit, False)
            first = stretch.end
