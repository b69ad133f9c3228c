"""Finds the rules that draw random numbers from somewhere other than `birds.rng`."""

import inspect
import random
from collections.abc import Iterable
from itertools import pairwise
from types import CodeType

import numpy as np

from flock.core.rules.imports import instructions

_GENERATORS = (np.random.Generator, np.random.RandomState, random.Random)
_MODULES_AND_FUNCTIONS = (random, np.random, np.random.default_rng, np.random.seed)


def _uses_random_module(code: CodeType) -> bool:
    """Return whether `code` uses `random.NAME` or `np.random.NAME`, or imports from either."""
    named = ("LOAD_GLOBAL", "LOAD_ATTR", "IMPORT_NAME")
    return any(
        first.opname in named
        and first.argval in ("random", "numpy.random")
        and second.opname in ("LOAD_ATTR", "LOAD_METHOD", "IMPORT_FROM")
        for first, second in pairwise(instructions(code))
    )


def has_own_randomness(used: Iterable[object]) -> bool:
    """Return whether any object `used` by a rule is a source of randomness, or calls one."""
    return any(
        isinstance(value.__self__ if inspect.isbuiltin(value) else value, _GENERATORS)
        or any(value is source for source in _MODULES_AND_FUNCTIONS)
        or (isinstance(value, CodeType) and _uses_random_module(value))
        for value in used
    )
