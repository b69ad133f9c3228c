"""How finely a step must be cut, when the field has blown up, and what is likely to blame."""

import math
from typing import NamedTuple

from flock.field.params import FieldParams

MOST_SUBSTEPS = 1_000_000
# The three-stage rule is stable up to these rates of decay and of oscillation, times dt.
_DECAY_LIMIT, _WAVE_LIMIT, _SAFETY = 2.5, 1.7, 0.95
_RUNAWAY = 20  # times the usual size of |m|


class Survey(NamedTuple):
    """Sums and extremes over all cells."""

    mass: float
    momentum_x: float
    momentum_y: float
    thinnest: float
    densest: float
    fastest: float  # |m|

    @classmethod
    def expected(cls, p: FieldParams) -> "Survey":
        """Of a uniform field, with no sums."""
        return cls(0, 0, 0, p.density, p.density, min(p.uniform_momentum, p.density))


def substeps(p: FieldParams, now: Survey) -> int:
    """The fewest equal time steps into which one unit of time can be cut and stay stable."""
    per_length = math.hypot(*(1 / side for side in p.spacing))
    excess = now.densest - p.critical_density
    # Within the step, |m| may grow to what the densest place can bear.
    bearable = math.sqrt(max(excess, 0) / p.saturation) if p.saturation else math.inf
    m = max(now.fastest, min(bearable, (now.fastest + p.noise) * math.exp(min(excess, 50))))
    diffusion = p.diffusion + p.bulk_diffusion + p.streamwise_diffusion * m * m
    reaction = max(abs(excess), p.critical_density - now.thinnest, 3 * p.saturation * m * m)
    carrying = m * (abs(p.advection) + abs(p.dilation) + 2 * abs(p.flow_pressure))
    spreading = 4 * diffusion * per_length**2
    waves = (carrying + math.sqrt(p.pressure * p.speed)) * per_length
    waves += math.sqrt(p.speed * m * per_length)  # as ρ feeds m, which moves ρ
    # Ripples two cells long decay fastest and stand still; those of four cells swing fastest.
    shortest = (spreading + reaction) / _DECAY_LIMIT
    swinging = math.hypot((spreading / 2 + reaction) / _DECAY_LIMIT, waves / _WAVE_LIMIT)
    needed = max(shortest, swinging) / _SAFETY
    return max(math.ceil(min(needed, 2 * MOST_SUBSTEPS)), 2)


def has_blown_up(p: FieldParams, now: Survey) -> bool:
    """The equations let ρ dip below 0. Once it is far below, nothing is left of a flock."""
    usual = max(p.density, abs(p.critical_density))
    fastest = _RUNAWAY * max(usual, 1, p.uniform_momentum if p.saturation else 0)
    return not all(map(math.isfinite, now)) or now.thinnest < -usual or now.fastest > fastest


def likely_cause(p: FieldParams, strongest_pull: float) -> str:
    """The setting that most likely made the field blow up, with what to do about it."""
    side = max(p.spacing)
    if not p.saturation:
        return "nothing stopped the momentum from growing: raise saturation above 0"
    carrying = abs(p.advection) + abs(p.dilation) + 2 * abs(p.flow_pressure)
    sharpness = carrying * max(p.uniform_momentum, 0.5) * side / (2 * p.diffusion + 1e-9)
    # Each is about 1 where it begins to do harm.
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
