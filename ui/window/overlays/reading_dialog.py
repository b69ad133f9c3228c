"""A dialog in which the user says how a file of tracks is to be read."""

import math
from collections.abc import Callable
from functools import partial

import pygame
import pygame_gui
from pygame import Rect
from pygame_gui.elements import UIButton, UITextEntryLine

from flock.core.settings import show

from ...drawing import text
from ...drawing.canvas import Canvas
from ...scene.reading import Reading
from ..controls.fields import Menu
from ..look.icons import draw_icon
from ..look.layout import Layout
from ..look.style import FILL, SMALL_SIZE, TEXT_SIZE, THEME, new_manager
from .notices import draw_card

_OFTEN_CORRECTED = ("frame_rate", "scale", "unit", "y_axis", "box", "keep_jumps")
# These sizes are in layout units.
_WIDTH, _PAD, _GAP, _LABEL, _ROW, _LINE, _WIDEST_CELL = 860, 24, 20, 96, 36, 19, 150
_FIELDS_IN_ROW, _MAX_LINES = 3, 5


def _names_to_show(reading: Reading) -> list[str]:
    """Return the options that are in question, or were given, or may need correcting."""
    wanted = {*reading.choices, *reading.options}
    columns = {name for name in reading.settings if name.endswith("_column")}
    if not reading.asked:
        wanted |= set(_OFTEN_CORRECTED)
    if reading.first_rows and not reading.asked:
        wanted |= {*columns, "time_unit"}
    elif reading.first_rows and wanted & columns:
        wanted |= columns
    return [name for name in reading.settings if name in wanted]


def _labels_of_choices(name: str, reading: Reading) -> dict[str, str]:
    """Return the label of each value that the option `name` may take, or none if it is typed."""
    spec = reading.settings[name]
    if spec.kind == "switch":
        return {"": "No", "true": "Yes"}
    if name.endswith("_column") and reading.first_rows:
        labels, header = {}, reading.first_rows[0]
        for number, written in enumerate(header, 1):
            if not written or header.count(written) > 1:
                labels[str(number)] = f"Column {number}"
            else:
                labels[written] = f"Column {written}" if written.isdecimal() else written
        if name not in ("x_column", "y_column"):
            labels["none"] = "None"
    else:
        labels = {choice: choice for choice in reading.choices.get(name) or spec.choices}
    if not labels:
        return {}
    if given := str(reading.options.get(name) or ""):
        labels.setdefault(given, given)
    return {"": "Choose…" if name in reading.asked else "Automatic"} | labels


def _written(value: object) -> str:
    """Return an option's `value` as it would be typed, with all its digits."""
    if value is None or value is False:
        return ""
    if isinstance(value, tuple):
        return "x".join(map(_written, value))
    return str(value).removesuffix(".0") if isinstance(value, float) else show(value)


class ReadingDialog:
    """Shows a file's first rows with a question or a summary, and a field for each option.

    Args:
        layout: The layout of the window, in whose centre it opens.
        reading: The file, and what is known and asked of it.
        choose: The function that is called with `answered`, when the user opens the file.

    Attributes:
        manager: The pygame_gui manager of its controls.
        menus, entries: Those controls, by the names of their options.
    """

    def __init__(self, layout: Layout, reading: Reading, choose: Callable[[Reading], None]) -> None:
        self._reading, self._choose, self._u, self.is_open = reading, choose, layout.u, True
        self.manager = new_manager(layout.window.size, layout.u)
        u, names = layout.u, _names_to_show(reading)
        self._values = {name: _written(reading.options.get(name)) for name in names}
        self._lines = text.wrapped(reading.words, TEXT_SIZE * u, (_WIDTH - 2 * _PAD) * u)
        self._lines = self._lines[:_MAX_LINES]
        self._first_column, self._has_more_columns = 0, False
        self._table_top = 58 + _LINE * len(self._lines) + 12
        fields_top = self._table_top
        if reading.first_rows:
            fields_top += _LINE * len(reading.first_rows) + 28
        buttons_top = fields_top + _ROW * math.ceil(len(names) / _FIELDS_IN_ROW) + 10
        size = _WIDTH * u, (buttons_top + 30 + _PAD) * u
        self.rect = Rect((0, 0), size).move_to(center=layout.window.center)

        self.menus: dict[str, Menu] = {}
        self.entries: dict[str, UITextEntryLine] = {}
        self._fields: dict[str, Rect] = {}
        pitch = (_WIDTH - 2 * _PAD + _GAP) / min(max(len(names), 2), _FIELDS_IN_ROW)
        for index, name in enumerate(names):
            row, column = divmod(index, _FIELDS_IN_ROW)
            left, top = _PAD + column * pitch + _LABEL, fields_top + row * _ROW
            self._add_field(name, self._place(left, top, pitch - _GAP - _LABEL, 28))
        right = _WIDTH - _PAD
        self.cancel = UIButton(
            self._place(right - 188, buttons_top, 90, 30), "Cancel", self.manager
        )
        self.open = UIButton(self._place(right - 90, buttons_top, 90, 30), "Open", self.manager)
        self.open.select()

    def _place(self, *lengths: float) -> Rect:
        """Return the pixels of a rectangle that is given in layout units, within the dialog."""
        return Rect([length * self._u for length in lengths]).move(self.rect.topleft)

    def _add_field(self, name: str, rect: Rect) -> None:
        self._fields[name] = rect
        if labels := _labels_of_choices(name, self._reading):
            current = partial(self._values.__getitem__, name)
            choose = partial(self._values.__setitem__, name)
            self.menus[name] = Menu(rect, self._u, self.manager, labels, current, choose)
        else:
            self.entries[name] = UITextEntryLine(rect, self.manager)
            self.entries[name].set_text(self._values[name])
            if self._reading.words.startswith(f"{self._reading.settings[name].label} must"):
                self.manager.set_focus_set(self.entries[name])
                self.entries[name].select_range = [0, len(self._values[name])]

    @property
    def typing(self) -> bool:
        return self.is_open and any(entry.is_focused for entry in self.entries.values())

    @property
    def answered(self) -> Reading:
        """The reading, with the options as they are now filled in."""
        typed = {name: entry.get_text().strip() for name, entry in self.entries.items()}
        options = {name: value for name, value in (self._values | typed).items() if value}
        return self._reading._replace(options=options)

    def resized(self, layout: Layout) -> "ReadingDialog":
        """Return the same dialog, with the answers so far, for another `layout`."""
        return ReadingDialog(layout, self.answered, self._choose)

    def handle(self, event: pygame.Event) -> None:
        """React to `event`. Enter opens the file, Esc cancels, and Tab goes to the next box."""
        is_in_menu = any(menu.is_open for menu in self.menus.values())
        key = event.key if event.type == pygame.KEYDOWN and not is_in_menu else None
        if event.type == pygame.MOUSEWHEEL and not is_in_menu:
            self._scroll(event.x - event.y)
        self.manager.process_events(event)
        for menu in self.menus.values():
            menu.handle(event)
        pressed = event.ui_element if event.type == pygame_gui.UI_BUTTON_PRESSED else None
        if pressed is self.open or key in (pygame.K_RETURN, pygame.K_KP_ENTER):
            self.close()
            self._choose(self.answered)
        elif pressed is self.cancel or key == pygame.K_ESCAPE:
            self.close()
        elif key == pygame.K_TAB and (entries := list(self.entries.values())):
            now = next((k for k, entry in enumerate(entries) if entry.is_focused), -1)
            self.manager.set_focus_set(entries[(now + 1) % len(entries)])

    def _scroll(self, way: int) -> None:
        if way < 0:
            self._first_column = max(0, self._first_column - 1)
        elif way > 0 and self._has_more_columns:
            self._first_column = min(self._first_column + 1, len(self._reading.first_rows[0]) - 1)

    def close(self) -> None:
        self.is_open = False

    def draw(self, canvas: Canvas, seconds: float) -> None:
        """Draw the dialog over a dimmed `canvas`, that many `seconds` after it was last drawn."""
        u, reading, inner = self._u, self._reading, _WIDTH - 2 * _PAD
        draw_card(canvas, self.rect, u)
        title = text.shortened(f"How to read {reading.name}", 18 * u, inner * u, True)
        canvas.text(title, 18 * u, THEME.text, True, topleft=self._place(_PAD, 22, 0, 0).topleft)
        colour = THEME.text if reading.asked else THEME.dim
        if reading.is_refusal:
            colour = THEME.predator
        for index, line in enumerate(self._lines):
            corner = self._place(_PAD, 58 + _LINE * index, 0, 0).topleft
            canvas.text(line, TEXT_SIZE * u, colour, topleft=corner)
        if reading.first_rows:
            height = _LINE * len(reading.first_rows) + 12
            self._draw_table(canvas, self._place(_PAD, self._table_top, inner, height))
        for name, rect in self._fields.items():
            colour = THEME.accent if name in reading.asked else THEME.text
            at = rect.left - 10 * u, rect.centery
            canvas.text(reading.settings[name].label, TEXT_SIZE * u, colour, midright=at)
        self._draw_help(canvas)
        self.manager.update(seconds)
        canvas.surface.set_clip(canvas.rect)
        self.manager.draw_ui(canvas.surface)
        lists = [menu.list_rect for menu in self.menus.values() if menu.is_open]
        for name, rect in self._fields.items():
            if rect.inflate(-2, -2).collidelist(lists) >= 0:
                continue
            if name in self.menus:
                draw_icon(canvas, "menu", (rect.right - 15 * u, rect.centery), u)
            elif not (self.entries[name].get_text() or self.entries[name].is_focused):
                at = rect.left + 10 * u, rect.centery
                canvas.text("As in the file", TEXT_SIZE * u, THEME.dim, midleft=at)

    def _draw_help(self, canvas: Canvas) -> None:
        """Say, beside the buttons, what the field under the pointer or in use is for."""
        u, mouse = self._u, self.manager.get_mouse_position()
        names = [name for name, rect in self._fields.items() if rect.collidepoint(mouse)]
        names += [name for name, entry in self.entries.items() if entry.is_focused]
        words = "Scroll to see more columns." if self._has_more_columns else ""
        if names:
            words = self._reading.settings[names[0]].help
        left = self.rect.left + _PAD * u
        words = text.shortened(words, SMALL_SIZE * u, self.cancel.rect.left - left - _GAP * u)
        canvas.text(words, SMALL_SIZE * u, THEME.dim, midleft=(left, self.cancel.rect.centery))

    def _draw_table(self, canvas: Canvas, rect: Rect) -> None:
        """Draw as many columns of the first rows as fit into `rect`."""
        u, size, rows = self._u, SMALL_SIZE * self._u, self._reading.first_rows
        canvas.box(rect, FILL, 6 * u)
        left, right = rect.left + 12 * u, rect.right - 24 * u
        for column in range(self._first_column, len(rows[0])):
            cells = [row[column] if column < len(row) else "" for row in rows]
            cells = [text.shortened(cell, size, _WIDEST_CELL * u, True) for cell in cells]
            width = max(text.width(cell, size, True) for cell in cells)
            self._has_more_columns = left + width > right
            if self._has_more_columns:
                canvas.text("…", size, THEME.text, midleft=(right, rect.top + 15 * u))
                break
            for index, cell in enumerate(cells):
                at = left, rect.top + (15.5 + _LINE * index) * u
                canvas.text(cell, size, THEME.dim if index else THEME.text, not index, midleft=at)
            left += width + 18 * u
