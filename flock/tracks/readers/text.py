"""Reads a table of text, which pandas parses once its separator and header are known."""

import contextlib
import gzip
import io
import json
import re
from collections.abc import Collection, Iterable, Sequence
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from flock.core.parsing import quoted
from flock.core.vectors import Array
from flock.errors import InputError
from flock.storage.files import decode
from flock.tracks.data import check_size
from flock.tracks.readers import MAX_BYTES, deeplabcut, table
from flock.tracks.readers.cells import MISSING, Columns, Table, labels_of
from flock.tracks.readers.header import MAX_LINES_ABOVE, SPACES, header_of, split
from flock.tracks.readers.options import ReadOptions
from flock.tracks.readers.rows import NoTracks, Progress, Rows, stated_rate
from flock.tracks.readers.trackers import tracker_of

_LINES_SAMPLED, _MAX_HEAD_BYTES = 100, 1_000_000
_NAN_SPELLINGS = [spelt for word in MISSING for spelt in (word, word.upper(), word.title(), "NaN")]
_GROUPED = r"[-+]?[1-9]\d{0,2}(?:MARK\d{3})+"


def _sample_of(data: bytes) -> list[str]:
    """Return the first lines of `data`, and then runs of lines from all through the rest."""
    stream = io.BytesIO(data)
    lines = stream.readlines(_MAX_HEAD_BYTES // 20)
    while len(lines) < MAX_LINES_ABOVE and stream.tell() < min(len(data), _MAX_HEAD_BYTES):
        lines.append(stream.readline())
    del lines[MAX_LINES_ABOVE:]
    stream.seek(start := sum(map(len, lines)))
    for place in np.linspace(start, len(data), _LINES_SAMPLED // 2, endpoint=False).astype(int):
        if place > stream.tell():
            stream.seek(place)
            stream.readline()
        lines += [stream.readline(), stream.readline()]
    return [line.decode().removesuffix("\n") for line in lines if line]


class _Reporting(io.BytesIO):
    """Bytes that give `progress` the share of them that has been read."""

    def __init__(self, data: bytes, progress: Progress) -> None:
        super().__init__(data)
        self._size, self._progress = len(data), progress

    def read1(self, size: int | None = -1) -> bytes:
        self._progress(self.tell() / self._size)
        return super().read1(size)


def _is_decimal(mark: str, cells: Iterable[pd.Series]) -> bool:
    """Return whether some of the `cells` can only be read with that decimal `mark`."""
    mark = re.escape(mark)
    grouped = _GROUPED.replace("MARK", mark)
    pattern = rf"(?!{grouped}$)[^{mark}]*{mark}\d+(?:[eE][-+]?\d+)?"
    return any(column.str.fullmatch(pattern).any() for column in cells)


def _careful_numbers(cells: pd.Series, decimal: str) -> Array:
    """Return `cells` that may have thousands marks as numbers, or NaN."""
    thousands = "." if decimal == "," else ","
    marks, cells = rf"[{thousands}'’\s]", cells.str.replace("−", "-")
    is_grouped = cells.str.fullmatch(_GROUPED.replace("MARK", marks) + rf"(?:[{decimal}]\d*)?")
    cells = cells.mask(is_grouped, cells[is_grouped].str.replace(marks, "", regex=True))
    cells = cells.mask(cells.str.contains(thousands, regex=False), "")
    return pd.to_numeric(cells.str.replace(",", "."), errors="coerce").to_numpy(float)


class TextTable(Table):
    """The table in the `text` of a file with that `name`.

    `x_column` is the user's name for x, by which the header may be known. `progress` is given the
    share that has been parsed.
    """

    def __init__(self, name: str, text: str, x_column: str, progress: Progress) -> None:
        if "\0" in text:
            raise NoTracks("it is not a table of text, or is damaged")
        data = text.encode()
        lines = _sample_of(data)
        names, self._separator, self._skip, sample = header_of(lines, x_column)
        tracker = tracker_of(name, "\n".join(line[:2000] for line in lines[: self._skip + 1]))
        stem = Path(name.removesuffix(".gz")).stem
        super().__init__(stem, tracker, names, sample, "\n".join(lines[: self._skip]))
        self.rows_above = [split(line, self._separator) for line in lines[: self._skip]]
        self._progress = progress
        # Our own header has one more name, so that a line with too many cells shows.
        header = self._separator.join(map(str, range(len(names) + 1))).encode()
        start = len(self.above.encode()) + 1 if self._skip else 0
        self._data = self._without_comments(
            b"".join([header, b"\n", memoryview(data)[start:], b"\n"])
        )
        check_size(self._data.count(b"\n") - 3)

    def _without_comments(self, data: bytes) -> bytes:
        """Return `data` with blank lines in place of comments, and of repeats of the header."""

        def unless_comment(match: re.Match[bytes]) -> bytes:
            line = match[0].decode().strip()
            is_row = len(split(line, self._separator)) == len(self.names)
            return match[0] if is_row and not line.startswith(("# ", "##")) else b"\n"

        if b"#" in data:
            data = re.sub(rb"\n[ \t]*#.*", unless_comment, data)
        for line in self.above.encode().split(b"\n")[-4:]:
            if line.strip():
                data = data.replace(b"\n" + line + b"\n", b"\n\n")
        return data

    def _line_of(self, row: int) -> int:
        """Return the line of the file, from 1, that holds that `row`."""
        blank = b" " if self._separator == "\t" else b" \t"
        filled = [k for k, line in enumerate(self._data.split(b"\n")) if line.strip(blank)]
        return self._skip + filled[row + 1]

    def _parsed(self, types: dict[int, Any], decimal: str = ".") -> pd.DataFrame:
        """Return the columns that are in `types`, as those types. A bad cell raises ValueError."""
        extra = len(self.names)
        types = types | {extra: "category"}
        try:
            frame = pd.read_csv(
                _Reporting(self._data, self._progress),
                sep=r"\s+" if self._separator == SPACES else self._separator,
                decimal=decimal,
                usecols=list(types),
                dtype={str(column): kind for column, kind in types.items()},
                na_values={str(c): _NAN_SPELLINGS for c, kind in types.items() if kind is float},
                keep_default_na=False,
                index_col=False,
                skipinitialspace=True,
            )
        except pd.errors.ParserError:
            raise InputError("it has a quotation mark that is never closed") from None
        frame = frame.rename(columns=int)
        codes, texts = labels_of(frame[extra])
        if any(texts):
            row = int(np.array([bool(text) for text in texts])[codes].argmax())
            raise InputError(f"line {self._line_of(row)} has more than {extra} cells")
        return frame

    def read(
        self, numeric: Sequence[int], textual: Sequence[int], lenient: Collection[int] = ()
    ) -> Columns:
        types: dict[int, Any] = dict.fromkeys(textual, "category")
        may_be_comma = self._separator != "," and b"," in self._data
        for decimal in ",." if may_be_comma else ".":
            try:
                frame = self._parsed(types | dict.fromkeys(numeric, float), decimal)
            except InputError:
                raise
            except ValueError:
                continue
            numbers = {column: frame[column].to_numpy() for column in numeric}
            if not any("," in cell for column in numeric for cell in self.values(column)):
                decimal = "."
            break
        else:
            frame = self._parsed(types | dict.fromkeys(numeric, object))
            numbers, decimal = self._read_carefully(frame[list(dict.fromkeys(numeric))], lenient)
        if decimal == "," and not self.notes:
            self.notes.append("decimal commas")
        return numbers, {column: labels_of(frame[column]) for column in textual}

    def _read_carefully(
        self, frame: pd.DataFrame, lenient: Collection[int]
    ) -> tuple[dict[int, Array], str]:
        """Return the columns of text in `frame` as numbers, and their decimal mark.

        If every number could be read either way, as 1,234 can, a comma is a decimal mark unless it
        is the separator too.
        """
        cells = {column: frame[column].fillna("").str.strip() for column in frame}
        has_comma = any(each.str.contains(r"\d,\d").any() for each in cells.values())
        is_comma = has_comma and not _is_decimal(".", cells.values())
        is_comma = is_comma and (self._separator != "," or _is_decimal(",", cells.values()))
        decimal, numbers = "," if is_comma else ".", {}
        for column, texts in cells.items():
            numbers[column] = _careful_numbers(texts, decimal)
            bad = np.flatnonzero(np.isnan(numbers[column]) & ~texts.str.lower().isin(MISSING))
            if len(bad) > (max(1, len(texts) // 100) if column in lenient else 0):
                place = f"line {self._line_of(bad[0])}, column {column + 1}"
                raise InputError(f"{place}: {quoted(texts[bad[0]])} is not a number")
        return numbers, decimal


def rows_of_text(name: str, text: str, options: ReadOptions, progress: Progress) -> Rows:
    """Return the tracks in the `text` of a file or a sheet with that `name`."""
    found = TextTable(name, text, options.x_column, progress)
    is_deeplabcut = re.search(r'(?m)^"?bodyparts"?[,;\t]', found.above)
    if options.track_format == "deeplabcut" or (is_deeplabcut and not options.track_format):
        return deeplabcut.rows_of_csv(found, found.rows_above)
    return table.rows_of(found, options)


def read(path: Path, options: ReadOptions, progress: Progress) -> Rows:
    """Read a table of text, which may be compressed by gzip."""
    if (data := path.read_bytes()).startswith(b"\x1f\x8b"):
        with gzip.open(io.BytesIO(data)) as stream:
            data = stream.read(MAX_BYTES + 1)
        if len(data) > MAX_BYTES:
            raise InputError(f"it unpacks to over the limit of {MAX_BYTES / 1e9:g} GB")
    rows = rows_of_text(path.name, decode(data), options, progress)
    if rows.tracker.rate_file and rows.times is None:
        with contextlib.suppress(OSError, ValueError):
            stated = json.loads(path.with_name(rows.tracker.rate_file).read_bytes())
            rows.fps = stated_rate(stated.get("frames_per_second"))
    return rows
