"""Arrays as kernels take them: one column for each coordinate."""

from typing import Any, NamedTuple

import numpy as np

from flock.compiled.vector import Vector, vector_of

# An array in Python, and a bare pointer to its data inside a kernel.
Column = Any
Record = Any


class BirdColumns(NamedTuple):
    """Columns of positions (float64), unit headings (float32) and bird numbers (uint32)."""

    place: Vector
    heading: Vector
    id: Column


def _read_only(values: Column) -> Column:
    column = np.ascontiguousarray(values).view()
    column.flags.writeable = False
    return column


def columns_of(positions: Column, directions: Column, ids: Column) -> BirdColumns:
    """Read-only columns from a snapshot's arrays, with no copy of those of a live flock."""
    rows = positions.T, directions.astype(np.float32, copy=False).T
    places, ways = (vector_of(map(_read_only, values)) for values in rows)
    return BirdColumns(places, ways, _read_only(ids))
