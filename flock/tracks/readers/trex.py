"""Reads one of TRex's .npz files, each of which holds one animal."""

import zipfile
from pathlib import Path

import numpy as np

from flock.core.vectors import Array
from flock.errors import InputError
from flock.tracks.readers.array import array_header
from flock.tracks.readers.rows import Progress, ReadOptions, Rows, stated_rate


def _column(archive: zipfile.ZipFile, name: str) -> Array | None:
    """Return the numbers called `name` in `archive`, shape (rows,), or None if there are none."""
    if f"{name}.npy" not in archive.namelist():
        return None
    with archive.open(f"{name}.npy") as member:
        if array_header(member)[1].kind not in "iuf":
            raise InputError(f"its {name!r} does not hold numbers")
        member.seek(0)
        return np.lib.format.read_array(member, allow_pickle=False).ravel().astype(float)


def read(path: Path, options: ReadOptions, progress: Progress) -> Rows:
    """Return the rows at `path`, of the columns in `options`. It needs no `progress`."""
    with zipfile.ZipFile(path) as archive:
        # Plain X is the head, which swings from side to side.
        ending = "#wcentroid" * ("X#wcentroid.npy" in archive.namelist())
        names = options.x_column or f"X{ending}", options.y_column or f"Y{ending}"
        x, y, frames, times, rate, scale = (
            _column(archive, name)
            for name in (*names, "frame", "time", "frame_rate", "cm_per_pixel")
        )
    if x is None or y is None or (frames is None and times is None):
        raise InputError(
            f"it is not a saved state, nor TRex's file with {names[0]}, {names[1]} and frame"
        )
    if len({len(column) for column in (x, y, frames, times) if column is not None}) > 1:
        raise InputError("its columns differ in length")
    animals, unit = np.zeros(len(x), np.int32), "px" if stated_rate(scale) == 1 else "cm"
    given = frames, times, stated_rate(rate), unit
    return Rows(
        "TRex", [path.stem], animals, np.column_stack([x, y]), *given, True, ", ".join(names)
    )
