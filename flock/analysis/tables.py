"""CSV files of named columns. Numbers keep every digit, and a missing one is an empty cell."""

import csv
import io
import itertools
import math
from collections.abc import Iterable, Iterator, Mapping
from contextlib import contextmanager
from pathlib import Path
from typing import Any

import numpy as np

from flock.files import atomic, decode

Table = Mapping[str, Any]


def _cells(column: Iterable[Any]) -> list[Any]:
    values = column.tolist() if isinstance(column, np.ndarray) else column
    return ["" if isinstance(value, float) and math.isnan(value) else value for value in values]


@contextmanager
def table_writer(path: Path, names: Iterable[str]) -> Iterator[Any]:
    """A function that appends columns. The file gets its name when the block ends well."""
    with atomic(path) as temporary, temporary.open("w", encoding="utf-8", newline="") as file:
        writer = csv.writer(file, lineterminator="\n")
        writer.writerow(header := list(names))
        yield lambda table: writer.writerows(zip(*(_cells(table[n]) for n in header), strict=True))


def write_table(path: Path, table: Table) -> None:
    """Write the columns, whole or not at all."""
    with table_writer(path, table) as append:
        append(table)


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
