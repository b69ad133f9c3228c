"""Turns requests about markers and obstacles into edits. A request has an id, and an edit a row."""

import itertools

import numpy as np

from flock.core import edits
from flock.core.edit import FlockEdit
from flock.core.markers import MARKER_KINDS, MarkerPosition
from flock.core.obstacles import Obstacle
from flock.core.snapshot import Snapshot
from flock.core.space import Space

from ...work.changes import Name, Placed
from .messages import Drag, Draw, Drop, Erase, Place, PlacingRequest


def confined(place: Place, space: Space) -> Place:
    """Return a clicked `place` as a point within `space`.

    The box may have shrunk since the click, or lost or gained a dimension.
    """
    return tuple(space.confine(np.array((*place, space.middle[-1])[: space.dimensions])).tolist())


def edit_for(request: PlacingRequest, flock: Snapshot) -> FlockEdit | None:
    """Return the edit of `flock` that `request` asks for, or None if what it names has gone."""
    if isinstance(request, Draw) or request.kind == "obstacle":
        return _obstacle_edit(request, flock)
    kind, ids = request.kind, flock.markers[request.kind].ids
    if isinstance(request, Drop):
        position = MarkerPosition.at(confined(request.place, flock.space), request.heading)
        return None if request.id in ids else edits.AddMarker(kind, position, request.id)
    if request.id not in ids:
        return None
    if isinstance(request, Erase):
        return edits.RemoveMarker(kind, ids.index(request.id))
    x, y, *z = confined(request.place, flock.space)
    held = request.holding and MARKER_KINDS[kind].flies
    return edits.MoveMarker(kind, ids.index(request.id), x, y, held, *z)


def name_in(request: PlacingRequest) -> Name:
    """Return the kind and id of the thing that `request` is about."""
    if isinstance(request, Draw):
        return "obstacle", request.obstacle.id
    return request.kind, request.id


def edit_back_to(placed: Placed, flock: Snapshot) -> FlockEdit | None:
    """Return the edit that puts a thing of `flock` as it was once `placed`, or None if none can."""
    thing, is_there = placed.within(flock.space), Placed.in_flock(flock, placed.name).thing
    request: PlacingRequest = Erase(*placed.name)
    match thing:
        case edits.MoveBird(to=place):
            return thing if is_there and len(place) == flock.space.dimensions else None
        case Obstacle():
            request = Drag(*placed.name, thing.points[0], False) if is_there else Draw(thing)
        case edits.AddMarker(position=position):
            place = tuple(position.within(flock.space))
            request = Drop(*placed.name, place, position.heading)
            request = Drag(*placed.name, place, holding=False) if is_there else request
    return edit_for(request, flock) if thing or is_there else None


def _obstacle_edit(request: PlacingRequest, flock: Snapshot) -> edits.ObstacleEdit | None:
    ids = [obstacle.id for obstacle in flock.obstacles]
    match request:
        case Draw(new) if new.id in ids:
            pairs = zip(
                flock.obstacles[index := ids.index(new.id)].points, new.points[:-1], strict=False
            )
            keep = sum(1 for _ in itertools.takewhile(lambda pair: pair[0] == pair[1], pairs))
            return edits.RedrawObstacle(index, keep, new.points[keep:])
        case Draw(new):
            return edits.AddObstacles((new,))
        case Drag(id=wanted, place=place) if wanted in ids:
            return edits.MoveObstacle(ids.index(wanted), place[0], place[1])
        case Erase(id=wanted) if wanted in ids:
            return edits.RemoveObstacle(ids.index(wanted))
    return None
