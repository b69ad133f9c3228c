"""Predators aim from the old state, then take the birds' noise, move and boundary."""

import math

from flock.birds.kernels.layout import MarkerColumns, Work
from flock.birds.kernels.move import move
from flock.birds.kernels.rules import Rules
from flock.birds.kernels.scan import aim_of
from flock.birds.kernels.steering import align, limit_turn, turn_by_noise
from flock.compiled.columns import BirdColumns
from flock.compiled.compiler import i64, part
from flock.compiled.vector import Vector, at, dot, put


@part
def _copy(source: BirdColumns, target: BirdColumns, i: int) -> None:
    put(target.place, i, at(source.place, i))
    put(target.heading, i, at(source.heading, i))


@part
def _without_unit(aim: Vector, r: Rules) -> Vector:
    """An offset at a length near 1, or zero if it is negligible. Powers of 2 round nothing."""
    squared = dot(aim, aim)
    exponent = math.frexp(math.sqrt(squared))[1]
    return aim * (math.ldexp(1.0, -exponent) if squared >= r.least_to_marker else 0.0)


@part
def hunt(w: Work, m: MarkerColumns, r: Rules, key: int) -> None:
    """Move the predators that no one holds. The birds then flee from `old_predators`."""
    now, old, first = m.predators, m.old_predators, i64(0)
    for i in range(r.predators):
        _copy(now, old, i)
        put(now.heading, i, _without_unit(aim_of(m, r, i), r))
    align(now, old, m.seen, r, key, first, r.predators)
    if r.max_turn_degrees < 180.0:
        limit_turn(now.heading, old.heading, r, first, r.predators)
    turn_by_noise(now.heading, old.id, r, key, first, r.predators)
    move(w, now, old, r, r.predator_speed * r.speed, first, r.predators)
    for i in range(r.predators):
        if m.held[i]:
            _copy(old, now, i)
