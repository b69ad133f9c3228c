"""A camera in space. It orbits a point, with the horizon level."""

import math
from dataclasses import dataclass
from typing import Any

import numpy as np
import pygame
from numpy.typing import ArrayLike

from flock.core.space import MAX_LENGTH
from flock.core.vectors import Array, from_angles, unit

from ..playback.frame import Frame
from ..scene.view import MAX_ELEVATION, centre_in

_FOCAL = 1.37  # of the picture's shorter side, which then spans 40°
_MARGIN = 0.96
_CLOSEST = 0.02  # of the distance to the focus
_CLOSEST_ZOOM = 50.0
_DEGREES_A_SIDE = 180.0  # of orbit, for a drag across the picture's shorter side


@dataclass(frozen=True)
class Perspective:
    """`focus`, relative to the frame's origin, shows in the middle of `rect`."""

    rect: pygame.Rect
    focus: Array
    axes: Array  # rows: the picture's right and down, and the line of sight
    distance: float  # to the focus
    focal: float  # in pixels
    extent: float  # the radius of what it shows: the box, or the flock

    @property
    def scale(self) -> float:
        """Pixels for a unit of length at the focus."""
        return self.focal / self.distance

    @property
    def eye(self) -> Array:
        """Where the camera is."""
        return self.focus - self.distance * self.axes[2]

    @property
    def middle(self) -> Array:
        """The pixel that it looks at."""
        return np.add(self.rect.topleft, np.divide(self.rect.size, 2))

    @property
    def closest(self) -> float:
        """The depth at which things vanish behind the camera."""
        return _CLOSEST * self.distance

    def depth_of(self, points: ArrayLike) -> Array:
        """How far ahead of the camera points of shape (..., 3) are."""
        return (np.asarray(points) - self.eye) @ self.axes[2]

    def scale_at(self, points: ArrayLike) -> Array:
        """Pixels for a unit of length at each point; NaN behind the camera."""
        depth = self.depth_of(points)
        return self.focal / np.where(depth >= 0.999 * self.closest, depth, np.nan)

    def to_pixels(self, points: ArrayLike) -> Array:
        """Where points show; NaN behind the camera."""
        offsets = self.on_screen(np.asarray(points) - self.eye)
        return self.middle + offsets * self.scale_at(points)[..., None]

    def on_screen(self, vectors: Array) -> Array:
        """The parts of vectors that lie along the picture's right and down."""
        return vectors @ self.axes[:2].T

    def ways(self, points: Array, directions: Array) -> Array:
        """The unit vectors in the picture along which things at those points are heading."""
        off_axis = (self.to_pixels(points) - self.middle) / self.focal
        seen = self.on_screen(directions) - (directions @ self.axes[2])[..., None] * off_axis
        return unit(seen, np.array([1.0, 0.0]))

    def beside(self, direction: Array) -> Array:
        """A unit vector across a direction, and across the line of sight."""
        return unit(np.cross(direction, self.axes[2]), self.axes[0])

    def at_depth(self, pixel: Array, depth: float) -> Array:
        """The point at that depth that shows at a pixel."""
        return self.eye + depth * np.append((pixel - self.middle) / self.focal, 1) @ self.axes

    def segments(self, starts: Array, ends: Array) -> Array:
        """Rows of (x0, y0, x1, y1) for the parts of lines that are ahead of the camera."""
        first, last = (self.depth_of(points) - self.closest for points in (starts, ends))
        share = first / np.where(first == last, 1, first - last)
        cut = starts + share[:, None] * (ends - starts)
        both = ((first, starts), (last, ends))
        pixels = np.hstack([self.to_pixels(np.where(d[:, None] < 0, cut, p)) for d, p in both])
        return np.where(((first < 0) & (last < 0))[:, None], np.nan, pixels)


def perspective_for(frame: Frame, rect: pygame.Rect) -> Perspective:
    """The frame's view, from as close as shows the whole box from any side, or the flock."""
    view, space, half = frame.view, frame.params.space, np.maximum(rect.size, 1) / 2
    around, above = math.radians(view.azimuth), math.radians(view.elevation)
    right = np.array([math.cos(around), math.sin(around), 0])
    forward = np.append(math.cos(above) * np.array([-right[1], right[0]]), -math.sin(above))
    axes, focal = np.array([right, np.cross(forward, right), forward]), 2 * _FOCAL * half.min()
    focus = np.array(centre_in(space, view.center))
    if space.is_open:
        focus, extent = focus + frame.lag, frame.span
        distance = extent * focal / half.min()
    else:
        focus, extent = np.clip(focus, 0, space.size), math.hypot(*space.middle)
        rim = math.hypot(*space.middle[:2]) * from_angles(around + np.linspace(0, math.tau, 25))
        rims = np.vstack([np.c_[rim, np.full(25, z * space.middle[2])] for z in (-1, 1)]) @ axes.T
        distance = (np.abs(rims[:, :2]) * focal / (_MARGIN * half) - rims[:, 2:]).max()
    return Perspective(rect, focus, axes, float(distance) / view.zoom, float(focal), extent)


def closer(frame: Frame, factor: float) -> dict[str, Any]:
    """The view's changes that move the camera toward its focus."""
    return {"zoom": min(max(frame.view.zoom * factor, 0.1), max(_CLOSEST_ZOOM, frame.view.zoom))}


def orbited(frame: Frame, rect: pygame.Rect, by: tuple[float, float]) -> dict[str, Any]:
    """The view's changes that turn the near side of the flock along with a drag."""
    view, degrees = frame.view, _DEGREES_A_SIDE / max(min(rect.size), 1)
    elevation = min(max(view.elevation + by[1] * degrees, -MAX_ELEVATION), MAX_ELEVATION)
    return {"azimuth": math.remainder(view.azimuth - by[0] * degrees, 360), "elevation": elevation}


def slid(frame: Frame, rect: pygame.Rect, by: tuple[float, float]) -> dict[str, Any]:
    """The view's changes that drag the picture by some pixels."""
    camera = perspective_for(frame, rect)
    centre = camera.focus - frame.lag - np.array(by) @ camera.axes[:2] / camera.scale
    return {"center": tuple(np.clip(centre, -MAX_LENGTH, MAX_LENGTH).tolist())}
