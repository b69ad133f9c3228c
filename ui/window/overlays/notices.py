"""Text that is drawn over the window: tooltips, brief notices and the help overlay."""

import time

from pygame import Rect

from flock.core.edits import Stir
from flock.core.markers import MARKER_KINDS
from flock.core.model import MODELS, full_name

from ...drawing import text
from ...drawing.canvas import Canvas, Point
from ...drawing.theme import Colour
from ..commands.actions import ACTIONS, GESTURES
from ..commands.session import NOTICE_SECONDS, Session
from ..look.style import FILL, THEME

# A message over the flock: its text, the colour of its border, and its font size in layout units.
Banner = tuple[str, Colour, float]

# These say how long a changed value and a headline show.
_CHANGE_SECONDS, _HEADLINE_SECONDS = 1.5, 3
_HINTS = {n: f"Click anywhere to drop {kind.article} {n}" for n, kind in MARKER_KINDS.items()}
_HINTS["pick"] = "Click a bird to see what steers it"
_HINTS["wall"] = "Click for a pillar, or drag a wall. Press Shift on the way to keep it straight"


def _draw_text_box(
    canvas: Canvas, words: str, size: float, max_width: float, border: Colour, **anchor: Point
) -> None:
    """Draw up to eight wrapped lines of `words` in a rounded box, kept within the canvas.

    The font `size` and `max_width` are in pixels. `anchor` places the box by an attribute of a
    Rect, as in `midtop=(x, y)`. `border` is the colour of the box's outline.
    """
    lines = text.wrapped(words, size, max_width)[:8] or ("",)
    width = max(text.width(line, size) for line in lines) + 1.8 * size
    rect = Rect(0, 0, width, (1.35 * len(lines) + 1) * size)
    rect = rect.move_to(**anchor).clamp(canvas.rect.inflate(-8, -8))
    canvas.box(rect, FILL, 0.55 * size, 0.96)
    canvas.box(rect, border, 0.55 * size, line=size / 13)
    for index, line in enumerate(lines):
        y = rect.top + (1.175 + 1.35 * index) * size
        canvas.text(line, size, THEME.text, midleft=(rect.left + 0.9 * size, y))


def draw_tooltip(canvas: Canvas, target: Rect, words: str, panel: Rect, u: float) -> None:
    """Draw a tooltip next to its control, or beside the side panel so that it hides no control.

    Args:
        canvas: The whole window's canvas.
        target: The control's rectangle, in pixels.
        words: The tooltip's text.
        panel: The side panel's rectangle, in pixels.
        u: The number of pixels in a layout unit.
    """
    anchor: dict[str, Point] = {"midtop": (target.centerx, target.bottom + 6 * u)}
    if target.top >= panel.bottom:  # The target is in the status line.
        anchor = {"midbottom": (target.centerx, target.top - 8 * u)}
    elif panel.colliderect(target):
        anchor = {"midright": (panel.left - 6 * u, target.centery)}
    _draw_text_box(canvas, words, 13 * u, 290 * u, THEME.line, **anchor)


def draw_hint(canvas: Canvas, words: str, u: float) -> None:
    """Draw `words` on one line at the top of `canvas`, at `u` pixels a layout unit."""
    _draw_text_box(
        canvas, words, 12 * u, canvas.rect.width, THEME.accent, midtop=canvas.rect.midtop
    )


def current_banner(session: Session, presenting: bool, hint_until: float) -> Banner:
    """Return the message to show over the flock at this moment. Its text is "" if there is none.

    It is the first that applies of: a warning that the user's rule is stuck, a value just changed
    while presenting, a headline, a notice, a wait for kernels, and a hint about clicking.

    Args:
        session: The session whose messages are shown.
        presenting: Whether the controls are hidden.
        hint_until: The `time.monotonic` until which the hint about dropping a marker is shown.
    """
    now, notice, name = time.monotonic(), session.notice, session.last_change
    if seconds := session.runner.stuck_seconds:
        words = f"Your rule has not returned for {seconds:.0f} s. If it is in an endless loop, "
        has_file = not (session.rule and session.rule.code) or session.rule.name.endswith(".py")
        return words + ("mend its file and save it." if has_file else "quit."), THEME.predator, 14
    just_changed = max(now - _CHANGE_SECONDS, session.headline_time) < session.change_time
    if presenting and just_changed and name in session.settings:
        spec = session.settings[name]
        label = full_name(name, session.params) if name in session.model.settings else spec.label
        return f"{label}  {spec.written(session.value(name))}", THEME.accent, 24
    if session.last_headline and session.headline_time > max(
        now - _HEADLINE_SECONDS, session.notice_time
    ):
        return session.last_headline, THEME.accent, 28
    lasts = (
        NOTICE_SECONDS
        if notice.is_error or (notice.stays and not notice.file)
        else NOTICE_SECONDS / 2
    )
    if now - session.notice_time < lasts or (notice.halted and session.paused):
        return notice.text, THEME.predator if notice.is_error else THEME.accent, 14
    if session.pending:
        name, dimensions, for_rule = max(session.pending[0])
        what = f"{dimensions}D" if len(MODELS[name].dimensions) > 1 else MODELS[name].noun
        what = "the rule" if for_rule and dimensions == session.params.dimensions else what
        return f"Getting {what} ready…", THEME.accent, 14
    needs_hint = session.view.picked is None if session.tool == "pick" else now < hint_until
    needs_hint = not session.frame.obstacles if session.tool == "wall" else needs_hint
    needs_hint &= not (presenting or session.report.time_bar.has_end)
    needs_hint &= session.tool in ("pick", "wall") or not session.view.show_title
    hint = _HINTS.get(session.tool, "") if needs_hint else ""
    can_orbit = session.params.dimensions == 3 and session.tool != "wall"
    hint += ", or drag to look round" if hint and can_orbit else ""
    if hint and session.tool == "pick" and session.paused:
        hint = "Click a bird to see what steers it, or drag it"
    hint += ", or drag to stir" if hint and session.model.takes(Stir) else ""
    return hint, THEME.accent, 14


def draw_notice(canvas: Canvas, notice: Banner, u: float) -> None:
    """Draw `notice`, from `current_banner`, at the top of `canvas`, at `u` pixels a layout unit."""
    words, border, size = notice
    if words:
        top = canvas.rect.centerx, canvas.rect.top + 14 * u
        _draw_text_box(canvas, words, size * u, 0.8 * canvas.rect.width, border, midtop=top)


def draw_card(canvas: Canvas, card: Rect, u: float) -> None:
    """Dim `canvas`, and draw an empty panel in the rectangle `card`, at `u` pixels a unit."""
    canvas.box(canvas.rect.inflate(4, 4), THEME.sky, 0, 0.7)
    canvas.box(card, THEME.panel, 12 * u)
    canvas.box(card, THEME.line, 12 * u, line=u)


def draw_help(canvas: Canvas, u: float) -> None:
    """Draw the list of every key and gesture over a dimmed `canvas`, at `u` pixels a unit."""
    entries = [*GESTURES.items(), *((a.key, a.help) for a in ACTIONS.values() if a.key)]
    rows = (len(entries) + 1) // 2
    pitch = min(25, (canvas.rect.height / u - 96) / rows)
    card = Rect(0, 0, 800 * u, (84 + pitch * rows) * u).move_to(center=canvas.rect.center)
    draw_card(canvas, card, u)
    left, right, y = card.left + 32 * u, card.right - 32 * u, card.top + 38 * u
    canvas.text("Keys and mouse", 20 * u, THEME.text, True, midleft=(left, y))
    canvas.text("Click or press Esc to close", 13 * u, THEME.dim, midright=(right, y))
    for index, (key, meaning) in enumerate(entries):
        x = card.left + (32 + 378 * (index // rows)) * u
        y = card.top + (76 + pitch * (index % rows)) * u
        canvas.text(key, 14 * u, THEME.accent, True, midleft=(x, y))
        canvas.text(meaning, 14 * u, THEME.text, midleft=(x + 102 * u, y))
