"""Opens a file or a folder of tracks, with the reader for its layout.

A reader is a module here with a function `read(path, options, progress)` that returns `Rows`.
"""

import contextlib
import csv
import importlib
import os
import pickle
import re
import tokenize
import zipfile
import zlib
from dataclasses import replace
from pathlib import Path

import numpy as np

from flock.core.markers import no_markers
from flock.errors import InputError
from flock.storage.files import checked_path
from flock.tracks.beside import params_of
from flock.tracks.data import TrackData, check_size
from flock.tracks.readers.assembly import assembled
from flock.tracks.readers.rows import Progress, ReadOptions, Rows
from flock.tracks.snapshot import TrackSnapshot

MAX_BYTES, _MAX_FILES = 2_000_000_000, 10_000
_SIGNATURES = {b"\x89HDF": "hdf5", b"\x93NUMPY": "array", b"PK\x03\x04": "trex"}
_SIGNATURES[b"\xdf\x65\xdf\x65"] = "gsd"
_TABLES = (".csv", ".tsv", ".dat", ".xyz", ".tab")
ENDINGS = (*_TABLES, ".txt", ".npy", ".npz", ".h5", ".hdf5", ".gsd")
# These are what the libraries raise for a file that is damaged, or is not what it seems.
_DAMAGE = (
    *(ValueError, TypeError, LookupError, AttributeError, EOFError, RuntimeError, SyntaxError),
    *(zipfile.BadZipFile, zlib.error, pickle.PickleError, csv.Error, tokenize.TokenError),
)


def _start_of(path: Path) -> bytes:
    """Return the first bytes of the file at `path`."""
    with checked_path(path).open("rb") as file:
        return file.read(4096)


def _members(path: Path) -> list[str]:
    """Return the names in the zip archive at `path`, or none if it is not one."""
    with contextlib.suppress(OSError, *_DAMAGE), zipfile.ZipFile(checked_path(path)) as archive:
        return archive.namelist()
    return []


def is_state(path: Path) -> bool:
    """Return whether the file at `path` is one of our own saved states."""
    return "header.npy" in _members(path)


def _files_in(folder: Path) -> list[Path]:
    """Return the files in `folder` that may hold tracks, of the kind that there are most of."""
    found = [
        p for p in sorted(folder.iterdir()) if p.suffix.lower() in ENDINGS and p.name[0] != "."
    ]
    endings = [path.suffix.lower() for path in found]
    commonest = max(ENDINGS, key=lambda ending: endings.count(ending) - 0.5 * (ending == ".txt"))
    return [path for path in found if path.suffix.lower() == commonest]


def holds_tracks(path: Path) -> bool:
    """Return whether `path` is meant as tracks, and not as scenes or a state."""
    if os.path.isdir(path):
        has_scene = any(each.suffix.lower() == ".toml" for each in path.iterdir())
        return not has_scene and bool(_files_in(path))
    start, ending = _start_of(path), path.suffix.lower()
    if start.startswith(b"PK"):
        return any(re.fullmatch(r"X(#\w+)?\.npy", name) for name in _members(path))
    if start.startswith(tuple(_SIGNATURES)) or ending in (*_TABLES, ".npy", ".h5", ".hdf5", ".gsd"):
        return not re.search(rb"(?m)^\s*(\[params\]|format\s*=)", start)
    if re.search(rb"[\x01-\x08\x0e-\x1f]|\0\0\0", start):  # It is not text, but a movie, say.
        return False
    # A scene may have any name, but it has no lines of bare numbers.
    lines = start.replace(b"\0", b"").splitlines()
    is_toml = re.search(rb"(?m)^\s*(\[+\w+\]|[\w.]+\s*=)", b"\n".join(lines))
    numeric = sum(len(re.findall(rb"\d+", line)) >= 2 for line in lines)
    return ending != ".toml" and not is_toml and numeric >= max(2, len(lines) / 2)


def _read_file(path: Path, options: ReadOptions, progress: Progress) -> Rows:
    """Return the rows in the one file at `path`, read as `options` say, and report `progress`."""
    start = _start_of(path)
    layout = next((name for sign, name in _SIGNATURES.items() if start.startswith(sign)), "table")
    if layout == "table" and re.search(rb'(?m)^"?bodyparts"?[,;\t]|^\W*scorer\W+DLC', start):
        layout = "deeplabcut"
    layout = options.track_format or layout
    reader = importlib.import_module(f"{__name__}.{layout.replace('gsd', 'trajectory')}")
    chosen = [name for name, value in vars(options).items() if name.endswith("_column") and value]
    allowed = {"table": chosen, "trex": ["x_column", "y_column"]}.get(layout, [])
    for name in chosen:
        if name not in allowed and (name, options.z_column) != ("z_column", "none"):
            raise InputError(f"--{name.replace('_', '-')} is for tables, and this is {layout}")
    try:
        return reader.read(path, options, progress)
    except InputError:
        raise
    except PermissionError:
        raise InputError("another program has it open, or you may not read it") from None
    except (OSError, *_DAMAGE) as error:
        if isinstance(error, OSError) and error.filename:
            raise
        raise InputError(f"it is damaged or cut short, or is not in the format {layout}") from None


def _read_folder(files: list[Path], options: ReadOptions, progress: Progress) -> Rows:
    """Return the rows of `files` that each hold one animal, read as `options` say."""
    parts, total = [], 0
    for index, path in enumerate(files):
        try:
            parts.append(rows := _read_file(path, options, lambda _: None))
            check_size(total := total + len(rows.animals))
            if len(rows.names) > 1:
                raise InputError(
                    "it holds several animals; open one file, or a folder with a file for each"
                )
            kinds = [
                (p.frames is None, p.times is None, p.unit, p.positions.shape[1])
                for p in (rows, parts[0])
            ]
            if kinds[0] != kinds[1]:
                raise InputError(f"its columns or units differ from those of {files[0].name}")
        except InputError as error:
            raise InputError(f"{path.name}: {error}") from None
        progress((index + 1) / len(files))
    joined = {
        name: np.concatenate([getattr(part, name) for part in parts])
        for name in ("positions", "frames", "times")
        if getattr(parts[0], name) is not None
    }
    animals = np.concatenate([np.where(p.animals < 0, -1, k) for k, p in enumerate(parts)])
    layout, names = f"{parts[0].layout}, a file an animal", [path.stem for path in files]
    return replace(parts[0], layout=layout, names=names, animals=animals, **joined)  # type: ignore[arg-type]


def at_start(data: TrackData) -> TrackSnapshot:
    """Return the snapshot of the first frame of `data`."""
    params = params_of(data)
    return TrackSnapshot(params, 0, 0, no_markers(params.dimensions), data)


def read_tracks(
    path: Path, options: ReadOptions, progress: Progress = lambda _: None
) -> TrackSnapshot:
    """Return the first frame of the tracks in the file or folder at `path`.

    They are read as `options` say, and `progress` is given the share that is done. InputError names
    the file and the cause if it is damaged, too large or ambiguous.
    """
    files = _files_in(path) if os.path.isdir(path) else [checked_path(path)]
    try:
        if path.suffix.lower() == ".toml" and not (options.track_format or holds_tracks(path)):
            raise InputError("it is a scene, and not tracks: open it with the command vicsek-lab")
        if not 1 <= len(files) <= _MAX_FILES:
            raise InputError(f"it must hold from 1 to {_MAX_FILES:,} files of tracks")
        if (size := sum(file.stat().st_size for file in files)) > MAX_BYTES:
            raise InputError(f"it has {size / 1e9:.1f} GB, and the limit is {MAX_BYTES / 1e9:g} GB")

        def reading(share: float) -> None:
            progress(0.7 * share)  # Sorting the rows takes the rest of the time.

        many = len(files) > 1
        rows = (
            _read_folder(files, options, reading)
            if many
            else _read_file(files[0], options, reading)
        )
        return at_start(assembled(rows, options))
    except InputError as error:
        raise InputError(f"cannot open {path}: {error}") from None
