"""A pixel buffer that the rasteriser and pygame can both draw on."""

import copy
import math
from typing import Any

import numpy as np
import pygame
from numpy.typing import ArrayLike

from . import text
from .raster import depth
from .raster import draw as raster
from .raster.quads import quads
from .theme import Colour, pack

Point = tuple[float, float]


class Canvas:
    """A picture to draw anti-aliased shapes on. Coordinates are floats, in pixels, with y down.

    Attributes:
        buffer: The 32-bit pixels, row after row, followed by spare ones for the rasteriser.
        pixels: A view of the buffer, shape (height, width).
        surface: A pygame surface that shares the buffer.
        rect: The rectangle to which drawing is limited.
    """

    def __init__(self, size: tuple[int, int]) -> None:
        """Make a canvas of `size`, (width, height) in pixels. Its pixels are not cleared."""
        width, height = max(size[0], 1), max(size[1], 1)
        self.buffer = np.empty(width * height + raster.PADDING, np.uint32)
        self.pixels = self.buffer[: -raster.PADDING].reshape(height, width)
        self.surface = pygame.image.frombuffer(self.pixels.data, (width, height), "BGRA")
        self.surface.set_alpha(None)
        self.rect = self.surface.get_rect()

    def within(self, rect: pygame.Rect) -> "Canvas":
        """Return a canvas with the same pixels and coordinates, limited further to `rect`."""
        part = copy.copy(self)
        part.rect = self.rect.clip(rect)
        return part

    @property
    def clip(self) -> raster.Clip:
        """The rectangle to which drawing is limited, in the form that the rasteriser takes."""
        return raster.Clip(*self.rect.topleft, *self.rect.bottomright, self.pixels.shape[1])

    @property
    def area(self) -> Any:
        """A view of the pixels within `rect`, shape (height, width)."""
        return self.pixels[self.rect.top : self.rect.bottom, self.rect.left : self.rect.right]

    def copy_to(self, surface: pygame.Surface) -> None:
        """Copy the pixels within `rect` to the same place on a window's `surface`."""
        is_bgra = surface.get_masks() == (0xFF0000, 0xFF00, 0xFF, 0) and surface.get_bytesize() == 4
        if is_bgra and surface.get_size() == self.surface.get_size():
            # This is five times as fast as a blit.
            pygame.surfarray.pixels2d(surface.subsurface(self.rect)).T[:] = self.area
        else:
            surface.blit(self.surface, self.rect, self.rect)

    def fill(self, colour: Colour, rect: pygame.Rect | None = None) -> None:
        """Fill the whole pixels of `rect` with `colour`. The default is the canvas's rectangle."""
        area = self.rect if rect is None else self.rect.clip(rect)
        self.pixels[area.top : area.bottom, area.left : area.right] = pack(colour)

    def box(
        self, rect: Any, colour: Colour, radius: float, alpha: float = 1, line: float = 1e9
    ) -> None:
        """Draw a rectangle with round corners.

        Args:
            rect: Its (left, top, width, height), in pixels.
            colour: The colour, as (red, green, blue).
            radius: The radius of the corners, in pixels.
            alpha: The opacity, from 0 to 1.
            line: The thickness of the outline, in pixels. The default fills the rectangle.
        """
        left, top, width, height = map(float, rect)
        box = (left + width / 2, top + height / 2, width / 2, height / 2)
        radius = float(min(radius, *box[2:]))
        raster.rounded_box(
            self.buffer, self.clip, box, radius, float(line), pack(colour), float(alpha)
        )

    def disc(
        self, at: Point, radius: float, colour: Colour, alpha: float = 1, line: float = 1e9
    ) -> None:
        """Draw a disc or a ring.

        Args:
            at: Its centre, in pixels.
            radius: Its outer radius, in pixels.
            colour: The colour, as (red, green, blue).
            alpha: The opacity, from 0 to 1.
            line: The thickness of the ring, in pixels. The default fills the disc.
        """
        square = at[0] - radius, at[1] - radius, 2 * radius, 2 * radius
        self.box(square, colour, radius, alpha, line)

    def segments(self, ends: ArrayLike, colour: Any, width: float, alpha: float = 1) -> None:
        """Draw separate straight lines.

        Args:
            ends: A row (x0, y0, x1, y1) for each line, in pixels. A line with a NaN is skipped.
            colour: One (red, green, blue) tuple, or an array with a 32-bit pixel for each line.
            width: The lines' width, in pixels.
            alpha: The opacity, from 0 to 1.
        """
        rows = np.ascontiguousarray(ends, dtype=float).reshape(-1, 4)
        colours = np.array([pack(colour)], np.uint32) if isinstance(colour, tuple) else colour
        raster.strokes(self.buffer, self.clip, rows, colours, float(width), float(alpha))

    def line(self, points: ArrayLike, colour: Colour, width: float, alpha: float = 1) -> None:
        """Draw a line through a series of points.

        Args:
            points: The points in pixels, shape (n, 2). The line is broken where one is NaN.
            colour: The colour, as (red, green, blue).
            width: The line's width, in pixels.
            alpha: The opacity, from 0 to 1.
        """
        path = np.asarray(points, dtype=float).reshape(-1, 2)
        self.segments(np.hstack([path[:-1], path[1:]]), colour, width, alpha)

    def darts(
        self, shapes: ArrayLike, colour: Colour, alpha: float = 1, arrow: bool = False
    ) -> None:
        """Draw triangles or arrows, like those that stand for birds.

        Args:
            shapes: A row (x, y, ux, uy, length) for each: its centre, unit direction and length, in
                pixels.
            colour: The colour, as (red, green, blue).
            alpha: The opacity, from 0 to 1.
            arrow: Whether to draw arrows, rather than triangles.
        """
        rows = np.ascontiguousarray(shapes, dtype=float).reshape(-1, 5)
        raster.darts(self.buffer, self.clip, rows, pack(colour), float(alpha), arrow)

    def polygon(self, points: ArrayLike, colour: Colour) -> None:
        """Fill a small polygon with `colour`. `points` are its corners in pixels, shape (n, 2)."""
        corners = np.asarray(points, dtype=float)
        if np.abs(corners).max() < 1e6:
            self.surface.set_clip(self.rect)
            # Pygame's fill has jagged edges, so it is shrunk and a smooth outline covers them.
            inner = corners + (corners.mean(axis=0) - corners) * 0.04
            pygame.draw.polygon(self.surface, colour, np.floor(inner).tolist())
            self.line([*corners, corners[0]], colour, 2)

    def quads(self, corners: ArrayLike, colours: Any) -> None:
        """Fill convex shapes whose four `corners` (count, 4, 2) are in pixels, in `colours`.

        Those are 32-bit pixels, shape (count,). Shapes that touch leave no seam.
        """
        quads(self.buffer, self.clip, np.ascontiguousarray(corners, dtype=float), colours)

    def skyline(
        self, tops: ArrayLike, bottoms: ArrayLike, colour: Colour, alpha: float = 1
    ) -> None:
        """Fill each column of pixels between two heights, as for the outline of distant hills.

        Args:
            tops: The y at which the fill begins in each column of the canvas's rectangle.
            bottoms: The y at which it ends in each.
            colour: The colour, as (red, green, blue).
            alpha: The opacity, from 0 to 1.
        """
        ends = np.pad(np.array([tops, bottoms], np.float32), ((0, 0), (0, raster.PADDING)), "edge")
        depth.skyline(self.buffer, self.clip, ends[0], ends[1], pack(colour), float(alpha))

    def blit(self, image: pygame.Surface, at: Any) -> None:
        """Draw the pygame surface `image` with its top left corner `at` a pixel or a Rect."""
        self.surface.set_clip(self.rect)
        self.surface.blit(image, at)

    def text(
        self, words: str, size: float, colour: Colour, bold: bool = False, **anchor: Point
    ) -> pygame.Rect:
        """Draw one line of text.

        Args:
            words: The text.
            size: The font size, in pixels.
            colour: The colour, as (red, green, blue).
            bold: Whether to use the bold font.
            **anchor: One attribute of a pygame.Rect that places the text, as in `midleft=(x, y)`.

        Returns:
            The rectangle that the text takes up.
        """
        image = text.render(words, size, colour, bold)
        ((name, point),) = anchor.items()
        pixel = tuple(math.floor(min(max(v, -1e6), 1e6) + 0.5) for v in point)
        rect = image.get_rect(**{name: pixel})
        self.blit(image, rect)
        return rect
