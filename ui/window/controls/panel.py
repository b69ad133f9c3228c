"""The side panel: the preset's name and description, and tabs of the controls that apply."""

from functools import partial

from pygame import Rect

from flock.core.model import symbol
from flock.core.rules.rule import is_argument

from ...drawing import text
from ...drawing.canvas import Canvas
from ...playback.presentation import presentation_of
from ...scene import presets
from ..commands.actions import ACTIONS
from ..commands.session import Session
from ..look.layout import Layout
from ..look.style import SMALL_SIZE, TEXT_SIZE, THEME
from .buttons import Buttons
from .fields import Control, Entry, Menu, Slider, Switch, option_labels, shown_choice

TABS = ("Flock", "Steer", "Rules", "Predator", "View", "Record")
# These sizes are in layout units: the heights of rows and lines, and the widths of the rest.
_ROW, _PAD, _LABEL, _ENTRY = 34, 16, 94, 82
_MAIN_ROW, _LINE, _WIDE_ENTRY = 84, 18, 132


def rows_of(tab: str, session: Session) -> list[list[str]]:
    """Return the names of the settings and actions on `tab`, row by row from the top.

    Those that do not apply to the flock in `session` are left out.
    """
    idle = presentation_of(session.model).idle_views
    places = {
        name: spec.tabs
        for name, spec in session.settings.items()
        if name not in idle
        and spec.applies(session.params)
        and (session.frame.obstacles or not spec.needs_obstacle)
    }
    places |= {name: action.tabs for name, action in ACTIONS.items() if action.suits(session.model)}
    rows: dict[float, list[str]] = {}
    for name, tabs in places.items():
        if tab in tabs:
            rows.setdefault(tabs[tab], []).append(name)
    return [rows[number] for number in sorted(rows)]


def tabs_of(session: Session) -> list[str]:
    return [tab for tab in TABS if rows_of(tab, session)]


class Panel:
    """The side panel, built for one size, tab, scroll position and set of rows.

    Args:
        session: The session whose settings it shows and changes.
        layout: The window's layout.
        buttons: The collection to which it adds its buttons and tooltips.
        tab: The name of the tab to show.
        scroll: The index of the first row to show. It is lowered if that would leave space unused.

    Attributes:
        controls: The controls by the name of their setting or action. The text box of a setting is
            under "NAME entry".
        body: The rectangle that holds the rows, in pixels.
    """

    def __init__(
        self, session: Session, layout: Layout, buttons: Buttons, tab: str, scroll: int
    ) -> None:
        self.session, self.buttons, self.tab = session, buttons, tab
        self.controls: dict[str, Control] = {}
        self._labels: list[tuple[str, str, Rect]] = []
        u, rect = layout.u, layout.panel
        self.u, self.inner = u, rect.inflate(-2 * round(_PAD * u), 0)
        self._main_setting = session.model.control
        self._add_presets()
        lines = 6 if rect.height < 660 * u else 8
        if session.model.reader:  # The description is then the summary of a file.
            lines = 9
        self._description = self._wrap_description(max_lines=lines)
        top = (56 + _LINE * max(4, len(self._description)) + 6) * u
        self._tabs = self._place_tabs(top)
        for name, place in self._tabs.items():
            buttons.add(f"tab {name}", place, name, "@tab")
        self._footer_top = rect.bottom - 56 * u
        places = self._columns(self._footer_top + 11 * u, 34, 3)
        for name, place in zip(("record", "still", "reset"), places, strict=True):
            buttons.add_action(name, place, "@record" if name == "record" else None)
        self.body = Rect(rect.left, top + 42 * u, rect.width, self._footer_top - top - 44 * u)
        self._add_rows(rows_of(tab, session), scroll)

    def _add_rows(self, rows: list[list[str]], scroll: int) -> None:
        """Add the controls of as many rows as fit, from the row at index `scroll` on."""
        heights = [(_MAIN_ROW if row == [self._main_setting] else _ROW) * self.u for row in rows]
        fitting = (i for i in range(len(rows)) if sum(heights[i:]) <= self.body.height + 6 * self.u)
        self.scroll = min(scroll, next(fitting, len(rows) - 1))
        self._row_count, self._rows_shown, top = len(rows), 0, float(self.body.top)
        for row, height in zip(rows[self.scroll :], heights[self.scroll :], strict=True):
            if top + height > self.body.bottom + 6 * self.u:
                break
            for name, place in zip(row, self._columns(top, 28, len(row)), strict=True):
                self._add_control(name, place)
            self._rows_shown, top = self._rows_shown + 1, top + height

    def _place_tabs(self, top: float) -> dict[str, Rect]:
        """Return each tab's rectangle, sized so that the gaps between their names are equal.

        The tabs lie in one row, and `top` is the y of its upper edge, in the window's pixels.
        """
        tabs = tabs_of(self.session)
        widths = [text.width(name, TEXT_SIZE * self.u) for name in tabs]
        span = self.inner.inflate(12 * self.u, 0)
        gap = (span.width - sum(widths)) / len(tabs)
        edges = [round(span.left + sum(widths[:i]) + i * gap) for i in range(len(tabs) + 1)]
        return {
            name: Rect(edges[i], top, edges[i + 1] - edges[i], 32 * self.u)
            for i, name in enumerate(tabs)
        }

    def _columns(self, top: float, height: float, count: int) -> list[Rect]:
        """Return `count` equal rectangles that span the panel side by side.

        `top` is in pixels, and `height` in layout units.
        """
        gap = 8
        pitch = (self.inner.width + gap * self.u) / count
        return [
            Rect(self.inner.left + index * pitch, top, pitch - gap * self.u, height * self.u)
            for index in range(count)
        ]

    def _add_presets(self) -> None:
        (place,), name = self._columns(10 * self.u, 32, 1), self.session.preset
        title = presets.preset(name).title if name else "Your scene"
        if number := self.session.slide_number:
            title = f"Slide {number}"
        self.buttons.add("presets", place, title, "@presets")
        self.buttons.tip(place, ACTIONS["presets"].tooltip)

    def _wrap_description(self, max_lines: int) -> list[tuple[str, tuple[int, int, int]]]:
        """Return the text about the scene as (line, colour) pairs, cut short at `max_lines`."""
        scene, size = self.session.scene, 13 * self.u
        parts = [] if self.session.preset else [(scene.title, THEME.text)]
        parts += [(f"Following {rule.name}", THEME.accent)] if (rule := self.session.rule) else []
        parts += [(scene.description, THEME.dim)]
        parts += [(f"Try: {scene.suggestion}", THEME.accent)] if scene.suggestion else []
        lines = [
            (line, colour)
            for words, colour in parts
            for line in text.wrapped(words, size, self.inner.width)
        ]
        if len(lines) > max_lines:
            lines[max_lines - 1 :] = [(lines[max_lines - 1][0][:-1] + "…", lines[max_lines - 1][1])]
        return lines

    def _add_control(self, name: str, rect: Rect) -> None:
        """Fill `rect` with the button, switch, menu, slider or text box that suits `name`."""
        session, u, manager = self.session, self.u, self.buttons.manager
        if action := ACTIONS.get(name):
            if action.is_on:
                is_on, flip = partial(action.is_on, session), partial(self.buttons.perform, name)
                self.controls[name] = Switch(rect, u, action.label, is_on, flip)
                self.buttons.tip(rect, action.tooltip)
            else:
                self.buttons.add_action(name, rect)
            return
        spec, current = self.session.settings[name], partial(session.value, name)
        change = partial(session.change, name)
        label = spec.label
        self.buttons.tip(rect, spec.help)
        if spec.kind == "switch":
            self.controls[name] = Switch(rect, u, label, current, lambda: change(not current()))
            return
        if is_argument(name):
            label = text.shortened(label, TEXT_SIZE * u, (_LABEL - 2) * u)
        self._labels.append((name, label, rect))
        field = Rect(rect.left + _LABEL * u, rect.top, 0, rect.height)
        field.width = rect.right - field.left
        if spec.choices:
            shown = partial(shown_choice, name, session)
            labels = option_labels(name, session)
            self.controls[name] = Menu(field, u, manager, labels, shown, change)
            return
        if spec.kind != "text":
            entry = _WIDE_ENTRY if name == "box" and session.params.dimensions == 3 else _ENTRY
            track = Rect(field.topleft, (field.width - (entry + 6) * u, field.height))
            if name == self._main_setting:  # It gets a slider of full width, on a line of its own.
                track = rect.move(0, rect.height)
                self.buttons.tip(track, spec.help)
            self.controls[name] = Slider(track, u, session, name)
            field = Rect(rect.right - round(entry * u), rect.top, round(entry * u), rect.height)
        self.controls[f"{name} entry"] = Entry(field, u, session, name, manager)

    def draw(self, canvas: Canvas) -> None:
        """Draw on `canvas` the parts that pygame_gui does not: text, lines, sliders, switches."""
        u, inner, params = self.u, self.inner, self.session.params
        for index, (line, colour) in enumerate(self._description):
            canvas.text(line, 13 * u, colour, topleft=(inner.left, (54 + _LINE * index) * u))
        tab, thin = self._tabs[self.tab], max(1, round(u))
        canvas.fill(THEME.line, Rect(self.body.left, tab.bottom + thin, self.body.width, thin))
        canvas.fill(THEME.accent, Rect(tab.left, tab.bottom, tab.width, 2 * thin))
        canvas.fill(THEME.line, Rect(self.body.left, self._footer_top, self.body.width, thin))
        for name, written, rect in self._labels:
            if name == self._main_setting:
                remark = presentation_of(self.session.model).remark(params)
                words = text.shortened(remark, SMALL_SIZE * u, rect.width)
                below = rect.left, rect.top + 65 * u
                canvas.text(words, SMALL_SIZE * u, THEME.dim, midleft=below)
            colour = THEME.accent if is_argument(name) else THEME.text
            label = canvas.text(written, TEXT_SIZE * u, colour, midleft=rect.midleft)
            if name in self.session.model.settings:
                beside = label.right + 5 * u, rect.centery
                canvas.text(symbol(name, params), TEXT_SIZE * u, THEME.dim, midleft=beside)
        for control in self.controls.values():
            control.draw(canvas)
        if self._row_count > self._rows_shown:
            x, pitch = self.body.right - 7 * u, self.body.height / self._row_count
            top = self.body.top + self.scroll * pitch
            scroll_bar = [x, top + 3 * u, x, top + self._rows_shown * pitch - 3 * u]
            canvas.segments(scroll_bar, THEME.dim, 4 * u, 0.6)
