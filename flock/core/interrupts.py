"""Stopping work from outside: by Ctrl-C, by a signal to end, or from another thread.

Our own code is stopped only where that leaves the flock whole. A user's code may be stopped
anywhere, since it might never return.
"""

import ctypes
import signal
import threading
import time
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from functools import partial
from typing import Any, TypeVar

T = TypeVar("T")
_END_SIGNALS = [s for s in signal.Signals if s.name in ("SIGTERM", "SIGHUP", "SIGBREAK")]
_end_handlers: list[signal.Signals] = []  # Those for which `ending_like_ctrl_c` is in force.
_in_users_code: dict[int, float] = {}  # For each thread that is there, the time when it entered.
_LEAVING = threading.RLock()


class Terminated(KeyboardInterrupt):
    """The system asked the process to end, as a cluster's queue does when time is up."""

    signal_number = int(signal.SIGTERM)


class Abandoned(BaseException):
    """Raised inside a user's code to get out of it. Their `except Exception` does not catch it."""


def _terminate(number: int, _: object) -> None:
    (stop := Terminated()).signal_number = number
    raise stop


@contextmanager
def ending_like_ctrl_c() -> Iterator[None]:
    """In the block, a signal to end raises `Terminated`, so that work so far can be kept."""
    in_main = threading.current_thread() is threading.main_thread()
    # A signal that is ignored, as under nohup, stays so.
    taken = [s for s in _END_SIGNALS if in_main and signal.getsignal(s) == signal.SIG_DFL]
    for number in taken:
        signal.signal(number, _terminate)
    _end_handlers.extend(taken)
    try:
        yield
    finally:
        for number in taken:
            signal.signal(number, signal.SIG_DFL)
            _end_handlers.remove(number)


@contextmanager
def interrupts_held() -> Iterator[None]:
    """Put off Ctrl-C and signals to end until the block has ended, or a user's code is running."""
    if threading.current_thread() is not threading.main_thread():
        yield
        return
    handlers: dict[int, Any] = {n: signal.getsignal(n) for n in (signal.SIGINT, *_end_handlers)}
    handlers = {number: usual for number, usual in handlers.items() if callable(usual)}
    waiting: list[Callable[[], object]] = []

    def hold(number: int, _: object) -> None:
        react = partial(handlers[number], number, None)
        react() if threading.get_ident() in _in_users_code else waiting.append(react)

    for number in handlers:
        signal.signal(number, hold)
    try:
        yield
    finally:
        for number, usual in handlers.items():
            signal.signal(number, usual)
    for react in waiting[:1]:
        react()


def call_users_code(function: Callable[[], T]) -> T:
    """Call a function that may be stopped at any point, and return its result."""
    thread = threading.get_ident()
    try:
        try:
            _in_users_code[thread] = time.monotonic()
            return function()
        finally:
            with _LEAVING:
                _in_users_code.pop(thread, None)
    finally:  # `Abandoned` may arrive just as the function returns, and cut the lines above short.
        _in_users_code.pop(thread, None)


def seconds_in_users_code(thread: threading.Thread) -> float:
    """How long the thread has been in one call of a user's code; 0 if it is not in any."""
    entered = _in_users_code.get(thread.ident or 0)
    return 0.0 if entered is None else time.monotonic() - entered


def abandon_users_code(thread: threading.Thread) -> None:
    """Raise `Abandoned` in the thread, if it is in a user's code. Compiled code finishes first."""
    with _LEAVING:
        if thread.ident in _in_users_code:
            target, error = ctypes.c_ulong(thread.ident or 0), ctypes.py_object(Abandoned)
            ctypes.pythonapi.PyThreadState_SetAsyncExc(target, error)
