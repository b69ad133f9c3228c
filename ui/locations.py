"""Where our own files are, in a checkout and once installed, and how to start our own processes."""

import contextlib
import os
import subprocess
import sys
from pathlib import Path
from typing import Any

import platformdirs

_PACKAGE = Path(__file__).parent
ASSETS = next(p for p in (_PACKAGE / "assets", _PACKAGE.parent / "assets") if p.is_dir())
# Options for a process that Ctrl-C must not reach. It stays in our session, since Linux shares the
# processor evenly between sessions, whatever their priorities.
APART: dict[str, Any] = {"process_group": 0}
if sys.platform == "win32":
    APART = {"creationflags": subprocess.CREATE_NEW_PROCESS_GROUP | subprocess.CREATE_NO_WINDOW}


def config_folder() -> Path:
    """Where what outlasts a launch is kept."""
    chosen = os.environ.get("VICSEK_LAB_CONFIG")
    return Path(chosen or platformdirs.user_config_dir("vicsek-lab", False))


def command_for(module: str) -> list[str]:
    """The command that runs one of our modules in a new process, from any working folder."""
    start = "import runpy, sys; sys.path.insert(0, sys.argv.pop(1)); "
    start += "runpy.run_module(sys.argv.pop(1), run_name='__main__')"
    return [sys.executable, "-P", "-c", start, str(_PACKAGE.parent), module]


def start_humbly(command: list[str], **streams: Any) -> "subprocess.Popen[bytes]":
    """A process of the lowest priority, which its own children inherit."""
    options = APART | streams
    if sys.platform == "win32":
        options["creationflags"] |= subprocess.IDLE_PRIORITY_CLASS
    process = subprocess.Popen(command, stdin=subprocess.DEVNULL, **options)
    with contextlib.suppress(OSError):
        if sys.platform != "win32":
            os.setpriority(os.PRIO_PROCESS, process.pid, 19)
        if sys.platform == "linux":
            os.sched_setscheduler(process.pid, os.SCHED_IDLE, os.sched_param(0))
    return process
