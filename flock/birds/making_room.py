"""Moves birds and predators out of the way of obstacles that are placed or dragged."""

import math
from dataclasses import replace

import numpy as np
from numpy.typing import NDArray

from flock.birds.index_building import obstacle_index
from flock.birds.kernels.layout import ObstacleIndex
from flock.birds.kernels.obstacles import measure_points, slide_points
from flock.birds.kernels.rules import rules_for
from flock.birds.params import Params
from flock.compiled.vector import vector_of
from flock.core.edits import (
    AddObstacles,
    MoveObstacle,
    ObstacleEdit,
    RedrawObstacle,
    RemoveObstacle,
)
from flock.core.obstacles import Obstacle, Obstacles
from flock.core.vectors import Array, from_angles, length
from flock.errors import InputError

_DIRECTIONS = from_angles(np.arange(48) * math.tau / 48)
_RING_GROWTH = 1.15
_MAX_SEARCHING = 20_000  # No more points than this look round for a free place at once.


def _index(obstacles: Obstacles, params: Params, points: int) -> ObstacleIndex:
    """Return an index of `obstacles` under `params` that finds what covers that many `points`."""
    reach = min(each.radius for each in obstacles)
    return obstacle_index(
        obstacles, params.space, reach, 1 << min(points // 8, 1 << 16).bit_length()
    )


def surfaces_at(points: Array, obstacles: Obstacles, params: Params) -> Array:
    """Return a row for each of `points` (n, d): its distance from a surface, and the normal (x, y).

    The distance is from the nearest of `obstacles`, in the space of `params`. It is negative inside
    one, and exact only there and nearby.
    """
    results = np.empty((len(points), 3))
    x, y = np.array(points[:, :2].T, order="C")
    measure_points(_index(obstacles, params, len(points)), x, y, results)
    return results


def _slid(points: Array, moves: Array, obstacles: Obstacles, params: Params) -> Array:
    """Return `points` after horizontal `moves` (n, 2), sliding along `obstacles` under `params`.

    They are not wrapped round a periodic box.
    """
    places, steps = np.array(points.T, order="C"), np.zeros(points.T.shape)
    steps[:2] = moves.T
    if not obstacles:
        return (places + steps).T
    rules = rules_for(replace(params, obstacle_contact="slide"), 0, 0)
    slide_points(_index(obstacles, params, len(points)), rules, vector_of(places), vector_of(steps))
    return places.T


def _tried(
    points: Array, moves: Array, obstacles: Obstacles, barriers: Obstacles, params: Params
) -> tuple[Array, NDArray[np.bool_]]:
    """Try horizontal `moves` (n, 2) for `points` (n, d), under `params` and stopped by `barriers`.

    Returns:
        Where they end, shape (n, d), and a mask (n,) of those that are free of `obstacles` there.
    """
    space = params.space
    wanted = space.clamp(points + np.pad(moves, ((0, 0), (0, params.dimensions - 2))))
    ends = _slid(points, (wanted - points)[:, :2], barriers, params)
    return ends, surfaces_at(space.confine(ends), obstacles, params)[:, 0] >= 0


def _searched(
    points: Array, depths: Array, obstacles: Obstacles, barriers: Obstacles, params: Params
) -> Array:
    """Return the first free place on growing rings about each of `points`, or NaN if there is none.

    The points lie at `depths` inside `obstacles`, and may not cross `barriers`, under `params`.
    """
    found, radii = np.full(points.shape, math.nan), np.maximum(depths, 1e-3 * obstacles[0].radius)
    rows, count = np.arange(len(points)), len(_DIRECTIONS)
    limit = math.inf if params.space.is_open and not barriers else 2 * sum(params.size)
    while len(rows := rows[radii[rows] < limit]):
        radii *= _RING_GROWTH
        moves = (radii[rows, None, None] * _DIRECTIONS).reshape(-1, 2)
        ends, free = _tried(np.repeat(points[rows], count, 0), moves, obstacles, barriers, params)
        ends, free = ends.reshape(len(rows), count, -1), free.reshape(-1, count)
        nearest = np.where(free, length(ends - points[rows, None]), math.inf).argmin(axis=1)
        done = free.any(axis=1)
        found[rows[done]], rows = ends[done, nearest[done]], rows[~done]
    return found


def uncovered(points: Array, new: Obstacles, others: Obstacles, params: Params) -> Array:
    """Move each point that is inside an obstacle to the nearest free place.

    Args:
        points: The positions, shape (n, d), inside any box.
        new: The obstacles that may cover some of them.
        others: The other obstacles. A point crosses one of these only if it has no other way out.
        params: The flock's parameters.

    Returns:
        The new positions, which are not wrapped round a periodic box, or `points` if none moves.

    Raises:
        InputError: If no free place can be found.
    """
    surfaces = surfaces_at(points, new, params)
    if not len(rows := np.flatnonzero(surfaces[:, 0] < 0)):
        return points
    obstacles, points, depths = new + others, np.array(points), -surfaces[rows, 0]
    margin = 1e-7 * new[0].radius + 1e-12 * np.abs(points[rows]).max(axis=1)
    moves = surfaces[rows, 1:] * (depths + margin)[:, None]
    ends, free = _tried(points[rows], moves, obstacles, others, params)
    points[rows[free]], rows, depths = ends[free], rows[~free], depths[~free]
    for first in range(0, len(rows), _MAX_SEARCHING):
        batch = rows[first : first + _MAX_SEARCHING]
        start, depth = points[batch], depths[first : first + _MAX_SEARCHING]
        found = _searched(start, depth, obstacles, others, params)
        if others and (lost := np.isnan(found[:, 0])).any():
            found[lost] = _searched(start[lost], depth[lost], obstacles, (), params)
        if (lost := np.isnan(found[:, 0])).all():
            raise InputError("the obstacles would leave the birds no room")
        found[lost] = found[~lost][0]
        points[batch] = found
    return points


def _pushed(
    points: Array, before: Obstacle, after: Obstacle, others: Obstacles, params: Params
) -> Array:
    """Return `points` (n, d) once an obstacle has slid from `before` to `after`, pushing them.

    So a pen carries its birds along. `others`, `params` and the result are as for `uncovered`.
    """
    shift, space = np.subtract(after.points[0], before.points[0]), params.space
    # Seen from the obstacle, it is the birds that move, and the walls of the box are elsewhere.
    unwalled = params if space.wraps else replace(params, boundary="open")
    seen = _slid(points, np.broadcast_to(-shift, (len(points), 2)), (before,), unwalled)
    pushes = (seen - points)[:, :2] + shift
    scale = np.abs(shift).max() + np.abs(points).max(initial=0)
    rows = np.flatnonzero(np.abs(pushes).max(axis=1) > 1e-14 * scale)
    points = np.array(points)
    points[rows] = _tried(points[rows], pushes[rows], (after,), others, params)[0]
    inside = space.confine(points)
    return points + (uncovered(inside, (after,), others, params) - inside)


def making_room(
    points: Array, edit: ObstacleEdit, before: Obstacles, after: Obstacles, params: Params
) -> Array:
    """Return `points` (n, d) once `edit` has changed the obstacles `before` into those `after`.

    `params` and the result are as for `uncovered`.
    """
    if isinstance(edit, RemoveObstacle):
        return points
    if isinstance(edit, AddObstacles):
        return uncovered(points, edit.obstacles, before, params)
    assert isinstance(edit, MoveObstacle | RedrawObstacle)
    changed, others = after[edit.index], after[: edit.index] + after[edit.index + 1 :]
    if isinstance(edit, MoveObstacle):
        return _pushed(points, before[edit.index], changed, others, params)
    return uncovered(points, (changed,), others, params)
