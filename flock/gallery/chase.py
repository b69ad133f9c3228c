"""Two kinds flock with their own, while one chases and the other flees.

    S = u_i + Σ_own u_j + c Σ_others (r_j − r_i)

Here c is `chase` for the one bird in ten that hunts, and −`flee` for the rest.
"""

import numpy as np

from flock import Birds


def rule(birds: Birds, chase: float = 1.0, flee: float = 3.0) -> np.ndarray:
    birds.colours = hunter = np.arange(birds.params.n) % 10 == 0
    i, j, offset = birds.pairs
    u, alike = birds.directions, (hunter[i] == hunter[j])[:, None]
    with_own = u + birds.sum_over_pairs(alike * u.take(j, axis=0))
    to_others = birds.sum_over_pairs(~alike * offset)
    return birds.with_pulls(with_own + np.where(hunter, chase, -flee)[:, None] * to_others)
