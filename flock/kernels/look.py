"""Step 1, look: the sum of the neighbours' headings goes to `now`, and their number to `seen`."""

import math

from flock.kernels.candidates import (
    HEADINGS,
    NOTHING,
    NUMBERED,
    PLACE,
    UNNUMBERED,
    UX,
    UY,
    WIDEST,
    Block,
    block_at,
    find_spans,
    in_cone,
    lanes_of,
    next_block,
    offsets_to,
    periods_near,
    stage_next,
)
from flock.kernels.compiler import i64, inline, large_part, section
from flock.kernels.intrinsics import (
    LANES,
    Lanes,
    counting_from,
    greater,
    largest,
    lesser,
    load,
    spread,
    store,
    store_where,
    where,
)
from flock.kernels.layout import Record, Scratch, Work


@inline
def keep_sums(w: Work, b: Block, sum_x: Lanes, sum_y: Lanes, seen: Lanes) -> None:
    """Store what a block's birds have seen."""
    used = counting_from(0) < b.birds
    store_where(w.now.ux, b.first, sum_x, used)
    store_where(w.now.uy, b.first, sum_y, used)
    store_where(w.seen, b.first, seen, used)


@large_part
def look_within(
    w: Work, grid: Record, s: Scratch, radius: float, cone: float, first: int, end: int
) -> None:
    """Neighbours within `radius`, for birds [first, end) of one row."""
    old, limit, all_round = w.old, spread(radius * radius), cone <= -1.0
    count, periods = i64(LANES), (grid.x.period, grid.y.period)
    while first < end:
        b = next_block(old, first, end, count, radius)
        spans, inside = find_spans(
            w.cells, grid, s.spans, b, radius, HEADINGS if all_round else NOTHING
        )
        period_x, period_y, fold = periods_near(grid, b, radius)
        x, y = lanes_of(old, b)
        ux, uy = load(old.ux, first), load(old.uy, first)
        sum_x, sum_y, seen = spread(0), spread(0), spread(inside.birds)
        at = 0
        while at < spans:
            staged, at = stage_next(old, s, b, period_x, period_y, at, spans, UNNUMBERED)
            for j in range(staged):
                dx, dy, squared = offsets_to(s.stage, j, x, y, periods, fold)
                near = squared <= limit
                if not all_round:
                    near &= in_cone(dx, dy, squared, ux, uy, cone)
                sum_x = where(near, sum_x + s.stage[UX + j], sum_x)
                sum_y = where(near, sum_y + s.stage[UY + j], sum_y)
                seen = where(near, seen + 1, seen)
        keep_sums(w, b, sum_x + inside.x, sum_y + inside.y, seen)
        first, count = first + b.birds, min(2 * b.birds, LANES)


@section
def _rank_distances(w: Work, grid: Record, s: Scratch, k: int, b: Block, reach: float) -> Lanes:
    """Keep each lane's k smallest squared distances in `s.best`, and return the largest of them."""
    old, periods = w.old, (grid.x.period, grid.y.period)
    spans = find_spans(w.cells, grid, s.spans, b, reach, NOTHING)[0]
    period_x, period_y, fold = periods_near(grid, b, reach)
    x, y = lanes_of(old, b)
    place, at = counting_from(b.first), 0
    for rank in range(k):
        store(s.best, rank * LANES, math.inf)
    while at < spans:
        staged, at = stage_next(old, s, b, period_x, period_y, at, spans, NUMBERED)
        for j in range(staged):
            squared = offsets_to(s.stage, j, x, y, periods, fold)[2]
            distance = where(place == s.stage[PLACE + j], math.inf, squared)
            for rank in range(k):
                held = load(s.best, rank * LANES)
                store(s.best, rank * LANES, lesser(held, distance))
                distance = greater(held, distance)
    return load(s.best, (k - 1) * LANES)


@section
def _sum_nearest(
    w: Work, grid: Record, s: Scratch, k: int, cone: float, b: Block, reach: float
) -> None:
    """Add up the birds inside the k-th distance, and as many at exactly that distance as make k."""
    old, periods = w.old, (grid.x.period, grid.y.period)
    spans = find_spans(w.cells, grid, s.spans, b, reach, NOTHING)[0]
    period_x, period_y, fold = periods_near(grid, b, reach)
    x, y = lanes_of(old, b)
    ux, uy, place = load(old.ux, b.first), load(old.uy, b.first), counting_from(b.first)
    limit, ties = load(s.best, (k - 1) * LANES), spread(0)
    for rank in range(k):
        ties += where(load(s.best, rank * LANES) == limit, 1, 0)
    sum_x, sum_y, seen, at = ux, uy, spread(1), 0
    while at < spans:
        staged, at = stage_next(old, s, b, period_x, period_y, at, spans, NUMBERED)
        for j in range(staged):
            dx, dy, squared = offsets_to(s.stage, j, x, y, periods, fold)
            distance = where(place == s.stage[PLACE + j], math.inf, squared)
            tied = (distance == limit) & (ties > 0)
            ties = where(tied, ties - 1, ties)
            near = (distance < limit) | tied
            if cone > -1.0:
                near &= in_cone(dx, dy, squared, ux, uy, cone)
            sum_x = where(near, sum_x + s.stage[UX + j], sum_x)
            sum_y = where(near, sum_y + s.stage[UY + j], sum_y)
            seen = where(near, seen + 1, seen)
    keep_sums(w, b, sum_x, sum_y, seen)


@large_part
def look_nearest(
    w: Work, grid: Record, s: Scratch, k: int, cone: float, first: int, end: int
) -> None:
    """The `k` nearest neighbours, for birds [first, end) of one row."""
    count, reach = LANES, 1.0 / grid.y.scale if grid.graded else grid.reach
    while first < end:
        count = min(count, end - first)
        b, used = block_at(w.old, first, count), counting_from(0) < count
        limit = _rank_distances(w, grid, s, k, b, reach)
        farthest = math.sqrt(largest(where(used, limit, 0)))
        closest = math.sqrt(-largest(where(used, 0 - limit, -math.inf)))
        if farthest > reach:  # a nearer bird may lie outside what was searched
            reach = min(farthest * 1.001, 3.0 * reach)
        elif count > 1 and max(b.half_width, b.half_height) > WIDEST * closest:
            count //= 2
        else:
            _sum_nearest(w, grid, s, k, cone, b, farthest * 1.001)
            first += count
            count, reach = min(2 * count, LANES), max(1.25 * farthest, 1e-15)
