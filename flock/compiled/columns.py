"""The birds in the form that kernels take, with one array (a column) for each coordinate."""

from typing import Any, NamedTuple

import numpy as np

from flock.compiled.vector import Vector, vector_of

Column = Any  # An array in Python, or a bare pointer to its data inside a kernel.
Record = Any  # One element of a NumPy structured array, whose fields kernels read as attributes.


class BirdColumns(NamedTuple):
    """The state of some birds, as one array for each coordinate."""

    place: Vector  # Positions, as float64.
    heading: Vector  # Unit headings, as float32.
    id: Column  # Bird numbers, as uint32.


def _read_only(values: Column) -> Column:
    column = np.ascontiguousarray(values).view()
    column.flags.writeable = False
    return column


def read_only_vector(axes: Column) -> Vector:
    """Return the rows of `axes`, shape (d, n), as read-only columns, copied only if strided."""
    return vector_of(map(_read_only, axes))


def columns_of(positions: Column, directions: Column, ids: Column) -> BirdColumns:
    """Convert a snapshot's arrays to read-only columns. Those of a running flock are not copied.

    Args:
        positions: The birds' positions, shape (n, d).
        directions: Their unit headings, shape (n, d).
        ids: Their numbers, shape (n,).
    """
    rows = positions.T, directions.astype(np.float32, copy=False).T
    places, headings = map(read_only_vector, rows)
    return BirdColumns(places, headings, _read_only(ids))
