"""Separation and cohesion: the pulls between birds. Their sum goes to `pull_x` and `pull_y`."""

import math
from typing import NamedTuple

from flock.kernels.candidates import (
    NOTHING,
    PLACES,
    UNNUMBERED,
    UX,
    UY,
    find_spans,
    in_cone,
    lanes_of,
    next_block,
    offsets_to,
    periods_near,
    stage_next,
)
from flock.kernels.compiler import i64, large_part, section
from flock.kernels.intrinsics import (
    LANES,
    any_of,
    counting_from,
    greater,
    load,
    multiply_add,
    spread,
    square_root,
    store_where,
    where,
)
from flock.kernels.layout import Record, Scratch, Work
from flock.kernels.look import keep_sums
from flock.kernels.rules import Rules
from flock.kernels.steering import VANISHES


class Zones(NamedTuple):
    """What one search is for. A radius of 0 leaves that rule out."""

    push_radius: float
    draw_radius: float
    aligns: bool  # it does the work of `look_within` too


@large_part
def search_zones(
    w: Work,
    r: Rules,
    grid: Record,
    s: Scratch,
    zones: Zones,
    first: int,
    end: int,
) -> None:
    """Add separation and cohesion to the pulls on birds [first, end) of one row."""
    (push_radius, draw_radius, aligns), old, all_round = zones, w.old, r.cone <= -1.0
    reach = max(push_radius, draw_radius, r.radius * aligns)
    finest = min(push_radius or reach, draw_radius or reach, r.radius if aligns else reach)
    summed = PLACES if all_round and not push_radius else NOTHING
    per_radius, limit = spread(1.0 / push_radius), spread(draw_radius * draw_radius)
    count, periods = i64(LANES), (grid.x.period, grid.y.period)
    while first < end:
        b = next_block(old, first, end, count, finest)
        spans, inside = find_spans(w.cells, grid, s.spans, b, reach, summed)
        period_x, period_y, fold = periods_near(grid, b, reach)
        x, y = lanes_of(old, b)
        ux, uy = load(old.ux, first), load(old.uy, first)
        toward_x = inside.x + inside.birds * (old.x[0] - b.x) - x * inside.birds
        toward_y = inside.y + inside.birds * (old.y[0] - b.y) - y * inside.birds
        away_x, away_y, company, at = spread(0), spread(0), spread(inside.birds), 0
        sum_x, sum_y, seen = spread(0), spread(0), spread(0)
        while at < spans:
            staged, at = stage_next(old, s, b, period_x, period_y, at, spans, UNNUMBERED)
            for j in range(staged):
                dx, dy, squared = offsets_to(s.stage, j, x, y, periods, fold)
                if any_of(squared < push_radius * push_radius):  # roots are slow, and rarely needed
                    # (1 - d/r) · offset / d. A bird's offset to itself is exactly 0.
                    push = greater(1 / square_root(squared) - per_radius, 0)
                    push = where(squared >= VANISHES, push, 0)
                    away_x = multiply_add(dx, 0 - push, away_x)
                    away_y = multiply_add(dy, 0 - push, away_y)
                if not all_round:
                    squared = where(in_cone(dx, dy, squared, ux, uy, r.cone), squared, math.inf)
                near = squared <= limit
                toward_x = where(near, toward_x + dx, toward_x)
                toward_y = where(near, toward_y + dy, toward_y)
                company = where(near, company + 1, company)
                if aligns:
                    near = squared <= r.radius * r.radius
                    sum_x = where(near, sum_x + s.stage[UX + j], sum_x)
                    sum_y = where(near, sum_y + s.stage[UY + j], sum_y)
                    seen = where(near, seen + 1, seen)
        if aligns:
            keep_sums(w, b, sum_x, sum_y, seen)
        squared = toward_x * toward_x + toward_y * toward_y
        # For a bird alone, running sums leave rounding that must not pass for a direction.
        drawn = (squared >= VANISHES) & (company > 1)
        draw = where(drawn, r.cohesion_strength / square_root(squared), 0)
        used = counting_from(0) < b.birds
        for pull, away, toward in ((w.pull_x, away_x, toward_x), (w.pull_y, away_y, toward_y)):
            total = load(pull, first) + away * r.separation_strength + toward * draw
            store_where(pull, first, total, used)
        first, count = first + b.birds, min(2 * b.birds, LANES)


@section
def _sums_cells(r: Rules, grid: Record) -> bool:
    """Whether alignment and cohesion, each searching alone, can take whole cells at a time."""
    return grid.graded != 0 and r.cone <= -1.0


@section
def aligns_too(r: Rules, grid: Record) -> bool:
    """Whether the search for pulls meets about the same birds that alignment needs."""
    return not r.k and not _sums_cells(r, grid) and r.radius < 1.5 * grid.pair_reach


@section
def look_for_pulls(w: Work, r: Rules, grid: Record, s: Scratch, first: int, end: int) -> None:
    """Both pulls, for birds [first, end) of one row."""
    for i in range(first, end):
        w.pull_x[i] = w.pull_y[i] = 0
    push_radius = r.separation_radius
    draw_radius = 0.0 if grid.all_cohere else r.cohesion_radius
    # One search serves both, unless cohesion has a quicker way.
    apart = _sums_cells(r, grid) and push_radius > 0.0 and draw_radius > 0.0
    for search in range(2 if apart else 1):
        push, draw = push_radius * (search == 0), draw_radius * (search == 1 or not apart)
        search_zones(w, r, grid, s, Zones(push, draw, aligns_too(r, grid)), first, end)
