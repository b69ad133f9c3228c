"""How the camera keeps up with a flock that has no box."""

import math

import numpy as np

from flock.core.vectors import Array, length

# These are the seconds in which the camera zooms out and zooms in, by number of dimensions. In 3D
# it is slower, or the flock would seem never to swell or shrink.
_EASING_SECONDS = {2: (0.25, 0.8), 3: (1.0, 6.0)}
_TRAILING_SECONDS, _MAX_LAG = 1.5, 0.22  # These are for 3D. The lag is a share of the span.


class CameraTracking:
    """The zoom and aim of a camera that follows a flock smoothly.

    Args:
        clock: The player's clock, in steps.
        span: The distance from the flock's centre that is kept in view, or 0 if not yet known.
        aim: In 3D, the point that trails the flock's centre, or () if not yet known.
    """

    def __init__(self, clock: float, span: float = 0.0, aim: tuple[float, ...] = ()) -> None:
        self.span, self.aim, self._clock = span, aim, clock

    def catch_up(self, wanted: float, origin: Array, clock: float, rate: float) -> Array:
        """Ease the span toward `wanted`, and let the aim trail the flock.

        In 3D the camera lags behind, so that the flock sweeps across the picture as it turns.

        Args:
            wanted: The distance from the flock's centre that should be in view.
            origin: The flock's centre, of shape (d,).
            clock: The player's clock, in steps.
            rate: The speed of playback, in steps a second.

        Returns:
            The vector, of shape (d,), from `origin` to where the camera looks. It is zero in 2D.
        """
        seconds, self._clock, dimensions = (clock - self._clock) / rate, clock, len(origin)
        first_span = wanted * (1.0 if dimensions == 2 else 1.6)  # A new flock soon spreads.
        share = 1 - math.exp(-seconds / _EASING_SECONDS[dimensions][wanted <= self.span])
        self.span = self.span * (wanted / self.span) ** share if self.span else first_span
        self.span = max(self.span, wanted / 1.2)
        if dimensions == 2:
            return np.zeros(2)
        lag = (np.array(self.aim or origin) - origin) * math.exp(-seconds / _TRAILING_SECONDS)
        lag /= max(1.0, float(length(lag)) / (3 * _MAX_LAG * self.span))
        self.aim = tuple((origin + lag).tolist())
        return lag / math.hypot(1, length(lag) / (_MAX_LAG * self.span))
