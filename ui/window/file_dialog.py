"""A dialog for choosing a scene or a state. pygame_gui's own neither scales nor is safe: it can
delete files."""

import os
from collections.abc import Callable
from pathlib import Path
from typing import Any

import pygame
import pygame_gui
from pygame import Rect
from pygame_gui.elements import UIButton, UILabel, UIPanel, UISelectionList, UITextEntryLine

from flock.storage.files import typed_path

from .layout import Layout

_UP = "↑ Up a folder"
_MOST_LISTED = 300


def _listing(folder: Path) -> dict[str, Path]:
    """Labels and paths: scenes and states, newest first, and then folders."""
    try:
        entries = [entry for entry in os.scandir(folder) if not entry.name.startswith(".")]
        files = [e for e in entries if e.is_file() and e.name.lower().endswith((".toml", ".npz"))]
        files.sort(key=lambda entry: -entry.stat().st_mtime)
        names = [e.name for e in files] + sorted(f"{e.name}/" for e in entries if e.is_dir())
    except OSError:
        names = []
    return {_UP: folder.parent} | {_shown(name): folder / name for name in names[:_MOST_LISTED]}


def _shown(name: object) -> str:
    return str(name).encode(errors="replace").decode()


class FileDialog:
    """Click a file, or type a path. `choose` gets it."""

    def __init__(
        self, manager: Any, layout: Layout, folder: Path, choose: Callable[[Path], None]
    ) -> None:
        def place(*lengths: float) -> Rect:
            return Rect([length * layout.u for length in lengths])

        self.rect, self._choose = place(0, 0, 520, 420).move_to(center=layout.window.center), choose
        self._panel = panel = UIPanel(self.rect, 20, manager)
        UILabel(place(16, 12, 400, 30), "Open a scene or a state", manager, panel)
        self._cancel = UIButton(place(418, 12, 84, 30), "Cancel", manager, panel)
        self._path = UITextEntryLine(place(16, 52, 486, 30), manager, panel)
        self._list = UISelectionList(place(16, 92, 486, 310), [], manager, container=panel)
        self._go(folder if os.path.isdir(folder) else Path())

    @property
    def is_open(self) -> bool:
        """False once a file is chosen or the dialog closed."""
        return self._panel.alive()

    @property
    def typing(self) -> bool:
        """Whether keys are going into its box."""
        return self.is_open and self._path.is_focused

    def _go(self, path: Path) -> None:
        if os.path.isdir(path):
            self._folder = path.resolve()
            self._entries = _listing(self._folder)
            self._path.set_text(_shown(self._folder))
            self._list.set_item_list(list(self._entries))
            self._select_path()
        else:
            self.close()
            self._choose(path)

    def _select_path(self) -> None:
        """So that a pasted path replaces the folder's, and is not added to it."""
        self._path.ui_manager.set_focus_set(self._path)
        self._path.select_range = [0, len(self._path.get_text())]

    def handle(self, event: pygame.Event) -> None:
        """Take an event. None reaches the controls behind the dialog."""
        pressed = event.type == pygame.MOUSEBUTTONDOWN
        if pressed and not self._panel.hover_point(
            *self._panel.ui_manager.calculate_scaled_mouse_position(event.pos)
        ):
            self.close()
            return
        self._panel.ui_manager.process_events(event)
        untouched = self._path.get_text() == _shown(self._folder)
        if event.type == pygame.MOUSEBUTTONUP and self._path.is_focused and untouched:
            self._select_path()
        source = getattr(event, "ui_element", None)
        if event.type == pygame_gui.UI_BUTTON_PRESSED and source is self._cancel:
            self.close()
        elif event.type == pygame_gui.UI_SELECTION_LIST_NEW_SELECTION and source is self._list:
            self._go(self._entries.get(event.text, self._folder))
        elif event.type == pygame_gui.UI_TEXT_ENTRY_FINISHED and source is self._path:
            self._go(self._folder / typed_path(event.text.replace("\0", "")))

    def close(self) -> None:
        """Take the dialog away."""
        if self.is_open:
            self._panel.ui_manager.set_focus_set(None)
            self._panel.kill()
