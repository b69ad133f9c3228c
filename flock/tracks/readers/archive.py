"""Reads an .npz file: TRex's, with the columns of one animal, or any that holds positions."""

import zipfile
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np

from flock.errors import InputError
from flock.tracks.readers import table
from flock.tracks.readers.array import array_header, rows_of_named_arrays
from flock.tracks.readers.cells import ArrayTable
from flock.tracks.readers.options import ReadOptions
from flock.tracks.readers.rows import Progress, Rows, stated_rate
from flock.tracks.readers.trackers import ARRAY, TREX


def _array(archive: zipfile.ZipFile, name: str) -> Any:
    with archive.open(f"{name}.npy") as member:
        if array_header(member)[1].hasobject:
            raise InputError(f"its {name!r} does not hold numbers")
        member.seek(0)
        return np.lib.format.read_array(member, allow_pickle=False)


def read(path: Path, options: ReadOptions, progress: Progress) -> Rows:
    """Read the columns, or else the array of positions, in an .npz file."""
    with zipfile.ZipFile(path) as archive:
        shapes, array = {}, partial(_array, archive)
        for name in archive.namelist():
            if name.endswith(".npy"):
                with archive.open(name) as member:
                    shapes[name.removesuffix(".npy")] = array_header(member)[0]
        x = next((name for name in ("X#wcentroid", "X", "x") if name in shapes), "")
        if len(shapes.get(x, ())) != 1:
            return rows_of_named_arrays(shapes, array, options)
        is_trex = x != "x" and ("frame" in shapes or x != "X")
        columns = {name: array(name) for name, shape in shapes.items() if shape == shapes[x]}
        rows = table.rows_of(ArrayTable(path.stem, TREX if is_trex else ARRAY, columns), options)
        stated = {k: stated_rate(array(k)) for k in ("frame_rate", "cm_per_pixel") if k in shapes}
    rows.fps = stated.get("frame_rate")
    if stated.get("cm_per_pixel") == 1:  # It was never calibrated.
        rows.unit = "px"
    return rows
