"""Predators aim from the old state, then take the birds' noise, move and boundary."""

import math

from flock.kernels.compiler import i64, part
from flock.kernels.flight import move
from flock.kernels.layout import BirdColumns, MarkerColumns, Work
from flock.kernels.rules import Rules, code
from flock.kernels.steering import align, closest_image, limit_turn, turn_by_noise

NEAREST = code("predator_hunt", "nearest")


@part
def _aim(birds: BirdColumns, r: Rules, x: float, y: float) -> tuple[float, float]:
    """The offset to the closest bird, or the mean offset of the birds in sight."""
    aim_x = aim_y = 0.0
    closest, in_sight = math.inf, 0
    for i in range(r.n):
        dx, dy = (
            closest_image(birds.x[i] - x, r.period_x),
            closest_image(birds.y[i] - y, r.period_y),
        )
        squared = dx * dx + dy * dy
        if r.predator_hunt == NEAREST:
            if squared < closest:
                closest, aim_x, aim_y = squared, dx, dy
        elif squared <= r.predator_sight * r.predator_sight:
            aim_x, aim_y, in_sight = aim_x + dx, aim_y + dy, in_sight + 1
    return aim_x / max(in_sight, 1), aim_y / max(in_sight, 1)


@part
def _copy(source: BirdColumns, target: BirdColumns, i: int) -> None:
    target.x[i], target.y[i] = source.x[i], source.y[i]
    target.ux[i], target.uy[i] = source.ux[i], source.uy[i]


@part
def hunt(w: Work, m: MarkerColumns, r: Rules, key: int) -> None:
    """Move the predators that no one holds. The birds then flee from `old_predators`."""
    now, old, first = m.predators, m.old_predators, i64(0)
    for i in range(r.predators):
        _copy(now, old, i)
        now.ux[i], now.uy[i] = _aim(w.old, r, old.x[i], old.y[i])
    align(now, old, m.seen, r, key, first, r.predators)
    if r.max_turn_degrees < 180.0:
        limit_turn(now, old, r, first, r.predators)
    turn_by_noise(now, old, r, key, first, r.predators)
    move(w, now, old, r, r.predator_speed * r.speed, first, r.predators)
    for i in range(r.predators):
        if m.held[i]:
            _copy(old, now, i)
