"""Puts rows that have times or frame numbers onto one series of frames."""

from typing import NamedTuple

import numpy as np

from flock.core.vectors import Array
from flock.errors import InputError
from flock.tracks.data import MAX_FRAMES, Numbers

ONE_FRAME = "it has only one frame, and animals need two to move"


class Clock(NamedTuple):
    """Each row's frame from 0, each frame's time from 0, and whether times had to be rounded."""

    frames: Numbers
    times: Array
    is_rounded: bool = False


def usual_interval(animals: Numbers, times: Array) -> float:
    """Return the usual time from one of an animal's rows to its next, or 0 if there is none.

    `animals` and `times` give each row's animal and time. Of many rows, only some animals count.
    """
    stride = max(1, len(times) // 300_000)
    some = animals % stride == animals[0] % stride
    animals, times = animals[some], times[some]
    order = np.lexsort((times, animals))
    gaps = np.diff(times[order])[np.diff(animals[order]) == 0]
    if not len(gaps := gaps[gaps > 0]):
        return 0.0
    # Times are often written to few digits, so the mean of the ordinary gaps is the more exact.
    middle = np.quantile(gaps, 0.5, method="lower")
    return float(gaps[np.abs(gaps - middle) <= middle / 2].mean())


def clock_of(animals: Numbers, times: Array, are_frames: bool = False) -> Clock:
    """Return the frames of rows with those `animals` and finite `times`.

    If those `are_frames`, they are whole numbers, of which only every few may have been kept.

    A frame in which no one was seen is kept, as a gap. If the animals' clocks tick apart, as those
    of GPS collars may, each time is rounded to the nearest frame.
    """
    distinct, index = np.unique(times, return_inverse=True)
    if len(distinct) < 2:
        raise InputError(ONE_FRAME)
    gaps = np.diff(distinct)
    if are_frames and gaps.max() < 2**53 and not (gaps % 1).any():
        interval = float(np.gcd.reduce(gaps.astype(np.int64)))
    else:
        interval = usual_interval(animals, times) or float(gaps.min())
    is_shared = gaps.min() > interval / 2
    elapsed = distinct - distinct[0]
    numbers = np.append(0, np.rint(gaps / interval).cumsum()) if is_shared else elapsed / interval
    if not numbers[-1] < MAX_FRAMES:
        raise InputError(
            f"its times span {numbers[-1]:,.0f} frames, and the limit is {MAX_FRAMES:,}: look for "
            "a stray time"
        )
    frames, count = np.rint(numbers).astype(np.int32), round(numbers[-1]) + 1
    if is_shared:
        return Clock(frames[index], np.interp(np.arange(count), frames, elapsed))
    return Clock(frames[index], np.arange(count) * interval, is_rounded=True)
