"""Type. Text is drawn as typed: nothing in it is markup."""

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
# The window and the recorder draw on different threads, and a FreeType face is not for sharing.
_LOCK = threading.RLock()


@cache
def _font_file(bold: bool) -> bytes:
    return (BOLD if bold else REGULAR).read_bytes()


@lru_cache(64)
def _font(size: int, bold: bool) -> pygame.font.Font:
    pygame.font.init()
    pygame.register_quit(_font.cache_clear)  # a user's own program may close pygame
    return pygame.font.Font(io.BytesIO(_font_file(bold)), max(size, 4))


def _printable(words: str) -> str:
    composed = unicodedata.normalize("NFC", words[:2000])
    return "".join(" " if unicodedata.category(c) in ("Cc", "Cs") else c for c in composed)


@lru_cache(400)
def _render(words: str, size: int, colour: Colour, bold: bool) -> pygame.Surface:
    with _LOCK:
        if not width(words, size, bold):
            return pygame.Surface((0, 0))
        if words == "∇":  # the font has none
            return pygame.transform.flip(_render("Δ", size, colour, bold), False, True)
        return _font(size, bold).render(_printable(words), True, colour)


def render(words: str, size: float, colour: Colour, bold: bool = False) -> pygame.Surface:
    """One line. The surface is shared, so do not draw on it."""
    return _render(words, round(size), colour, bold)


@lru_cache(2000)
def width(words: str, size: float, bold: bool = False) -> int:
    """The width of one line in pixels."""
    with _LOCK:
        return _font(round(size), bold).size("Δ" if words == "∇" else _printable(words))[0]


def _fitting(words: str, size: float, room: float, bold: bool) -> int:
    """How many leading characters fit."""
    return bisect.bisect(range(1, len(words) + 1), room, key=lambda n: width(words[:n], size, bold))


@lru_cache(200)
def shortened(words: str, size: float, room: float, bold: bool = False) -> str:
    """`words`, cut with an ellipsis if they do not fit."""
    if width(words, size, bold) <= room:
        return words
    return words[: _fitting(words, size, room - size, bold)].rstrip() + "…"


@lru_cache(200)
def wrapped(words: str, size: float, room: float, bold: bool = False) -> tuple[str, ...]:
    """Lines that fit, broken at spaces where there are any."""
    lines = []
    for rest in words.splitlines():
        while len(rest) > 1 and width(rest, size, bold) > room:
            end = max(1, _fitting(rest[:400], size, room, bold))
            end = rest.rfind(" ", 1, end + 1) if " " in rest[1 : end + 1] else end
            lines.append(rest[:end])
            rest = rest[end:].lstrip(" ")
        lines.append(rest)
    return tuple(lines)
