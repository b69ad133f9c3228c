"""The Wall tool's geometry: the line that a drag draws, and the obstacle under the pointer."""

import math

import numpy as np
from pygame import Rect

from flock.core.obstacles import Obstacle, Points, all_segments, gaps_to_line, segments_near_box
from flock.core.vectors import Array, length

from ...drawing.camera import Camera, camera_for
from ...drawing.canvas import Point
from ...drawing.perspective import obstacle_heights, within_heights
from ...playback.frame import Frame
from .aiming import depth_under, position_at

# These are in layout units on the screen.
_PILLAR_RADIUS, _WALL_RADIUS, _SPACING, _CLICK_SLACK, _GRAB_SLACK = 11, 6, 14, 7, 4
_MIN_SLOPE = 0.15  # A line of sight that is flatter than this finds no steady point on a level.


def _smoothed(points: list[Point]) -> Points:
    """Return the line through `points` with each corner cut off, as in Chaikin's method."""
    line = np.array(points)
    if len(line) > 2:
        cuts = np.stack([3 * line[:-1] + line[1:], line[:-1] + 3 * line[1:]], axis=1) / 4
        line = np.vstack([line[0], cuts.reshape(-1, 2)[1:-1], line[-1]])
    return tuple(map(tuple, line.tolist()))


class Level:
    """The horizontal plane in which a drag from the pixel `point` acts, with `frame` in `rect`."""

    def __init__(self, frame: Frame, rect: Rect, point: Point) -> None:
        self._depth = depth_under(frame, rect, point)
        self._height = position_at(frame, rect, point, self._depth)[-1] - frame.origin[-1]

    def place_at(self, frame: Frame, rect: Rect, point: Point) -> Point:
        """Return the flock's (x, y) at the pixel `point`, where `frame` is now drawn in `rect`."""
        camera, depth = camera_for(frame, rect), self._depth
        if not isinstance(camera, Camera) and abs(camera.axes[2, 2]) > _MIN_SLOPE:
            rise = camera.at_depth(np.array(point), camera.distance)[2] - camera.eye[2]
            depth = (self._height - camera.eye[2]) / rise if rise else math.inf
            depth = min(depth, 3.0) if depth > 0 else 3.0
        x, y, *_ = position_at(frame, rect, point, depth)
        return x, y


class Stroke:
    """A pillar or a wall that is being drawn, from the pixel `point` with `frame` in `rect`.

    `u` is the number of pixels in a layout unit.

    Attributes:
        wall: The wall as it was last given out, or None while this may still be a click.
    """

    def __init__(self, frame: Frame, rect: Rect, point: Point, u: float) -> None:
        self._level, self._unit = Level(frame, rect, point), u / camera_for(frame, rect).scale
        self._pressed_at, self._u = point, u
        self._places = [self._level.place_at(frame, rect, point)]
        self.wall: Obstacle | None = None

    @property
    def pillar(self) -> Obstacle:
        """The pillar that a click drops."""
        return Obstacle((self._places[0],), float(f"{_PILLAR_RADIUS * self._unit:.3g}"))

    def extended(self, frame: Frame, rect: Rect, point: Point, straight: bool) -> Obstacle | None:
        """Return the wall up to the pixel `point`, or None if there is none yet or it is unchanged.

        `frame` is now drawn in `rect`. If the wall is to be `straight`, its bends are dropped.
        """
        if not self.wall and math.dist(point, self._pressed_at) < _CLICK_SLACK * self._u:
            return None
        place = self._level.place_at(frame, rect, point)
        self._places = self._places[:1] if straight else self._places
        is_new = place != self._places[-1]
        points = _smoothed([*self._places, place] if is_new else self._places)
        if math.dist(place, self._places[-1]) > _SPACING * self._unit:
            self._places.append(place)
        if self.wall and points == self.wall.points:
            return None
        radius = float(f"{_WALL_RADIUS * self._unit:.3g}")
        self.wall = (
            Obstacle(points, radius, self.wall.id) if self.wall else Obstacle(points, radius)
        )
        return self.wall


def _line_of_sight(frame: Frame, rect: Rect, point: Point) -> tuple[Array, Array]:
    """Return the flock's (x, y) at the near and far end of what the pixel `point` can show.

    `frame` is drawn in `rect`. Both are the same in 2D, and NaN if no obstacle can be there.
    """
    camera = camera_for(frame, rect)
    if isinstance(camera, Camera):
        return (camera.to_plane(point) + frame.origin,) * 2
    far = camera.at_depth(np.array(point), camera.distance + 3 * camera.extent)
    near, last = within_heights(camera.eye[None], far, *obstacle_heights(frame))
    return (near[0] + frame.origin)[:2], (last[0] + frame.origin)[:2]


def obstacle_at(frame: Frame, rect: Rect, point: Point, u: float) -> Obstacle | None:
    """Return the obstacle that shows at the pixel `point` of `frame` in `rect`, or None.

    `u` is the number of pixels in a layout unit.
    """
    if not frame.obstacles:
        return None
    (near, far), space = _line_of_sight(frame, rect, point), frame.params.space
    slack, rows = _GRAB_SLACK * u / camera_for(frame, rect).scale, all_segments(frame.obstacles)
    owners = np.repeat(np.arange(len(frame.obstacles)), [len(o.segments) for o in frame.obstacles])
    rows = segments_near_box(np.column_stack([rows, owners]), space, 0.0)
    touched = rows[gaps_to_line(rows, near, far) <= slack]
    if not len(touched):
        return None
    nearest = length((touched[:, :2] + touched[:, 2:4]) / 2 - near).argmin()
    return frame.obstacles[int(touched[nearest, 5])]
