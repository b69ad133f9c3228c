"""Reads a .npy file: a plain array, or the pickled dict that older idtracker.ai writes."""

import math
from collections.abc import Callable, Mapping
from dataclasses import replace
from pathlib import Path
from typing import IO, Any

import numpy as np

from flock.core.vectors import Array
from flock.tracks.data import MAX_ROWS, check_size
from flock.tracks.observables import mean_of_known
from flock.tracks.readers.options import ReadOptions
from flock.tracks.readers.pickles import numbers_in, plain_data
from flock.tracks.readers.rows import NoTracks, Progress, Rows, rows_of_array, stated_rate
from flock.tracks.readers.trackers import ARRAY, IDTRACKER

_POSITIONS = ("positions", "position", "pos", "trajectories", "trajectory", "traj", "tracks", "xy")
_OTHER_VECTORS = ("v", "u", "vel", "velocity", "velocities", "directions", "headings", "forces")


def names_in(labels: Any) -> list[str]:
    """Return a file's `labels` for its animals as text, or none if they are not a list."""
    listed = labels.tolist() if isinstance(labels, np.ndarray) else labels
    if not isinstance(listed, list):
        return []
    return [
        each.decode(errors="replace") if isinstance(each, bytes) else str(each) for each in listed
    ]


def idtracker_rows(trajectories: Any, rate: Any, labels: Any) -> Rows:
    """Return idtracker.ai's `trajectories` as rows, with its frame `rate` and animals' `labels`."""
    return replace(rows_of_array(trajectories, IDTRACKER, names_in(labels)), fps=stated_rate(rate))


def _roughness(positions: Array) -> float:
    """Return the mean change of `positions` (a, b, d) along their first axis."""
    return mean_of_known(np.abs(np.diff(positions[:300, :300].astype(float), axis=0)).ravel())


def rows_in_any_order(array: Any) -> Rows:
    """Return the rows of an `array` whose axes are frames, animals and coordinates, in any order.

    The coordinates are the last axis if they can be. The frames are the first of the others,
    unless the positions run far more smoothly along the second.
    """
    given, fitting = array.shape, [k for k, size in enumerate(array.shape) if size in (2, 3)]
    if array.ndim == 3 and array.dtype.kind in "iuf" and array.size:
        if len(fitting) == 1:
            array = np.moveaxis(array, fitting[0], 2)
        if array.shape[2] in (2, 3) and _roughness(array.swapaxes(0, 1)) < _roughness(array) / 4:
            return replace(rows_of_array(array.swapaxes(0, 1), ARRAY), notes=["animals first"])
    rows = rows_of_array(array, ARRAY)
    return rows if array.shape == given else replace(rows, notes=["coordinates not last"])


def rows_of_named_arrays(
    shapes: Mapping[str, tuple[int, ...]], read: Callable[[str], Any], options: ReadOptions
) -> Rows:
    """Return the positions among arrays with those `shapes`, which `read` gives by name."""
    names = {name.lower(): name for name in shapes}
    axes = [names[axis] for axis in "xyz" if len(shapes.get(names.get(axis, ""), ())) == 2]
    found = [name for name, shape in shapes.items() if len(shape) == 3 and {2, 3} & set(shape)]
    found = [name for name in found if name.lower() not in _OTHER_VECTORS]
    if options.trial not in found:
        found = [name for name in found if name.lower() in _POSITIONS] or found
    if len(axes) >= 2:
        rows = rows_in_any_order(np.stack([read(axis) for axis in axes], axis=2))
        rows.columns = ", ".join(axes)
    elif found:
        name = found[0] if len(found) == 1 else options.chosen("trial", found, "arrays")
        rows = replace(rows_in_any_order(read(name)), columns=name)
    else:
        raise NoTracks("it is not a saved state, and holds no array of positions")
    frames = len(rows.animals) // len(rows.names)
    for key, name in names.items():
        if key in ("fps", "frame_rate", "framerate") and math.prod(shapes[name]) == 1:
            rows.fps = stated_rate(read(name))
        if key in ("t", "time", "times") and shapes[name] == (frames,):
            rows.times = read(name).astype(float).repeat(len(rows.names))
    return rows


def array_header(file: IO[bytes]) -> tuple[tuple[int, ...], np.dtype[Any]]:
    """Return the shape and type of the .npy array in the open `file`, unless it is too large."""
    is_first = np.lib.format.read_magic(file) == (1, 0)
    read = np.lib.format.read_array_header_1_0 if is_first else np.lib.format.read_array_header_2_0
    shape, _, dtype = read(file)
    if math.prod(shape) * dtype.itemsize > 24 * MAX_ROWS:
        check_size(max(math.prod(shape) // 3, MAX_ROWS + 1))
    return shape, dtype


def read(path: Path, options: ReadOptions, progress: Progress) -> Rows:
    """Read a .npy file of positions."""
    with path.open("rb") as file:
        if not array_header(file)[1].hasobject:
            file.seek(0)
            return rows_in_any_order(np.lib.format.read_array(file, allow_pickle=False))
        contents = plain_data(file.read()).state[4][0]
    if not (isinstance(contents, dict) and "trajectories" in contents):
        raise NoTracks("it holds Python objects, and not idtracker.ai's trajectories")
    wanted = ("trajectories", "frames_per_second", "identities_labels")
    return idtracker_rows(*(numbers_in(contents.get(key)) for key in wanted))
