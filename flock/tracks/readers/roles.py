"""Tells which columns of a table hold the positions and the times."""

import re
from collections.abc import Sequence
from dataclasses import replace
from typing import NamedTuple

from flock.errors import InputError
from flock.tracks.readers import columns
from flock.tracks.readers.cells import Table, is_number
from flock.tracks.readers.columns import Name, Position, question
from flock.tracks.readers.options import ReadOptions
from flock.tracks.readers.times import EXCEL_DAYS

BodyPart = tuple[int, int, int | None]  # the columns of x, y and any score
_DATE = re.compile(r"\d[-/.]\d+[-/.]|[^\W\d]{3}\W+\d")
_STAMP = re.compile(r"(19|20)\d\d[01]\d[0-3]\d(T?[0-2]\d[0-5]\d([0-5]\d(\.\d+)?)?Z?)?")
_CALENDAR = ("year", "month", "day", "hour|hr", "minute|min", "second|seconds|sec")


def with_known_columns(table: Table, options: ReadOptions) -> ReadOptions:
    """Return `options` with the columns of the tracker of `table`, where the user gave none."""
    tracker, known = table.tracker, {}
    roles = {"id": tracker.identity, "x": tracker.x, "y": tracker.y}
    if not (options.time_column or options.frame_column):
        roles |= {"time": tracker.time, "frame": tracker.frame}
    for role, keys in roles.items():
        column = table.column(keys)
        if keys == "none":
            known[f"{role}_column"] = keys
        elif column is not None and table.values(column):
            known[f"{role}_column"] = str(column + 1)
    if not tracker.z_counts:
        known["z_column"] = "none"
    return replace(options, **{k: v for k, v in known.items() if not getattr(options, k)})  # type: ignore[arg-type]


def body_parts(table: Table) -> list[BodyPart]:
    """Return the body parts in `table`, if its tracker follows those."""
    written = {name.written: column for column, name in enumerate(table.names)}
    parts = [name.removesuffix(".x") for name in written if name.endswith(".x")]
    if not table.tracker.min_likelihood:
        return []
    return [(written[f"{p}.x"], written[f"{p}.y"], written.get(f"{p}.score")) for p in parts]


def positions_in(table: Table, options: ReadOptions) -> list[Position]:
    """Return the sets of coordinates in `table`, as `options` may give them."""
    names, found = table.names, columns.positions_among(table.names)
    if options.x_column or options.y_column:
        x = columns.column_given("x_column", options.x_column or "x", names)
        y = columns.column_given("y_column", options.y_column or "y", names)
        if x is None or y is None or x == y:
            raise question("x and y must be two columns", "x_column", "y_column")
        z = next((each.columns[2:] for each in found if each.columns[:2] == (x, y)), ())
        found = [Position("", (x, y, *z), columns.is_longitude(names[x]))]
    if not found:
        words = f"it has no columns of positions, only {columns.listed(names)}"
        raise question(words, "x_column", "y_column")
    if not options.z_column:
        return found
    if (z_column := columns.column_given("z_column", options.z_column, names)) is None:
        return [each._replace(columns=each.columns[:2]) for each in found]
    only = single_position(found, names)
    return [only._replace(columns=(*only.columns[:2], z_column))]


def single_position(found: list[Position], names: Sequence[Name]) -> Position:
    """Return the one of the sets `found` that is the position of a long table with `names`."""
    plain = [each for each in found if not each.label] or found
    if len(plain) > 1:
        choices = columns.listed([names[each.columns[0]] for each in plain])
        raise question(f"each of {choices} could be x", "x_column", "y_column")
    return plain[0]


def unit_of(found: Sequence[Position], names: Sequence[Name]) -> str:
    """Return the unit of length that the `names` of the sets `found` state, if any."""
    if found[0].is_gps:
        return "degrees"
    units = {names[column].unit for each in found for column in each.columns} - {""}
    if len(units) > 1:
        raise InputError(f"its coordinates are in different units: {' and '.join(sorted(units))}")
    return next(iter(units), "")


class Clock(NamedTuple):
    """The columns that say when a row was recorded. Each list may be empty.

    Attributes:
        frame: That of frame numbers.
        numbers: Those of times as numbers, which add up, and are in that `unit` if it is known.
        texts: Those of dates and clock times, or of a year, month, day, hour and so on.
    """

    frame: list[int]
    numbers: list[int]
    texts: list[int]
    unit: str = ""

    @property
    def columns(self) -> list[int]:
        """All of them."""
        return self.frame + self.numbers + self.texts


def _clock_column(table: Table, kind: str, given: str) -> list[int]:
    """Return the column of the `kind` "time", "date" or "frame", or else the one `given`."""
    option = "frame_column" if kind == "frame" else "time_column"
    if given:
        column = columns.column_given(option, given, table.names)
        return [] if column is None else [column]
    candidates = reversed(columns.clock_candidates(kind, table.names))
    # An index may be saved beside the column that it was made from.
    found = sorted({tuple(table.values(column)): column for column in candidates}.values())
    if len(found) > 1:
        choices = columns.listed([table.names[column] for column in found])
        raise question(f"each of {choices} could be the {kind}", option)
    return found


def _is_text(table: Table, column: int) -> bool:
    """Return whether most of that `column` is dates or clock times."""
    cells = table.values(column)
    dated = [":" in cell or bool(_DATE.search(cell) or _STAMP.fullmatch(cell)) for cell in cells]
    return 2 * sum(dated) > len(cells)


def _lies_within(table: Table, column: int, low: float, high: float) -> bool:
    numbers = [re.split(r"[.,]", cell)[0] for cell in table.values(column) if is_number(cell)]
    return bool(numbers) and all(n.isdecimal() and low <= int(n) < high for n in numbers)


def _is_time_of_day(table: Table, column: int) -> bool:
    """Return whether that `column` counts the day's fraction, or has 22:05:30 as 220530."""
    cells, pattern = table.values(column), r"0([.,]\d+)?"
    if any(len(cell) > 7 for cell in cells) and all(re.fullmatch(pattern, c) for c in cells):
        return True
    is_clock = all(re.fullmatch(r"([012]?\d[0-5]\d|[0-5]?\d)?[0-5]\d|\d", c) for c in cells)
    return is_clock and any(len(cell) > 4 for cell in cells)


def clock_in(table: Table, options: ReadOptions) -> Clock:
    """Return the columns of frames and times in `table`, as `options` may give them."""
    is_time_given = options.time_column.lower() not in ("", "none")
    frame = _clock_column(table, "frame", options.frame_column or ("none" if is_time_given else ""))
    calendar = [*map(table.column, _CALENDAR)]
    if None not in calendar[:5] and not options.time_column:
        return Clock(frame, [], [column for column in calendar if column is not None])
    time = [c for c in _clock_column(table, "time", options.time_column) if c not in frame]
    if time and not options.frame_column:  # A column called step may hold the lengths of steps.
        frame = [c for c in frame if table.values(c) and not table.has_fractions(c)]
    if time and _is_text(table, time[0]):
        if any(_DATE.search(cell) or _STAMP.match(cell) for cell in table.values(time[0])):
            return Clock(frame, [], time)
        dates = [c for c in _clock_column(table, "date", "") if table.values(c) and c not in time]
        return Clock(frame, [], dates + time)
    if not options.time_column and (not time or _lies_within(table, time[0], 0, 1)):
        dates = _clock_column(table, "date", "")
        if dates and _lies_within(table, dates[0], *EXCEL_DAYS):
            return Clock(frame, dates + time, [], "days")
        if dates and not time and _is_text(table, dates[0]):
            return Clock(frame, [], dates)
    if not time:
        return Clock(frame, [], [])
    name = table.names[time[0]]
    if not (options.time_unit or name.unit) and _is_time_of_day(table, time[0]):
        dates = [c for c in columns.clock_candidates("date", table.names) if _is_text(table, c)]
        if dates:
            return Clock(frame, [], [dates[0], *time])
    unit = options.time_unit or name.unit or ("s" if name.key in columns.SECONDS_IN else "")
    if unit.startswith("frame"):
        return Clock(frame or time, [], [])
    return Clock(frame, time, [], unit)
