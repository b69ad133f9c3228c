"""The field in motion. Its equations and its solver are in `field/`."""

from collections.abc import Sequence
from dataclasses import replace
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from flock.core import parsing
from flock.core.edits import Stir
from flock.core.interrupts import interrupts_held
from flock.core.markers import MarkersByKind
from flock.core.model import changed, read_observable
from flock.core.parsing import Seed, any_seed, read_threads
from flock.core.source import Source
from flock.core.vectors import Array
from flock.errors import Halted, InputError
from flock.field import forces, initial_state
from flock.field.observables import FIELD_OBSERVABLES
from flock.field.params import FieldParams
from flock.field.snapshot import FieldSnapshot
from flock.field.solver import Solver, planes_of
from flock.field.stability import likely_cause, substeps
from flock.storage.arrays import checked


class Field(Source):
    """The flock as a fluid: a density ρ and a momentum m, under Toner and Tu's equations.

    `density` has the shape (rows, columns), and `momentum` (rows, columns, 2) with x first. Row 0
    is at y = 0. A step is one unit of time, which the solver cuts as finely as it must. If the
    field blows up, `step` raises ValueError with the likely cause, and the last good state stays.

    >>> field = Field(FieldParams(box=32, density=1.5, start="aligned"))
    >>> field.step(100)
    >>> field.time, round(field.measure("mean_momentum") ** 2, 2)
    (100.0, 0.5)
    """

    model_name = "field"

    def __init__(
        self,
        params: FieldParams | None = None,
        seed: Seed = 0,
        density: ArrayLike | None = None,
        momentum: ArrayLike | None = None,
        *,
        threads: int | None = None,
    ) -> None:
        if not isinstance(params, FieldParams | None):
            raise InputError(f"params must be a FieldParams, not {parsing.quoted(params)}")
        field = initial_state.started(params or FieldParams(), any_seed(seed))
        field = field if density is None else initial_state.with_density(field, density)
        field = field if momentum is None else initial_state.with_momentum(field, momentum)
        self._begin(field, threads)

    def _begin(self, field: FieldSnapshot, threads: int | None) -> None:
        self._threads = read_threads(threads)
        self._solver = Solver(field.values, self._threads)
        self._follow(replace(field, values=planes_of(self._solver.state), earlier=None))

    def _follow(self, field: FieldSnapshot) -> None:
        """Take up new rules, or new markers."""
        p, self._now, self._attraction = field.params, field, None
        if field.attractors:
            self._attraction = np.zeros((2, *p.grid))
            strength, reach = p.attractor_strength, p.attractor_range
            forces.add_pull(self._attraction, p, field.attractors, strength, reach)

    def __repr__(self) -> str:
        order = f"order {self.measure('order'):.3f}"
        return f"<Field at time {self.steps:,}, {order}: {self.params}, seed={self.seed}>"

    @property
    def time(self) -> float:
        """The time since the start, in the equations' unit."""
        return float(self._now.step)

    @property
    def time_step(self) -> float:
        """The dt with which the solver will begin the next step."""
        return 1 / substeps(self.params, self._solver.survey)

    @property
    def density(self) -> Array:
        """A copy of ρ, shape (rows, columns). Assign to it to change the field."""
        return np.array(self._now.density)

    @density.setter
    def density(self, values: ArrayLike) -> None:
        self._begin(initial_state.with_density(self._now, values), self._threads)

    @property
    def momentum(self) -> Array:
        """A copy of m, shape (rows, columns, 2). Assign to it to change the field."""
        return np.stack(tuple(self._now.momentum), axis=-1)

    @momentum.setter
    def momentum(self, values: ArrayLike) -> None:
        self._begin(initial_state.with_momentum(self._now, values), self._threads)

    def set(self, **changes: Any) -> None:
        """Change any parameters without restarting.

        A new box or cell stretches the field onto the new grid, and a new density scales ρ.
        """
        was, params = self.params, changed(self.params, changes)
        if (params.size, params.grid, params.density) != (was.size, was.grid, was.density):
            self._begin(initial_state.adapted(self._now, params), self._threads)
        else:
            self._follow(replace(self._now, params=params))

    def stir(self, start: Sequence[float], end: Sequence[float]) -> None:
        """Turn the flow along a stroke from one point (x, y) to another."""
        points = (
            tuple(checked(*given, (2,)).tolist()) for given in (("start", start), ("end", end))
        )
        self.apply(Stir(*points))

    def _advance(self, steps: int) -> None:
        for _ in range(steps):
            self._step()

    def _pull(self) -> Array | None:
        p, predators = self.params, self._now.predators
        if not (predators and p.predators_on):
            return self._attraction
        pull = np.zeros((2, *p.grid)) if self._attraction is None else self._attraction.copy()
        forces.add_pull(pull, p, predators, -p.flee_strength, p.flee_radius)
        return pull

    def _step(self) -> None:
        now, p, solver, pull = self._now, self.params, self._solver, self._pull()
        self._now = now = replace(now, earlier=None)  # its memory is about to be used again
        found = solver.next_state(p, pull, (now.seed, now.step), self._between_batches)
        if not found:
            cause = likely_cause(p, 0.0 if pull is None else np.abs(pull).max())
            raise Halted(f"the field blew up after step {now.step:,}. Most likely, {cause}")
        predators = (
            forces.moved_predators(now) if now.predators and p.predators_on else now.predators
        )
        tracers = p.space.confine(now.tracers + solver.tracer_moves(now.tracers, p))
        with interrupts_held():
            solver.accept(*found)
            markers, values = {**now.markers, "predator": predators}, planes_of(solver.state)
            self._now = FieldSnapshot(p, now.seed, now.step + 1, markers, values, tracers, now)

    def measure(self, name: str) -> float:
        """The present value of an observable, such as "order"."""
        name, sums = read_observable(name, self.params), self._solver.survey
        if free := FIELD_OBSERVABLES[name].from_mean_headings:
            mean_heading = np.array([sums.momentum_x, sums.momentum_y]) / sums.mass
            return float(free(mean_heading, mean_heading))
        return float(FIELD_OBSERVABLES[name].measure(self._now))

    def snapshot(self, copy: bool = False) -> FieldSnapshot:
        """The present moment, as read-only views. Only a `copy` outlasts the next step or edit."""
        return self._now.quick_copy() if copy else self._now

    def _apply_optional(self, edit: Stir) -> None:
        self._solver.replace(forces.stirred(self._now, edit))
        self._now = replace(self._now, values=planes_of(self._solver.state))

    def _replace_markers(self, markers: MarkersByKind) -> None:
        # Pictures glide from the earlier markers to the present ones, so their rows must agree.
        earlier = self._now.earlier and replace(self._now.earlier, markers=markers)
        self._follow(replace(self._now, markers=markers, earlier=earlier))
