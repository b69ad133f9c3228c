"""Step 1 when each bird aligns with its k nearest neighbours.

The search finds each bird's distance to its k-th neighbour, and then sums the headings of all birds
within that distance. `b` is always the `Block` of birds whose neighbours are being found.
"""

import math

from flock.birds.kernels.candidates import (
    NO_SUM,
    NUMBERED,
    ROW,
    UNNUMBERED,
    WIDEST,
    Block,
    block_at,
    cull,
    edges_near,
    find_spans,
    in_cone,
    lanes_of,
    offsets_from,
    stage_next,
    staged_headings,
)
from flock.birds.kernels.grid import birds_of
from flock.birds.kernels.layout import Scratch, Work
from flock.birds.kernels.radius_search import store_sums
from flock.birds.kernels.rules import Rules
from flock.compiled.columns import Record
from flock.compiled.compiler import i64, inline, large_part
from flock.compiled.intrinsics import (
    LANES,
    add_where,
    any_of,
    counting_from,
    in_order,
    largest,
    load,
    spread,
    store,
    where,
)
from flock.compiled.vector import at, each, filled


@inline
def _rank_distances(w: Work, grid: Record, s: Scratch, k: int, b: Block, reach: float) -> int:
    """Put each lane's k + 1 smallest squared distances in `s.best`. The first is to itself.

    Each lane holds one bird of block `b`. `reach` is the distance to search, so only the distances
    up to it are sure to be the smallest.

    Returns:
        The number of candidates in `s.close` if all are still in the staging buffer, or else 0.
    """
    spans = find_spans(w.cells, grid, s.spans, b, reach, NO_SUM)[0]
    edges, here = edges_near(grid, b, reach), lanes_of(w.old, b)
    # The first eight ranks, enough for the default k = 7, are variables so as to stay in registers.
    d0 = d1 = d2 = d3 = d4 = d5 = d6 = d7 = spread(math.inf)
    for rank in range(8, k + 1):
        store(s.best, rank * LANES, math.inf)
    span = close = fills = i64(0)
    while span < spans:
        s.slices[0] = 0
        s.slices[1], span = stage_next(w.old, s, b, edges, span, spans, UNNUMBERED)
        close, fills = cull(s, s.slices, i64(1), here, edges, reach), fills + 1
        for index in range(close):
            d0, distance = in_order(d0, offsets_from(s.stage, s.close[index], here, edges)[1])
            d1, distance = in_order(d1, distance)
            d2, distance = in_order(d2, distance)
            d3, distance = in_order(d3, distance)
            d4, distance = in_order(d4, distance)
            d5, distance = in_order(d5, distance)
            d6, distance = in_order(d6, distance)
            d7, distance = in_order(d7, distance)
            for rank in range(8, k + 1):
                held, distance = in_order(load(s.best, rank * LANES), distance)
                store(s.best, rank * LANES, held)
    for rank, held in enumerate((d0, d1, d2, d3, d4, d5, d6, d7)):
        store(s.best, rank * LANES, held)
    return close if fills == 1 else 0


@inline
def _sum_close(
    w: Work, grid: Record, s: Scratch, k: int, cone: float, b: Block, reach: float, close: int
) -> bool:
    """Store the sums over the candidates in `s.close` that are within the k-th distance.

    The sums of headings go to `w.now.heading`, and the counts to `w.seen`. `close` is the number of
    candidates, and `reach` is the distance that was searched for them. `cone` is cos · |cos| of
    half the vision cone's opening, or at most -1 for no cone.

    Return False if a tie at the k-th distance gives some bird too many neighbours.
    """
    edges, here = edges_near(grid, b, reach), lanes_of(w.old, b)
    heading, limit = each(load, w.old.heading, b.first), load(s.best, k * LANES)
    theirs = staged_headings(s, here)
    total, within, seen = filled(here, spread(0)), spread(0), spread(0)
    for index in range(close):
        offset, squared = offsets_from(s.stage, s.close[index], here, edges)
        near = squared <= limit
        within = add_where(within, near, 1)
        if cone > -1.0:
            near &= in_cone(offset, squared, heading, cone)
            seen = add_where(seen, near, 1)
        total = each(add_where, total, near, at(theirs, s.close[index]))
    store_sums(w, b.first, b.first + b.birds, total, seen if cone > -1.0 else within)
    return not any_of((within > k + 1) & (counting_from(0) < b.birds))


@inline
def _sum_with_ties(
    w: Work, grid: Record, s: Scratch, k: int, cone: float, b: Block, reach: float
) -> None:
    """Store the sums over the birds inside the k-th distance, and enough tied ones to make k.

    The distances must be ranked in `s.best` already. The sums of headings go to `w.now.heading`,
    and the counts to `w.seen`. `reach` is the distance to search. `cone` is cos · |cos| of half the
    vision cone's opening, or at most -1 for no cone.
    """
    spans = find_spans(w.cells, grid, s.spans, b, reach, NO_SUM)[0]
    edges, here = edges_near(grid, b, reach), lanes_of(w.old, b)
    heading, own_row = each(load, w.old.heading, b.first), counting_from(b.first)
    limit, ties = load(s.best, k * LANES), spread(0)
    for rank in range(1, k + 1):
        ties += where(load(s.best, rank * LANES) == limit, 1, 0)
    theirs = staged_headings(s, here)
    total, seen, span = heading, spread(0), i64(0)
    while span < spans:
        staged, span = stage_next(w.old, s, b, edges, span, spans, NUMBERED)
        for j in range(staged):
            offset, squared = offsets_from(s.stage, j, here, edges)
            distance = where(own_row == s.stage[ROW + j], math.inf, squared)
            tied = (distance == limit) & (ties > 0)
            ties = where(tied, ties - 1, ties)
            near = (distance < limit) | tied
            if cone > -1.0:
                near &= in_cone(offset, squared, heading, cone)
            total, seen = each(add_where, total, near, at(theirs, j)), add_where(seen, near, 1)
    store_sums(w, b.first, b.first + b.birds, total, seen + 1)


@inline
def _search_row(w: Work, r: Rules, grid: Record, s: Scratch, row: int) -> None:
    """Find the k nearest neighbours of the birds of one grid row.

    The sums of their headings go to `w.now.heading`, and their numbers to `w.seen`.
    """
    k, cone = r.k, r.cone
    first, end = birds_of(w.cells, grid, row, row + 1)
    count, reach = i64(LANES), 1.0 / grid.y.scale if grid.graded else grid.reach
    while first < end:
        count = min(count, end - first)
        b, used = block_at(w.old, first, count), counting_from(0) < count
        close = _rank_distances(w, grid, s, k, b, reach)
        limit = load(s.best, k * LANES)
        farthest = math.sqrt(largest(where(used, limit, 0)))
        closest = math.sqrt(-largest(where(used, 0 - limit, -math.inf)))
        if farthest > reach:  # A nearer bird may lie outside the region searched.
            reach = min(farthest * 1.001, 2.0 * reach)
        elif count > 1 and max(b.half) > WIDEST * closest:
            count //= 2
        else:
            if not (close and _sum_close(w, grid, s, k, cone, b, reach, close)):
                _sum_with_ties(w, grid, s, k, cone, b, reach)
            first += count
            count, reach = min(2 * count, LANES), max(1.12 * farthest, 1e-15 * r.length_scale)


@large_part
def search_nearest(
    w: Work, r: Rules, grid: Record, s: Scratch, first_row: int, end_row: int
) -> None:
    """Do `_search_row`, with the same arguments, for the grid rows [`first_row`, `end_row`)."""
    for row in range(first_row, end_row):
        _search_row(w, r, grid, s, row)
