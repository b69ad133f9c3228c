"""Takes a live flock through the whole range of noise, so the transition curve draws itself."""

from flock.core.edits import SetParams
from flock.core.model import model_of

from ..scene.edits import ReplaceSource, SetView
from .player import Player


class NoiseSweep:
    """Raises the noise, or thins the field, notch by notch, and waits at each for it to settle."""

    _NOTCHES, _RATE, _STAY, _PATIENCE = 20, 400.0, 300, 1500

    def __init__(self, player: Player) -> None:
        self._player, params = player, player.source.params
        model = model_of(params)
        self._name = model.control
        self._before = getattr(params, self._name), player.view.steps_per_second
        low, high = model.settings[self._name].slider_range(params)
        first, last = (high, low) if model.orders_at_top else (low, high)
        shares = (notch / self._NOTCHES for notch in range(self._NOTCHES, 0, -1))
        self._left = [round(first + (last - first) * share, 6) for share in shares]
        # Order forms so slowly that a half-ordered flock would pass for settled.
        if ordered := model.ordered_copy(player.source, self._left[-1]):
            player.apply(ReplaceSource(ordered))
        player.apply(SetView({"steps_per_second": max(self._RATE, self._before[1])}))
        self._set(self._left.pop())

    def go_on(self) -> bool:
        """Move to the next notch if it is time. False once the sweep is over."""
        curve = self._player.curve
        if curve.steps < (self._STAY if curve.settled else self._PATIENCE):
            return True
        if not self._left:
            return False
        self._set(self._left.pop())
        return True

    def _set(self, value: float) -> None:
        params = self._player.source.params
        # A timeline may have brought in the other model since, or uniform noise, which ends at 1.
        if model_of(params).control == self._name:
            self._player.apply(
                SetParams(model_of(params).within_range(params, {self._name: value}))
            )

    def end(self) -> None:
        """Put the noise and the step rate back."""
        self._set(self._before[0])
        self._player.apply(SetView({"steps_per_second": self._before[1]}))
