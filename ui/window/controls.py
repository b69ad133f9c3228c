"""The controls of one setting. pygame_gui supplies buttons, boxes and menus; its slider has no
logarithmic scale and snaps when grabbed, and its check box takes Space, so those two are ours."""

import math
from collections.abc import Callable
from typing import Any

import pygame
import pygame_gui
from pygame import Rect
from pygame_gui.elements import UIDropDownMenu, UITextEntryLine

from flock.core.settings import rounded

from ..drawing.canvas import Canvas
from ..playback.presentation import presentation_of
from .session import Session
from .style import TEXT_SIZE, THEME


class Control:
    """Something in the panel that shows a value and may change it."""

    def __init__(self, rect: Rect, u: float) -> None:
        self.rect, self.u = rect, u

    def handle(self, event: pygame.Event) -> None:
        """React to an event that pygame_gui has seen already."""

    def sync(self) -> None:
        """Show the present value."""

    def draw(self, canvas: Canvas) -> None:
        """Draw what goes under pygame_gui's elements."""


class Slider(Control):
    """The true value stays in the model: the handle only shows it."""

    def __init__(self, rect: Rect, u: float, session: Session, name: str) -> None:
        super().__init__(rect, u)
        self.session, self.name, self.spec = session, name, session.settings[name]
        self.left, self.length = rect.left + 8 * u, rect.width - 16 * u

    @property
    def _range(self) -> tuple[float, float]:
        return self.spec.slider_range(self.session.params)

    def x_of(self, value: Any) -> float:
        """Where the handle is for a value."""
        value, (low, high) = value[0] if isinstance(value, tuple) else value, self._range
        value = min(max(value, low), high)
        share = math.log(value / low, high / low) if self.spec.log else (value - low) / (high - low)
        return self.left + share * self.length

    def grip(self, x: float) -> float:
        """For a press at x: how far off the handle's middle it is held, or 0 on the track."""
        offset = x - self.x_of(self.session.value(self.name))
        return offset if abs(offset) <= 9 * self.u else 0.0

    def drag_to(self, x: float) -> None:
        """Set the round value at x."""
        old = self.session.value(self.name)
        if abs(x - self.x_of(old)) < 0.5:
            return
        share, (low, high) = min(max((x - self.left) / self.length, 0), 1), self._range
        value: Any = float(f"{low * (high / low) ** share:.2g}") if self.spec.log else None
        if value is None:
            value = round(low + share * (high - low), 2 - math.floor(math.log10(high - low)))
        if self.spec.kind == "count" or self.spec.whole:
            value = round(value)
        if self.spec.top_name and share == 1:
            value = self.spec.limits[1]
        if isinstance(old, tuple):
            value = (value, *(float(f"{value * side / old[0]:.6g}") for side in old[1:]))
        if value != old:
            self.session.change(self.name, value)

    def draw(self, canvas: Canvas) -> None:
        x, y, u = self.x_of(self.session.value(self.name)), self.rect.centery, self.u
        canvas.segments([self.left, y, self.left + self.length, y], THEME.line, 4 * u)
        canvas.segments([self.x_of(0), y, x, y], THEME.accent, 4 * u)
        canvas.disc((x, y), 7 * u, THEME.text)


class Switch(Control):
    """On or off, with its label to the right."""

    def __init__(
        self,
        rect: Rect,
        u: float,
        label: str,
        is_on: Callable[[], bool],
        flip: Callable[[], object],
    ) -> None:
        super().__init__(rect, u)
        self.label, self.is_on, self.flip = label, is_on, flip

    def draw(self, canvas: Canvas) -> None:
        (x, y), u, on = self.rect.midleft, self.u, self.is_on()
        canvas.box((x, y - 9 * u, 32 * u, 18 * u), THEME.accent if on else THEME.line, 9 * u)
        canvas.disc((x + (23 if on else 9) * u, y), 6.5 * u, THEME.sky if on else THEME.dim)
        canvas.text(self.label, TEXT_SIZE * u, THEME.text, midleft=(x + 40 * u, y))


class Entry(Control):
    """A box for an exact value, taken on Enter or on clicking away. Esc gives up."""

    def __init__(self, rect: Rect, u: float, session: Session, name: str, manager: Any) -> None:
        super().__init__(rect, u)
        self.session, self.name, self.spec = session, name, session.settings[name]
        self.element = UITextEntryLine(rect, manager)
        self.element.set_text_length_limit(500)
        self._shown, self._was_focused, self._select = "", False, False
        self.sync()

    def handle(self, event: pygame.Event) -> None:
        element = self.element
        if element.is_focused and event.type == pygame.KEYDOWN:
            if event.key == pygame.K_ESCAPE:
                element.set_text(self._shown)
            if event.key in (pygame.K_ESCAPE, pygame.K_RETURN, pygame.K_KP_ENTER, pygame.K_TAB):
                element.ui_manager.set_focus_set(None)
                element.unfocus()
        self._select |= element.is_focused and not self._was_focused
        if self._select and event.type == pygame.MOUSEBUTTONUP:
            self._select = False
            element.select_range = [0, len(element.get_text())]
        if self._was_focused and not element.is_focused:
            typed, shown, self._shown = element.get_text(), self._shown, ""
            if typed != shown:
                self.session.change(self.name, typed)
        self._was_focused = element.is_focused

    def sync(self) -> None:
        written = self.spec.written(rounded(self.session.value(self.name), 4))
        if not self.element.is_focused and written != self._shown:
            self._shown = written
            self.element.set_text(written)


class Menu(Control):
    """One of several options, given as labels by value."""

    def __init__(
        self,
        rect: Rect,
        u: float,
        options: dict[str, str],
        current: Callable[[], str],
        choose: Callable[[str], None],
        manager: Any,
    ) -> None:
        super().__init__(rect, u)
        self.options, self.current, self.choose, self.manager = options, current, choose, manager
        self._build()

    def _build(self) -> None:
        self._shown = self.current()
        room = self.manager.window_resolution[1] - self.rect.bottom - 8
        self.element = UIDropDownMenu(
            list(self.options.values()),
            self.options[self._shown],
            self.rect,
            self.manager,
            expansion_height_limit=max(room, 60),
        )

    @property
    def is_open(self) -> bool:
        """Whether the list is showing."""
        return self.element.current_state is self.element.menu_states["expanded"]

    @property
    def _list(self) -> Any:
        state: Any = self.element.current_state
        return state.options_selection_list

    @property
    def list_rect(self) -> Rect:
        """Where the open list is."""
        return Rect(self._list.rect)

    def close(self) -> None:
        """Put the list away."""
        self.element.kill()
        self._build()

    def handle(self, event: pygame.Event) -> None:
        # pygame_gui takes a click on the present choice as unchoosing it, and stays open.
        dropped = event.type == pygame_gui.UI_SELECTION_LIST_DROPPED_SELECTION
        escaped = event.type == pygame.KEYDOWN and event.key == pygame.K_ESCAPE
        if self.is_open and escaped:
            self.close()
        elif self.is_open and dropped and self._list.get_single_selection() is None:
            self.close()
            self.choose(self._shown)
        elif (
            event.type == pygame_gui.UI_DROP_DOWN_MENU_CHANGED and event.ui_element is self.element
        ):
            self._shown = next(key for key, label in self.options.items() if label == event.text)
            self.choose(self._shown)

    def sync(self) -> None:
        if self.current() != self._shown and self.current() in self.options:
            self.close()


def option_labels(name: str, session: Session) -> dict[str, str]:
    """How the choices of a setting are written in its menu."""
    if name == "graph":
        return {key: observable.label for key, observable in session.frame.observables.items()}
    if name == "colour" and (labels := presentation_of(session.model).colour_labels):
        return labels
    if name == "movie_quality":
        choices = session.settings[name].choices
        return {key: f"Under {key}" if "MB" in key else key.capitalize() for key in choices}
    special = {"mp4": "MP4", "gif": "GIF", "webm": "WebM", "frames": "PNG frames", "4K": "4K"}
    special["rule"] = "By your rule"
    choices = tuple(key for key in session.settings[name].choices if key != "rule" or session.rule)
    return {key: special.get(key, key.capitalize()) for key in choices}
