"""Opens a file or a folder of tracks, with the reader for its format.

A reader is a module here with a function `read(path, options, progress)` that returns `Rows`.
Readers are imported only when they are needed, as pandas is slow to import.
"""

import csv
import importlib
import os
import pickle
import tokenize
import zipfile
import zlib
from functools import partial
from pathlib import Path

from flock.core.markers import no_markers
from flock.errors import InputError, Question
from flock.storage.files import checked_path
from flock.tracks.beside import params_of
from flock.tracks.data import TrackData
from flock.tracks.readers import folder, formats
from flock.tracks.readers.assembly import assembled
from flock.tracks.readers.options import ReadOptions
from flock.tracks.readers.rows import NoTracks, Progress, Rows
from flock.tracks.snapshot import TrackSnapshot

MAX_BYTES, _MAX_FILES = 2_000_000_000, 10_000
_READERS = {
    "table": "text",
    "deeplabcut": "text",
    "excel": "workbook",
    "array": "array",
    "trex": "archive",
    "hdf5": "hdf5",
    "gsd": "trajectory",
}
# These are what the libraries raise for a file that is damaged, or is not what it seems.
_DAMAGE = (
    *(ValueError, TypeError, LookupError, AttributeError, EOFError, RuntimeError, SyntaxError),
    *(zipfile.BadZipFile, zlib.error, pickle.PickleError, csv.Error, tokenize.TokenError),
)


def holds_tracks(path: Path) -> bool:
    """Return whether `path` is meant as tracks, and not as scenes or a state."""
    if not os.path.isdir(path):
        return formats.is_meant_as_tracks(path)
    has_scene = any(each.suffix.lower() == ".toml" for each in path.iterdir())
    return bool(folder.known_files(path) if has_scene else folder.files_by_kind(path))


def _read_file(path: Path, options: ReadOptions, progress: Progress = lambda _: None) -> Rows:
    name = options.track_format or formats.format_of(path)
    reader = importlib.import_module(f"{__name__}.{_READERS[name]}")
    try:
        rows = reader.read(path, options, progress)
    except InputError:
        raise
    except PermissionError:
        raise InputError("another program has it open, or you may not read it") from None
    except (OSError, *_DAMAGE) as error:
        if isinstance(error, OSError) and error.filename:
            raise
        raise InputError(f"it is damaged or cut short, or is not in the format {name}") from None
    for option, value in vars(options).items():
        is_idle = option.endswith("_column") and value and not rows.first_rows
        if is_idle and (option, value) != ("z_column", "none"):
            flag = option.replace("_", "-")
            raise InputError(f"--{flag} is for tables, and this is {rows.tracker.name}")
    return rows


def _read_files(files: list[Path], options: ReadOptions, progress: Progress) -> Rows:
    if len(files) > _MAX_FILES:
        raise InputError(f"it has {len(files):,} files, and the limit is {_MAX_FILES:,}")
    if (size := sum(file.stat().st_size for file in files)) > MAX_BYTES:
        raise InputError(f"it has {size / 1e9:.1f} GB, and the limit is {MAX_BYTES / 1e9:g} GB")
    if len(files) == 1:
        return _read_file(files[0], options, progress)
    readers = {file.name: partial(_read_file, file, options) for file in files}
    return folder.read_together(readers, options, progress)


def _read_folder(path: Path, options: ReadOptions, progress: Progress) -> Rows:
    failures: list[InputError] = []
    for files in folder.files_by_kind(path):
        try:
            return _read_files(files, options, progress)
        except NoTracks as error:
            failures.append(error.within(files[0].name) if len(files) == 1 else error)
        except Question as question:
            if "x_column" not in question.choices:  # It holds tracks, though it is not plain which.
                raise
            failures.insert(0, question)
    raise failures[0] if failures else InputError("it holds no files of tracks")


def at_start(data: TrackData) -> TrackSnapshot:
    params = params_of(data)
    return TrackSnapshot(params, 0, 0, no_markers(params.dimensions), data)


def read_tracks(
    path: Path, options: ReadOptions, progress: Progress = lambda _: None
) -> TrackSnapshot:
    """Return the first frame of the tracks in the file or folder at `path`.

    They are read as `options` say, and `progress` is given the share that is done. InputError names
    the file and the cause if it is damaged or too large, and a Question if it is ambiguous.
    """

    def reading(share: float) -> None:
        progress(0.7 * share)  # Cleaning the rows takes the rest of the time.

    try:
        if os.path.isdir(checked_path(path)):
            rows = _read_folder(path, options, reading)
        elif path.suffix.lower() == ".toml" and not (options.track_format or holds_tracks(path)):
            raise InputError("it is a scene, and not tracks: open it with the command vicsek-lab")
        else:
            rows = _read_files([path], options, reading)
        try:
            return at_start(assembled(rows, options))
        except Question as question:
            question.first_rows = rows.first_rows
            raise
    except InputError as error:
        raise error.within(f"cannot open {path}") from None
