"""What every reader is given, and what it returns."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, field

import numpy as np
from numpy.typing import ArrayLike

from flock.core.settings import read_fields, setting
from flock.core.vectors import Array
from flock.errors import InputError
from flock.tracks.data import Numbers, check_size

Progress = Callable[[float], object]  # It is given the share that is done, from 0 to 1.
FORMATS = ("table", "deeplabcut", "array", "hdf5", "trex", "gsd")
_COLUMN = "as its name, or its number from 1"


@dataclass(frozen=True)
class ReadOptions:
    """The user's word on how to read a file of tracks. None leaves a choice to the reader."""

    # fmt: off
    track_format: str | None = setting(
        None, "choice", "Format", f"The layout: {', '.join(FORMATS)}.",
        choices=FORMATS, optional=True)
    id_column: str = setting("", "text", "Identity", f"The column of identities, {_COLUMN}.")
    time_column: str = setting("", "text", "Time", "The column of times, or none.")
    frame_column: str = setting("", "text", "Frame", "The column of frame numbers, or none.")
    x_column: str = setting("", "text", "x", "The column of x, or of longitudes.")
    y_column: str = setting("", "text", "y", "The column of y, or of latitudes.")
    z_column: str = setting("", "text", "z", "The column of z, or none for two dimensions.")
    frame_rate: float | None = setting(
        None, "number", "Frame rate", "The frames a second of the tracks.",
        limits=(1e-9, 1e9), optional=True)
    unit: str = setting("", "text", "Unit", "The name of the unit of length, after any scale.")
    scale: float = setting(
        1.0, "number", "Scale", "A factor on all lengths, such as the cm in a pixel.",
        limits=(1e-12, 1e12))
    y_axis: str | None = setting(
        None, "choice", "y axis", "Whether y runs up in the file, or down as in a video.",
        choices=("up", "down"), optional=True)
    smooth: int = setting(
        1, "count", "Smooth", "Average each position over this many frames, never across a gap.",
        limits=(1, 100_001))
    # fmt: on

    def __post_init__(self) -> None:
        for name, value in vars(self).items():
            if name.endswith("_column") and not isinstance(value, str):
                object.__setattr__(self, name, str(value))
        read_fields(self)
        if self.smooth % 2 == 0:
            raise InputError(f"smooth must be odd, so that it is centred, and not {self.smooth}")


@dataclass
class Rows:
    """The positions in a file, in any order, with what the file says of them.

    Attributes:
        layout: The name of the file's format, for the summary.
        names: The animals' names.
        animals: Each row's animal, as its index in `names`, or −1 for none. Shape (rows,).
        positions: Each row's position, shape (rows, d). One that is not finite is missing.
        frames: Each row's frame number, if the file has those.
        times: Each row's time in seconds, if the file has those. It has these, or frames, or both.
        fps: The frames a second, if the file states that.
        unit: The unit of length, or "". For "degrees", x and y are longitude and latitude.
        y_down: Whether y runs down, as in a video.
        columns: The words that say which columns were used.
        notes: Any other words for the summary.
        periods: The sides of a periodic box about the origin, if the positions run through one.
    """

    layout: str
    names: Sequence[str]
    animals: Numbers
    positions: Array
    frames: Array | None = None
    times: Array | None = None
    fps: float | None = None
    unit: str = ""
    y_down: bool = False
    columns: str = ""
    notes: list[str] = field(default_factory=list)
    periods: tuple[float, ...] = ()


def rows_of_array(positions: ArrayLike, layout: str, names: Sequence[str] = ()) -> Rows:
    """Return the rows of `positions` (frames, animals, d), from a file of that `layout`.

    The animals are numbered from 0, unless there are as many `names`.
    """
    try:
        array = np.asarray(positions)
    except ValueError:  # The rows have unequal lengths.
        array = np.array(None)
    if array.dtype.kind not in "iuf" or array.ndim != 3 or array.shape[2] not in (2, 3):
        raise InputError(
            "positions must be numbers of the shape (frames, animals, 2 or 3), and not "
            f"{array.dtype} of the shape {array.shape}"
        )
    frames, count, d = array.shape
    check_size(max(frames, 1) * max(count, 1))
    return Rows(
        layout,
        names if len(names) == count else [str(number) for number in range(count)],
        np.tile(np.arange(count, dtype=np.int32), frames),
        array.reshape(-1, d).astype(float),
        frames=np.arange(float(frames)).repeat(count),
    )


def mean_of_parts(parts: Array) -> Array:
    """Return the mean of the body parts that were seen, from `parts` (..., parts, d), or NaN."""
    seen = np.isfinite(parts).all(axis=-1, keepdims=True)
    counts = seen.sum(axis=-2)
    return np.where(seen, parts, 0).sum(axis=-2) / np.where(counts, counts, np.nan)


def stated_rate(value: object) -> float | None:
    """Return the frames a second that a file states as `value`, or None if that is no rate."""
    try:
        rate = float(np.asarray(value, float).item())
    except (TypeError, ValueError):
        return None
    return rate if 1e-9 <= rate <= 1e9 else None
