"""Runs the compiled step over a flock's columns, in batches, on one thread or several."""

import time
from collections.abc import Callable
from dataclasses import replace
from typing import Any, NamedTuple

import numpy as np

from flock.birds.kernels import layout, measurements, own_rule, step
from flock.birds.kernels.layout import MarkerColumns
from flock.birds.kernels.rules import Rules, code
from flock.birds.kernels.searches import Searches, compiled_searches, searches_needed
from flock.birds.snapshot import BirdSnapshot
from flock.compiled.columns import BirdColumns, Column, columns_of
from flock.compiled.vector import vector_of
from flock.core.interrupts import interrupts_held
from flock.core.markers import MarkersByKind
from flock.core.threads import ThreadTuner, helpers, usable_cores
from flock.core.vectors import Array, length

_BATCH_SECONDS = 0.015  # short enough for Ctrl-C and for the governor
_BIRDS_PER_THREAD = 1000
_compiled: set[int] = set()  # the dimensions in which this process has the step


class VectorialNoise(NamedTuple):
    """What it takes to add vectorial noise to the directions from a user's rule, row by row."""

    noisy_wishes: Column  # (n, d): those of the built-in step
    local_orders: Column  # (n,): |S| / m
    counts: Column  # (n,): m

    def weights(self, wanted: Array, ids: Column) -> Column:
        """What each bird's direction counts for against the noise, from 0 to 1.

        A rule that sums over neighbours says by its length how well they agree. One that returns
        unit vectors does not, so the order among the neighbours is the least that it gets.
        """
        if not len(self.counts):
            return self.local_orders
        agreement = np.minimum(length(wanted)[ids[: len(wanted)]] / self.counts, 1)
        return np.maximum(self.local_orders, agreement.astype(np.float32))


_NO_VECTORIAL_NOISE = VectorialNoise(np.zeros((0, 0), np.float32), *np.zeros((2, 0), np.float32))


def _read_only(array: Any) -> Any:
    view = array.view()
    view.flags.writeable = False
    return view


def _filled(positions: Array, directions: Array, ids: Any) -> tuple[BirdColumns, Array, Array]:
    """New columns with these values, and views of their positions and directions, shape (n, d)."""
    n, dimensions = positions.shape
    places, ways, numbers = layout.new_bird_memory(n, dimensions)
    places[:, :n], ways[:, :n], numbers[:n] = positions.T, directions.T, ids
    columns = BirdColumns(vector_of(places), vector_of(ways), numbers)
    return columns, _read_only(places[:, :n].T), _read_only(ways[:, :n].T)


class StepRunner:
    """The kernels' memory for one flock. `views` holds its arrays as a Snapshot names them."""

    def __init__(self, flock: BirdSnapshot, threads: int | None) -> None:
        n, birds = flock.params.n, (flock.positions, flock.directions, flock.ids)
        now, positions, directions = _filled(*birds)
        old, previous_positions, previous_directions = _filled(*birds)
        self.work = layout.new_work(now, old, n)
        if flock.crossings.any():
            self.work.crossings[:] = flock.crossings.ravel()
        self.views: dict[str, Any] = {
            "ids": _read_only(now.id[:n]),
            "positions": positions,
            "directions": directions,
            "crossings": _read_only(self.work.crossings.reshape(n, -1)),
            "previous_positions": previous_positions,
            "previous_directions": previous_directions,
        }
        self._speed_factors = _read_only(self.work.speed_factors[:n])
        if flock.speed_factors is not None:
            self.work.speed_factors[:n], self.views["speed_factors"] = (
                flock.speed_factors,
                self._speed_factors,
            )
        self.place_markers(flock.markers)
        self._thread_tuner = ThreadTuner()
        self._team = threads or min(usable_cores(), layout.MAX_THREADS, n // _BIRDS_PER_THREAD) or 1
        self._always_team = threads is not None
        self._grid = np.zeros(1, layout.GRID)
        self._scratch: dict[int, list[layout.Scratch]] = {}
        self._batch = 1

    def place_markers(self, markers: MarkersByKind) -> None:
        """Put these `markers` in the place of the present ones."""
        predators, attractors = markers["predator"], markers["attractor"]
        ids, columns = layout.PREDATOR_IDS + np.arange(len(predators)), []
        for name in ("markers", "previous_markers"):
            filled, positions, directions = _filled(predators.positions, predators.directions, ids)
            live = replace(predators, positions=positions, directions=directions)
            self.views[name] = {**markers, "predator": live}
            columns.append(filled)
        self._markers = MarkerColumns(
            predators=columns[0],
            old_predators=columns[1],
            seen=np.zeros(len(predators), np.float32),
            held=predators.held.astype(np.uint8),
            attractors=vector_of(attractors.positions.T.copy()),
            aims=vector_of(
                np.zeros((predators.positions.shape[1], layout.PIECES * len(predators)))
            ),
            aim_weights=np.zeros(layout.PIECES * len(predators)),
        )

    def mean_heading(self) -> Array:
        """P, rounded just as the step rounds it."""
        birds = columns_of(*(self.views[name] for name in ("positions", "directions", "ids")))
        return np.array(measurements.heading_sums(birds.heading)) / (
            layout.SUM_UNIT * len(birds.id)
        )

    def compile(self, rules: Rules) -> None:
        """Call the step with no step to take."""
        memory = self.work, self._markers, rules, self._grid, layout.new_scratch(rules)
        step.run(*memory, Searches(), step.Batch(0, 0, 0, 1, 0), step.FINISHED)

    def advance(
        self, rules: Rules, seed: int, first_step: int, most: int, done: Callable[[Array], None]
    ) -> None:
        """Take from 1 to `most` steps, and give `done` the row of a MeanHeading for each.

        Ctrl-C waits for that, so it never leaves half a step or an uncounted one.
        """
        steps = min(most, self._batch)
        threads = self._team if self._always_team or self._thread_tuner.team else 1
        if rules.k not in self._scratch:
            self._scratch = {rules.k: [layout.new_scratch(rules) for _ in range(self._team)]}
        run: Any = step.run
        shared, scratch = (self.work, self._markers, rules, self._grid), self._scratch[rules.k]
        if rules.dimensions not in _compiled:  # while Ctrl-C still works and no clock runs
            self.compile(rules)
            _compiled.add(rules.dimensions)
        usual = compiled_searches(self.work, rules, scratch[0], searches_needed(rules, False))
        sums = self.work.heading_sums[: (2 * rules.dimensions + 1) * steps]
        self.work.counters[:] = sums[:] = 0

        def join_in(thread: int) -> None:
            batch, ticket = step.Batch(seed, first_step, steps, threads, thread), step.FINISHED
            own, searches = scratch[thread], usual
            while (ticket := run(*shared, own, searches, batch, ticket)) != step.FINISHED:
                time.sleep(5e-5)
                needed = searches_needed(rules, self._grid["graded"][0])
                searches = compiled_searches(self.work, rules, own, needed)

        with interrupts_held():
            began = time.perf_counter()
            helping = [helpers().submit(join_in, thread) for thread in range(1, threads)]
            join_in(0)
            for helper in helping:
                if not helper.cancel():
                    helper.result()
            seconds = time.perf_counter() - began
            self.views["speed_factors"] = self._speed_factors if rules.speed_exponent else None
            done(sums.reshape(steps, -1) / (layout.SUM_UNIT * rules.n))
        self._thread_tuner.note(seconds, steps)
        fitting = int(_BATCH_SECONDS * steps / max(seconds, 1e-9))
        self._batch = max(1, min(fitting, 8 * self._batch, layout.MAX_BATCH))

    def find_wishes(
        self, rules: Rules, seed: int, this_step: int
    ) -> tuple[tuple[Any, ...], VectorialNoise]:
        """Take half a step. Returns copies of ids, positions, directions and wishes, row by row.

        The wishes are free of noise, and `finish_step` needs the second result to add it. Until
        then, the views are not those of any flock.
        """
        vectorial = rules.noise_kind == code("noise_kind", "vectorial")
        stopping = rules._replace(stops_at_wish=True, stops_at_sums=vectorial)
        self.advance(stopping, seed, this_step, 1, lambda _: None)
        noise = self._wish_twice(rules, seed, this_step) if vectorial else _NO_VECTORIAL_NOISE
        names = "previous_positions", "previous_directions", "directions"
        copies = (self.views[name].copy("F") for name in names)
        return (self.work.old.id[: rules.n].copy(), *copies), noise

    def _wish_twice(self, rules: Rules, seed: int, this_step: int) -> VectorialNoise:
        """From the sums of headings, find the wishes with vectorial noise and then without."""
        memory, seen = (self.work, self._markers), self.work.seen[: rules.n]
        sums, counts = self.views["directions"].copy("F"), seen.copy()
        own_rule.wishes_from_sums(*memory, rules, self._grid, seed, this_step)
        noisy_wishes = self.views["directions"].copy("C")
        seen[:] = counts
        for column, values in zip(self.work.now.heading, sums.T, strict=True):
            column[: rules.n] = values
        quiet = rules._replace(noise_kind=code("noise_kind", "gaussian"))  # which acts later
        own_rule.wishes_from_sums(*memory, quiet, self._grid, seed, this_step)
        return VectorialNoise(noisy_wishes, np.sqrt(sum(sums.T**2)) / counts, counts)

    def finish_step(
        self, rules: Rules, seed: int, this_step: int, wanted: Array, noise: VectorialNoise
    ) -> Array:
        """Take the other half, and return the row of a MeanHeading, as a batch of one."""
        given = wanted, noise.noisy_wishes, noise.weights(wanted, self.work.old.id)
        own_rule.finish_step(self.work, rules, self._grid, *given, seed, this_step)
        sums = self.work.heading_sums[None, : 2 * rules.dimensions + 1]
        return sums / (layout.SUM_UNIT * rules.n)
