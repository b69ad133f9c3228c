"""Checkpoints: keyframes of the live flock, which are kept in memory or in temporary files."""

import contextlib
import math
import pickle
import tempfile
import threading
import weakref
from concurrent.futures import Executor
from dataclasses import replace
from typing import IO

from flock.core.snapshot import Snapshot
from flock.errors import describe

from ..playback.player import Player
from ..scene.display_history import DisplayHistory
from ..scene.keyframe import Keyframe, size_in_birds, without_arrays

_MAX_BIRDS_IN_MEMORY = 50_000  # A larger flock goes to a temporary file.
_MAX_BIRDS_WITH_HULL = 20_000  # Finding the hull takes as long as ten steps.
_GRAPH_SECONDS = 30
# On another processor, one bird in a thousand of `schools` strays visibly within so many steps.
_KEYFRAME_STEPS = 30
_BIRDS_A_SECOND = 40_000  # The keyframes of a second hold no more birds or cells than this.
_SHORTEST_GAP, _LONGEST_GAP = 0.1, 10.0  # seconds
_HUGE_FLOCK = 1_000_000  # Beyond this many birds, the longest gap grows in proportion.


def keyframe_interval(count: int, rate: float) -> int:
    """Return the steps between keyframes, for `count` birds or cells at `rate` steps a second."""
    longest = _LONGEST_GAP * max(1.0, count / _HUGE_FLOCK)
    seconds = min(max(count / _BIRDS_A_SECOND, _SHORTEST_GAP), longest)
    return max(_KEYFRAME_STEPS, math.ceil(seconds * rate - 1e-9))


class Checkpoint(Keyframe):
    """A copy of the flock of `player`, with all that it shows. Any thread may load it.

    Args:
        player: The player, between two steps.
        rate: Its steps in a second of playback.
        disk_thread: The thread that writes a large flock to its temporary file.
        with_hull: Whether to look for a small flock's hull, which a state file should hold. It
            only matters to `bulk_turning`, and only until the next step.
    """

    def __init__(self, player: Player, rate: float, disk_thread: Executor, with_hull: bool) -> None:
        self.shown, self.rate = player.shown, rate
        count = self.size = size_in_birds(player.source.snapshot())
        with_hull &= count <= _MAX_BIRDS_WITH_HULL
        flock = player.source.snapshot(copy=with_hull).quick_copy()
        self.summary = without_arrays(flock)
        self.graph_steps = int(_GRAPH_SECONDS * player.view.steps_per_second) + 50
        self._display_history = player.display_history()
        self._flock = flock if count <= _MAX_BIRDS_IN_MEMORY else None
        if not self._flock:
            self._lock = threading.Lock()
            self._file: IO[bytes] = tempfile.SpooledTemporaryFile(1)  # noqa: SIM115
            weakref.finalize(self, _discard, self._file)
            self._written = disk_thread.submit(_dump, self._file, replace(flock, rule=None))

    def load(self) -> tuple[Snapshot, DisplayHistory]:
        if self._flock:
            return self._flock, self._display_history
        if error := self._written.result():
            raise OSError(error)
        with self._lock:
            self._file.seek(0)
            flock = pickle.load(self._file)  # The file has no name, and only `_dump` wrote it.
        return replace(flock, rule=self.summary.rule), self._display_history


def _dump(file: IO[bytes], flock: Snapshot) -> str:
    """Write `flock` into `file`. Return a message if that fails, and otherwise "".

    The error is not raised, as its traceback would keep the flock in memory.
    """
    try:
        pickle.dump(flock, file, pickle.HIGHEST_PROTOCOL)
        file.flush()
    except (OSError, MemoryError) as error:
        return f"cannot keep the flock in {tempfile.gettempdir()}: {describe(error)}"
    return ""


def _discard(file: IO[bytes]) -> None:
    with contextlib.suppress(OSError):
        file.close()
