"""Reads any ordinary table of tracks, long or wide. PeTrack's files and GPS logs are such."""

import re
from collections.abc import Sequence
from pathlib import Path
from typing import NamedTuple

import numpy as np

from flock.core.vectors import Array
from flock.errors import InputError
from flock.tracks.readers import columns, identity, text, times
from flock.tracks.readers.clock import ONE_FRAME
from flock.tracks.readers.columns import Name, Position
from flock.tracks.readers.header import Header, header_of
from flock.tracks.readers.rows import Progress, ReadOptions, Rows, stated_rate

_MAX_IDENTITY_COLUMNS = 8


def _positions(header: Header, options: ReadOptions) -> list[Position]:
    """Return the sets of coordinates in a table with that `header`, as `options` may give them."""
    names, found = header.names, columns.positions_among(header.names)
    if options.x_column or options.y_column:
        x = columns.column_given("--x-column", options.x_column or "x", names)
        y = columns.column_given("--y-column", options.y_column or "y", names)
        if x is None or y is None:
            raise InputError("--x-column and --y-column cannot be none")
        z = next((each.columns[2:] for each in found if each.columns[:2] == (x, y)), ())
        found = [Position("", (x, y, *z), columns.is_longitude(names[x]))]
    if not found:
        raise InputError(
            f"it has no columns of positions, only {columns.listed(names)}: name them with "
            "--x-column and --y-column"
        )
    if options.z_column:
        if (z_column := columns.column_given("--z-column", options.z_column, names)) is None:
            return [each._replace(columns=each.columns[:2]) for each in found]
        only = _single_position(found, names)
        return [only._replace(columns=(*only.columns[:2], z_column))]
    if "petrack" in header.above.lower():  # Its z is a person's height.
        return [each._replace(columns=each.columns[:2]) for each in found]
    return found


def _single_position(found: list[Position], names: Sequence[Name]) -> Position:
    """Return the one of the sets `found` that is the position of a long table with `names`."""
    plain = [each for each in found if not each.label] or found
    if len(plain) > 1:
        choices = columns.listed([names[each.columns[0]] for each in plain])
        raise InputError(f"each of {choices} could be x: choose with --x-column and --y-column")
    return plain[0]


class _Clock(NamedTuple):
    """The columns that say when a row was recorded. Each list may be empty.

    Attributes:
        frame: That of frame numbers.
        time: That of times as numbers, of which each is `seconds_in_unit`.
        moments: Those of dates and clock times, which add up.
    """

    frame: list[int]
    time: list[int]
    moments: list[int]
    seconds_in_unit: float = 1.0

    @property
    def columns(self) -> list[int]:
        """All of them."""
        return self.frame + self.time + self.moments


def _clock_columns(header: Header, options: ReadOptions) -> _Clock:
    """Return the columns of frames and times in a table with that `header`, under `options`."""

    def find(kind: str, given: str) -> list[int]:
        """Return the column of that `kind`, or the one `given` by the user, if there is any."""
        return [] if (c := columns.clock_column(kind, given, header.names)) is None else [c]

    def in_words(found: list[int]) -> list[int]:
        """Return those of the columns `found` that hold dates or clock times."""
        return [column for column in found if any(map(times.is_moment, header.values(column)))]

    time_is_given = options.time_column.lower() not in ("", "none")
    frame = find("frame", options.frame_column or "none" * time_is_given)
    time = [column for column in find("time", options.time_column) if column not in frame]
    if time and not options.frame_column:  # A column called step may hold the lengths of steps.
        frame = [column for column in frame if header.values(column)]
        frame = [column for column in frame if not header.has_fractions(column)]
    if in_words(time) or not (time or options.time_column):
        has_date = any(re.search(r"\d[-/.]\d+[-/.]", c) for t in time for c in header.values(t))
        return _Clock(frame, [], [*([] if has_date else in_words(find("date", ""))), *time])
    unit = header.names[time[0]].unit or "s" if time else "s"
    if unit.startswith("frame"):
        return _Clock(frame or time, [], [])
    if unit not in columns.SECONDS_IN:
        raise InputError(f"{unit!r} is no unit of time: give that column as --frame-column")
    return _Clock(frame, time, [], columns.SECONDS_IN[unit])


def _identity_candidates(
    header: Header, options: ReadOptions, clock: _Clock, used: Sequence[int]
) -> list[int]:
    """Return the column of identities in `options`, or else those of `header` that might be.

    They hold names or whole numbers that recur as the `clock` goes on, and are not `used` already.
    """
    if options.id_column:
        given = columns.column_given("--id-column", options.id_column, header.names)
        return [] if given is None else [given]

    def is_measured(column: int) -> bool:
        """Return whether that `column` has fractions, and is not plainly called id, tag or such."""
        is_plain = likely[column] and len(header.names[column].words) == 1
        return not is_plain and header.has_fractions(column)

    def never_recurs(column: int) -> bool:
        """Return whether that `column` has a new value in every row, as an index has."""
        values, spans_frames = (
            header.values(column),
            any(len(set(header.values(c))) > 2 for c in clock.columns),
        )
        return spans_frames and len(values) == len(set(values)) > 500

    others = (column for column in range(len(header.names)) if column not in used)
    likely = {column: columns.may_be_identity(header.names[column]) for column in others}
    found = [column for column in likely if not (is_measured(column) or never_recurs(column))]
    return sorted(found, key=lambda column: not likely[column])[:_MAX_IDENTITY_COLUMNS]


def _rows_of_sets(found: Sequence[Position], values: dict[int, Array]) -> Rows:
    """Return untimed rows in which each set of coordinates `found` in `values` is one animal."""
    d, labels = min(len(each.columns) for each in found), [each.label for each in found]
    places = np.array([[values[column] for column in each.columns[:d]] for each in found])
    is_labelled = all(labels) and len(set(labels)) == len(labels)
    names = labels if is_labelled else [str(number + 1) for number in range(len(found))]
    animals = np.tile(np.arange(len(found), dtype=np.int32), places.shape[2])
    return Rows("Table", names, animals, places.transpose(2, 0, 1).reshape(-1, d))


def _add_stated_facts(rows: Rows, header: Header, found: Sequence[Position]) -> None:
    """Add to `rows` the rate, unit and program that `header` gives, for the sets `found`."""
    stated = re.search(r"(?i)(?:frame ?rate|fps)\s*[:=]\s*(\d+[.,]?\d*)", header.above)
    units = {header.names[column].unit for each in found for column in each.columns} - {""}
    if len(units) > 1 and not found[0].is_gps:
        raise InputError(f"its coordinates are in different units: {' and '.join(sorted(units))}")
    rows.fps = stated_rate(stated and stated[1].replace(",", "."))
    rows.unit = "degrees" if found[0].is_gps else next(iter(units), "")
    if [name.written for name in header.names[:3]] == ["seconds", "x1", "y1"]:
        rows.layout, rows.unit = "idtracker.ai table", "px"
    elif "petrack" in header.above.lower():
        rows.layout = "PeTrack"
    rows.y_down = rows.unit == "px"
    rows.notes += ["decimal commas"] * header.layout.has_decimal_comma


def read(path: Path, options: ReadOptions, progress: Progress) -> Rows:
    """Return the rows of the table at `path`, read as `options` say, and report `progress`."""
    header = header_of(text.first_lines(path), options.x_column)
    names, found, clock = header.names, _positions(header, options), _clock_columns(header, options)
    if not clock.columns and len(found) == 1:
        raise InputError(
            f"it has no column of times or frames, only {columns.listed(names)}: name one with "
            "--time-column or --frame-column"
        )
    numeric = [*clock.frame, *clock.time, *(column for each in found for column in each.columns)]
    candidates = _identity_candidates(header, options, clock, numeric + clock.moments)
    given = header.layout, numeric, clock.moments + candidates, len(found)
    values, labels = text.read_columns(path, *given, progress)

    if not any(np.isfinite(values[z]).any() for each in found for z in each.columns[2:]):
        found = [each._replace(columns=each.columns[:2]) for each in found]
    frames = values[clock.frame[0]] if clock.frame else None
    parts = [values[column] * clock.seconds_in_unit for column in clock.time]
    parts += [times.seconds_of(labels[column], len(clock.moments) > 1) for column in clock.moments]
    seconds = np.sum(parts, axis=0) if parts else None
    if not clock.columns:
        frames = np.arange(float(len(values[numeric[0]])))
    when = np.asarray(seconds if frames is None else frames)
    if not (timed := np.isfinite(when)).any():
        raise InputError(f"{columns.listed([names[c] for c in clock.columns])} holds no times")
    if not (ranks := np.unique(when[timed], return_inverse=True)[1]).any():
        raise InputError(ONE_FRAME)

    # A table is wide if it has a row for each time, and its sets of coordinates are of one kind.
    is_long = ranks.max() + 1 < 0.9 * len(ranks) or bool(options.id_column and candidates)
    named = (labels[c].texts for c in candidates if columns.may_be_identity(names[c]))
    is_long |= any(1 < len(texts) < 0.5 * len(ranks) for texts in named)
    if is_long or columns.are_of_one_animal(found):
        found = [_single_position(found, names)]
    rows, owner = _rows_of_sets(found, values), None
    rows.frames, rows.times = (c if c is None else c.repeat(len(found)) for c in (frames, seconds))
    if len(found) == 1:
        rows.names, owners = [path.stem], {c: identity.tidied(labels[c]) for c in candidates}
        if options.id_column:
            owner = next(iter(candidates), None)
        else:
            with_time = {c: each._replace(codes=each.codes[timed]) for c, each in owners.items()}
            owner = identity.identity_column(with_time, names, ranks, rows.positions[timed])
        if owner is not None:
            codes, rows.names = owners[owner]
            rows.animals = codes
    elif lone := columns.without_partner(names, found):
        rows.notes.append(f"{columns.listed(lone)} left out for lack of the other coordinate")
    used = [*([] if owner is None else [owner]), *clock.columns, *found[0].columns]
    rows.columns = ", ".join(names[column].written for column in used) + ", …" * (len(found) > 1)
    _add_stated_facts(rows, header, found)
    return rows
