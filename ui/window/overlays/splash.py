"""What the window shows before the flock is ready, and while it closes.

Only plain pygame drawing is used, as the rasteriser may not be compiled yet.
"""

import time
from collections.abc import Callable

import pygame

from ...drawing import text
from ...drawing.theme import DARK


def show_splash(
    window: pygame.Window,
    *lines: str,
    share: float | None = None,
    background: Callable[[pygame.Surface], None] | None = None,
) -> None:
    """Show the program's name over a progress bar.

    Args:
        window: The window to fill.
        lines: Up to two lines of text, to go under the bar.
        share: How far the bar is filled, from 0 to 1. With None, a short piece slides along it.
        background: A function that draws on the window's surface, behind the words.
    """
    surface = window.get_surface()
    (x, y), u = surface.get_rect().center, max(1.0, surface.get_height() / 820)
    surface.fill(DARK.sky)
    rows = [text.render("Vicsek Lab", 40 * u, DARK.text, True)]
    rows += [text.render(line, 16 * u, DARK.dim) for line in lines]
    if background:
        background(surface)
        width = max(row.width for row in rows) + 64 * u
        card = pygame.Rect(0, 0, width, 216 * u).move_to(center=(x, y + 6 * u))
        pygame.draw.rect(surface, DARK.panel, card, border_radius=round(12 * u))
    for row, offset in zip(rows, (-50, 50, 76), strict=False):
        surface.blit(row, row.get_rect(center=(x, y + offset * u)))
    track = pygame.Rect(0, 0, 220 * u, 4 * u).move_to(center=(x, y + 8 * u))
    bar = track.move_to(width=60 * u).move((time.monotonic() % 1.4 / 1.4 * 280 - 60) * u, 0)
    bar = bar if share is None else track.move_to(width=share * track.width)
    surface.fill(DARK.line, track)
    surface.fill(DARK.accent, bar.clip(track))
    window.flip()
