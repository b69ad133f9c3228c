"""Each animal's positions in the order of time, with its steps from one to the next."""

from typing import NamedTuple

import numpy as np

from flock.core.vectors import Array
from flock.errors import Question
from flock.tracks.data import Mask, Numbers, check_size, lengths_of, stable_order

MAX_REPEATS = 0.05  # If more of the rows repeat an animal and a time, the identities are wrong.


def repeats_question(rows: str) -> Question:
    """Return the Question about the words `rows`, such as "3 rows", which repeat others."""
    why = "a wrong column, a clock that is coarse or was set back, or several trials"
    choices = {"id_column": (), "time_column": ()}
    words = f"{rows} repeat an animal and a time ({why})"
    return Question(words, "check --id-column and --time-column", choices)


class Sightings(NamedTuple):
    """Rows that are sorted by animal and then by frame.

    Attributes:
        animals, frames: Each row's animal and frame, shape (rows,).
        seconds: The time at which it was seen, which may differ a little from that of its frame.
        positions: Where it was, shape (rows, d).
        steps: Its true step to its next row, however much later that is, or else NaN.
    """

    animals: Numbers
    frames: Numbers
    seconds: Array
    positions: Array
    steps: Array

    @property
    def spans(self) -> Numbers:
        """The frames from each row to the animal's next, or 0 if it has none."""
        return np.append(np.where(np.diff(self.animals) == 0, np.diff(self.frames), 0), 0)

    @property
    def gaps(self) -> Array:
        """The seconds from each row to the animal's next, or NaN if it has none."""
        return np.where(self.spans > 0, np.diff(self.seconds, append=0), np.nan)

    @property
    def speeds(self) -> Array:
        """The lengths of the `steps` over those `gaps`."""
        return lengths_of(self.steps) / self.gaps

    def without(self, dropped: Mask) -> "Sightings":
        """Return these without the `dropped` rows, and so with no steps to or from them."""
        if not dropped.any():
            return self
        steps = self.steps.copy()
        steps[:-1][dropped[1:]] = np.nan
        return Sightings._make(column[~dropped] for column in self._replace(steps=steps))


def in_order(animals: Numbers, frames: Numbers, offsets: Array | None) -> Numbers:
    """Return the indices that sort rows by their `animals` and `frames`, with one for each pair.

    Of rows that repeat both, the one is kept that is nearest to its frame by those `offsets` in
    time. Failing that, it is the one that stands in the file where its frame belongs, as the other
    may have a mangled time.
    """
    order = as_filed = stable_order(animals)
    is_same = np.diff(animals[order]) == 0
    if (np.diff(frames[order])[is_same] > 0).all():
        return order
    is_next = np.abs(np.diff(frames[as_filed])) <= 1
    misfit = np.empty(len(order))
    misfit[as_filed] = ~(np.append(is_next, False) | np.append(False, is_next))
    keys = animals.astype(np.int64) * (int(frames.max()) + 1) + frames
    order = np.lexsort((misfit if offsets is None else np.abs(offsets) + 1e9 * misfit, keys))
    return order[np.append(True, np.diff(keys[order]) != 0)]


def _own_intervals(seen: Sightings, gaps: Array) -> Array:
    """Return each row's animal's usual time between fixes, or 0 if it keeps to none."""
    rows = np.flatnonzero(seen.spans > 0)
    animals, gaps = seen.animals[rows], gaps[rows]
    counts = np.bincount(animals, minlength=seen.animals[-1] + 1)
    middles = (counts.cumsum() - (counts + 2) // 2).clip(0)
    medians = gaps[np.lexsort((gaps, animals))][middles]
    near = np.bincount(animals, np.abs(gaps / medians[animals] - 1) < 0.25, len(counts))
    return np.where(near >= np.maximum(2, counts / 2), medians, 0)[seen.animals]


def at_times(seen: Sightings, times: Array) -> Sightings:
    """Return `seen` with each position moved along its track to where it was at its frame's time.

    Otherwise animals side by side would seem apart, if their clocks tick at different moments.
    """
    ahead = seen.steps / seen.gaps[:, None]
    behind, offsets = np.roll(ahead, 1, axis=0), (times[seen.frames] - seen.seconds)[:, None]
    is_ahead = np.where(offsets > 0, np.isfinite(ahead), np.isnan(behind))
    shifts = np.nan_to_num(offsets * np.where(is_ahead, ahead, behind))
    return seen._replace(positions=seen.positions + shifts)


def frame_by_frame(seen: Sightings, times: Array, fills: bool) -> Sightings:
    """Return `seen` with steps that each last for one of the frames at `times`, or else NaN.

    If it `fills`, an animal whose clock is slower than the frames goes straight from fix to fix.
    Otherwise, as where it misses a fix, it has a gap.
    """
    spans, gaps, lengths = seen.spans, seen.gaps, np.diff(times, append=np.inf)
    is_filled = np.zeros(len(spans), bool)
    if fills and (spans > 1).any():
        is_filled = (spans > 1) & (gaps <= 1.5 * _own_intervals(seen, gaps))
        is_filled &= gaps < (spans + 1) * lengths[seen.frames]  # No long gap was skipped there.
    is_linked = is_filled | (spans == 1)
    steps = seen.steps * np.where(is_linked, lengths[seen.frames], np.nan)[:, None]
    steps /= np.where(is_linked, gaps, 1)[:, None]
    is_filled &= np.isfinite(steps[:, 0])
    if not is_filled.any():
        return seen._replace(steps=steps)
    copies = np.where(is_filled, spans, 1)
    check_size(copies.sum())
    source = np.repeat(np.arange(len(copies)), copies)
    later = np.arange(len(source)) - (copies.cumsum() - copies)[source]
    frames = seen.frames[source] + later
    ahead = np.diff(seen.positions, axis=0, append=seen.positions[-1:])[source]
    positions = seen.positions[source] + ahead * (later / copies[source])[:, None]
    return Sightings(seen.animals[source], frames, times[frames], positions, steps[source])


def smoothed(seen: Sightings, frames: int) -> Sightings:
    """Return `seen`, which is `frame_by_frame`, averaged over so many `frames`, or up to a gap."""
    index, is_last = np.arange(len(seen.frames)), np.isnan(seen.steps[:, 0])
    first = np.maximum.accumulate(np.where(np.append(True, is_last[:-1]), index, 0))
    last = np.minimum.accumulate(np.where(is_last, index, len(index))[::-1])[::-1]
    reach = np.minimum(frames // 2, np.minimum(index - first, last - index))
    zero = np.zeros_like(seen.steps[:1])
    path = np.vstack([zero, np.nan_to_num(seen.steps[:-1]).cumsum(axis=0)])
    path -= path[first]
    sums = np.vstack([zero, path.cumsum(axis=0)])
    shifts = (sums[index + reach + 1] - sums[index - reach]) / (2 * reach[:, None] + 1) - path
    # Rounding must not give a direction to an animal at rest.
    moved = np.append(0, np.abs(np.nan_to_num(seen.steps)).any(axis=1).cumsum())
    shifts[moved[index + reach] == moved[index - reach]] = 0
    steps = seen.steps + np.diff(shifts, axis=0, append=zero)
    return seen._replace(positions=seen.positions + shifts, steps=steps)
