"""The number of substeps that keeps the solver stable, and the detection of a blow-up."""

import math
from typing import NamedTuple

from flock.field.params import FieldParams

MAX_SUBSTEPS = 1_000_000
# The three-stage rule is stable up to these rates of decay and of oscillation, times dt.
_DECAY_LIMIT, _WAVE_LIMIT, _SAFETY = 2.5, 1.7, 0.95
_BLOW_UP_FACTOR = 20  # The field has blown up once |m| is this many times its usual size.


class FieldStats(NamedTuple):
    """Sums and extremes over all cells of the field."""

    mass: float  # Σ ρ
    momentum_x: float  # Σ mx
    momentum_y: float  # Σ my
    min_density: float
    max_density: float
    max_momentum: float  # The largest |m|.

    @classmethod
    def expected(cls, p: FieldParams) -> "FieldStats":
        """Return the extremes that a uniform field under `p` would have, with sums of 0."""
        return cls(0, 0, 0, p.density, p.density, min(p.uniform_momentum, p.density))


def substeps(p: FieldParams, stats: FieldStats) -> int:
    """Return the fewest equal substeps, at least 2, that keep one unit of time stable.

    This is an estimate from the parameters `p` and the field's present `stats`.
    """
    per_length = math.hypot(*(1 / side for side in p.spacing))
    excess = stats.max_density - p.critical_density
    # Within the step, |m| may grow until it saturates in the densest cell.
    saturated = math.sqrt(max(excess, 0) / p.saturation) if p.saturation else math.inf
    grown = (stats.max_momentum + p.noise) * math.exp(min(excess, 50))
    m = max(stats.max_momentum, min(saturated, grown))
    diffusion = p.diffusion + p.bulk_diffusion + p.streamwise_diffusion * m * m
    reaction = max(abs(excess), p.critical_density - stats.min_density, 3 * p.saturation * m * m)
    advection = m * (abs(p.advection) + abs(p.dilation) + 2 * abs(p.flow_pressure))
    spreading = 4 * diffusion * per_length**2
    waves = (advection + math.sqrt(p.pressure * p.speed)) * per_length
    waves += math.sqrt(p.speed * m * per_length)  # This arises as ρ feeds m, which moves ρ.
    # Ripples two cells long decay fastest and stand still; those of four oscillate fastest.
    shortest = (spreading + reaction) / _DECAY_LIMIT
    oscillating = math.hypot((spreading / 2 + reaction) / _DECAY_LIMIT, waves / _WAVE_LIMIT)
    needed = max(shortest, oscillating) / _SAFETY
    return max(math.ceil(min(needed, 2 * MAX_SUBSTEPS)), 2)


def has_blown_up(p: FieldParams, stats: FieldStats) -> bool:
    """Return whether the `stats` of a field under `p` show that the solution has blown up.

    It has if a value is not finite, |m| is far above its usual size, or ρ is far below 0. The
    equations do let ρ dip a little below 0.
    """
    usual = max(p.density, abs(p.critical_density))
    limit = _BLOW_UP_FACTOR * max(usual, 1, p.uniform_momentum if p.saturation else 0)
    is_finite = all(map(math.isfinite, stats))
    return not is_finite or stats.min_density < -usual or stats.max_momentum > limit


def likely_cause(p: FieldParams, strongest_pull: float) -> str:
    """Return a phrase that says why a field under `p` most likely blew up, and what to change.

    `strongest_pull` is the largest component of the markers' force on a unit of density.
    """
    side = max(p.spacing)
    if not p.saturation:
        return "nothing stopped the momentum from growing: raise saturation above 0"
    advection = abs(p.advection) + abs(p.dilation) + 2 * abs(p.flow_pressure)
    sharpness = advection * max(p.uniform_momentum, 0.5) * side / (2 * p.diffusion + 1e-9)
    # Each score is about 1 where it begins to do harm.
    suspects = {
        "fronts became sharper than a cell: raise diffusion, or lower advection or cell": sharpness,
        "the noise is too strong for cells this small: lower noise": (
            p.noise / (side * math.sqrt(p.diffusion + 0.1))
        ),
        "a force overcame the pressure: lower flee_strength or attractor_strength": (
            3 * strongest_pull * side / (p.pressure + 1e-9)
        ),
        "the density piled up: raise pressure or saturation, or lower speed": (
            0.2 * p.speed / (p.pressure * p.saturation + 1e-9)
        ),
    }
    return max(suspects, key=suspects.__getitem__)
