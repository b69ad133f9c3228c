"""Saved states: an .npz archive of plain arrays and a JSON header. Nothing is pickled."""

import hashlib
import json
import math
import os
import tokenize
import zipfile
import zlib
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import asdict
from typing import IO, Any

import numpy as np

from flock import parsing
from flock.errors import InputError
from flock.files import atomic, checked_path
from flock.markers import MAX_MARKERS, Markers, new_id
from flock.params import Params, changed
from flock.placing import checked, read_seed
from flock.snapshot import MeanHeading, Snapshot
from flock.vectors import length

FORMAT = 3
_KIND = "vicsek-lab state"


def _stored_arrays(flock: Snapshot) -> dict[str, Any]:
    predators, means = flock.predators, (flock.previous_mean_heading, flock.mean_heading)
    return {
        "ids": flock.ids,
        "positions": flock.positions,
        "directions": flock.directions,
        "predators": np.column_stack([predators.positions, predators.directions, predators.held]),
        "attractors": flock.attractors.positions,
        "tallies": np.array([np.hstack(mean) for mean in means]),
    }


def fingerprint(flock: Snapshot) -> str:
    """What a stored sweep knows its starting state by, so it must never change."""
    data = b"".join(array.tobytes() for array in _stored_arrays(flock).values())
    return hashlib.sha256(data).hexdigest()[:16]


def write_state(flock: Snapshot, path: str | os.PathLike[str]) -> None:
    """Write a copy of a flock to exactly `path`, whole or not at all."""
    with atomic(path) as temporary, temporary.open("wb") as file:
        dump_state(flock, file)


def dump_state(flock: Snapshot, file: IO[bytes], **more: Any) -> None:
    """Write a copy of a flock, and any `more` arrays, to an open file."""
    header = {"kind": _KIND, "format": FORMAT, "seed": flock.seed, "step": flock.step}
    arrays: dict[str, Any] = _stored_arrays(flock) | {
        "directions": flock.directions.astype(np.float32),
        "crossings": flock.crossings,
        "header": np.array(json.dumps(header | {"params": asdict(flock.params)})),
    }
    arrays |= {} if flock.paces is None else {"paces": flock.paces.astype(np.float32)}
    np.savez(file, **arrays, **more)


def read_state(path: str | os.PathLike[str]) -> Snapshot:
    """The state in a file; InputError says what is wrong with any other file."""
    with opened_state(path) as archive:
        return _read(archive)


@contextmanager
def opened_state(path: str | os.PathLike[str]) -> Iterator[zipfile.ZipFile]:
    """A state's archive. A fault met in the block becomes an InputError that names the file."""
    with open(checked_path(path), "rb") as file:
        try:
            with zipfile.ZipFile(file) as archive:
                yield archive
                return
        except (zipfile.BadZipFile, EOFError, zlib.error, OSError, RuntimeError, UnicodeError):
            cause = "it is cut short, damaged, or not a saved state"
        except InputError as error:
            cause = str(error)
    raise InputError(f"cannot open {os.fspath(path)}: {cause}")


@contextmanager
def _unless_damaged(name: str) -> Iterator[None]:
    try:
        yield
    except (ValueError, SyntaxError, tokenize.TokenError):
        raise InputError(f"its {name!r} is damaged") from None


def stored_array(archive: zipfile.ZipFile, name: str, kinds: str, most_bytes: int) -> Any:
    """One array, refused before it is allocated if it claims more than it should or could hold."""
    if f"{name}.npy" not in archive.namelist():
        raise InputError(f"it is not a Vicsek Lab state (it has no {name!r})")
    with archive.open(f"{name}.npy") as member:
        with _unless_damaged(name):
            version = np.lib.format.read_magic(member)
            shape, _, dtype = np.lib.format.read_array_header_1_0(member)
        if version != (1, 0):
            raise InputError(f"its {name!r} is not an array that Vicsek Lab wrote")
        if dtype.kind not in kinds:
            raise InputError(f"its {name!r} holds the wrong type of data ({dtype})")
        held = archive.getinfo(f"{name}.npy").file_size
        if math.prod(shape) * dtype.itemsize > min(most_bytes, held):
            raise InputError(f"its {name!r} claims the shape {shape}, which is too large")
        member.seek(0)
        with _unless_damaged(name):
            return np.lib.format.read_array(member, allow_pickle=False)


def _read(archive: zipfile.ZipFile) -> Snapshot:
    text = str(stored_array(archive, "header", "U", 1 << 16))
    with _unless_damaged("header"):
        header = json.loads(text)
    if not isinstance(header, dict) or header.get("kind") != _KIND:
        raise InputError("it is not a Vicsek Lab state")
    parsing.format_version(header.get("format"), FORMAT)
    params = changed(Params(), header.get("params", ()))
    n, d, step = params.n, params.dimensions, parsing.count("step", header.get("step"))
    if not 0 <= step < 2**62:
        raise InputError(f"its step, {parsing.quoted(step)}, is out of range")

    def numbers(name: str, rows: int | None, columns: int) -> Any:
        values = stored_array(archive, name, "f", 8 * (rows or MAX_MARKERS) * columns)
        return checked(name, values, (rows or values.size // columns, columns))

    ids = stored_array(archive, "ids", "u", 4 * n)
    if ids.shape != (n,) or not np.array_equal(np.sort(ids), np.arange(n)):
        raise InputError(f"its ids do not number {n:,} birds")
    positions, directions = numbers("positions", n, d), numbers("directions", n, d)
    places, ways, held = np.split(numbers("predators", None, 2 * d + 1), [d, 2 * d], axis=1)
    predators = Markers(places, ways, held.ravel() != 0, tuple(new_id() for _ in places))
    attractors = Markers.none(d)
    for place in numbers("attractors", None, d):
        attractors = attractors.added(place, np.eye(d)[0], new_id())
    for headings in (directions, predators.directions):
        if not np.allclose(length(headings), 1, atol=1e-3):
            raise InputError("its headings are not unit vectors")
    for points in (positions, predators.positions, attractors.positions):
        if not np.array_equal(params.space.confine(points), points):
            raise InputError("it has positions outside its box")
    crossings = np.zeros((n, d), np.int32)
    if "crossings.npy" in archive.namelist():  # format 1 has none
        stored = stored_array(archive, "crossings", "i", 4 * n * d)
        crossings[:] = checked("crossings", stored, (n, d))
    paces = None
    if "paces.npy" in archive.namelist():
        paces = checked("paces", stored_array(archive, "paces", "f", 8 * n), (n,)).clip(0, 1)
    before, now = map(MeanHeading.from_row, numbers("tallies", 2, 2 * d + 1))
    birds, seed = (ids, positions, directions, crossings), read_seed(header.get("seed"))
    return Snapshot(params, seed, step, *birds, predators, attractors, now, before, paces=paces)
