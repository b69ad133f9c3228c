"""A small dialog in which the user types a few lines, such as a title and a caption."""

from collections.abc import Callable
from typing import NamedTuple

import pygame
import pygame_gui
from pygame import Rect
from pygame_gui.elements import UIButton, UITextEntryLine

from ...drawing import text
from ...drawing.canvas import Canvas
from ..controls.fields import Switch
from ..look.layout import Layout
from ..look.style import SMALL_SIZE, TEXT_SIZE, THEME, new_manager
from .notices import draw_card

_WIDTH, _PAD, _LABEL, _ROW, _TOP = 620, 24, 70, 40, 86  # layout units
_LONGEST = 2000  # A scene's texts may have no more characters.


class Form(NamedTuple):
    """What a `Prompt` asks.

    Attributes:
        note: A line under the `heading`.
        texts: What stands in each box, by its label.
        button: The text of the button that accepts them.
        switch: The label of a switch, or "" for none.
        is_on: The state of that switch.
    """

    heading: str
    note: str
    texts: dict[str, str]
    button: str
    switch: str = ""
    is_on: bool = False


class Prompt:
    """Shows a `form` in the middle of `layout`, until Enter accepts it or Esc cancels.

    `done` is then called with the form as it was filled in, or with None.
    """

    def __init__(self, layout: Layout, form: Form, done: Callable[[Form | None], None]) -> None:
        self._form, self._done, self._u, self.is_open = form, done, layout.u, True
        self.manager = new_manager(layout.window.size, layout.u)
        buttons_top = _TOP + _ROW * len(form.texts) + 8
        size = _WIDTH * layout.u, (buttons_top + 30 + _PAD) * layout.u
        self.rect = Rect((0, 0), size).move_to(center=layout.window.center)
        self.entries: dict[str, UITextEntryLine] = {}
        for row, (label, written) in enumerate(form.texts.items()):
            place = self._place(_PAD + _LABEL, _TOP + row * _ROW, _WIDTH - 2 * _PAD - _LABEL, 30)
            self.entries[label] = entry = UITextEntryLine(place, self.manager)
            entry.set_text_length_limit(_LONGEST)
            entry.set_text(" ".join(written.splitlines()))
        self._focus(0)
        place = self._place(_PAD + _LABEL, buttons_top, 200, 30)
        self.switch = Switch(place, layout.u, form.switch, lambda: self._form.is_on, self._flip)
        right = _WIDTH - _PAD
        self.cancel = UIButton(
            self._place(right - 188, buttons_top, 90, 30), "Cancel", self.manager
        )
        self.accept = UIButton(
            self._place(right - 90, buttons_top, 90, 30), form.button, self.manager
        )
        self.accept.select()

    def _place(self, *lengths: float) -> Rect:
        return Rect([length * self._u for length in lengths]).move(self.rect.topleft)

    def _flip(self) -> None:
        self._form = self._form._replace(is_on=not self._form.is_on)

    def _focus(self, index: int) -> None:
        """Give the keys to a box, with its text selected so that typing replaces it."""
        entry = self._last_focused = [*self.entries.values()][index % len(self.entries)]
        self.manager.set_focus_set(entry)
        entry.select_range = [0, len(entry.get_text())]

    @property
    def typing(self) -> bool:
        return self.is_open

    @property
    def _filled_in(self) -> Form:
        texts = {}
        for label, old in self._form.texts.items():
            typed = self.entries[label].get_text()
            # A file's text may have line breaks, which a box cannot show.
            texts[label] = old if typed == " ".join(old.splitlines()) else typed.strip()
        return self._form._replace(texts=texts)

    def resized(self, layout: Layout) -> "Prompt":
        """Return the same dialog, with what has been typed so far, for another `layout`."""
        return Prompt(layout, self._filled_in, self._done)

    def handle(self, event: pygame.Event) -> None:
        """React to `event`. Tab goes to the next box."""
        key = event.key if event.type == pygame.KEYDOWN else None
        self.manager.process_events(event)
        focused = [entry for entry in self.entries.values() if entry.is_focused]
        self._last_focused = focused[0] if focused else self._last_focused
        pressed = event.ui_element if event.type == pygame_gui.UI_BUTTON_PRESSED else None
        if pressed is self.accept or key in (pygame.K_RETURN, pygame.K_KP_ENTER):
            self.is_open = False
            self._done(self._filled_in)
        elif pressed is self.cancel or key == pygame.K_ESCAPE:
            self.close()
        elif key == pygame.K_TAB:
            self._focus([*self.entries.values()].index(self._last_focused) + 1)
        elif event.type == pygame.MOUSEBUTTONUP and not focused:  # Typing must always go somewhere.
            self.manager.set_focus_set(self._last_focused)
        elif event.type == pygame.MOUSEBUTTONDOWN and event.button == 1:
            point = self.manager.calculate_scaled_mouse_position(event.pos)
            if self.switch.rect.collidepoint(point):
                self._flip()

    def close(self) -> None:
        if self.is_open:
            self.is_open = False
            self._done(None)

    def draw(self, canvas: Canvas, seconds: float) -> None:
        """Draw the dialog over a dimmed `canvas`, that many `seconds` after it was last drawn."""
        form, u = self._form, self._u
        draw_card(canvas, self.rect, u)
        canvas.text(
            form.heading, 18 * u, THEME.text, True, topleft=self._place(_PAD, 22, 0, 0).topleft
        )
        note = text.shortened(form.note, SMALL_SIZE * u, (_WIDTH - 2 * _PAD) * u)
        canvas.text(note, SMALL_SIZE * u, THEME.dim, topleft=self._place(_PAD, 54, 0, 0).topleft)
        for label, entry in self.entries.items():
            at = self.rect.left + _PAD * u, entry.rect.centery
            canvas.text(label, TEXT_SIZE * u, THEME.text, midleft=at)
        if form.switch:
            self.switch.draw(canvas)
        for entry in self.entries.values():  # pygame_gui leaves a cursor in the box before.
            if entry.cursor_on and not entry.is_focused:
                entry.cursor_on = False
                entry.redraw()
        self.manager.update(seconds)
        canvas.surface.set_clip(canvas.rect)
        self.manager.draw_ui(canvas.surface)
