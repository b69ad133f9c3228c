"""Numba's cache, made so that a damaged file or a full disk costs only the time to compile."""

import json
import os
import pickle
import zlib
from collections.abc import Callable
from contextlib import ExitStack, suppress
from functools import partial
from pathlib import Path
from typing import Any

import llvmlite
import numba
from numba.core.caching import FunctionCache
from numba.core.compiler_lock import global_compiler_lock
from numba.core.registry import cpu_target
from numba.core.serialize import dumps

from flock.storage.files import atomic

_MAX_WAIT_SECONDS = 60  # The process that holds a lock may have been suspended.
_caches: list["_Cache"] = []


class _CheckedFiles:
    """A wrapper for Numba's index and data `files` of one kernel, which checks what it loads.

    Each entry holds a checksum, because damaged machine code would crash the process. It also holds
    its own key, because Numba writes the index first, so that after a failed write the index may
    point at the code for other arguments.
    """

    def __init__(self, files: Any) -> None:
        self._files, self.flush = files, files.flush

    def load(self, key: object) -> Any:
        """Return the code stored under `key`, or None if it is missing, damaged or out of date."""
        checksum, data = self._files.load(key) or (None, b"")
        if checksum != zlib.crc32(data):
            return None
        stored_key, version, code = pickle.loads(data)
        return code if (stored_key, version) == (key, llvmlite.__version__) else None

    def save(self, key: object, code: object) -> None:
        """Store the compiled `code` under `key`, with its checksum and the version of llvmlite."""
        data = dumps((key, llvmlite.__version__, code))
        try:
            self._files.save(key, (zlib.crc32(data), data))
        except OSError:
            raise
        except Exception:  # The index is damaged, so a new one is begun.
            self.flush()
            self._files.save(key, (zlib.crc32(data), data))


class _Cache(FunctionCache):
    """The cache of one kernel, for which a failure to load or save is not an error.

    Every exception is caught, since unpickling a damaged file can raise any.
    """

    def __init__(self, function: Callable[..., Any]) -> None:
        super().__init__(function)
        self._cache_file: Any = _CheckedFiles(self._cache_file)
        self.failed_to_save = False
        self.held_locks = ExitStack()

    def _load(self, signature: Any, context: Any) -> Any:
        """Return the code that is cached for the types in `signature`, or None."""
        with suppress(Exception):
            return super().load_overload(signature, context)
        return None

    def load_overload(self, signature: Any, context: Any) -> Any:
        """Return the cached code for the types in `signature`, or None to have it compiled.

        If another process is compiling that very code, this waits for it. If none is, this takes
        the lock for which others will wait, and keeps it in `held_locks`.
        """
        if (code := self._load(signature, context)) is not None:
            return code
        with suppress(Exception):
            from filelock import FileLock

            key = zlib.crc32(repr(self._index_key(signature, context.codegen())).encode())
            lock_file = Path(self.cache_path, f"{key:08x}.lock")
            self.held_locks.enter_context(FileLock(lock_file, timeout=_MAX_WAIT_SECONDS))
        return self._load(signature, context)

    def save_overload(self, signature: Any, compiled: Any) -> None:
        """Store the code `compiled` for `signature`, or set `failed_to_save` if that fails."""
        try:
            super().save_overload(signature, compiled)
        except Exception:
            self.failed_to_save = True


def _compile_and_unlock(
    compile_usually: Callable[[Any], Any], cache: _Cache, signature: Any
) -> Any:
    with global_compiler_lock, cache.held_locks:
        return compile_usually(signature)


def enable_cache(folder: Path, kernel: Any) -> None:
    """Have the machine code of the Numba function `kernel` cached in `folder`, if possible."""
    previous, numba.config.CACHE_DIR = numba.config.CACHE_DIR, str(folder)
    try:
        with suppress(RuntimeError, OSError):
            cache = _Cache(kernel.py_func)
            # Numba falls back on other folders, where a change to another file would go unnoticed.
            if Path(cache.cache_path).is_relative_to(folder):
                kernel._cache = cache  # noqa: SLF001
                kernel.compile = partial(_compile_and_unlock, kernel.compile, cache)
                _caches.append(cache)
    finally:
        numba.config.CACHE_DIR = previous


def _compiler_and_processor() -> str:
    processor = cpu_target.target_context.codegen().magic_tuple()
    return f"{numba.__version__} {llvmlite.__version__} {processor}"


def write_marker(marker: Path) -> None:
    """List the cache's files in the file `marker`, so that a later launch can check for them.

    Nothing is written if the list is still valid, or if this process has failed to save a kernel.
    """
    if any(cache.failed_to_save for cache in _caches) or marker_is_valid(marker):
        return
    with suppress(OSError), atomic(marker) as temporary:
        folders = {Path(cache.cache_path) for cache in _caches}
        found = {str(path): path.stat() for folder in folders for path in folder.glob("*.nb[ic]")}
        files = {name: (stat.st_size, stat.st_mtime_ns) for name, stat in found.items()}
        temporary.write_text(json.dumps([_compiler_and_processor(), files]), "ascii")


def marker_is_valid(marker: Path) -> bool:
    """Return whether the files listed in `marker` are intact, and suit this Numba and processor."""
    with suppress(OSError, ValueError, TypeError, AttributeError):
        made_for, files = json.loads(marker.read_bytes())
        kept = (_is_intact(name, *stamp) for name, stamp in files.items())
        return bool(files) and made_for == _compiler_and_processor() and all(kept)
    return False


def _is_intact(name: str, size: int, mtime_ns: int) -> bool:
    """Return whether the cache file `name` still fits its recorded `size` and time of writing."""
    now = os.stat(name)
    if name.endswith(".nbi"):  # An index grows when its kernel is compiled for other arguments.
        return now.st_size >= size
    return (now.st_size, now.st_mtime_ns) == (size, mtime_ns)
