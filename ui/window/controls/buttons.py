"""The window's buttons and tooltips, which the toolbar and the panel both add to."""

from collections.abc import Callable
from typing import Any

from pygame import Rect
from pygame_gui.elements import UIButton

from ..commands.actions import ACTIONS


class Buttons(dict[str, UIButton]):
    """The window's buttons by name, all made with the pygame_gui `manager`.

    Attributes:
        perform: The function that runs an action, given its name.
        tips: Each rectangle that has a tooltip, with its text. It need not be a button's.
    """

    def __init__(self, manager: Any, perform: Callable[[str], object]) -> None:
        super().__init__()
        self.manager, self.perform = manager, perform
        self.tips: list[tuple[Rect, str]] = []

    def add(self, name: str, rect: Rect, label: str, style: str | None = None) -> None:
        """Add a button.

        Args:
            name: The key under which it is kept.
            rect: Its rectangle, in pixels.
            label: The text on it.
            style: The name of an entry in the theme, such as "@small".
        """
        self[name] = UIButton(rect, label, self.manager, object_id=style)

    def add_action(self, name: str, rect: Rect, style: str | None = None) -> None:
        """Add the button and tooltip of the action `name`. `rect` and `style` are as for `add`."""
        self.add(name, rect, ACTIONS[name].label, style)
        self.tip(rect, ACTIONS[name].tooltip)

    def remove(self, name: str) -> None:
        button = self.pop(name)
        self.tips = [tip for tip in self.tips if tip[0] != button.rect]
        button.kill()

    def tip(self, rect: Rect, words: str) -> None:
        self.tips.append((rect, words))
