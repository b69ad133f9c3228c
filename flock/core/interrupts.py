"""Ways to stop work from outside: by Ctrl-C, by a signal to end, or from another thread.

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
_caught_signals: list[
    signal.Signals
] = []  # The signals that `termination_as_interrupt` handles now.
_in_users_code: dict[int, float] = {}  # When each thread that is in a user's code entered it.
_LEAVE_LOCK = threading.RLock()  # This keeps a thread from leaving while it is being stopped.


class Terminated(KeyboardInterrupt):
    """The system asked the process to end, as a cluster's queue does when time is up."""

    signal_number = int(signal.SIGTERM)


class Abandoned(BaseException):
    """The exception that forces a user's code to stop. `except Exception` does not catch it."""


def _terminate(number: int, _: object) -> None:
    (stop := Terminated()).signal_number = number
    raise stop


@contextmanager
def termination_as_interrupt() -> Iterator[None]:
    """Turn a signal to end, such as SIGTERM, into the exception `Terminated` within the block.

    Work so far can then be kept, as after Ctrl-C. Outside the main thread this does nothing.
    """
    in_main = threading.current_thread() is threading.main_thread()
    # A signal that is ignored, as under nohup, stays so.
    taken = [s for s in _END_SIGNALS if in_main and signal.getsignal(s) == signal.SIG_DFL]
    for number in taken:
        signal.signal(number, _terminate)
    _caught_signals.extend(taken)
    try:
        yield
    finally:
        for number in taken:
            signal.signal(number, signal.SIG_DFL)
            _caught_signals.remove(number)


@contextmanager
def interrupts_held() -> Iterator[None]:
    """Put off Ctrl-C and signals to end until the block has ended, so that it runs whole.

    A signal that arrives while a user's code is running still acts at once.
    """
    if threading.current_thread() is not threading.main_thread():
        yield
        return
    handlers: dict[int, Any] = {n: signal.getsignal(n) for n in (signal.SIGINT, *_caught_signals)}
    handlers = {number: handler for number, handler in handlers.items() if callable(handler)}
    waiting: list[Callable[[], object]] = []

    def hold(number: int, _: object) -> None:
        """Act on the signal with that `number` if a user's code is running, or else queue it."""
        react = partial(handlers[number], number, None)
        if threading.get_ident() in _in_users_code:
            react()
        else:
            waiting.append(react)

    for number in handlers:
        signal.signal(number, hold)
    try:
        yield
    finally:
        for number, handler in handlers.items():
            signal.signal(number, handler)
    for react in waiting[:1]:
        react()


def call_users_code(function: Callable[[], T]) -> T:
    """Call a user's `function` and return its result, allowing it to be stopped at any point.

    While it runs, Ctrl-C is not put off, and `abandon_users_code` can raise `Abandoned` in it.
    """
    thread = threading.get_ident()
    try:
        try:
            _in_users_code[thread] = time.monotonic()
            return function()
        finally:
            with _LEAVE_LOCK:
                _in_users_code.pop(thread, None)
    finally:  # `Abandoned` may arrive just as the function returns, and cut the lines above short.
        _in_users_code.pop(thread, None)


def seconds_in_users_code(thread: threading.Thread) -> float:
    """Return the seconds that `thread` has spent in its present `call_users_code`, or else 0."""
    entered = _in_users_code.get(thread.ident or 0)
    return 0.0 if entered is None else time.monotonic() - entered


def abandon_users_code(thread: threading.Thread) -> None:
    """Raise `Abandoned` in `thread`, if it is in a user's code. Compiled code finishes first."""
    with _LEAVE_LOCK:
        if thread.ident in _in_users_code:
            target, error = ctypes.c_ulong(thread.ident or 0), ctypes.py_object(Abandoned)
            ctypes.pythonapi.PyThreadState_SetAsyncExc(target, error)
