"""Measures the animals, and the model beside them, by one and the same method."""

import math
from collections.abc import Callable, Sequence
from dataclasses import replace
from functools import partial
from typing import Any, NamedTuple

import numpy as np

from flock.analysis import Correlation, NearestDistances, NeighbourMap, StateMap, mean_and_error
from flock.analysis.structure import structure_summary
from flock.core.vectors import Array
from flock.tracks import beside
from flock.tracks.data import TrackData, check_size
from flock.tracks.observables import mean_of_known, series_of
from flock.tracks.simulation import Tracks
from flock.tracks.snapshot import TrackSnapshot

_MAX_SAMPLES, _MAX_PAIRS = 2000, 200_000_000  # C(r) and the maps take no more frames or pairs.


class Measured(NamedTuple):
    """What was measured of one group.

    Attributes:
        series: The "step", the "time" in seconds, and each observable, in each frame.
        summary: The mean and its error, by the name of the quantity.
        structure: C(r), the nearest distances and the two maps, by the names of their files.
    """

    series: dict[str, Array]
    summary: dict[str, tuple[float, float]]
    structure: dict[str, Any]


def _flight_of_model(flock: TrackSnapshot, frames: range) -> TrackData:
    data, n = flock.data, flock.params.n
    flown = np.arange(frames.start, min(frames.stop + 1, len(data.times)))
    check_size(len(flown) * n)
    birds = beside.flying(beside.birds_at(data, flock.params, frames.start, flock.seed))
    positions = np.empty((len(flown), n, flock.params.dimensions))
    for places in positions:
        places[:] = birds.unwrapped_positions + data.corner
        birds.step()
    moves = np.diff(positions, axis=0, append=np.full_like(positions[:1], np.nan))
    rows = flown.repeat(n), np.tile(np.arange(n), len(flown)), np.concatenate(positions)
    box = data.box and data.box._replace(sides=np.tile(data.space.size, (len(data.times), 1)))
    return TrackData(
        *rows, np.concatenate(moves), data.times, data.about._replace(names=("",) * n), box
    )


def _some_with_pairs(data: TrackData, frames: range, most: int) -> list[int]:
    """Return at `most` so many of the `frames`, spread over those in which animals have company."""
    steps = np.array(frames)
    if (has_pairs := np.diff(data.starts)[steps] > 1).any():
        steps = steps[has_pairs]
    return steps[np.linspace(0, len(steps) - 1, min(most, len(steps))).round().astype(int)].tolist()


def _measured(
    flock: TrackSnapshot,
    frames: range,
    names: Sequence[str],
    reach: float,
    progress: Callable[[float], object],
) -> Measured:
    """Measure the observables `names` and the structure of `flock` in those `frames`.

    `reach` is that of the map of neighbours, and `progress` is given the share that is done.
    """
    data, steps = flock.data, np.array(frames)
    every = {
        n: series_of(data, n, frames.start, frames.stop)[:: frames.step]
        for n in (*names, "chance_order")
    }
    summary = {
        name: mean_and_error(known)
        if len(known := values[np.isfinite(values)])
        else (math.nan,) * 2
        for name, values in every.items()
    }
    structure: dict[str, Any] = {
        "correlation": Correlation(),
        "nearest_distances": NearestDistances(),
        "neighbour_map": NeighbourMap(reach or None),
        "state_map": StateMap(),
    }
    count = min(_MAX_SAMPLES, _MAX_PAIRS // min(flock.params.n**2, 1_000_000))
    sampled = _some_with_pairs(data, frames, count)
    tracks = Tracks.from_snapshot(replace(flock, params=replace(flock.params, model_beside=False)))
    for index, step in enumerate(sampled):
        tracks.go_to(step)
        for each in structure.values():
            each.add(tracks)
        progress(index / len(sampled))
    summary |= structure_summary(structure)
    series = {"step": steps, "time": data.times[steps]} | {name: every[name] for name in names}
    return Measured(series, summary, structure)


def measured_groups(
    flock: TrackSnapshot, frames: range, names: Sequence[str], progress: Callable[[float], object]
) -> dict[str, Measured]:
    """Measure the "animals" of `flock`, and the "model" too if that is on.

    Args:
        flock: The tracks.
        frames: The frames to measure. The model starts from the first.
        names: The observables.
        progress: A function that is given the share that is done.
    """
    groups = {"animals": flock}
    if flock.params.model_beside:
        groups["model"] = replace(flock, data=_flight_of_model(flock, frames))
    some = _some_with_pairs(flock.data, frames, 50)
    spacing = [series_of(flock.data, "nearest_distance", k, k + 1)[0] for k in some]
    reach = float(np.nan_to_num(4 * mean_of_known(np.array(spacing))))

    def progress_after(done: int, share: float) -> None:
        progress((done + share) / len(groups))

    return {
        label: _measured(each, frames, names, reach, partial(progress_after, done))
        for done, (label, each) in enumerate(groups.items())
    }
