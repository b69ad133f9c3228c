"""A few birds know the way, and the rest follow without knowing who they are.

    S = wish + will · goal

for the `share` that are informed. The goal is at that many `degrees` from +x.
"""

import numpy as np

from flock import Birds


def rule(birds: Birds, share: float = 0.05, will: float = 0.3, degrees: int = 90) -> np.ndarray:
    birds.colours = informed = np.arange(birds.params.n) < share * birds.params.n
    angle = np.radians(degrees)
    goal = np.array([np.cos(angle), np.sin(angle), 0][: birds.params.dimensions])
    birds.measure("toward_goal", (birds.directions @ goal).mean())
    wish = birds.wish
    wish[informed] += will * goal
    return wish
