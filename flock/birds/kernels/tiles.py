"""Tiles, which let the dense search accept or reject many birds with one test.

Each row of a graded grid is cut into runs of TILE birds. A tile records the box and the ball around
its birds, and the sum of their headings.
"""

import math

from flock.birds.kernels.candidates import (
    Block,
    Edges,
    block_at,
    cell_range,
    split_at_edge,
    staged_headings,
    staged_offsets,
    wrap_index,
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
    spread,
    store,
    sum_of,
    where,
)
from flock.compiled.pointers import shifted
from flock.compiled.vector import Vector, dot, each, filled, like, put, z_of

MARGIN = 1.0001  # Tiles within this factor of the radius are tested bird by bird.


@inline
def _tile_of(first_of_row: int, row: int, bird: int) -> int:
    """Return the tile that holds a sorted bird, given its grid row and that row's first bird.

    `bird` and the row's first bird, `first_of_row`, are indices of the sorted birds. Every row
    starts a new tile, so some tile numbers go unused.
    """
    return first_of_row // TILE + row + (bird - first_of_row) // TILE


@part
def build_tiles(w: Work, grid: Record, row: int) -> None:
    """Cut one grid row of sorted birds into tiles, and store their summaries in `w.tiles`.

    Args:
        w: The arrays that all threads share.
        grid: The layout of the cells, a `GRID` record.
        row: The number of the grid row.
    """
    tiles, (first, end) = w.tiles, birds_of(w.cells, grid, row, row + 1)
    for bird in range(first, end, TILE):
        b, tile = block_at(w.old, bird, lesser(end - bird, TILE)), _tile_of(first, row, bird)
        total, farthest = filled(b.middle, spread(0)), spread(0)
        for i in range(bird, bird + b.birds, LANES):
            used = counting_from(0) < end - i
            here = each(load_offsets, w.old.place, i, b.middle, 0.0)
            total = each(add_where, total, used, each(load, w.old.heading, i))
            farthest = greater(farthest, where(used, dot(here, here), 0))
        put(tiles.middle, tile, b.middle)
        put(tiles.half, tile, b.half)
        put(tiles.heading, tile, each(sum_of, total))
        tiles.radius[tile] = MARGIN * math.sqrt(largest(farthest))
        tiles.first[tile], tiles.birds[tile] = bird, b.birds


@part
def find_tiles(w: Work, grid: Record, spans: Column, b: Block, reach: float) -> int:
    """List the ranges of tiles that include all birds within reach of a block.

    Args:
        w: The arrays that all threads share.
        grid: The layout of the cells, a `GRID` record.
        spans: The array to fill with pairs of tile numbers (first, end).
        b: The block of birds.
        reach: The distance to search.

    Returns:
        The number of entries in `spans`, which is two for each range.
    """
    cells, half, listed = w.cells, b.half + reach * 1.000001, 0
    first_z, end_z = cell_range(grid.z, cells.z_map, grid.graded, z_of(b.middle), z_of(half))
    first_y, end_y = cell_range(grid.y, cells.y_map, grid.graded, b.middle.y, half.y)
    left, right = cell_range(grid.x, cells.x_map, grid.graded, b.middle.x, half.x)
    left, right, more = split_at_edge(grid.x.cells, left, right)
    for layer in range(first_z, end_z):
        for line in range(first_y, end_y):
            row = wrap_index(layer, grid.z.cells) * grid.y.cells + wrap_index(line, grid.y.cells)
            start, done = shifted(cells.start, row * grid.x.cells), 0
            for low, high in ((start[0], start[more]), (start[left], start[right])):
                if low < high:  # Across a periodic edge, both ranges may touch the same tile.
                    spans[listed] = greater(_tile_of(start[0], row, low), done)
                    spans[listed + 1] = done = _tile_of(start[0], row, high - 1) + 1
                    listed += 2
    return listed


@inline
def boxes_in_reach(offset: Vector, half: Vector, radius: float) -> tuple[Lanes, Lanes]:
    """Return masks of the boxes that are wholly, and at least partly, in a ball about the origin.

    A box that is within rounding of the radius counts as partly inside.

    Args:
        offset: The centres of the boxes, one in each lane.
        half: Half of each of their sides.
        radius: The radius of the ball.
    """
    apart = each(abs, offset)
    far, near = apart + half, each(greater, apart - half, 0)
    return dot(far, far) < radius * radius / MARGIN, dot(near, near) <= radius * radius * MARGIN


@inline
def stage_tile(
    w: Work, s: Scratch, b: Block, edges: Edges, tile: int, first: int, to: int
) -> tuple[Vector, Vector]:
    """Copy LANES birds of a tile to the staging buffer.

    Args:
        w: The arrays that all threads share.
        s: This thread's scratch memory.
        b: The block from whose middle the offsets are measured.
        edges: The periodic edges near the block.
        tile: The tile's number.
        first: The place in the tile of the first bird to copy.
        to: The index in the staging buffer to copy it to.

    Returns:
        The birds' offsets and headings. Lanes past the tile's last bird are infinitely far away.
    """
    bird = w.tiles.first[tile] + first
    there = each(load_offsets, w.old.place, bird, b.middle, edges.near)
    x = where(counting_from(first) < w.tiles.birds[tile], there.x, math.inf)
    there, theirs = like(there, x, there.y, z_of(there)), each(load, w.old.heading, bird)
    each(store, staged_offsets(s, there), to, there)
    each(store, staged_headings(s, there), to, theirs)
    return there, theirs
