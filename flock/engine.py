"""Runs the compiled step over a flock's columns, in batches, on one thread or several."""

import time
from collections.abc import Callable
from typing import Any

import numpy as np
from numpy.typing import NDArray

from flock.kernels import layout, step
from flock.kernels.layout import Birds, Markers, Rules
from flock.threads import Governor, helpers, interrupts_held, usable_cores

_BATCH_SECONDS = 0.015  # short enough for Ctrl-C and for the governor
_BIRDS_PER_THREAD = 1000


class Engine:
    """The working memory for one set of birds."""

    def __init__(self, birds: Birds, n: int, threads: int | None) -> None:
        self.work = layout.new_work(birds, n)
        self._governor = Governor()
        self._team = threads or min(usable_cores(), layout.MAX_THREADS, n // _BIRDS_PER_THREAD) or 1
        self._always_team = threads is not None
        self._grid = np.zeros(1, layout.GRID)
        self._scratch: dict[int, list[layout.Scratch]] = {}
        self._batch = 1

    def advance(
        self,
        rules: Rules,
        markers: Markers,
        seed: int,
        first_step: int,
        most: int,
        done: Callable[[NDArray[np.float64]], None],
    ) -> None:
        """Take from 1 to `most` steps, and give `done` the tally after each, divided by n.

        Ctrl-C waits for that, so it never leaves half a step or an uncounted one.
        """
        steps = min(most, self._batch)
        threads = self._team if self._always_team or self._governor.team else 1
        if rules.k not in self._scratch:
            self._scratch = {rules.k: [layout.new_scratch(rules) for _ in range(self._team)]}
        run: Any = step.run
        shared = (self.work, markers, rules, self._grid)
        batch = (np.uint64(seed), first_step, steps, threads)
        scratch = self._scratch[rules.k]
        if not run.signatures:
            # Compile with no step to take, while Ctrl-C still works and no clock runs.
            run(*shared, scratch[0], np.uint64(seed), 0, 0, 1, 0, step.FINISHED)
        trace = self.work.trace[: layout.TALLY * steps]
        self.work.counters[:] = trace[:] = 0

        def join_in(home: int) -> None:
            ticket = step.FINISHED
            while (ticket := run(*shared, scratch[home], *batch, home, ticket)) != step.FINISHED:
                time.sleep(5e-5)

        with interrupts_held():
            began = time.perf_counter()
            helping = [helpers().submit(join_in, home) for home in range(1, threads)]
            join_in(0)
            for helper in helping:
                if not helper.cancel():
                    helper.result()
            seconds = time.perf_counter() - began
            done(trace.reshape(steps, -1) / (layout.TRACE_UNIT * rules.n))
        self._governor.note(seconds, steps)
        fitting = int(_BATCH_SECONDS * steps / max(seconds, 1e-9))
        self._batch = max(1, min(fitting, 8 * self._batch, layout.MAX_BATCH))
