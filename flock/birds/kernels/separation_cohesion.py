"""The search for separation and cohesion, which are the pulls between birds."""

import math
from typing import NamedTuple

from flock.birds.kernels.candidates import (
    NO_SUM,
    SUM_PLACES,
    UNNUMBERED,
    cull,
    edges_near,
    find_spans,
    in_cone,
    lanes_of,
    next_block,
    offsets_from,
    stage_next,
    staged_headings,
    staged_offsets,
)
from flock.birds.kernels.grid import birds_of
from flock.birds.kernels.layout import Scratch, Work
from flock.birds.kernels.radius_search import store_sums
from flock.birds.kernels.row_candidates import (
    next_search,
    next_slices,
    no_stretch,
    stage_stretch,
)
from flock.birds.kernels.rules import Rules
from flock.compiled.columns import Record
from flock.compiled.compiler import i64, inline, large_part
from flock.compiled.intrinsics import (
    HAS_ROOT_ESTIMATE,
    LANES,
    Lanes,
    add_where,
    counting_from,
    estimated_inverse_root,
    greater,
    lesser,
    load,
    multiply_add,
    spread,
    square_root,
    store_where,
    where,
)
from flock.compiled.vector import Vector, at, dot, each, filled, put


class Zones(NamedTuple):
    """The rules that one pass over the candidates applies. A radius of 0 leaves its rule out."""

    push_radius: float  # For separation.
    pull_radius: float  # For cohesion.
    aligns: bool  # Whether the pass also sums the headings for alignment.


@inline
def _add_push(away: Vector, offset: Vector, per_radius: Lanes, least: Lanes) -> Vector:
    """Return `away` plus the push (1 - d/r) · offset / d from a candidate at the distance d < r.

    `offset` leads from the candidate to each bird, and `per_radius` is 1/r. There is no push if d²
    is below `least`, as from a bird to itself.
    """
    squared = dot(offset, offset)
    push = greater(1 / square_root(squared) - per_radius, 0)
    return each(multiply_add, offset, where(squared >= least, push, 0), away)


@inline
def _add_estimated_push(away: Vector, offset: Vector, per_radius: Lanes, least: Lanes) -> Vector:
    """Do as `_add_push` does with the same arguments, but faster, and add −2 times the push.

    One step of Newton's method refines a guess g at 1/d to g · (3 − d²g²) / 2, which is right but
    for rounding. The factor is left for the caller to apply once, to the whole sum.
    """
    squared = dot(offset, offset)
    guess = where(squared >= least, estimated_inverse_root(squared), 0)
    push = multiply_add(guess, multiply_add(squared * guess, guess, -3), 2 * per_radius)
    return each(multiply_add, offset, lesser(push, 0), away)


_add_crowd_push = _add_estimated_push if HAS_ROOT_ESTIMATE else _add_push
_CROWD_FACTOR = -0.5 if HAS_ROOT_ESTIMATE else 1.0


@inline
def _separate_in_crowd(w: Work, r: Rules, grid: Record, s: Scratch, row: int) -> None:
    """Add separation alone to `w.pull`, for one `row` of a graded grid.

    Such a grid lists few candidates that are out of reach, so it is quickest to cull none.
    """
    radius, (first, end) = r.separation_radius, birds_of(w.cells, grid, row, row + 1)
    per_radius, least, count = spread(1.0 / radius), spread(r.min_separation_sq), i64(LANES)
    while first < end:
        b = next_block(w.old, first, end, count, radius)
        spans = find_spans(w.cells, grid, s.spans, b, radius, NO_SUM)[0]
        edges = edges_near(grid, b, radius)
        here, away, span = lanes_of(w.old, b), filled(b.middle, spread(0)), i64(0)
        while span < spans:
            staged, span = stage_next(w.old, s, b, edges, span, spans, UNNUMBERED)
            if edges.fold:
                for j in range(staged):
                    offset = offsets_from(s.stage, j, here, edges)[0]
                    away = _add_crowd_push(away, offset, per_radius, least)
            else:
                for j in range(staged):
                    offset = here - at(staged_offsets(s, here), j)
                    away = _add_crowd_push(away, offset, per_radius, least)
        pull = each(load, w.pull, first) + away * (_CROWD_FACTOR * r.separation_strength)
        each(store_where, w.pull, first, pull, counting_from(0) < b.birds)
        first, count = first + b.birds, min(2 * b.birds, LANES)


@inline
def _search_zones(w: Work, r: Rules, grid: Record, s: Scratch, zones: Zones, row: int) -> None:
    """Add the separation and cohesion that `zones` asks for to `w.pull`, for one grid row."""
    (push_radius, pull_radius, aligns), old, all_round = zones, w.old, r.cone <= -1.0
    reach = max(push_radius, pull_radius, r.radius * aligns)
    finest = min(push_radius or reach, pull_radius or reach, r.radius if aligns else reach)
    summed = SUM_PLACES if all_round and not push_radius else NO_SUM
    per_radius, limit = spread(1.0 / push_radius), spread(pull_radius * pull_radius)
    least = spread(r.min_separation_sq)
    first, end = birds_of(w.cells, grid, row, row + 1)
    stretch, count = no_stretch(w, first, first), i64(LANES)
    while first < end:
        if first == stretch.end:
            stretch = stage_stretch(w, grid, s, row, first, reach, finest)
        search = next_search(w, grid, s, stretch, first, count, reach, finest, summed)
        b, edges, slices, spans, inside = search
        here, heading = lanes_of(old, b), each(load, old.heading, first)
        # Cohesion acts against `outward`, the sum of the offsets from the other birds to this one.
        outward = here * inside.birds - (
            inside.total + inside.birds * (at(old.place, 0) - b.middle)
        )
        away = total = filled(here, spread(0))
        attracting, seen, span = spread(0), spread(0), i64(0)
        while span < spans:
            ranges, span = next_slices(w, s, stretch, search, span)
            close = cull(s, slices, ranges, here, edges, push_radius) if push_radius else 0
            for index in range(close):
                offset = offsets_from(s.stage, s.close[index], here, edges)[0]
                away = _add_push(away, offset, per_radius, least)
            for index in range(ranges if pull_radius or aligns else 0):
                for j in range(slices[2 * index], slices[2 * index + 1]):
                    offset, squared = offsets_from(s.stage, j, here, edges)
                    if not all_round:
                        visible = in_cone(offset, squared, heading, r.cone)
                        squared = where(visible, squared, math.inf)
                    near = squared <= limit
                    outward = each(add_where, outward, near, offset)
                    attracting = add_where(attracting, near, 1)
                    if aligns:
                        near = squared <= r.radius * r.radius
                        total = each(add_where, total, near, at(staged_headings(s, here), j))
                        seen = add_where(seen, near, 1)
        if aligns:
            store_sums(w, first, first + b.birds, total, seen)
        squared = dot(outward, outward)
        # For a lone bird, the running sums leave a rounding error that is not a direction.
        pulled = (squared >= r.min_cohesion_sq) & (attracting + inside.birds > 1)
        weight = where(pulled, r.cohesion_strength / square_root(squared), 0)
        pull = each(load, w.pull, first) + away * r.separation_strength - outward * weight
        each(store_where, w.pull, first, pull, counting_from(0) < b.birds)
        first, count = first + b.birds, min(2 * b.birds, LANES)


@inline
def _sums_cells(r: Rules, grid: Record) -> bool:
    """Return whether alignment and cohesion, if they search separately, can sum birds in groups."""
    return grid.graded != 0 and r.cone <= -1.0


@inline
def aligns_too(r: Rules, grid: Record) -> bool:
    """Return whether the search for pulls also does the alignment, given `r` and `grid`.

    It does so when it meets about the same birds that alignment needs, which saves a search.
    """
    return not r.k and not _sums_cells(r, grid) and r.radius < 1.5 * grid.pair_reach


@inline
def _search_row(w: Work, r: Rules, grid: Record, s: Scratch, row: int) -> None:
    """Write the sum of separation and cohesion to `w.pull`, for the birds of one grid row.

    If `aligns_too` is true, this also stores the sums of headings that alignment needs.
    """
    first, end = birds_of(w.cells, grid, row, row + 1)
    for i in range(first, end):
        put(w.pull, i, filled(w.pull, 0.0))
    push_radius = r.separation_radius
    pull_radius = 0.0 if grid.all_cohere else r.cohesion_radius
    # One pass serves all rules, unless the others can then sum whole cells, which is quicker.
    if push_radius > 0.0 and _sums_cells(r, grid):
        _separate_in_crowd(w, r, grid, s, row)
        push_radius = 0.0
    if push_radius or pull_radius:
        _search_zones(w, r, grid, s, Zones(push_radius, pull_radius, aligns_too(r, grid)), row)


@large_part
def search_pulls(w: Work, r: Rules, grid: Record, s: Scratch, first_row: int, end_row: int) -> None:
    """Do `_search_row`, with the same arguments, for the grid rows [`first_row`, `end_row`)."""
    for row in range(first_row, end_row):
        _search_row(w, r, grid, s, row)
