"""The driver of the compiled step, which runs it in batches on one thread or several."""

import time
from collections.abc import Callable
from dataclasses import replace
from typing import Any, NamedTuple

import numpy as np

from flock.birds.index_building import obstacle_index
from flock.birds.kernels import layout, measurements, own_rule, step
from flock.birds.kernels.layout import MarkerColumns
from flock.birds.kernels.rules import Rules, code, rules_for
from flock.birds.kernels.searches import (
    Searches,
    compiled_searches,
    searches_needed,
    with_wall_addresses,
)
from flock.birds.params import Params
from flock.birds.snapshot import BirdSnapshot
from flock.birds.stack import MeanHeading, Stack, StackedBirds
from flock.compiled.columns import BirdColumns, Column, read_only_vector
from flock.compiled.vector import vector_of
from flock.core.interrupts import interrupts_held
from flock.core.markers import MarkersByKind
from flock.core.obstacles import Obstacles
from flock.core.space import Space
from flock.core.threads import ThreadTuner, thread_pool, usable_cores
from flock.core.vectors import Array, length, read_only

_BATCH_SECONDS = 0.015  # This is short enough for Ctrl-C and the thread tuner to act promptly.
_BIRDS_PER_THREAD = 1000
_compiled_dimensions: set[int] = set()  # This process has compiled the step for these.


class VectorialNoise(NamedTuple):
    """What is needed to add vectorial noise to the directions from a user's rule.

    The arrays are in the step's own order of rows, and are empty under other kinds of noise.
    """

    noisy_wishes: Column  # The built-in step's directions with this noise, shape (n, d).
    local_orders: Column  # |S| / m, where S is the sum of the headings seen, shape (n,).
    counts: Column  # m, the number of birds seen, including the bird itself, shape (n,).

    def weights(self, wanted: Array, ids: Column) -> Column:
        """Return the weight of each row's direction against the noise, from 0 to 1, shape (n,).

        `wanted` is the rule's result by bird number, shape (n, d), and `ids` gives each row's bird.
        A rule that sums over neighbours says by its length how well they agree. One that returns
        unit vectors does not, so the weight is at least the order among the neighbours.
        """
        if not len(self.counts):
            return self.local_orders
        agreement = np.minimum(length(wanted)[ids[: len(wanted)]] / self.counts, 1)
        return np.maximum(self.local_orders, agreement.astype(np.float32))


_NO_VECTORIAL_NOISE = VectorialNoise(np.zeros((0, 0), np.float32), *np.zeros((2, 0), np.float32))


def _new_columns(positions: Array, directions: Array, ids: Any) -> tuple[BirdColumns, Array, Array]:
    """Copy birds into new columns for the kernels.

    `positions` and `directions` have the shape (n, d), and `ids` (n,) holds the birds' numbers.
    Returns the columns, and read-only views of their positions and directions, shape (n, d).
    """
    n, dimensions = positions.shape
    position_rows, direction_rows, id_column = layout.new_bird_memory(n, dimensions)
    position_rows[:, :n], direction_rows[:, :n], id_column[:n] = positions.T, directions.T, ids
    columns = BirdColumns(vector_of(position_rows), vector_of(direction_rows), id_column)
    return columns, read_only(position_rows[:, :n].T), read_only(direction_rows[:, :n].T)


class StepRunner:
    """The owner of the kernels' memory for one flock, which calls the kernels to take steps.

    It starts from a copy of the snapshot `flock`, and uses that many `threads`. For None, their
    number follows the size of the flock, and drops to one while that proves faster.

    Attributes:
        work: The arrays that all threads share.
        views: Read-only views of the live arrays, by their field names in `BirdSnapshot`.
    """

    def __init__(self, flock: BirdSnapshot, threads: int | None) -> None:
        n, birds = flock.params.n, (flock.positions, flock.directions, flock.ids)
        now, positions, directions = _new_columns(*birds)
        old, previous_positions, previous_directions = _new_columns(*birds)
        self.work = layout.new_work(now, old, n)
        if flock.crossings.any():
            self.work.crossings[:] = flock.crossings.ravel()
        self.views: dict[str, Any] = {
            "ids": read_only(now.id[:n]),
            "positions": positions,
            "directions": directions,
            "crossings": read_only(self.work.crossings.reshape(n, -1)),
            "previous_positions": previous_positions,
            "previous_directions": previous_directions,
        }
        self._speed_factors = read_only(self.work.speed_factors[:n])
        if flock.speed_factors is not None:
            self.work.speed_factors[:n] = flock.speed_factors
            self.views["speed_factors"] = self._speed_factors
        self.place_markers(flock.markers)
        self._thread_tuner = ThreadTuner()
        useful_threads = min(usable_cores(), layout.MAX_THREADS, n // _BIRDS_PER_THREAD)
        self._max_threads = threads or useful_threads or 1
        self._threads_given = threads is not None
        self._grid = np.zeros(1, layout.GRID)
        self._scratch: dict[int, list[layout.Scratch]] = {}
        self._batch_steps = 1
        self._kept: tuple[Array, Array] | None = None  # The positions and headings of `work.kept`.

    def place_markers(self, markers: MarkersByKind) -> None:
        """Replace the predators and attractors with `markers`."""
        predators, attractors = markers["predator"], markers["attractor"]
        ids, columns = layout.PREDATOR_IDS + np.arange(len(predators)), []
        for name in ("markers", "previous_markers"):
            filled, places, headings = _new_columns(predators.positions, predators.directions, ids)
            live = replace(predators, positions=places, directions=headings)
            self.views[name] = {**markers, "predator": live}
            columns.append(filled)
        aim_count = layout.PIECES * len(predators)
        self._markers = MarkerColumns(
            predators=columns[0],
            old_predators=columns[1],
            seen=np.zeros(len(predators), np.float32),
            held=predators.held.astype(np.uint8),
            attractors=vector_of(attractors.positions.T.copy()),
            aims=vector_of(np.zeros((predators.positions.shape[1], aim_count))),
            aim_weights=np.zeros(aim_count),
            near=layout.new_surfaces(len(predators)),
            calm=np.ones(len(predators), np.float32),
        )

    def place_birds(self, points: Array, space: Space) -> None:
        """Put the birds at `points` (n, d), by row. Any laps of a periodic `space` are counted."""
        rows = np.flatnonzero((points != self.views["positions"]).any(axis=1))
        for column, values in zip(self.work.now.place, space.confine(points[rows]).T, strict=True):
            column[rows] = values
        crossings = self.work.crossings.reshape(len(points), -1)
        crossings[self.views["ids"][rows]] += space.laps(points[rows])

    def rules_among(self, obstacles: Obstacles, params: Params) -> Rules:
        """Make ready for steps among `obstacles`, and return `params` as the kernels take them."""
        markers, index = self.views["markers"], layout.ObstacleIndex()
        if obstacles:
            push = params.obstacle_range if params.obstacle_strength else 0.0
            reach = max(push, 1.01 * params.speed, 1e-3 * obstacles[0].radius)
            index = obstacle_index(obstacles, params.space, reach, params.n)
        self.work = self.work._replace(obstacles=index)
        rules = rules_for(params, len(markers["attractor"]), len(markers["predator"]))
        return with_wall_addresses(self.work, rules, bool(obstacles))

    def mean_heading(self) -> Array:
        """Return the mean of the unit headings, shape (d,), rounded just as the step rounds it."""
        directions = self.views["directions"]
        sums = np.array(measurements.heading_sums(read_only_vector(directions.T)))
        return sums / (layout.SUM_UNIT * len(directions))

    def compile(self, rules: Rules) -> None:
        """Compile the step for `rules`, or load it from the cache, by running it for no steps."""
        memory = self.work, self._markers, rules, self._grid, layout.new_scratch(rules)
        step.run(*memory, Searches(), step.Batch(0, 0, 0, 1, 0), step.FINISHED)

    def advance(
        self,
        rules: Rules,
        seed: int,
        first_step: int,
        limit: int,
        record: Callable[[Array], None],
        keep: bool = False,
    ) -> None:
        """Take one batch of steps, sized to last about `_BATCH_SECONDS`.

        Args:
            rules: The parameters, in the form that the kernels take.
            seed: The flock's seed.
            first_step: The number of steps taken before this batch.
            limit: The most steps to take. At least one is taken.
            record: A function that is given one `MeanHeading` row for each step taken, shape
                (steps, 2d + 1). Ctrl-C waits for it, and so never leaves half a step or an
                uncounted one.
            keep: Whether to keep copies of the birds for `kept_steps`, if `can_keep_steps`.
        """
        steps = min(limit, self._batch_steps)
        if keep:
            steps = min(steps, layout.MAX_KEPT // rules.n - 1)
            self._begin_keeping(rules)
        threads = self._max_threads if self._threads_given or self._thread_tuner.team else 1
        if rules.k not in self._scratch:
            self._scratch = {rules.k: [layout.new_scratch(rules) for _ in range(self._max_threads)]}
        run: Any = step.run
        shared, scratch = (self.work, self._markers, rules, self._grid), self._scratch[rules.k]
        # Compile here, where Ctrl-C still works and the batch is not yet being timed.
        if rules.dimensions not in _compiled_dimensions:
            self.compile(rules)
            _compiled_dimensions.add(rules.dimensions)
        usual = compiled_searches(self.work, rules, scratch[0], searches_needed(rules, False))
        sums = self.work.heading_sums[: (2 * rules.dimensions + 1) * steps]
        self.work.counters[:] = sums[:] = 0

        def run_thread(thread: int) -> None:
            batch = step.Batch(seed, first_step, steps, threads, thread, keep)
            own_scratch, searches, ticket = scratch[thread], usual, step.FINISHED
            while (ticket := run(*shared, own_scratch, searches, batch, ticket)) != step.FINISHED:
                # The kernel is waiting for another thread, or needs a search to be compiled.
                time.sleep(5e-5)
                needed = searches_needed(rules, self._grid["graded"][0])
                searches = compiled_searches(self.work, rules, own_scratch, needed)

        with interrupts_held():
            began = time.perf_counter()
            futures = [thread_pool().submit(run_thread, thread) for thread in range(1, threads)]
            run_thread(0)
            for future in futures:
                if not future.cancel():
                    future.result()
            seconds = time.perf_counter() - began
            self.views["speed_factors"] = self._speed_factors if rules.speed_exponent else None
            record(sums.reshape(steps, -1) / (layout.SUM_UNIT * rules.n))
        self._thread_tuner.record_timing(seconds, steps)
        steps_in_time = int(_BATCH_SECONDS * steps / max(seconds, 1e-9))
        self._batch_steps = max(1, min(steps_in_time, 8 * self._batch_steps, layout.MAX_BATCH))

    @property
    def can_keep_steps(self) -> bool:
        """Whether the flock is small enough for a batch to keep copies of several steps."""
        return len(self.views["ids"]) <= layout.MAX_KEPT // 8

    def _begin_keeping(self, rules: Rules) -> None:
        """Make `work.kept` begin with the birds as they are now, of which `rules` gives the n."""
        if self._kept is None:
            kept, positions, directions = layout.new_kept_steps(rules.dimensions, layout.MAX_KEPT)
            self.work, self._kept = self.work._replace(kept=kept), (positions, directions)
        for rows, name in zip(self._kept, ("positions", "directions"), strict=True):
            rows[: rules.n] = self.views[name]

    def kept_steps(self, params: Params, mean_headings: Array) -> Stack:
        """Return the steps that the last batch has kept. The next batch will overwrite them.

        `params` are those of the batch. `mean_headings` has a `MeanHeading` row for the moment
        before it, and for each of its steps.
        """
        assert self._kept is not None
        (positions, directions), n, end = self._kept, params.n, params.n * len(mean_headings)
        means, means_before = map(MeanHeading.from_row, (mean_headings[1:], mean_headings[:-1]))
        birds = StackedBirds(positions[n:end], directions[n:end], means)
        before = StackedBirds(positions[: end - n], directions[: end - n], means_before)
        factors = self.work.kept.speed_factors[n:end] if params.speed_exponent else None
        return Stack(params, self.views["markers"]["attractor"].positions, birds, before, factors)

    def find_wishes(
        self, rules: Rules, seed: int, this_step: int
    ) -> tuple[tuple[Any, ...], VectorialNoise]:
        """Take the first half of a step, as far as the direction in which each bird wishes to fly.

        Until `finish_step` has been called, the `views` are not those of any flock.

        Args:
            rules: The parameters, in the form that the kernels take.
            seed: The flock's seed.
            this_step: The number of steps taken so far.

        Returns:
            A pair. The first holds copies of the ids, positions, directions and noise-free wishes,
            in the step's order of rows. The second is what `finish_step` needs to add the noise.
        """
        vectorial = rules.noise_kind == code("noise_kind", "vectorial")
        stopping = rules._replace(stops_at_wish=True, stops_at_sums=vectorial)
        self.advance(stopping, seed, this_step, 1, lambda _: None)
        noise = self._wishes_from_sums(rules, seed, this_step) if vectorial else _NO_VECTORIAL_NOISE
        names = "previous_positions", "previous_directions", "directions"
        copies = (self.views[name].copy("F") for name in names)
        return (self.work.old.id[: rules.n].copy(), *copies), noise

    def _wishes_from_sums(self, rules: Rules, seed: int, this_step: int) -> VectorialNoise:
        """Turn a paused step's sums of headings into wishes, with vectorial noise and without.

        A wish is the unit direction that alignment and the pulls give a bird. `seed` and the step's
        number, `this_step`, decide the noise. The noisy wishes are returned, and the noise-free
        ones are left in the birds' directions.
        """
        memory, seen = (self.work, self._markers), self.work.seen[: rules.n]
        sums, counts = self.views["directions"].copy("F"), seen.copy()
        own_rule.wishes_from_sums(*memory, rules, self._grid, seed, this_step)
        noisy_wishes = self.views["directions"].copy("C")
        seen[:] = counts
        self._set_headings(sums)
        # Gaussian noise is added later in the step, so these wishes have none.
        noiseless = rules._replace(noise_kind=code("noise_kind", "gaussian"))
        own_rule.wishes_from_sums(*memory, noiseless, self._grid, seed, this_step)
        return VectorialNoise(noisy_wishes, np.sqrt(sum(sums.T**2)) / counts, counts)

    def _set_headings(self, vectors: Array) -> None:
        """Overwrite the birds' directions with `vectors` (n, d), in the step's order of rows."""
        for column, values in zip(self.work.now.heading, vectors.T, strict=True):
            column[: len(values)] = values

    def add_pulls(self, rules: Rules, seed: int, this_step: int, directions: Array) -> Array:
        """Return the wishes that a paused step would give if alignment had given `directions`.

        Both have the shape (n, d), by bird number. `rules`, `seed` and `this_step` are those that
        `find_wishes` was given, and the step stays as that left it.
        """
        ids, wishes = self.work.old.id[: rules.n], self.views["directions"].copy("F")
        self._set_headings(directions.take(ids, 0))
        self.work.seen[: rules.n] = 1  # The kernel puts 0 back for the birds that panic.
        plain = rules._replace(noise_kind=code("noise_kind", "gaussian"), speed_exponent=0.0)
        own_rule.wishes_from_sums(self.work, self._markers, plain, self._grid, seed, this_step)
        pulled = np.empty(wishes.shape)
        own_rule.sort_by_number(ids, self.views["directions"].T.copy(), pulled)
        self._set_headings(wishes)
        return pulled

    def finish_step(
        self, rules: Rules, seed: int, this_step: int, wanted: Array, noise: VectorialNoise
    ) -> Array:
        """Finish the step that `find_wishes` began: turn the birds, add noise, and move them.

        Args:
            rules, seed, this_step: The same as were given to `find_wishes`.
            wanted: The directions from the user's rule, by bird number, shape (n, d).
            noise: The second result of `find_wishes`.

        Returns:
            The step's `MeanHeading` row, as a batch of one, shape (1, 2d + 1).
        """
        given = wanted, noise.noisy_wishes, noise.weights(wanted, self.work.old.id)
        own_rule.finish_step(self.work, rules, self._grid, *given, seed, this_step)
        sums = self.work.heading_sums[None, : 2 * rules.dimensions + 1]
        return sums / (layout.SUM_UNIT * rules.n)
