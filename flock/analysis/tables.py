"""CSV files of named columns. Numbers keep every digit, and a missing one is an empty cell."""

import csv
import io
import itertools
import math
import os
from collections.abc import Callable, Iterable, Iterator, Mapping, Sequence
from contextlib import contextmanager
from pathlib import Path
from typing import Any

import numpy as np

from flock.storage.files import atomic, decode

Table = Mapping[str, Any]


def _cells(column: Iterable[Any]) -> list[Any]:
    values = column.tolist() if isinstance(column, np.ndarray) else column
    return ["" if isinstance(value, float) and math.isnan(value) else value for value in values]


def _lines(rows: Iterable[Iterable[Any]]) -> bytes:
    csv.writer(text := io.StringIO(), lineterminator="\n").writerows(rows)
    return text.getvalue().encode()


def _rows(table: Table, names: Iterable[str]) -> Iterator[tuple[Any, ...]]:
    return zip(*(_cells(table[name]) for name in names), strict=True)


@contextmanager
def growing_table(path: Path, names: Sequence[str]) -> Iterator[Callable[[Table], None]]:
    """A function that adds rows to a new file. If the disk fills, the rows that fit are kept."""
    with path.open("xb", buffering=0) as file:

        def write(data: bytes) -> None:
            start, done = file.tell(), 0
            try:
                while done < len(data):
                    done += file.write(data[done:])
            except OSError as error:
                file.truncate(start + data.rfind(b"\n", 0, done) + 1)
                raise OSError(error.errno, error.strerror, str(path)) from None

        write(_lines([names]))
        yield lambda table: write(_lines(_rows(table, names)))
        os.fsync(file.fileno())


def write_table(path: Path, table: Table) -> None:
    """Write the columns, whole or not at all."""
    with atomic(path) as temporary, temporary.open("w", encoding="utf-8", newline="") as file:
        csv.writer(file, lineterminator="\n").writerows(
            itertools.chain([table], _rows(table, table))
        )


def read_numbers(path: Path) -> dict[str, Any]:
    """The columns of a file of numbers with no empty cell."""
    header, _, body = decode(path.read_bytes()).partition("\n")
    names = header.split(",")
    rows = (
        np.loadtxt(io.StringIO(body), delimiter=",", ndmin=2) if body else np.zeros((0, len(names)))
    )
    return dict(zip(names, rows.T, strict=True))


def read_in_pieces(path: Path, skipped: int) -> Iterator[dict[str, Any]]:
    """`read_numbers` for a file of ours of any length, after its first `skipped` rows."""
    with path.open(encoding="utf-8") as file:
        names = next(file).strip().split(",")
        rows = itertools.islice(file, skipped, None)
        while lines := list(itertools.islice(rows, 10_000)):
            yield dict(zip(names, np.loadtxt(lines, delimiter=",", ndmin=2).T, strict=True))
