"""A bird keeps the angles to its neighbours fixed, as starlings are said to.

    S = u_i + Σ_j [u_i + P_ij (u_j − u_i)]

P_ij keeps the part across the line of sight, which is the motion that would shift a bearing. With
`along` at 1 too, this is Vicsek's rule.
"""

import numpy as np

from flock import Birds


def rule(birds: Birds, across: float = 1.0, along: float = 0.0) -> np.ndarray:
    i, j, offset = birds.pairs
    u = birds.directions
    relative = u[j] - u[i]
    # Two birds on one point have no line of sight, and so no part along it.
    share = np.nan_to_num(np.vecdot(relative, offset) / np.vecdot(offset, offset))
    lengthwise = share[:, None] * offset
    copied = across * (relative - lengthwise) + along * lengthwise
    return birds.with_pulls(u + birds.sum_over_pairs(u[i] + copied))
