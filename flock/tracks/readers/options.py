"""The user's word on how to read a file of tracks."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from flock.core import parsing
from flock.core.settings import read_fields, setting
from flock.errors import InputError, Question

FORMATS = ("table", "excel", "deeplabcut", "array", "hdf5", "trex", "gsd")
TIME_UNITS = ("s", "ms", "us", "ns", "min", "h", "days", "frames")
ALL = "all"


@dataclass(frozen=True)
class ReadOptions:
    """How to read a file of tracks. None or "" leaves a choice to the reader."""

    # fmt: off
    track_format: str | None = setting(
        None, "choice", "Format", f"The layout: {', '.join(FORMATS)}.",
        choices=FORMATS, optional=True)
    trial: str = setting(
        "", "text", "Trial", "Which video, file, sheet or array to open, if there are several.")
    arena: str = setting("", "text", "Arena", "Which arena to open, if there are several.")
    id_column: str = setting(
        "", "text", "Identity", "The column of identities, as its name, or its number from 1.")
    time_column: str = setting("", "text", "Time", "The column of times, or none.")
    frame_column: str = setting("", "text", "Frame", "The column of frame numbers, or none.")
    x_column: str = setting("", "text", "x", "The column of x, or of longitudes.")
    y_column: str = setting("", "text", "y", "The column of y, or of latitudes.")
    z_column: str = setting("", "text", "z", "The column of z, or none for two dimensions.")
    time_unit: str | None = setting(
        None, "choice", "Time unit", f"The unit of the times: {', '.join(TIME_UNITS)}.",
        choices=TIME_UNITS, optional=True)
    date_order: str | None = setting(
        None, "choice", "Dates", "Whether 01/02/2024 is day-first or month-first.",
        choices=("day-first", "month-first"), optional=True)
    frame_rate: float | None = setting(
        None, "number", "Frame rate", "The frames a second of the tracks.",
        limits=(1e-9, 1e9), optional=True)
    scale: float = setting(
        1.0, "number", "Scale", "A factor on all lengths, such as the cm in a pixel.",
        limits=(1e-12, 1e12))
    unit: str = setting("", "text", "Unit", "The name of the unit of length, after any scale.")
    y_axis: str | None = setting(
        None, "choice", "y axis", "Whether y runs up in the file, or down as in a video.",
        choices=("up", "down"), optional=True)
    box: float | tuple[float, ...] | None = setting(
        None, "box", "Periodic box", "The sides of a periodic box, in the file's lengths.",
        limits=(1e-9, 1e12), optional=True)
    keep_jumps: bool = setting(
        False, "switch", "Keep jumps", "Keep the steps and positions that look like faults.")
    min_likelihood: float | None = setting(
        None, "number", "Likelihood",
        "Leave out body parts that are less likely. Default 0.6 for DeepLabCut, and 0.2 for SLEAP.",
        limits=(0, 1), optional=True)
    smooth: int = setting(
        1, "count", "Smooth", "Average each position over this many frames, never across a gap.",
        limits=(1, 100_001))
    since: float | None = setting(
        None, "number", "From", "Start at this second, counted from the first frame.",
        flag="--from", optional=True)
    until: float | None = setting(
        None, "number", "To", "End at this second.", flag="--to", optional=True)
    animals: str = setting("", "text", "Animals", "Take only these, as names between commas.")
    # fmt: on

    def __post_init__(self) -> None:
        for name, value in vars(self).items():
            if name.endswith("_column") or name in ("trial", "arena"):
                object.__setattr__(self, name, "" if value is None else str(value))
        if not isinstance(self.animals, str):
            names = np.atleast_1d([] if self.animals is None else self.animals)
            object.__setattr__(self, "animals", ",".join(map(str, names)))
        read_fields(self)
        if self.smooth % 2 == 0:
            raise InputError(f"smooth must be odd, so that it is centred, and not {self.smooth}")
        if self.until is not None and self.until <= (self.since or 0):
            raise InputError(f"--to must be after the start at {self.since or 0:g} s")

    def chosen(self, option: str, choices: Sequence[str], plural: str) -> str:
        """Return which of the `choices` the user has named as that `option`, or raise a Question.

        The question says that the file holds several of the `plural`, such as "videos".
        """
        if found := parsing.spellings(getattr(self, option), choices):
            return found[0]
        named = [choice for choice in choices if choice != ALL]
        words = f"it holds {len(named)} {plural} ({parsing.listed(named)})"
        raise Question(words, f"choose with --{option}", {option: choices})
