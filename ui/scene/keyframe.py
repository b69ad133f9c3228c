"""Keyframes: copies of a flock at one step, from which playback can go on exactly."""

import math
from collections.abc import Callable, Mapping
from dataclasses import dataclass, fields
from functools import cached_property
from pathlib import Path

import numpy as np

from flock.core.model import element_count
from flock.core.snapshot import Snapshot
from flock.core.state_file import read_state
from flock.core.vectors import Array

from .display_history import DisplayHistory, read_display_history
from .graph_history import CAPACITY, Mark


def without_arrays(flock: Snapshot) -> Snapshot:
    """Return what all models' snapshots have of `flock`, which takes little memory."""
    return Snapshot(**{each.name: getattr(flock, each.name) for each in fields(Snapshot)})


def size_in_birds(flock: Snapshot) -> int:
    """Return the birds or cells of `flock`, counting every 40 bytes of a rule's memory as one."""
    return element_count(flock.params) + flock.memory_bytes // 40


def last_values(graphs: Mapping[str, Array], name: str, count: int) -> Array:
    """Return the last `count` values of the observable `name` in `graphs`, with NaN if unknown."""
    known = graphs.get(name, np.zeros(0))
    known = known[max(0, len(known) - count) :]
    return np.concatenate([np.full(count - len(known), math.nan), known])


Contents = tuple[Snapshot, DisplayHistory | None]


class Keyframe:
    """A flock at one step, which may be kept in memory or in a file.

    Args:
        load: A function that does the work of the method `load`.

    Attributes:
        graph_steps: How many of the steps before it are worth keeping for the graph.
    """

    graph_steps = CAPACITY // 2

    def __init__(self, load: Callable[[], Contents]) -> None:
        self._load = load

    @staticmethod
    def of(flock: Snapshot, past: DisplayHistory | None) -> "Keyframe":
        """Return a keyframe of the copied snapshot `flock`, with any graphs and trails `past`."""
        return Keyframe(lambda: (flock, past))

    def load(self) -> Contents:
        """Return the flock, and its graphs and trails if known. Raise InputError or OSError."""
        return self._load()

    @cached_property
    def summary(self) -> Snapshot:
        """The flock without its birds or cells."""
        return without_arrays(self.load()[0])

    @cached_property
    def size(self) -> int:
        """The room that it takes, as `size_in_birds` counts it. A file's counts only its birds."""
        return size_in_birds(self.summary)

    def graph(self, name: str, count: int) -> Array:
        """Return the observable `name` at the last `count` steps, with NaN where it is unknown."""
        history = self.load()[1]
        return last_values(history.graphs if history else {}, name, count)

    def marks(self) -> list[Mark]:
        """Return the graph's latest marks, with their steps counted from this keyframe's."""
        return []


@dataclass(frozen=True)
class StateFile(Keyframe):
    """The state file at `path`, as a keyframe."""

    path: Path

    def load(self) -> Contents:
        flock = read_state(self.path)
        return flock, read_display_history(self.path, flock)
