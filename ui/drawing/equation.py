"""Draws the update rule that is in force, term by term, with a note under each term."""

import re
from functools import lru_cache

import pygame

from ..playback.layers import EquationLayer
from ..playback.presentation import Term, presentation_of
from . import text
from .canvas import Canvas
from .draw_context import DrawContext
from .theme import Colour

# These are in pixels at u = 1: two font sizes, the height of a line, and the gap between terms.
_SIZE, _NOTE_SIZE, _LINE_HEIGHT, _GAP = 15, 11.5, 38, 9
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
    """Return the width in pixels of a term's formula, at the text scale `u`."""
    return sum(text.width(run, size) for run, size, _ in _text_runs(term.maths, _SIZE * u))


@lru_cache(200)
def _term_width(term: Term, u: float) -> float:
    """Return the width in pixels of a term's formula or its note, if wider, plus a gap.

    `u` is the scale of text and lines, which is 1 in a picture of 1280×720 pixels.
    """
    return max(_maths_width(term, u), text.width(term.note, _NOTE_SIZE * u)) + _GAP * u


def _draw_term(
    canvas: Canvas, term: Term, x: float, y: float, u: float, colour: Colour, note_colour: Colour
) -> None:
    """Draw a term's formula with its note centred below, from the top left pixel (`x`, `y`).

    The formula is in `colour`, and the note in `note_colour`. `u` is the scale of text and lines,
    which is 1 in a picture of 1280×720 pixels.
    """
    middle = x + (_term_width(term, u) - _GAP * u) / 2
    canvas.text(term.note, _NOTE_SIZE * u, note_colour, center=(middle, y + 28 * u))
    x = middle - _maths_width(term, u) / 2
    for run, size, drop in _text_runs(term.maths, _SIZE * u):
        x = canvas.text(run, size, colour, midleft=(x, y + 10 * u + drop)).right


def draw_equation(layer: EquationLayer, context: DrawContext) -> None:
    """Draw the update rule of the frame in `context`, if its view asks for that.

    It goes at the bottom left, clear of the legend and any caption. Terms that are added to the
    basic model are in colour. `layer` holds no data.
    """
    frame, _, stage, _, theme, u = context
    if not (frame.view.equation and (terms := presentation_of(frame.model).equation(frame))):
        return
    room = stage.rect.width - (210 if frame.view.colour in ("density", "speed") else 130) * u
    # Somewhat smaller type is better than a second line.
    scales = (u * k for k in (1, 0.93, 0.87, 0.8))
    fitting = (s for s in scales if sum(_term_width(t, s) for t in terms) <= room)
    u = next(fitting, 0.87 * u)
    lines: list[list[Term]] = [[]]
    for term in terms:
        if lines[-1] and sum(_term_width(each, u) for each in (*lines[-1], term)) > room:
            lines.append([])
        lines[-1].append(term)
    width = max(sum(_term_width(term, u) for term in line) for line in lines)
    plate = pygame.Rect(0, 0, width + (20 - _GAP) * u, (_LINE_HEIGHT * len(lines) + 10) * u)
    lift = 110 if frame.caption.strip() else 40 if frame.params.space.is_open else 12
    plate.bottomleft = round(stage.rect.left + 12 * u), round(stage.rect.bottom - lift * context.u)
    stage.box(plate, theme.panel, 8 * u, 0.97)
    for row, line in enumerate(lines):
        x, y = plate.left + 10 * u, plate.top + (5 + _LINE_HEIGHT * row) * u
        for term in line:
            colours = (theme.accent, theme.accent) if term.added else (theme.text, theme.dim)
            _draw_term(stage, term, x, y, u, *colours)
            x += _term_width(term, u)
