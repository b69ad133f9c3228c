"""Saved states: an .npz archive of plain arrays and a JSON header. Nothing is pickled."""

import json
import math
import os
import tokenize
import zipfile
import zlib
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import asdict
from typing import Any

import numpy as np

from flock import parsing
from flock.errors import InputError
from flock.files import atomic, checked_path
from flock.geometry import confine
from flock.params import Params, changed
from flock.state import MAX_MARKERS, State, checked, read_seed

FORMAT = 1
_KIND = "vicsek-lab state"


def write_state(state: State, path: str | os.PathLike[str]) -> None:
    """Write `state` to exactly `path`, whole or not at all."""
    header = {"kind": _KIND, "format": FORMAT, "seed": state.seed, "step": state.step}
    with atomic(path) as temporary, temporary.open("wb") as file:
        np.savez(
            file,
            header=np.array(json.dumps(header | {"params": asdict(state.params)})),
            ids=state.ids,
            positions=state.positions,
            directions=state.directions.astype(np.float32),
            crossings=state.crossings,
            predators=state.predators,
            attractors=state.attractors,
            tallies=state.tallies,
        )


def read_state(path: str | os.PathLike[str]) -> State:
    """The state in a file; InputError says what is wrong with any other file."""
    with open(checked_path(path), "rb") as file:
        try:
            with zipfile.ZipFile(file) as archive:
                return _read(archive)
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


def _array(archive: zipfile.ZipFile, name: str, kinds: str, most_bytes: int) -> Any:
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


def _read(archive: zipfile.ZipFile) -> State:
    text = str(_array(archive, "header", "U", 1 << 16))
    with _unless_damaged("header"):
        header = json.loads(text)
    if not isinstance(header, dict) or header.get("kind") != _KIND:
        raise InputError("it is not a Vicsek Lab state")
    parsing.format_version(header.get("format"), FORMAT)
    params = changed(Params(), header.get("params", ()))
    n, step = params.n, parsing.count("step", header.get("step"))
    if not 0 <= step < 2**62:
        raise InputError(f"its step, {parsing.quoted(step)}, is out of range")

    def numbers(name: str, rows: int | None, columns: int) -> Any:
        values = _array(archive, name, "f", 8 * (rows or MAX_MARKERS) * columns)
        return checked(name, values, (rows or values.size // columns, columns))

    ids = _array(archive, "ids", "u", 4 * n)
    if ids.shape != (n,) or not np.array_equal(np.sort(ids), np.arange(n)):
        raise InputError(f"its ids do not number {n:,} birds")
    positions, directions = numbers("positions", n, 2), numbers("directions", n, 2)
    predators, attractors = numbers("predators", None, 5), numbers("attractors", None, 2)
    for headings in (directions, predators[:, 2:4]):
        if not np.allclose(np.hypot(*headings.T), 1, atol=1e-3):
            raise InputError("its headings are not unit vectors")
    for points in (positions, predators[:, :2], attractors):
        if not np.array_equal(confine(points, params)[0], points):
            raise InputError("it has positions outside its box")
    seed, tallies = read_seed(header.get("seed")), numbers("tallies", 2, 5)
    crossings = np.zeros((n, 2), np.int32)
    if "crossings.npy" in archive.namelist():  # release 0.1 did not count them
        crossings[:] = checked("crossings", _array(archive, "crossings", "i", 8 * n), (n, 2))
    birds = ids, positions, directions, crossings
    return State(params, seed, step, *birds, predators, attractors, tallies)
