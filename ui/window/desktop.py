"""Asks the system's file manager to show a folder."""

import os
import subprocess
import sys
import threading
from pathlib import Path


def show_folder(folder: Path) -> None:
    """Open `folder` in the system's file manager, without waiting for that.

    Raises OSError if the folder has gone, or there is no program to show it with.
    """
    os.stat(folder := folder.absolute())
    if sys.platform == "win32":
        os.startfile(folder)
    else:
        command = ["open" if sys.platform == "darwin" else "xdg-open", str(folder)]
        quiet = subprocess.DEVNULL
        process = subprocess.Popen(command, stdout=quiet, stderr=quiet, start_new_session=True)
        threading.Thread(target=process.wait, daemon=True).start()
