"""Reads DeepLabCut's CSV and HDF5 files, which have a row a frame and columns for each part."""

from collections.abc import Callable, Sequence
from dataclasses import replace
from typing import Any

import numpy as np

from flock.core.vectors import Array
from flock.errors import InputError
from flock.tracks.readers.cells import Table
from flock.tracks.readers.pickles import plain_data
from flock.tracks.readers.rows import NoTracks, Rows, rows_of_bodies
from flock.tracks.readers.trackers import DEEPLABCUT

_COORDINATES = ("x", "y", "z", "likelihood")


def _rows(heads: Sequence[Sequence[str]], values: Sequence[Array], frames: Array) -> Rows:
    """Return the rows of columns of `values`, whose `heads` are (animal, part, coordinate)."""
    found: dict[str, dict[str, dict[str, Array]]] = {}
    for (animal, part, axis), column in zip(heads, values, strict=True):
        if axis in _COORDINATES:
            found.setdefault(animal, {}).setdefault(part, {})[axis] = column
    if len(found) > 1:
        found.pop("single", None)  # That one holds the scenery's points.
    if not found:
        raise NoTracks("it holds no positions")
    parts = np.full((len(frames), len(found), max(map(len, found.values())), 4), np.nan)
    for i, own in enumerate(found.values()):
        for j, axes in enumerate(own.values()):
            for axis, column in axes.items():
                parts[:, i, j, _COORDINATES.index(axis)] = column
    if np.isfinite(parts[..., 2]).any():  # It is in the units of a calibration.
        rows = rows_of_bodies(parts[..., :3], DEEPLABCUT._replace(unit="", y_down=False), [*found])
    else:
        rows = rows_of_bodies(parts[..., :2], DEEPLABCUT, [*found])
    likelihoods = parts[..., 3].reshape(rows.positions.shape[:2])
    return replace(rows, frames=frames.repeat(len(found)), likelihoods=likelihoods)


def rows_of_csv(table: Table, rows_above: Sequence[Sequence[str]]) -> Rows:
    """Return the tracks in DeepLabCut's `table`, whose header is the `rows_above`."""
    heads = {row[0].lower(): row[1:] for row in rows_above if row}
    if "coords" not in heads or "bodyparts" not in heads:
        raise InputError("it lacks DeepLabCut's rows bodyparts and coords")
    animals = heads.get("individuals", [table.name] * len(heads["coords"]))
    triples = list(zip(animals, heads["bodyparts"], heads["coords"], strict=False))
    wanted = [k for k, (_, _, axis) in enumerate(triples, 1) if axis in _COORDINATES]
    values = table.read([0, *wanted], [])[0]
    return _rows([triples[k - 1] for k in wanted], [values[k] for k in wanted], values[0])


def rows_of_hdf5(name: str, dataset: Callable[[str], Any]) -> Rows:
    """Return the tracks in a pandas table, of the file called `name`.

    `dataset` gives one of its datasets by name, or None. pandas itself would run its pickles.
    """
    if (table := dataset("table")) is not None:
        blocks = [field for field in table.dtype.names if field.startswith("values_block")]
        heads = [head for block in blocks for head in plain_data(table.attrs[f"{block}_kind"])]
        records = table[()]
        frames, values = records["index"], np.hstack([records[block] for block in blocks])
    else:
        levels = (f"block0_items_{{}}{level}" for level in range(4))
        columns = [
            np.char.decode(dataset(level.format("level"))[()])[dataset(level.format("label"))[()]]
            for level in levels
            if dataset(level.format("level")) is not None
        ]
        heads, values = np.transpose(columns).tolist(), dataset("block0_values")[()]
        frames = np.array([]) if dataset("axis1") is None else dataset("axis1")[()]
    if not (heads and all(isinstance(h, tuple | list) and len(h) in (3, 4) for h in heads)):
        raise NoTracks("it is a pandas table, but not DeepLabCut's: save it with to_csv")
    if frames.dtype.kind not in "iuf" or len(frames) != len(values):
        raise NoTracks("it holds labelled pictures, and not the frames of a video")
    triples = [head[1:] if len(head) == 4 else (name, *head[1:]) for head in heads]
    return _rows(triples, list(values.T), frames.astype(float))
