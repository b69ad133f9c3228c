"""Tells the format of a file, and whether it is meant as tracks."""

import contextlib
import re
import zipfile
from pathlib import Path

from flock.errors import InputError
from flock.storage.files import checked_path

_SIGNATURES = {
    b"\x89HDF": "hdf5",
    b"\x93NUMPY": "array",
    b"PK\x03\x04": "trex",
    b"\xdf\x65\xdf\x65": "gsd",
    b"\x1f\x8b": "table",
}
_TABLES = (".csv", ".tsv", ".dat", ".xyz", ".tab", ".gz")
_WORKBOOKS = (".xlsx", ".xlsm", ".xls", ".ods")
_BINARY = (".npy", ".h5", ".hdf5", ".gsd")
ENDINGS = (*_TABLES, *_WORKBOOKS, *_BINARY, ".npz", ".txt")
_AS_CSV = "save it as a CSV table of frame, id, x and y"
# Each is a pattern for the file's name and first bytes, what it is, and what to do.
_NOT_READ = (
    (rb"\.slp\n", "a SLEAP project", "in SLEAP, choose Export Analysis HDF5 or CSV"),
    (rb"\nITEM: (TIMESTEP|UNITS|TIME)", "a LAMMPS dump", "have OVITO export it as GSD"),
    (rb"\.xyz\n\s*\d+\s*\n", "an XYZ trajectory", "have OVITO export it as GSD"),
    (rb"\.(dcd|xtc|trr)\n", "a molecular trajectory", "have OVITO export it as GSD"),
    (rb"\.(pv|results)\n", "one of TRex's own files", "open the folder data that TRex exports"),
    (rb"<TrackMate|<Tracks nTracks", "TrackMate's XML", "export its table of spots as CSV"),
    (rb"\.(gpx|kml|kmz)\n", "a GPS log in XML", "have GPSBabel turn it into CSV"),
    (rb"\.mat\n", "a MATLAB file", f"use writetable to {_AS_CSV}"),
    (rb"\.(rds|rda|rdata)\n", "an R file", f"use write.csv to {_AS_CSV}"),
    (rb"\.(pickle|pkl)\n", "a pickle, which could run code", _AS_CSV),
    (rb"\.(parquet|feather)\n", "an Arrow table", _AS_CSV),
    (rb"\nSQLite format 3", "an SQLite database", f"open FastTrack's tracking.txt, or {_AS_CSV}"),
    (rb"\.(nwb|nc)\n", "an NWB or netCDF file", _AS_CSV),
    (rb"\.zip\n", "a zip archive", "unpack it, and open the folder"),
)


def _start_of(path: Path) -> bytes:
    with checked_path(path).open("rb") as file:
        return file.read(4096)


def _members(path: Path) -> list[str]:
    damage = OSError, ValueError, RuntimeError, zipfile.BadZipFile
    with contextlib.suppress(*damage), zipfile.ZipFile(checked_path(path)) as archive:
        return archive.namelist()
    return []


def is_state(path: Path) -> bool:
    return "header.npy" in _members(path)


def _why_not_read(path: Path, start: bytes) -> str:
    text = path.suffix.lower().encode(errors="replace") + b"\n" + start
    for pattern, what, advice in _NOT_READ:
        if re.search(pattern, text):
            return f"it is {what}, which Vicsek Lab does not read: {advice}"
    return ""


def format_of(path: Path) -> str:
    """Return which of `FORMATS` the file at `path` has, or raise InputError for another one."""
    start = _start_of(path)
    if why := _why_not_read(path, start):
        raise InputError(why)
    if path.suffix.lower() in _WORKBOOKS and start.startswith((b"PK", b"\xd0\xcf")):
        return "excel"
    return next((name for sign, name in _SIGNATURES.items() if start.startswith(sign)), "table")


def is_meant_as_tracks(path: Path) -> bool:
    """Return whether the file at `path` is meant as tracks, and not as a scene or a state."""
    start, ending = _start_of(path), path.suffix.lower()
    if is_state(path) or re.search(rb"(?m)^\s*(\[params\]|format\s*=)", start):
        return False
    if ending in (*_TABLES, *_WORKBOOKS, *_BINARY) or _why_not_read(path, start):
        return True
    if start.startswith(b"PK"):  # A state that is cut short has no list of members.
        return any(name.endswith(".npy") for name in _members(path))
    if start.startswith(tuple(_SIGNATURES)):
        return True
    if re.search(rb"[\x01-\x08\x0e-\x1f]|\0\0\0", start):  # It is not text, but a movie, say.
        return False
    lines = start.replace(b"\0", b"").splitlines()
    if ending == ".toml" or re.search(rb"(?m)^\s*(\[+\w+\]|[\w.]+\s*=)", b"\n".join(lines)):
        return False
    # A scene may have any name, but it has no lines of bare numbers.
    numeric = sum(len(re.findall(rb"\d+", line)) >= 2 for line in lines)
    return ending == ".txt" or numeric >= max(2, len(lines) / 2)
