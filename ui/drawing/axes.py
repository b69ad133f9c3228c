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


def round_step(minimum: float) -> float:
    """Return the smallest of 1, 2 or 5 times a power of ten that is at least `minimum`."""
    power = 10.0 ** math.floor(math.log10(minimum))
    return next(power * digit for digit in (1, 2, 5, 10) if power * digit >= minimum * 0.9999)


def _ticks(limits: Range, max_count: float) -> list[tuple[float, str]]:
    """Return (value, label) for round values within `limits`, at most about `max_count` of them."""
    step = round_step((limits[1] - limits[0]) / max(max_count, 2))
    multiples = range(math.ceil(limits[0] / step - 1e-9), math.floor(limits[1] / step + 1e-9) + 1)
    return [
        (k * step, f"{k * step:,.0f}" if 1 <= step < 1e8 else f"{k * step:.6g}") for k in multiples
    ]


class Axes:
    """The axes of one plot. Creating them draws the grid, the ticks and their labels.

    Attributes:
        rect: The area of the plot itself, in pixels.
        inside: A canvas for drawing the data, which is limited to a little more than `rect`.
        x_labels: The rectangles of the texts under the plot, in pixels.
    """

    def __init__(
        self, canvas: Canvas, theme: Theme, u: float, x: Range, y: Range, x_label: str
    ) -> None:
        """Draw the axes, leaving a line free at the top for a heading.

        Args:
            canvas: The canvas, whose whole rectangle the plot and its labels take up.
            theme: The colours to draw in.
            u: The scale of text and lines, which is 1 in a picture of 1280×720 pixels.
            x: The values at the left and right ends, in the plot's units.
            y: The values at the bottom and top.
            x_label: The name of the horizontal axis.
        """
        self._x, self._y = x, y
        outer, size = canvas.rect, 12 * u
        y_ticks = _ticks(y, (outer.height - 62 * u) / (26 * u))
        margin = max([26 * u, *(text.width(label, size) for _, label in y_ticks)]) + 18 * u
        self.rect = rect = pygame.Rect(
            outer.left + margin, outer.top + 36 * u,
            max(1, outer.width - margin - 16 * u), max(1, outer.height - 62 * u),
        )  # fmt: skip
        rows = np.floor(self.to_pixels([x[0]] * len(y_ticks), [v for v, _ in y_ticks])[:, 1]) + 0.5
        canvas.segments([(rect.left, row, rect.right, row) for row in rows], theme.line, u)
        for row, (_, label) in zip(rows.tolist(), y_ticks, strict=True):
            canvas.text(label, size, theme.dim, midright=(rect.left - 7 * u, row))
        label_top = rect.bottom + 5 * u
        x_label_rect = canvas.text(x_label, size, theme.dim, topright=(rect.right, label_top))
        self.x_labels = [x_label_rect]
        x_ticks = _ticks(x, rect.width / (text.width(f"{x[1]:,.0f}", size) + 46 * u))
        columns = self.to_pixels([v for v, _ in x_ticks], [y[0]] * len(x_ticks))[:, 0].tolist()
        marks = [(column, rect.bottom, column, rect.bottom + 3 * u) for column in columns]
        canvas.segments(marks, theme.dim, u, 0.6)
        for column, (_, label) in zip(columns, x_ticks, strict=True):
            if column + text.width(label, size) / 2 + 8 * u < x_label_rect.left:
                self.x_labels.append(
                    canvas.text(label, size, theme.dim, midtop=(column, label_top))
                )
        self.inside = canvas.within(rect.inflate(10 * u, 10 * u))

    def x_at(self, column: float) -> float:
        """Return the x, in the plot's units, at that `column` of pixels, which may lie outside."""
        return self._x[0] + (column - self.rect.left) / self.rect.width * (self._x[1] - self._x[0])

    def to_pixels(self, x: ArrayLike, y: ArrayLike) -> Array:
        """Return the pixels, shape (..., 2), of the points (`x`, `y`) in the plot's units."""
        across = (np.asarray(x) - self._x[0]) / (self._x[1] - self._x[0])
        up = (np.asarray(y) - self._y[0]) / (self._y[1] - self._y[0])
        rect = self.rect
        return np.stack([rect.left + across * rect.width, rect.bottom - up * rect.height], axis=-1)
