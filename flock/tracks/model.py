"""Recorded tracks as the shared code sees them. `Model` documents each member."""

import json
from dataclasses import replace
from typing import Any

import numpy as np

from flock.birds.initial_state import initial_snapshot
from flock.birds.step_cost import rough_step_seconds
from flock.core import parsing
from flock.core.edits import GoToFrame, MarkerEdit, SetParams
from flock.core.model import FileReader, Model
from flock.core.settings import settings_of
from flock.core.state_file import require_in_box, require_unit
from flock.core.vectors import Array
from flock.errors import InputError
from flock.storage.arrays import Archive, checked_array, reporting_damage
from flock.tracks import beside, readers
from flock.tracks.data import (
    MAX_ANIMALS,
    MAX_FRAMES,
    MAX_ROWS,
    About,
    Numbers,
    PeriodicBox,
    TrackData,
    stable_order,
)
from flock.tracks.observables import TRACK_OBSERVABLES
from flock.tracks.params import TRACK_PARAMETERS, TrackParams
from flock.tracks.readers.formats import ENDINGS
from flock.tracks.readers.options import ReadOptions
from flock.tracks.snapshot import TrackSnapshot


def _read_moves(archive: Archive, frames: Numbers, animals: Numbers, positions: Array) -> Array:
    """Return the stored moves, with NaN for any that does not lead to the next frame."""
    order = stable_order(animals)
    is_linked = (np.diff(animals[order]) == 0) & (np.diff(frames[order]) == 1)
    earlier = order[:-1][is_linked]
    moves = np.full(positions.shape, np.nan)
    stored = archive.array("moves", "f", positions.nbytes)
    checked_array("moves", np.nan_to_num(stored), positions.shape)
    earlier = earlier[np.isfinite(stored[earlier]).all(axis=1)]
    moves[earlier] = stored[earlier]
    return moves


def _read_box(archive: Archive, params: TrackParams, frames: int) -> PeriodicBox | None:
    d = params.dimensions
    if not params.space.wraps:
        return None
    box = PeriodicBox(archive.numbers("box_sides", frames, d), archive.numbers("box_corner", d))
    if box.sides.min() <= 0:
        raise InputError("its box is damaged")
    return box


def _read_data(archive: Archive, params: TrackParams) -> TrackData:
    with reporting_damage("about"):
        about = json.loads(archive.array("about", "u", 100 * MAX_ANIMALS).tobytes())
    if not (isinstance(about, dict) and isinstance(names := about.get("names"), list)):
        raise InputError("its 'about' is damaged")
    unit, summary = (parsing.text(key, about.get(key)) for key in ("unit", "summary"))
    is_rate_assumed = bool(about.get("is_rate_assumed"))
    positions = archive.rows("positions", MAX_ROWS, params.dimensions)
    frames, animals = (
        archive.numbers(name, len(positions), kind="i").astype(np.int64)
        for name in ("frames", "animals")
    )
    times = archive.array("times", "f", 8 * MAX_FRAMES)
    times = checked_array("times", times, (times.size,))
    is_sound = len(positions) and len(times) > 1 and times[0] >= 0 and (np.diff(times) > 0).all()
    is_sound = is_sound and 0 <= animals.min() <= animals.max() < len(names)
    is_sound = is_sound and 0 <= frames.min() <= frames.max() < len(times)
    if not (is_sound and (np.diff(frames * len(names) + animals) > 0).all()):
        raise InputError("its tracks are damaged")
    data = TrackData(
        frames,
        animals,
        positions,
        _read_moves(archive, frames, animals, positions),
        times,
        About(tuple(map(str, names)), unit, summary, is_rate_assumed),
        _read_box(archive, params, len(times)),
    )
    if (data.space, np.diff(data.starts).max()) != (params.space, params.n):
        raise InputError("its parameters are not those of its tracks")
    return data


def _matching_edit(flock: TrackSnapshot) -> tuple[SetParams, str]:
    match = beside.match_order(flock.data, flock.params, flock.seed)
    return SetParams({"noise": match.noise, "model_beside": True}), str(match)


class TracksModel(Model):
    """Recorded tracks."""

    name, noun, full_noun, this_is = "tracks", "tracks", "recorded tracks", "these are tracks"
    source_name = "flock.tracks.simulation:Tracks"
    defaults, settings, observables = TrackParams(), TRACK_PARAMETERS, TRACK_OBSERVABLES
    control, dimensions, edits = "noise", (2, 3), (GoToFrame,)
    can_start = has_transition = False
    kernels_from = "birds"
    usual_observables = ("milling", "mean_speed", "nearest_distance", "animals")
    run_extras = ("correlation", "nearest_distances", "neighbour_map", "state_map")
    reader = FileReader(
        settings_of(ReadOptions),
        ENDINGS,
        readers.holds_tracks,
        lambda path, options, progress: readers.read_tracks(path, ReadOptions(**options), progress),
        lambda flock: (flock.data.about.summary, flock.data.about.first_rows),
    )
    match_order = staticmethod(_matching_edit)
    state_format = 6  # An earlier release would take the jumps for motion.
    cheaper_step = "Lower the radius"

    def element_count(self, params: TrackParams) -> int:
        return 1  # All snapshots share the data, so a copy of one takes no room.

    def population(self, params: TrackParams) -> float:
        return params.n

    def step_seconds(self, params: TrackParams) -> float:
        return rough_step_seconds(beside.bird_params(params)) if params.model_beside else 0.0

    def state_arrays(self, flock: TrackSnapshot, marker_arrays: dict[str, Any]) -> dict[str, Any]:
        data, birds = flock.data, flock.birds
        keys = "names", "unit", "summary", "is_rate_assumed"
        about = json.dumps({key: getattr(data.about, key) for key in keys})
        names = "frames", "animals", "positions", "moves", "times"
        arrays = {name: getattr(data, name) for name in names}
        arrays["about"] = np.frombuffer(about.encode(), np.uint8)
        if data.box:
            arrays |= {"box_sides": data.box.sides, "box_corner": data.box.corner}
        if birds:
            arrays |= {f"bird_{k}": getattr(birds, k) for k in ("ids", "positions", "directions")}
            arrays["bird_orders"] = flock.bird_orders
        return arrays

    def read_state(self, archive: Archive, shared: Any) -> TrackSnapshot:
        flock = TrackSnapshot(**vars(shared), data=_read_data(archive, shared.params))
        if any(flock.markers.values()):
            self.require_edit(MarkerEdit)
        if not (flock.params.model_beside and "bird_ids" in archive):
            return flock
        n, d, frames = flock.params.n, flock.params.dimensions, len(flock.data.times)
        ids, orders = (
            archive.array("bird_ids", "u", 4 * n),
            archive.array("bird_orders", "f", 8 * frames),
        )
        if not np.array_equal(np.sort(ids), np.arange(n)) or orders.shape != (frames,):
            raise InputError("its model is damaged")
        birds = replace(
            initial_snapshot(beside.bird_params(flock.params), flock.seed),
            step=min(flock.step, frames - 1),
            ids=ids,
            positions=require_in_box(archive.numbers("bird_positions", n, d), flock.space),
            directions=require_unit(archive.numbers("bird_directions", n, d)),
        )
        return replace(flock, birds=birds, bird_orders=orders.astype(float).clip(0, 1))
