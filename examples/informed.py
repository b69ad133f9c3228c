"""A few birds know the way, and the rest follow without knowing who they are.

vicsek-lab --rule examples/informed.py --n 1500 --box 40x24
"""

import numpy as np

from flock import Birds


def rule(birds: Birds, share: float = 0.05, will: float = 0.3, degrees: int = 90) -> np.ndarray:
    informed = np.arange(birds.params.n) < share * birds.params.n
    birds.colours = informed
    wish = birds.wish
    wish[informed, :2] += will * np.array(
        [np.cos(np.radians(degrees)), np.sin(np.radians(degrees))]
    )
    return wish
