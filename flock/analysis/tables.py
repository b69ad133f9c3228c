"""CSV files of named columns. Numbers keep every digit, and a missing one is an empty cell."""

import csv
import io
import itertools
import math
import os
import re
from collections.abc import Callable, Iterable, Iterator, Mapping, Sequence
from contextlib import contextmanager
from pathlib import Path
from typing import Any

import numpy as np

from flock.storage.files import atomic, decode

Table = Mapping[str, Any]


def _cells(column: Iterable[Any]) -> list[Any]:
    """Return a column's values as a list, with "" in place of NaN."""
    values = column.tolist() if isinstance(column, np.ndarray) else column
    return ["" if isinstance(value, float) and math.isnan(value) else value for value in values]


def _csv_bytes(rows: Iterable[Iterable[Any]]) -> bytes:
    csv.writer(text := io.StringIO(), lineterminator="\n").writerows(rows)
    return text.getvalue().encode()


def _rows(table: Table, names: Iterable[str]) -> Iterator[tuple[Any, ...]]:
    return zip(*(_cells(table[name]) for name in names), strict=True)


@contextmanager
def growing_table(path: Path, names: Sequence[str]) -> Iterator[Callable[[Table], None]]:
    """Create a CSV file at `path` with the columns `names`, and yield a function that appends rows.

    The function takes a table that has those columns. If the disk fills, it keeps the whole rows
    that fit, and raises OSError. The file must not exist already.
    """
    with path.open("xb", buffering=0) as file:

        def write(data: bytes) -> None:
            """Append `data`. If that fails, cut the file back to its last whole line, and raise."""
            start, written = file.tell(), 0
            try:
                while written < len(data):
                    written += file.write(data[written:])
            except OSError as error:
                file.truncate(start + data.rfind(b"\n", 0, written) + 1)
                raise OSError(error.errno, error.strerror, str(path)) from None

        write(_csv_bytes([names]))
        yield lambda table: write(_csv_bytes(_rows(table, names)))
        os.fsync(file.fileno())


def write_table(path: Path, table: Table) -> None:
    """Write the columns of `table` as a CSV file at `path`, which appears whole or not at all."""
    write_pieces(path, [table])


def write_pieces(path: Path, pieces: Iterable[Table]) -> None:
    """Do as `write_table` does, for a table whose rows come in several `pieces`."""
    with atomic(path) as temporary, temporary.open("w", encoding="utf-8", newline="") as file:
        writer = csv.writer(file, lineterminator="\n")
        for index, piece in enumerate(pieces):
            if index == 0:
                writer.writerow(piece.keys())
            writer.writerows(_rows(piece, piece.keys()))


def _columns(names: Sequence[str], text: str) -> dict[str, Any]:
    filled = re.sub(r"(?m),(?=,|$)", ",nan", text).splitlines()
    return dict(zip(names, np.loadtxt(filled, delimiter=",", ndmin=2).T, strict=True))


def read_numbers(path: Path) -> dict[str, Any]:
    """Return the columns, by name, of the CSV file at `path`, each as floats of the shape (rows,).

    An empty cell after the first column is NaN. Raises ValueError if another is not a number.
    """
    header, _, body = decode(path.read_bytes()).partition("\n")
    names = header.split(",")
    return _columns(names, body) if body else {name: np.zeros(0) for name in names}


def read_in_pieces(path: Path, skipped: int) -> Iterator[dict[str, Any]]:
    """Yield the columns of the CSV file of numbers at `path`, by name, up to 10,000 rows at a time.

    The first `skipped` rows are left out. The file must be in UTF-8, as this module writes it.
    """
    with path.open(encoding="utf-8") as file:
        names = next(file).strip().split(",")
        rows = itertools.islice(file, skipped, None)
        while lines := list(itertools.islice(rows, 10_000)):
            yield _columns(names, "".join(lines))
