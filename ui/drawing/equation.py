"""Draws the update rule that is in force, with a note under each term, in a strip of its own."""

import re
from collections.abc import Sequence
from functools import lru_cache

import pygame

from ..playback.frame import Frame
from ..playback.presentation import Term, presentation_of
from . import text
from .canvas import Canvas
from .theme import Colour, Theme

# These are in pixels at u = 1: two font sizes, the height of a line, and the gap between terms.
_SIZE, _NOTE_SIZE, _LINE_HEIGHT, _GAP = 15, 11.5, 38, 11
_MARGIN = 3  # pixels at u = 1, above and below the lines
# The type is scaled by the first of these at which it fits. The largest can be read in a hall.
_SCALES = (1.35, 1.25, 1.15, 1.05, 0.95, 0.87, 0.8)
# A strip that is narrower than this at u = 1 keeps room for two lines. Otherwise the term that a
# dropped predator adds might need the second, and the sky would change size under the pointer.
_NARROW = 800
_SUBSCRIPT = 0.72  # The size of subscripts and superscripts, relative to the rest.


@lru_cache(200)
def _text_runs(maths: str, size: float) -> list[tuple[str, float, float]]:
    """Split the formula `maths` into runs, as (text, font size, pixels by which it is lowered).

    `_` begins a subscript and `^` a superscript. ∇ is a run of its own, because the font lacks it.
    `size` is the font size of ordinary text, in pixels.
    """
    drops = {"_": 0.3 * size, "^": -0.35 * size}
    return [
        (run[1:], _SUBSCRIPT * size, drops[run[0]]) if run[0] in drops else (run, size, 0.0)
        for run in re.findall(r"_[a-z]+|\^\S+|∇|[^_^∇]+", maths)
    ]


@lru_cache(200)
def _maths_width(term: Term, u: float) -> float:
    return sum(text.width(run, size) for run, size, _ in _text_runs(term.maths, _SIZE * u))


@lru_cache(200)
def _term_width(term: Term, u: float) -> float:
    """Return the width in pixels of a term's formula or its note, if wider, plus a gap."""
    return max(_maths_width(term, u), text.width(term.note, _NOTE_SIZE * u)) + _GAP * u


def _draw_term(
    canvas: Canvas, term: Term, x: float, y: float, u: float, colour: Colour, note_colour: Colour
) -> None:
    """Draw a term's formula with its note centred below, from the top left pixel (`x`, `y`)."""
    middle = x + (_term_width(term, u) - _GAP * u) / 2
    canvas.text(term.note, _NOTE_SIZE * u, note_colour, center=(middle, y + 28 * u))
    x = middle - _maths_width(term, u) / 2
    for run, size, drop in _text_runs(term.maths, _SIZE * u):
        x = canvas.text(run, size, colour, midleft=(x, y + 10 * u + drop)).right


def _terms_shown(frame: Frame) -> list[Term]:
    return presentation_of(frame.model).equation(frame) if frame.view.equation else []


def _wrapped(terms: Sequence[Term], width: float, u: float) -> list[list[Term]]:
    lines: list[list[Term]] = [[]]
    for term in terms:
        if lines[-1] and sum(_term_width(t, u) for t in (*lines[-1], term)) > width - _GAP * u:
            lines.append([])
        lines[-1].append(term)
    return lines


def equation_height(frame: Frame, width: int, u: float) -> int:
    """Return the height in pixels of the strip for the equation of `frame`, or 0 if none is shown.

    The strip is `width` pixels wide. `u` is the scale of text, which is 1 at 1280×720 pixels.
    """
    if not (terms := _terms_shown(frame)):
        return 0
    lines = max(len(_wrapped(terms, width, _SCALES[-1] * u)), 2 if width < _NARROW * u else 1)
    return round((2 * _MARGIN + _LINE_HEIGHT * max(_SCALES[0], _SCALES[-1] * lines)) * u)


def draw_equation(canvas: Canvas, frame: Frame, theme: Theme, u: float) -> None:
    """Fill `canvas` with the update rule of `frame`, in the colours of `theme`.

    Terms that are added to the basic model are in the accent colour. The canvas should have the
    `equation_height` for the text scale `u`.
    """
    strip = _strip(tuple(_terms_shown(frame)), canvas.rect.size, theme, u)
    canvas.area[:] = strip.pixels[: canvas.rect.height, : canvas.rect.width]


@lru_cache(4)
def _strip(terms: tuple[Term, ...], size: tuple[int, int], theme: Theme, u: float) -> Canvas:
    """Return a picture of `size` pixels that shows `terms`. It seldom changes, so it is cached."""
    canvas = Canvas(size)
    rect = canvas.rect
    canvas.fill(theme.panel)
    canvas.fill(theme.line, pygame.Rect(rect.topleft, (rect.width, max(1, round(u)))))
    for scale in (u * each for each in _SCALES):
        lines = _wrapped(terms, rect.width, scale)
        if _LINE_HEIGHT * scale * len(lines) <= rect.height - _MARGIN * u:
            break
    for row, line in enumerate(lines):
        x = rect.centerx - (sum(_term_width(term, scale) for term in line) - _GAP * scale) / 2
        y = rect.centery + _LINE_HEIGHT * scale * (row - len(lines) / 2)
        for term in line:
            colours = (theme.accent, theme.accent) if term.added else (theme.text, theme.dim)
            _draw_term(canvas, term, x, y, scale, *colours)
            x += _term_width(term, scale)
    return canvas
