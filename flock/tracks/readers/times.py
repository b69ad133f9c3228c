"""Reads times that are written as clock times, or as dates with times."""

import math
import re
from datetime import date

import numpy as np

from flock.core.parsing import quoted
from flock.core.vectors import Array
from flock.errors import InputError
from flock.tracks.readers.text import MISSING, Labels

_DAY = 86_400  # seconds
_MOMENT = re.compile(
    r"((?P<a>\d{1,4})(?P<mark>[-/.])(?P<b>\d{1,2})[-/.](?P<c>\d{1,4}))?[T ]*"
    r"(((?P<hours>\d+):)?(?P<minutes>\d{1,2}):(?P<seconds>\d{1,2}([.,]\d+)?))?"
    r" *(?P<half>[AP]M)? *(Z|UTC|(?P<zone>[-+]\d\d):?(?P<zone_minutes>\d\d)?)?",
    re.IGNORECASE,
)


def is_moment(cell: str) -> bool:
    """Return whether `cell` is a date, a clock time, or both."""
    return bool((found := _MOMENT.fullmatch(cell)) and (found["a"] or found["minutes"]))


def _day(parts: tuple[str, ...], order: tuple[int, ...]) -> int | None:
    """Return the days since 2000 of a date with the year, month and day at `order` in `parts`."""
    year, month, day = (int(parts[place]) for place in order)
    try:
        return (date(year + 2000 * (year < 100), month, day) - date(2000, 1, 1)).days
    except ValueError:
        return None


def _days(dates: set[tuple[str, ...]]) -> dict[tuple[str, ...], int | None]:
    """Return the day of each of the `dates`, which are three numbers and a mark, or None if unreal.

    InputError is raised if it matters whether the day or the month comes first, and either may.
    """
    example = min(dates)
    orders = (
        [(0, 1, 2)] if len(example[0]) == 4 else [(2, 1, 0), (2, 0, 1)][: 1 + (example[3] != ".")]
    )
    readings = [{each: _day(each, order) for each in dates} for order in orders]
    faults = [list(reading.values()).count(None) for reading in readings]
    if len(dates) > 1 and len(faults) > 1 and faults[0] == faults[1]:
        written = example[3].join(example[:3])
        raise InputError(f"cannot tell the day from the month in {written}: write YYYY-MM-DD")
    return readings[faults.index(min(faults))]


def _across_midnight(seconds: Array) -> Array:
    """Return times of day in `seconds`, with a day added after midnight if they run through it."""
    known = np.unique(seconds[np.isfinite(seconds)])
    if len(known) > 2 and (gaps := np.diff(known)).max() > _DAY / 2:
        is_unbroken = 0 < known[0] + _DAY - known[-1] <= 3 * np.median(gaps)
        return seconds + _DAY * (is_unbroken & (seconds <= known[gaps.argmax()]))
    return seconds


def seconds_of(column: Labels, has_date_column: bool = False) -> Array:
    """Return the times in `column` as seconds, with NaN where there is none, or raise InputError.

    With a date, or if the table `has_date_column`, 7:30 is hours and minutes. Alone, it is minutes
    and seconds.
    """
    found = {}
    for text in column.texts:
        if text.lower() not in MISSING:
            if not is_moment(text):
                raise InputError(f"{quoted(text)} is not a time such as 2024-05-17 07:30:00.5")
            found[text] = _MOMENT.fullmatch(text)
    dates = {m.group("a", "b", "c", "mark") for m in found.values() if m and m["a"]}
    days, seconds = _days(dates) if dates else {}, np.full(len(column.texts), math.nan)
    for index, m in enumerate(map(found.get, column.texts)):
        if m:
            parts = [
                float((m[key] or "0").replace(",", ".")) for key in ("hours", "minutes", "seconds")
            ]
            is_time_of_day = has_date_column or m["a"] or m["half"]
            hours, minutes, rest = (*parts[1:], 0) if is_time_of_day and not m["hours"] else parts
            hours = hours % 12 + 12 * (m["half"].upper() == "PM") if m["half"] else hours
            if m["zone"]:
                hours -= int(m["zone"]) + float(m["zone"][0] + (m["zone_minutes"] or "0")) / 60
            day = days.get(m.group("a", "b", "c", "mark"), 0)
            seconds[index] = (
                math.nan if day is None else ((24 * day + hours) * 60 + minutes) * 60 + rest
            )
    return (seconds if dates or has_date_column else _across_midnight(seconds))[column.codes]
