"""Two kinds flock with their own, while one chases and the other flees.

vicsek-lab --rule examples/chase.py --n 3000 --box 80x45 --radius 2 --max-turn-degrees 20
"""

import numpy as np

from flock import Birds


def rule(birds: Birds, chase: float = 1.0, flee: float = 3.0) -> np.ndarray:
    hunter = birds.colours = np.arange(birds.params.n) % 10 == 0
    i, j, offset = birds.pairs
    alike = (hunter[i] == hunter[j])[:, None]
    with_own = birds.directions + birds.sum_over_pairs(alike * birds.directions[j])
    to_others = birds.sum_over_pairs(~alike * offset)
    return with_own + np.where(hunter, chase, -flee)[:, None] * to_others
