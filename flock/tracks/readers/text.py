"""Splits a table of text into columns, quickly and in pieces, whatever its separator."""

import codecs
import csv
import io
import math
import re
from collections.abc import Iterator, Sequence
from itertools import count
from pathlib import Path
from typing import NamedTuple

import numpy as np

from flock.core.parsing import quoted
from flock.core.vectors import Array
from flock.errors import InputError
from flock.storage.files import decode
from flock.tracks.data import Numbers, check_size
from flock.tracks.readers.rows import Progress

SPACES = " "  # As a separator, this stands for any run of spaces and tabs.
_PIECE_BYTES, _HEAD_BYTES, _MAX_LINE_BYTES = 4_000_000, 200_000, 4_000_000
MISSING = {"", "na", "n/a", "#n/a", "<na>", "nan", "null", "none", "-", "–", "—", "?", "."}
_AS_NAN = {spelling: "nan" for word in MISSING for spelling in (word, word.upper(), word.title())}
_NUMBER = re.compile(r"[-+−]?(\d[\d.,'’\s]*|[.,]\d+)([eE][-+]?\d+)?")
_GROUPED = r"[-+]?[1-9]\d{0,2}(MARK\d{3})+"


class Layout(NamedTuple):
    """How a table is written: its `width` in cells, and the lines to `skip` before its data."""

    separator: str
    has_decimal_comma: bool
    skip: int
    width: int


class Labels(NamedTuple):
    """A column of text, as each row's index in the list of its distinct `texts`."""

    codes: Numbers
    texts: list[str]


def _pieces(path: Path, size: int) -> Iterator[tuple[str, float]]:
    """Yield the file at `path` as whole lines of about `size` bytes, with the share read."""
    total = max(path.stat().st_size, 1)
    with path.open("rb") as file:
        start = file.read(4)
        is_wide = 0 in start[:2] or start.startswith((codecs.BOM_UTF16_LE, codecs.BOM_UTF16_BE))
        file.seek(0)
        if is_wide:  # UTF-16 cannot be cut at any line end, and is too rare to be worth it.
            stream = io.StringIO(decode(file.read(64 * size)))
            if size == _PIECE_BYTES and file.read(1):
                raise InputError("it is too large for UTF-16; save it as UTF-8")
            while text := stream.read(size) + stream.readline():
                yield text, 0.5
            return
        waiting = b""
        while data := file.read(size):
            waiting += data
            # A carriage return at the very end may be the first half of a line end.
            end = max(waiting.rfind(b"\n"), waiting.rfind(b"\r", 0, -1)) + 1
            if b"\0" in data or (not end and len(waiting) > _MAX_LINE_BYTES):
                raise InputError("it is not a table of text, or is damaged")
            if end:
                yield decode(waiting[:end]), file.tell() / total
                waiting = waiting[end:]
        if waiting:
            yield decode(waiting), 1.0


def first_lines(path: Path) -> list[str]:
    """Return the first lines of the file at `path`, which are enough to tell its layout."""
    lines: list[str] = []
    for text, _ in _pieces(path, _HEAD_BYTES):
        lines += text.removesuffix("\n").split("\n")
        if len(lines) > 20:
            break
    return lines[:2000]


def split(line: str, separator: str) -> list[str]:
    """Return the cells of one `line` with that `separator`, without quotes or outer spaces."""
    if separator == SPACES:
        line = line.strip().replace("\t", " ")
    if '"' not in line:
        return line.split() if separator == SPACES else [c.strip() for c in line.split(separator)]
    return [
        cell.strip()
        for cell in next(csv.reader([line], delimiter=separator, skipinitialspace=True), [])
    ]


def is_number(cell: str) -> bool:
    """Return whether `cell` looks like a number, however its marks are to be read."""
    return bool(_NUMBER.fullmatch(cell))


def separator_of(lines: Sequence[str]) -> str:
    """Return the separator that makes the most numbers of the last of the `lines`."""

    def score(separator: str) -> float:
        cells = [cell for line in lines[-50:] for cell in split(line[:5000], separator)]
        return sum(1 if is_number(cell) else -0.01 for cell in cells)

    # A decimal comma splits into two numbers, so a comma counts only if a header has it as well.
    headers = [line for line in lines[:50] if len(re.findall(r"[^\W\d]+", line)) >= 2]
    choices = ["\t", ";", "|", SPACES]
    choices[3:3] = [","] * (not headers or any("," in line for line in headers))
    rows = [line for line in lines[-50:] if line.strip()]
    evident = [s for s in choices[:3] if sum(s in line for line in rows) > len(rows) / 2]
    return max(evident or choices, key=score)


def layout_of(lines: Sequence[str], separator: str, skip: int, width: int) -> Layout:
    """Return the layout of a table whose first `lines` are given, with its decimal mark.

    `separator`, `skip` and `width` are as in `Layout`. If every number could be read either way, as
    1,234 can, a comma is a decimal mark unless it is the separator too.
    """
    cells = [
        c for line in lines[skip : skip + 300] for c in split(line, separator)[:200] if is_number(c)
    ]

    def is_decimal(mark: str) -> bool:
        """Return whether some cell can only be read with that decimal `mark`."""
        grouped = _GROUPED.replace("MARK", re.escape(mark))
        last = re.compile(rf"{re.escape(mark)}\d+([eE][-+]?\d+)?$")
        return any(
            c.count(mark) == 1 and last.search(c) and not re.fullmatch(grouped, c) for c in cells
        )

    by_default = separator != "," and any("," in cell for cell in cells) and not is_decimal(".")
    return Layout(separator, is_decimal(",") or by_default, skip, width)


def _careful_number(cell: str, has_decimal_comma: bool) -> float:
    """Return the number in a `cell` that may have thousands marks, or raise ValueError."""
    if (cell := cell.strip().replace("−", "-")).lower() in MISSING:
        return math.nan
    thousands, decimal = (".", ",") if has_decimal_comma else (",", ".")
    whole, mark, fraction = cell.partition(decimal)
    if re.fullmatch(_GROUPED.replace("MARK", rf"[{thousands}'’\s]"), whole):
        whole = re.sub(r"[^-+\d]", "", whole)
    return float(whole + "." * bool(mark) + fraction)


def _numbers(cells: list[str], has_decimal_comma: bool) -> Array:
    """Return `cells` as numbers, with NaN if missing. ValueError gives the index of a bad one."""
    plain = cells
    if has_decimal_comma:
        joined = "\n".join(cells)
        plain = ["?!"] if "." in joined else joined.replace(",", ".").split("\n")
    for attempt in (plain, map(_AS_NAN.get, plain, plain)):
        try:
            return np.fromiter(map(float, attempt), float, len(cells))
        except ValueError:
            continue
    found = np.empty(len(cells))
    for index, cell in enumerate(cells):
        try:
            found[index] = _careful_number(cell, has_decimal_comma)
        except ValueError:
            raise ValueError(index) from None
    return found


def _cells(text: str, layout: Layout, header: str) -> tuple[list[str], Sequence[int]]:
    """Split whole lines of `text`. Return their cells in one list, and each row's line from 0.

    Each row has `layout.width` cells and one more. Blank lines, comments and repeats of the
    `header` are left out, and a line with too many cells raises ValueError with its index.
    """
    separator, width = layout.separator, layout.width
    if not ('""' in text or "#" in text or (header and header in text)):
        # Most tables can be split at one stroke. The count of cells shows whether this one could.
        plain, rows = text.replace('"', ""), list(range(text.count("\n")))
        if "\n\n" in text or text.startswith("\n"):
            rows = [number for number, line in enumerate(text.split("\n")) if line]
            plain = "\n".join([*filter(None, plain.split("\n")), ""])
        marked = plain.replace("\n", f"{separator}\0{separator}")
        cells = marked.split() if separator == SPACES else marked.split(separator)[:-1]
        ends = cells[width :: width + 1]
        if len(cells) == len(rows) * (width + 1) and ends.count("\0") == len(rows):
            return cells, rows
    lines = text.replace("\t", " ").split("\n") if separator == SPACES else text.split("\n")
    lines = [line.strip() for line in lines] if separator == SPACES else lines
    reader, cells, numbers = csv.reader(lines, delimiter=separator, skipinitialspace=True), [], []
    for row in reader:
        line = lines[reader.line_num - 1]
        if len(row) != width:
            if not "".join(row[:width]).strip() or line.lstrip().startswith("#"):
                continue
            if "".join(row[width:]).strip():
                raise ValueError(reader.line_num - 1)
            row = (row + [""] * width)[:width]
        if line != header and not (line.startswith("# ") or line.startswith("##")):
            cells += row
            cells.append("")
            numbers.append(reader.line_num - 1)
    return cells, numbers


def read_columns(
    path: Path,
    layout: Layout,
    numeric: Sequence[int],
    labelled: Sequence[int],
    animals_a_row: int,
    progress: Progress,
) -> tuple[dict[int, Array], dict[int, Labels]]:
    """Read some columns of a table, or raise an InputError that names the line at fault.

    Args:
        path: The file.
        layout: How it is written.
        numeric: The columns to read as numbers, counted from 0.
        labelled: The columns to read as text.
        animals_a_row: How many positions a row holds, for the limit on those.
        progress: A function that is given the share of the file that has been read.

    Returns:
        The numeric columns and the others, by their numbers.
    """
    numbers: dict[int, list[Array]] = {column: [np.zeros(0)] for column in numeric}
    codes: dict[int, list[Numbers]] = {column: [np.zeros(0, np.int32)] for column in labelled}
    known: dict[int, dict[str, int]] = {column: {} for column in labelled}
    line, rows, header, stride = 0, 0, "", layout.width + 1
    for text, share in _pieces(path, _PIECE_BYTES):
        if (skipped := layout.skip - line) > 0:
            *above, text = text.split("\n", skipped)
            line, header = line + len(above), above[-1] if above else header
        text = text if text.endswith("\n") or not text else text + "\n"
        try:
            cells, lines = _cells(text, layout, header)
        except ValueError as error:
            raise InputError(
                f"line {line + error.args[0] + 1} has more than {layout.width} cells"
            ) from None
        check_size((rows := rows + len(lines)) * animals_a_row)
        for column, pieces in numbers.items():
            try:
                pieces.append(_numbers(own := cells[column::stride], layout.has_decimal_comma))
            except ValueError as error:
                place = f"line {line + lines[error.args[0]] + 1}, column {column + 1}"
                raise InputError(f"{place}: {quoted(own[error.args[0]])} is not a number") from None
        for column, table in known.items():
            own = cells[column::stride]
            table.update(zip([c for c in dict.fromkeys(own) if c not in table], count(len(table))))
            codes[column].append(np.fromiter(map(table.__getitem__, own), np.int32, len(own)))
        line += text.count("\n")
        progress(share)
    labels = {c: Labels(np.concatenate(codes[c]), [t.strip() for t in known[c]]) for c in labelled}
    return {column: np.concatenate(pieces) for column, pieces in numbers.items()}, labels
