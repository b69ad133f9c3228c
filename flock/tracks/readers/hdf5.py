"""Reads the HDF5 files of idtracker.ai, and SLEAP's analysis files."""

import math
from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np

from flock.errors import InputError
from flock.tracks.data import MAX_ROWS, check_size
from flock.tracks.readers.rows import (
    Progress,
    ReadOptions,
    Rows,
    mean_of_parts,
    rows_of_array,
    stated_rate,
)


def _names(labels: Any) -> list[str]:
    """Return a file's `labels` for its animals as text, or none if they are not a list."""
    listed = labels.tolist() if isinstance(labels, np.ndarray) else labels
    if not isinstance(listed, list):
        return []
    return [
        each.decode(errors="replace") if isinstance(each, bytes) else str(each) for each in listed
    ]


def idtracker_rows(trajectories: Any, rate: Any, labels: Any) -> Rows:
    """Return idtracker.ai's `trajectories` as rows, with its frame `rate` and animals' `labels`."""
    rows = rows_of_array(trajectories, "idtracker.ai", _names(labels))
    return replace(rows, fps=stated_rate(rate), unit="px", y_down=True)


def _dataset(file: Any, name: str) -> Any:
    """Return the dataset `name` of the open `file`, or None. One that lies elsewhere is refused."""
    import h5py

    if (link := file.get(name, getlink=True)) is None:
        return None
    found = file[name] if isinstance(link, h5py.HardLink) else None
    if found is None or (isinstance(found, h5py.Dataset) and (found.is_virtual or found.external)):
        raise InputError(f"its {name} lies in another file")
    return found if isinstance(found, h5py.Dataset) else None


def _read_sleap(file: Any, tracks: Any, progress: Progress) -> Rows:
    """Return the rows in SLEAP's `tracks` (animals, 2, nodes, frames), of the open `file`."""
    count, d, nodes, frames = tracks.shape
    check_size(max(count * frames, math.prod(tracks.shape) // 100))
    positions, stride = np.empty((frames, count, d)), max(1, MAX_ROWS // (10 * count * nodes + 1))
    for first in range(0, frames, stride):
        parts = tracks[..., first : first + stride].transpose(3, 0, 2, 1)
        positions[first : first + stride] = mean_of_parts(parts)
        progress(first / frames)
    labels = _dataset(file, "track_names")
    names = _names(labels[()]) if labels is not None and labels.shape == (count,) else []
    rows = replace(rows_of_array(positions, "SLEAP", names), unit="px", y_down=True)
    return replace(rows, columns=f"the mean of {nodes} nodes" * (nodes > 1))


def _holds_coordinates(dataset: Any, axes: int, along: int) -> bool:
    """Return whether `dataset` holds numbers on that many `axes`, with x and y `along` one."""
    has_shape = dataset is not None and dataset.ndim == axes and dataset.shape[along] <= 3
    return has_shape and dataset.dtype.kind in "iuf"


def read(path: Path, options: ReadOptions, progress: Progress) -> Rows:
    """Return the rows in the file at `path`, reporting `progress`. It needs no `options`."""
    import h5py

    # Given a path, HDF5 would refuse a file that the user's script has open with other locks.
    with path.open("rb") as stream, h5py.File(stream, "r") as file:
        found = _dataset(file, "trajectories")
        if _holds_coordinates(found, axes=3, along=2):
            check_size(found.shape[0] * found.shape[1])
            stated = (file.attrs.get(key) for key in ("frames_per_second", "identities_labels"))
            return idtracker_rows(found[()], *stated)
        found = _dataset(file, "tracks")
        if _holds_coordinates(found, axes=4, along=1):
            return _read_sleap(file, found, progress)
    raise InputError(
        "it is neither idtracker.ai's trajectories nor SLEAP's analysis file. From SLEAP, export "
        "Analysis HDF5; from DeepLabCut, open the CSV"
    )
