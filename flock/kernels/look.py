"""Step 1, look: the sum of the neighbours' headings goes to `now`, and their number to `seen`."""

from flock.kernels.candidates import (
    HEADINGS,
    NOTHING,
    Block,
    in_cone,
    lanes_of,
    offsets_to,
    plus_heading,
)
from flock.kernels.compiler import i64, inline, large_part
from flock.kernels.grid import birds_of
from flock.kernels.intrinsics import (
    LANES,
    Lanes,
    counting_from,
    load,
    spread,
    store_where,
    tallied,
    tally,
)
from flock.kernels.layout import Record, Scratch, Work
from flock.kernels.rules import Rules
from flock.kernels.stretch import next_search, next_slices, no_stretch, stage_stretch
from flock.kernels.vector import Vector, each, filled


@inline
def keep_sums(w: Work, b: Block, total: Vector, seen: Lanes) -> None:
    """Store what a block's birds have seen."""
    used = counting_from(0) < b.birds
    each(store_where, w.now.heading, b.first, total, used)
    store_where(w.seen, b.first, seen, used)


@large_part
def look_within(w: Work, r: Rules, grid: Record, s: Scratch, row: int) -> None:
    """Neighbours within the radius, for the birds of one row."""
    radius, cone = r.radius, r.cone
    old, limit, all_round = w.old, spread(radius * radius), cone <= -1.0
    (first, end), summed = birds_of(w.cells, grid, row, row + 1), HEADINGS if all_round else NOTHING
    stretch, count = no_stretch(w, first), i64(LANES)
    while first < end:
        if first == stretch.end:
            stretch = stage_stretch(w, grid, s, row, first, radius, radius)
        search = next_search(w, grid, s, stretch, first, count, radius, radius, summed)
        b, edges, spans, inside = search
        here, heading = lanes_of(old, b), each(load, old.heading, first)
        total, seen, span = filled(here, spread(0)), spread(0), i64(0)
        while span < spans:
            slices, span = next_slices(w, grid, s, stretch, search, span)
            for index in range(slices):
                for j in range(s.slices[2 * index], s.slices[2 * index + 1]):
                    offset, squared = offsets_to(s.stage, j, here, edges)
                    near = squared <= limit
                    if not all_round:
                        near &= in_cone(offset, squared, heading, cone)
                    total, seen = plus_heading(total, s.stage, j, near), tally(seen, near)
        keep_sums(w, b, total + inside.total, tallied(seen) + inside.birds)
        first, count = first + b.birds, min(2 * b.birds, LANES)
