"""A cache of the flock's picture, which keeps the controls quick when that is slow to draw."""

import time
from typing import Any

from ...drawing import compose
from ...drawing.canvas import Canvas
from ...playback.frame import Frame

_SLOW_DRAWING = 0.003  # seconds of drawing


class PictureCache:
    """A copy of the last picture of the flock, which is kept only if it was slow to draw."""

    def __init__(self) -> None:
        self._frame: Frame | None = None
        self._options: object = None
        self._pixels: Any = None

    def draw(self, canvas: Canvas, frame: Frame, u: float, dashboard: bool) -> None:
        """Draw as `compose.draw` does, or copy the last picture if the arguments are the same."""
        rect, pixels = canvas.rect, canvas.area
        if frame is self._frame and (rect, u, dashboard) == self._options:
            pixels[:] = self._pixels
            return
        began = time.perf_counter()
        compose.draw(canvas, frame, u, dashboard)
        self._frame = self._pixels = None
        if time.perf_counter() - began > _SLOW_DRAWING:
            self._frame, self._pixels = frame, pixels.copy()
            self._options = rect.copy(), u, dashboard
