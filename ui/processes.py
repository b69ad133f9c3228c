"""Our own helper processes: how they start, give way to the window, and are stopped."""

import contextlib
import os
import subprocess
import sys
import time
from collections.abc import Callable, Iterable
from pathlib import Path
from typing import Any

import psutil

from flock.core.threads import usable_cores

Process = subprocess.Popen[bytes]
# Options for a process that Ctrl-C must not reach. It stays in our session, since Linux shares the
# processor evenly between sessions, whatever their priorities.
OWN_GROUP: dict[str, Any] = {"process_group": 0}
if sys.platform == "win32":
    OWN_GROUP = {"creationflags": subprocess.CREATE_NEW_PROCESS_GROUP | subprocess.CREATE_NO_WINDOW}
_FAIR_NICENESS = 2  # Each thread then gets two thirds of what one of the window's gets.
_WATCHED_SECONDS = 1.5
_started: list[Process] = []


def command_for(module: str) -> list[str]:
    """The command that runs one of our modules in a new process, from any working folder."""
    start = "import runpy, sys; sys.path.insert(0, sys.argv.pop(1)); "
    start += "runpy.run_module(sys.argv.pop(1), run_name='__main__')"
    return [sys.executable, "-P", "-c", start, str(Path(__file__).parents[1]), module]


def start(command: list[str], low_priority: bool, **streams: Any) -> Process:
    """Start a process. At low priority, it and its children get only time that nothing else wants.

    Linux never gives a priority back, so one that gets too little time must be started again.
    """
    options = OWN_GROUP | streams
    if sys.platform == "win32" and low_priority:
        options["creationflags"] |= subprocess.IDLE_PRIORITY_CLASS
    process = subprocess.Popen(command, stdin=subprocess.DEVNULL, **options)
    _started[:] = [*(each for each in _started if each.returncode is None), process]
    with contextlib.suppress(OSError):
        if sys.platform != "win32":
            niceness = 19 if low_priority else os.nice(0) + _FAIR_NICENESS
            os.setpriority(os.PRIO_PROCESS, process.pid, niceness)
        if sys.platform == "linux" and low_priority:
            os.sched_setscheduler(process.pid, os.SCHED_IDLE, os.sched_param(0))
    return process


def _with_children(process: Process) -> list[psutil.Process]:
    """On Windows, a virtual environment's python.exe only starts the real one, as its child."""
    with contextlib.suppress(psutil.Error):
        if process.poll() is None:
            root = psutil.Process(process.pid)
            return [root, *root.children(recursive=True)]
    return []


def kill(process: Process) -> None:
    """Kill a process and its children, unless it has ended."""
    for each in reversed(_with_children(process)):
        with contextlib.suppress(psutil.Error):
            each.kill()


def _seconds_used(processes: Iterable[Process]) -> dict[int, float]:
    """The processor time used so far by each of those processes and their children."""
    used = {}
    for each in (member for process in processes for member in _with_children(process)):
        with contextlib.suppress(psutil.Error):
            used[each.pid] = sum(each.cpu_times()[:2])
    return used


def starves(
    process: Process,
    is_urgent: Callable[[], bool] = lambda: False,
    had_rest: Callable[[], bool] = lambda: False,
) -> bool:
    """Wait until the process ends (False), or until other programs are taking its time (True).

    We may take its time ourselves, unless it `is_urgent`. `had_rest` says whether it has run out
    of work since that was last asked.
    """

    def its_and_ours() -> tuple[dict[int, float], ...]:
        return _seconds_used([process]), _seconds_used([*_started]) | {0: time.process_time()}

    while True:
        began, before = time.monotonic(), its_and_ours()
        while (seconds := time.monotonic() - began) < _WATCHED_SECONDS:
            if process.poll() is not None:
                return False
            time.sleep(0.05)
        its_cores, our_cores = (
            sum(used - was.get(pid, 0) for pid, used in now.items()) / seconds
            for now, was in zip(its_and_ours(), before, strict=True)
        )
        others_are_busy = our_cores < 0.75 * usable_cores()
        if not had_rest() and its_cores < 0.4 and (others_are_busy or is_urgent()):
            return process.poll() is None
