"""A compact copy of the birds for drawing, which stays valid while the next step runs."""

import math
from functools import partial
from typing import Any, NamedTuple

import numpy as np

from flock.compiled.columns import BirdColumns, Column, columns_of
from flock.compiled.compiler import f32, i32, inline, kernel, part
from flock.compiled.intrinsics import (
    LANES,
    counting_from,
    greater,
    largest,
    lesser,
    load,
    spread,
    where,
)
from flock.compiled.pointers import pointers
from flock.compiled.vector import Vector, at, like, vector_of, z_of
from flock.core.threads import run_on_threads, split_range, threads_to_draw

GROUP = 256  # This many birds share a bounding box, by which they are skipped when off screen.


class PackedBirds(NamedTuple):
    """The birds in a compact form for drawing, in the simulation's order.

    In that order, birds that are close in space are close in memory. Between two steps, a bird is
    drawn moved back along the heading that it flew.
    """

    x: Column  # Positions relative to the frame's origin, as float32.
    y: Column
    headings: Column  # Four bytes a bird, each 128 + 127 u: ux, uy, and both before the last step.
    bounds: Column  # A row for each GROUP: its lowest and highest x, then y, then any z.
    shades: Column  # A byte a bird that indexes the palette, or empty to colour by heading.
    speed_factors: Column  # A byte a bird, with 255 for the full speed v₀. Empty if all fly at v₀.
    z: Column  # Empty in two dimensions.
    climbs: Column  # Two bytes a bird: uz, and uz before the last step. Empty in two dimensions.

    def places(self, rows: Any = slice(None)) -> Column:
        """Return the positions of the birds that `rows` indexes, or of all, shape (count, d)."""
        return np.column_stack([axis[rows] for axis in (self.x, self.y, self.z) if len(axis)])


@part
def _copy_axis(
    column: Column, origin: float, places: Column, first: int, end: int
) -> tuple[float, float]:
    """Copy one coordinate of some birds, less `origin`, to `places`. Return (lowest, highest).

    `column` holds that coordinate for every bird. The rows from `first` up to but not including
    `end` go to the same rows of `places`, as float32. The bounds are those of the copied values.
    """
    low, high = spread(math.inf), spread(-math.inf)
    for i in range(first, end):
        places[i] = f32(column[i] - origin)
    for i in range(first, end, LANES):
        values, used = load(places, i), counting_from(0) < end - i
        low, high = lesser(low, where(used, values, low)), greater(high, where(used, values, high))
    return -largest(0 - low), largest(high)


@inline
def _byte(component: float) -> int:
    """Encode a component of a unit vector as the byte 128 + 127 × component."""
    return i32(component * f32(127) + f32(128.5))


@kernel
def _pack_groups(
    now: BirdColumns, before: Vector, origin: Vector, packed: PackedBirds, groups: tuple[int, int]
) -> None:
    """Fill in the positions, headings and bounds of `packed`, for the groups (first, end).

    `now` holds the birds after the last step, and `before` their headings before it, as an array
    for each axis. Positions are stored relative to the point `origin`. A group is `GROUP` birds in
    consecutive rows.
    """
    c, place = pointers(packed), pointers(now.place)
    u, old = pointers(now.heading), pointers(before)
    for group in range(*groups):
        first, end = group * GROUP, min(len(packed.x), (group + 1) * GROUP)
        for axis, places in enumerate(like(place, c.x, c.y, c.z)):
            low, high = _copy_axis(place[axis], origin[axis], places, first, end)
            packed.bounds[group, 2 * axis], packed.bounds[group, 2 * axis + 1] = low, high
        for i in range(first, end):
            level = _byte(u.x[i]) | _byte(u.y[i]) << 8
            c.headings[i] = level | _byte(old.x[i]) << 16 | _byte(old.y[i]) << 24
        for i in range(first, end if len(place) == 3 else first):
            c.climbs[i] = _byte(z_of(at(u, i))) | _byte(z_of(at(old, i))) << 8


def pack(flock: Any, origin: Column) -> PackedBirds:
    """Copy the birds of the snapshot `flock` into a `PackedBirds` that has no shades.

    Positions are stored relative to `origin`, a point of shape (d,).
    """
    now, old = (columns_of(f.positions, f.directions, f.ids) for f in (flock, flock.before))
    n, dimensions = flock.positions.shape
    x, y, z = (np.empty(size + LANES, np.float32)[:size] for size in (n, n, n * (dimensions - 2)))
    bounds = np.empty((-(-n // GROUP), 2 * dimensions), np.float32)
    headings, climbs = np.empty(n, np.uint32), np.empty(len(z), np.uint16)
    empty = np.zeros(0, np.uint8)
    speed_factors = (
        empty if flock.speed_factors is None else (flock.speed_factors * 255 + 0.5).astype(np.uint8)
    )
    packed = PackedBirds(x, y, headings, bounds, empty, speed_factors, z, climbs)
    job = partial(_pack_groups, now, old.heading, vector_of(map(float, origin)), packed)
    run_on_threads(job, split_range(0, len(bounds), threads_to_draw(n)))
    return packed
