"""From a pixel to a place among the birds."""

import numpy as np
from pygame import Rect

from flock.core.model import element_count
from flock.core.space import MAX_LENGTH
from flock.core.vectors import Array

from ..drawing.camera import Camera, camera_for
from ..drawing.canvas import Point
from ..playback.frame import Frame
from ..playback.presentation import presentation_of
from .flock_thread.messages import Place

_DEPTH_BIRDS = 25  # whose median depth a click takes


def _kept_inside(frame: Frame, place: Array) -> Place:
    place = place + frame.origin
    if not frame.params.space.is_open:
        place = np.clip(place, 0, np.nextafter(frame.params.size, 0))
    return tuple(np.clip(place, -MAX_LENGTH, MAX_LENGTH).tolist())


def depth_under(frame: Frame, rect: Rect, point: Point, marker: Array | None = None) -> float:
    """The depth of a marker, or else of the birds under a pixel, as a share of the focus's."""
    camera = camera_for(frame, rect)
    if isinstance(camera, Camera):
        return 1.0
    if marker is not None:
        return float(camera.depth_of(marker)) / camera.distance
    places_near = presentation_of(frame.model).places_near
    _, depths = places_near(frame, camera, np.array(point), _DEPTH_BIRDS)
    # One bird's own depth: between two flocks, a mean would find empty air.
    return float(np.sort(depths)[len(depths) // 2]) / camera.distance if len(depths) else 1.0


def place_at(frame: Frame, rect: Rect, point: Point, depth: float) -> Place:
    """The place that shows at a pixel, kept inside the box. `depth` is from `depth_under`."""
    camera = camera_for(frame, rect)
    if isinstance(camera, Camera):
        return _kept_inside(frame, camera.to_plane(point))
    return _kept_inside(frame, camera.at_depth(np.array(point), depth * camera.distance))


def place_of_bird(frame: Frame, rect: Rect, point: Point) -> Place:
    """Where to look for the bird that was clicked: in space, the foremost under the pointer."""
    camera = camera_for(frame, rect)
    if not isinstance(camera, Camera):
        places_near, count = presentation_of(frame.model).places_near, element_count(frame.params)
        places, depths = places_near(frame, camera, np.array(point), 1 + count // 5000)
        if len(places):
            return _kept_inside(frame, places[depths.argmin()] + (1 - frame.glide) * frame.drift)
    return place_at(frame, rect, point, 1.0)
