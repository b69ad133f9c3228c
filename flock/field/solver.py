"""The field's memory, and one unit of time in as many substeps as keep it stable."""

import math
from collections.abc import Callable
from typing import Any

import numpy as np

from flock.core.threads import cut, run_on_threads, usable_cores
from flock.core.vectors import Array
from flock.field import kernels
from flock.field.params import FieldParams
from flock.field.stability import MOST_SUBSTEPS, Survey, has_blown_up, substeps

_CELLS_PER_THREAD = 120_000
_RETRIES = (1, 4)  # times the substeps, as a sudden growth may outrun their estimate


def laid_out(planes: Array) -> Array:
    """Planes of the shape (rows, columns), as the kernels take them."""
    rows = np.pad(planes.transpose(1, 0, 2), ((0, 0), (0, 0), (1, 1)), "wrap")
    return np.ascontiguousarray(rows, float)


def planes_of(state: Array) -> Array:
    """A read-only view that undoes `laid_out`."""
    view = state.transpose(1, 0, 2)[..., 1:-1]
    view.flags.writeable = False
    return view


class Solver:
    """`state` is only ever replaced by a whole, good step."""

    def __init__(self, values: Array, threads: int | None) -> None:
        self.replace(values)
        self._spares = [np.zeros_like(self.state) for _ in range(2)]
        rows, columns = values.shape[1:]
        team = threads or min(usable_cores(), rows * columns // _CELLS_PER_THREAD) or 1
        rings = (3, kernels.RING, *self.state.shape[1:])
        self._bands = [(band, np.zeros(rings)) for band in cut(0, rows, min(team, rows))]

    def replace(self, values: Array) -> None:
        """Go on from other values on the same grid."""
        self.state = laid_out(values)
        self.survey = Survey(*kernels.survey(self.state))

    def _stencil(self, p: FieldParams) -> kernels.Stencil:
        return kernels.Stencil(self.state.shape[2], 1 / p.spacing[0], 1 / p.spacing[1])

    def next_state(
        self, p: FieldParams, pull: Array | None, draw: tuple[int, int], poll: Callable[[], None]
    ) -> tuple[Array, Survey] | None:
        """The state a unit of time later, or None if it blows up. `draw` is (seed, step)."""
        terms = kernels.Coefficients(*(getattr(p, name) for name in kernels.Coefficients._fields))
        pulls = np.zeros((0, 0, 0)) if pull is None else laid_out(pull)
        for times in _RETRIES:
            if (count := times * substeps(p, self.survey)) > MOST_SUBSTEPS:
                break
            state, dt = self.state, 1 / count
            kick = p.noise / math.sqrt(dt * math.prod(p.spacing))
            for index in range(count):
                poll()
                forcing, out = kernels.Forcing(pulls, kick, *draw, index), self._spares[index % 2]
                self._in_bands(state, out, terms, self._stencil(p), dt, forcing)
                state = out
            if not has_blown_up(p, found := Survey(*kernels.survey(state))):
                return state, found
        return None

    def _in_bands(self, *given: Any) -> None:
        run_on_threads(lambda band: kernels.substep(*given + band), self._bands)

    def accept(self, state: Array, survey: Survey) -> None:
        """Go on from what `next_state` gave. The old state lasts until the next step begins."""
        self._spares = [*(spare for spare in self._spares if spare is not state), self.state]
        self.state, self.survey = state, survey

    def tracer_moves(self, tracers: Array, p: FieldParams) -> Array:
        """How far the flow carries those points in a unit of time."""
        moves = np.empty_like(tracers)
        kernels.tracer_moves(self.state, tracers, self._stencil(p), p.speed, p.density / 10, moves)
        return moves
