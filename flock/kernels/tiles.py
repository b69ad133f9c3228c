"""Step 1 in a pile-up, where a bird has thousands of neighbours.

Each row is cut into tiles of LANES birds, and a tile knows its ball and the sum of its headings.
A tile that is wholly in a bird's sight is added at once, and one wholly out of it is passed over.
Only those on the rim of its sight are tested bird by bird, so no neighbour is approximated.
"""

import math
from typing import NamedTuple

from flock.kernels.candidates import (
    Block,
    Edges,
    block_at,
    cover,
    edges_near,
    folded,
    in_cone,
    lanes_of,
    next_block,
    pieces,
    within,
)
from flock.kernels.compiler import f32, i64, inline, large_part, part
from flock.kernels.grid import birds_of
from flock.kernels.intrinsics import (
    LANES,
    Lanes,
    add_where,
    bits_of,
    counting_from,
    greater,
    largest,
    lesser,
    load,
    load_offsets,
    lowest_bit,
    shifted,
    spread,
    square_root,
    store,
    sum_of,
    where,
)
from flock.kernels.layout import Column, Record, Scratch, Work
from flock.kernels.look import keep_sums
from flock.kernels.rules import Rules
from flock.kernels.vector import Vector, at, dot, each, filled, like, put, z_of

_SURE = 1.0001  # a ball is taken to be this much larger, so that rounding decides nothing


@inline
def _tile_of(first_of_row: int, row: int, bird: int) -> int:
    """Every row starts a new tile, and so may leave a place unused."""
    return first_of_row // LANES + row + (bird - first_of_row) // LANES


@inline
def _radius_of(w: Work, b: Block) -> float:
    here = lanes_of(w.old, b)
    return _SURE * math.sqrt(largest(where(counting_from(0) < b.birds, dot(here, here), 0)))


@part
def lay_tiles(w: Work, grid: Record, row: int) -> None:
    """Cut one row of sorted birds into tiles."""
    first, end = birds_of(w.cells, grid, row, row + 1)
    for bird in range(first, end, LANES):
        b, tile = block_at(w.old, bird, lesser(end - bird, LANES)), _tile_of(first, row, bird)
        headings = each(where, counting_from(0) < b.birds, each(load, w.old.heading, bird), 0)
        put(w.tiles.middle, tile, b.middle)
        put(w.tiles.heading, tile, each(sum_of, headings))
        w.tiles.radius[tile], w.tiles.birds[tile], w.tiles.first[tile] = (
            _radius_of(w, b),
            b.birds,
            bird,
        )


@part
def _find_tiles(w: Work, grid: Record, spans: Column, b: Block, reach: float) -> int:
    """List in `spans` the runs of tiles in a box around the block. Returns the list's length."""
    cells, half, listed = w.cells, b.half + reach * 1.000001, 0
    first_layer, end_layer = cover(grid.z, cells.z_map, grid.graded, z_of(b.middle), z_of(half))
    first_line, end_line = cover(grid.y, cells.y_map, grid.graded, b.middle.y, half.y)
    left, right = cover(grid.x, cells.x_map, grid.graded, b.middle.x, half.x)
    left, right, more = pieces(grid.x.cells, left, right)
    for layer in range(first_layer, end_layer):
        for line in range(first_line, end_line):
            row = within(layer, grid.z.cells) * grid.y.cells + within(line, grid.y.cells)
            start, done = shifted(cells.start, row * grid.x.cells), 0
            for low, high in ((start[0], start[more]), (start[left], start[right])):
                if low < high:  # across the edge of a periodic box, one tile may be in both
                    spans[listed] = greater(_tile_of(start[0], row, low), done)
                    spans[listed + 1] = done = _tile_of(start[0], row, high - 1) + 1
                    listed += 2
    return listed


class Sight(NamedTuple):
    """What the birds of a block see. `Scratch.rim` has the same, and each bird's own sums."""

    here: Vector
    heading: Vector
    radius: float
    cone: float
    sine: float  # of half the cone's opening
    cosine: float


# The rows of `Scratch.rim`, of LANES numbers each; then for each bird, four rows of sums.
_HERE, _HEADING, _SUMS = 0, 3 * LANES, 6 * LANES


@inline
def _judge(eyes: Sight, offset: Vector, ball: float) -> tuple[Lanes, Lanes]:
    """Which lanes see all of a ball that they are offset from, and which may see some of it."""
    squared, inner = dot(offset, offset), eyes.radius / _SURE - ball
    outer = eyes.radius * _SURE + ball
    whole, some = squared < inner * abs(inner), squared <= outer * outer
    if eyes.cone > -1.0:
        behind = dot(offset, eyes.heading)
        aside = offset - eyes.heading * behind
        # The distance inside the cone's edge, or less.
        depth = behind * -eyes.sine - square_root(dot(aside, aside)) * eyes.cosine
        ball += 1e-5 * (eyes.radius + ball)
        whole, some = whole & (depth > ball), some & (depth >= -ball)
    return whole, some


@inline
def _test_each(
    w: Work, r: Rules, rim: Column, b: Block, edges: Edges, tile: int, lanes: int
) -> None:
    """For each bird of the block that has a bit in `lanes`, test all the tile's birds at once."""
    first, axes = w.tiles.first[tile], like(b.middle, 0, LANES, 2 * LANES)
    there, theirs = (
        each(load_offsets, w.old.place, first, b.middle, edges.near),
        each(load, w.old.heading, first),
    )
    limit = where(counting_from(0) < w.tiles.birds[tile], r.radius * r.radius, -1)
    places, headings = each(shifted, rim, axes + _HERE), each(shifted, rim, axes + _HEADING)
    while lanes:
        lane = lowest_bit(lanes)
        lanes &= lanes - 1
        offset = folded(there - at(places, lane), edges)
        squared, sums = dot(offset, offset), shifted(rim, _SUMS + 4 * LANES * lane)
        near = squared <= limit
        if r.cone > -1.0:
            near &= in_cone(offset, squared, at(headings, lane), r.cone)
        each(store, sums, axes, each(add_where, each(load, sums, axes), near, theirs))
        if r.counts_neighbours:
            store(sums, 3 * LANES, add_where(load(sums, 3 * LANES), near, 1))


@inline
def _sift_tiles(
    w: Work, r: Rules, s: Scratch, b: Block, edges: Edges, own: float, group: int, end: int
) -> tuple[Lanes, int]:
    """Judge up to LANES tiles at once, for a block of radius `own` as a whole.

    Returns a mask of those that all its birds see whole, and a bit for each other one in reach.
    Their middles and balls are left on the stage.
    """
    middles = each(load_offsets, w.tiles.middle, group, b.middle, edges.near)
    distance, balls = square_root(dot(middles, middles)), load(w.tiles.radius, group)
    listed, inner = counting_from(0) < end - group, r.radius / _SURE - own
    inner = inner if r.cone <= -1.0 else -1.0
    whole = listed & (distance + balls < inner)
    some = listed & (distance <= (balls + (own + r.radius)) * _SURE)
    for axis in range(len(middles)):
        if edges.near[axis]:  # a tile half a box away may be seen through either edge
            room = (0.4999 * edges.near[axis] - own) - abs(middles[axis])
            balls = where(balls < room, balls, math.inf)
    each(store, s.stage, like(middles, 0, LANES, 2 * LANES), middles)
    store(s.stage, 3 * LANES, balls)
    return whole, bits_of(some) ^ bits_of(whole)


@inline
def _look_from_block(w: Work, r: Rules, grid: Record, s: Scratch, b: Block, eyes: Sight) -> None:
    tiles, edges, own = w.tiles, edges_near(grid, b, r.radius), _radius_of(w, b)
    axes, used = like(b.middle, 0, LANES, 2 * LANES), (1 << b.birds) - 1
    each(store, s.rim, axes + _HERE, eyes.here)
    each(store, s.rim, axes + _HEADING, 0 - eyes.heading)  # `in_cone` takes offsets toward a bird
    for index in range(4 * b.birds):
        store(s.rim, _SUMS + LANES * index, 0)
    total = shared = filled(axes, spread(0))
    seen = shared_birds = spread(0)
    for span in range(0, _find_tiles(w, grid, s.spans, b, r.radius), 2):
        for group in range(s.spans[span], s.spans[span + 1], LANES):
            for_all, left = _sift_tiles(w, r, s, b, edges, own, group, s.spans[span + 1])
            shared = each(add_where, shared, for_all, each(load, tiles.heading, group))
            shared_birds = add_where(shared_birds, for_all, load(tiles.birds, group))
            while left:
                index = lowest_bit(left)
                left &= left - 1
                tile, middle = group + index, at(each(shifted, s.stage, axes), index)
                whole, some = _judge(eyes, eyes.here - middle, s.stage[3 * LANES + index])
                total = each(add_where, total, whole, at(tiles.heading, tile))
                seen = add_where(seen, whole, tiles.birds[tile])
                unsure = (bits_of(some) ^ bits_of(whole)) & used
                if unsure:
                    _test_each(w, r, s.rim, b, edges, tile, unsure)
    for lane in range(b.birds):
        sums = shifted(s.rim, _SUMS + 4 * LANES * lane)
        put(each(shifted, s.stage, axes), lane, each(sum_of, each(load, sums, axes) + shared))
        s.stage[3 * LANES + lane] = sum_of(load(sums, 3 * LANES) + shared_birds)
    seen += load(s.stage, 3 * LANES) + f32(not r.counts_neighbours)
    keep_sums(w, b, total + each(load, s.stage, axes), seen)


@large_part
def look_in_crowd(w: Work, r: Rules, grid: Record, s: Scratch, row: int) -> None:
    """Neighbours within the radius, for the birds of one row of a graded grid."""
    (first, end), count = birds_of(w.cells, grid, row, row + 1), i64(LANES)
    half_angle = math.acos(math.copysign(math.sqrt(lesser(abs(r.cone), 1.0)), r.cone))
    opening = math.sin(half_angle), math.cos(half_angle)
    while first < end:
        b = next_block(w.old, first, end, count, r.radius)
        here, heading = lanes_of(w.old, b), each(load, w.old.heading, first)
        _look_from_block(w, r, grid, s, b, Sight(here, heading, r.radius, r.cone, *opening))
        first, count = first + b.birds, min(2 * b.birds, LANES)
