"""Helper threads, and the choice of whether to use them."""

import os
from collections import deque
from collections.abc import Callable, Iterable
from concurrent.futures import ThreadPoolExecutor
from contextlib import suppress
from functools import cache
from itertools import pairwise
from typing import TypeVar

T = TypeVar("T")
_MOST_DRAWING_THREADS = 8
_BIRDS_PER_DRAWING_THREAD = 20_000


def usable_cores() -> int:
    """How many cores this process may run on."""
    affinity = getattr(os, "sched_getaffinity", None)
    cores = len(affinity(0)) if affinity else os.cpu_count() or 1
    # A cluster may grant a job some of a node's cores, without confining it to them.
    granted = os.environ.get("SLURM_CPUS_PER_TASK", "")
    return min(cores, int(granted) or cores) if granted.isdecimal() else cores


@cache
def _pool(process: int) -> ThreadPoolExecutor:
    return ThreadPoolExecutor(16, thread_name_prefix="flock")


def helpers() -> ThreadPoolExecutor:
    """This process's pool; a forked child has none of its parent's threads."""
    return _pool(os.getpid())


def threads_to_draw(n: int) -> int:
    """How many threads are worth waking to pack or draw `n` birds once."""
    return max(1, min(usable_cores(), _MOST_DRAWING_THREADS, n // _BIRDS_PER_DRAWING_THREAD))


def cut(first: int, end: int, count: int) -> list[tuple[int, int]]:
    """[first, end) as that many ranges of about one length."""
    return list(pairwise(first + (end - first) * index // count for index in range(count + 1)))


def run_on_threads(job: Callable[[T], object], parts: Iterable[T]) -> None:
    """Do the job for each part, on a thread each. Where cores are busy, the caller does more."""
    waiting = deque(parts)

    def join_in() -> None:
        while waiting:
            try:
                part = waiting.popleft()
            except IndexError:
                return
            job(part)

    helping = []
    with suppress(RuntimeError):  # Python is closing, and starts no more threads
        for _ in range(len(waiting) - 1):
            helping.append(helpers().submit(join_in))
    join_in()
    for helper in helping:
        if not helper.cancel():
            helper.result()


class ThreadTuner:
    """Times steps alone and as a team, and says which to use.

    A team loses when something else holds a core. The flock is the same either way.
    """

    _WINDOW = 0.03  # seconds of stepping that make one timing
    _LONGEST_WAIT = 24  # timings between trials of the slower way

    def __init__(self) -> None:
        self.team = False
        self._cost = {False: 0.0, True: 0.0}
        self._seconds, self._steps = 0.0, 0
        self._faster, self._wait, self._waited = False, 1, 0

    def note(self, seconds: float, steps: int) -> None:
        """Take in the time that some steps took, in the way that `team` says."""
        self._seconds += seconds
        self._steps += steps
        if self._seconds < self._WINDOW:
            return
        self._cost[self.team] = self._seconds / self._steps
        self._seconds, self._steps = 0.0, 0
        faster = self._cost[True] < self._cost[False]
        if faster != self._faster:  # one hiccup may have decided it, so check again soon
            self._faster, self._wait, self._waited = faster, 1, 0
        self._waited += 1
        self.team = faster
        if self._waited > self._wait:
            self.team = not faster
            self._wait, self._waited = min(3 * self._wait, self._LONGEST_WAIT), 0
