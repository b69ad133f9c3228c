"""The values and marks of the window's scrolling graph."""

import math
from typing import Any, NamedTuple

import numpy as np

from flock.core.edit import Label
from flock.core.vectors import Array

CAPACITY = 200_000  # This many steps are kept. When they are full, the older half is dropped.
MAX_GRAPH_BYTES = 8 * CAPACITY * 64  # A file may claim no more than this for all its graphs.


class Mark(NamedTuple):
    """A mark on the graph that shows when an edit was made. A whole drag makes one mark.

    Attributes:
        step: The step at which the edit began.
        last: The step at which it ended, which is later than `step` for a drag.
        topic: What was edited, such as a parameter's name.
        label: The text to show.
    """

    step: int
    last: int
    topic: str
    label: str


class GraphHistory:
    """The value of each observable at every recent step, or NaN where it was not measured.

    Rows are only ever appended, so a slice handed to another thread stays as it was.

    Attributes:
        first_step: The step of the oldest row that is kept.
        length: The number of rows, one for each step.
        marks: The latest edits, oldest first.
    """

    def __init__(self, first_step: int) -> None:
        self.first_step, self.length = first_step, 0
        self.marks: tuple[Mark, ...] = ()
        self._columns: dict[str, Array] = {}

    def extend(self, series: dict[str, Array]) -> None:
        """Append the values for the next steps. `series` maps observables' names to arrays.

        The arrays must be equally long, and no longer than half of `CAPACITY`.
        """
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

    def amend(self, name: str, value: float) -> None:
        """Give the observable `name` another `value` at the last step, in a copy of its column."""
        self._columns[name] = self._columns.get(name, np.full(CAPACITY, math.nan)).copy()
        self._columns[name][self.length - 1] = value

    def mark(self, step: int, label: Label, drag_steps: float) -> None:
        """Mark an edit at `step` with its `label`.

        An edit that can be dragged extends one of the last four marks instead, if that is on the
        same topic and ended at most `drag_steps` ago.
        """
        for old in reversed(self.marks[-4:]):
            is_recent = old.topic == label.topic and step - old.last <= drag_steps
            if is_recent and label.dragged is not None:
                new = old._replace(last=step, label=label.dragged or old.label)
                self.marks = tuple(new if mark is old else mark for mark in self.marks)
                return
        self.marks = (*self.marks[-200:], Mark(step, step, label.topic, label.text))

    def column(self, name: str) -> Array:
        """Return the values of the observable `name` from `first_step` on, with shape (length,)."""
        if name not in self._columns:
            return np.full(self.length, math.nan)
        return self._columns[name][: self.length]

    def recent(self) -> dict[str, Array]:
        """Return each observable's latest values by name, as many as a graph can show."""
        return {name: self.column(name)[-CAPACITY // 2 :] for name in self._columns}

    def table(self) -> dict[str, Any]:
        """Return the history as columns by name: `step`, and each observable that was measured."""
        steps = np.arange(self.first_step, self.first_step + self.length)
        return {"step": steps} | {name: self.column(name) for name in self._columns}
