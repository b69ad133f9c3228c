"""Order against the noise, or against the field's density, gathered from a live flock."""

import numpy as np

from flock.analysis.statistics import find_steady_state, mean_and_error
from flock.core.model import model_of
from flock.core.snapshot import ModelParams
from flock.core.vectors import Array

SHORTEST = 150  # steps; in fewer a slow drift passes for a steady state
_LONGEST = 20_000


def crossing_steps(params: ModelParams) -> float:
    """The steps in which a flock crosses its box three times, or as many as are worth the wait."""
    crossing = max(params.size) / params.speed if params.speed else np.inf
    return min(3 * crossing, _LONGEST / 4)


class TransitionCurve:
    """One point, the mean order and its error, for each value at which the flock has settled."""

    def __init__(self) -> None:
        self.points: dict[float, tuple[float, float]] = {}
        self._last_value: float | None = None
        self.interrupt()

    def interrupt(self) -> None:
        """Begin a new stretch: the value has changed, or the flock was disturbed."""
        self.steps, self.settled = 0, False
        self._stretch: list[Array] = []
        self._next_look = SHORTEST

    def extend(self, params: ModelParams, order: Array) -> None:
        """Take in more steps at the present value."""
        model = model_of(params)
        value, last = getattr(params, model.control), self._last_value
        toward_order = last in (None, value) or (value > last) == model.orders_at_top
        if not self.steps and order[0] < 0.5 and toward_order:
            # While order forms, rival streams can hold it low until they have crossed the box.
            self._next_look = int(max(SHORTEST, crossing_steps(params)))
        self._last_value = value
        if self.steps > _LONGEST and self.settled:
            return
        self._stretch.append(order)
        self.steps += len(order)
        if self.steps < self._next_look:
            return
        series = np.concatenate(self._stretch)[-_LONGEST:]
        self._stretch, self._next_look = [series], self.steps + len(series) // 4
        transient, self.settled = find_steady_state(series, scale=1)
        if self.settled:
            # A new dict, since frames on other threads hold the old one.
            self.points = self.points | {value: mean_and_error(series[transient:])}
        elif value in self.points and abs(series[transient:].mean() - self.points[value][0]) > 0.15:
            self.points = {key: point for key, point in self.points.items() if key != value}
