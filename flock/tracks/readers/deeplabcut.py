"""Reads DeepLabCut's CSV, which has a row a frame and columns for each body part."""

import csv
from dataclasses import replace
from pathlib import Path

import numpy as np

from flock.errors import InputError
from flock.tracks.readers import text
from flock.tracks.readers.rows import Progress, ReadOptions, Rows, mean_of_parts, rows_of_array


def read(path: Path, options: ReadOptions, progress: Progress) -> Rows:
    """Return the mean of each animal's parts in the file at `path`, reporting `progress`.

    It needs no `options`.
    """
    lines = text.first_lines(path)
    separator = text.separator_of(lines)
    cells = list(csv.reader(lines[:10], delimiter=separator))
    heads = {row[0].strip().lower(): index for index, row in enumerate(cells) if row}
    if "coords" not in heads or "bodyparts" not in heads:
        raise InputError("it lacks DeepLabCut's rows bodyparts and coords")
    coords, parts = cells[heads["coords"]], cells[heads["bodyparts"]]
    owners = cells[heads["individuals"]] if "individuals" in heads else [path.stem] * len(coords)
    found: dict[str, dict[str, dict[str, int]]] = {}
    for column, (owner, part, axis) in enumerate(zip(owners, parts, coords, strict=False)):
        if axis in ("x", "y", "z") and owner != "single":  # That one holds the scenery's points.
            found.setdefault(owner, {}).setdefault(part, {})[axis] = column
    if not found:
        raise InputError("it holds no positions")
    axes = "xyz" if "z" in coords else "xy"
    wanted = [[[part[axis] for axis in axes] for part in each.values()] for each in found.values()]
    numeric = [0, *(column for animal in wanted for part in animal for column in part)]
    layout = text.layout_of(lines, separator, heads["coords"] + 1, len(coords))
    values = text.read_columns(path, layout, numeric, [], len(wanted), progress)[0]
    positions = [
        mean_of_parts(np.array([[values[c] for c in part] for part in each]).transpose(2, 0, 1))
        for each in wanted
    ]
    rows = rows_of_array(np.stack(positions, axis=1), "DeepLabCut", list(found))
    columns, in_video = f"the mean of {len(wanted[0])} body parts", len(axes) == 2
    frames = values[0].repeat(len(wanted))
    return replace(rows, frames=frames, unit="px" * in_video, y_down=in_video, columns=columns)
