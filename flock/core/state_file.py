"""State files, which hold a saved flock as an .npz archive of plain arrays and a JSON header.

Nothing in them is pickled.
"""

import hashlib
import json
import math
import os
from collections.abc import Mapping
from typing import IO, Any

import numpy as np

from flock import migrations
from flock.core import parsing
from flock.core.edits import AddObstacles, SetRule
from flock.core.markers import MARKER_KINDS, MAX_MARKERS, Markers, new_id, no_markers
from flock.core.model import changed, model_of, read_model
from flock.core.obstacles import MAX_SEGMENTS, RADIUS, Obstacle, Obstacles, check_obstacles
from flock.core.own_observables import read_measured
from flock.core.parsing import read_seed
from flock.core.rules.rule import read_rule
from flock.core.snapshot import Snapshot
from flock.core.space import Space
from flock.core.vectors import Array, length
from flock.errors import InputError
from flock.storage.arrays import Archive, opened_state, reporting_damage
from flock.storage.files import atomic

FORMAT = 6  # This is the newest that can be read.
_KIND = "vicsek-lab state"


def _stored_arrays(flock: Snapshot) -> dict[str, Any]:
    marker_arrays = {
        f"{kind}s": np.column_stack([each.positions, each.directions, each.held])
        if MARKER_KINDS[kind].flies
        else each.positions
        for kind, each in flock.markers.items()
    }
    arrays = model_of(flock.params).state_arrays(flock, marker_arrays)
    rows = [
        (index, x, y, obstacle.radius)
        for index, obstacle in enumerate(flock.obstacles)
        for x, y in obstacle.points
    ]
    return arrays | {"obstacles": np.array(rows)} if rows else arrays


def fingerprint(flock: Snapshot) -> str:
    """Return a hash, in 16 hex digits, of the main arrays in the snapshot `flock`.

    A stored sweep recognises its starting state by this, so the method must never change.
    """
    data = b"".join(array.tobytes() for array in _stored_arrays(flock).values())
    return hashlib.sha256(data).hexdigest()[:16]


def write_state(flock: Snapshot, path: str | os.PathLike[str]) -> None:
    """Write the copied snapshot `flock` to exactly `path`, either whole or not at all."""
    with atomic(path) as temporary, temporary.open("wb") as file:
        dump_state(flock, file)


def dump_state(
    flock: Snapshot, file: IO[bytes], extra_arrays: Mapping[str, Any] | None = None
) -> None:
    """Write the copied snapshot `flock`, and any `extra_arrays` by name, to the open `file`."""
    model = model_of(flock.params)
    header: dict[str, Any] = {
        "kind": _KIND,
        "format": model.state_format,
        "seed": flock.seed,
        "step": flock.step,
    }
    header |= {"model": model.name, "params": dict(vars(flock.params))}
    header |= {"rule": flock.rule.table()} if flock.rule else {}
    if flock.measured:  # JSON has no NaN.
        header["measured"] = {k: None if math.isnan(v) else v for k, v in flock.measured.items()}
    arrays: dict[str, Any] = _stored_arrays(flock) | {"header": np.array(json.dumps(header))}
    arrays |= {**model.more_state_arrays(flock), **(extra_arrays or {})}
    np.savez(file, **arrays)


def read_state(path: str | os.PathLike[str]) -> Snapshot:
    """Return the snapshot in the state file at `path`, or raise InputError if it is not valid."""
    with opened_state(path) as archive:
        return state_in(archive)


def state_in(archive: Archive) -> Snapshot:
    """Check the header and arrays in a state file's `archive`, and return them as a snapshot."""
    text = str(archive.array("header", "U", 1 << 16))
    with reporting_damage("header"):
        header = json.loads(text)
    if not isinstance(header, dict) or header.get("kind") != _KIND:
        raise InputError("it is not a Vicsek Lab state")
    parsing.format_version(header.get("format"), FORMAT)
    model = read_model(header.get("model"))
    params = changed(model.defaults, header.get("params", ()))
    migrations.upgrade_state(archive, model.name, params)
    step, seed = parsing.count("step", header.get("step")), read_seed(header.get("seed"))
    if not 0 <= step < 2**62:
        raise InputError(f"its step, {parsing.quoted(step)}, is out of range")
    rule = read_rule(header["rule"]) if "rule" in header and model.takes(SetRule) else None
    markers = no_markers(params.dimensions)
    for kind in markers:
        if f"{kind}s" in archive:  # A file may be older than the kind.
            markers[kind] = _read_markers(archive, kind, params.space)
    obstacles = _read_obstacles(archive, params.space) if "obstacles" in archive else ()
    if obstacles:
        model.require_edit(AddObstacles)
    measured = read_measured(header.get("measured", {})) if rule else {}
    shared = Snapshot(
        params, seed, step, markers, rule=rule, obstacles=obstacles, measured=measured
    )
    return model.read_state(archive, shared)


def _read_obstacles(archive: Archive, space: Space) -> Obstacles:
    rows = archive.rows("obstacles", 2 * MAX_SEGMENTS, 4)
    lines = np.split(rows, np.flatnonzero(np.diff(rows[:, 0])) + 1) if len(rows) else []
    obstacles = tuple(
        Obstacle(tuple(map(tuple, line[:, 1:3].tolist())), RADIUS.read("a radius", line[0, 3]))
        for line in lines
    )
    check_obstacles(obstacles, space)
    return obstacles


def require_unit(headings: Array) -> Array:
    """Return stored `headings` of shape (n, d), or raise InputError if any is not of length 1."""
    if not np.allclose(length(headings), 1, atol=1e-3):
        raise InputError("its headings are not unit vectors")
    return headings


def require_in_box(points: Array, space: Space) -> Array:
    """Return stored `points` of shape (n, d), or raise InputError if any lies outside `space`."""
    if not np.array_equal(space.confine(points), points):
        raise InputError("it has positions outside its box")
    return points


def _read_markers(archive: Archive, kind: str, space: Space) -> Markers:
    d, flies = space.dimensions, MARKER_KINDS[kind].flies
    rows = archive.rows(f"{kind}s", MAX_MARKERS, 2 * d + 1 if flies else d)
    if not flies:  # It faces along +x, and no one holds it.
        rows = np.hstack([rows, np.tile(np.eye(d + 1)[0], (len(rows), 1))])
    positions, headings, held = np.split(rows, [d, 2 * d], axis=1)
    ids = tuple(new_id() for _ in positions)
    return Markers(require_in_box(positions, space), require_unit(headings), held.ravel() != 0, ids)
