"""The camera for three dimensions. It orbits a point, and keeps the horizon level."""

import math
from dataclasses import dataclass
from typing import Any

import numpy as np
import pygame
from numpy.typing import ArrayLike

from flock.core.vectors import Array, from_angles, unit

from ..playback.frame import Frame
from ..scene.view import MAX_ELEVATION, centre_in

_FOCAL = 1.37  # The focal length over the picture's shorter side, which then spans 40°.
_BOX_SHARE = 0.96  # The share of the picture that the box may fill at a zoom of 1.
_CLOSEST = 0.02  # The smallest depth that is drawn, as a share of the distance to the focus.
_DRAG_DEGREES = 180.0  # A drag across the picture's shorter side turns the camera this far.


@dataclass(frozen=True)
class Perspective:
    """A perspective camera, which maps points in three dimensions to pixels.

    Points are relative to the frame's origin, and lengths are in the flock's units.
    """

    rect: pygame.Rect  # The part of the picture that it fills, in pixels.
    focus: Array  # The point that shows in the middle of `rect`, shape (3,).
    axes: Array  # Three rows of unit vectors: the picture's right and down, and the line of sight.
    distance: float  # From the camera to the focus.
    focal: float  # The focal length, in pixels.
    extent: float  # The radius of the box, or of the flock if there is no box.

    @property
    def scale(self) -> float:
        """The number of pixels per unit of length at the focus."""
        return self.focal / self.distance

    @property
    def eye(self) -> Array:
        """The position of the camera, shape (3,)."""
        return self.focus - self.distance * self.axes[2]

    @property
    def middle(self) -> Array:
        """The pixel in the middle of `rect`, shape (2,)."""
        return np.add(self.rect.topleft, np.divide(self.rect.size, 2))

    @property
    def closest(self) -> float:
        """The smallest depth that is drawn. Anything closer counts as behind the camera."""
        return _CLOSEST * self.distance

    def depth_of(self, points: ArrayLike) -> Array:
        """Return how far `points`, shape (..., 3), are ahead along the line of sight."""
        return (np.asarray(points) - self.eye) @ self.axes[2]

    def scale_at(self, points: ArrayLike) -> Array:
        """Return the pixels per unit of length at each of `points`, or NaN behind the camera."""
        depth = self.depth_of(points)
        return self.focal / np.where(depth >= 0.999 * self.closest, depth, np.nan)

    def to_pixels(self, points: ArrayLike) -> Array:
        """Return the pixels (..., 2) of `points` (..., 3), or NaN for any behind the camera."""
        offsets = self.on_screen(np.asarray(points) - self.eye)
        return self.middle + offsets * self.scale_at(points)[..., None]

    def on_screen(self, vectors: Array) -> Array:
        """Return the parts (..., 2) of `vectors` (..., 3) along the picture's right and down."""
        return vectors @ self.axes[:2].T

    def screen_directions(self, points: Array, directions: Array) -> Array:
        """Return the unit vectors (n, 2) along which moving things seem to head in the picture.

        The things are at `points` and head along `directions`, both of shape (n, 3).
        """
        off_axis = (self.to_pixels(points) - self.middle) / self.focal
        on_screen = self.on_screen(directions) - (directions @ self.axes[2])[..., None] * off_axis
        return unit(on_screen, np.array([1.0, 0.0]))

    def perpendicular(self, direction: Array) -> Array:
        """Return a unit vector at right angles to `direction` (3,) and to the line of sight."""
        return unit(np.cross(direction, self.axes[2]), self.axes[0])

    def at_depth(self, pixel: Array, depth: float) -> Array:
        """Return the point (3,) that shows at `pixel` and lies `depth` ahead of the camera."""
        return self.eye + depth * np.append((pixel - self.middle) / self.focal, 1) @ self.axes

    def segments(self, starts: Array, ends: Array) -> Array:
        """Project the lines from `starts` to `ends`, both of shape (n, 3), into the picture.

        Returns:
            A row (x0, y0, x1, y1) in pixels for the part of each line that is ahead of the camera.
            The row is NaN if no part is.
        """
        # Depths are counted from the closest that is drawn, where the lines are cut.
        first, last = (self.depth_of(points)[:, None] - self.closest for points in (starts, ends))
        cuts = starts + first / np.where(first == last, 1, first - last) * (ends - starts)
        start_pixels = self.to_pixels(np.where(first < 0, cuts, starts))
        end_pixels = self.to_pixels(np.where(last < 0, cuts, ends))
        return np.where((first < 0) & (last < 0), np.nan, np.hstack([start_pixels, end_pixels]))


def perspective_for(frame: Frame, rect: pygame.Rect) -> Perspective:
    """Return the camera that shows the view of a three-dimensional `frame` in `rect` (pixels).

    At a zoom of 1, it is as close as it can be while it shows the whole box from any side, or the
    flock if there is no box.
    """
    view, space, half = frame.view, frame.params.space, np.maximum(rect.size, 1) / 2
    azimuth, elevation = math.radians(view.azimuth), math.radians(view.elevation)
    right = np.array([math.cos(azimuth), math.sin(azimuth), 0])
    forward = np.append(math.cos(elevation) * np.array([-right[1], right[0]]), -math.sin(elevation))
    axes, focal = np.array([right, np.cross(forward, right), forward]), 2 * _FOCAL * half.min()
    focus = np.array(centre_in(space, view.center))
    if space.is_open:
        focus, extent = focus + frame.lag, frame.span
        distance = extent * focal / half.min()
    else:
        focus, extent = np.clip(focus, 0, space.size), math.hypot(*space.middle)
        if space.is_round:
            distance = space.tank_radius * math.hypot(1, focal / (_BOX_SHARE * half.min()))
            return Perspective(rect, focus, axes, distance / view.zoom, focal, space.tank_radius)
        # Fit the cylinder around the box, so that the distance holds still as the camera orbits.
        rim = math.hypot(*space.middle[:2]) * from_angles(azimuth + np.linspace(0, math.tau, 25))
        rims = np.vstack([np.c_[rim, np.full(25, z * space.middle[2])] for z in (-1, 1)]) @ axes.T
        distance = (np.abs(rims[:, :2]) * focal / (_BOX_SHARE * half) - rims[:, 2:]).max()
    return Perspective(rect, focus, axes, float(distance) / view.zoom, float(focal), extent)


def obstacle_heights(frame: Frame) -> tuple[float, float]:
    """Return the z of the foot and the top of the obstacles in `frame`, relative to its origin.

    With no box they are endless, and are drawn as high as the flock that is kept in view.
    """
    if not frame.params.space.is_open:
        return 0.0, frame.params.size[2]
    return frame.lag[2] - 1.1 * frame.span, frame.lag[2] + 1.1 * frame.span


def within_heights(starts: Array, end: Array, low: float, high: float) -> tuple[Array, Array]:
    """Cut the lines from `starts` (n, 3) to the point `end` down to z from `low` to `high`.

    Returns:
        Their new starts and ends, each (n, 3), which are NaN for a line that is wholly outside.
    """
    along = end - starts
    shares = (np.array([low, high]) - starts[:, 2:]) / np.where(along[:, 2:], along[:, 2:], 1e-30)
    first, last = np.maximum(shares.min(axis=1), 0), np.minimum(shares.max(axis=1), 1)
    first = np.where(first <= last, first, np.nan)
    return starts + first[:, None] * along, starts + np.maximum(first, last)[:, None] * along


def orbit_changes(frame: Frame, rect: pygame.Rect, drag: tuple[float, float]) -> dict[str, Any]:
    """Return the changes to the view of `frame` that turn the camera about its focus.

    The near side of the flock follows `drag`, which is (right, down) in pixels. `rect` is the part
    of the picture that shows the flock.
    """
    view, degrees = frame.view, _DRAG_DEGREES / max(min(rect.size), 1)
    elevation = min(max(view.elevation + drag[1] * degrees, -MAX_ELEVATION), MAX_ELEVATION)
    return {
        "azimuth": math.remainder(view.azimuth - drag[0] * degrees, 360),
        "elevation": elevation,
    }
