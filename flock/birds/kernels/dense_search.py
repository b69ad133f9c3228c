"""Step 1 for a dense flock, in which a bird has thousands of neighbours within its radius.

The birds are grouped in tiles (see `tiles.py`). A tile that is wholly in a bird's sight is added at
once, and one that is wholly out of it is skipped. Only the tiles on the rim of its sight are tested
bird by bird, so the result is exact. `b` is always the `Block` of birds whose neighbours are being
found.
"""

import math

from flock.birds.kernels.candidates import (
    ROW,
    WIDEST,
    Block,
    Edges,
    block_at,
    edges_near,
    folded,
    in_cone,
    offsets_from,
    staged_headings,
    staged_offsets,
)
from flock.birds.kernels.grid import birds_of
from flock.birds.kernels.layout import DENSE_BLOCK, STAGE, TILE, Scratch, Work
from flock.birds.kernels.rules import Rules
from flock.birds.kernels.tiles import MARGIN, boxes_in_reach, find_tiles, stage_tile
from flock.compiled.columns import Column, Record
from flock.compiled.compiler import i64, inline, large_part, u32
from flock.compiled.intrinsics import (
    LANES,
    Lanes,
    add_where,
    any_of,
    bits_of,
    counting_from,
    lesser,
    list_lanes,
    load,
    load_offsets,
    lowest_bit,
    multiply_add,
    spread,
    square_root,
    store,
    sum_of,
    where,
)
from flock.compiled.pointers import shifted
from flock.compiled.vector import Vector, at, dot, each, filled, like, put

# This search stages no indices, so their row holds (R² - q²)/2 for the candidate at offset q.
_BIAS = ROW


@inline
def _rows(memory: Column, template: Vector, first: int, length: int) -> Vector:
    """Return a row of `memory` for each component of `template`, starting at row `first`.

    `memory` is a flat array, read as rows of `length` numbers each.
    """
    return each(shifted, memory, (like(template, 0, 1, 2) + first) * length)


@inline
def _dot_plus(u: Vector, v: Vector, more: float) -> Lanes:
    """Return u · v + more, using fused multiply-adds."""
    total = multiply_add(u.x, v.x, multiply_add(u.y, v.y, more))
    return multiply_add(u.z, v.z, total) if len(u) == 3 else total


@inline
def _test_close(w: Work, r: Rules, s: Scratch, b: Block, edges: Edges, i: int, close: int) -> None:
    """Test the candidates in `s.close` against 2 × LANES birds of the block, from its i-th on.

    `close` is the number of those candidates. Neighbours are added to `s.sums`. Two vectors of
    birds go together, because one alone would keep the processor waiting for each addition.
    """
    sums, seen = _rows(s.sums, b.middle, 0, DENSE_BLOCK), shifted(s.sums, 3 * DENSE_BLOCK)
    here = each(load_offsets, w.old.place, b.first + i, b.middle, 0.0)
    here_too = each(load_offsets, w.old.place, b.first + i + LANES, b.middle, 0.0)
    total, total_too = each(load, sums, i), each(load, sums, i + LANES)
    count, count_too, limit = load(seen, i), load(seen, i + LANES), spread(r.radius**2)
    theirs = staged_headings(s, here)
    if max(b.half) < r.radius and not (edges.fold or r.counts_neighbours):
        # Test |p - q|² ≤ R² in the form p·q + (R² - q²)/2 ≥ p²/2. That is less work, and in a
        # small block it is as precise.
        least, least_too = 0.5 * dot(here, here), 0.5 * dot(here_too, here_too)
        for index in range(close):
            j = s.close[index]
            there, bias = at(staged_offsets(s, here), j), s.stage[_BIAS + j]
            total = each(add_where, total, _dot_plus(here, there, bias) >= least, at(theirs, j))
            near = _dot_plus(here_too, there, bias) >= least_too
            total_too = each(add_where, total_too, near, at(theirs, j))
    else:
        for index in range(close):
            j = s.close[index]
            near = offsets_from(s.stage, j, here, edges)[1] <= limit
            total, count = each(add_where, total, near, at(theirs, j)), add_where(count, near, 1)
            near = offsets_from(s.stage, j, here_too, edges)[1] <= limit
            total_too = each(add_where, total_too, near, at(theirs, j))
            count_too = add_where(count_too, near, 1)
    each(store, sums, i, total)
    each(store, sums, i + LANES, total_too)
    store(seen, i, count)
    store(seen, i + LANES, count_too)


@inline
def _search_all_round(w: Work, r: Rules, s: Scratch, b: Block, edges: Edges, spans: int) -> None:
    """Sum the neighbours' headings for a block of birds that have no vision cone.

    `spans` is the number of entries in `s.spans`, which holds pairs (first, end) of tile numbers.
    The sums go to `w.now.heading`, and the counts to `w.seen` if a rule needs them.

    Tiles, and then single birds, that are within the radius of the whole block go into one shared
    sum. Only the remaining candidates are tested against each bird.
    """
    tiles, half, rim = w.tiles, each(spread, b.half), i64(0)
    shared, shared_birds = filled(half, spread(0)), spread(0)
    for span in range(0, spans, 2):
        end = s.spans[span + 1]
        for group in range(s.spans[span], end, LANES):
            middles = each(load_offsets, tiles.middle, group, b.middle, edges.near)
            whole, some = boxes_in_reach(middles, each(load, tiles.half, group) + half, r.radius)
            listed = counting_from(0) < end - group
            shared = each(add_where, shared, whole & listed, each(load, tiles.heading, group))
            shared_birds = add_where(shared_birds, whole & listed, load(tiles.birds, group))
            rim += list_lanes(s.rim, rim, (some ^ whole) & listed, group)
    for i in range(0, 4 * DENSE_BLOCK, LANES):
        store(s.sums, i, 0)
    for first in range(0, rim, STAGE // TILE):
        close = i64(0)
        for index in range(lesser(rim - first, STAGE // TILE)):
            for part in range(0, TILE, LANES):
                to = TILE * index + part
                there, theirs = stage_tile(w, s, b, edges, s.rim[first + index], part, to)
                store(s.stage, _BIAS + to, 0.5 * (r.radius**2 - dot(there, there)))
                whole, some = boxes_in_reach(there, half, r.radius)
                shared = each(add_where, shared, whole, theirs)
                if r.counts_neighbours:
                    shared_birds = add_where(shared_birds, whole, 1)
                close += list_lanes(s.close, close, some ^ whole, to)
        for i in range(0, b.birds, 2 * LANES):
            _test_close(w, r, s, b, edges, i, close)
    in_all, birds = each(sum_of, shared), sum_of(shared_birds)
    for i in range(b.birds):
        put(w.now.heading, b.first + i, at(_rows(s.sums, half, 0, DENSE_BLOCK), i) + in_all)
        w.seen[b.first + i] = s.sums[3 * DENSE_BLOCK + i] + birds if r.counts_neighbours else 1.0


@inline
def _depth_in_cone(offset: Vector, heading: Vector, sine: float, cosine: float) -> Lanes:
    """Return a lower bound on how far inside the vision cone a point lies, negative if outside.

    `offset` leads from the bird to the point, with one point in each lane, and `heading` is the
    bird's unit heading. `sine` and `cosine` are those of half the cone's opening.
    """
    ahead = dot(offset, heading)
    if len(offset) == 2:
        return ahead * sine - abs(offset.x * heading.y - offset.y * heading.x) * cosine
    aside = offset - heading * ahead
    return ahead * sine - square_root(dot(aside, aside)) * cosine


@inline
def _add_to_bird(
    s: Scratch, i: int, near: Lanes, theirs: Vector, birds: Lanes, counted: bool
) -> None:
    """Add the headings `theirs`, in the lanes of `near`, to the sums of the block's i-th bird.

    If `counted`, add `birds` to its count too. Each bird has four rows of sums, whose lanes are
    added up at the end. `add_where` would become a masked store here, which is slow to read back.
    """
    sums = _rows(s.sums, theirs, 4 * i, LANES)
    each(store, sums, 0, each(load, sums, 0) + each(where, near, theirs, 0))
    if counted:
        store(sums.x, 3 * LANES, load(sums.x, 3 * LANES) + where(near, birds, 0))


@inline
def _tile_radii(w: Work, b: Block, edges: Edges, group: int, middles: Vector) -> Lanes:
    """Return the radii of LANES tiles, from tile `group` on.

    `middles` holds the offsets of the tiles' centres from the middle of block `b`. A tile about
    half a box away gets an infinite radius, as it may be seen through either edge.
    """
    radii = load(w.tiles.radius, group)
    for axis in range(len(middles)):
        if edges.near[axis]:
            slack = (0.4999 * edges.near[axis] - b.half[axis]) - abs(middles[axis])
            radii = where(radii < slack, radii, math.inf)
    return radii


@inline
def _test_pairs(
    r: Rules, s: Scratch, edges: Edges, places: Vector, headings: Vector, pairs: int
) -> None:
    """Test each listed bird of the block against every bird of a staged tile, and add neighbours.

    Each of the first `pairs` entries of `s.close` is (the bird's place in the block) × LANES + (the
    tile's slot in the staging buffer). `places` and `headings` hold the birds' offsets from the
    block's middle and their unit headings, by place in the block. The sums go to `s.sums`.
    """
    for pair in range(pairs):
        i, tile = divmod(u32(s.close[pair]), u32(LANES))
        for part in range(0, TILE, LANES):
            there = each(load, staged_offsets(s, places), TILE * i64(tile) + part)
            theirs = each(load, staged_headings(s, places), TILE * i64(tile) + part)
            offset = folded(at(places, i) - there, edges)
            squared = dot(offset, offset)
            near = (squared <= r.radius**2) & in_cone(offset, squared, at(headings, i), r.cone)
            _add_to_bird(s, i64(i), near, theirs, spread(1), r.counts_neighbours)


@inline
def _search_cone(w: Work, r: Rules, s: Scratch, b: Block, edges: Edges, spans: int) -> None:
    """Sum the neighbours' headings for a block of birds that have a vision cone.

    `spans` is the number of entries in `s.spans`, which holds pairs (first, end) of tile numbers.
    The sums go to `w.now.heading`, and the counts to `w.seen` if a rule needs them.

    Each bird's sight has a different rim, so each tests the tiles for itself, LANES at a time.
    """
    tiles, half, counted, cone = w.tiles, each(spread, b.half), r.counts_neighbours, r.cone
    cosine, sine = math.copysign(math.sqrt(abs(cone)), cone), math.sqrt(1.0 - abs(cone))
    places = _rows(s.sums, half, 4 * LANES, DENSE_BLOCK)
    headings = each(shifted, w.old.heading, b.first)
    for i in range(0, b.birds, LANES):
        each(store, places, i, each(load_offsets, w.old.place, b.first + i, b.middle, 0.0))
    for i in range(4 * b.birds):
        store(s.sums, LANES * i, 0)
    for span in range(0, spans, 2):
        end = s.spans[span + 1]
        for group in range(s.spans[span], end, LANES):
            middles = each(load_offsets, tiles.middle, group, b.middle, edges.near)
            listed = boxes_in_reach(middles, each(load, tiles.half, group) + half, r.radius)[1]
            listed &= counting_from(0) < end - group
            if not any_of(listed):
                continue
            radii = _tile_radii(w, b, edges, group, middles) + (MARGIN - 1.0) * r.radius
            inner, outer = r.radius - radii, r.radius + radii
            inner, outer = where(listed, inner * abs(inner), -1), where(listed, outer * outer, -1)
            theirs, birds = each(load, tiles.heading, group), load(tiles.birds, group)
            pairs = needed = i64(0)
            for i in range(b.birds):
                offset = middles - at(places, i)
                squared = dot(offset, offset)
                depth = _depth_in_cone(offset, at(headings, i), sine, cosine)
                whole = (squared < inner) & (depth > radii)
                unsure = ((squared <= outer) & (depth >= 0 - radii)) ^ whole
                _add_to_bird(s, i, whole, theirs, birds, counted)
                pairs += list_lanes(s.close, pairs, unsure, i * LANES)
                needed |= bits_of(unsure)
            while needed:
                index, needed = lowest_bit(needed), needed & (needed - 1)
                for part in range(0, TILE, LANES):
                    stage_tile(w, s, b, edges, group + index, part, TILE * index + part)
            _test_pairs(r, s, edges, places, headings, pairs)
    for i in range(b.birds):
        sums = _rows(s.sums, half, 4 * i, LANES)
        put(w.now.heading, b.first + i, each(sum_of, each(load, sums, 0)))
        w.seen[b.first + i] = sum_of(load(sums.x, 3 * LANES)) if counted else 1.0


@inline
def _search_row(w: Work, r: Rules, grid: Record, s: Scratch, row: int) -> None:
    """Find the neighbours within the radius, for the birds of one row of a graded grid.

    The sums of their headings go to `w.now.heading`, and their numbers to `w.seen`.
    """
    (first, end), count = birds_of(w.cells, grid, row, row + 1), i64(DENSE_BLOCK)
    while first < end:
        b = block_at(w.old, first, lesser(count, end - first))
        if b.birds > 1 and max(b.half) > WIDEST * r.radius:
            count = b.birds // 2
            continue
        edges, spans = edges_near(grid, b, r.radius), find_tiles(w, grid, s.spans, b, r.radius)
        if r.cone <= -1.0:
            _search_all_round(w, r, s, b, edges, spans)
        else:
            _search_cone(w, r, s, b, edges, spans)
        first, count = first + b.birds, lesser(2 * b.birds, DENSE_BLOCK)


@large_part
def search_dense(w: Work, r: Rules, grid: Record, s: Scratch, first_row: int, end_row: int) -> None:
    """Do `_search_row`, with the same arguments, for the grid rows [`first_row`, `end_row`)."""
    for row in range(first_row, end_row):
        _search_row(w, r, grid, s, row)
