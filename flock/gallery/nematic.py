"""Rods line up with their neighbours, but do not care which way those are going.

    S = u_i + Σ_j sign(u_i · u_j) u_j

With `oncoming` at 1, this is Vicsek's rule.
"""

import numpy as np

from flock import Birds


def rule(birds: Birds, oncoming: float = -1.0) -> np.ndarray:
    i, j, _ = birds.pairs
    u = birds.directions
    theirs = u.take(j, axis=0)
    sign = np.where(np.vecdot(u.take(i, axis=0), theirs) > 0, 1, oncoming)
    # In the plane, this is the size of the mean of exp(2iθ).
    n, d = u.shape
    birds.measure("nematic_order", (d * np.linalg.eigvalsh(u.T @ u / n)[-1] - 1) / (d - 1))
    return birds.with_pulls(u + birds.sum_over_pairs(sign[:, None] * theirs))
