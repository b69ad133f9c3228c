"""The window's buttons and tooltips, which the toolbar and the panel both add to."""

from typing import Any

from pygame import Rect
from pygame_gui.elements import UIButton

from .actions import ACTIONS


class Buttons(dict[str, UIButton]):
    """Buttons by name, and in `tips` the tooltip of each rectangle that has one."""

    def __init__(self, manager: Any) -> None:
        super().__init__()
        self.manager = manager
        self.tips: list[tuple[Rect, str]] = []

    def add(self, name: str, rect: Rect, label: str, style: str | None = None) -> None:
        """Add a button. `style` names a part of the theme."""
        self[name] = UIButton(rect, label, self.manager, object_id=style)

    def add_action(self, name: str, rect: Rect, style: str | None = None) -> None:
        """Add the button of an action."""
        self.add(name, rect, ACTIONS[name].label, style)
        self.tip(rect, ACTIONS[name].tooltip)

    def remove(self, name: str) -> None:
        """Take a button away, with its tooltip."""
        button = self.pop(name)
        self.tips = [tip for tip in self.tips if tip[0] != button.rect]
        button.kill()

    def tip(self, rect: Rect, words: str) -> None:
        """Give a rectangle a tooltip."""
        self.tips.append((rect, words))
