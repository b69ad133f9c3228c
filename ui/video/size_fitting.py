"""Finds by trial the best encoder settings whose file fits a size, as scenes replay exactly."""

import math
from collections.abc import Callable
from typing import NamedTuple

from flock.errors import InputError

from . import formats
from .quality import EncoderSettings

_AIM, _NEAR = 0.96, 0.9  # shares of the limit
_ENOUGH_ENCODINGS = 6  # After this many encodings, any file that fits will do.
_MAX_GUESSES = 40


class _Trial(NamedTuple):
    """A guess at the number of `halvings`, and the `size` in bytes that it gave."""

    halvings: float
    size: float


def fit(
    max_bytes: int,
    settings_at: Callable[[float], EncoderSettings],
    encode: Callable[[EncoderSettings], float],
) -> None:
    """Encode trials until one fits within a size and comes near it.

    If the best settings fit, no others are tried. After six encodings, any that fits will do. The
    caller keeps the files.

    Args:
        max_bytes: The size that the file must not exceed.
        settings_at: A function that gives the settings that halve the file about so many times.
        encode: A function that encodes the movie with some settings, and returns its bytes.

    Raises:
        InputError: No trial was small enough.
    """
    tries: list[_Trial] = []
    # Nearby guesses can give the same settings, which are encoded only once.
    sizes: dict[EncoderSettings, float] = {}
    halvings = 0.0
    for _ in range(_MAX_GUESSES):
        if (settings := settings_at(halvings)) not in sizes:
            sizes[settings] = encode(settings)
        tries.append(_Trial(halvings, size := sizes[settings]))
        if size <= max_bytes and (not halvings or size >= _NEAR * max_bytes):
            return
        if len(sizes) >= _ENOUGH_ENCODINGS and min(sizes.values()) <= max_bytes:
            return
        halvings = _next_guess(tries, max_bytes)
    if min(sizes.values()) > max_bytes:
        width, height = settings.size
        raise InputError(
            f"even at {width}x{height} the movie takes about {formats.size_in_words(size)}; "
            "allow more, or make it shorter"
        )


def _next_guess(tries: list[_Trial], max_bytes: int) -> float:
    """Return the halvings to try next, to get a file just under `max_bytes`.

    The logarithm of the size is taken to fall in a straight line through the earlier `tries`.
    """
    large = max(trial for trial in tries if trial.size > max_bytes)
    excess = math.log2(large.size / (_AIM * max_bytes))
    if fitting := [trial for trial in tries if trial.size <= max_bytes]:
        small = min(fitting)
        share = excess / math.log2(large.size / small.size)
        return large.halvings + min(share, 0.95) * (small.halvings - large.halvings)
    slope = 1.0
    if len(tries) > 1:
        slope = math.log2(tries[-2].size / large.size) / (large.halvings - tries[-2].halvings)
    return large.halvings + excess / min(max(slope, 0.4), 2)
