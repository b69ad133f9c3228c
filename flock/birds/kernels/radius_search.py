"""Step 1 in the usual case: sum the headings of the birds within a radius, on an even grid."""

from flock.birds.kernels.candidates import (
    NO_SUM,
    Block,
    in_cone,
    lanes_of,
    offsets_from,
    squared_from,
)
from flock.birds.kernels.grid import birds_of
from flock.birds.kernels.layout import Scratch, Work
from flock.birds.kernels.row_candidates import (
    headings_of,
    next_search,
    next_slices,
    no_stretch,
    stage_stretch,
)
from flock.birds.kernels.rules import Rules
from flock.compiled.columns import Record
from flock.compiled.compiler import i64, inline, large_part
from flock.compiled.intrinsics import (
    LANES,
    Lanes,
    add_where,
    counting_from,
    load,
    spread,
    store_where,
)
from flock.compiled.vector import Vector, at, each, filled


@inline
def store_sums(w: Work, b: Block, total: Vector, seen: Lanes) -> None:
    """Store the result of a block's search in `w.now.heading` and `w.seen`.

    Args:
        w: The arrays that all threads share.
        b: The block of birds.
        total: The sum of the neighbours' headings, one bird in each lane.
        seen: The number of neighbours, one bird in each lane.
    """
    used = counting_from(0) < b.birds
    each(store_where, w.now.heading, b.first, total, used)
    store_where(w.seen, b.first, seen, used)


@inline
def _search_row(w: Work, r: Rules, grid: Record, s: Scratch, row: int) -> None:
    """Find the neighbours within the radius, for the birds of one row of an even grid.

    The sums of their headings go to `w.now.heading`, and their numbers to `w.seen`.

    Args:
        w: The arrays that all threads share.
        r: The model's parameters.
        grid: The layout of the cells, a `GRID` record.
        s: This thread's scratch memory.
        row: The number of the grid row.
    """
    radius, cone, counted = r.radius, r.cone, r.counts_neighbours
    old, limit, all_round = w.old, spread(radius * radius), cone <= -1.0
    first, end = birds_of(w.cells, grid, row, row + 1)
    stretch, count = no_stretch(w, first), i64(LANES)
    while first < end:
        if first == stretch.end:
            stretch = stage_stretch(w, grid, s, row, first, radius, radius)
        search = next_search(w, grid, s, stretch, first, count, radius, radius, NO_SUM)
        b, edges, spans, _ = search
        here, heading = lanes_of(old, b), each(load, old.heading, first)
        total, seen, span = filled(here, spread(0)), spread(not counted), i64(0)
        plain = all_round and not edges.fold
        while span < spans:
            slices, span = next_slices(w, grid, s, stretch, search, span)
            for index in range(slices):
                theirs = headings_of(w, s, stretch, index)
                candidates = range(s.slices[3 * index], s.slices[3 * index + 1])
                # There are three loops, because a test inside one would slow it by a sixth.
                if plain and not counted:
                    for j in candidates:
                        near = squared_from(s.stage, j, here) <= limit
                        total = each(add_where, total, near, at(theirs, j))
                elif plain:
                    for j in candidates:
                        near = squared_from(s.stage, j, here) <= limit
                        total = each(add_where, total, near, at(theirs, j))
                        seen = add_where(seen, near, 1)
                else:
                    for j in candidates:
                        offset, squared = offsets_from(s.stage, j, here, edges)
                        near = squared <= limit
                        if not all_round:
                            near &= in_cone(offset, squared, heading, cone)
                        total = each(add_where, total, near, at(theirs, j))
                        seen = add_where(seen, near, 1)
        store_sums(w, b, total, seen)
        first, count = first + b.birds, min(2 * b.birds, LANES)


@large_part
def search_radius(
    w: Work, r: Rules, grid: Record, s: Scratch, first_row: int, end_row: int
) -> None:
    """Do `_search_row`, with the same arguments, for the grid rows [`first_row`, `end_row`)."""
    for row in range(first_row, end_row):
        _search_row(w, r, grid, s, row)
