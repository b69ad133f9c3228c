"""A run that streams its observables out, in memory that does not grow with its length."""

from collections.abc import Callable, Sequence
from typing import Any

import numpy as np

from flock.analysis.streams import Binned
from flock.analysis.summary import (
    digest,
    moments,
    signed,
    summary_row,
    with_last,
    with_more_averages,
)
from flock.analysis.sweeps import sample
from flock.core.interrupts import interrupts_held
from flock.core.model import population

from ..scene.scene_file import Scene
from .sequencer import Sequencer

_MOST_ROWS = 5000  # held before they are passed on


class MeasuredRun(Sequencer):
    """Measures `names` (order first) at every `every`-th step, and gives `append` the rows."""

    def __init__(
        self,
        scene: Scene,
        names: Sequence[str],
        every: int,
        discard: int,
    ) -> None:
        super().__init__(scene)
        self.names, self.every, self.discard = names, every, discard
        self.first_step, self._taken = self.source.steps, 0
        self.append: Callable[[dict[str, Any]], object] = lambda rows: None
        self.outline = Binned(1 + len(names))  # the step and each observable, for the plot
        self.squares = [f"{name}_squared" for name in signed(names)]
        # Moments and those squares, after the discarded steps.
        self.kept = Binned(2 + len(names) + len(self.squares))
        self._watchers: list[tuple[Callable[[Any], None], int]] = []
        self._waiting_rows: list[dict[str, Any]] = []

    def watch(self, watcher: Callable[[Any], None], interval: int) -> None:
        """Show `watcher` the flock every `interval` steps after the discarded ones."""
        self._watchers.append((watcher, interval))

    def perform(self, steps: int, advanced: Callable[[int], object]) -> None:
        """Take the steps in stretches of about a fifth of a second. Ctrl-C acts between them."""
        while self.clock < steps:
            stretch = int(
                min(max(1, 0.2 / self.step_seconds), _MOST_ROWS * self.every, steps - self.clock)
            )
            with interrupts_held():
                try:
                    self.run_to(self.clock + stretch)
                finally:
                    self._pass_on()
            advanced(stretch)

    def fly(self, steps: int) -> None:
        """Step from one measurement or watcher to the next."""
        end = self._taken + steps
        while self._taken < end:
            since = self._taken - self.discard
            waits = [
                max(interval - since, interval - since % interval) for _, interval in self._watchers
            ]
            waits += [self.every - self._taken % self.every] * (self.every > 1)
            waits += [1] * self.source.may_halt  # or a halt would lose the rows before it
            count = min([end - self._taken, *waits])
            self._taken += count
            if self._taken % self.every:
                self.source.step(count)
            else:
                rows = sample(self.source, count, self.names, count if self.every > 1 else 1)
                self._waiting_rows.append(
                    rows | {"kept": self._taken - self.source.steps + rows["step"] > self.discard}
                )
            for watcher, interval in self._watchers:
                if since + count > 0 and (since + count) % interval == 0:
                    watcher(self.source)

    def _pass_on(self) -> None:
        pieces, self._waiting_rows = self._waiting_rows, []
        if not pieces:
            return
        rows = {name: np.concatenate([piece[name] for piece in pieces]) for name in pieces[0]}
        self.append(rows)
        self.outline.add(np.column_stack([rows[name] for name in ("step", *self.names)]))
        squares = (rows[name] ** 2 for name in signed(self.names))
        self.kept.add(np.column_stack([moments(rows, self.names[1:]), *squares])[rows["kept"]])

    def summary(self, find_transient: bool) -> dict[str, Any]:
        """The row of summary.csv. Signed observables keep their sign."""
        columns, squares = np.split(self.kept.means, [2 + len(self.names)], axis=1)
        found = digest(columns, None if find_transient else 0, self.names[1:])
        found = with_more_averages(found, list(squares.T))
        interval = self.every * self.kept.bin_length
        row = summary_row(
            [found], [*self.names[1:], *self.squares], population(self.source.params), interval
        )
        return with_last(row | {"discarded": row["discarded"] + self.discard}, self.squares)
