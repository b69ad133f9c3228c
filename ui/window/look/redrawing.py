"""The choice of how much of the window to draw anew, which leaves time to the flock and movies."""

import time
from typing import Literal

from pygame import Rect

from .layout import Layout

# "graphs" takes in the flock and the status line too, and "all" adds the toolbar and the panel.
Extent = Literal["flock", "graphs", "all"]
_CONTROLS_SECONDS = 0.2  # Untouched controls are drawn anew this often, whatever seems unchanged.


class RedrawSchedule:
    """Leaves the controls as they are while nobody touches them, and the graphs every other time.

    The graph scrolls by only about half a pixel a frame, so it still looks smooth.
    """

    def __init__(self) -> None:
        self._state: object = None
        self._time = 0.0
        self._extent: Extent = "all"

    def next_extent(self, state: object) -> Extent:
        """Return how much to draw now.

        `state` stands for what the controls show. All is drawn if it has changed, or is None.
        """
        now = time.monotonic()
        if state is None or state != self._state or now - self._time >= _CONTROLS_SECONDS:
            self._state, self._time, self._extent = state, now, "all"
        else:
            self._extent = "graphs" if self._extent == "flock" else "flock"
        return self._extent


def rects_of(extent: Extent, layout: Layout) -> list[Rect]:
    """Return the rectangles of `layout` that are drawn anew for that `extent`."""
    if extent == "all":
        return [layout.window]
    below = [layout.graph, layout.curve, layout.status] if extent == "graphs" else []
    return [layout.flock, *below]
