"""Keeps track of the kernels that a window can use, and has other processes compile the rest.

Numba holds Python's lock while it works, so compiling in the window's process would make the
picture stutter. The window only loads what the other processes have put in the cache.
"""

import contextlib
import subprocess
import threading
from collections.abc import Collection, Sequence
from concurrent.futures import CancelledError
from pathlib import Path

from flock.core.model import MODELS, KernelGroup

from .. import processes
from . import warm_up


def _size(file: Path | None) -> int:
    with contextlib.suppress(OSError):
        return file.stat().st_size if file else 0
    return 0


class Kernels:
    """The kernel groups of one window. Any thread may use it.

    Args:
        ready: The groups that are loaded already. None means all of them.

    Attributes:
        is_compiling: Whether `prepare` has found anything to compile.
    """

    def __init__(self, ready: Collection[KernelGroup] | None = None) -> None:
        self.is_compiling = False
        self._ready = set(warm_up.all_groups() if ready is None else ready)
        self._asked = set(self._ready)
        self._background: dict[KernelGroup, threading.Thread] = {}
        self._processes: list[processes.Process] = []
        self._lock, self._closed = threading.Lock(), False
        self._functions_expected = 0
        self._progress_at_start: dict[Path | None, int] = {}  # These are the files' sizes.

    @property
    def share_compiled(self) -> float | None:
        """The share of its functions that `prepare` has had compiled, or None if it is unknown."""
        done = sum(_size(file) - size for file, size in self._progress_at_start.items())
        return min(done / self._functions_expected, 1.0) if self._functions_expected else None

    def prepare(self, groups: Collection[KernelGroup], hurry: bool = False) -> None:
        """Have the kernels of `groups` compiled, load them, and return when they can be used.

        With `hurry`, the rarely used ones are left to `compile_the_rest` if they are missing.
        This raises CancelledError if `close` is called meanwhile.
        """
        missing = [group for group in sorted(groups) if warm_up.needs_compiling(group)]
        later = "rare" if hurry and missing else ""
        parts = {g: [part for part in warm_up.parts_of(g) if part != later] for g in groups}
        self._progress_at_start = {f: _size(f) for f in map(warm_up.progress_file, missing)}
        self._functions_expected = sum(
            MODELS[g.model].functions_in_part.get(part, 0) for g in missing for part in parts[g]
        )
        for group in missing:
            self.is_compiling = True
            # The step takes about as long as all the rest.
            shares = filter(None, (parts[group][:1], parts[group][1:]))
            for process in [self._start(group, share) for share in shares]:
                process.wait()
        for group in groups:
            if self._closed:
                raise CancelledError
            with self.noting_compiling():  # With no cache, the work is done here after all.
                warm_up.warm_up(group, parts[group])
        self._ready.update(groups)
        self._asked.update(groups)

    def noting_compiling(self) -> contextlib.AbstractContextManager[object]:
        """Within the block, set `is_compiling` if this process compiles anything."""
        return warm_up.on_each_compiled(lambda: setattr(self, "is_compiling", True))

    def _start(
        self, group: KernelGroup, parts: Sequence[str], low_priority: bool = False
    ) -> processes.Process:
        """Start a process that compiles `parts` of `group`. Once closed, raise CancelledError."""
        with self._lock:
            if self._closed:
                raise CancelledError
            streams = {"stdout": subprocess.DEVNULL, "stderr": subprocess.DEVNULL}
            process = processes.start(warm_up.command(group, parts), low_priority, **streams)
            self._processes.append(process)
        return process

    def close(self) -> None:
        """End all compiling that this window has started. Finished kernels stay in the cache."""
        with self._lock:
            self._closed = True
        for process in self._processes:
            processes.kill(process)
            process.wait()

    def compile_the_rest(self) -> None:
        """Compile whatever is missing into the cache, in the background."""
        for group in sorted(warm_up.all_groups()):
            thread = threading.Thread(target=self._compile, args=(group,), daemon=True)
            self._background[group] = thread
            thread.start()

    def _compile(self, group: KernelGroup) -> None:
        """Compile `group` into the cache in another process, and wait for that.

        Unless the window needs the group, the process has low priority. If it then gets too little
        time, it is started again at the usual priority.
        """
        if group.for_rule and (usual := self._background.get(group._replace(for_rule=False))):
            usual.join()  # A rule needs the step, which that is compiling.
        for low_priority in (False,) if group in self._asked else (True, False):
            with contextlib.suppress(CancelledError):
                if not warm_up.needs_compiling(group):
                    return
                process = self._start(group, warm_up.parts_of(group), low_priority)
                if not (
                    low_priority
                    and processes.wait_until_starved(process, lambda: group in self._asked)
                ):
                    process.wait()
                    return
                processes.kill(process)

    def ready(self, wanted: Collection[KernelGroup]) -> bool:
        """Return whether the `wanted` groups are loaded, and start loading any that are not."""
        for group in set(wanted) - self._asked:
            self._asked.add(group)
            threading.Thread(target=self._load, args=(group,), daemon=True).start()
        return self._ready.issuperset(wanted)

    def _load(self, group: KernelGroup) -> None:
        """Wait for `group` to be compiled, load it into this process, and mark it as ready."""
        try:
            if group in self._background:
                self._background[group].join()
            else:
                self._compile(group)
            if not self._closed:
                warm_up.warm_up(group)
        finally:  # A fault then shows in the flock's own thread.
            self._ready.add(group)
