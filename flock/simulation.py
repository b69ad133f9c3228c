"""A flock in flight."""

import math
import os
from collections.abc import Callable, Sequence
from dataclasses import replace
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from flock import measures, parsing, state
from flock.engine import Engine
from flock.errors import InputError, warn
from flock.geometry import Array, to_angles
from flock.kernels.layout import MAX_THREADS, Birds, Markers, new_birds, rules_for
from flock.markers import pack, predator_rows
from flock.observables import OBSERVABLES, read_observable
from flock.other_names import our_name
from flock.params import PARAMETERS, Params, changed
from flock.state import MAX_MARKERS, State
from flock.state_file import read_state, write_state


class Simulation:
    """Birds, predators and attractors under the rules of `params`.

    The same seed gives the same bits on one machine, for any `threads`. By default the number of
    threads follows the size of the flock and the load on the machine.
    """

    # Called every few milliseconds of stepping. A sweep stops a run by raising an error in it.
    _between_batches: Callable[[], None] = staticmethod(lambda: None)

    def __init__(
        self,
        params: Params | None = None,
        seed: int = 0,
        positions: ArrayLike | None = None,
        headings: ArrayLike | None = None,
        *,
        threads: int | None = None,
    ) -> None:
        if not isinstance(params, Params | None):
            raise InputError(f"params must be a Params, not {parsing.quoted(params)}")
        first = state.initial(params or Params(), state.read_seed(seed), positions, headings)
        self._begin(first, threads)

    def _begin(self, given: State, threads: int | None) -> None:
        if threads is not None and not 1 <= (threads := parsing.count("threads", threads)) <= 64:
            raise InputError(f"threads must be from 1 to 64, not {threads}")
        n = given.params.n
        birds = new_birds(n)
        for column, values in zip(
            birds, (*given.positions.T, *given.directions.T, given.ids), strict=True
        ):
            column[:n] = values
        self._threads = threads and min(threads, MAX_THREADS)
        self._engine = Engine(birds, n, self._threads)
        if given.crossings.any():
            self._engine.work.crossings[:] = given.crossings.ravel()
        self._params, self._seed, self._step = given.params, given.seed, given.step
        self._tallies: Array = given.tallies.copy()
        if given.params.boundary == "periodic":  # release 0.1 stored the hull of a flock cut in two
            self._tallies[1] = 0
        self._tallies[1, :2] = measures.polarisation(self._birds())
        self._place(given.predators, given.attractors)

    def _place(self, predators: Array, attractors: Array) -> None:
        self._markers: Markers = pack(predators, attractors)
        self._rules = rules_for(self._params, len(attractors), len(predators))

    def __setattr__(self, name: str, value: object) -> None:
        if name[0] != "_" and (meant := name if name in PARAMETERS else our_name(name)):
            warn(f"setting sim.{name} changes nothing; use sim.set({meant}=...)")
        super().__setattr__(name, value)

    @property
    def params(self) -> Params:
        """The rules in force."""
        return self._params

    @property
    def seed(self) -> int:
        """The seed of the start and of the noise."""
        return self._seed

    @property
    def steps(self) -> int:
        """How many steps have been taken."""
        return self._step

    @property
    def positions(self) -> Array:
        """A copy, shape (n, 2). Row i is always bird i. Assign to it to move the birds."""
        birds = self._birds()
        return measures.by_id(birds, birds.x, birds.y)

    @positions.setter
    def positions(self, points: ArrayLike) -> None:
        self._begin(state.with_positions(self._state(), points), self._threads)

    @property
    def unwrapped_positions(self) -> Array:
        """`positions` as if a periodic box never wrapped, for displacements. Shape (n, 2)."""
        return self.positions + self._engine.work.crossings.reshape(-1, 2) * self._params.size

    @property
    def headings(self) -> Array:
        """A copy, shape (n,), in radians counter-clockwise from +x. Assign to it to turn them."""
        birds = self._birds()
        return to_angles(measures.by_id(birds, birds.ux, birds.uy))

    @headings.setter
    def headings(self, angles: ArrayLike) -> None:
        self._begin(state.with_headings(self._state(), angles), self._threads)

    @property
    def predators(self) -> Array:
        """A copy of their positions, shape (m, 2)."""
        return predator_rows(self._markers)[:, :2]

    @property
    def attractors(self) -> Array:
        """A copy of their positions, shape (m, 2)."""
        return self._markers.attractors.reshape(-1, 2).copy()

    def set(self, **changes: Any) -> None:
        """Change any parameters, or `density`, without restarting the flock.

        A new box stretches the flock with it. A smaller n drops the highest-numbered birds.
        """
        was, params = self._params, changed(self._params, changes)
        if (params.n, params.box, params.boundary) != (was.n, was.box, was.boundary):
            self._begin(state.adapted(self._state(), params), self._threads)
        else:
            self._params = params
            self._rules = rules_for(params, len(self.attractors), len(self._markers.held))

    def step(self, steps: int = 1) -> None:
        """Advance by `steps` steps."""
        self._advance(_read_steps(steps), None)

    def measure(self, name: str) -> float:
        """The present value of an observable, such as "order"."""
        return float(measures.MEASURES[read_observable(name)](self))

    def series(self, steps: int, names: Sequence[str] = ("order",)) -> dict[str, Array]:
        """Advance by `steps` steps, and return each observable's value after each of them.

        `order` and `turning` come from the compiled loop at no extra cost.
        """
        steps = _read_steps(steps)
        wanted = [read_observable(name) for name in ([names] if isinstance(names, str) else names)]
        costly = {name: np.empty(steps) for name in wanted if not OBSERVABLES[name].free}
        trace = [self._polarisation[None]]
        for index in range(steps if costly else 1):
            self._advance(1 if costly else steps, trace)
            for name, values in costly.items():
                values[index] = self.measure(name)
        path = np.concatenate(trace)
        free = {"order": measures.order(path[1:]), "turning": measures.turning(path[:-1], path[1:])}
        return {name: (free | costly)[name] for name in wanted}

    def _advance(self, steps: int, trace: list[Array] | None) -> None:
        def note(tallies: Array) -> None:
            self._step += len(tallies)
            self._tallies = np.concatenate([self._tallies[1:], tallies[-2:]])[-2:]
            if trace is not None:
                trace.append(tallies[:, :2])

        end = self._step + steps
        while (left := end - self._step) > 0:
            self._between_batches()
            self._engine.advance(self._rules, self._markers, self._seed, self._step, left, note)

    def add_attractor(self, x: float, y: float) -> int:
        """Place an attractor, and return its row in `attractors`."""
        rows = self._with_row("attractor", self.attractors, self._point(x, y))
        self._place(predator_rows(self._markers), rows)
        return len(rows) - 1

    def add_predator(self, x: float, y: float, heading: float = 0.0) -> int:
        """Place a predator, and return its row in `predators`."""
        angle = parsing.number("heading", heading)
        row = [*self._point(x, y), math.cos(angle), math.sin(angle), 0.0]
        rows = self._with_row("predator", predator_rows(self._markers), row)
        self._place(rows, self.attractors)
        return len(rows) - 1

    def move_attractor(self, index: int, x: float, y: float) -> None:
        """Put an attractor somewhere else."""
        rows = self.attractors
        rows[_row("attractor", rows, index)] = self._point(x, y)
        self._place(predator_rows(self._markers), rows)

    def move_predator(self, index: int, x: float, y: float, held: bool = False) -> None:
        """Put a predator somewhere else. While `held` it scares birds but stays where it is put."""
        rows = predator_rows(self._markers)
        row, point = rows[_row("predator", rows, index)], self._point(x, y)
        if held and (distance := math.dist(point, row[:2])) > 0:
            row[2:4] = (point - row[:2]) / distance
        row[:2], row[4] = point, bool(held)
        self._place(rows, self.attractors)

    def remove_attractor(self, index: int) -> None:
        """Take an attractor away; the later ones move up a row."""
        rows = self.attractors
        self._place(
            predator_rows(self._markers), np.delete(rows, _row("attractor", rows, index), 0)
        )

    def remove_predator(self, index: int) -> None:
        """Take a predator away; the later ones move up a row."""
        rows = predator_rows(self._markers)
        self._place(np.delete(rows, _row("predator", rows, index), 0), self.attractors)

    def _point(self, x: float, y: float) -> Array:
        point = state.checked("x and y", [parsing.number("x", x), parsing.number("y", y)], (2,))
        return state.folded("a predator or attractor", point, self._params)

    @staticmethod
    def _with_row(kind: str, rows: Array, row: ArrayLike) -> Array:
        if len(rows) >= MAX_MARKERS:
            raise InputError(f"there can be at most {MAX_MARKERS:,} {kind}s")
        return np.vstack([rows, row])

    def save(self, path: str | os.PathLike[str]) -> None:
        """Write the whole state to `path`, replacing what is there. It continues bit for bit."""
        write_state(self._state(), path)

    @classmethod
    def load(
        cls, path: str | os.PathLike[str], *, seed: int | None = None, threads: int | None = None
    ) -> "Simulation":
        """The simulation that `save` wrote. Another `seed` gives it another future."""
        return cls._from_state(read_state(path), seed, threads)

    @classmethod
    def _from_state(
        cls, given: State, seed: int | None = None, threads: int | None = None
    ) -> "Simulation":
        sim = cls.__new__(cls)
        sim._begin(given if seed is None else replace(given, seed=state.read_seed(seed)), threads)
        return sim

    def __reduce__(self) -> tuple[Any, ...]:
        return self._from_state, (self._state(), None, self._threads)

    def _birds(self, old: bool = False) -> Birds:
        """Views of the engine's columns, now or before the last step; both in the same order."""
        work = self._engine.work
        return Birds(*(column[: self._params.n] for column in (work.old if old else work.now)))

    @property
    def _polarisation(self) -> Array:
        return self._tallies[1, :2]

    def _tally(self, old: bool = False) -> Array:
        row = 0 if old else 1
        self._tallies[row] = measures.completed(self._tallies[row], self._birds(old), self._params)
        return self._tallies[row]

    def _state(self) -> State:
        birds = self._birds()
        return State(
            self._params,
            self._seed,
            self._step,
            birds.id.copy(),
            np.column_stack([birds.x, birds.y]),
            np.column_stack([birds.ux, birds.uy]),
            self._engine.work.crossings.reshape(-1, 2).copy(),
            predator_rows(self._markers),
            self.attractors,
            np.array([self._tally(old=True), self._tally()]),
        )


def _read_steps(value: object) -> int:
    steps = parsing.count("steps", value)
    if steps < 0:
        raise InputError(f"steps must be at least 0, not {steps}")
    return steps


def _row(kind: str, rows: Array, index: int) -> int:
    if not 0 <= (row := parsing.count("index", index)) < len(rows):
        raise InputError(f"there is no {kind} with index {index} (there are {len(rows)})")
    return row
