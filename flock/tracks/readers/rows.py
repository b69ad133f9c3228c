"""What every reader returns."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, field
from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from flock.core.vectors import Array
from flock.errors import InputError
from flock.tracks.data import Mask, Numbers, check_size
from flock.tracks.readers.trackers import TABLE, Tracker

Progress = Callable[[float], object]  # It is given the share that is done, from 0 to 1.


class NoTracks(InputError):
    """A file holds something else than tracks. In a folder, it is passed over."""


class Labels(NamedTuple):
    """A column of text, as each row's index in the list of its distinct `texts`."""

    codes: Numbers
    texts: list[str]


@dataclass
class Rows:
    """The positions in a file, in any order, with what the file says of them.

    Attributes:
        tracker: The program that wrote the file, or its kind of layout.
        names: The animals' names.
        animals: Each row's animal, as its index in `names`, or −1 for none. Shape (rows,).
        positions: Each row's body parts, shape (rows, parts, d). One that is not finite is missing.
        frames: Each row's frame number, if the file has those.
        times: Each row's time, as a number or as text. It has these, or frames, or both.
        time_unit: The unit of times that are numbers, if the file states it.
        fps: The frames a second, if the file states that.
        unit: The unit of length, if the file states it. "degrees" are longitude and latitude.
        likelihoods: How sure the tracker is of each part, shape (rows, parts), if it says.
        rejected: Which rows the file itself marks as bad, if it marks any.
        boxes: The sides (rows, d) of a periodic box about the origin, if the file has one.
        laps: How often each row has gone round that box (rows, d), if the file counts that.
        columns: The words that say which columns were used.
        notes: Any other words for the summary.
        first_rows: The header and the first rows of a table.
    """

    tracker: Tracker
    names: Sequence[str]
    animals: Numbers
    positions: Array
    frames: Array | None = None
    times: Array | Labels | None = None
    time_unit: str = ""
    fps: float | None = None
    unit: str = ""
    likelihoods: Array | None = None
    rejected: Mask | None = None
    boxes: Array | None = None
    laps: Array | None = None
    columns: str = ""
    notes: list[str] = field(default_factory=list)
    first_rows: Sequence[Sequence[str]] = ()


def rows_of_bodies(parts: Array, tracker: Tracker, names: Sequence[str] = ()) -> Rows:
    """Return the rows of `parts` (frames, animals, parts, d), which that `tracker` wrote.

    The animals are numbered from 0, unless there are as many `names`.
    """
    frames, count = parts.shape[:2]
    check_size(max(frames, 1) * max(count, 1))
    return Rows(
        tracker,
        names if len(names) == count else [str(number) for number in range(count)],
        np.tile(np.arange(count, dtype=np.int32), frames),
        parts.reshape(frames * count, *parts.shape[2:]).astype(float),
        frames=np.arange(float(frames)).repeat(count),
    )


def rows_of_array(
    positions: ArrayLike, tracker: Tracker = TABLE, names: Sequence[str] = ()
) -> Rows:
    """Do as `rows_of_bodies` does, for `positions` (frames, animals, d), which are checked."""
    try:
        array = np.asarray(positions)
    except ValueError:  # The rows have unequal lengths.
        array = np.array(None)
    if array.dtype.kind not in "iuf" or array.ndim != 3 or array.shape[2] not in (2, 3):
        raise NoTracks(
            "positions must be numbers of the shape (frames, animals, 2 or 3), and not "
            f"{array.dtype} of the shape {array.shape}"
        )
    return rows_of_bodies(array[:, :, None], tracker, names)


def stated_rate(value: object) -> float | None:
    """Return the frames a second that a file states as `value`, or None if that is no rate."""
    try:
        rate = float(np.asarray(value, float).item())
    except (TypeError, ValueError):
        return None
    return rate if 1e-9 <= rate <= 1e9 else None


def ranked(values: Array) -> tuple[Array, Numbers]:
    """Return the distinct `values` in ascending order, and the index of each value among them."""
    if len(values) and ((rises := np.diff(values)) >= 0).all():  # Most tables are in this order.
        is_new = np.append(True, rises > 0)
        return values[is_new], is_new.cumsum() - 1
    distinct = np.unique(values)  # Its own return_inverse takes three times as long.
    return distinct, np.searchsorted(distinct, values)


def counted(number: int, thing: str) -> str:
    """Return a `number` of a `thing` in words, such as "1 row" or "2 rows"."""
    return f"1 {thing}" if number == 1 else f"{number:,} {thing}s"
