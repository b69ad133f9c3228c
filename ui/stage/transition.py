"""Order against noise, gathered from a live flock, and the sweep that gathers it unaided."""

import math
from dataclasses import replace
from typing import TYPE_CHECKING

import numpy as np

from flock.analysis.statistics import find_steady_state, mean_and_error
from flock.geometry import Array
from flock.params import Params
from flock.setup import continuing
from ui.stage.edits import Edit

if TYPE_CHECKING:
    from ui.stage.player import Player

SHORTEST = 150  # steps; in fewer a slow drift passes for a steady state
_LONGEST = 20_000


def noise_range(params: Params) -> float:
    """The noise at which any flock is disordered."""
    return 2.0 if params.noise_kind == "gaussian" else 1.0


class TransitionCurve:
    """One point, the mean order and its error, for each noise at which the flock has settled."""

    def __init__(self) -> None:
        self.points: dict[float, tuple[float, float]] = {}
        self._last_noise = math.inf
        self.interrupt()

    def interrupt(self) -> None:
        """Begin a new stretch: the noise has changed, or the flock was disturbed."""
        self.steps, self.settled = 0, False
        self._stretch: list[Array] = []
        self._next_look = SHORTEST

    def extend(self, params: Params, order: Array) -> None:
        """Take in more steps at the present noise."""
        noise = params.noise
        if not self.steps and order[0] < 0.5 and noise <= self._last_noise:
            # While order forms, rival streams can hold it low until they have crossed the box.
            crossing = max(params.size) / max(params.speed, 1e-9)
            self._next_look = int(min(max(SHORTEST, 3 * crossing), _LONGEST / 4))
        self._last_noise = noise
        if self.steps > _LONGEST and self.settled:
            return
        self._stretch.append(order)
        self.steps += len(order)
        if self.steps < self._next_look:
            return
        series = np.concatenate(self._stretch)[-_LONGEST:]
        self._stretch, self._next_look = [series], self.steps + len(series) // 4
        transient, self.settled = find_steady_state(series)
        if self.settled:
            # A new dict, since frames on other threads hold the old one.
            self.points = self.points | {noise: mean_and_error(series[transient:])}
        elif noise in self.points and abs(series[transient:].mean() - self.points[noise][0]) > 0.15:
            self.points = {key: point for key, point in self.points.items() if key != noise}


class NoiseSweep:
    """Raises the noise notch by notch, waiting at each for the flock to settle."""

    _NOTCHES, _RATE, _STAY, _PATIENCE = 20, 400.0, 300, 1500

    def __init__(self, player: "Player") -> None:
        self._player = player
        self._before = player.sim.params.noise, player.view.steps_per_second
        if player.sim.measure("order") < 0.8:
            # Order forms so slowly at low noise that a half-ordered flock would pass for settled.
            state = player.sim._state()
            aligned = replace(
                state,
                directions=np.tile([1.0, 0.0], (state.params.n, 1)),
                tallies=0 * state.tallies,
            )
            player.apply(Edit("state", continuing(aligned).build()))
        top = noise_range(player.sim.params)
        self._left = [
            round(top * notch / self._NOTCHES, 6) for notch in range(self._NOTCHES, 0, -1)
        ]
        player.apply(Edit("view", {"steps_per_second": max(self._RATE, self._before[1])}))
        player.apply(Edit("set", {"noise": self._left.pop()}))

    def go_on(self) -> bool:
        """Move to the next notch if it is time. False once the sweep is over."""
        curve = self._player.curve
        if curve.steps < (self._STAY if curve.settled else self._PATIENCE):
            return True
        if not self._left:
            return False
        self._player.apply(Edit("set", {"noise": self._left.pop()}))
        return True

    def end(self) -> None:
        """Put the noise and the step rate back."""
        self._player.apply(Edit("set", {"noise": self._before[0]}))
        self._player.apply(Edit("view", {"steps_per_second": self._before[1]}))
