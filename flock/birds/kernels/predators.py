"""The predators' step: they aim at the birds, and then turn and move as birds do."""

import math

from flock.birds.kernels.layout import MarkerColumns, Work
from flock.birds.kernels.move import move
from flock.birds.kernels.rules import Rules
from flock.birds.kernels.scan import aim_of
from flock.birds.kernels.steering import align, limit_turn, normalise, turn_by_noise
from flock.birds.kernels.wall_rules import wall_rules
from flock.compiled.columns import BirdColumns
from flock.compiled.compiler import i64, part
from flock.compiled.pointers import call
from flock.compiled.vector import Vector, at, dot, put


@part
def _copy(source: BirdColumns, target: BirdColumns, i: int) -> None:
    put(target.place, i, at(source.place, i))
    put(target.heading, i, at(source.heading, i))


@part
def _rescaled(aim: Vector, r: Rules) -> Vector:
    """Return the offset `aim` scaled to a length near 1, or zero if it is negligible.

    The factor is a power of 2, so the scaling adds no rounding error.
    """
    squared = dot(aim, aim)
    exponent = math.frexp(math.sqrt(squared))[1]
    return aim * (math.ldexp(1.0, -exponent) if squared >= r.min_marker_sq else 0.0)


@part
def move_predators(w: Work, m: MarkerColumns, r: Rules, key: int) -> None:
    """Move the predators by one step, except those that the user holds still.

    Their earlier state is kept in `m.old_predators`, from which the birds flee in this step.

    Args:
        w: The arrays that all threads share.
        m: The predators and attractors, after `scan` has found what each predator sees.
        r: The model's parameters.
        key: The step's random key, from `step_key`.
    """
    now, old, first = m.predators, m.old_predators, i64(0)
    for i in range(r.predators):
        _copy(now, old, i)
        put(now.heading, i, _rescaled(aim_of(m, r, i), r))
    align(now, old, m.seen, r, key, first, r.predators)
    if r.push_away:
        call(r.push_away, w.obstacles, m.near, wall_rules(r), now, old, m.calm, first, r.predators)
        normalise(now.heading, old.heading, first, r.predators)
    if r.max_turn_degrees < 180.0:
        limit_turn(now.heading, old.heading, r, first, r.predators)
    turn_by_noise(now.heading, old.id, r, key, first, r.predators)
    move(w, now, old, r, r.predator_speed * r.speed, first, r.predators)
    for i in range(r.predators):
        if m.held[i]:
            _copy(old, now, i)
