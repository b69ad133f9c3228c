"""`Field`, which runs the Toner–Tu model. The equations are written out in `reference.py`."""

from collections.abc import Sequence
from dataclasses import replace
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from flock.core import parsing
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
from flock.field.solver import Solver
from flock.field.stability import likely_cause, substeps
from flock.storage.arrays import checked_array


class Field(Source):
    """A running flock as a fluid: a density ρ and a momentum m, under Toner and Tu's equations.

    The box is periodic, and row 0 of the grid is at y = 0. A step is one unit of time, which the
    solver divides as finely as it must. If the field blows up, `step` raises ValueError with the
    likely cause, and the last good state stays.

    Args:
        params: The grid and the coefficients. The default is `FieldParams()`.
        seed: A whole number that decides the start and the noise. None picks a fresh one, and a
            NumPy generator or seed sequence is drawn from.
        density: The starting ρ, shape (rows, columns), whose mean replaces `params.density`. By
            default it is uniform.
        momentum: The starting m, shape (rows, columns, 2), with x first. By default `params.start`
            decides.
        threads: How many threads to use. By default, their number follows the size of the grid.

    Raises:
        ValueError: If an argument has a bad value or shape.

    Examples:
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
        field = initial_state.initial_snapshot(params or FieldParams(), any_seed(seed))
        field = field if density is None else initial_state.with_density(field, density)
        field = field if momentum is None else initial_state.with_momentum(field, momentum)
        self._begin(field, threads)

    def _begin(self, field: FieldSnapshot, threads: int | None) -> None:
        self._threads = read_threads(threads)
        self._solver = Solver(field.values, self._threads)
        self._use_snapshot(replace(field, values=self._solver.values, earlier=None))

    def _use_snapshot(self, field: FieldSnapshot) -> None:
        """Adopt `field`, whose parameters or markers may be new, and redo the attractors' pull."""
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
        """The time since the start, which grows by 1 with each step."""
        return float(self._now.step)

    @property
    def time_step(self) -> float:
        """The length dt of the substeps with which the solver will begin the next step."""
        return 1 / substeps(self.params, self._solver.stats)

    @property
    def density(self) -> Array:
        """A copy of ρ, shape (rows, columns). Assign to it to change the field."""
        return np.array(self._now.density)

    @density.setter
    def density(self, values: ArrayLike) -> None:
        self._begin(initial_state.with_density(self._now, values), self._threads)

    @property
    def momentum(self) -> Array:
        """A copy of m, shape (rows, columns, 2), x first. Assign to it to change the field."""
        return np.stack(tuple(self._now.momentum), axis=-1)

    @momentum.setter
    def momentum(self, values: ArrayLike) -> None:
        self._begin(initial_state.with_momentum(self._now, values), self._threads)

    def set(self, **changes: Any) -> None:
        """Change parameters without restarting the field.

        A new box or cell stretches the field onto the new grid, and a new density scales ρ.

        Args:
            **changes: New values for any arguments of `FieldParams`.

        Raises:
            ValueError: If a name is unknown or a value is bad. Nothing is changed then.
        """
        old, params = self.params, changed(self.params, changes)
        if (params.size, params.grid, params.density) != (old.size, old.grid, old.density):
            self._begin(initial_state.adapted(self._now, params), self._threads)
        else:
            self._use_snapshot(replace(self._now, params=params))

    def stir(self, start: Sequence[float], end: Sequence[float]) -> None:
        """Turn the flow near a straight stroke so that it runs along the stroke.

        Args:
            start: The point (x, y) where the stroke begins, in the units of the box.
            end: The point (x, y) where it ends.
        """
        first, last = checked_array("start", start, (2,)), checked_array("end", end, (2,))
        self._solver.replace(forces.stirred(self._now, first, last))
        self._now = replace(self._now, values=self._solver.values)

    def _advance(self, steps: int) -> None:
        for _ in range(steps):
            self._step()

    def _pull(self) -> Array | None:
        """Return the markers' force per unit density, (2, rows, columns), or None if none act."""
        p, predators = self.params, self._now.predators
        if not (predators and p.predators_on):
            return self._attraction
        pull = np.zeros((2, *p.grid)) if self._attraction is None else self._attraction.copy()
        forces.add_pull(pull, p, predators, -p.flee_strength, p.flee_radius)
        return pull

    def _step(self) -> None:
        """Advance the field, predators and tracers by one step, or raise `Halted` on a blow-up."""
        now, p, solver, pull = self._now, self.params, self._solver, self._pull()
        self._now = now = replace(now, earlier=None)  # The solver is about to reuse its memory.
        found = solver.next_state(p, pull, (now.seed, now.step), self._between_batches)
        if not found:
            cause = likely_cause(p, 0.0 if pull is None else np.abs(pull).max())
            raise Halted(f"the field blew up after step {now.step:,}. Most likely, {cause}")
        hunting = now.predators and p.predators_on
        predators = forces.moved_predators(now) if hunting else now.predators
        tracers = p.space.confine(now.tracers + solver.tracer_moves(now.tracers, p))
        with interrupts_held():
            solver.accept(*found)
            markers, values = {**now.markers, "predator": predators}, solver.values
            self._now = FieldSnapshot(p, now.seed, now.step + 1, markers, values, tracers, now)

    def measure(self, name: str) -> float:
        name, stats = read_observable(name, self.params), self._solver.stats
        if from_means := FIELD_OBSERVABLES[name].from_mean_headings:
            mean_heading = np.array([stats.momentum_x, stats.momentum_y]) / stats.mass
            return float(from_means(mean_heading, mean_heading))
        return float(FIELD_OBSERVABLES[name].measure(self._now))

    def snapshot(self, copy: bool = False) -> FieldSnapshot:
        return self._now.quick_copy() if copy else self._now

    def replace_markers(self, markers: MarkersByKind) -> None:
        """Replace all predators and attractors with `markers`."""
        # Drawing interpolates between the earlier and present markers, so their rows must agree.
        earlier = self._now.earlier and replace(self._now.earlier, markers=markers)
        self._use_snapshot(replace(self._now, markers=markers, earlier=earlier))
