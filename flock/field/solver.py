"""The solver, which advances the field a unit of time in as many substeps as keep it stable."""

import math
from collections.abc import Callable

import numpy as np

from flock.core.threads import run_on_threads, split_range, usable_cores
from flock.core.vectors import Array, read_only
from flock.field import kernels
from flock.field.params import FieldParams
from flock.field.stability import MAX_SUBSTEPS, FieldStats, has_blown_up, substeps

_CELLS_PER_THREAD = 120_000
# Each try at a step multiplies the estimated substeps by one of these, as growth can be sudden.
_RETRIES = (1, 4)


def to_kernel_layout(planes: Array) -> Array:
    """Return `planes` (k, rows, columns) as the kernels take them, shape (rows, k, columns + 2).

    The extra column at each end repeats the one on the far side of the periodic box.
    """
    rows = np.pad(planes.transpose(1, 0, 2), ((0, 0), (0, 0), (1, 1)), "wrap")
    return np.ascontiguousarray(rows, float)


class Solver:
    """The owner of the field's memory, which calls the kernels to advance it.

    It starts from a copy of `values`, which holds ρ, mx and my with the shape (3, rows, columns).
    It uses that many `threads`, or for None a number that suits the grid.

    Attributes:
        state: The field in the kernels' layout. A step replaces it only once it is whole and good.
        stats: The sums and extremes of `state`.
    """

    def __init__(self, values: Array, threads: int | None) -> None:
        self.replace(values)
        self._spares = [np.zeros_like(self.state) for _ in range(2)]
        rows, columns = values.shape[1:]
        band_count = threads or min(usable_cores(), rows * columns // _CELLS_PER_THREAD) or 1
        rings = (3, kernels.RING, *self.state.shape[1:])
        # Each thread gets a band of rows, and ring buffers for the Runge–Kutta stages.
        self._bands = [
            (band, np.zeros(rings)) for band in split_range(0, rows, min(band_count, rows))
        ]

    @property
    def values(self) -> Array:
        """A read-only view of `state` as ρ, mx and my, shape (3, rows, columns)."""
        return read_only(self.state.transpose(1, 0, 2)[..., 1:-1])

    def replace(self, values: Array) -> None:
        """Continue from other `values` on the same grid, shape (3, rows, columns)."""
        self.state = to_kernel_layout(values)
        self.stats = FieldStats(*kernels.survey(self.state))

    def _stencil(self, p: FieldParams) -> kernels.Stencil:
        """Return the row length and inverse cell sizes that the kernels' differences need."""
        return kernels.Stencil(self.state.shape[2], 1 / p.spacing[0], 1 / p.spacing[1])

    def next_state(
        self, p: FieldParams, pull: Array | None, key: tuple[int, int], poll: Callable[[], None]
    ) -> tuple[Array, FieldStats] | None:
        """Work out the state one unit of time later, without adopting it.

        Args:
            p: The grid and the coefficients.
            pull: The force on a unit of density, shape (2, rows, columns), or None.
            key: The seed and the number of steps taken, which decide the noise.
            poll: A function to call before each substep. It may raise to abandon the step.

        Returns:
            The new state and its statistics, for `accept`, or None if the field blows up.
        """
        terms = kernels.Coefficients(*(getattr(p, name) for name in kernels.Coefficients._fields))
        pulls = np.zeros((0, 0, 0)) if pull is None else to_kernel_layout(pull)
        for factor in _RETRIES:
            if (count := factor * substeps(p, self.stats)) > MAX_SUBSTEPS:
                break
            state, dt = self.state, 1 / count
            kick = p.noise / math.sqrt(dt * math.prod(p.spacing))
            for index in range(count):
                poll()
                forcing, out = kernels.Forcing(pulls, kick, *key, index), self._spares[index % 2]
                shared = state, out, terms, self._stencil(p), dt, forcing
                calls = [shared + band for band in self._bands]
                run_on_threads(lambda arguments: kernels.substep(*arguments), calls)
                state = out
            if not has_blown_up(p, found := FieldStats(*kernels.survey(state))):
                return state, found
        return None

    def accept(self, state: Array, stats: FieldStats) -> None:
        """Adopt the `state` and `stats` that `next_state` returned.

        The old state's memory is left as it is until the next step begins.
        """
        self._spares = [*(spare for spare in self._spares if spare is not state), self.state]
        self.state, self.stats = state, stats

    def tracer_moves(self, tracers: Array, p: FieldParams) -> Array:
        """Return how far the flow under `p` carries `tracers` (count, 2) in one unit of time."""
        moves = np.empty_like(tracers)
        kernels.tracer_moves(self.state, tracers, self._stencil(p), p.speed, p.density / 10, moves)
        return moves
