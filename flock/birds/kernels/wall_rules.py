"""The few parameters that the step passes on to obstacles and a round tank."""

from typing import NamedTuple

from flock.birds.kernels.rules import Rules
from flock.compiled.compiler import inline
from flock.compiled.vector import Vector


class WallRules(NamedTuple):
    """The `Rules` that obstacles and a round tank need.

    A call by address copies every field of its arguments, which would slow a small flock's step.
    """

    boundary: int
    size: Vector
    update: int
    speed_exponent: float
    obstacle_contact: int
    obstacle_range: float
    wall_strength: float
    pillar_strength: float


@inline
def wall_rules(r: Rules) -> WallRules:
    """Return the part of `r` that obstacles and a round tank need."""
    strength = r.obstacle_strength if r.obstacle_range else 0.0
    return WallRules(
        r.boundary, r.size, r.update, r.speed_exponent, r.obstacle_contact, r.obstacle_range,
        strength, strength * r.pillar_factor,
    )  # fmt: skip
