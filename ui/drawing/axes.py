"""Labelled axes for the small plots in the window and in movies."""

import math

import numpy as np
import pygame
from numpy.typing import ArrayLike

from flock.core.vectors import Array

from . import text
from .canvas import Canvas
from .theme import Theme

Range = tuple[float, float]


def round_step(least: float) -> float:
    """The first of 1, 2, 5, 10, 20, ... times a power of ten that is at least `least`."""
    power = 10.0 ** math.floor(math.log10(least))
    return next(power * digit for digit in (1, 2, 5, 10) if power * digit >= least * 0.9999)


def _ticks(limits: Range, most: float) -> list[tuple[float, str]]:
    step = round_step((limits[1] - limits[0]) / max(most, 2))
    multiples = range(math.ceil(limits[0] / step - 1e-9), math.floor(limits[1] / step + 1e-9) + 1)
    return [
        (k * step, f"{k * step:,.0f}" if 1 <= step < 1e8 else f"{k * step:.6g}") for k in multiples
    ]


class Axes:
    """Draws the grid and labels into the canvas's rectangle, below a line kept for a heading."""

    def __init__(
        self, canvas: Canvas, theme: Theme, u: float, x: Range, y: Range, x_label: str
    ) -> None:
        self._x, self._y = x, y
        outer, size = canvas.rect, 12 * u
        y_ticks = _ticks(y, (outer.height - 62 * u) / (26 * u))
        margin = max([26 * u, *(text.width(label, size) for _, label in y_ticks)]) + 18 * u
        self.rect = rect = pygame.Rect(
            outer.left + margin, outer.top + 36 * u,
            max(1, outer.width - margin - 16 * u), max(1, outer.height - 62 * u),
        )  # fmt: skip
        for value, label in y_ticks:
            level = math.floor(self.to_pixels(x[0], value)[1]) + 0.5
            canvas.segments([rect.left, level, rect.right, level], theme.line, u)
            canvas.text(label, size, theme.dim, midright=(rect.left - 7 * u, level))
        below = rect.bottom + 5 * u
        name = canvas.text(x_label, size, theme.dim, topright=(rect.right, below))
        for value, label in _ticks(x, rect.width / (text.width(f"{x[1]:,.0f}", size) + 46 * u)):
            place = self.to_pixels(value, y[0])[0]
            canvas.segments([place, rect.bottom, place, rect.bottom + 3 * u], theme.dim, u, 0.6)
            if place + text.width(label, size) / 2 + 8 * u < name.left:
                canvas.text(label, size, theme.dim, midtop=(place, below))
        self.inside = canvas.within(rect.inflate(10 * u, 10 * u))

    def to_pixels(self, x: ArrayLike, y: ArrayLike) -> Array:
        """Pixels, shape (..., 2), of points in the plot's units."""
        across = (np.asarray(x) - self._x[0]) / (self._x[1] - self._x[0])
        up = (np.asarray(y) - self._y[0]) / (self._y[1] - self._y[0])
        rect = self.rect
        return np.stack([rect.left + across * rect.width, rect.bottom - up * rect.height], axis=-1)
