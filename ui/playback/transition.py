"""Order against the noise, or against the field's density, gathered from a live flock."""

import numpy as np

from flock.analysis.statistics import find_steady_state, mean_and_error
from flock.core.model import model_of
from flock.core.snapshot import ModelParams
from flock.core.vectors import Array

_MIN_STEPS = 150  # In fewer steps, a slow drift passes for a steady state.
_MAX_STEPS = 20_000
Points = dict[float, tuple[float, float]]


def crossing_steps(params: ModelParams) -> float:
    """Return the steps in which a flock under `params` crosses its box three times, up to 5,000."""
    crossing = max(params.size) / params.speed if params.speed else np.inf
    return min(3 * crossing, _MAX_STEPS / 4)


class TransitionCurve:
    """The steady order of a live flock, as a function of the control parameter.

    Attributes:
        points: The mean order and its error, for each value at which the flock has settled.
        steps: The steps gathered since the last interruption.
        settled: Whether the order has become steady in those steps.
    """

    def __init__(self, points: Points) -> None:
        self.points = points
        self._last_value: float | None = None
        self.interrupt()

    def interrupt(self) -> None:
        """Start gathering afresh, as the control parameter changed or the flock was disturbed."""
        self.steps, self.settled = 0, False
        self._pieces: list[Array] = []
        self._next_test = _MIN_STEPS

    def extend(self, params: ModelParams, order: Array) -> None:
        """Add the `order`, of shape (steps,), of further steps under `params`.

        Now and then this tests for a steady state, and updates the point for the present value.
        """
        model = model_of(params)
        value, last = getattr(params, model.control), self._last_value
        toward_order = last in (None, value) or (value > last) == model.orders_at_top
        if not self.steps and order[0] < 0.5 and toward_order:
            # While order forms, rival streams can hold it low until they have crossed the box.
            self._next_test = int(max(_MIN_STEPS, crossing_steps(params)))
        self._last_value = value
        # Tests fall on fixed steps, so that a movie finds the very points that the window did.
        while len(order) and not (self.steps > _MAX_STEPS and self.settled):
            piece, order = np.split(order, [self._next_test - self.steps])
            self._pieces.append(piece)
            self.steps += len(piece)
            if self.steps == self._next_test:
                self._test(value)

    def _test(self, value: float) -> None:
        series = np.concatenate(self._pieces)[-_MAX_STEPS:]
        self._pieces, self._next_test = [series], self.steps + len(series) // 4
        transient, self.settled = find_steady_state(series, scale=1)
        if self.settled:
            # The dict is replaced, since frames on other threads hold the old one.
            self.points = self.points | {value: mean_and_error(series[transient:])}
        elif value in self.points and abs(series[transient:].mean() - self.points[value][0]) > 0.15:
            self.points = {key: point for key, point in self.points.items() if key != value}
