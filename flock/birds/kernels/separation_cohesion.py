"""Separation and cohesion: the pulls between birds. Their sum goes to `Work.pull`."""

import math
from typing import NamedTuple

from flock.birds.kernels.candidates import NOTHING, PLACES, in_cone, lanes_of, offsets_from, sift
from flock.birds.kernels.grid import birds_of
from flock.birds.kernels.layout import Scratch, Work
from flock.birds.kernels.radius_search import keep_sums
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
    add_where,
    counting_from,
    greater,
    load,
    multiply_add,
    spread,
    square_root,
    store_where,
    where,
)
from flock.compiled.vector import at, dot, each, filled, put


class Zones(NamedTuple):
    """What one search is for. A radius of 0 leaves that rule out."""

    push_radius: float
    draw_radius: float
    aligns: bool  # it does the work of `look_within` too


@inline
def _search_zones(
    w: Work,
    r: Rules,
    grid: Record,
    s: Scratch,
    zones: Zones,
    row: int,
) -> None:
    """Add separation and cohesion to the pulls on the birds of one row."""
    (push_radius, draw_radius, aligns), old, all_round = zones, w.old, r.cone <= -1.0
    reach = max(push_radius, draw_radius, r.radius * aligns)
    finest = min(push_radius or reach, draw_radius or reach, r.radius if aligns else reach)
    summed = PLACES if all_round and not push_radius else NOTHING
    per_radius, limit = spread(1.0 / push_radius), spread(draw_radius * draw_radius)
    least = spread(r.least_to_push)
    first, end = birds_of(w.cells, grid, row, row + 1)
    stretch, count = no_stretch(w, first), i64(LANES)
    while first < end:
        if first == stretch.end:
            stretch = stage_stretch(w, grid, s, row, first, reach, finest)
        search = next_search(w, grid, s, stretch, first, count, reach, finest, summed)
        b, edges, spans, inside = search
        here, heading = lanes_of(old, b), each(load, old.heading, first)
        outward = here * inside.birds - (
            inside.total + inside.birds * (at(old.place, 0) - b.middle)
        )
        away = total = filled(here, spread(0))
        company, seen, span = spread(0), spread(0), i64(0)
        while span < spans:
            slices, span = next_slices(w, grid, s, stretch, search, span)
            for index in range(sift(s, slices, here, edges, push_radius) if push_radius else 0):
                offset, squared = offsets_from(s.stage, s.close[index], here, edges)
                # (1 - d/r) · offset / d. A bird's offset to itself is exactly 0.
                push = greater(1 / square_root(squared) - per_radius, 0)
                away = each(multiply_add, offset, where(squared >= least, push, 0), away)
            for index in range(slices if draw_radius or aligns else 0):
                theirs = headings_of(w, s, stretch, index)
                for j in range(s.slices[3 * index], s.slices[3 * index + 1]):
                    offset, squared = offsets_from(s.stage, j, here, edges)
                    if not all_round:
                        squared = where(
                            in_cone(offset, squared, heading, r.cone), squared, math.inf
                        )
                    near = squared <= limit
                    outward = each(add_where, outward, near, offset)
                    company = add_where(company, near, 1)
                    if aligns:
                        near = squared <= r.radius * r.radius
                        total, seen = (
                            each(add_where, total, near, at(theirs, j)),
                            add_where(seen, near, 1),
                        )
        if aligns:
            keep_sums(w, b, total, seen)
        squared = dot(outward, outward)
        # For a bird alone, running sums leave rounding that must not pass for a direction.
        drawn = (squared >= r.least_to_draw) & (company + inside.birds > 1)
        draw = where(drawn, r.cohesion_strength / square_root(squared), 0)
        pull = each(load, w.pull, first) + away * r.separation_strength - outward * draw
        each(store_where, w.pull, first, pull, counting_from(0) < b.birds)
        first, count = first + b.birds, min(2 * b.birds, LANES)


@inline
def _sums_cells(r: Rules, grid: Record) -> bool:
    """Whether alignment and cohesion, each searching alone, can take whole cells at a time."""
    return grid.graded != 0 and r.cone <= -1.0


@inline
def aligns_too(r: Rules, grid: Record) -> bool:
    """Whether the search for pulls meets about the same birds that alignment needs."""
    return not r.k and not _sums_cells(r, grid) and r.radius < 1.5 * grid.pair_reach


@large_part
def look_for_pulls(w: Work, r: Rules, grid: Record, s: Scratch, row: int) -> None:
    """Both pulls, for the birds of one row."""
    first, end = birds_of(w.cells, grid, row, row + 1)
    for i in range(first, end):
        put(w.pull, i, filled(w.pull, 0.0))
    push_radius = r.separation_radius
    draw_radius = 0.0 if grid.all_cohere else r.cohesion_radius
    # One search serves both, unless cohesion has a quicker way.
    apart = _sums_cells(r, grid) and push_radius > 0.0 and draw_radius > 0.0
    for search in range(2 if apart else 1):
        push, draw = push_radius * (search == 0), draw_radius * (search == 1 or not apart)
        _search_zones(w, r, grid, s, Zones(push, draw, aligns_too(r, grid)), row)
