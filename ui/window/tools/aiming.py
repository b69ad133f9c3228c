"""Converts a pixel of the window to a position in the flock's box."""

import numpy as np
from pygame import Rect

from flock.core.model import element_count
from flock.core.space import MAX_LENGTH
from flock.core.vectors import Array

from ...drawing.camera import Camera, camera_for
from ...drawing.canvas import Point
from ...playback.frame import Frame
from ...playback.presentation import presentation_of
from ..flock_thread.messages import Place

_DEPTH_BIRDS = 25  # A click takes the median depth of this many birds.


def _confined(frame: Frame, place: Array) -> Place:
    """Return the absolute position `frame.origin + place`, clamped to the box.

    `place` has shape (d,), in the flock's units. `frame.origin` is the point from which drawn
    positions are measured, and with an open boundary it follows the flock. A position outside a box
    is clamped to just inside it, and is never wrapped, even if the box is periodic. With no box,
    each coordinate is only clamped to ±`MAX_LENGTH`.
    """
    place = place + frame.origin
    if not frame.params.space.is_open:
        place = np.clip(place, 0, np.nextafter(frame.params.size, 0))
        place = frame.params.space.clamp(place)
    return tuple(np.clip(place, -MAX_LENGTH, MAX_LENGTH).tolist())


def depth_under(frame: Frame, rect: Rect, point: Point, marker: Array | None = None) -> float:
    """Return the depth in 3D at which a click or a drag should act.

    Args:
        frame: The frame that is shown.
        rect: Where the flock is drawn, in pixels.
        point: The pixel under the pointer.
        marker: The position (3,) of a predator or attractor, relative to the frame's origin.

    Returns:
        The depth of `marker`, or else the median depth of the birds near `point`, divided by the
        camera's distance from its focus. It is 1 in 2D, and if there are no birds.
    """
    camera = camera_for(frame, rect)
    if isinstance(camera, Camera):
        return 1.0
    if marker is not None:
        return float(camera.depth_of(marker)) / camera.distance
    places_near = presentation_of(frame.model).places_near
    _, depths = places_near(frame, camera, np.array(point), _DEPTH_BIRDS)
    # The median is one bird's own depth. Between two flocks, a mean would find empty air.
    return float(np.sort(depths)[len(depths) // 2]) / camera.distance if len(depths) else 1.0


def position_at(frame: Frame, rect: Rect, point: Point, depth: float) -> Place:
    """Return the position that shows at a pixel, kept inside the box.

    Args:
        frame: The frame that is shown.
        rect: Where the flock is drawn, in pixels.
        point: The pixel.
        depth: The relative depth, from `depth_under`. It is ignored in 2D.
    """
    camera = camera_for(frame, rect)
    if isinstance(camera, Camera):
        return _confined(frame, camera.to_plane(point))
    return _confined(frame, camera.at_depth(np.array(point), depth * camera.distance))


def position_of_bird(frame: Frame, rect: Rect, point: Point) -> Place:
    """Return the position at which to look for the bird that was clicked.

    `frame` is drawn in `rect`, and `point` is the pixel clicked. In 3D the result is the position
    of the foremost bird near that pixel.
    """
    camera = camera_for(frame, rect)
    if not isinstance(camera, Camera):
        places_near, count = presentation_of(frame.model).places_near, element_count(frame.params)
        places, depths = places_near(frame, camera, np.array(point), 1 + count // 5000)
        if len(places):
            return _confined(frame, places[depths.argmin()] + (1 - frame.glide) * frame.drift)
    return position_at(frame, rect, point, 1.0)
