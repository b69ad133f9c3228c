"""Asks the desktop to show a folder in its file manager, or a file in a text editor."""

import contextlib
import os
import shlex
import shutil
import subprocess
import sys
import threading
from collections.abc import Iterator
from pathlib import Path

# These need a terminal of their own, which a window does not have.
_TERMINAL_EDITORS = {"vi", "vim", "nvim", "nano", "pico", "ed", "joe", "micro", "hx", "kak"}
_TERMINAL_EDITORS |= {"editor", "sensible-editor", "mcedit", "ne"}
_LINUX_EDITORS = ["gnome-text-editor", "gedit", "kate", "kwrite", "xed", "mousepad", "pluma"]
_LINUX_EDITORS += ["featherpad", "geany", "code"]


def _start(command: list[str]) -> None:
    """Start the program `command`, without waiting for it. It outlives this one."""
    quiet = subprocess.DEVNULL
    process = subprocess.Popen(
        command, stdin=quiet, stdout=quiet, stderr=quiet, start_new_session=True
    )
    threading.Thread(target=process.wait, daemon=True).start()


def show_folder(folder: Path) -> None:
    """Open `folder` in the system's file manager, without waiting for that.

    Raises OSError if the folder has gone, or there is no program to show it with.
    """
    os.stat(folder := folder.absolute())
    if sys.platform == "win32":
        os.startfile(folder)
    else:
        _start(["open" if sys.platform == "darwin" else "xdg-open", str(folder)])


def _editors() -> Iterator[list[str]]:
    """Yield the commands that may open a text editor, with the user's own choice first.

    The system is never asked to "open" a .py file, which may mean to run it.
    """
    for variable in ("VISUAL", "EDITOR"):
        with contextlib.suppress(ValueError):  # A quotation mark may be left open.
            chosen = os.environ.get(variable, "")
            words = [chosen] if shutil.which(chosen) else shlex.split(chosen, posix=os.name != "nt")
            words = [word.strip('"') for word in words]
            if words and Path(words[0]).stem not in _TERMINAL_EDITORS and "-nw" not in words:
                yield words
    if sys.platform == "win32":
        yield ["notepad.exe"]
    elif sys.platform == "darwin":
        yield ["open", "-t"]
    else:
        with contextlib.suppress(OSError, subprocess.SubprocessError):
            question = ["xdg-mime", "query", "default", "text/plain"]
            answer = subprocess.run(question, capture_output=True, text=True, timeout=2)
            if (entry := answer.stdout.strip()) and Path(entry).stem not in _TERMINAL_EDITORS:
                yield ["gtk-launch", entry]
        yield from ([name] for name in _LINUX_EDITORS)


def open_in_editor(file: Path) -> None:
    """Open `file` in a text editor, without waiting for that. Raises OSError if there is none."""
    for name, *options in _editors():
        if program := shutil.which(name):
            return _start([program, *options, str(file.absolute())])
    raise OSError("no text editor was found")
