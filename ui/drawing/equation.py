"""The update rule now in force, written out term by term with a word under each."""

import re
from functools import lru_cache

import pygame

from ..playback.layers import EquationLayer
from ..playback.presentation import Term, presentation_of
from . import text
from .canvas import Canvas
from .draw_context import DrawContext
from .theme import Colour

_SIZE, _NOTE_SIZE, _LINE, _GAP = 15, 11.5, 38, 9
_SUBSCRIPT = 0.72  # of the size


@lru_cache(200)
def _pieces(maths: str, size: float) -> list[tuple[str, float, float]]:
    """Runs of text, each with its size and how far it is lowered."""
    drops = {"_": 0.3 * size, "^": -0.35 * size}
    return [
        (run[1:], _SUBSCRIPT * size, drops[run[0]]) if run[0] in drops else (run, size, 0.0)
        for run in re.findall(r"_[a-z]+|\^\S+|∇|[^_^∇]+", maths)
    ]


@lru_cache(200)
def _maths_width(term: Term, u: float) -> float:
    return sum(text.width(run, size) for run, size, _ in _pieces(term.maths, _SIZE * u))


@lru_cache(200)
def _width(term: Term, u: float) -> float:
    return max(_maths_width(term, u), text.width(term.note, _NOTE_SIZE * u)) + _GAP * u


def _draw_term(
    canvas: Canvas, term: Term, x: float, y: float, u: float, ink: Colour, note_ink: Colour
) -> None:
    middle = x + (_width(term, u) - _GAP * u) / 2
    canvas.text(term.note, _NOTE_SIZE * u, note_ink, center=(middle, y + 28 * u))
    x = middle - _maths_width(term, u) / 2
    for run, size, drop in _pieces(term.maths, _SIZE * u):
        x = canvas.text(run, size, ink, midleft=(x, y + 10 * u + drop)).right


def draw_equation(layer: EquationLayer, context: DrawContext) -> None:
    """At the foot of the stage, clear of the legend and a caption. Added terms are in colour."""
    frame, _, stage, _, theme, u = context
    if not (frame.view.equation and (terms := presentation_of(frame.model).equation(frame))):
        return
    room = stage.rect.width - (210 if frame.view.colour in ("density", "speed") else 130) * u
    # Somewhat smaller type is better than a second line.
    fitting = (u * k for k in (1, 0.93, 0.87, 0.8) if sum(_width(t, u * k) for t in terms) <= room)
    u = next(fitting, 0.87 * u)
    lines: list[list[Term]] = [[]]
    for term in terms:
        if lines[-1] and sum(_width(each, u) for each in (*lines[-1], term)) > room:
            lines.append([])
        lines[-1].append(term)
    width = max(sum(_width(term, u) for term in line) for line in lines) + (20 - _GAP) * u
    plate = pygame.Rect(0, 0, width, (_LINE * len(lines) + 10) * u)
    lift = 110 if frame.caption.strip() else 40 if frame.params.space.is_open else 12
    plate.bottomleft = round(stage.rect.left + 12 * u), round(stage.rect.bottom - lift * context.u)
    stage.box(plate, theme.panel, 8 * u, 0.97)
    for row, line in enumerate(lines):
        x, y = plate.left + 10 * u, plate.top + (5 + _LINE * row) * u
        for term in line:
            inks = (theme.accent, theme.accent) if term.added else (theme.text, theme.dim)
            _draw_term(stage, term, x, y, u, *inks)
            x += _width(term, u)
