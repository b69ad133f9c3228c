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
from dataclasses import asdict, replace
from typing import IO, Any

import numpy as np

from flock.birds.initial_state import checked, read_seed
from flock.birds.params import Params
from flock.birds.snapshot import BirdSnapshot, MeanHeading
from flock.core import parsing
from flock.core.markers import MAX_MARKERS, Markers, new_id
from flock.core.model import AnySnapshot, changed, model_of, read_model
from flock.core.rules.rule import read_rule
from flock.core.space import Space
from flock.core.vectors import Array, length
from flock.errors import InputError
from flock.field.initial_state import TRACERS
from flock.field.params import FieldParams
from flock.field.snapshot import FieldSnapshot
from flock.storage.files import atomic, checked_path

FORMAT = 4
_KIND = "vicsek-lab state"


def _stored_arrays(flock: AnySnapshot) -> dict[str, Any]:
    predators = flock.predators
    markers = {
        "predators": np.column_stack([predators.positions, predators.directions, predators.held]),
        "attractors": flock.attractors.positions,
    }
    if isinstance(flock, FieldSnapshot):
        momentum = np.moveaxis(flock.momentum, 0, -1)
        return {"density": flock.density, "momentum": momentum, "tracers": flock.tracers} | markers
    means = flock.previous_mean_heading, flock.mean_heading
    birds = {"ids": flock.ids, "positions": flock.positions, "directions": flock.directions}
    return birds | markers | {"tallies": np.array([np.hstack(mean) for mean in means])}


def fingerprint(flock: AnySnapshot) -> str:
    """What a stored sweep knows its starting state by, so it must never change."""
    data = b"".join(array.tobytes() for array in _stored_arrays(flock).values())
    return hashlib.sha256(data).hexdigest()[:16]


def write_state(flock: AnySnapshot, path: str | os.PathLike[str]) -> None:
    """Write a copy of a flock to exactly `path`, whole or not at all."""
    with atomic(path) as temporary, temporary.open("wb") as file:
        dump_state(flock, file)


def dump_state(flock: AnySnapshot, file: IO[bytes], **more: Any) -> None:
    """Write a copy of a flock, and any `more` arrays, to an open file."""
    header: dict[str, Any] = {
        "kind": _KIND,
        "format": FORMAT,
        "seed": flock.seed,
        "step": flock.step,
    }
    header |= {"model": model_of(flock.params).name, "params": asdict(flock.params)}
    header |= {"rule": flock.rule.table()} if flock.rule else {}
    arrays: dict[str, Any] = _stored_arrays(flock) | {"header": np.array(json.dumps(header))}
    if isinstance(flock, BirdSnapshot):
        arrays |= {"directions": flock.directions.astype(np.float32), "crossings": flock.crossings}
        arrays |= (
            {} if flock.speed_factors is None else {"paces": flock.speed_factors.astype(np.float32)}
        )
        arrays |= {} if flock.shades is None else {"shades": flock.shades}
    np.savez(file, **arrays, **more)


def read_state(path: str | os.PathLike[str]) -> AnySnapshot:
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


def _read(archive: zipfile.ZipFile) -> AnySnapshot:
    text = str(stored_array(archive, "header", "U", 1 << 16))
    with _unless_damaged("header"):
        header = json.loads(text)
    if not isinstance(header, dict) or header.get("kind") != _KIND:
        raise InputError("it is not a Vicsek Lab state")
    parsing.format_version(header.get("format"), FORMAT)
    params = changed(read_model(header.get("model", "birds")).defaults, header.get("params", ()))
    step, seed = parsing.count("step", header.get("step")), read_seed(header.get("seed"))
    if not 0 <= step < 2**62:
        raise InputError(f"its step, {parsing.quoted(step)}, is out of range")
    if isinstance(params, FieldParams):
        return _read_field(archive, params, seed, step)
    rule, shades = read_rule(header["rule"]) if "rule" in header else None, None
    if "shades.npy" in archive.namelist():
        stored = stored_array(archive, "shades", "u", params.n)
        shades = checked("shades", stored, (params.n,)).astype(np.uint8)
    return replace(_read_birds(archive, params, seed, step), rule=rule, shades=shades)


def _numbers(archive: zipfile.ZipFile, name: str, *shape: int) -> Array:
    return checked(name, stored_array(archive, name, "f", 8 * math.prod(shape)), shape)


def _some_rows(archive: zipfile.ZipFile, name: str, most: int, columns: int) -> Array:
    values = stored_array(archive, name, "f", 8 * most * columns)
    return checked(name, values, (values.size // columns, columns))


def _unit(headings: Array) -> Array:
    if not np.allclose(length(headings), 1, atol=1e-3):
        raise InputError("its headings are not unit vectors")
    return headings


def _in_box(points: Array, space: Space) -> Array:
    if not np.array_equal(space.confine(points), points):
        raise InputError("it has positions outside its box")
    return points


def _read_markers(archive: zipfile.ZipFile, space: Space) -> tuple[Markers, Markers]:
    d = space.dimensions
    rows = _some_rows(archive, "predators", MAX_MARKERS, 2 * d + 1)
    places, ways, held = np.split(rows, [d, 2 * d], axis=1)
    ids, attractors = tuple(new_id() for _ in places), Markers.none(d)
    for place in _in_box(_some_rows(archive, "attractors", MAX_MARKERS, d), space):
        attractors = attractors.added(place, np.eye(d)[0], new_id())
    return Markers(_in_box(places, space), _unit(ways), held.ravel() != 0, ids), attractors


def _read_field(archive: zipfile.ZipFile, p: FieldParams, seed: int, step: int) -> FieldSnapshot:
    density, m = _numbers(archive, "density", *p.grid), _numbers(archive, "momentum", *p.grid, 2)
    if not math.isclose(density.mean(), p.density, rel_tol=1e-6):
        raise InputError(f"its density has the mean {density.mean():g}, and not {p.density:g}")
    tracers = _in_box(_some_rows(archive, "tracers", TRACERS, 2), p.space)
    values = np.array([density, m[..., 0], m[..., 1]])
    return FieldSnapshot(p, seed, step, values, tracers.copy(), *_read_markers(archive, p.space))


def _read_birds(archive: zipfile.ZipFile, params: Params, seed: int, step: int) -> BirdSnapshot:
    n, d = params.n, params.dimensions
    ids = stored_array(archive, "ids", "u", 4 * n)
    if ids.shape != (n,) or not np.array_equal(np.sort(ids), np.arange(n)):
        raise InputError(f"its ids do not number {n:,} birds")
    positions = _in_box(_numbers(archive, "positions", n, d), params.space)
    directions = _unit(_numbers(archive, "directions", n, d))
    markers = _read_markers(archive, params.space)
    crossings = np.zeros((n, d), np.int32)
    if "crossings.npy" in archive.namelist():  # format 1 has none
        stored = stored_array(archive, "crossings", "i", 4 * n * d)
        crossings[:] = checked("crossings", stored, (n, d))
    speed_factors = (
        _numbers(archive, "paces", n).clip(0, 1) if "paces.npy" in archive.namelist() else None
    )
    before, now = map(MeanHeading.from_row, _numbers(archive, "tallies", 2, 2 * d + 1))
    birds = ids, positions, directions, crossings
    return BirdSnapshot(
        params, seed, step, *birds, *markers, now, before, speed_factors=speed_factors
    )
