"""Sweeps a live flock through the whole range of noise, to fill in its transition curve."""

from flock.core.edits import SetParams
from flock.core.model import model_of

from ..scene.edits import SetView
from .player import Player


class NoiseSweep:
    """Moves the control parameter of `player`'s flock from order to disorder, in equal increments.

    For birds it raises the noise, and for the field it lowers the density. It starts at once,
    speeds up playback, and waits at each value for the flock to settle.
    """

    _VALUE_COUNT, _RATE = 20, 400.0  # The rate is in steps a second.
    _MIN_STEPS, _MAX_STEPS = 300, 1500  # These are the steps at one value, if settled and if not.

    def __init__(self, player: Player) -> None:
        self._player, params = player, player.source.params
        model = model_of(params)
        self._name = model.control
        self._original = getattr(params, self._name), player.view.steps_per_second
        low, high = model.settings[self._name].slider_range(params)
        first, last = (high, low) if model.orders_at_top else (low, high)
        shares = (i / self._VALUE_COUNT for i in range(self._VALUE_COUNT, 0, -1))
        self._remaining = [round(first + (last - first) * share, 6) for share in shares]
        # Order forms so slowly that a half-ordered flock would pass for settled.
        if ordered := model.ordered_copy(player.source, self._remaining[-1]):
            player.restart(ordered)
        player.apply(SetView({"steps_per_second": max(self._RATE, self._original[1])}))
        self._set(self._remaining.pop())

    def update(self) -> bool:
        """Move to the next value if it is time, and return False once the sweep is over."""
        curve = self._player.curve
        if curve.steps < (self._MIN_STEPS if curve.settled else self._MAX_STEPS):
            return True
        if not self._remaining:
            return False
        self._set(self._remaining.pop())
        return True

    def _set(self, value: float) -> None:
        """Set the control parameter to `value`, or as close to it as its range allows."""
        params = self._player.source.params
        # A timeline may have brought in the other model since, or uniform noise, which ends at 1.
        if model_of(params).control == self._name:
            self._player.apply(
                SetParams(model_of(params).within_range(params, {self._name: value}))
            )

    def end(self) -> None:
        """Restore the control parameter and the step rate to what they were before the sweep."""
        self._set(self._original[0])
        self._player.apply(SetView({"steps_per_second": self._original[1]}))
