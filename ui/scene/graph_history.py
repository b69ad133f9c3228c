"""What the scrolling graph remembers."""

import math
from typing import Any, NamedTuple

import numpy as np

from flock.core.vectors import Array

CAPACITY = 200_000  # steps; when full, the older half goes


class Mark(NamedTuple):
    """An edit, as the graph shows it. A drag is one mark from `step` to `last`."""

    step: int
    last: int
    topic: str
    label: str


class GraphHistory:
    """Observables at every step; NaN where one was not being measured.

    Rows are only ever appended, so a slice handed to another thread stays as it was.
    """

    def __init__(self, first_step: int) -> None:
        self.first_step, self.length = first_step, 0
        self.marks: tuple[Mark, ...] = ()
        self._columns: dict[str, Array] = {}

    def extend(self, series: dict[str, Array]) -> None:
        """Add equally long series, of at most half the capacity, for the next steps."""
        count = len(next(iter(series.values())))
        if self.length + count > CAPACITY:
            dropped = self.length - CAPACITY // 2
            self._columns = {
                name: np.concatenate([column[dropped:], np.full(dropped, math.nan)])
                for name, column in self._columns.items()
            }
            self.first_step += dropped
            self.length -= dropped
        for name, values in series.items():
            if name not in self._columns:
                self._columns[name] = np.full(CAPACITY, math.nan)
            self._columns[name][self.length : self.length + count] = values
        self.length += count

    def mark(self, step: int, topic: str, label: str) -> None:
        """Note an edit."""
        self.marks = (*self.marks[-200:], Mark(step, step, topic, label))

    def prolong(self, step: int, topic: str, within: float, label: str = "") -> bool:
        """Continue the last mark on that topic, if it ended `within` so many steps; else False."""
        for old in reversed(self.marks[-4:]):
            if old.topic == topic and step - old.last <= within:
                new = old._replace(last=step, label=label or old.label)
                self.marks = tuple(new if mark is old else mark for mark in self.marks)
                return True
        return False

    def column(self, name: str) -> Array:
        """The values of one observable, from `first_step` on."""
        if name not in self._columns:
            return np.full(self.length, math.nan)
        return self._columns[name][: self.length]

    def recent(self) -> dict[str, Array]:
        """As much of each observable as a graph can show."""
        return {name: self.column(name)[-CAPACITY // 2 :] for name in self._columns}

    def table(self) -> dict[str, Any]:
        """A `step` column, and one for each observable that was measured."""
        steps = np.arange(self.first_step, self.first_step + self.length)
        return {"step": steps} | {name: self.column(name) for name in self._columns}
