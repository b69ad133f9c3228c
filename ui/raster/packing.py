"""A compact copy of the birds for drawing, which the next step cannot disturb."""

from typing import NamedTuple

import numpy as np

from flock.kernels.compiler import f32, i32, kernel
from flock.kernels.intrinsics import pointers
from flock.kernels.layout import BirdColumns, Column, columns_of
from flock.snapshot import Snapshot

GROUP = 256  # birds that share a bounding box, by which those off screen are skipped


class PackedBirds(NamedTuple):
    """Birds in the engine's order, so neighbours in space lie close in memory.

    Between steps a bird is drawn set back along the heading that it flew.
    """

    x: Column  # float32, relative to the frame's origin
    y: Column
    headings: Column  # ux, uy, and both before the last step, as bytes: 128 + 127 u
    bounds: Column  # left, right, bottom and top of each group
    shades: Column  # a byte a bird for colouring by density or cluster, or empty
    paces: Column  # a byte a bird, with 255 for v₀; empty if all fly at v₀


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
def _pack_headings(now: BirdColumns, old: BirdColumns, headings: Column) -> None:
    a, b, packed = pointers(now), pointers(old), pointers(headings)
    for i in range(len(headings)):
        packed[i] = (
            i32(a.ux[i] * f32(127) + f32(128.5))
            | i32(a.uy[i] * f32(127) + f32(128.5)) << 8
            | i32(b.ux[i] * f32(127) + f32(128.5)) << 16
            | i32(b.uy[i] * f32(127) + f32(128.5)) << 24
        )


def pack(flock: Snapshot, origin: Column) -> PackedBirds:
    """The birds, relative to `origin`, with no shades."""
    now, old = (columns_of(f.positions, f.directions, f.ids) for f in (flock, flock.before))
    n = len(now.x)
    x, y = np.empty(n, np.float32), np.empty(n, np.float32)
    headings, bounds = np.empty(n, np.uint32), np.empty((-(-n // GROUP), 4), np.float32)
    _copy_axis(now.x, origin[0], x, bounds, 0)
    _copy_axis(now.y, origin[1], y, bounds, 2)
    _pack_headings(now, old, headings)
    none = np.zeros(0, np.uint8)
    paces = none if flock.paces is None else (flock.paces * 255 + 0.5).astype(np.uint8)
    return PackedBirds(x, y, headings, bounds, none, paces)
