"""Finds the best grade whose file is under a size. A scene replays exactly, so it can just try."""

import math
from collections.abc import Callable
from typing import NamedTuple

from flock.errors import InputError

from . import formats
from .quality import EncoderSettings

_AIM, _NEAR = 0.96, 0.9  # shares of the limit
_PATIENCE = 6  # tries, after which any that fits will do
_GUESSES = 40


class _Try(NamedTuple):
    halvings: float
    size: float


def fit(
    most: int,
    grade_at: Callable[[float], EncoderSettings],
    make: Callable[[EncoderSettings], float],
) -> None:
    """Call `make`, which returns a file's bytes, until one is under `most` and near it.

    `grade_at(h)` should halve the file about h times. If `grade_at(0)` fits, that is all.
    """
    tries: list[_Try] = []
    sizes: dict[
        EncoderSettings, float
    ] = {}  # nearby guesses can come to one grade, which is made once
    halvings = 0.0
    for _ in range(_GUESSES):
        if (grade := grade_at(halvings)) not in sizes:
            sizes[grade] = make(grade)
        tries.append(_Try(halvings, size := sizes[grade]))
        if size <= most and (not halvings or size >= _NEAR * most):
            return
        if len(sizes) >= _PATIENCE and min(sizes.values()) <= most:
            return
        halvings = _next_guess(tries, most)
    if min(sizes.values()) > most:
        width, height = grade.size
        raise InputError(
            f"even at {width}x{height} the movie takes about {formats.size_in_words(size)}; "
            "allow more, or make it shorter"
        )


def _next_guess(tries: list[_Try], most: int) -> float:
    """The logarithm of the size is taken to fall in a straight line."""
    large = max(done for done in tries if done.size > most)
    excess = math.log2(large.size / (_AIM * most))
    if fitting := [done for done in tries if done.size <= most]:
        small = min(fitting)
        share = excess / math.log2(large.size / small.size)
        return large.halvings + min(share, 0.95) * (small.halvings - large.halvings)
    slope = 1.0
    if len(tries) > 1:
        slope = math.log2(tries[-2].size / large.size) / (large.halvings - tries[-2].halvings)
    return large.halvings + excess / min(max(slope, 0.4), 2)
