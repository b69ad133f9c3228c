"""Rods line up with their neighbours, but do not care which way those are going.

vicsek-lab --rule examples/nematic.py --n 6000 --box 80x45 --noise 0.15
"""

import numpy as np

from flock import Birds


def rule(birds: Birds, oncoming: float = -1.0) -> np.ndarray:
    i, j, _ = birds.pairs
    theirs = birds.directions[j]
    same_way = np.vecdot(birds.directions[i], theirs)[:, None] > 0
    # An oncoming neighbour counts as if it flew the other way. At 1, this is Vicsek's rule.
    return birds.directions + birds.sum_over_pairs(np.where(same_way, 1, oncoming) * theirs)
