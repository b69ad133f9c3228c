"""Turns the rows that a reader found into tracks, and says what was understood."""

import re

import numpy as np

from flock.core.settings import rounded, show
from flock.core.vectors import Array
from flock.errors import InputError
from flock.tracks.data import MAX_ANIMALS, Numbers, TrackData
from flock.tracks.readers.clock import Clock, clock_of
from flock.tracks.readers.rows import ReadOptions, Rows

_EARTH_RADIUS = 6_371_000.0  # metres
_USUAL_RATE = 30.0
MAX_REPEATS = 0.05  # If more of the rows repeat an animal and a time, the identities are wrong.
REPEATED = (
    "repeat an animal and a time: check --id-column and --time-column, and that the file holds one "
    "trial"
)


def _in_metres(places: Array) -> Array:
    """Return `places` (rows, d), of longitude and latitude, as metres from their middle."""
    if np.abs(places[:, 1]).max() > 90 or np.abs(places[:, 0]).max() > 360:
        raise InputError("its longitudes and latitudes are not in degrees")
    east = (places[:, 0] - places[0, 0] + 180) % 360 - 180  # They may straddle the date line.
    north, latitude = places[:, 1] - np.median(places[:, 1]), np.radians(np.median(places[:, 1]))
    metres = np.radians([(east - np.median(east)) * np.cos(latitude), north]).T * _EARTH_RADIUS
    return np.column_stack([metres, places[:, 2:]])


def _timed(rows: Rows, kept: Numbers, options: ReadOptions) -> tuple[Clock, str]:
    """Return the clock, in seconds, of the `kept` of the `rows`, and any words on its rate."""
    animals, rate = rows.animals[kept], options.frame_rate
    if rows.frames is None:
        assert rows.times is not None
        clock = clock_of(animals, rows.times[kept])
        return clock._replace(times=np.arange(len(clock.times)) / rate) if rate else clock, ""
    clock = clock_of(animals, frames := rows.frames[kept], are_frames=True)
    if rows.times is not None and not rate:  # A file's times are truer than its stated rate.
        known = np.flatnonzero(np.isfinite(times := rows.times[kept]))
        ends = known[[frames[known].argmin(), frames[known].argmax()]] if len(known) else [0, 0]
        if (seconds := np.diff(times[ends])[0]) > 0:
            rate = np.diff(frames[ends])[0] / seconds
    words = "" if rate or rows.fps else " (assumed; see --frame-rate)"
    return clock._replace(times=clock.times / (rate or rows.fps or _USUAL_RATE)), words


def _natural_order(names: list[str]) -> list[int]:
    """Return the indices that sort `names` as people do, with 2 before 10."""

    def key(index: int) -> list[str | int]:
        parts = re.split(r"(\d{1,30})", names[index])
        return [int(part) if place % 2 else part for place, part in enumerate(parts)]

    return sorted(range(len(names)), key=key)


def _smoothed(data: TrackData, frames: int) -> Array:
    """Return the positions of `data` averaged over that many `frames`, or fewer near a gap."""
    order, index = data.by_animal, np.arange(len(data.frames))
    first = np.maximum.accumulate(np.where(data.previous[order] < 0, index, 0))
    last = np.minimum.accumulate(np.where(data.next[order] < 0, index, len(index))[::-1])[::-1]
    reach = np.minimum(frames // 2, np.minimum(index - first, last - index))
    # Sums of offsets from the start of each stretch keep an animal at rest exactly still.
    start = data.positions[order[first]]
    sums = np.vstack([0 * start[:1], (data.positions[order] - start).cumsum(axis=0)])
    result = np.empty(data.positions.shape)
    result[order] = start + (sums[index + reach + 1] - sums[index - reach]) / (
        2 * reach[:, None] + 1
    )
    return result


def _count(number: int, thing: str) -> str:
    """Return a `number` of a `thing` in words, such as "1 row" or "2 rows"."""
    return f"{number:,} {thing}{'s' * (number != 1)}"


def assembled(rows: Rows, options: ReadOptions) -> TrackData:
    """Return the tracks in `rows`, as the user's `options` change them, or raise InputError."""
    when = np.asarray(rows.times if rows.frames is None else rows.frames)
    timed = np.flatnonzero(np.isfinite(when) & (rows.animals >= 0))
    positions = rows.positions[timed, : 2 if options.z_column.lower() == "none" else 3]
    seen = np.logical_and.reduce([np.isfinite(axis) for axis in positions.T])
    if not seen.any():
        raise InputError("it holds no positions")
    (clock, rate_words), notes = _timed(rows, timed, options), list(rows.notes)
    notes += ["times rounded to the nearest frame"] * clock.is_rounded
    intervals = np.diff(clock.times)
    notes += ["frames unevenly spaced"] * bool(intervals.max() > 1.5 * intervals.min())
    if untimed := len(rows.animals) - len(timed):
        notes += [f"{_count(untimed, 'row')} with no time or identity left out"]

    frames, animals, positions = clock.frames[seen], rows.animals[timed][seen], positions[seen]
    used = np.flatnonzero(sightings := np.bincount(animals))
    if unseen := np.count_nonzero(np.bincount(rows.animals[timed])) - len(used):
        notes += [f"{_count(int(unseen), 'animal')} with no whole position left out"]
    if once := np.count_nonzero(sightings == 1):  # A mistyped name would pass for an animal.
        notes += [f"{_count(int(once), 'animal')} seen only once"]
    if len(used) > MAX_ANIMALS:
        raise InputError(f"it has {len(used):,} animals, and the limit is {MAX_ANIMALS:,}")
    used = used[_natural_order([rows.names[index] for index in used.tolist()])]
    numbers = np.zeros(len(rows.names), np.int64)
    numbers[used] = np.arange(len(used))
    keys, first = np.unique(
        frames.astype(np.int64) * len(used) + numbers[animals], return_index=True
    )
    if repeats := len(frames) - len(keys):
        if repeats > max(MAX_REPEATS * len(frames), 1) and not clock.is_rounded:
            raise InputError(f"{_count(repeats, 'row')} {REPEATED}")
        notes += [f"{_count(repeats, 'repeated row')} left out"]
    positions, unit = positions[first], rows.unit
    if unit == "degrees":
        positions, unit = _in_metres(positions), "m"
        notes += ["projected from GPS"]
    y_down = options.y_axis == "down" if options.y_axis else rows.y_down
    positions *= options.scale * np.array([1, -1 if y_down else 1, 1][: positions.shape[1]])
    unit = options.unit or (unit if options.scale == 1 else "")
    notes += [f"smoothed over {options.smooth} frames"] * (options.smooth > 1)

    fps, missing = (
        (len(clock.times) - 1) / clock.times[-1],
        1 - len(keys) / len(clock.times) / len(used),
    )
    facts = [
        f"{_count(len(used), 'animal')} in {positions.shape[1]}D",
        f"{len(clock.times):,} frames at {show(rounded(float(fps), 4))} a second{rate_words}",
        f"lengths in {unit}" if unit else "no unit",
        f"{100 * missing:.2g}% missing" if missing < 0.99 else "over 99% missing",
        f"y runs {'down' if y_down else 'up'}",
    ]
    summary = (
        f"{rows.layout}{f' ({rows.columns})' * bool(rows.columns)}: {', '.join(facts + notes)}."
    )
    names, periods = (
        [rows.names[index] for index in used.tolist()],
        np.multiply(rows.periods, options.scale),
    )
    given = clock.times, names, unit, summary[:2000], periods[: positions.shape[1]].tolist()
    data = TrackData(keys // len(used), keys % len(used), positions, *given)
    if options.smooth > 1:
        data = TrackData(data.frames, data.animals, _smoothed(data, options.smooth), *given)
    return data
