"""Words over the window: tooltips, passing notices and the help."""

import time

from pygame import Rect

from flock.core.edits import Stir
from flock.core.markers import MARKER_KINDS
from flock.core.model import MODELS, full_name

from ..drawing import text
from ..drawing.canvas import Canvas, Point
from ..drawing.theme import Colour
from .actions import ACTIONS, GESTURES
from .session import Session
from .style import FIELD, THEME

NOTICE_SECONDS, _CHANGE_SECONDS, _HEADLINE_SECONDS = 6, 1.5, 3
_HINTS = {n: f"Click anywhere to drop {kind.article} {n}" for n, kind in MARKER_KINDS.items()}
_HINTS["pick"] = "Click a bird to see what steers it"


def _plate(
    canvas: Canvas,
    words: str,
    size: float,
    room: float,
    edge: Colour,
    **anchor: tuple[float, float],
) -> None:
    lines = text.wrapped(words, size, room)[:8] or ("",)
    rect = Rect(
        0,
        0,
        max(text.width(line, size) for line in lines) + 1.8 * size,
        (1.35 * len(lines) + 1) * size,
    )
    rect = rect.move_to(**anchor).clamp(canvas.rect.inflate(-8, -8))
    canvas.box(rect, FIELD, 0.55 * size, 0.96)
    canvas.box(rect, edge, 0.55 * size, line=size / 13)
    for index, line in enumerate(lines):
        canvas.text(
            line,
            size,
            THEME.text,
            midleft=(rect.left + 0.9 * size, rect.top + (1.175 + 1.35 * index) * size),
        )


def draw_tooltip(canvas: Canvas, target: Rect, words: str, panel: Rect, u: float) -> None:
    """A tooltip beside the panel, where it hides no control, or else by its target."""
    anchor: dict[str, Point] = {"midtop": (target.centerx, target.bottom + 6 * u)}
    if target.top >= panel.bottom:  # in the status line
        anchor = {"midbottom": (target.centerx, target.top - 8 * u)}
    elif panel.colliderect(target):
        anchor = {"midright": (panel.left - 6 * u, target.centery)}
    _plate(canvas, words, 13 * u, 290 * u, THEME.line, **anchor)


def passing_notice(
    session: Session, presenting: bool, hint_until: float
) -> tuple[str, Colour, float]:
    """What to show at the top of the flock just now: words, the colour of their edge, and size."""
    now, notice, name = time.monotonic(), session.notice, session.last_change
    if seconds := session.runner.stuck_seconds:
        words = f"Your rule has not returned for {seconds:.0f} s. If it is in an endless loop, "
        has_file = not (session.rule and session.rule.code) or session.rule.name.endswith(".py")
        return words + ("mend its file and save it." if has_file else "quit."), THEME.predator, 14
    just_changed = max(now - _CHANGE_SECONDS, session.headline_time) < session.change_time
    if presenting and just_changed and name in session.settings:
        label = (
            full_name(name, session.params)
            if name in session.model.settings
            else session.settings[name].label
        )
        return f"{label}  {session.settings[name].written(session.value(name))}", THEME.accent, 24
    if (
        now - session.headline_time < _HEADLINE_SECONDS
        and session.headline_time > session.notice_time
    ):
        return session.last_headline, THEME.accent, 28
    lasts = NOTICE_SECONDS if notice.is_error else NOTICE_SECONDS / 2
    if now - session.notice_time < lasts or (notice.halted and session.paused):
        return notice.text, THEME.predator if notice.is_error else THEME.accent, 14
    if session.deferred:
        name, dimensions = max(session.deferred[0])
        what = f"{dimensions}D" if len(MODELS[name].dimensions) > 1 else MODELS[name].noun
        return f"Getting {what} ready…", THEME.accent, 14
    new = session.view.picked is None if session.tool == "pick" else now < hint_until
    hint = _HINTS.get(session.tool, "")
    hint += ", or drag to look round" * (bool(hint) and session.params.dimensions == 3)
    hint += ", or drag to stir" * (bool(hint) and Stir in session.model.edits)
    return hint * (new and not presenting), THEME.accent, 14


def draw_notice(canvas: Canvas, notice: tuple[str, Colour, float], u: float) -> None:
    """Draw what `passing_notice` gave."""
    words, edge, size = notice
    if words:
        top = canvas.rect.centerx, canvas.rect.top + 14 * u
        _plate(canvas, words, size * u, 0.8 * canvas.rect.width, edge, midtop=top)


def draw_help(canvas: Canvas, u: float) -> None:
    """Every key and gesture, over a dimmed window."""
    entries = [*GESTURES.items(), *((a.key, a.help) for a in ACTIONS.values() if a.key)]
    rows = (len(entries) + 1) // 2
    card = Rect(0, 0, 800 * u, (92 + 27 * rows) * u).move_to(center=canvas.rect.center)
    canvas.box(canvas.rect.inflate(4, 4), THEME.sky, 0, 0.7)
    canvas.box(card, THEME.panel, 12 * u)
    canvas.box(card, THEME.line, 12 * u, line=u)
    canvas.text(
        "Keys and mouse", 20 * u, THEME.text, True, midleft=(card.left + 32 * u, card.top + 38 * u)
    )
    canvas.text(
        "Click or press Esc to close",
        13 * u,
        THEME.dim,
        midright=(card.right - 32 * u, card.top + 38 * u),
    )
    for index, (key, meaning) in enumerate(entries):
        x, y = (
            card.left + (32 + 378 * (index // rows)) * u,
            card.top + (80 + 27 * (index % rows)) * u,
        )
        canvas.text(key, 14 * u, THEME.accent, True, midleft=(x, y))
        canvas.text(meaning, 14 * u, THEME.text, midleft=(x + 102 * u, y))
