"""The update rule now in force, written out term by term with a word under each."""

import re
from functools import lru_cache
from typing import NamedTuple

import pygame

from flock.birds.params import effective_params
from flock.core.settings import rounded, show
from flock.field.params import FieldParams

from ..playback.frame import Frame
from ..playback.layers import EquationLayer, MarkerLayer
from . import text
from .canvas import Canvas
from .draw_context import DrawContext
from .theme import Colour

_SIZE, _NOTE_SIZE, _LINE, _GAP = 15, 11.5, 38, 9
_SUBSCRIPT = 0.72  # of the size


class Term(NamedTuple):
    """In `maths`, a_ij has a subscript."""

    maths: str
    note: str = ""
    added: bool = False  # to the Vicsek model


def _weight(strength: float) -> str:
    return f"{'−' if strength < 0 else '+'} {show(rounded(abs(strength), 3))}"


def _field_terms(p: FieldParams, markers: MarkerLayer) -> list[Term]:
    """How momentum changes, and then density. Terms beyond the usual ones count as added."""
    weighted = [
        (-p.saturation, "|m|² m", "saturate", False),
        (-p.advection, "(m·∇)m", "carry", False),
        (-p.pressure, "∇ρ", "pressure", False),
        (p.diffusion, "∇²m", "spread", False),
        (-p.dilation, "(∇·m)m", "dilation", True),
        (-p.flow_pressure, "∇|m|²", "recoil", True),
        (p.bulk_diffusion, "∇(∇·m)", "bulk", True),
        (p.streamwise_diffusion, "(m·∇)²m", "streamwise", True),
        (p.attractor_strength * bool(markers.attractors), "ρ Σ e_a", "attractors", True),
        (p.flee_strength * (bool(markers.predators) and p.predators_on), "ρ Σ e_p", "flee", True),
        (p.noise, "ξ", "noise", False),
    ]
    return [
        Term("∂m/∂t =", "momentum"),
        Term(f"(ρ {_weight(-p.critical_density)}) m", "align if dense"),
        *(Term(f"{_weight(w)} {maths}", note, added) for w, maths, note, added in weighted if w),
        Term(f"   ∂ρ/∂t = {_weight(-p.speed)} ∇·m", "density flows"),
    ]


def terms_of(frame: Frame) -> list[Term]:
    """A bird's new heading, θ′ or in space u′, and then its new place r′; or the field's rates."""
    if isinstance(frame.params, FieldParams):
        return _field_terms(frame.params, frame.layer(MarkerLayer))
    p, markers = effective_params(frame.params), frame.layer(MarkerLayer)
    value = {name: show(rounded(getattr(p, name), 3)) for name in frame.settings}
    limited, hunted = p.max_turn_degrees < 180, bool(markers.predators) and p.predators_on
    heard = f"within {value['radius']}" if p.neighbours == "radius" else f"with {p.k} nearest"
    heard += f", {value['vision_degrees']}° view" * (p.vision_degrees < 360)
    flat = p.dimensions == 2
    terms, outer = [Term("θ′ =" if flat else "u′ =", "heading")], "arg" if flat else "unit"
    terms += [Term("turn", f"at most {value['max_turn_degrees']}°", True)] * limited
    terms += [Term("rule of", frame.rule.name[:30], True)] if frame.rule else []
    if p.noise_kind == "vectorial":
        terms += [Term(f"{outer}( unit Σ (u_j + {value['noise']} ξ)", f"align {heard}, with noise")]
    else:
        terms += [Term(f"{outer}( unit Σ u_j", f"align {heard}")]
    absent = {"attractor_strength": not markers.attractors, "flee_strength": not hunted}
    for name, spec in frame.settings.items():
        if (
            spec.term
            and spec.applies(p)
            and (strength := getattr(p, name))
            and not absent.get(name)
        ):
            maths = f"{_weight(strength)} {spec.term[0]}"
            terms += [Term(maths, spec.term[1].format(**value), spec.added)]
    terms[-1] = terms[-1]._replace(maths=f"{terms[-1].maths} )")
    if p.noise_kind != "vectorial":
        draw = "N(0, 1)" if p.noise_kind == "gaussian" else "U(−π, π)"
        aside = (
            f"by {value['noise']} N(0, 1)"
            if p.noise_kind == "gaussian"
            else f"within a cap of {value['noise']}"
        )
        terms += [Term(f"+ {value['noise']} {draw}" if flat else f"turned {aside}", "noise")]
    if p.leaders and p.leader_turn:
        terms += [Term(_weight(p.leader_turn), "leaders" if p.leaders < p.n else "all turn")]
    if hunted and p.predator_flee == "panic":
        terms += [Term(f"or {outer} Σ e_p", f"panic within {value['flee_radius']}")]
    slowed = f" |mean u_j|^{value['speed_exponent']}" * bool(p.speed_exponent)
    along = "u′" if p.update == "forward" else "u"
    note = "fly, slower in disorder" if slowed else "fly"
    return [*terms, Term(f"   r′ = r + {value['speed']}{slowed} {along}", note, bool(slowed))]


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
    if not frame.view.equation:
        return
    room = stage.rect.width - (210 if frame.view.colour in ("density", "speed") else 130) * u
    terms = terms_of(frame)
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
