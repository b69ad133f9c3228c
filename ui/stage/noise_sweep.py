"""Takes a live flock through the whole range of noise, so the transition curve draws itself."""

from flock.edits import SetParams
from flock.initial_conditions import continuing
from flock.placing import with_headings

from .edits import ReplaceSource, SetView
from .player import Player


class NoiseSweep:
    """Raises the noise notch by notch, waiting at each for the flock to settle."""

    _NOTCHES, _RATE, _STAY, _PATIENCE = 20, 400.0, 300, 1500

    def __init__(self, player: Player) -> None:
        self._player = player
        self._before = player.source.params.noise, player.view.steps_per_second
        if player.source.measure("order") < 0.8:
            # Order forms so slowly at low noise that a half-ordered flock would pass for settled.
            aligned = with_headings(player.source.snapshot(copy=True), 0.0)
            player.apply(ReplaceSource(continuing(aligned).build()))
        top = player.source.settings["noise"].slider_range(player.source.params)[1]
        self._left = [
            round(top * notch / self._NOTCHES, 6) for notch in range(self._NOTCHES, 0, -1)
        ]
        player.apply(SetView({"steps_per_second": max(self._RATE, self._before[1])}))
        player.apply(SetParams({"noise": self._left.pop()}))

    def go_on(self) -> bool:
        """Move to the next notch if it is time. False once the sweep is over."""
        curve = self._player.curve
        if curve.steps < (self._STAY if curve.settled else self._PATIENCE):
            return True
        if not self._left:
            return False
        self._set_noise(self._left.pop())
        return True

    def _set_noise(self, noise: float) -> None:
        # A timeline may have made the noise uniform meanwhile, and that ends at 1.
        uniform = self._player.source.params.noise_kind == "uniform"
        self._player.apply(SetParams({"noise": min(noise, 1.0) if uniform else noise}))

    def end(self) -> None:
        """Put the noise and the step rate back."""
        self._set_noise(self._before[0])
        self._player.apply(SetView({"steps_per_second": self._before[1]}))
