"""The picture of a large flock, kept so that redrawing the controls does not slow the flock."""

import time
from collections.abc import Callable
from typing import Any

from ..drawing.canvas import Canvas
from ..playback.frame import Frame

_WORTH_KEEPING = 0.003  # seconds of drawing


class KeptPicture:
    """The last picture, if it was costly."""

    def __init__(self) -> None:
        self._frame: Frame | None = None
        self._how: object = None
        self._pixels: Any = None

    def draw(self, canvas: Canvas, frame: Frame, how: object, draw: Callable[[], None]) -> None:
        """Fill the canvas by `draw`, or from the copy if the frame and `how` are as they were."""
        rect = canvas.rect
        pixels = canvas.pixels[rect.top : rect.bottom, rect.left : rect.right]
        if frame is self._frame and (rect, how) == self._how:
            pixels[:] = self._pixels
            return
        began = time.perf_counter()
        draw()
        self._frame = self._pixels = None
        if time.perf_counter() - began > _WORTH_KEEPING:
            self._frame, self._how, self._pixels = frame, (rect.copy(), how), pixels.copy()
