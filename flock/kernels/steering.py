"""Steps 2 to 4: align, steer and add noise. Each is one plain loop over birds [first, end).

The direction being worked out lives in `now.ux` and `now.uy`; `old` is the state before the step.
"""

import math

import numpy as np

from flock.kernels.compiler import f32, inline, part
from flock.kernels.hull import corner_force
from flock.kernels.layout import BirdColumns, Column, MarkerColumns, Record, Work
from flock.kernels.noise import direction, normal, power_of_share, uniform
from flock.kernels.rules import Rules, code

GAUSSIAN, UNIFORM, VECTORIAL = (code("noise_kind", k) for k in ("gaussian", "uniform", "vectorial"))
PANIC, BLEND = code("predator_flee", "panic"), code("predator_flee", "blend")
VANISHES = 1e-12  # the square of the length below which a direction is no direction


@inline
def closest_image(offset: float, period: float) -> float:
    """The shortest way between two points of a box; a period of 0 changes nothing."""
    return offset - math.copysign(period, offset) if abs(offset) > 0.5 * period else offset


@inline
def _unit_or(x: float, y: float, else_x: float, else_y: float) -> tuple[float, float]:
    if x * x + y * y < f32(VANISHES):
        x, y = else_x, else_y
    scale = f32(1) / np.sqrt(x * x + y * y)
    return x * scale, y * scale


@inline
def _toward(old: BirdColumns, i: int, r: Rules, x: float, y: float) -> tuple[float, float, float]:
    """The unit vector from bird i to a point (zero on top of it), and the squared distance."""
    dx, dy = closest_image(x - old.x[i], r.period_x), closest_image(y - old.y[i], r.period_y)
    squared = dx * dx + dy * dy
    scale = f32(1) / np.sqrt(f32(squared)) if squared >= VANISHES else f32(0)
    return f32(dx) * scale, f32(dy) * scale, squared


@part
def set_pace(w: Work, r: Rules, first: int, end: int) -> None:
    """Birds slow down where their neighbours disagree. Call this while `now` holds the sums."""
    exponent = f32(0.5 * r.speed_exponent)
    for i in range(first, end):
        x, y, count = w.now.ux[i], w.now.uy[i], w.seen[i]
        w.pace[i] = power_of_share((x * x + y * y) / (count * count), exponent)


@part
def panic(
    now: BirdColumns,
    old: BirdColumns,
    seen: Column,
    m: MarkerColumns,
    r: Rules,
    first: int,
    end: int,
) -> None:
    """Birds near a predator forget their neighbours, and sum the ways away from predators."""
    for predator in range(r.predators if r.predator_flee == PANIC else 0):
        x, y = m.old_predators.x[predator], m.old_predators.y[predator]
        for i in range(first, end):
            to_x, to_y, squared = _toward(old, i, r, x, y)
            scared, calm = squared <= r.flee_radius * r.flee_radius, seen[i] > 0
            ux, uy = now.ux[i], now.uy[i]
            now.ux[i] = ((f32(0) if calm else ux) - to_x) if scared else ux
            now.uy[i] = ((f32(0) if calm else uy) - to_y) if scared else uy
            seen[i] = f32(0) if scared else seen[i]


@part
def normalise(now: BirdColumns, old: BirdColumns, first: int, end: int) -> None:
    """Make each direction a unit vector; where it vanishes, the bird keeps its heading."""
    for i in range(first, end):
        now.ux[i], now.uy[i] = _unit_or(now.ux[i], now.uy[i], old.ux[i], old.uy[i])


@part
def align(
    now: BirdColumns, old: BirdColumns, seen: Column, r: Rules, key: int, first: int, end: int
) -> None:
    """From sums to unit vectors, with vectorial noise. Who saw no one counts as one bird."""
    if r.noise_kind == VECTORIAL:
        noise = f32(r.noise)
        for i in range(first, end):
            x, y, count = now.ux[i], now.uy[i], seen[i]
            unit_x, unit_y = _unit_or(x, y, old.ux[i], old.uy[i])
            if count == 0:
                x, y, count = unit_x, unit_y, f32(1)
            error_x, error_y = direction(uniform(key, old.id[i], 0))
            now.ux[i], now.uy[i] = x + noise * count * error_x, y + noise * count * error_y
    normalise(now, old, first, end)


@part
def _pull(
    w: Work, r: Rules, x: float, y: float, strength: float, reach: float, first: int, end: int
) -> None:
    for i in range(first, end):
        to_x, to_y, squared = _toward(w.old, i, r, x, y)
        weight = f32(strength) if (squared <= reach * reach) & (w.seen[i] > 0) else f32(0)
        w.now.ux[i] += weight * to_x
        w.now.uy[i] += weight * to_y


@part
def steer(w: Work, m: MarkerColumns, r: Rules, grid: Record, first: int, end: int) -> None:
    """Add every pull, for birds that do not panic."""
    feared = r.predators if r.predator_flee == BLEND else 0
    corners = grid.corners if r.hull_force and grid.corners >= 3 else 0
    for index in range(r.attractors):
        x, y = m.attractors[2 * index], m.attractors[2 * index + 1]
        _pull(w, r, x, y, r.attractor_strength, r.attractor_range, first, end)
    for index in range(feared):
        x, y = m.old_predators.x[index], m.old_predators.y[index]
        _pull(w, r, x, y, -r.flee_strength, r.flee_radius, first, end)
    if grid.all_cohere:
        _pull(w, r, grid.centre_x, grid.centre_y, r.cohesion_strength, math.inf, first, end)
    if grid.pair_reach:
        for i in range(first, end):
            calm = f32(1) if w.seen[i] > 0 else f32(0)
            w.now.ux[i] += calm * w.pull_x[i]
            w.now.uy[i] += calm * w.pull_y[i]
    for corner in range(corners):
        i = w.hull[corner]
        if first <= i < end and w.seen[i] > 0:
            x, y = corner_force(w.old, w.hull, grid, r.hull_force, corner)
            x, y = w.now.ux[i] + r.hull_strength * x, w.now.uy[i] + r.hull_strength * y
            # Only the direction matters, and the force of a tiny hull could overflow float32.
            scale = 1.0 / max(1.0, abs(x) + abs(y))
            w.now.ux[i], w.now.uy[i] = x * scale, y * scale
    if r.attractors or feared or corners or grid.all_cohere or grid.pair_reach:
        normalise(w.now, w.old, first, end)


@part
def limit_turn(now: BirdColumns, old: BirdColumns, r: Rules, first: int, end: int) -> None:
    """Where the new direction is too far from the old heading, turn that by just the limit."""
    limit = math.radians(r.max_turn_degrees)
    cosine, sine = f32(math.cos(limit)), f32(math.sin(limit))
    for i in range(first, end):
        x, y, wish_x, wish_y = old.ux[i], old.uy[i], now.ux[i], now.uy[i]
        ahead, left = x * wish_x + y * wish_y, x * wish_y - y * wish_x
        # The sine of (angle - limit). Comparing cosines would lose a small limit in float32.
        too_far = (abs(left) * cosine - ahead * sine > 0) | (ahead < cosine - f32(1e-3))
        side = sine if left >= 0 else -sine
        now.ux[i] = cosine * x - side * y if too_far else wish_x
        now.uy[i] = side * x + cosine * y if too_far else wish_y
    normalise(now, old, first, end)


@inline
def _rotate(now: BirdColumns, i: int, turns: float) -> None:
    cosine, sine = direction(turns)
    x, y = now.ux[i], now.uy[i]
    now.ux[i], now.uy[i] = cosine * x - sine * y, sine * x + cosine * y


@part
def turn_by_noise(
    now: BirdColumns, old: BirdColumns, r: Rules, key: int, first: int, end: int
) -> None:
    """Turn by the angular noise, and leaders by their turn."""
    if r.noise_kind == GAUSSIAN:
        for i in range(first, end):
            _rotate(now, i, normal(key, old.id[i]) * f32(r.noise / math.tau))
    elif r.noise_kind == UNIFORM:
        for i in range(first, end):
            _rotate(now, i, (uniform(key, old.id[i], 0) - f32(0.5)) * f32(r.noise))
    if r.leaders:
        for i in range(first, end):
            _rotate(now, i, f32(r.leader_turn / math.tau) if old.id[i] < r.leaders else f32(0))
