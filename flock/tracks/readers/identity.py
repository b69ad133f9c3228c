"""Finds the column of a long table that says which animal a row is of."""

import re
from collections.abc import Mapping, Sequence
from unicodedata import normalize

import numpy as np

from flock.core.vectors import Array
from flock.errors import InputError
from flock.tracks.data import Numbers
from flock.tracks.readers.assembly import MAX_REPEATS, REPEATED
from flock.tracks.readers.columns import Name, listed, may_be_identity
from flock.tracks.readers.text import MISSING, Labels

_MAX_FRAMES_TESTED, _MAX_ANIMALS_TESTED = 100, 200
_TOTALS = {"total", "totals", "sum", "mean", "average"}  # A spreadsheet may end in such a row.


def tidied(column: Labels) -> Labels:
    """Return `column` with one code for each identity, so that 7 and 7.0 are one. None gets −1."""
    texts = [re.sub(r"^(-?\d+)[.,]0+$", r"\1", normalize("NFKC", text)) for text in column.texts]
    distinct = {text: None for text in texts if text.lower() not in MISSING | _TOTALS}
    numbers = {text: index for index, text in enumerate(distinct)}
    codes = np.array([numbers.get(text, -1) for text in texts], np.int32)
    return Labels(codes[column.codes], list(distinct))


def _count_distinct(first: Numbers, second: Numbers) -> int:
    """Return how many different pairs there are among the rows of `first` and `second`."""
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
    order, starts = (
        np.argsort(frames * np.int64(counts.max()) + values),
        np.append(0, counts.cumsum()),
    )
    spread = np.linspace(0, len(counts) - 2, _MAX_FRAMES_TESTED).astype(int)
    changes = np.flatnonzero(np.diff(counts))[:_MAX_FRAMES_TESTED]
    jumps, ratios = {}, []
    for frame in np.union1d(spread, changes)[: None if len(counts) > 1 else 0]:
        now, then = (places[order[starts[k] : starts[k + 1]]] for k in (frame, frame + 1))
        shared = min(len(now), len(then), _MAX_ANIMALS_TESTED)
        gaps = np.linalg.norm(now[:shared, None] - then[: 10 * _MAX_ANIMALS_TESTED], axis=2)
        own, gaps = gaps.diagonal(), np.sort(gaps, axis=1)
        if len(then) > 1 and (known := np.isfinite(own + gaps[:, 1])).any():
            own, gaps = own[known], gaps[known]
            # If animals move farther in a frame than they are apart, single jumps cannot be told.
            is_clear = np.median(gaps[:, 0]) < 0.3 * np.median(gaps[:, 1])
            jumps[frame] = float(np.mean(own > 5 * gaps[:, 0] + np.median(gaps[:, 0]))) * is_clear
            ratios += [np.mean(own) / (np.nanmean(gaps) or 1)] * (len(then) > 4)
    at_changes = [jumps[frame] > 0 for frame in changes if frame in jumps]
    is_shuffled = bool(ratios) and np.median(ratios) > 0.75
    is_shifted = bool(at_changes) and np.mean(at_changes) >= 0.4
    return bool(is_shuffled or is_shifted or np.mean([*jumps.values(), 0]) > 0.02)


def identity_column(
    columns: Mapping[int, Labels], names: Sequence[Name], frames: Numbers, places: Array
) -> int | None:
    """Return which of the `columns` holds the identities, or None if there is just one animal.

    A column with a usual name for that comes before the others. InputError is raised if there is
    none, or if several would group the rows differently.

    Args:
        columns: The `tidied` columns that might, by their numbers, for the rows that have a time.
        names: The names of all the table's columns.
        frames: Each row's time, as its rank among the distinct times, shape (rows,).
        places: Each row's position, shape (rows, d).
    """
    rows, counters, repeating = len(frames), [], []
    allowed_repeats = max(MAX_REPEATS * rows, 1 if rows > 10 else 0)

    def fits(number: int) -> bool:
        """Return whether the column with that `number` could be the identity."""
        codes, texts = columns[number]
        known = codes >= 0
        if known.mean() < 0.5 or len(texts) > 0.9 * rows:
            return False
        if known.sum() - _count_distinct(codes[known], frames[known]) > allowed_repeats:
            repeating.extend([names[number]] * may_be_identity(names[number]))
            return False
        if known.all() and _numbers_the_rows(columns[number], frames, places):
            counters.append(names[number])
            return False
        return True

    found = [number for number in columns if may_be_identity(names[number]) and fits(number)]
    if not found and rows - frames.max() - 1 <= allowed_repeats:
        return None
    found = found or [n for n in columns if not may_be_identity(names[n]) and fits(n)]
    if not found and repeating and not counters:
        raise InputError(f"by {listed(repeating)}, many rows {REPEATED}")
    if not found:
        why = f"{listed(counters)} only numbers the rows of a frame, and " * bool(counters)
        raise InputError(f"{why}no column says which animal a row is of: name one with --id-column")
    first = columns[found[0]]
    for other in (columns[number] for number in found[1:]):
        pairs = _count_distinct(first.codes + 1, other.codes + 1)
        if not pairs == len(np.unique(first.codes)) == len(np.unique(other.codes)):
            choices = listed([names[number] for number in found])
            raise InputError(f"each of {choices} could be the identity: choose with --id-column")
    return found[0]
