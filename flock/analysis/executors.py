"""Where the runs of a sweep go: this machine's cores, or a Dask cluster."""

import importlib.util
import logging
import multiprocessing
import os
import re
import signal
import threading
from collections.abc import Iterator
from concurrent.futures import BrokenExecutor, CancelledError, Executor, ProcessPoolExecutor
from contextlib import ExitStack, contextmanager

from flock.errors import InputError


@contextmanager
def _deaf_children() -> Iterator[None]:
    """Processes started in the block leave Ctrl-C to this one, even while they start up."""
    usual = signal.signal(signal.SIGINT, signal.SIG_IGN)
    try:
        yield
    finally:
        signal.signal(signal.SIGINT, usual)


def _serve_parent_only() -> None:
    """End with the parent, even if it is killed."""
    signal.signal(signal.SIGINT, signal.SIG_IGN)  # Windows does not hand this down

    def watch() -> None:
        if parent := multiprocessing.parent_process():
            parent.join()
            os._exit(1)

    threading.Thread(target=watch, daemon=True).start()


@contextmanager
def processes(jobs: int) -> Iterator[Executor]:
    """A pool of processes. They are spawned: a fork would copy locks held by Numba's threads."""
    others = set(multiprocessing.active_children())
    jobs = min(jobs, 61)  # the most that Windows can wait on
    pool = ProcessPoolExecutor(jobs, multiprocessing.get_context("spawn"), _serve_parent_only)
    try:
        with _deaf_children():
            for _ in range(jobs):
                pool.submit(int)
        yield pool
    except BrokenExecutor:
        raise OSError(
            "a worker was killed, perhaps for lack of memory; the same command resumes"
        ) from None
    finally:
        for worker in set(multiprocessing.active_children()) - others:
            worker.terminate()
        pool.shutdown()


def check_cluster(address: str) -> None:
    """Refuse an address of the wrong form, or a missing Dask, before any work starts."""
    if address != "local" and not re.fullmatch(r"(tcp|tls)://\S+:\d{1,5}", address):
        raise InputError(f"--cluster takes local or tcp://HOST:PORT, not {address!r}")
    if not importlib.util.find_spec("distributed"):
        raise InputError(
            '--cluster needs Dask: in the project\'s folder, run pip install ".[cluster]"'
        )


@contextmanager
def cluster(address: str, jobs: int) -> Iterator[Executor]:
    """Dask: a cluster of `jobs` workers on this machine for "local", or a running scheduler."""
    from distributed import Client, KilledWorker, LocalCluster

    with ExitStack() as stack:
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
            yield client.get_executor(pure=False)
        except (KilledWorker, CancelledError):
            raise OSError(
                "the cluster lost its scheduler or its workers; the same command resumes"
            ) from None
