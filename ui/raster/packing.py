"""A compact copy of the birds for drawing, which the next step cannot disturb."""

from typing import Any, NamedTuple

import numpy as np

from flock.kernels.compiler import f32, i32, kernel
from flock.kernels.intrinsics import pointers
from flock.kernels.layout import Column, columns_of
from flock.snapshot import Snapshot

GROUP = 256  # birds that share a bounding box, by which those off screen are skipped


class PackedBirds(NamedTuple):
    """Birds in the engine's order, so neighbours in space lie close in memory.

    Between steps a bird is drawn set back along the heading that it flew.
    """

    x: Column  # float32, relative to the frame's origin
    y: Column
    headings: Column  # ux, uy, and both before the last step, as bytes: 128 + 127 u
    bounds: Column  # each group's lowest and highest x, then y, then any z
    shades: Column  # a byte a bird for colouring by density or cluster, or empty
    paces: Column  # a byte a bird, with 255 for v₀; empty if all fly at v₀
    z: Column  # empty in the plane, as is the next
    climbs: Column  # uz, and uz before the last step, as two bytes

    def places(self, rows: Any = slice(None)) -> Column:
        """The positions of some birds, shape (count, d)."""
        return np.column_stack([axis[rows] for axis in (self.x, self.y, self.z) if len(axis)])


@kernel
def _copy_axis(column: Column, origin: float, places: Column, bounds: Column, side: int) -> None:
    n, now = len(places), pointers(column)
    place, bits = pointers(places), pointers(places.view(np.int32))
    for group in range(len(bounds)):
        first, end = group * GROUP, min(n, (group + 1) * GROUP)
        for i in range(first, end):
            place[i] = f32(now[i] - origin)
        # Floats as integers of the same order, because an integer minimum vectorises.
        low, high = i32(2**31 - 1), i32(-(2**31))
        for i in range(first, end):
            rank = i32(bits[i] ^ ((bits[i] >> 31) & 0x7FFFFFFF))
            low, high = min(low, rank), max(high, rank)
        bounds[group, side] = i32(low ^ ((low >> 31) & 0x7FFFFFFF)).view(np.float32)
        bounds[group, side + 1] = i32(high ^ ((high >> 31) & 0x7FFFFFFF)).view(np.float32)


@kernel
def _pack_bytes(columns: tuple[Column, ...], out: Column) -> None:
    """A byte from each of two or four columns of headings, the first the lowest."""
    a, b, c, d = (
        pointers(columns[0]),
        pointers(columns[1]),
        pointers(columns[-2]),
        pointers(columns[-1]),
    )
    packed = pointers(out)
    for i in range(len(out)):
        packed[i] = (
            i32(a[i] * f32(127) + f32(128.5))
            | i32(b[i] * f32(127) + f32(128.5)) << 8
            | i32(c[i] * f32(127) + f32(128.5)) << 16
            | i32(d[i] * f32(127) + f32(128.5)) << 24
        )


def pack(flock: Snapshot, origin: Column) -> PackedBirds:
    """The birds, relative to `origin`, with no shades."""
    now, old = (columns_of(f.positions, f.directions, f.ids) for f in (flock, flock.before))
    n, dimensions = flock.positions.shape
    x, y, z = (np.empty(n * (axis < dimensions), np.float32) for axis in range(3))
    bounds = np.empty((-(-n // GROUP), 2 * dimensions), np.float32)
    for axis, places in enumerate((x, y, z)[:dimensions]):
        _copy_axis(now.place[axis], origin[axis], places, bounds, 2 * axis)
    headings, climbs = np.empty(n, np.uint32), np.empty(len(z), np.uint16)
    _pack_bytes((*now.heading[:2], *old.heading[:2]), headings)
    if dimensions == 3:
        _pack_bytes((now.heading.z, old.heading.z), climbs)
    none = np.zeros(0, np.uint8)
    paces = none if flock.paces is None else (flock.paces * 255 + 0.5).astype(np.uint8)
    return PackedBirds(x, y, headings, bounds, none, paces, z, climbs)
