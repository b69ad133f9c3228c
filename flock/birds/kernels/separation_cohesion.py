"""The search for separation and cohesion, which are the pulls between birds."""

import math
from typing import NamedTuple

from flock.birds.kernels.candidates import (
    NO_SUM,
    SUM_PLACES,
    cull,
    in_cone,
    lanes_of,
    offsets_from,
    staged_headings,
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
    """The rules that one pass over the candidates applies. A radius of 0 leaves its rule out."""

    push_radius: float  # For separation.
    pull_radius: float  # For cohesion.
    aligns: bool  # Whether the pass also sums the headings for alignment.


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
            for index in range(
                cull(s, slices, ranges, here, edges, push_radius) if push_radius else 0
            ):
                offset, squared = offsets_from(s.stage, s.close[index], here, edges)
                # The push is (1 - d/r) · offset / d. A bird's offset to itself is exactly 0.
                push = greater(1 / square_root(squared) - per_radius, 0)
                away = each(multiply_add, offset, where(squared >= least, push, 0), away)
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

    Args:
        w: The arrays that all threads share.
        r: The model's parameters.
        grid: The layout of the cells, a `GRID` record.
        s: This thread's scratch memory.
        row: The number of the grid row.
    """
    first, end = birds_of(w.cells, grid, row, row + 1)
    for i in range(first, end):
        put(w.pull, i, filled(w.pull, 0.0))
    push_radius = r.separation_radius
    pull_radius = 0.0 if grid.all_cohere else r.cohesion_radius
    # One pass serves both rules, unless cohesion alone could sum whole cells, which is quicker.
    apart = _sums_cells(r, grid) and push_radius > 0.0 and pull_radius > 0.0
    for search in range(2 if apart else 1):
        push, pull = push_radius * (search == 0), pull_radius * (search == 1 or not apart)
        _search_zones(w, r, grid, s, Zones(push, pull, aligns_too(r, grid)), row)


@large_part
def search_pulls(w: Work, r: Rules, grid: Record, s: Scratch, first_row: int, end_row: int) -> None:
    """Do `_search_row`, with the same arguments, for the grid rows [`first_row`, `end_row`)."""
    for row in range(first_row, end_row):
        _search_row(w, r, grid, s, row)
