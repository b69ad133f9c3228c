"""The noise in plain NumPy: a hash of (seed, step, bird), which the kernels compute alike."""

import numpy as np
from numpy.typing import NDArray

from flock.core.vectors import Array


def step_key(seed: int, time: int) -> int:
    """Return a 64-bit hash of `seed` and the step number `time`, which keys that step's noise."""
    key = seed
    for addend in (1, time):
        key = (key + addend * 0x9E3779B97F4A7C15) % 2**64
        key = (key ^ key >> 30) * 0xBF58476D1CE4E5B9 % 2**64
        key = (key ^ key >> 27) * 0x94D049BB133111EB % 2**64
        key ^= key >> 31
    return key


def random_numbers(seed: int, time: int, birds: NDArray[np.int64]) -> Array:
    """Return three uniform random numbers in (0, 1) for each of n birds, with the shape (3, n).

    They are a hash of the `seed`, the step number `time`, and the ids in `birds`, of shape (n,).
    """
    key = step_key(seed, time)

    def mix(bits: NDArray[np.int64]) -> NDArray[np.int64]:
        """Scramble each 32-bit integer in `bits` into another."""
        bits = (bits ^ bits >> 16) * 0x7FEB352D % 2**32
        bits = (bits ^ bits >> 15) * 0x846CA68B % 2**32
        return bits ^ bits >> 16

    mixed = mix(birds ^ key % 2**32) + (key >> 32)
    return np.array(
        [((mix((mixed + draw * 0x9E3779B9) % 2**32) >> 9) + 0.5) / 2**23 for draw in range(3)]
    )
