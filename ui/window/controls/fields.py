"""The controls that each show and change one setting: slider, switch, text box and menu.

pygame_gui supplies the text boxes and menus. Its slider has no logarithmic scale and jumps when
grabbed, and its check box takes the Space key, so those two are written here.
"""

import math
from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

import pygame
import pygame_gui
from pygame import Rect
from pygame_gui.elements import UIDropDownMenu, UITextEntryLine

from flock.core.settings import rounded

from ...drawing.canvas import Canvas
from ...playback.presentation import presentation_of
from ..commands.session import Session
from ..look.style import TEXT_SIZE, THEME


@dataclass(eq=False)
class Control:
    """Something in the side panel that shows a value and may change it.

    Attributes:
        rect: Its rectangle, in pixels.
        u: The number of pixels in a layout unit.
    """

    rect: Rect
    u: float

    def handle(self, event: pygame.Event) -> None:
        """React to `event`, which pygame_gui has already seen."""

    def sync(self) -> None:
        """Update the control to show the current value."""

    def draw(self, canvas: Canvas) -> None:
        """Draw on `canvas` whatever part of the control pygame_gui does not draw."""


class Slider(Control):
    """A slider for the numeric setting `name` of `session`. `rect` and `u` are as in `Control`.

    It holds no value of its own, so the setting may lie beyond its ends or between its steps.
    """

    def __init__(self, rect: Rect, u: float, session: Session, name: str) -> None:
        super().__init__(rect, u)
        self.session, self.name, self.spec = session, name, session.settings[name]
        self.left, self.length = rect.left + 8 * u, rect.width - 16 * u

    @property
    def _range(self) -> tuple[float, float]:
        return self.spec.slider_range(self.session.params)

    def x_of(self, value: Any) -> float:
        """Return the x, in pixels, of the handle for `value`. For a box, its first side counts."""
        value, (low, high) = value[0] if isinstance(value, tuple) else value, self._range
        value = min(max(value, low), high)
        share = math.log(value / low, high / low) if self.spec.log else (value - low) / (high - low)
        return self.left + share * self.length

    def grab_offset(self, x: float) -> float:
        """Return how many pixels a press at `x` is right of the handle's centre, or 0 if off it."""
        offset = x - self.x_of(self.session.value(self.name))
        return offset if abs(offset) <= 9 * self.u else 0.0

    def drag_to(self, x: float) -> None:
        """Change the setting to a round value near the one at the pixel column `x`."""
        old = self.session.value(self.name)
        if abs(x - self.x_of(old)) < 0.5:
            return
        share, (low, high) = min(max((x - self.left) / self.length, 0), 1), self._range
        if self.spec.log:
            value: Any = rounded(low * (high / low) ** share, 2)
        else:
            value = round(low + share * (high - low), 2 - math.floor(math.log10(high - low)))
        if self.spec.kind == "count" or self.spec.whole:
            value = round(value)
        if self.spec.top_name and share == 1:
            value = self.spec.limits[1]
        if isinstance(old, tuple):  # A box keeps its proportions.
            value = (value, *(rounded(value * side / old[0], 6) for side in old[1:]))
        if value != old:
            self.session.change(self.name, value)

    def draw(self, canvas: Canvas) -> None:
        x, y, u = self.x_of(self.session.value(self.name)), self.rect.centery, self.u
        canvas.segments([self.left, y, self.left + self.length, y], THEME.line, 4 * u)
        canvas.segments([self.x_of(0), y, x, y], THEME.accent, 4 * u)
        canvas.disc((x, y), 7 * u, THEME.text)


@dataclass(eq=False)
class Switch(Control):
    """An on-off switch, with its label to the right.

    Attributes:
        is_on: The function that gives its state.
        flip: The function to call when it is clicked.
    """

    label: str
    is_on: Callable[[], bool]
    flip: Callable[[], object]

    def draw(self, canvas: Canvas) -> None:
        (x, y), u, on = self.rect.midleft, self.u, self.is_on()
        canvas.box((x, y - 9 * u, 32 * u, 18 * u), THEME.accent if on else THEME.line, 9 * u)
        canvas.disc((x + (23 if on else 9) * u, y), 6.5 * u, THEME.sky if on else THEME.dim)
        canvas.text(self.label, TEXT_SIZE * u, THEME.text, midleft=(x + 40 * u, y))


class Entry(Control):
    """A text box for typing the exact value of the setting `name` of `session`.

    The value is taken on Enter, on Tab or on clicking away, and Esc cancels. `manager` is
    pygame_gui's, and `rect` and `u` are as in `Control`.
    """

    def __init__(self, rect: Rect, u: float, session: Session, name: str, manager: Any) -> None:
        super().__init__(rect, u)
        self.session, self.name, self.spec = session, name, session.settings[name]
        self.element = UITextEntryLine(rect, manager)
        self.element.set_text_length_limit(500)
        self._shown, self._was_focused, self._select_on_release = "", False, False
        self.sync()

    def handle(self, event: pygame.Event) -> None:
        element = self.element
        if element.is_focused and event.type == pygame.KEYDOWN:
            if event.key == pygame.K_ESCAPE:
                element.set_text(self._shown)
            if event.key in (pygame.K_ESCAPE, pygame.K_RETURN, pygame.K_KP_ENTER, pygame.K_TAB):
                element.ui_manager.set_focus_set(None)
                element.unfocus()
        # The click that gives the focus selects all the text, so that typing replaces it.
        self._select_on_release |= element.is_focused and not self._was_focused
        if self._select_on_release and event.type == pygame.MOUSEBUTTONUP:
            self._select_on_release = False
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
    """A drop-down menu. `manager` is pygame_gui's, and `rect` and `u` are as in `Control`.

    Args:
        options: The label of each choice, by its value.
        current: The function that gives the value to show as chosen.
        choose: The function that is given the value that the user chooses.
    """

    def __init__(
        self,
        rect: Rect,
        u: float,
        manager: Any,
        options: dict[str, str],
        current: Callable[[], object],
        choose: Callable[[str], object],
    ) -> None:
        super().__init__(rect, u)
        self.manager, self.options, self._value, self._choose = manager, options, current, choose
        self._build()

    def _current(self) -> str:
        value = str(self._value())
        return value if value in self.options else next(iter(self.options))

    def _build(self) -> None:
        self._shown = self._current()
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
        return self.element.current_state is self.element.menu_states["expanded"]

    @property
    def _list(self) -> Any:
        """The pygame_gui list of options, which exists only while the menu is open."""
        state: Any = self.element.current_state
        return state.options_selection_list

    @property
    def list_rect(self) -> Rect:
        """The rectangle of the open list, in pixels."""
        return Rect(self._list.rect)

    def close(self) -> None:
        """Close the list, by building the menu afresh."""
        self.element.kill()
        self._build()

    def handle(self, event: pygame.Event) -> None:
        # pygame_gui takes a click on the present choice as unchoosing it, and stays open.
        dropped = event.type == pygame_gui.UI_SELECTION_LIST_DROPPED_SELECTION
        changed = event.type == pygame_gui.UI_DROP_DOWN_MENU_CHANGED
        escaped = event.type == pygame.KEYDOWN and event.key == pygame.K_ESCAPE
        if self.is_open and escaped:
            self.close()
        elif self.is_open and dropped and self._list.get_single_selection() is None:
            self.close()
            self._choose(self._shown)
        elif changed and event.ui_element is self.element:
            self._shown = next(key for key, label in self.options.items() if label == event.text)
            self._choose(self._shown)

    def sync(self) -> None:
        if self._current() != self._shown:
            self.close()


def shown_choice(name: str, session: Session) -> object:
    """Return the value of the setting `name` in `session`, as its menu should show it."""
    value = session.value(name)
    is_elsewhere = name == "graph" and value not in session.frame.observables
    return session.frame.graph.name if is_elsewhere else value


def option_labels(name: str, session: Session) -> dict[str, str]:
    """Return the menu's label for each value that the setting `name` can take in `session`."""
    if name == "graph":
        return {key: observable.label for key, observable in session.frame.observables.items()}
    if name == "colour" and (labels := presentation_of(session.model).colour_labels):
        return labels
    choices = session.settings[name].choices
    if name == "movie_quality":
        return {key: f"Under {key}" if "MB" in key else key.capitalize() for key in choices}
    special = {"mp4": "MP4", "gif": "GIF", "webm": "WebM", "frames": "PNG frames", "4K": "4K"}
    special["rule"] = "By the rule"
    choices = tuple(key for key in choices if key != "rule" or session.rule)
    return {key: special.get(key, key.capitalize()) for key in choices}
