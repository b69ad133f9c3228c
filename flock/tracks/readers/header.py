"""Finds the header of a table, below any title or comments."""

import re
from typing import NamedTuple

from flock.errors import InputError
from flock.tracks.readers import columns, text
from flock.tracks.readers.columns import Name

_MAX_LINES_ABOVE = 200


class Header(NamedTuple):
    """A table's `names`, its `layout`, the text `above` its data, and a `sample` of its rows."""

    names: list[Name]
    layout: text.Layout
    above: str
    sample: list[list[str]]

    def values(self, column: int) -> list[str]:
        """Return the sample's cells in that `column`, without the missing ones."""
        cells = (row[column] for row in self.sample if column < len(row))
        return [cell for cell in cells if cell.lower() not in text.MISSING]

    def has_fractions(self, column: int) -> bool:
        """Return whether the sample has numbers that are not whole in that `column`."""
        return any(text.is_number(c) and re.search(r"[.,]\d*[1-9]", c) for c in self.values(column))


def _names_in(line: str, separator: str) -> list[Name]:
    """Return the names in a `line` with that `separator`, which may be a comment."""
    if separator == text.SPACES:  # A unit belongs to the name before it.
        line = re.sub(r"\s+(?=[(\[])", "", line)
    return [
        columns.parsed(cell)
        for cell in text.split(re.sub(r"^\s*[#%]+ *(?=\w)", "", line), separator)
    ]


def _numbers_in(row: list[str]) -> int:
    """Return how many cells of `row` are numbers."""
    return sum(map(text.is_number, row))


def header_of(lines: list[str], x_column: str) -> Header:
    """Return the header among the first `lines` of a table, or raise InputError.

    It is the last line above the data that names positions, or that has the user's `x_column`.
    Failing that, it is the last that is as wide as the data, or else the columns are numbered.
    """
    separator = text.separator_of(lines)
    # A line that starts with # is a comment, unless that is part of an identity such as #7.
    rows = [[] if re.match(r"\s*#(?!\d)", line) else text.split(line, separator) for line in lines]
    if not (widths := [len(row) for row in rows if _numbers_in(row)]):
        raise InputError("it holds no rows of numbers, so it is no table of tracks")
    width, names, skip = max(set(widths), key=widths.count), list[Name](), 0
    for index, line in enumerate(lines[:_MAX_LINES_ABOVE]):
        if names and _numbers_in(rows[index]):
            names = columns.with_units(names, rows[skip]) if index > skip else names
            skip = index
            break
        found = _names_in(line, separator)
        written = [name.written for name in found]
        is_header = columns.positions_among(found) or (x_column and x_column in written)
        if is_header and len(found) >= width - 1 and _numbers_in(written) < 2:
            # R writes no name above its row names.
            has_row_names = len(found) < width and any(row[-1] for row in rows[index + 1 :] if row)
            names, skip = [columns.parsed("")] * has_row_names + found, index + 1
    if not names:
        counts = [_numbers_in(row) * (len(row) == width) for row in rows]
        skip = next(index for index, count in enumerate(counts) if count >= min(2, max(counts)))
        above = [row for row in rows[:skip] if len(row) == width]
        names = [*map(columns.parsed, above[-1] if above else map(str, range(1, width + 1)))]
    layout = text.layout_of(lines, separator, skip, max(width, len(names)))
    return Header(names, layout, "\n".join(lines[:skip]), rows[skip:])
