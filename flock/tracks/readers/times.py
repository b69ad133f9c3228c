"""Turns a table's times into seconds, whether they are dates, clock times or bare numbers."""

import re

import numpy as np
import pandas as pd

from flock.core.parsing import quoted
from flock.core.vectors import Array
from flock.errors import InputError, Question
from flock.tracks.data import Numbers
from flock.tracks.readers.cells import MISSING
from flock.tracks.readers.clock import usual_interval
from flock.tracks.readers.columns import SECONDS_IN
from flock.tracks.readers.options import TIME_UNITS, ReadOptions
from flock.tracks.readers.rows import Labels, Rows

_DAY = 86_400  # seconds
_MOMENT = (
    r"(?i)^(?P<date>.*?)[T ,_]*(?:(?P<clock>\d+(?::\d\d?){1,2}(?:[.,]\d+)?) *(?P<half>[AP]M)?"
    r" *(?P<zone>Z|[A-Z]{3,4}|[-+]\d\d:?(?:\d\d)?)?(?P<year> \d{4})?)?$"
)
_ORDERS = {"day-first": "%d-%m-", "month-first": "%m-%d-"}
_ZONES = {"cet": 1, "cest": 2, "bst": 1, "est": -5, "edt": -4, "pst": -8, "pdt": -7}  # hours
_EXCEL_DAYS = 30_000, 60_000  # from 1982 to 2064
# These are the usual seconds from one of a collar's fixes to the next.
_SCHEDULES = np.array(
    [1, 2, 3, 4, 5, 10, 15, 20, 30, 60, 120, 180, 300, 600, 900, 1200, 1800, 3600]
)
_SCHEDULES = np.append(_SCHEDULES, 3600 * np.array([2, 3, 4, 6]))


def _seconds(moments: pd.Series) -> Array:
    """Return the seconds since 2000 of `moments` in UTC, or NaN."""
    return (moments - pd.Timestamp(2000, 1, 1, tz="UTC")).dt.total_seconds().to_numpy(float)


def _parsed(texts: pd.Series, pattern: str) -> Array:
    return _seconds(pd.to_datetime(texts, format=pattern, utc=True, errors="coerce"))


def _dates(texts: pd.Series, order: str | None) -> Array:
    """Return the seconds since 2000 at which the distinct dates in `texts` begin, or NaN."""
    if texts.str.contains(r"[^\W\d]{3}").mean() > 0.5:  # The months have names.
        return _parsed(texts, "mixed")
    if texts.str.fullmatch(r"\d{5}").mean() > 0.5:  # Excel counts days so.
        return pd.to_numeric(texts, errors="coerce").to_numpy(float) * _DAY
    dashed = texts.str.replace(r"[/.]", "-", regex=True)
    if texts.str.match(r"\d{4}").mean() > 0.5:
        return _parsed(dashed, "ISO8601")
    year = "%Y" if texts.str.contains(r"\d{4}$").any() else "%y"
    if order or texts.str.contains(".", regex=False).all():
        return _parsed(dashed, _ORDERS[order or "day-first"] + year)
    readings = [_parsed(dashed, pattern + year) for pattern in _ORDERS.values()]
    faults = [np.isnan(reading).sum() for reading in readings]
    by_day, by_month = (reading - reading[0] for reading in readings)
    if faults[0] == faults[1] and not np.array_equal(by_day, by_month, equal_nan=True):
        words = f"cannot tell the day from the month in {texts.iloc[0]}"
        raise Question(words, "choose with --date-order", {"date_order": list(_ORDERS)})
    return readings[faults.index(min(faults))]


def _hours_ahead(zone: str) -> float:
    if offset := re.fullmatch(r"([-+])(\d\d):?(\d\d)?", zone):
        return float(offset[1] + offset[2]) + float(offset[1] + (offset[3] or "0")) / 60
    return _ZONES.get(zone.lower(), 0)


def _across_midnight(seconds: Array, period: float) -> Array:
    """Return `seconds` with a `period` added after the clock's return to 0, if they run through."""
    known = np.unique(seconds[np.isfinite(seconds)])
    if len(known) > 2:
        gaps, across = np.diff(known), known[0] + period - known[-1]
        if 0 < 3 * across < gaps.max() and across <= max(3 * np.median(gaps), gaps.max() / 20):
            return np.where(seconds <= known[gaps.argmax()], seconds + period, seconds)
    return seconds


def _any_moments(texts: pd.Series, order: str | None) -> Array:
    """Return the seconds of `texts` that are dates, clock times or both, or NaN."""
    parts = texts.str.extract(_MOMENT).fillna("")
    codes, dates = pd.factorize(parts["date"] + parts["year"])
    is_dated = (dates != "")[codes].mean() > 0.5
    clock = parts["clock"].str.replace(",", ".")
    # With a date, 7:30 is hours and minutes. Alone, it is minutes and seconds.
    is_short, is_of_day = clock.str.count(":") == 1, is_dated | (parts["half"] != "")
    clock = clock.mask(is_short, (clock + ":00").where(is_of_day, "0:" + clock))
    seconds = pd.to_timedelta(clock, errors="coerce").dt.total_seconds().to_numpy(float)
    half = parts["half"].str.upper()
    seconds = np.where(half != "", seconds % (_DAY / 2) + (half == "PM") * _DAY / 2, seconds)
    zone_codes, zones = pd.factorize(parts["zone"])
    seconds -= 3600 * np.array([_hours_ahead(zone) for zone in zones])[zone_codes]
    if not is_dated:
        seconds[parts["date"] != ""] = np.nan
        return _across_midnight(seconds, 3600 if is_short.all() and not is_of_day.any() else _DAY)
    # A spreadsheet leaves out the time at midnight.
    return _dates(pd.Series(dates), order)[codes] + np.where(clock == "", 0, seconds)


def _seconds_of_text(column: Labels, order: str | None) -> Array:
    is_given = [text != "" and MISSING.isdisjoint(text.lower().split()) for text in column.texts]
    texts = pd.Series(column.texts)[is_given]
    if texts.empty:
        raise InputError("it holds no times")
    seconds = np.full(len(column.texts), np.nan)
    if texts.str.match(r"\d{4}-").mean() > 0.5:
        seconds[texts.index] = _parsed(texts, "ISO8601")
    if np.isnan(seconds[texts.index]).mean() > 0.1:
        seconds[texts.index] = _any_moments(texts, order)
    bad = texts[np.isnan(seconds[texts.index])]
    if len(bad) > max(1, len(texts) / 10) or len(bad) == len(texts):
        raise InputError(f"{quoted(bad.iloc[0])} is not a time such as 2024-05-17 07:30:00.5")
    return seconds[column.codes]


def _unit_of(times: Array, animals: Numbers, is_gps: bool) -> str:
    """Return the unit of `times` that state none. That is seconds, unless they are dates."""
    known = np.isfinite(times)
    if not known.any():
        return "s"
    middle = np.median(times[known][:: 1 + len(times) // 1000])
    for unit in ("ms", "us", "ns"):
        if 6e8 < middle * SECONDS_IN[unit] < 4e9:  # It counts from 1970, to 1989 or later.
            return unit
    is_date = _EXCEL_DAYS[0] < middle < _EXCEL_DAYS[1]
    if not (is_date or middle < 1):
        return "s"
    interval = usual_interval(animals[known], times[known])
    is_scheduled = (np.abs(interval * _DAY / _SCHEDULES - 1) < 0.01).any()
    if is_date and 0 < interval < (1 / 30 if is_gps else 1 / 1200):  # Nothing logs so fast.
        return "days"
    if is_scheduled and interval < (1 / 30 if is_gps else 1 / 1200):
        return "days"
    if is_scheduled and is_date:
        words = "its times could be seconds of the day, or a spreadsheet's dates in days"
        raise Question(words, "choose with --time-unit", {"time_unit": ("s", "days")})
    return "s"


def may_count_frames(rows: Rows, options: ReadOptions) -> bool:
    """Return whether the times of `rows` are small whole numbers, which need not be seconds."""
    if isinstance(rows.times, Labels) or rows.time_unit or options.time_unit:
        return False
    times = np.nan_to_num(np.asarray(rows.times))
    return rows.unit != "degrees" and times.max() < 6e8 and not (times % 1).any()


def seconds_of(rows: Rows, options: ReadOptions) -> Array:
    """Return the times of `rows` in seconds, with NaN for one that is missing or mangled."""
    if isinstance(rows.times, Labels):
        return _seconds_of_text(rows.times, options.date_order)
    assert rows.times is not None
    unit = rows.time_unit or options.time_unit
    unit = unit or _unit_of(rows.times, rows.animals, rows.unit == "degrees")
    if unit not in SECONDS_IN:
        words = f"{unit!r} is no unit of time"
        raise Question(words, "choose one with --time-unit", {"time_unit": TIME_UNITS})
    seconds = rows.times * SECONDS_IN[unit]
    if SECONDS_IN[unit] == _DAY:  # A day's fraction is cut short after a few digits.
        is_whole = np.nanmax(np.abs(seconds - seconds.round()), initial=0) < 0.1
        return seconds.round(0 if is_whole else 3)
    return seconds
