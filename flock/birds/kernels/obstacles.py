"""What obstacles do to birds and predators: they push them away, and stop their moves.

The step calls `push_away` and `stop_moves` by address, so a flock with no obstacle needs neither.
"""

import math

import numpy as np

from flock.birds.kernels.layout import PREDATOR_IDS, ObstacleIndex, Surfaces
from flock.birds.kernels.move import BACKWARD, OPEN, PERIODIC, mirrored_into_walls
from flock.birds.kernels.obstacle_index import (
    ROW,
    ObstacleGrid,
    cell_at,
    grid_of,
    nearest_listed,
    offset_from,
)
from flock.birds.kernels.rules import Rules, code
from flock.birds.kernels.wall_rules import WallRules, wall_rules
from flock.compiled.columns import BirdColumns, Column
from flock.compiled.compiler import f32, inline, kernel, large_part, part
from flock.compiled.intrinsics import greater
from flock.compiled.pointers import pointers
from flock.compiled.vector import Vector, at, dot, each, like, put

BOUNCE = code("obstacle_contact", "bounce")
_MAX_CONTACTS = 8  # After so many in one step, as in a sharp corner, the rest of the move is lost.
_MAX_PIECES = 10_000  # So is the rest of a move that crosses more cells than this.
_GRAZING = 1e-12  # A move at a smaller angle to a surface, in radians, runs along it.


@large_part
def push_away(
    o: ObstacleIndex,
    near: Surfaces,
    r: WallRules,
    now: BirdColumns,
    old: BirdColumns,
    seen: Column,
    first: int,
    end: int,
) -> None:
    """Add the push from the nearest surface to the directions in `now`, except in a panic.

    Args:
        o: The obstacles.
        near: Arrays that receive each one's nearest surface, for `stop_moves`.
        r: The model's parameters.
        now, old: The birds or predators, with the directions being worked out, and as they were.
        seen: Each one's number of neighbours, which is 0 in a panic.
        first, end: Those to work on, as indices [first, end).
    """
    grid, fade = grid_of(o), f32(1.0 / r.obstacle_range if r.obstacle_range else 0.0)
    # The loops are kept apart, so that the first and last work on whole vectors of birds.
    for i in range(first, end):
        near.cell[i] = cell_at(grid, old.place.x[i], old.place.y[i])
    for i in range(first, end):
        cell, x, y = near.cell[i], old.place.x[i], old.place.y[i]
        start, stop = o.starts[cell], o.starts[cell + 1]
        segment = o.lists[start]
        if stop - start > 1:
            segment = nearest_listed(o, start, stop, x, y)
        off_x, off_y = offset_from(o.segments, segment, x, y)
        near.x[i], near.y[i], near.gap[i] = off_x, off_y, o.segments[ROW * segment + 5]
        is_pillar = o.segments[ROW * segment + 4] == 0.0
        near.strength[i] = r.pillar_strength if is_pillar else r.wall_strength
    for i in range(first, end):
        off_x, off_y, radius = near.x[i], near.y[i], near.gap[i]
        distance = np.sqrt(off_x * off_x + off_y * off_y)
        weight = near.strength[i] * greater(f32(1) - (distance - radius) * fade, f32(0)) / distance
        weight = weight if (distance > 0) & (seen[i] > 0) else f32(0)
        now.heading.x[i] += weight * off_x
        now.heading.y[i] += weight * off_y
        near.gap[i] = f32(0.99999) * distance - radius - f32(grid.skin)


@inline
def _disc_entry(x: float, y: float, ux: float, uy: float, radius: float) -> float:
    """Return how far (`x`, `y`) goes along the unit (`ux`, `uy`) to a disc of `radius` about 0."""
    ahead, aside = -(x * ux + y * uy), x * uy - y * ux
    if ahead <= 0.0 or abs(aside) >= radius:
        return math.inf
    return max(ahead - math.sqrt(radius * radius - aside * aside), 0.0)


@part
def _outward(segments: Column, segment: int, x: float, y: float) -> tuple[float, float]:
    """Do as `offset_from` does, but exactly at right angles to the side of however thin a wall."""
    row = ROW * segment
    dx, dy, inverse = segments[row + 2], segments[row + 3], segments[row + 4]
    from_x, from_y = x - segments[row], y - segments[row + 1]
    if not 0.0 < (from_x * dx + from_y * dy) * inverse < 1.0:
        return offset_from(segments, segment, x, y)
    aside = (from_x * dy - from_y * dx) * inverse
    return aside * dy, -aside * dx


@part
def _entry(
    segments: Column, segment: int, x: float, y: float, ux: float, uy: float, skin: float
) -> float:
    """Return how far (`x`, `y`) goes along the unit (`ux`, `uy`) until it meets one segment.

    That is the `segment` of `segments`, made thicker by `skin`. A miss gives infinity.
    """
    row = ROW * segment
    radius = segments[row + 5] + skin
    off_x, off_y = _outward(segments, segment, x, y)
    distance = math.sqrt(off_x * off_x + off_y * off_y)
    if off_x * ux + off_y * uy >= -_GRAZING * distance:
        return math.inf  # The shape is convex, so it is left behind.
    if distance <= radius:
        return 0.0
    x, y, dx, dy = x - segments[row], y - segments[row + 1], segments[row + 2], segments[row + 3]
    entry = min(_disc_entry(x, y, ux, uy, radius), _disc_entry(x - dx, y - dy, ux, uy, radius))
    per_length = math.sqrt(segments[row + 4])
    aside, drift = (x * dy - y * dx) * per_length, (ux * dy - uy * dx) * per_length
    if aside * drift < 0.0:
        to_side = max((abs(aside) - radius) / abs(drift), 0.0)
        share = ((x + to_side * ux) * dx + (y + to_side * uy) * dy) * segments[row + 4]
        entry = min(entry, to_side) if 0.0 <= share <= 1.0 else entry
    return entry


@inline
def _into_period(value: float, period: float) -> float:
    """Return `value` modulo `period`, up to rounding. A period of 0 leaves it as it is."""
    return value - period * math.floor(value / period) if period else value


@part
def _first_contact(
    o: ObstacleIndex, grid: ObstacleGrid, x: float, y: float, dx: float, dy: float
) -> tuple[float, float, float, float]:
    """Follow the move (`dx`, `dy`) from (`x`, `y`) through the index `o`, whose layout is `grid`.

    Returns:
        The share of the move that is free, the x and y of the outward unit normal where it then
        meets a surface, and a small angle by which to leave that surface. The normal is 0
        if it meets none.
    """
    total, side = math.sqrt(dx * dx + dy * dy), 1.0 / grid.scale
    if not total > 0.0:
        return 1.0, 0.0, 0.0, 0.0
    ux, uy = dx / total, dy / total
    for piece in range(_MAX_PIECES):
        done = piece * side
        if done >= total:
            return 1.0, 0.0, 0.0, 0.0
        here_x = _into_period(x + done * ux, grid.period_x)
        here_y = _into_period(y + done * uy, grid.period_y)
        cell, free, met = cell_at(grid, here_x, here_y), min(side, total - done), -1
        for place in range(o.starts[cell], o.starts[cell + 1]):
            entry = _entry(o.segments, o.lists[place], here_x, here_y, ux, uy, grid.skin)
            if entry <= free:
                free, met = entry, o.lists[place]
        if met >= 0:
            off_x, off_y = _outward(o.segments, met, here_x + free * ux, here_y + free * uy)
            scale = 1.0 / max(math.sqrt(off_x * off_x + off_y * off_y), 1e-300)
            share = min((done + free) / total, 1.0 - 1e-16)
            return share, off_x * scale, off_y * scale, grid.skin * scale
    return _MAX_PIECES * side / total, 0.0, 0.0, 0.0


@part
def _deflected(heading: Vector, normal: Vector, r: WallRules) -> Vector:
    """Return the unit `heading` after it has met a surface with that outward unit `normal`."""
    into = min(dot(heading, normal), 0.0)
    turned = heading - normal * (2.0 * into if r.obstacle_contact == BOUNCE else into)
    squared = dot(turned, turned)
    if squared < 1e-12:  # A bird that slides head on turns left.
        turned, squared = like(normal, normal.y, -normal.x, 0.0), 1.0
    # The last term keeps a heading along the surface from pointing into it once it is float32.
    return turned * (1.0 / math.sqrt(squared)) + normal * 2e-7


@part
def _fly(
    o: ObstacleIndex, r: WallRules, place: Vector, move: Vector, heading: Vector
) -> tuple[Vector, Vector]:
    """Return the position and the unit `heading` after a `move` from `place`, among obstacles `o`.

    All three are float64. The position is inside any walls, but is not wrapped round the box.
    """
    grid = grid_of(o)
    for _ in range(_MAX_CONTACTS):
        if r.boundary != PERIODIC and r.boundary != OPEN:
            # The straight way to the mirrored end stays inside, so it passes round no wall's end.
            end, heading = mirrored_into_walls(place + move, heading, r)
            move = end - place
        share, normal_x, normal_y, lift = _first_contact(o, grid, place.x, place.y, move.x, move.y)
        place, normal = place + move * share, like(place, normal_x, normal_y, 0.0)
        if normal_x == 0.0 and normal_y == 0.0:
            break
        move, heading = move * (1.0 - share), _deflected(heading, normal, r)
        move -= normal * (dot(move, normal) * (2.0 if r.obstacle_contact == BOUNCE else 1.0))
        # Without this, rounding would let a bird that slides for long creep into the wall.
        move += normal * (lift * math.sqrt(dot(move, move)))
    return place, heading


@large_part
def stop_moves(
    o: ObstacleIndex,
    r: WallRules,
    gaps: Column,
    speed_factors: Column,
    now: BirdColumns,
    old: BirdColumns,
    speed: float,
    first: int,
    end: int,
) -> None:
    """Redo the moves that come near an obstacle, so that none enters one.

    Args:
        o: The obstacles.
        r: The model's parameters.
        gaps: The birds' distances from surfaces, from `push_away`. Predators do not use these.
        speed_factors: Each bird's share of `speed`, if birds slow down.
        now: The birds or predators after their free moves, before the boundary is applied.
        old: The same before the step.
        speed: The length of a step at full speed.
        first, end: Those to work on, as indices [first, end).
    """
    are_birds = first < end and old.id[first] < PREDATOR_IDS
    flown = old if r.update == BACKWARD else now
    for i in range(first, end):
        if are_birds and gaps[i] > 1.0001 * speed:
            continue
        factor = speed_factors[i] if are_birds and r.speed_exponent > 0.0 else f32(1)
        move, heading = at(flown.heading, i) * (speed * factor), at(now.heading, i) * 1.0
        place, heading = _fly(o, r, at(old.place, i), move, heading)
        put(now.place, i, place)
        put(now.heading, i, each(f32, heading))


@kernel
def slide_points(index: ObstacleIndex, r: Rules, places: Vector, moves: Vector) -> None:
    """Advance `places` by `moves`, in place, as birds under `r` would move among obstacles.

    Both hold an array for each axis, and `index` is the obstacles' index.
    """
    for i in range(len(places.x)):
        place = at(places, i)
        ahead = like(place, 1.0, 0.0, 0.0)
        put(places, i, _fly(pointers(index), wall_rules(r), place, at(moves, i), ahead)[0])


@kernel
def measure_points(index: ObstacleIndex, x: Column, y: Column, results: Column) -> None:
    """Find the nearest surface in `index` to each point (`x`, `y`), which is inside any box.

    Its row of `results` gets the distance, which is negative inside an obstacle and at most the
    index's reach, and then the x and y of the outward unit normal.
    """
    o, grid = pointers(index), grid_of(index)
    for i in range(len(x)):
        cell = cell_at(grid, x[i], y[i])
        segment = nearest_listed(o, o.starts[cell], o.starts[cell + 1], x[i], y[i])
        off_x, off_y = offset_from(o.segments, segment, x[i], y[i])
        distance = math.sqrt(off_x * off_x + off_y * off_y)
        scale = 1.0 / distance if distance > 0.0 else 0.0
        results[i, 0] = min(distance - o.segments[ROW * segment + 5], grid.reach)
        results[i, 1], results[i, 2] = off_x * scale, off_y * scale


@kernel
def find_blocked(index: ObstacleIndex, lines: Column, blocked: Column) -> None:
    """Set `blocked` for each row (x0, y0, x1, y1) of `lines` that meets an obstacle in `index`."""
    for i in range(len(lines)):
        x, y = lines[i, 0], lines[i, 1]
        dx, dy = lines[i, 2] - x, lines[i, 3] - y
        blocked[i] = _first_contact(pointers(index), grid_of(index), x, y, dx, dy)[0] < 1.0
