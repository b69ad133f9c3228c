"""The Toner–Tu equations in plain NumPy: slow, short, and what the compiled solver is held to.

    ∂ρ/∂t = −v₀ ∇·m
    ∂m/∂t + λ₁ (m·∇)m + λ₂ (∇·m)m + λ₃ ∇|m|²
          = (ρ − ρc) m − β |m|² m − σ₁ ∇ρ + D_T ∇²m + D_B ∇(∇·m) + D₂ (m·∇)²m + f

Here ρ has the shape (rows, columns), and m and f have (2, rows, columns), with x first.
"""

import numpy as np

from flock.core.random_numbers import random_numbers, step_key
from flock.core.vectors import Array
from flock.field.params import FieldParams

STAGES = (1 / 3, 1 / 2, 1.0)  # The fractions of dt in Wicker and Skamarock's Runge–Kutta rule.


def rates(rho: Array, m: Array, force: Array, p: FieldParams) -> tuple[Array, Array]:
    """Return ∂ρ/∂t and ∂m/∂t, by central differences.

    Args:
        rho: The density, shape (rows, columns).
        m: The momentum, shape (2, rows, columns).
        force: The external force f, shape (2, rows, columns).
        p: The grid and the coefficients.
    """

    def d(values: Array, i: int) -> Array:
        """Return the derivative of `values` along axis `i`, where 0 is x and 1 is y."""
        return (np.roll(values, -1, -1 - i) - np.roll(values, 1, -1 - i)) / (2 * p.spacing[i])

    def dd(values: Array, i: int, j: int) -> Array:
        """Return the second derivative of `values` along the axes `i` and `j`."""
        if i != j:
            return d(d(values, i), j)
        beside = np.roll(values, -1, -1 - i) + np.roll(values, 1, -1 - i)
        return (beside - 2 * values) / p.spacing[i] ** 2

    axes = (0, 1)
    divergence = d(m[0], 0) + d(m[1], 1)
    carried = m[0] * d(m, 0) + m[1] * d(m, 1)  # (m·∇)m
    twice_carried = carried[0] * d(m, 0) + carried[1] * d(m, 1)
    twice_carried += sum(m[i] * m[j] * dd(m, i, j) for i in axes for j in axes)
    change = (
        (rho - p.critical_density - p.saturation * (m * m).sum(axis=0)) * m
        - p.advection * carried
        - p.dilation * divergence * m
        - p.flow_pressure * np.array([2 * (m * d(m, i)).sum(axis=0) for i in axes])
        - p.pressure * np.array([d(rho, i) for i in axes])
        + p.diffusion * (dd(m, 0, 0) + dd(m, 1, 1))
        + p.bulk_diffusion * np.array([dd(m[0], i, 0) + dd(m[1], i, 1) for i in axes])
        + p.streamwise_diffusion * twice_carried
        + force
    )
    return -p.speed * divergence, change


def advance(
    rho: Array, m: Array, pull: Array, normals: Array, p: FieldParams, dt: float
) -> tuple[Array, Array]:
    """Return ρ and m after one Runge–Kutta substep.

    Args:
        rho: The density, shape (rows, columns).
        m: The momentum, shape (2, rows, columns).
        pull: The external force on each unit of density, shape (2, rows, columns).
        normals: Random numbers from N(0, 1) for the noise, shape (2, rows, columns).
        p: The grid and the coefficients.
        dt: The substep's length, where a step is 1.
    """
    force = rho * pull + p.noise * normals / np.sqrt(dt * p.spacing[0] * p.spacing[1])
    new_rho, new_m = rho, m
    for share in STAGES:
        rho_rate, m_rate = rates(new_rho, new_m, force, p)
        new_rho, new_m = rho + share * dt * rho_rate, m + share * dt * m_rate
    return new_rho, new_m


def normals_for(p: FieldParams, seed: int, step: int, substep: int) -> Array:
    """Return the N(0, 1) numbers for one substep's noise, shape (2, rows, columns).

    They come by Box and Muller's rule from the hash that the birds use.

    Args:
        p: The parameters, which give the grid.
        seed: The field's seed.
        step: The number of steps taken so far.
        substep: The number of substeps taken within this step.
    """
    draws = random_numbers(step_key(seed, step), substep, np.arange(p.cells)).reshape(3, *p.grid)
    angles = 2 * np.pi * draws[0]
    return np.sqrt(-2 * np.log(draws[1])) * np.array([np.cos(angles), np.sin(angles)])
