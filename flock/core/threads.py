"""The pool of helper threads, and the choice of whether to use them."""

import os
from collections import deque
from collections.abc import Callable, Iterable
from concurrent.futures import ThreadPoolExecutor
from contextlib import suppress
from functools import cache
from itertools import pairwise
from typing import TypeVar

T = TypeVar("T")
_MAX_DRAWING_THREADS = 8
_BIRDS_PER_DRAWING_THREAD = 20_000


def usable_cores() -> int:
    """Return how many cores this process may run on."""
    affinity = getattr(os, "sched_getaffinity", None)
    cores = len(affinity(0)) if affinity else os.cpu_count() or 1
    # A cluster may grant a job some of a node's cores, without confining it to them.
    granted = os.environ.get("SLURM_CPUS_PER_TASK", "")
    return min(cores, int(granted) or cores) if granted.isdecimal() else cores


@cache
def _pool(process: int) -> ThreadPoolExecutor:
    """Return the one thread pool for the `process` with that id, making it on first use."""
    return ThreadPoolExecutor(16, thread_name_prefix="flock")


def thread_pool() -> ThreadPoolExecutor:
    """Return this process's pool of helper threads.

    A forked child gets a pool of its own, as it has none of its parent's threads.
    """
    return _pool(os.getpid())


def threads_to_draw(n: int) -> int:
    """Return how many threads are worth waking to pack or draw `n` birds once."""
    return max(1, min(usable_cores(), _MAX_DRAWING_THREADS, n // _BIRDS_PER_DRAWING_THREAD))


def split_range(first: int, end: int, count: int) -> list[tuple[int, int]]:
    """Split the integers from `first` up to `end` into `count` ranges of about equal length.

    Each range is returned as (start, stop). As with `end`, the stop is not part of it.
    """
    return list(pairwise(first + (end - first) * index // count for index in range(count + 1)))


def run_on_threads(job: Callable[[T], object], parts: Iterable[T]) -> None:
    """Call `job` on each of the `parts` in parallel, and return when all are done.

    The calling thread works too, and takes over any parts for which no helper was free in time.
    """
    waiting = deque(parts)

    def work_through_queue() -> None:
        while waiting:
            try:
                part = waiting.popleft()
            except IndexError:
                return
            job(part)

    futures = []
    with suppress(RuntimeError):  # Python is closing, and starts no more threads.
        for _ in range(len(waiting) - 1):
            futures.append(thread_pool().submit(work_through_queue))
    work_through_queue()
    for future in futures:
        if not future.cancel():
            future.result()


class ThreadTuner:
    """Times steps on one thread and on several, and chooses the faster way.

    Several threads are slower when another program holds a core, so the slower way is tried again
    from time to time. The flock is the same either way.

    Attributes:
        team: Whether the next steps should use several threads.
    """

    _TIMING_SECONDS = 0.03  # The seconds of stepping that make one timing.
    _LONGEST_WAIT = 24  # The most timings between two trials of the slower way.
    _NEWEST_WEIGHT = 0.25  # The share of the newest timing in the running mean.

    def __init__(self) -> None:
        self.team = False
        self._step_seconds = {False: 0.0, True: 0.0}
        self._seconds, self._steps = 0.0, 0
        self._team_is_faster, self._wait, self._waited = False, 1, 0

    def record_timing(self, seconds: float, steps: int) -> None:
        """Record that `steps` steps took `seconds` with the present `team`, and update `team`."""
        self._seconds += seconds
        self._steps += steps
        if self._seconds < self._TIMING_SECONDS:
            return
        # The window's drawing slows some steps, so the way in use is judged by a running mean.
        weight = self._NEWEST_WEIGHT if self.team == self._team_is_faster else 1.0
        earlier, newest = self._step_seconds[self.team], self._seconds / self._steps
        self._step_seconds[self.team] = weight * newest + (1 - weight) * (earlier or newest)
        self._seconds, self._steps = 0.0, 0
        faster = self._step_seconds[True] < self._step_seconds[False]
        if faster != self._team_is_faster:  # A stray delay may be the cause, so check again soon.
            self._team_is_faster, self._wait, self._waited = faster, 1, 0
        self._waited += 1
        self.team = faster
        if self._waited > self._wait:
            self.team = not faster
            self._wait, self._waited = min(3 * self._wait, self._LONGEST_WAIT), 0
