"""A table whose header has been found, and what can be told of single cells."""

import re
from abc import ABC, abstractmethod
from collections.abc import Collection, Mapping, Sequence

import numpy as np
import pandas as pd

from flock.core.vectors import Array
from flock.errors import InputError
from flock.tracks.readers.columns import Name, parsed
from flock.tracks.readers.rows import Labels
from flock.tracks.readers.trackers import Tracker

MISSING = {"", "na", "n/a", "#n/a", "<na>", "nan", "null", "none", "-", "–", "—", "?", "."}
_NUMBER = re.compile(r"[-+−]?(\d[\d.,'’\s]*|[.,]\d+)([eE][-+]?\d+)?")
_ROWS_SHOWN, _ROWS_SAMPLED = 5, 300
Columns = tuple[dict[int, Array], dict[int, Labels]]


def is_number(cell: str) -> bool:
    """Return whether `cell` looks like a number, however its marks are to be read."""
    return bool(_NUMBER.fullmatch(cell))


def without_zeros(cell: str) -> str:
    """Return `cell` as 12 if it is a whole number written as 12.0 or as 1.2e+01."""
    if re.fullmatch(r"-?\d\.\d+[eE]\+\d\d", cell) and float(cell).is_integer():
        return str(int(float(cell)))
    return re.sub(r"^(-?\d+)[.,]0+$", r"\1", cell)


def labels_of(cells: pd.Series) -> Labels:
    """Return a column of `cells` as text. An absent one is ""."""
    column = cells.astype("category").cat
    texts = [str(text).strip() for text in column.categories.tolist()]
    codes = column.codes.to_numpy(np.int32)
    if (codes < 0).any():
        return Labels(np.where(codes < 0, len(texts), codes), [*texts, ""])
    return Labels(codes, texts)


class Table(ABC):
    """Columns with names, which are read only once it is known which are needed.

    Attributes:
        name: The name for an animal that has the table to itself.
        tracker: The program that wrote it.
        names: The names of its columns.
        sample: Its first rows as text, and then some from all through it.
        above: The text above its rows.
        notes: Any words for the summary.
    """

    def __init__(
        self, name: str, tracker: Tracker, names: list[Name], sample: list[list[str]], above: str
    ) -> None:
        self.name, self.tracker, self.names = name, tracker, names
        self.sample, self.above, self.notes = sample, above, list[str]()

    @property
    def first_rows(self) -> list[list[str]]:
        """Its header and first rows, to show to the user."""
        return [[name.written for name in self.names], *self.sample[:_ROWS_SHOWN]]

    def values(self, column: int) -> list[str]:
        """Return the sample's cells in that `column`, without the missing ones."""
        cells = (row[column] for row in self.sample if column < len(row))
        return [cell for cell in cells if cell.lower() not in MISSING]

    def has_fractions(self, column: int) -> bool:
        """Return whether the sample has numbers that are not whole in that `column`."""
        cells = map(without_zeros, self.values(column))
        return any(is_number(cell) and re.search(r"[.,]\d*[1-9]", cell) for cell in cells)

    def column(self, keys: str) -> int | None:
        """Return the column with the first of the `keys`, as `Tracker` gives them, or None."""
        known = [name.key for name in self.names]
        return next((known.index(key) for key in keys.split("|") if key and key in known), None)

    @abstractmethod
    def read(
        self, numeric: Sequence[int], textual: Sequence[int], lenient: Collection[int] = ()
    ) -> Columns:
        """Return the `numeric` and the `textual` columns, each by its number from 0.

        A cell that is no number raises InputError. In a `lenient` column, a few such are NaN.
        """


class ArrayTable(Table):
    """The table of the `arrays` (rows,), by name. The other arguments are as for `Table`."""

    def __init__(self, name: str, tracker: Tracker, arrays: Mapping[str, np.ndarray]) -> None:
        self._arrays = list(arrays.values())
        count = len(self._arrays[0])
        rows = [*range(min(count, _ROWS_SHOWN)), *range(0, count, 1 + count // _ROWS_SAMPLED)]
        sample = np.transpose([array[rows].astype(str) for array in self._arrays]).tolist()
        super().__init__(name, tracker, [*map(parsed, arrays)], sample, "")

    def read(
        self, numeric: Sequence[int], textual: Sequence[int], lenient: Collection[int] = ()
    ) -> Columns:
        for column in numeric:
            if self._arrays[column].dtype.kind not in "iuf":
                raise InputError(f"its {self.names[column].written!r} does not hold numbers")
        numbers = {column: self._arrays[column].astype(float) for column in numeric}
        return numbers, {c: labels_of(pd.Series(self._arrays[c].astype(str))) for c in textual}
