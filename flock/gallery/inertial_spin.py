"""Neighbours change a bird's spin s, its rate of turning, so a turn crosses the flock as a wave.

    s ← (1 − friction) s + J Σ_j sin(θ_j − θ_i),  and then  θ ← θ + s/χ

J is the `coupling`, and χ the `inertia`. Keep J/χ times the number of neighbours below 2, or the
step is unstable. Every `period` steps, the birds down the middle get a `kick` of spin.
"""

import numpy as np

from flock import Birds


def rule(
    birds: Birds,
    coupling: float = 0.02,
    inertia: float = 1.0,
    friction: float = 0.05,
    kick: float = 0.0,
    period: int = 300,
) -> np.ndarray:
    (n, d), x = birds.directions.shape, birds.positions[:, 0]
    u = np.pad(birds.directions, ((0, 0), (0, 3 - d)))  # In the plane, u_i × u_j is that sine.
    spin = birds.memory.setdefault("spin", np.zeros((n, 3)))
    spin += coupling * np.cross(u, birds.sum_over_neighbours(u)) - friction * spin
    if birds.step % max(period, 1) < 20:  # A kick is spread over 20 steps.
        spin[abs(x - x.mean()) < birds.params.radius, 2] += kick / 20
    angle = np.linalg.norm(spin, axis=1, keepdims=True) / inertia
    turned = np.cos(angle) * u + np.sinc(angle / np.pi) * np.cross(spin, u) / inertia
    return birds.with_pulls(turned[:, :d])
