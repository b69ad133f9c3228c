"""Finds the separator of a table of text, and its header below any title or comments."""

import csv
import re
from collections.abc import Sequence
from typing import NamedTuple

from flock.tracks.readers import columns
from flock.tracks.readers.cells import MISSING, is_number
from flock.tracks.readers.columns import Name
from flock.tracks.readers.rows import NoTracks

SPACES = " "  # As a separator, this stands for any run of spaces and tabs.
MAX_LINES_ABOVE = 200


class Header(NamedTuple):
    """A table's `names`, its `separator`, the lines to `skip`, and the `rows` of cells below."""

    names: list[Name]
    separator: str
    skip: int
    rows: list[list[str]]


def split(line: str, separator: str) -> list[str]:
    """Return the cells of one `line` with that `separator`, without quotes or outer spaces."""
    if separator == SPACES:
        line = line.strip().replace("\t", " ")
    cells = next(csv.reader([line], delimiter=separator, skipinitialspace=True), [])
    return [cell.strip() for cell in cells]


def _separator_of(lines: Sequence[str]) -> str:
    """Return the separator that makes the most numbers of the last of the `lines`."""
    rows = [line[:5000] for line in lines if line.strip()][-100:]

    def score(separator: str) -> float:
        cells = [cell for line in rows for cell in split(line, separator)]
        return sum(1 if is_number(cell) else -0.01 for cell in cells)

    evident = [mark for mark in "\t;|" if sum(mark in line for line in rows) > len(rows) / 2]
    # A decimal comma splits into two numbers, so a comma counts only if a header has it as well.
    headers = [line for line in lines[:50] if len(re.findall(r"[^\W\d]+", line)) >= 2]
    if headers and not any("," in line for line in headers):
        return max(evident or ["\t", ";", "|", SPACES], key=score)
    commas = rows[len(rows) // 2].count(",") if rows else 0
    alike = (line for line in headers if line.count(",") == commas)
    if not evident and any(columns.positions_among(_names_in(line, ",")) for line in alike):
        return ","  # Spaces might make more numbers, as of 1 Mar 2024.
    return max(evident or ["\t", ";", "|", ",", SPACES], key=score)


def _names_in(line: str, separator: str) -> list[Name]:
    """Return the names in a `line` with that `separator`, which may be a comment."""
    line = re.sub(r"^\s*[#%]+ *(?=\w)", "", line)
    if separator == SPACES or (separator == "\t" and "\t" not in line):
        # A unit belongs to the name before it.
        line, separator = re.sub(r"\s+(?=[(\[])", "", line), SPACES
    return [columns.parsed(cell) for cell in split(line, separator)]


def _numbers_in(row: Sequence[str]) -> int:
    return sum(map(is_number, row))


def _is_of_gaps(row: Sequence[str], width: int) -> bool:
    return len(row) >= width and all(cell.lower() in MISSING for cell in row)


def header_of(lines: list[str], x_column: str) -> Header:
    """Return the header of a table, given its first `lines` and some later ones.

    It is the last line above the data that names positions, or that has the user's `x_column`.
    Failing that, it is the last that is as wide as the data, or else the columns are numbered.
    """
    separator = _separator_of(lines)
    # A line that starts with # is a comment, unless that is part of an identity such as #7.
    rows = [[] if re.match(r"\s*#(?!\d)", line) else split(line, separator) for line in lines]
    if not (widths := [len(row) for row in rows if _numbers_in(row)]):
        raise NoTracks("it holds no rows of numbers, so it is no table of tracks")
    width, names, skip = max(set(widths), key=widths.count), list[Name](), 0
    for index, line in enumerate(lines[:MAX_LINES_ABOVE]):
        if names and _numbers_in(rows[index]):
            for units in rows[skip:index]:
                names = columns.with_units(names, units)
            while index > skip and _is_of_gaps(rows[index - 1], width):
                index -= 1
            skip = index
            break
        found = _names_in(line, separator)
        written = [name.written for name in found]
        is_header = columns.positions_among(found) or (x_column and x_column in written)
        if is_header and len(found) >= width - 1 and _numbers_in(written) < 2:
            names, skip = found, index + 1
            if len(found) < width and any(row[-1] for row in rows[skip:] if row):
                names = [columns.parsed(""), *found]  # R writes no name above its row names.
    if not names:
        counts = [_numbers_in(row) if len(row) == width else 0 for row in rows]
        skip = next(index for index, count in enumerate(counts) if count >= min(2, max(counts)))
        above = [row for row in rows[:skip] if len(row) == width]
        names = [*map(columns.parsed, above[-1] if above else map(str, range(1, width + 1)))]
    names += [columns.parsed("")] * (width - len(names))
    return Header(names, separator, skip, [row for row in rows[skip:] if row])
