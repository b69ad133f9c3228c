"""Caches of parts of the window, which leave more of the processor to the flock and to movies."""

import time
from typing import Any

from ..drawing import compose
from ..drawing.canvas import Canvas
from ..playback.frame import Frame

_SLOW_DRAWING = 0.003  # seconds of drawing
_CONTROLS_SECONDS = 0.2  # Untouched controls are drawn anew this often, whatever seems unchanged.


class PictureCache:
    """A copy of the last picture of the flock, which is kept only if it was slow to draw."""

    def __init__(self) -> None:
        self._frame: Frame | None = None
        self._options: object = None
        self._pixels: Any = None

    def draw(self, canvas: Canvas, frame: Frame, u: float, dashboard: bool) -> None:
        """Draw as `compose.draw` does, or copy the last picture if the arguments are the same.

        Args:
            canvas: A canvas limited to the picture's rectangle.
            frame: The frame to draw.
            u: The scale of text and lines, in pixels a unit.
            dashboard: Whether to draw the dashboard if the frame's view asks for one.
        """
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


class ControlsCache:
    """A copy of the toolbar and the panel, which stands in for them while nobody touches them."""

    def __init__(self) -> None:
        self._parts: list[tuple[Canvas, Any]] = []
        self._state: object = None
        self._time = 0.0

    def is_current(self, state: object) -> bool:
        """Return whether the copy is recent, and was made in that `state`, which is not None."""
        is_recent = time.monotonic() - self._time < _CONTROLS_SECONDS
        return is_recent and state is not None and state == self._state

    def keep(self, parts: list[Canvas], state: object) -> None:
        """Copy the `parts` of a canvas that show that `state`, unless it is None."""
        self._parts = [] if state is None else [(part, part.area.copy()) for part in parts]
        self._state, self._time = state, time.monotonic()

    def restore(self) -> None:
        """Put the copied pixels back."""
        for part, pixels in self._parts:
            part.area[:] = pixels
