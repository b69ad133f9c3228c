"""Keeps two processes from writing to the same folder or file at once."""

import hashlib
import os
from collections.abc import Iterator
from contextlib import AbstractContextManager, contextmanager
from pathlib import Path

from flock.errors import warn
from flock.storage.files import discard, require_writable


@contextmanager
def _locked(lock_file: Path, target: Path) -> Iterator[None]:
    """Hold `lock_file` during the block, or raise OSError if another process is writing `target`.

    The system frees the lock however the process ends.
    """
    from filelock import FileLock, Timeout

    require_writable(lock_file.parent)
    lock = FileLock(lock_file, timeout=0)
    try:
        lock.acquire()
        if not lock_file.exists():  # Its last holder removed it just after we opened it.
            lock.release()
            raise Timeout(str(lock_file))
    except Timeout:
        raise OSError(
            f"another process is writing to {target}: wait for it to end, or write elsewhere"
        ) from None
    except (NotImplementedError, OSError):  # Some network drives have no locks.
        warn(f"cannot lock {target}, so make sure that nothing else writes there")
    try:
        yield
    finally:
        try:
            lock_file.unlink(missing_ok=True)
        except OSError:  # Windows removes no file that is open.
            lock.release()
            discard(lock_file)
        lock.release()


def folder_lock(folder: Path) -> AbstractContextManager[None]:
    """Return a context manager that makes `folder`, and locks it against our other processes.

    Entering it raises OSError if another process holds the lock.
    """
    return _locked(folder / ".vicsek-lab.lock", folder)


def file_lock(path: Path) -> AbstractContextManager[None]:
    """Return a context manager that locks the file name `path` against our other processes.

    Entering it raises OSError if another process holds the lock.
    """
    key = hashlib.sha256(os.fsencode(path.name)).hexdigest()[:12]
    return _locked(path.with_name(f".{key}.lock"), path)
