"""What the icon runs: the window, with no terminal to print to and no useful working folder.

Our other modules are imported late, so that a failure to load them is shown too.
"""

import contextlib
import io
import os
import sys
import textwrap
import traceback
from pathlib import Path

import platformdirs

from .locations import icon_working_folder

_TITLE, _LINES_SHOWN = "Vicsek Lab", 8


def _enter_working_folder() -> None:
    try:
        icon_working_folder().mkdir(parents=True, exist_ok=True)
        os.chdir(icon_working_folder())
    except OSError:
        os.chdir(Path.home())


def _show_box(text: str) -> None:
    if sys.platform == "win32":  # pygame may be the very thing that failed to load.
        import ctypes

        error_icon, in_front = 0x10, 0x10000
        ctypes.windll.user32.MessageBoxW(None, text, _TITLE, error_icon | in_front)
    else:
        import pygame

        pygame.display.message_box(_TITLE, text, "error")


def _report(status: int, errors: str) -> None:
    if not 0 < status < 128:  # A higher one means a signal, as at logging out.
        return
    if sys.__stderr__:
        print(errors, end="", file=sys.__stderr__, flush=True)
    lines = errors.strip().removeprefix("vicsek-lab: ").splitlines()
    if len(lines) > _LINES_SHOWN:
        lines = [line for line in lines[-_LINES_SHOWN:] if not line.startswith(" ")]
        with contextlib.suppress(OSError):
            log = platformdirs.user_log_path("vicsek-lab", False, ensure_exists=True) / "error.txt"
            log.write_text(errors, "utf-8", errors="replace")
            lines += ["", f"The whole report is in {log}"]
    # With no display there is no box either.
    with contextlib.suppress(ImportError, RuntimeError):
        wrapper = textwrap.TextWrapper(80, break_long_words=False, break_on_hyphens=False)
        text = "\n".join(map(wrapper.fill, lines))
        _show_box(text.encode(errors="replace").decode())


def main() -> int:
    """Run the window, show any error in a message box, and return the exit status."""
    with contextlib.redirect_stderr(io.StringIO()) as errors:
        try:
            _enter_working_folder()
            from . import cli, processes

            processes.before_sudden_exit.append(lambda status: _report(status, errors.getvalue()))
            status = cli.main()
        except Exception:
            traceback.print_exc()
            status = 1
    _report(status, errors.getvalue())
    return status


if __name__ == "__main__":
    sys.exit(main())
