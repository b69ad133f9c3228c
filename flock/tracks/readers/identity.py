"""Finds the column of a long table that says which animal a row is of."""

from collections.abc import Callable, Mapping, Sequence
from unicodedata import normalize

import numpy as np

from flock.core.vectors import Array
from flock.tracks.data import Numbers, lengths_of, stable_order
from flock.tracks.observables import mean_of_known
from flock.tracks.readers.cells import MISSING, without_zeros
from flock.tracks.readers.columns import Name, listed, question
from flock.tracks.readers.rows import Labels
from flock.tracks.readers.sightings import MAX_REPEATS, repeats_question

_MAX_FRAMES_TESTED, _MAX_ANIMALS_TESTED, _ROWS_TESTED = 100, 200, 3000
_TOTALS = {"total", "totals", "sum", "mean", "average"}  # A spreadsheet may end in such a row.


def tidied(column: Labels) -> Labels:
    """Return `column` with one code for each identity, so that 7 and 7.0 are one. None gets −1."""
    texts = [without_zeros(normalize("NFKC", text)) for text in column.texts]
    distinct = {text: None for text in texts if text.lower() not in MISSING | _TOTALS}
    numbers = {text: index for index, text in enumerate(distinct)}
    codes = np.array([numbers.get(text, -1) for text in texts], np.int32)
    return Labels(codes[column.codes], list(distinct))


def _count_distinct(first: Numbers, second: Numbers) -> int:
    keys = np.sort(first.astype(np.int64) * (int(second.max()) + 2) + second)
    return 1 + int(np.count_nonzero(np.diff(keys)))


def _numbers_the_rows(column: Labels, frames: Numbers, places: Array) -> bool:
    """Return whether `column` only counts the rows of each frame, as a list of detections may.

    True identities may run 1, 2, 3 in every frame too. But under a mere count, the animals at
    `places` (rows, d) jump into each other's places from one of the `frames` to the next.
    """
    if not all(text.isdecimal() and len(text) < 10 for text in column.texts):
        return False
    values, counts = np.array(column.texts, int)[column.codes], np.bincount(frames)
    if (values - values.min() >= counts[frames]).any():
        return False
    order, starts = stable_order(frames), np.append(0, counts.cumsum())

    def places_in(frame: int) -> Array:
        rows = order[starts[frame] : starts[frame + 1]]
        return places[rows[np.argsort(values[rows])]]

    tested = int(np.clip(_ROWS_TESTED // counts.max(), 10, _MAX_FRAMES_TESTED))
    spread = np.linspace(0, len(counts) - 2, tested).astype(int)
    changes = np.flatnonzero(np.diff(counts))[:tested]
    jumps, ratios = {}, []
    for frame in np.union1d(spread, changes)[: None if len(counts) > 1 else 0]:
        now, then = places_in(frame), places_in(frame + 1)[: 10 * _MAX_ANIMALS_TESTED]
        now = now[: min(len(then), _MAX_ANIMALS_TESTED)]
        gaps = np.sqrt(sum((a[:, None] - b) ** 2 for a, b in zip(now.T, then.T, strict=True)))
        own, gaps = gaps.diagonal(), np.sort(gaps, axis=1)
        if len(then) > 1 and (known := np.isfinite(own + gaps[:, 1])).any():
            own, gaps = own[known], gaps[known]
            # If animals move farther in a frame than they are apart, single jumps cannot be told.
            is_clear = np.median(gaps[:, 0]) < 0.3 * np.median(gaps[:, 1])
            jumps[frame] = float(np.mean(own > 5 * gaps[:, 0] + np.median(gaps[:, 0]))) * is_clear
            if len(then) > 4:
                ratios.append(np.mean(own) / (np.nanmean(gaps) or 1))
    at_changes = [jumps[frame] > 0 for frame in changes if frame in jumps]
    is_shuffled = bool(ratios) and np.median(ratios) > 0.75
    is_shifted = bool(at_changes) and np.mean(at_changes) >= 0.4
    return bool(is_shuffled or is_shifted or np.mean([*jumps.values(), 0]) > 0.02)


def _mean_step(animals: Numbers, frames: Numbers, places: Array) -> float:
    """Return the mean distance between an animal's rows, if those have these `animals`."""
    order = np.lexsort((frames, animals))
    steps = lengths_of(np.diff(places[order], axis=0))
    return mean_of_known(steps[np.diff(animals[order]) == 0])


def identity_column(
    named: Mapping[int, Labels],
    others: Callable[[], Mapping[int, Labels]],
    names: Sequence[Name],
    frames: Numbers,
    places: Array,
) -> int | None:
    """Return which column holds the identities, or None if there is just one animal.

    A Question is raised if there is none, or if several would group the rows differently.

    Args:
        named: The `tidied` columns with a usual name for that, by their numbers. Like the last two
            arguments, they have only the rows that have a time.
        others: A function that reads the other columns that might, if none of those will do.
        names: The names of all the table's columns.
        frames: Each row's time, as its rank among the distinct times, shape (rows,).
        places: Each row's position, shape (rows, d).
    """
    rows, counters, repeating = len(frames), [], []
    allowed_repeats = max(MAX_REPEATS * rows, 1 if rows > 10 else 0)
    shares_times = rows - frames.max() - 1 > allowed_repeats

    def fits(number: int, column: Labels) -> bool:
        known = column.codes >= 0
        if known.mean() < 0.5 or len(column.texts) > 0.9 * rows:
            return False
        if known.sum() - _count_distinct(column.codes[known], frames[known]) > allowed_repeats:
            if number in named:
                repeating.append(names[number])
            return False
        if known.all() and shares_times and _numbers_the_rows(column, frames, places):
            counters.append(names[number])
            return False
        return True

    found = {number: column for number, column in named.items() if fits(number, column)}
    if shares_times:
        found = found or {n: column for n, column in others().items() if fits(n, column)}
    elif len(found) != 1 or len(next(iter(found.values())).texts) == 1:
        # Where clocks tick apart any column fits, but a wrong one makes the animals leap about.
        unnamed = {n: column for n, column in others().items() if fits(n, column)}
        steps = {n: _mean_step(each.codes, frames, places) for n, each in (found | unnamed).items()}
        as_one = _mean_step(np.zeros_like(frames), frames, places) if steps else 0
        if (least := min(steps.values(), default=as_one)) < as_one / 3:
            better = [number for number in steps if steps[number] <= 1.5 * least]
            found = {n: found[n] for n in better if n in found} or {n: unnamed[n] for n in better}
        if not found:
            return None
    if not found and repeating and not counters:
        raise repeats_question(f"by {listed(repeating)}, many rows")
    if not found:
        why = f"{listed(counters)} only numbers the rows of a frame, and " if counters else ""
        raise question(f"{why}no column says which animal a row is of", "id_column")
    first, *rest = found.values()
    for other in rest:
        pairs = _count_distinct(first.codes + 1, other.codes + 1)
        if not pairs == len(np.unique(first.codes)) == len(np.unique(other.codes)):
            choices = listed([names[number] for number in found])
            raise question(f"each of {choices} could be the identity", "id_column")
    return next(iter(found))
