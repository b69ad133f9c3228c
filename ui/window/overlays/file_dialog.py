"""A dialog for choosing a scene, a saved state, or a file or folder of tracks.

pygame_gui's own dialog does not scale, and is unsafe in that it can delete files.
"""

import os
from collections.abc import Callable
from pathlib import Path
from typing import Any

import pygame
import pygame_gui
from pygame import Rect
from pygame_gui.elements import UIButton, UILabel, UIPanel, UISelectionList, UITextEntryLine

from flock.core.model import MODELS
from flock.storage.files import typed_path

from ...work.last_work import copies_by_label, folder_of_copies, is_copy
from ...work.storing import is_flock_of_scene
from ..look.layout import Layout

_UP = "↑ Up a folder"
_MAX_LISTED = 300
_READERS = [model.reader for model in MODELS.values() if model.reader]
_ENDINGS = (".toml", ".npz", *(ending for reader in _READERS for ending in reader.endings))


def _listing(folder: Path) -> dict[str, Path]:
    """Return paths by label: the parent, then files to open (newest first), then folders."""
    if folder == folder_of_copies().resolve():
        return copies_by_label()
    try:
        entries = [entry for entry in os.scandir(folder) if not entry.name.startswith(".")]
        files = [e for e in entries if e.is_file() and e.name.lower().endswith(_ENDINGS)]
        files = [e for e in files if not is_flock_of_scene(e.name)]
        files.sort(key=lambda entry: -entry.stat().st_mtime)
        folders = sorted(f"{e.name}/" for e in entries if e.is_dir())
        # Among many recordings, a talk's folder must not be cut off the list.
        names = [e.name for e in files[:_MAX_LISTED]] + folders[:_MAX_LISTED]
    except OSError:
        names = []
    return {_UP: folder.parent} | {_printable(name): folder / name for name in names}


def _printable(name: object) -> str:
    """Return a name or path as text, with "?" for whatever cannot be encoded as UTF-8."""
    return str(name).encode(errors="replace").decode()


class FileDialog:
    """A dialog in which the user clicks a file or types a path.

    Args:
        manager: The pygame_gui manager that draws it.
        layout: The layout of the window, in whose centre it opens.
        folder: The folder to list first. If it does not exist, the working folder is listed.
        choose: The function that is called with the chosen path.
    """

    def __init__(
        self, manager: Any, layout: Layout, folder: Path, choose: Callable[[Path], None]
    ) -> None:
        def place(*lengths: float) -> Rect:
            return Rect([length * layout.u for length in lengths])

        self.rect, self._choose = place(0, 0, 520, 460).move_to(center=layout.window.center), choose
        self.manager = manager
        self._panel = panel = UIPanel(self.rect, 20, manager)
        UILabel(place(16, 12, 400, 30), "Open a talk, a scene, a state or tracks", manager, panel)
        self._cancel = UIButton(place(418, 414, 84, 30), "Cancel", manager, panel)
        self._whole_folder = UIButton(place(16, 414, 210, 30), "", manager, panel)
        self._earlier = UIButton(place(234, 414, 120, 30), "Earlier work", manager, panel)
        if not os.path.isdir(folder_of_copies()):
            self._earlier.hide()
        self._path = UITextEntryLine(place(16, 52, 486, 30), manager, panel)
        self._list = UISelectionList(place(16, 92, 486, 310), [], manager, container=panel)
        self._open_path(folder if os.path.isdir(folder) else Path())

    @property
    def is_open(self) -> bool:
        """Whether the dialog is showing. It closes when a file is chosen or the user cancels."""
        return self._panel.alive()

    @property
    def typing(self) -> bool:
        return self.is_open and self._path.is_focused

    def _open_path(self, path: Path) -> None:
        """List `path` if it is a folder, or else close the dialog and choose it."""
        if os.path.isdir(path) and not is_copy(path):
            self._folder = path.resolve()
            self._entries = _listing(self._folder)
            has_scenes = any(name.lower().endswith(".toml") for name in self._entries)
            self._whole_folder.set_text(
                f"Open this folder {'as a talk' if has_scenes else 'of tracks'}"
            )
            is_earlier = self._folder == folder_of_copies().resolve()
            self._whole_folder.hide() if is_earlier else self._whole_folder.show()
            self._path.set_text(_printable(self._folder))
            self._list.set_item_list(list(self._entries))
            self._select_path()
        else:
            self.close()
            self._choose(path)

    def _select_path(self) -> None:
        """Focus the text box and select its text, so that a pasted path replaces the folder's."""
        self.manager.set_focus_set(self._path)
        self._path.select_range = [0, len(self._path.get_text())]

    def handle(self, event: pygame.Event) -> None:
        """React to `event`. Esc or a click outside closes it, and reaches no other control."""
        pressed = event.type == pygame.MOUSEBUTTONDOWN
        scaled = self.manager.calculate_scaled_mouse_position
        is_outside = pressed and not self._panel.hover_point(*scaled(event.pos))
        if is_outside or (event.type == pygame.KEYDOWN and event.key == pygame.K_ESCAPE):
            self.close()
            return
        self.manager.process_events(event)
        untouched = self._path.get_text() == _printable(self._folder)
        if event.type == pygame.MOUSEBUTTONUP and self._path.is_focused and untouched:
            self._select_path()
        source = getattr(event, "ui_element", None)
        if event.type == pygame_gui.UI_BUTTON_PRESSED and source is self._cancel:
            self.close()
        elif event.type == pygame_gui.UI_BUTTON_PRESSED and source is self._whole_folder:
            self.close()
            self._choose(self._folder)
        elif event.type == pygame_gui.UI_BUTTON_PRESSED and source is self._earlier:
            self._open_path(folder_of_copies())
        elif event.type == pygame_gui.UI_SELECTION_LIST_NEW_SELECTION and source is self._list:
            self._open_path(self._entries.get(event.text, self._folder))
        elif event.type == pygame_gui.UI_TEXT_ENTRY_FINISHED and source is self._path:
            self._open_path(self._folder / typed_path(event.text.replace("\0", "")))

    def close(self) -> None:
        if self.is_open:
            self.manager.set_focus_set(None)
            self._panel.kill()
