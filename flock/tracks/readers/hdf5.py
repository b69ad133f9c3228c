"""Reads the HDF5 files of idtracker.ai, SLEAP, DeepLabCut and Jülich's archive."""

import json
import math
from functools import partial
from pathlib import Path
from typing import Any

import h5py
import numpy as np

from flock.errors import InputError
from flock.tracks.data import MAX_ROWS, check_size
from flock.tracks.readers import deeplabcut, table
from flock.tracks.readers.array import idtracker_rows, names_in, rows_of_named_arrays
from flock.tracks.readers.cells import ArrayTable
from flock.tracks.readers.options import ReadOptions
from flock.tracks.readers.rows import NoTracks, Progress, Rows, stated_rate
from flock.tracks.readers.trackers import JUELICH, SLEAP

_SLEAP_AXES = ("track", "frame", "node", "xy")
_MAX_NUMBERS = 100 * MAX_ROWS  # SLEAP's fragments of tracks are mostly empty.


def _member(kind: type, group: Any, name: str) -> Any:
    if (link := group.get(name, getlink=True)) is None:
        return None
    found = group[name] if isinstance(link, h5py.HardLink) else None
    if found is None or (isinstance(found, h5py.Dataset) and (found.is_virtual or found.external)):
        raise InputError(f"its {name} lies in another file")
    return found if isinstance(found, kind) else None


def _dataset(group: Any, name: str) -> Any:
    """Return the dataset `name` of the `group`, which is small enough to read whole, or None."""
    found = _member(h5py.Dataset, group, name)
    if found is not None and found.nbytes > 100 * MAX_ROWS:
        check_size(max(found.size // 3, MAX_ROWS + 1))
    return found


def _axes_of(dataset: Any, usual: tuple[str, ...]) -> list[str]:
    stated = dataset.attrs.get("dims", usual)
    axes = json.loads(stated) if isinstance(stated, str | bytes) else names_in(np.array(stated))
    if sorted(axes) != sorted(usual):
        raise InputError(f"its axes are {axes}, where SLEAP has {list(usual)}")
    return axes


def _animals_of(dataset: Any, axes: list[str], animals: slice) -> Any:
    """Return those `animals` of SLEAP's `dataset` with those `axes`, in the order `_SLEAP_AXES`."""
    block = dataset[tuple(animals if axis == "track" else slice(None) for axis in axes)]
    return block.transpose([axes.index(axis) for axis in _SLEAP_AXES if axis in axes])


def _read_sleap(file: Any, tracks: Any, progress: Progress) -> Rows:
    usual = ("track", "xy", "node", "frame")
    if tracks.shape[1] != 2 and tracks.shape[2] == 2:  # It was exported without transposing.
        usual = ("frame", "node", "xy", "track")
    axes = _axes_of(tracks, usual)
    count, frames, _, d = (tracks.shape[axes.index(axis)] for axis in _SLEAP_AXES)
    if d not in (2, 3) or not tracks.size:
        raise NoTracks(f"its tracks have the shape {tracks.shape}, which is not SLEAP's")
    check_size(max(frames, tracks.size * MAX_ROWS // _MAX_NUMBERS))
    scores = _member(h5py.Dataset, file, "point_scores")
    if scores is not None and scores.size * d != tracks.size:
        scores = None
    stride, pieces, total = max(1, MAX_ROWS * count // tracks.size), [], 0
    for first in range(0, count, stride):
        some = slice(first, first + stride)
        parts = _animals_of(tracks, axes, some).astype(float)
        sure = np.full(parts.shape[:3], np.nan)
        if scores is not None:
            score_axes = _axes_of(scores, tuple(axis for axis in usual if axis != "xy"))
            sure = _animals_of(scores, score_axes, some)
        is_kept = np.isfinite(parts[..., 0]).any(axis=2)
        is_kept[0] = True  # The frames in which no one was seen count too.
        animal, frame = np.nonzero(is_kept)
        check_size(total := total + len(frame))
        pieces.append((animal + first, frame.astype(float), parts[is_kept], sure[is_kept]))
        progress(first / count)
    animals, numbers, parts, sure = map(np.concatenate, zip(*pieces, strict=True))
    labels = _dataset(file, "track_names")
    has_names = labels is not None and labels.shape == (count,)
    names = names_in(labels[()]) if has_names else [str(number) for number in range(count)]
    return Rows(SLEAP, names, animals, parts, numbers, likelihoods=sure)


def _read_open(file: Any, name: str, options: ReadOptions, progress: Progress) -> Rows:
    found = _dataset(file, "trajectories")
    if found is not None and found.ndim == 3 and found.shape[2] <= 3:
        check_size(math.prod(found.shape[:2]))
        stated = (file.attrs.get(key) for key in ("frames_per_second", "identities_labels"))
        return idtracker_rows(found[()], *stated)
    found = _member(h5py.Dataset, file, "tracks")
    if found is not None and found.ndim == 4:
        return _read_sleap(file, found, progress)
    found = _dataset(file, "trajectory")
    if found is not None and found.dtype.names:
        records = found[()]
        columns = {field: records[field] for field in records.dtype.names}
        rows = table.rows_of(ArrayTable(name, JUELICH, columns), options)
        rows.fps, rows.unit = stated_rate(found.attrs.get("fps")), "m"
        return rows
    for key in file:
        group = _member(h5py.Group, file, key)
        if group is not None and "pandas_type" in group.attrs:
            return deeplabcut.rows_of_hdf5(name, partial(_dataset, group))
    shapes = {key: each.shape for key in file if (each := _dataset(file, key)) is not None}
    return rows_of_named_arrays(shapes, lambda key: file[key][()], options)


def read(path: Path, options: ReadOptions, progress: Progress) -> Rows:
    """Read the tracks in an HDF5 file. A link to another file is refused."""
    # Given a path, HDF5 would refuse a file that the user's script has open with other locks.
    with path.open("rb") as stream, h5py.File(stream, "r") as file:
        return _read_open(file, path.stem, options, progress)
