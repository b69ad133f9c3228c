"""A run that passes on its measurements as it goes, so that its memory use does not grow."""

from collections.abc import Callable, Sequence
from typing import Any

import numpy as np

from flock.analysis import summary
from flock.analysis.streams import BinnedSeries
from flock.analysis.sweeps import sample
from flock.core.interrupts import interrupts_held
from flock.core.model import population

from ..playback.sequencer import Sequencer
from ..scene.scene_file import Scene

_MAX_ROWS = 5000  # No more rows than this are held before they are passed on.


class MeasuredRun(Sequencer):
    """Plays a scene without pictures, and measures observables at regular steps.

    Args:
        scene: The scene to play.
        names: The observables to measure, with "order" first.
        every: The number of steps from one measurement to the next.
        discard: The number of steps at the start that averages and watchers leave out.

    Attributes:
        append: A function, which the caller may set, that is given each batch of new rows as a dict
            of columns.
        outline: Binned means of the step and of each observable, for the plot.
        squares: The summary's names for the squares of the signed observables.
        kept: Binned means, after the discarded steps, of the `moments` and of those squares.
    """

    def __init__(self, scene: Scene, names: Sequence[str], every: int, discard: int) -> None:
        super().__init__(scene)
        self.names, self.every, self.discard = names, every, discard
        self.first_step, self._taken = self.source.steps, 0
        self.append: Callable[[dict[str, Any]], object] = lambda rows: None
        self.outline = BinnedSeries(1 + len(names))
        self.squares = [f"{name}_squared" for name in summary.signed_observables(names)]
        self.kept = BinnedSeries(2 + len(names) + len(self.squares))
        self._watchers: list[tuple[Callable[[Any], None], int]] = []
        self._waiting_rows: list[dict[str, Any]] = []

    def watch(self, watcher: Callable[[Any], None], interval: int) -> None:
        """Call `watcher` with the source every `interval` steps, after the discarded ones."""
        self._watchers.append((watcher, interval))

    def run(self, steps: int, progress: Callable[[int], object]) -> None:
        """Run until the clock reaches `steps`, in batches of about a fifth of a second.

        After each batch, `progress` is called with its number of steps. Ctrl-C acts only between
        batches.
        """
        while self.clock < steps:
            affordable = max(1, 0.2 / self.step_seconds)
            batch = int(min(affordable, _MAX_ROWS * self.every, steps - self.clock))
            with interrupts_held():
                try:
                    self.run_to(self.clock + batch)
                finally:
                    self._flush_rows()
            progress(batch)

    def take_steps(self, steps: int) -> None:
        """Take that many `steps`, stopping wherever a measurement or a watcher is due."""
        end = self._taken + steps
        while self._taken < end:
            since = self._taken - self.discard
            waits = [
                max(interval - since, interval - since % interval) for _, interval in self._watchers
            ]
            if self.every > 1:
                waits.append(self.every - self._taken % self.every)
            if self.source.may_halt:
                waits.append(1)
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

    def _flush_rows(self) -> None:
        pieces, self._waiting_rows = self._waiting_rows, []
        if not pieces:
            return
        rows = {name: np.concatenate([piece[name] for piece in pieces]) for name in pieces[0]}
        self.append(rows)
        self.outline.add(np.column_stack([rows[name] for name in ("step", *self.names)]))
        squares = (rows[name] ** 2 for name in summary.signed_observables(self.names))
        self.kept.add(
            np.column_stack([summary.moments(rows, self.names[1:]), *squares])[rows["kept"]]
        )

    def summary(self, find_transient: bool) -> dict[str, Any]:
        """Return the row of summary.csv, in which signed observables keep their sign.

        If `find_transient` is true, the steps before the steady state are left out as well.
        """
        columns, squares = np.split(self.kept.means, [2 + len(self.names)], axis=1)
        averages = summary.average_run(columns, None if find_transient else 0, self.names[1:])
        averages = summary.with_more_averages(averages, list(squares.T))
        interval = self.every * self.kept.bin_length
        row = summary.summary_row(
            [averages], [*self.names[1:], *self.squares], population(self.source.params), interval
        )
        return summary.with_columns_last(
            row | {"discarded": row["discarded"] + self.discard}, self.squares
        )
