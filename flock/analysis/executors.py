"""Where the runs of a sweep go: this machine's cores, or a Dask cluster."""

import atexit
import importlib.util
import logging
import multiprocessing
import os
import pickle
import queue
import re
import signal
import sys
import tempfile
import threading
import time
import traceback
import uuid
import weakref
from collections.abc import Callable, Iterator
from concurrent.futures import (
    CancelledError,
    Executor,
    Future,
    InvalidStateError,
    ThreadPoolExecutor,
)
from contextlib import ExitStack, contextmanager, suppress
from functools import partial
from multiprocessing.connection import Connection, wait
from multiprocessing.process import BaseProcess
from pathlib import Path
from typing import Any

from flock.core.interrupts import interrupts_held
from flock.errors import InputError

_LOOK_SECONDS, _LOOKS_BEFORE_TELLING = 1.0, 4  # at whether a cluster has workers


@contextmanager
def _deaf_children() -> Iterator[None]:
    """Processes started in the block leave Ctrl-C to this one, even while they start up."""
    usual = signal.signal(signal.SIGINT, signal.SIG_IGN)
    try:
        yield
    finally:
        signal.signal(signal.SIGINT, usual)


def _serve(pipe: Connection) -> None:
    """A worker's life. It ends with the parent, even if that is killed."""
    signal.signal(signal.SIGINT, signal.SIG_IGN)  # Windows does not hand this down

    def watch() -> None:
        if parent := multiprocessing.parent_process():
            parent.join()
            os._exit(1)

    threading.Thread(target=watch, daemon=True).start()
    with suppress(EOFError, ConnectionError):
        pipe.send(None)  # ready
        while True:
            task = pipe.recv_bytes()
            try:
                outcome = pickle.loads(task)()
            except Exception as error:
                error.add_note(f"In the worker:\n{traceback.format_exc()}")
                outcome = error
            pipe.send(outcome)


class _Workers(ThreadPoolExecutor):
    """Threads that each hand their task to a process, down a pipe of its own.

    ProcessPoolExecutor has one pipe for all results, and waits for ever if a worker is ended
    while it writes there. Here that worker's pipe just closes.
    """

    def __init__(self, jobs: int) -> None:
        super().__init__(jobs)
        self.processes: list[BaseProcess] = []
        self._idle: queue.SimpleQueue[tuple[Any, BaseProcess | None]] = queue.SimpleQueue()

    def add_process(self) -> None:
        # Spawned, as a fork would copy locks held by Numba's threads.
        context = multiprocessing.get_context("spawn")
        ours, theirs = context.Pipe()
        process = context.Process(target=_serve, args=(theirs,), daemon=True)
        with theirs:
            process.start()
        self.processes.append(process)
        self._idle.put((ours, process))

    def submit(self, function: Callable[..., Any], /, *args: Any, **more: Any) -> Future[Any]:
        return super().submit(self._hand_over, partial(function, *args, **more))

    def _hand_over(self, task: Callable[[], Any]) -> Any:
        pipe, starting = self._idle.get()
        try:
            if starting:
                # On Windows, the pipe of a worker that dies while it starts up stays open.
                if pipe not in wait([pipe, starting.sentinel]):
                    raise EOFError
                starting = pipe.recv()
            pipe.send(task)
            outcome = pipe.recv()
        except (EOFError, OSError):
            raise OSError(
                "a worker was killed, perhaps for lack of memory; the same command resumes"
            ) from None
        finally:
            self._idle.put((pipe, starting))
        if isinstance(outcome, Exception):
            raise outcome
        return outcome


@contextmanager
def processes(jobs: int) -> Iterator[Executor]:
    """A pool of processes, which are ended at once when the block ends."""
    pool = _Workers(jobs)
    try:
        with _deaf_children():
            for _ in range(jobs):
                pool.add_process()
        yield pool
    finally:
        with interrupts_held():
            pool.shutdown(wait=False, cancel_futures=True)
            for process in pool.processes:
                process.kill()
            for process in pool.processes:
                process.join()
            pool.shutdown()


class StopFlag:
    """Tells runs to give up. It is a file, which any thread or process on this machine can see."""

    def __init__(self) -> None:
        self._path = os.path.join(tempfile.gettempdir(), f"vicsek-lab-stop-{uuid.uuid4().hex}")
        self._next_look = 0.0

    def set(self) -> None:
        """Raise the flag, for as long as this process lives."""
        with suppress(OSError):
            Path(self._path).touch()
            atexit.register(Path(self._path).unlink, missing_ok=True)

    def check(self) -> None:
        """Raise CancelledError if the flag is up."""
        if (now := time.monotonic()) >= self._next_look:
            if os.path.exists(self._path):
                raise CancelledError
            self._next_look = now + 0.05


def check_cluster(address: str) -> None:
    """Refuse an address of the wrong form, or a missing Dask, before any work starts."""
    if address != "local" and not re.fullmatch(r"(tcp|tls)://\S+:\d{1,5}", address):
        raise InputError(f"--cluster takes local or tcp://HOST:PORT, not {address!r}")
    if not importlib.util.find_spec("distributed"):
        raise InputError(
            '--cluster needs Dask: in the project\'s folder, run pip install ".[cluster]"'
        )


class _WatchedCluster(Executor):
    """Dask's executor, which by itself waits in silence for workers or for a closed scheduler."""

    def __init__(self, client: Any) -> None:
        self._client, self._executor = client, client.get_executor(pure=False)
        self._futures: weakref.WeakSet[Future[Any]] = weakref.WeakSet()
        self._lock, self._ended = threading.Lock(), threading.Event()
        threading.Thread(target=self._watch, name="cluster", daemon=True).start()

    def submit(self, function: Callable[..., Any], /, *args: Any, **more: Any) -> Future[Any]:
        with self._lock:
            if self._ended.is_set():
                raise CancelledError
            self._futures.add(future := self._executor.submit(function, *args, **more))
        return future

    def shutdown(self, wait: bool = True, *, cancel_futures: bool = False) -> None:
        self._ended.set()

    def _watch(self) -> None:
        from tqdm import tqdm

        looks = 0
        with suppress(Exception):  # Dask raises many kinds once its scheduler has gone.
            address = self._client.scheduler.address
            while not self._ended.wait(_LOOK_SECONDS):
                looks = 0 if self._client.nthreads() else looks + 1
                if looks == _LOOKS_BEFORE_TELLING:
                    words = f"The cluster at {address} has no workers. Waiting; Ctrl-C stops."
                    tqdm.write(words, sys.stderr)
            return
        with self._lock:
            self._ended.set()
            for future in self._futures:
                with suppress(InvalidStateError):
                    future.set_exception(CancelledError())


@contextmanager
def _silenced(logger: logging.Logger) -> Iterator[None]:
    usual = logger.level
    logger.setLevel(logging.CRITICAL + 1)
    try:
        yield
    finally:
        logger.setLevel(usual)


@contextmanager
def cluster(address: str, jobs: int) -> Iterator[Executor]:
    """Dask: a cluster of `jobs` workers on this machine for "local", or a running scheduler."""
    from distributed import Client, KilledWorker, LocalCluster

    with ExitStack() as stack:
        # These log tracebacks when a scheduler dies, of which the error below says enough.
        for name in ("distributed.client", "distributed.batched", "tornado.application"):
            stack.enter_context(_silenced(logging.getLogger(name)))
        if address == "local":
            # Dask listens for its dashboard even when told not to, so keep that on loopback.
            with _deaf_children():
                local = LocalCluster(
                    n_workers=jobs,
                    threads_per_worker=1,
                    host="127.0.0.1",
                    dashboard_address="127.0.0.1:0",
                    silence_logs=logging.CRITICAL,
                )
            address = stack.enter_context(local).scheduler_address
        try:
            client = stack.enter_context(Client(address, timeout=10))
        except OSError:
            raise OSError(f"no Dask scheduler answers at {address}") from None
        try:
            yield stack.enter_context(_WatchedCluster(client))
        except Exception as error:
            if client.status == "running" and not isinstance(error, KilledWorker | CancelledError):
                raise
            raise OSError(
                "the cluster lost its scheduler or its workers; the same command resumes"
            ) from None
