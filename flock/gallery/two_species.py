"""Two kinds of bird, A and B, each follow or shun each kind.

    S = u_i + Σ_j J u_j

J depends on the kinds of both birds: `A_from_B` is how strongly an A takes its heading from a B.
"""

import numpy as np

from flock import Birds


def rule(
    birds: Birds,
    A_from_A: float = 1.0,
    A_from_B: float = -1.0,
    B_from_A: float = -1.0,
    B_from_B: float = 1.0,
) -> np.ndarray:
    birds.colours = kind = np.arange(birds.params.n) % 2
    u, is_a = birds.directions, (kind == 0)[:, None]
    from_a = np.where(is_a, A_from_A, B_from_A) * birds.sum_over_neighbours(is_a * u)
    from_b = np.where(is_a, A_from_B, B_from_B) * birds.sum_over_neighbours(~is_a * u)
    # This is the order with the headings of B reversed.
    birds.measure("opposed_order", np.linalg.norm(np.where(is_a, u, -u).mean(axis=0)))
    return birds.with_pulls(u + from_a + from_b)
