"""Vicsek's rule: a bird takes the mean heading of itself and its neighbours.

Change a line and save this file, and the birds follow. An argument with a number becomes a slider.
"""

import numpy as np

from flock import Birds


def rule(birds: Birds, conformity: float = 1.0) -> np.ndarray:
    u = birds.directions  # A unit vector for each bird.
    total = u + conformity * birds.sum_over_neighbours(u)
    return birds.with_pulls(total)  # This lets predators, attractors and walls act.
