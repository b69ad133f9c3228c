"""Finds the best grade whose file is under a size. A scene replays exactly, so it can just try."""

import math
from collections.abc import Callable
from typing import NamedTuple

from flock.errors import InputError

from .quality import Grade

_AIM, _NEAR = 0.96, 0.9  # shares of the limit
_PATIENCE = 6  # tries, after which any that fits will do


class _Try(NamedTuple):
    halvings: float
    grade: Grade
    size: float


def fit(most: int, grade_at: Callable[[float], Grade], make: Callable[[Grade], float]) -> None:
    """Call `make`, which returns a file's bytes, until one is under `most` and near it.

    `grade_at(h)` should halve the file about h times. If `grade_at(0)` fits, that is all.
    """
    tries: list[_Try] = []
    halvings = 0.0
    while (grade := grade_at(halvings)) not in [done.grade for done in tries]:
        tries.append(last := _Try(halvings, grade, make(grade)))
        if last.size <= most and (not halvings or last.size >= _NEAR * most):
            return
        if len(tries) >= _PATIENCE and any(done.size <= most for done in tries):
            return
        halvings = _next(tries, most, grade_at)
    if all(done.size > most for done in tries):
        width, height = last.grade.size
        raise InputError(
            f"even at {width}x{height} the movie takes about {last.size / 1e6:,.2g} MB; "
            "allow more, or make it shorter"
        )


def _next(tries: list[_Try], most: int, grade_at: Callable[[float], Grade]) -> float:
    large = max(done for done in tries if done.size > most)
    excess = math.log2(large.size / (_AIM * most))
    if fitting := [done for done in tries if done.size <= most]:
        small = min(fitting)
        share = excess / math.log2(large.size / small.size)
        return large.halvings + min(share, 0.95) * (small.halvings - large.halvings)
    if len(tries) > 1:  # go by what the last change really did
        before = tries[-2]
        excess /= min(
            max(math.log2(before.size / large.size) / (large.halvings - before.halvings), 0.5), 2
        )
    while grade_at(large.halvings + excess) == large.grade and excess < 100:
        excess *= 1.5
    return large.halvings + excess
