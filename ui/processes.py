"""Starting and stopping the program's background processes, which must not slow the window."""

import contextlib
import os
import subprocess
import sys
import threading
import time
from collections.abc import Callable, Iterable
from pathlib import Path
from typing import Any

import psutil

from flock.core.threads import usable_cores

Process = subprocess.Popen[bytes]
# These options of Popen keep Ctrl-C from reaching a process. It stays in our session, since Linux
# shares the processor evenly between sessions, whatever their priorities.
OWN_GROUP: dict[str, Any] = {"process_group": 0}
if sys.platform == "win32":
    OWN_GROUP = {"creationflags": subprocess.CREATE_NEW_PROCESS_GROUP | subprocess.CREATE_NO_WINDOW}
_FAIR_NICENESS = 2  # Each thread then gets two thirds of what one of the window's gets.
_WATCHED_SECONDS = 1.5  # A process's use of the processor is averaged over this time.
_PATIENCE = 0.2  # It may go short of time for this share of the processor seconds that it has had.
_started: list[Process] = []
before_sudden_exit: list[Callable[[int], None]] = []  # Each is called with the exit status.


def command_for(module: str) -> list[str]:
    """Return the command that runs our `module`, given by its dotted name, from any folder."""
    script = "import runpy, sys; sys.path.insert(0, sys.argv.pop(1)); "
    script += "runpy.run_module(sys.argv.pop(1), run_name='__main__')"
    return [sys.executable, "-P", "-c", script, str(Path(__file__).parents[1]), module]


def start(command: list[str], low_priority: bool, **streams: Any) -> Process:
    """Start a process that Ctrl-C does not reach, and return it.

    Args:
        command: The program and its arguments.
        low_priority: Whether it and its children get only time that nothing else wants. Linux never
            gives a priority back, so one that then gets too little time must be started again.
            Otherwise, except on Windows, its priority is only a little below ours.
        **streams: Further options for `subprocess.Popen`, such as `stdout`. It gets no stdin.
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
    """Return `process` and all its descendants, or an empty list if it has ended.

    On Windows, a virtual environment's python.exe only starts the real one, as its child.
    """
    with contextlib.suppress(psutil.Error):
        if process.poll() is None:
            root = psutil.Process(process.pid)
            return [root, *root.children(recursive=True)]
    return []


def kill(process: Process) -> None:
    """Kill `process` and all its descendants, unless it has ended."""
    for each in reversed(_with_children(process)):
        with contextlib.suppress(psutil.Error):
            each.kill()


def exit_suddenly(status: int) -> None:
    """End this process with that exit `status`, without waiting for its other threads."""
    for callback in before_sudden_exit:
        callback(status)
    os._exit(status)


def exit_with(parent: int) -> None:
    """Have this process end as soon as the process with the id `parent` has, even by a kill."""

    def watch() -> None:
        with contextlib.suppress(psutil.NoSuchProcess):
            watched = psutil.Process(parent)
            while watched.is_running() and watched.status() != psutil.STATUS_ZOMBIE:
                time.sleep(0.2)
        os._exit(1)

    threading.Thread(target=watch, daemon=True).start()


def _seconds_used(processes: Iterable[Process]) -> dict[int, float]:
    """Return the processor seconds used so far by the `processes` and their descendants, by pid."""
    used = {}
    for each in (member for process in processes for member in _with_children(process)):
        with contextlib.suppress(psutil.Error):
            used[each.pid] = sum(each.cpu_times()[:2])
    return used


def wait_until_starved(
    process: Process,
    is_urgent: Callable[[], bool] = lambda: False,
    was_idle: Callable[[], bool] = lambda: False,
) -> bool:
    """Block until a process ends, or until it is found to get too little processor time.

    That means under 0.4 of a core over 1.5 seconds, in which it had work to do. A new start throws
    its work away, so unless it is urgent, the shortage must last longer the more it has done.

    Args:
        process: The process to watch.
        is_urgent: Says whether its result is needed now. If not, it does not count as starved while
            our own processes use three quarters of the cores, as we are then taking its time.
        was_idle: Says whether it has run out of work since this was last asked.

    Returns:
        True if it is starved and still running, and False if it has ended.
    """

    def seconds_used_so_far() -> tuple[dict[int, float], ...]:
        """Return the processor seconds by pid, of `process` and then of all that are ours."""
        return _seconds_used([process]), _seconds_used([*_started]) | {0: time.process_time()}

    short_seconds = 0.0
    while True:
        began, before = time.monotonic(), seconds_used_so_far()
        while (seconds := time.monotonic() - began) < _WATCHED_SECONDS:
            if process.poll() is not None:
                return False
            time.sleep(0.05)
        after = seconds_used_so_far()
        its_cores, our_cores = (
            sum(used - earlier.get(pid, 0) for pid, used in now.items()) / seconds
            for now, earlier in zip(after, before, strict=True)
        )
        others_are_busy = our_cores < 0.75 * usable_cores()
        # A child that has just ended, such as ffmpeg, takes the record of its time with it.
        is_known = before[0].keys() <= after[0].keys()
        if was_idle() or its_cores >= 0.4 or not is_known or not (others_are_busy or is_urgent()):
            short_seconds = 0.0
            continue
        short_seconds += seconds
        if is_urgent() or short_seconds >= _PATIENCE * sum(after[0].values()):
            return process.poll() is None
