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
EXCEL_DAYS = 30_000, 60_000  # from 1982 to 2064
_UNIX_SECONDS = 6e8, 4e9  # from 1989 to 2096
_MATLAB_START = 693_960  # This is its number for the day from which Excel counts.
# These are the usual seconds from one of a collar's fixes to the next.
_SCHEDULES = np.array(
    [1, 2, 3, 4, 5, 10, 15, 20, 30, 60, 120, 180, 300, 600, 900, 1200, 1800, 3600]
)
_SCHEDULES = np.append(_SCHEDULES, 3600 * np.array([2, 3, 4, 6]))


def as_clock(text: str) -> str:
    """Return a time of day as 22:05:30, if its `text` is 220530 or a fraction of the day."""
    if re.fullmatch(r"0[.,]\d+", text):
        minutes, seconds = divmod(round(_DAY * float(text.replace(",", ".")), 2), 60)
        return f"{minutes // 60:.0f}:{minutes % 60:02.0f}:{seconds:05.2f}"
    if re.fullmatch(r"\d{1,6}", text):
        return ":".join(re.findall("..", text.zfill(6)))
    return text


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
    dashed = texts.str.replace(r"[/.:]", "-", regex=True)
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


def _counts_minutes(clock: pd.Series, unit: str | None, is_gps: bool) -> bool:
    """Return whether the `clock` times, such as 7:30 with no date, are hours and minutes."""
    short = clock[clock.str.count(":") == 1]
    if short.empty or not short.str.fullmatch(r"([01]?\d|2[0-3]):\d\d").all():
        return False
    # A stopwatch starts at 0:00. So does a day, but a clock would show the evening too.
    firsts = short.str.split(":").str[0].astype(int)
    is_stopwatch = not is_gps and short.str.fullmatch(r"0?0:0[01]").any() and firsts.max() < 20
    if not (unit or is_stopwatch):
        words = f"times such as {short.iloc[0]} could end in minutes or in seconds"
        raise Question(words, "choose with --time-unit", {"time_unit": ("min", "s")})
    return unit in ("min", "h")


def _any_moments(texts: pd.Series, options: ReadOptions, is_gps: bool) -> Array:
    """Return the seconds of `texts` that are dates, clock times or both, or NaN."""
    parts = texts.str.extract(_MOMENT).fillna("")
    codes, dates = pd.factorize(parts["date"] + parts["year"])
    is_dated = (dates != "")[codes].mean() > 0.5
    clock = parts["clock"].str.replace(",", ".")
    is_short, is_of_day = clock.str.count(":") == 1, is_dated | (parts["half"] != "")
    if not is_of_day.any():
        is_of_day |= _counts_minutes(clock, options.time_unit, is_gps)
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
    return _dates(pd.Series(dates), options.date_order)[codes] + np.where(clock == "", 0, seconds)


def _seconds_of_text(column: Labels, options: ReadOptions, is_gps: bool) -> Array:
    is_given = [text != "" and MISSING.isdisjoint(text.lower().split()) for text in column.texts]
    texts = pd.Series(column.texts)[is_given]
    if (has_digits := texts.str.contains(r"\d")).any():  # Any others are words such as Total.
        texts = texts[has_digits]
    if texts.empty:
        raise InputError("it holds no times")
    seconds = np.full(len(column.texts), np.nan)
    if texts.iloc[len(texts) // 2][:12].isdecimal():  # It is written as 20240131220500.
        texts = texts.str.replace(r"^(\d{8})(?=\d)", r"\1T", regex=True)
    if texts.str.match(r"\d{4}-|\d{8}").mean() > 0.5:
        seconds[texts.index] = _parsed(texts, "ISO8601")
    elif texts.str.match(r"\d+ days? ").mean() > 0.5:
        seconds[texts.index] = pd.to_timedelta(texts, errors="coerce").dt.total_seconds()
    if np.isnan(seconds[texts.index]).mean() > 0.1:
        seconds[texts.index] = _any_moments(texts, options, is_gps)
    bad = texts[np.isnan(seconds[texts.index])]
    if len(bad) > max(1, len(texts) / 10) or len(bad) == len(texts):
        words = f"{quoted(bad.iloc[0])} is not a time such as 2024-05-17 07:30:00.5"
        advice = "choose with --time-column or --frame-column"
        raise Question(words, advice, {"time_column": (), "frame_column": ()})
    return seconds[column.codes]


def _unit_of(times: Array, animals: Numbers, is_gps: bool) -> str:
    """Return the unit of `times` that state none. That is seconds, unless they are dates."""
    known = np.isfinite(times)
    if not known.any():
        return "s"
    middle = np.median(times[known][:: 1 + len(times) // 1000])
    for unit in ("ms", "us", "ns"):
        if _UNIX_SECONDS[0] < middle * SECONDS_IN[unit] < _UNIX_SECONDS[1]:
            return unit
    is_date = any(EXCEL_DAYS[0] < middle - start < EXCEL_DAYS[1] for start in (0, _MATLAB_START))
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


def _without_colons(times: Array) -> Array | None:
    """Return the seconds of `times` if they are a clock's, with 22:05:30 written as 220530."""

    def unevenness(values: Array) -> int:
        gaps = np.diff(np.sort(values))
        return int((np.abs(gaps - np.median(gaps)) > np.median(gaps) / 2 + 1).sum())

    def seconds_in(values: Array) -> Array:
        return 3600 * (values // 10_000) + 60 * (values // 100 % 100) + values % 100

    if not 100 <= np.nanmax(times, initial=0) < 240_000 or (times % 100 >= 60).any():
        return None
    distinct = np.unique(times[np.isfinite(times)])
    if len(distinct) < 3 or distinct[0] < 0 or (distinct % 10_000 >= 6000).any():
        return None
    if unevenness(_across_midnight(seconds_in(distinct), _DAY)) < unevenness(distinct):
        return _across_midnight(seconds_in(times), _DAY)
    return None


def may_count_frames(rows: Rows, options: ReadOptions) -> bool:
    """Return whether the times of `rows` are small whole numbers, which need not be seconds."""
    if isinstance(rows.times, Labels) or rows.time_unit or options.time_unit:
        return False
    times = np.nan_to_num(np.asarray(rows.times))
    return rows.unit != "degrees" and times.max() < _UNIX_SECONDS[0] and not (times % 1).any()


def seconds_of(rows: Rows, options: ReadOptions) -> Array:
    """Return the times of `rows` in seconds, with NaN for one that is missing or mangled."""
    if isinstance(rows.times, Labels):
        return _seconds_of_text(rows.times, options, rows.unit == "degrees")
    assert rows.times is not None
    unit = rows.time_unit or options.time_unit
    if not unit and (of_day := _without_colons(rows.times)) is not None:
        return of_day
    unit = unit or _unit_of(rows.times, rows.animals, rows.unit == "degrees")
    if unit not in SECONDS_IN:
        words = f"{unit!r} is no unit of time"
        raise Question(words, "choose one with --time-unit", {"time_unit": TIME_UNITS})
    seconds = rows.times * SECONDS_IN[unit]
    if SECONDS_IN[unit] == _DAY:  # A day's fraction is cut short after a few digits.
        is_whole = np.nanmax(np.abs(seconds - seconds.round()), initial=0) < 0.1
        return seconds.round(0 if is_whole else 3)
    return seconds
