"""Puts rows that have times, frame numbers or both onto one series of frames."""

import bisect
from typing import NamedTuple

import numpy as np

from flock.core.vectors import Array
from flock.errors import InputError, Question
from flock.tracks.data import MAX_FRAMES, Numbers, stable_order, usual_gap
from flock.tracks.readers.rows import counted, ranked

ONE_FRAME = "it has only one frame, as all its times are alike, and animals need two to move"
USUAL_RATE = 30.0
_FAR = 1000  # A time that is this many frames from all others is a slip.
_KEPT_OF_GAP = 10  # frames


class Clock(NamedTuple):
    """When each row was recorded.

    Attributes:
        frames: Each row's frame from 0, or −1 for one whose time is astray.
        times: Each frame's time in seconds from 0.
        notes: Words for the summary.
        own_times: Each row's time in those seconds, if the file has no frames of its own.
        is_rounded: Whether those had to be rounded to the nearest frame.
        is_assumed: Whether the rate is only assumed.
    """

    frames: Numbers
    times: Array
    notes: list[str]
    own_times: Array | None = None
    is_rounded: bool = False
    is_assumed: bool = False


def _own_gaps(animals: Numbers, times: Array) -> Array:
    """Return the times from one of an animal's rows to its next. Of many rows, only some count."""
    stride = max(1, len(times) // 100_000)
    some = animals % stride == animals[0] % stride
    animals, times = animals[some], times[some]
    order = np.lexsort((times, animals))
    gaps = np.diff(times[order])[np.diff(animals[order]) == 0]
    return gaps[gaps > 0]


def usual_interval(animals: Numbers, times: Array) -> float:
    """Return the usual time from one of an animal's rows to its next, or 0 if there is none."""
    gaps = _own_gaps(animals, times)
    return usual_gap(gaps) if len(gaps) else 0.0


class _Grid(NamedTuple):
    """Each row's frame or −1, and each frame's `counts` of intervals and its value from 0."""

    frames: Numbers
    counts: Array
    values: Array
    origin: float
    is_rounded: bool
    notes: list[str]


def _grid(values: Array, interval: float) -> _Grid:
    """Return the frames of rows with those times or frame numbers, which are `interval` apart.

    A frame in which no one was seen is kept, as a gap, unless there would be little else.
    """
    distinct, index = ranked(values)
    if len(distinct) < 2:
        raise InputError(ONE_FRAME)
    interval, notes = interval or float(np.diff(distinct).min()), []
    is_far = np.diff(distinct, prepend=-np.inf, append=np.inf) > _FAR * interval
    is_stray = is_far[:-1] & is_far[1:]
    if is_stray.sum() > max(1, 0.02 * len(distinct)) or len(distinct) < 4:
        is_stray[:] = False
    if is_stray.any():
        notes += [f"{counted(is_stray[index].sum(), 'row')} with a stray time left out"]
    origin = distinct[~is_stray][0]
    elapsed = distinct[~is_stray] - origin

    is_rounded = np.diff(elapsed).min() <= interval / 2
    if is_rounded:  # The frames are put where most of the animals' clocks tick.
        turns = elapsed / interval
        phase = np.angle(np.exp(2j * np.pi * turns).sum()) / (2 * np.pi)
        numbers = np.rint(turns - phase)
        origin += (phase + numbers[0]) * interval
        counts, place = ranked(numbers - numbers[0])
        elapsed = counts * interval
    else:
        counts = np.append(0, np.rint(np.diff(elapsed) / interval).cumsum())
        place = np.arange(len(counts))
    if len(counts) < 2:
        raise InputError(ONE_FRAME)
    gaps = np.diff(counts)
    if counts[-1] > 2 * len(counts) + _FAR and gaps.max() > _KEPT_OF_GAP:
        notes += [f"{counted((gaps > _KEPT_OF_GAP).sum(), 'long gap')} skipped"]
        gaps = np.minimum(gaps, _KEPT_OF_GAP)
    if gaps.sum() >= MAX_FRAMES:
        raise InputError(f"it spans {gaps.sum():,.0f} frames, and the limit is {MAX_FRAMES:,}")
    seen = np.append(0, gaps.cumsum()).astype(np.int32)
    frames = np.full(len(distinct), -1, np.int32)
    frames[~is_stray] = seen[place]
    # All but one frame of a skipped gap keep the usual length, so that the rate stays plain.
    before = np.repeat(np.arange(len(seen)), np.append(gaps, 1).astype(int))
    since = np.arange(seen[-1] + 1) - seen[before]
    lengths = np.append(np.diff(elapsed) / np.diff(counts), 0)
    filled = counts[before] + since, elapsed[before] + since * lengths[before]
    return _Grid(frames[index], *filled, origin, bool(is_rounded), notes)


def _last_digit(times: Array) -> float:
    """Return the largest power of ten, up to 1, of which `times` are multiples."""
    for digit in 10.0 ** -np.arange(6):
        if np.abs(times / digit - np.rint(times / digit)).max() < 1e-6 / digit:
            return digit
    return 0.0


def _evened(counts: Array, times: Array, digit: float) -> Array:
    """Return `times` at those `counts` of frames without their rounding to that last `digit`.

    They are left as they are if they stray further from a steady rate than rounding explains.
    """
    gaps, spans = np.diff(times), np.diff(counts)
    typical = usual_gap(gaps / spans)
    slack = max(1.01 * digit, 0.02 * typical)
    is_steady = np.abs(gaps - spans * typical) <= np.maximum(slack, spans * typical / 4)
    usual = gaps[is_steady].sum() / spans[is_steady].sum()
    for interval in (1 / max(round(1 / usual), 1), usual):
        even = times[0] + np.append(0, np.where(is_steady, spans * interval, gaps).cumsum())
        if np.ptp(even - times) <= slack * (2 if interval == usual else 1):
            return even
    return times


def _rising(times: Array) -> Numbers:
    """Return the indices of the longest series among `times` that rises throughout."""
    if (np.diff(times) > 0).all():
        return np.arange(len(times))
    ends: list[float] = []
    lengths = []
    for time in times.tolist():
        lengths.append(place := bisect.bisect_left(ends, time))
        ends[place : place + 1] = [time]
    found: list[int] = []
    for index in reversed(range(len(times))):
        if lengths[index] == len(ends) - len(found) - 1:
            found.append(index)
    return np.array(found[::-1])


def _times_of_frames(counts: Array, stated: Array) -> tuple[Array | None, list[str]]:
    """Return the seconds of frames at those `counts`, given their `stated` times, and any notes.

    A time that is missing or out of order is taken from those around it. The result is None if the
    times do not go on.
    """
    known = np.flatnonzero(np.isfinite(stated))
    ticks = known[np.diff(stated[known], prepend=np.inf) != 0]
    if 2 < len(ticks) < len(known) / 2:  # The clock is coarse, and began between two ticks.
        ticks = ticks[1:]
    if len(ticks) < 2:
        return None, []
    kept = ticks[_rising(stated[ticks])]
    if len(kept) < max(2, len(ticks) / 2):
        advice = "give --time-column none, or --frame-column none"
        choices = {"time_column": (), "frame_column": ()}
        raise Question("its times do not rise with its frames", advice, choices)
    digit = _last_digit(stated[kept])
    times = _evened(counts[kept], stated[kept] - stated[kept[0]], digit)
    usual = usual_gap(np.diff(times) / np.diff(counts[kept]))
    times = usual * counts + np.interp(counts, counts[kept], times - usual * counts[kept])
    mangled = len(ticks) - len(kept)
    return times - times[0], [f"{counted(mangled, 'time')} out of order mended"] if mangled else []


def _of_times(animals: Numbers, times: Array, rate: float | None) -> Clock:
    interval = usual_interval(animals, times)
    grid = _grid(times, interval)
    if rate:
        return Clock(grid.frames, grid.counts / rate, grid.notes, is_rounded=grid.is_rounded)
    if grid.is_rounded:
        notes = [*grid.notes, "times rounded to the nearest frame"]
        return Clock(grid.frames, grid.values, notes, times - grid.origin, is_rounded=True)
    seconds, seen = grid.values, np.unique(grid.frames[grid.frames >= 0])
    if (digit := _last_digit(seconds[seen])) < min(1, interval / 2.5):
        even = _evened(grid.counts[seen], seconds[seen], digit)
        seconds = np.interp(grid.counts, grid.counts[seen], even)
    return Clock(grid.frames, seconds, grid.notes, seconds[grid.frames])


def _disagree(animals: Numbers, frames: Array, times: Array) -> bool:
    """Return whether some animal keeps giving a frame another time than the others do."""
    distinct, index = ranked(frames)
    shared = np.empty(len(distinct))
    shared[index] = times
    if not (misses := np.abs(times - shared[index]) > 0).any():
        return False
    known = np.isfinite(times)
    misses &= np.abs(times - shared[index]) > usual_interval(animals[known], times[known]) / 2
    order = stable_order(animals)
    misses = misses[order] & np.append(misses[order][1:] & (np.diff(animals[order]) == 0), False)
    return bool(misses.any())


def _first_of_each(animals: Numbers, values: Array) -> Array:
    firsts = np.full(animals.max() + 1, np.inf)
    np.fmin.at(firsts, animals, values)
    return firsts[np.isfinite(firsts)]


def clock_of(
    animals: Numbers,
    frames: Array | None,
    times: Array | None,
    given_rate: float | None,
    stated_rate: float | None,
) -> Clock:
    """Return the clock of some rows.

    Args:
        animals: Each row's animal, shape (rows,).
        frames: Their frame numbers, which are finite, or None.
        times: Their times in seconds, or None. They are finite if there are no `frames`.
        given_rate: The user's frames a second, which overrides the times.
        stated_rate: That which the file states. Its times are truer than that.
    """
    if frames is None:
        assert times is not None
        return _of_times(animals, times, given_rate)
    gaps = _own_gaps(animals, frames)
    # Only every few frames may have been kept.
    interval = float(np.quantile(gaps, 0.05, method="lower")) if len(gaps) else 0.0
    if (frames % 1).any():
        interval = usual_interval(animals, frames)
    if times is not None and _disagree(animals, frames, times):
        known = np.isfinite(times)
        if np.ptp(_first_of_each(animals, times)) or not np.ptp(_first_of_each(animals, frames)):
            clock = _of_times(animals[known], times[known], given_rate)
            every, own_times = np.full(len(times), -1), np.zeros(len(times))
            every[known] = clock.frames
            notes = [*clock.notes, "frames passed over, as they count within each track"]
            if clock.own_times is None:
                return clock._replace(frames=every, notes=notes)
            own_times[known] = clock.own_times
            return clock._replace(frames=every, notes=notes, own_times=own_times)
        # It is the times that start afresh with each track.
        if usual := usual_interval(animals[known], times[known]):
            stated_rate = usual_interval(animals, frames) / usual
        times = None
    grid = _grid(frames, interval)
    if times is not None and not given_rate:
        stated, known = np.full(len(grid.counts), np.nan), (grid.frames >= 0) & np.isfinite(times)
        stated[grid.frames[known]] = times[known]
        seconds, notes = _times_of_frames(grid.counts, stated)
        if seconds is not None:
            return Clock(grid.frames, seconds, grid.notes + notes, is_rounded=grid.is_rounded)
    rate = given_rate or stated_rate
    seconds = grid.values / (rate or USUAL_RATE)
    return Clock(grid.frames, seconds, grid.notes, None, grid.is_rounded, is_assumed=not rate)
