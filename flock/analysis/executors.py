"""Executors for the runs of a sweep, on this machine's cores or on a Dask cluster."""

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
from concurrent import futures
from contextlib import ExitStack, contextmanager, suppress
from functools import partial
from multiprocessing.connection import Connection, wait
from multiprocessing.process import BaseProcess
from pathlib import Path
from typing import Any

from flock.core.interrupts import interrupts_held
from flock.errors import InputError, how_to_install

_POLL_SECONDS = 1.0  # How often a cluster is asked whether it has workers.
_POLLS_BEFORE_WARNING = 4


@contextmanager
def _children_ignoring_ctrl_c() -> Iterator[None]:
    """Ignore Ctrl-C in the block, so that processes started in it do too, even as they start up."""
    previous_handler = signal.signal(signal.SIGINT, signal.SIG_IGN)
    try:
        yield
    finally:
        signal.signal(signal.SIGINT, previous_handler)


def _worker_main(pipe: Connection) -> None:
    """Run the pickled tasks that arrive on `pipe`, and send back each one's result or exception.

    This is all that a worker process does. It ends with its parent, even if that is killed.
    """
    signal.signal(signal.SIGINT, signal.SIG_IGN)  # On Windows, this is not inherited.

    def exit_with_parent() -> None:
        if parent := multiprocessing.parent_process():
            parent.join()
            os._exit(1)

    threading.Thread(target=exit_with_parent, daemon=True).start()
    with suppress(EOFError, ConnectionError):
        pipe.send(None)  # This tells the parent that the worker is ready.
        while True:
            task = pipe.recv_bytes()
            try:
                outcome = pickle.loads(task)()
            except Exception as error:
                error.add_note(f"In the worker:\n{traceback.format_exc()}")
                outcome = error
            pipe.send(outcome)


class _WorkerPool(futures.ThreadPoolExecutor):
    """A pool of `jobs` threads, each of which sends its task to a process down that one's own pipe.

    ProcessPoolExecutor and loky have one pipe for all results, and may wait for ever if a worker is
    ended while it writes there. Here that worker's pipe just closes. Loky's workers also outlive a
    parent that is killed.
    """

    def __init__(self, jobs: int) -> None:
        super().__init__(jobs)
        self.processes: list[BaseProcess] = []
        # Each entry is a free worker's pipe, with its process until it has said that it is ready.
        self._idle: queue.SimpleQueue[tuple[Any, BaseProcess | None]] = queue.SimpleQueue()

    def add_process(self) -> None:
        """Start one more worker process, and list it as free."""
        # Workers are spawned, because a fork would copy locks held by Numba's threads.
        context = multiprocessing.get_context("spawn")
        ours, theirs = context.Pipe()
        process = context.Process(target=_worker_main, args=(theirs,), daemon=True)
        with theirs:
            process.start()
        self.processes.append(process)
        self._idle.put((ours, process))

    def submit(
        self, function: Callable[..., Any], /, *args: Any, **kwargs: Any
    ) -> futures.Future[Any]:
        return super().submit(self._run_in_worker, partial(function, *args, **kwargs))

    def _run_in_worker(self, task: Callable[[], Any]) -> Any:
        """Run `task` in a free worker process, and return its result or raise its exception.

        Raises OSError if the worker dies.
        """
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
def processes(jobs: int) -> Iterator[futures.Executor]:
    """Yield an executor with `jobs` worker processes, which are killed when the block ends."""
    pool = _WorkerPool(jobs)
    try:
        with _children_ignoring_ctrl_c():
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
    """A flag that tells runs to stop. It is a file, so every process on this machine can see it."""

    def __init__(self) -> None:
        self._path = os.path.join(tempfile.gettempdir(), f"vicsek-lab-stop-{uuid.uuid4().hex}")
        self._next_check = 0.0

    def set(self) -> None:
        """Set the flag. Its file is removed when this process exits."""
        with suppress(OSError):
            Path(self._path).touch()
            atexit.register(Path(self._path).unlink, missing_ok=True)

    def check(self) -> None:
        """Raise CancelledError if the flag is set. The file is looked for at most every 0.05 s."""
        if (now := time.monotonic()) >= self._next_check:
            if os.path.exists(self._path):
                raise futures.CancelledError
            self._next_check = now + 0.05


def check_cluster(address: str) -> None:
    """Raise InputError if `address` is not "local" or a scheduler's, or if Dask is missing.

    Only the form of the address is checked, so that this can be done before any work starts.
    """
    if address != "local" and not re.fullmatch(r"(tcp|tls)://\S+:\d{1,5}", address):
        raise InputError(f"--cluster takes local or tcp://HOST:PORT, not {address!r}")
    if not importlib.util.find_spec("distributed"):
        raise InputError(f"--cluster needs Dask; {how_to_install('dask[distributed]')}")


class _WatchedCluster(futures.Executor):
    """An executor for a Dask `client` that warns if it has no workers, and fails with no scheduler.

    Dask's own executor would wait in silence in both cases.
    """

    def __init__(self, client: Any) -> None:
        self._client, self._executor = client, client.get_executor(pure=False)
        self._futures: weakref.WeakSet[futures.Future[Any]] = weakref.WeakSet()
        self._lock, self._ended = threading.Lock(), threading.Event()
        threading.Thread(target=self._watch, name="cluster", daemon=True).start()

    def submit(
        self, function: Callable[..., Any], /, *args: Any, **kwargs: Any
    ) -> futures.Future[Any]:
        with self._lock:
            if self._ended.is_set():
                raise futures.CancelledError
            self._futures.add(future := self._executor.submit(function, *args, **kwargs))
        return future

    def shutdown(self, wait: bool = True, *, cancel_futures: bool = False) -> None:
        self._ended.set()

    def _watch(self) -> None:
        """Poll the cluster until shutdown, and print a warning whenever it stays without workers.

        If the scheduler has gone, fail every unfinished future with CancelledError.
        """
        from tqdm import tqdm

        empty_polls = 0
        with suppress(Exception):  # Dask raises many kinds once its scheduler has gone.
            address = self._client.scheduler.address
            while not self._ended.wait(_POLL_SECONDS):
                empty_polls = 0 if self._client.nthreads() else empty_polls + 1
                if empty_polls == _POLLS_BEFORE_WARNING:
                    message = f"The cluster at {address} has no workers. Waiting; Ctrl-C stops."
                    tqdm.write(message, sys.stderr)
            return
        with self._lock:
            self._ended.set()
            for future in self._futures:
                with suppress(futures.InvalidStateError):
                    future.set_exception(futures.CancelledError())


@contextmanager
def cluster(address: str, jobs: int) -> Iterator[futures.Executor]:
    """Yield an executor that runs tasks on a Dask cluster.

    Args:
        address: The address of a running scheduler, or "local" to start a cluster on this machine.
        jobs: How many workers a local cluster gets.

    Raises:
        OSError: If no scheduler answers, or if the scheduler or its workers are lost in the block.
    """
    from distributed import Client, KilledWorker, LocalCluster

    with ExitStack() as stack:
        # These log tracebacks when a scheduler dies, though the error below says enough.
        for name in ("distributed.client", "distributed.batched", "tornado.application"):
            logger = logging.getLogger(name)
            stack.callback(logger.setLevel, logger.level)
            logger.setLevel(logging.CRITICAL + 1)
        if address == "local":
            # Dask listens for its dashboard even when told not to, so keep that on loopback.
            with _children_ignoring_ctrl_c():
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
            if client.status == "running" and not isinstance(
                error, KilledWorker | futures.CancelledError
            ):
                raise
            raise OSError(
                "the cluster lost its scheduler or its workers; the same command resumes"
            ) from None
