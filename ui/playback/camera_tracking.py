"""How the camera keeps up with a flock that has no box."""

import math

import numpy as np

from flock.core.vectors import Array, length

# Seconds in which the camera backs off, and comes closer. In space it is slower, like a film's,
# or the flock would seem never to swell or shrink.
_EASING = {2: (0.25, 0.8), 3: (1.0, 6.0)}
_TRAILING_SECONDS, _MOST_LAG = 1.5, 0.22  # in space; the lag is a share of the span


class CameraTracking:
    """`span` is the distance from the flock's centre that is kept in view."""

    def __init__(self, clock: float, span: float = 0.0, aim: tuple[float, ...] = ()) -> None:
        self.span, self.aim, self._clock = span, aim, clock

    def catch_up(self, wanted: float, origin: Array, clock: float, rate: float) -> Array:
        """Ease toward the `wanted` span, and return how far the camera lags behind `origin`.

        In space the camera trails the flock, which so sweeps across the picture as it turns.
        `clock` is in steps, and `rate` in steps a second.
        """
        seconds, self._clock, dimensions = (clock - self._clock) / rate, clock, len(origin)
        first = wanted * (1.0 if dimensions == 2 else 1.6)  # a new flock is about to spread
        pace = 1 - math.exp(-seconds / _EASING[dimensions][wanted <= self.span])
        self.span = self.span * (wanted / self.span) ** pace if self.span else first
        self.span = max(self.span, wanted / 1.2)
        if dimensions == 2:
            return np.zeros(2)
        lag = (np.array(self.aim or origin) - origin) * math.exp(-seconds / _TRAILING_SECONDS)
        lag /= max(1.0, float(length(lag)) / (3 * _MOST_LAG * self.span))
        self.aim = tuple((origin + lag).tolist())
        return lag / math.hypot(1, length(lag) / (_MOST_LAG * self.span))
