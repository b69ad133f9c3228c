"""Tiles: in a pile-up, each row is cut into runs of TILE birds, to be judged as one.

A tile knows the box and the ball around its birds, and the sum of their headings.
"""

import math

from flock.birds.kernels.candidates import (
    Block,
    Edges,
    block_at,
    cover,
    pieces,
    staged_headings,
    staged_offsets,
    within,
)
from flock.birds.kernels.grid import birds_of
from flock.birds.kernels.layout import TILE, Scratch, Work
from flock.compiled.columns import Column, Record
from flock.compiled.compiler import inline, part
from flock.compiled.intrinsics import (
    LANES,
    Lanes,
    add_where,
    counting_from,
    greater,
    largest,
    lesser,
    load,
    load_offsets,
    shifted,
    spread,
    store,
    sum_of,
    where,
)
from flock.compiled.vector import Vector, dot, each, filled, like, put, z_of

SURE = 1.0001  # what is within this factor of the radius is left to the test of each pair


@inline
def _tile_of(first_of_row: int, row: int, bird: int) -> int:
    """Every row starts a new tile, and so may leave a place unused."""
    return first_of_row // TILE + row + (bird - first_of_row) // TILE


@part
def lay_tiles(w: Work, grid: Record, row: int) -> None:
    """Cut one row of sorted birds into tiles."""
    tiles, (first, end) = w.tiles, birds_of(w.cells, grid, row, row + 1)
    for bird in range(first, end, TILE):
        b, tile = block_at(w.old, bird, lesser(end - bird, TILE)), _tile_of(first, row, bird)
        total, farthest = filled(b.middle, spread(0)), spread(0)
        for i in range(bird, bird + b.birds, LANES):
            used, here = (
                counting_from(0) < end - i,
                each(load_offsets, w.old.place, i, b.middle, 0.0),
            )
            total = each(add_where, total, used, each(load, w.old.heading, i))
            farthest = greater(farthest, where(used, dot(here, here), 0))
        put(tiles.middle, tile, b.middle)
        put(tiles.half, tile, b.half)
        put(tiles.heading, tile, each(sum_of, total))
        tiles.radius[tile] = SURE * math.sqrt(largest(farthest))
        tiles.first[tile], tiles.birds[tile] = bird, b.birds


@part
def find_tiles(w: Work, grid: Record, spans: Column, b: Block, reach: float) -> int:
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


@inline
def boxes_in_reach(offset: Vector, half: Vector, radius: float) -> tuple[Lanes, Lanes]:
    """Masks of the boxes that lie wholly, and at least partly, within `radius` of the origin."""
    apart = each(abs, offset)
    far, near = apart + half, each(greater, apart - half, 0)
    return dot(far, far) < radius * radius / SURE, dot(near, near) <= radius * radius * SURE


@inline
def stage_part(
    w: Work, s: Scratch, b: Block, edges: Edges, tile: int, first: int, to: int
) -> tuple[Vector, Vector]:
    """Stage LANES birds of a tile, from its `first` on. Returns their offsets and headings.

    Those that it lacks are far away.
    """
    bird = w.tiles.first[tile] + first
    there = each(load_offsets, w.old.place, bird, b.middle, edges.near)
    x = where(counting_from(first) < w.tiles.birds[tile], there.x, math.inf)
    there, theirs = like(there, x, there.y, z_of(there)), each(load, w.old.heading, bird)
    each(store, staged_offsets(s, there), to, there)
    each(store, staged_headings(s, there), to, theirs)
    return there, theirs
