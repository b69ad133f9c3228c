"""The preset picker, which shows the presets as rows of thumbnails over a dimmed window."""

from functools import lru_cache
from itertools import groupby

import pygame
from pygame import Rect

from ...drawing import text
from ...drawing.canvas import Canvas, Point
from ...scene import presets
from ..look.style import THEME
from .notices import draw_card

# These are in layout units: a thumbnail, the spacing of columns and rows, and the card's margins.
_THUMBNAIL, _PITCH, _SIDE, _FOOT = (128, 72), (137, 126), 22, 62
_GAP = 0.2  # Two groups in one row are this many columns apart.
_COLUMNS = 8 + _GAP
_GROUPS = {"Start here": (presets.LESSON,), **presets.GROUPS}
# Each arrow key moves by so many rows and columns.
_ARROWS = {pygame.K_LEFT: (0, -1), pygame.K_RIGHT: (0, 1)}
_ARROWS |= {pygame.K_UP: (-1, 0), pygame.K_DOWN: (1, 0)}


def _grid_cells() -> dict[str, tuple[int, float]]:
    """Return each preset's row and column. Short groups share a row, with a gap between them."""
    cells: dict[str, tuple[int, float]] = {}
    row, column = 0, 0.0
    for names in _GROUPS.values():
        row, column = (row + 1, 0) if column + len(names) > _COLUMNS + 0.01 else (row, column)
        cells |= {name: (row, column + index) for index, name in enumerate(names)}
        column += len(names) + _GAP
    return cells


_CELLS = _grid_cells()
_ROWS = [list(row) for _, row in groupby(_CELLS, lambda name: _CELLS[name][0])]


@lru_cache(64)
def _thumbnail(name: str, size: tuple[int, int]) -> pygame.Surface:
    return pygame.transform.smoothscale(pygame.image.load(presets.thumbnail_path(name)), size)


class Picker:
    """A grid of the presets that fits the rectangle `window`. `current` names the open one, if any.

    Attributes:
        highlighted: The name of the preset under the pointer, or the one reached by the arrow keys.
        card: The picker's rectangle, in pixels.
        tiles: The rectangle of each preset's thumbnail and title, by name.
    """

    def __init__(self, window: Rect, current: str) -> None:
        self._current, self.highlighted = current, current or _ROWS[0][0]
        width = 2 * _SIDE + _PITCH[0] * (_COLUMNS - 1) + _THUMBNAIL[0]
        height = 10 + _PITCH[1] * len(_ROWS) + _FOOT
        filling = min(window.width / (width + 16), window.height / (height + 16))
        self._u = u = max(min(filling, 1.0), 0.88 * filling)
        self.card = Rect(0, 0, width * u, height * u).move_to(center=window.center)
        self.tiles = {
            name: Rect(
                self.card.left + (_SIDE + column * _PITCH[0]) * u,
                self.card.top + (40 + row * _PITCH[1]) * u,
                _THUMBNAIL[0] * u,
                (_THUMBNAIL[1] + 22) * u,
            )
            for name, (row, column) in _CELLS.items()
        }

    def handle(self, event: pygame.Event, point: Point) -> str | None:
        """React to a mouse or key `event`, with the pointer at the pixel `point`.

        Returns:
            The name of the preset chosen, "" to close without choosing, or None to stay open.
        """
        under = next((name for name, tile in self.tiles.items() if tile.collidepoint(point)), None)
        if event.type == pygame.MOUSEMOTION:
            self.highlighted = under or self.highlighted
        elif event.type == pygame.MOUSEBUTTONDOWN and event.button == 1:
            return under if self.card.collidepoint(point) else ""
        elif event.type == pygame.KEYDOWN and event.key in (pygame.K_RETURN, pygame.K_KP_ENTER):
            return self.highlighted
        elif event.type == pygame.KEYDOWN and event.key in _ARROWS:
            down, right = _ARROWS[event.key]
            row, column = _CELLS[self.highlighted]
            names = _ROWS[(row + down) % len(_ROWS)]
            self.highlighted = min(names, key=lambda name: abs(_CELLS[name][1] - column))
            self.highlighted = names[(names.index(self.highlighted) + right) % len(names)]
        return None

    def draw(self, canvas: Canvas) -> None:
        card, u = self.card, self._u
        draw_card(canvas, card, u)
        for heading, names in _GROUPS.items():
            x, y = self.tiles[names[0]].topleft
            canvas.text(heading, 14 * u, THEME.text, True, midleft=(x, y - 15 * u))
        for name, tile in self.tiles.items():
            picture, highlighted = tile.move_to(height=_THUMBNAIL[1] * u), name == self.highlighted
            canvas.blit(_thumbnail(name, picture.size), picture)
            edge, width = (THEME.accent, 2.5 * u) if highlighted else (THEME.line, u)
            canvas.box(picture.inflate(2 * width, 2 * width), edge, 3 * u, line=width + 0.5)
            colour = THEME.text if highlighted else THEME.dim
            colour = THEME.accent if name == self._current else colour
            label = text.shortened(presets.cover(name).title, 11.5 * u, tile.width + 6 * u)
            canvas.text(label, 11.5 * u, colour, midleft=(tile.left, picture.bottom + 12 * u))
        scene = presets.cover(self.highlighted)
        x, y = round(card.left + _SIDE * u), round(card.bottom - 54 * u)
        canvas.fill(THEME.line, Rect(x, y, card.width - 2 * _SIDE * u, max(1, round(u))))
        title = canvas.text(scene.title, 14 * u, THEME.text, True, midleft=(x, y + 27 * u))
        words = text.shortened(scene.description, 13 * u, card.right - title.right - 36 * u)
        canvas.text(words, 13 * u, THEME.dim, midleft=(title.right + 14 * u, y + 27 * u))
