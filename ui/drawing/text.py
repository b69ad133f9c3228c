"""Renders, measures and wraps text. Text is drawn as typed: nothing in it is markup."""

import bisect
import io
import threading
import unicodedata
from functools import cache, lru_cache

import pygame

from ..locations import ASSETS
from .theme import Colour

REGULAR = ASSETS / "fonts" / "Inter-Regular.otf"
BOLD = ASSETS / "fonts" / "Inter-SemiBold.otf"
# The window and the recorder draw on different threads, and FreeType fonts are not thread-safe.
_LOCK = threading.RLock()


@cache
def _font_file(bold: bool) -> bytes:
    return (BOLD if bold else REGULAR).read_bytes()


@lru_cache(64)
def _font(size: int, bold: bool) -> pygame.font.Font:
    pygame.font.init()
    pygame.register_quit(_font.cache_clear)  # A user's own program may close pygame.
    return pygame.font.Font(io.BytesIO(_font_file(bold)), max(size, 4))


def _printable(words: str) -> str:
    """Return `words` cut to 2000 characters, with accents composed and unprintables as spaces."""
    composed = unicodedata.normalize("NFC", words[:2000])
    return "".join(" " if unicodedata.category(c) in ("Cc", "Cs") else c for c in composed)


@lru_cache(400)
def _render(words: str, size: int, colour: Colour, bold: bool) -> pygame.Surface:
    with _LOCK:
        if not width(words, size, bold):
            return pygame.Surface((0, 0))
        if words == "∇":  # The font lacks this sign, so Δ is turned upside down.
            return pygame.transform.flip(_render("Δ", size, colour, bold), False, True)
        return _font(size, bold).render(_printable(words), True, colour)


def render(words: str, size: float, colour: Colour, bold: bool = False) -> pygame.Surface:
    """Render one line of text.

    Args:
        words: The text.
        size: The font size in pixels, which is rounded.
        colour: The colour, as (red, green, blue).
        bold: Whether to use the bold font.

    Returns:
        A surface that is cached and shared, so do not draw on it.
    """
    return _render(words, round(size), colour, bold)


@lru_cache(2000)
def width(words: str, size: float, bold: bool = False) -> int:
    """Return the width in pixels of the line `words`, at a font `size` in pixels, `bold` or not."""
    with _LOCK:
        return _font(round(size), bold).size("Δ" if words == "∇" else _printable(words))[0]


def _count_fitting(words: str, size: float, max_width: float, bold: bool) -> int:
    """Return how many leading characters of `words` fit into `max_width` pixels.

    They are measured at the font `size`, in pixels, and in the bold face if `bold`.
    """
    counts = range(1, len(words) + 1)
    return bisect.bisect(counts, max_width, key=lambda n: width(words[:n], size, bold))


@lru_cache(200)
def shortened(words: str, size: float, max_width: float, bold: bool = False) -> str:
    """Return a line of text, cut short with an ellipsis if it is too wide.

    Args:
        words: The text.
        size: The font size, in pixels.
        max_width: The width available, in pixels.
        bold: Whether to use the bold font.
    """
    if width(words, size, bold) <= max_width:
        return words
    return words[: _count_fitting(words, size, max_width - size, bold)].rstrip() + "…"


@lru_cache(200)
def wrapped(words: str, size: float, max_width: float, bold: bool = False) -> tuple[str, ...]:
    """Break text into lines that fit a width, at spaces where there are any, and return them.

    Args:
        words: The text. Its own line breaks are kept.
        size: The font size, in pixels.
        max_width: The width available, in pixels.
        bold: Whether to use the bold font.
    """
    lines = []
    for rest in words.splitlines():
        while len(rest) > 1 and width(rest, size, bold) > max_width:
            end = max(1, _count_fitting(rest[:400], size, max_width, bold))
            end = rest.rfind(" ", 1, end + 1) if " " in rest[1 : end + 1] else end
            lines.append(rest[:end])
            rest = rest[end:].lstrip(" ")
        lines.append(rest)
    return tuple(lines)
