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
from .theme import Colour, pack

Point = tuple[float, float]


class Canvas:
    """Shapes are anti-aliased, and given in pixels as floats."""

    def __init__(self, size: tuple[int, int]) -> None:
        width, height = max(size[0], 1), max(size[1], 1)
        self.buffer = np.empty(width * height + raster.PADDING, np.uint32)
        self.pixels = self.buffer[: -raster.PADDING].reshape(height, width)
        self.surface = pygame.image.frombuffer(self.pixels.data, (width, height), "BGRA")
        self.surface.set_alpha(None)
        self.rect = self.surface.get_rect()

    def within(self, rect: pygame.Rect) -> "Canvas":
        """The same pixels and coordinates, with drawing limited to `rect`."""
        part = copy.copy(self)
        part.rect = self.rect.clip(rect)
        return part

    @property
    def clip(self) -> raster.Clip:
        """The limits, as the rasteriser takes them."""
        return raster.Clip(*self.rect.topleft, *self.rect.bottomright, self.pixels.shape[1])

    def copy_to(self, surface: pygame.Surface) -> None:
        """Draw all of it on a window's surface."""
        same = surface.get_masks() == (0xFF0000, 0xFF00, 0xFF, 0) and surface.get_bytesize() == 4
        if same and surface.get_size() == self.surface.get_size():  # five times as fast as a blit
            pygame.surfarray.pixels2d(surface).T[:] = self.pixels
        else:
            surface.blit(self.surface, (0, 0))

    def fill(self, colour: Colour, rect: pygame.Rect | None = None) -> None:
        """Fill whole pixels."""
        area = self.rect if rect is None else self.rect.clip(rect)
        self.pixels[area.top : area.bottom, area.left : area.right] = pack(colour)

    def box(
        self, rect: Any, colour: Colour, radius: float, alpha: float = 1, line: float = 1e9
    ) -> None:
        """A rectangle with round corners: filled, or its outline `line` thick."""
        left, top, width, height = map(float, rect)
        box = (left + width / 2, top + height / 2, width / 2, height / 2)
        radius = float(min(radius, *box[2:]))
        raster.rounded_box(
            self.buffer, self.clip, box, radius, float(line), pack(colour), float(alpha)
        )

    def disc(
        self, at: Point, radius: float, colour: Colour, alpha: float = 1, line: float = 1e9
    ) -> None:
        """A disc, or a ring `line` thick."""
        self.box(
            (at[0] - radius, at[1] - radius, 2 * radius, 2 * radius), colour, radius, alpha, line
        )

    def segments(self, ends: ArrayLike, colour: Any, width: float, alpha: float = 1) -> None:
        """Lines from rows of (x0, y0, x1, y1), in one colour or an array of pixels."""
        rows = np.ascontiguousarray(ends, dtype=float).reshape(-1, 4)
        colours = np.array([pack(colour)], np.uint32) if isinstance(colour, tuple) else colour
        raster.strokes(self.buffer, self.clip, rows, colours, float(width), float(alpha))

    def line(self, points: ArrayLike, colour: Colour, width: float, alpha: float = 1) -> None:
        """A line through the points, broken where one is NaN."""
        path = np.asarray(points, dtype=float).reshape(-1, 2)
        self.segments(np.hstack([path[:-1], path[1:]]), colour, width, alpha)

    def darts(
        self, shapes: ArrayLike, colour: Colour, alpha: float = 1, arrow: bool = False
    ) -> None:
        """Triangles or arrows from rows of (x, y, ux, uy, length), with y pointing down."""
        rows = np.ascontiguousarray(shapes, dtype=float).reshape(-1, 5)
        raster.darts(self.buffer, self.clip, rows, pack(colour), float(alpha), arrow)

    def polygon(self, points: ArrayLike, colour: Colour) -> None:
        """A small filled polygon."""
        corners = np.asarray(points, dtype=float)
        if np.abs(corners).max() < 1e6:
            self.surface.set_clip(self.rect)
            inner = corners + (corners.mean(axis=0) - corners) * 0.04
            pygame.draw.polygon(self.surface, colour, np.floor(inner).tolist())
            self.line([*corners, corners[0]], colour, 2)

    def skyline(
        self, tops: ArrayLike, bottoms: ArrayLike, colour: Colour, alpha: float = 1
    ) -> None:
        """Fill each column of pixels from its top to its bottom."""
        ends = np.pad(np.array([tops, bottoms], np.float32), ((0, 0), (0, raster.PADDING)), "edge")
        depth.skyline(self.buffer, self.clip, ends[0], ends[1], pack(colour), float(alpha))

    def blit(self, image: pygame.Surface, at: Any) -> None:
        """Draw a pygame surface."""
        self.surface.set_clip(self.rect)
        self.surface.blit(image, at)

    def text(
        self, words: str, size: float, colour: Colour, bold: bool = False, **anchor: Point
    ) -> pygame.Rect:
        """One line of text, placed by a pygame.Rect attribute such as `midleft=(x, y)`."""
        image = text.render(words, size, colour, bold)
        ((name, point),) = anchor.items()
        rect = image.get_rect(
            **{name: tuple(math.floor(min(max(v, -1e6), 1e6) + 0.5) for v in point)}
        )
        self.blit(image, rect)
        return rect
