"""The presets as rows of pictures, over a dimmed window."""

from functools import lru_cache
from itertools import groupby

import pygame
from pygame import Rect

from ..drawing import text
from ..drawing.canvas import Canvas, Point
from ..scene import presets
from .style import THEME

# In the layout's units: a picture, the pitch of columns and of rows, and the card's margins.
_PICTURE, _PITCH, _SIDE, _FOOT = (128, 72), (137, 126), 22, 62
_COLUMNS = max(map(len, presets.GROUPS.values()))
_ARROWS = {pygame.K_LEFT: (0, -1), pygame.K_RIGHT: (0, 1)}
_ARROWS |= {pygame.K_UP: (-1, 0), pygame.K_DOWN: (1, 0)}


def _laid_out() -> dict[str, tuple[int, int]]:
    """Each preset's row and column. Short groups share a row, with a gap between them."""
    places: dict[str, tuple[int, int]] = {}
    row = column = 0
    for names in presets.GROUPS.values():
        row, column = (row + 1, 0) if column + len(names) > _COLUMNS else (row, column)
        places |= {name: (row, column + index) for index, name in enumerate(names)}
        column += len(names) + 1
    return places


_PLACES = _laid_out()
_ROWS = [list(row) for _, row in groupby(_PLACES, lambda name: _PLACES[name][0])]


@lru_cache(64)
def _thumbnail(name: str, size: tuple[int, int]) -> pygame.Surface:
    return pygame.transform.smoothscale(pygame.image.load(presets.thumbnail_path(name)), size)


class Picker:
    """`marked` is the preset under the pointer, or the one reached by the arrow keys."""

    def __init__(self, window: Rect, present: str) -> None:
        self._present, self.marked = present, present or _ROWS[0][0]
        width = 2 * _SIDE + _PITCH[0] * (_COLUMNS - 1) + _PICTURE[0]
        height = 10 + _PITCH[1] * len(_ROWS) + _FOOT
        filling = min(window.width / (width + 16), window.height / (height + 16))
        self._u = u = max(min(filling, 1.0), 0.88 * filling)
        self.card = Rect(0, 0, width * u, height * u).move_to(center=window.center)
        self.tiles = {
            name: Rect(
                self.card.left + (_SIDE + column * _PITCH[0]) * u,
                self.card.top + (40 + row * _PITCH[1]) * u,
                _PICTURE[0] * u,
                (_PICTURE[1] + 22) * u,
            )
            for name, (row, column) in _PLACES.items()
        }

    def handle(self, event: pygame.Event, point: Point) -> str | None:
        """The preset chosen; "" to close with none; or None to stay open."""
        under = next((name for name, tile in self.tiles.items() if tile.collidepoint(point)), None)
        if event.type == pygame.MOUSEMOTION:
            self.marked = under or self.marked
        elif event.type == pygame.MOUSEBUTTONDOWN and event.button == 1:
            return under if self.card.collidepoint(point) else ""
        elif event.type == pygame.KEYDOWN and event.key in (pygame.K_RETURN, pygame.K_KP_ENTER):
            return self.marked
        elif event.type == pygame.KEYDOWN and event.key in _ARROWS:
            down, right = _ARROWS[event.key]
            row, column = _PLACES[self.marked]
            names = _ROWS[(row + down) % len(_ROWS)]
            self.marked = min(names, key=lambda name: abs(_PLACES[name][1] - column))
            self.marked = names[(names.index(self.marked) + right) % len(names)]
        return None

    def draw(self, canvas: Canvas) -> None:
        """The groups, and at the foot what there is to notice in the marked preset."""
        card, u = self.card, self._u
        canvas.box(canvas.rect.inflate(4, 4), THEME.sky, 0, 0.7)
        canvas.box(card, THEME.panel, 12 * u)
        canvas.box(card, THEME.line, 12 * u, line=u)
        for heading, names in presets.GROUPS.items():
            x, y = self.tiles[names[0]].topleft
            canvas.text(heading, 14 * u, THEME.text, True, midleft=(x, y - 15 * u))
        for name, tile in self.tiles.items():
            picture, marked = tile.move_to(height=_PICTURE[1] * u), name == self.marked
            canvas.blit(_thumbnail(name, picture.size), picture)
            edge, width = (THEME.accent, 2.5 * u) if marked else (THEME.line, u)
            canvas.box(picture.inflate(2 * width, 2 * width), edge, 3 * u, line=width + 0.5)
            ink = THEME.accent if name == self._present else THEME.text if marked else THEME.dim
            label = text.shortened(presets.preset(name).title, 11.5 * u, tile.width + 6 * u)
            canvas.text(label, 11.5 * u, ink, midleft=(tile.left, picture.bottom + 12 * u))
        scene, x, y = (
            presets.preset(self.marked),
            round(card.left + _SIDE * u),
            round(card.bottom - 54 * u),
        )
        canvas.fill(THEME.line, Rect(x, y, card.width - 2 * _SIDE * u, max(1, round(u))))
        title = canvas.text(scene.title, 14 * u, THEME.text, True, midleft=(x, y + 27 * u))
        words = text.shortened(scene.description, 13 * u, card.right - title.right - 36 * u)
        canvas.text(words, 13 * u, THEME.dim, midleft=(title.right + 14 * u, y + 27 * u))
