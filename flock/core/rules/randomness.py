"""Makes a rule repeat although it draws random numbers from somewhere other than `birds.rng`."""

import contextlib
import inspect
import random
import threading
from collections.abc import Iterable, Iterator
from itertools import pairwise
from types import CodeType
from typing import Any

import numpy as np

from flock.core.rules.imports import instructions

_GENERATORS = (np.random.Generator, np.random.RandomState, random.Random)
_SEEDERS = ("default_rng", "seed", "RandomState", "Random", "SystemRandom", "Generator")
_LOCK = threading.RLock()  # All threads share the generators of `np.random` and `random`.


def _names_from_random(code: CodeType) -> Iterator[str]:
    """Yield each NAME that `code` uses as `random.NAME` or `np.random.NAME`, or imports so."""
    for first, second in pairwise(instructions(code)):
        is_named = first.opname in ("LOAD_GLOBAL", "LOAD_NAME", "LOAD_ATTR", "IMPORT_NAME")
        is_taken = second.opname in ("LOAD_ATTR", "LOAD_METHOD", "IMPORT_FROM")
        if is_named and is_taken and first.argval in ("random", "numpy.random"):
            yield second.argval


class OwnRandomness:
    """The sources of random numbers among the objects that a rule has `used`.

    Attributes:
        is_used: Whether there are any.
        seeds_itself: Whether the rule makes or seeds a generator when it is called.
    """

    def __init__(self, used: Iterable[Any]) -> None:
        self._generators: list[Any] = []
        names: set[str] = set()
        for value in used:
            is_method = inspect.isroutine(value) and hasattr(value, "__self__")
            owner = value.__self__ if is_method else value
            if isinstance(owner, _GENERATORS) and not isinstance(owner, random.SystemRandom):
                self._generators.append(owner)
            if isinstance(value, CodeType):
                names.update(_names_from_random(value))
            elif any(
                value is each for each in (np.random.default_rng, np.random.seed, random.seed)
            ):
                names.add("seed")
            elif value is random or value is np.random:
                names.add("random")
        self.is_used = bool(names or self._generators)
        self.seeds_itself = not names.isdisjoint(_SEEDERS)

    def seeded(self, seed: int, step: int) -> contextlib.AbstractContextManager[None]:
        """Return a context manager within which they all depend on `seed` and `step` alone."""
        return seeded(self._generators, seed, step) if self.is_used else contextlib.nullcontext()


@contextlib.contextmanager
def seeded(generators: Iterable[Any], *keys: int) -> Iterator[None]:
    """Seed `np.random`, `random` and the `generators` from `keys`, and restore them afterwards."""
    every = [np.random, random, *generators]
    seeds = np.random.SeedSequence(keys).generate_state(2 * len(every)).reshape(-1, 2)
    with _LOCK, contextlib.ExitStack() as restoring:
        for each, words in zip(every, seeds, strict=True):
            if isinstance(each, np.random.Generator):
                bits: Any = each.bit_generator
                restoring.callback(setattr, bits, "state", bits.state)
                bits.state = type(bits)(words).state
            elif hasattr(each, "getstate"):
                restoring.callback(each.setstate, each.getstate())
                each.seed(words.tobytes())
            else:
                state = each.get_state(legacy=False)
                if "key" in state["state"]:  # NumPy reads a list several times as fast.
                    state["state"]["key"] = state["state"]["key"].tolist()
                restoring.callback(each.set_state, state)
                each.seed(words)
        yield
