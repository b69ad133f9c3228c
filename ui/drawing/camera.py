"""The camera for two dimensions, and zooming and panning in two or three.

A `View` holds nothing in pixels, so it suits any size of picture. A camera is a view fitted to one.
"""

from dataclasses import dataclass
from typing import Any

import numpy as np
import pygame
from numpy.typing import ArrayLike

from flock.core.space import MAX_LENGTH
from flock.core.vectors import Array

from ..playback.frame import Frame
from ..scene.view import MAX_ZOOM, centre_in
from .perspective import Perspective, perspective_for

_BOX_SHARE = 0.95  # The share of the picture that the whole box fills at a zoom of 1.
_MAX_ZOOM_3D = 50.0


@dataclass(frozen=True)
class Camera:
    """A mapping from the flock's plane to pixels, with +y pointing up.

    Points are relative to the frame's origin. `Perspective` has the same methods for drawing.
    """

    rect: pygame.Rect  # The part of the picture that it fills, in pixels.
    scale: float  # Pixels per unit of length.
    centre: tuple[float, float]  # The point that shows in the middle of `rect`.

    def to_pixels(self, points: ArrayLike) -> Array:
        """Return the pixels at which `points` show. Both have shape (..., 2)."""
        return (np.asarray(points) - self.centre) * (self.scale, -self.scale) + self._middle

    def to_plane(self, pixels: ArrayLike) -> Array:
        """Return the points that show at `pixels`. Both have shape (..., 2)."""
        return (np.asarray(pixels) - self._middle) / (self.scale, -self.scale) + self.centre

    def scale_at(self, points: ArrayLike) -> Array:
        """Return the pixels per unit of length at each of `points`, which is always `scale`."""
        return np.full(np.shape(points)[:-1], self.scale)

    def on_screen(self, vectors: Array) -> Array:
        """Return the parts of `vectors`, shape (..., 2), along the picture's right and down."""
        return vectors * (1, -1)

    def screen_directions(self, points: Array, directions: Array) -> Array:
        """Return the unit vectors (n, 2) along which moving things head in the picture.

        The things head along `directions`. Their `points` matter only in perspective.
        """
        return self.on_screen(directions)

    def perpendicular(self, direction: Array) -> Array:
        """Return the unit vector `direction`, shape (2,), turned left by a right angle."""
        return np.array([-direction[1], direction[0]])

    @property
    def _middle(self) -> Array:
        return np.add(self.rect.topleft, np.divide(self.rect.size, 2))


AnyCamera = Camera | Perspective


def camera_for(frame: Frame, rect: pygame.Rect) -> AnyCamera:
    """Return the camera, flat or perspective, that shows the view of `frame` in `rect` (pixels)."""
    if frame.params.dimensions == 3:
        return perspective_for(frame, rect)
    return _flat_camera(frame, rect)


def _flat_camera(frame: Frame, rect: pygame.Rect) -> Camera:
    """Return the camera of a two-dimensional frame, placed so that any box stays in sight.

    `rect` is the part of the picture that shows the flock, in pixels.
    """
    view, pixels = frame.view, np.maximum(rect.size, 1)
    x, y = centre_in(frame.params.space, view.center)
    if frame.params.space.is_open:
        return Camera(rect, view.zoom * pixels.min() / (2 * frame.span), (x, y))
    size = np.array(frame.params.size)
    is_round = frame.params.space.is_round
    shown = np.full(2, size.min()) if is_round else size
    fits, fills = pixels / shown, view.fit == "fill" and not is_round
    scale = view.zoom * (fits.max() if fills else _BOX_SHARE * fits.min())
    margin = (size - shown) / 2 + np.minimum(pixels / (2 * scale), shown / 2)
    x, y = np.clip((x, y), margin, size - margin).tolist()
    return Camera(rect, float(scale), (x, y))


def _clamped_centre(point: Array) -> tuple[float, ...]:
    """Return `point` as a view's `center`: a tuple, with each coordinate within ±MAX_LENGTH."""
    return tuple(np.clip(point, -MAX_LENGTH, MAX_LENGTH).tolist())


def zoom_changes(
    frame: Frame, rect: pygame.Rect, pointer: ArrayLike, factor: float
) -> dict[str, Any]:
    """Work out how the view changes when the user zooms.

    Args:
        frame: The frame that is shown.
        rect: The part of the picture that shows the flock, in pixels.
        pointer: The pixel (x, y) whose point stays put. In three dimensions it is ignored, and the
            camera moves toward the point that it orbits.
        factor: The factor on the zoom, which is above 1 to zoom in.

    Returns:
        The new values of the view's settings, by name.
    """
    old = frame.view.zoom
    if frame.params.dimensions == 3:
        return {"zoom": min(max(old * factor, 0.1), max(_MAX_ZOOM_3D, old))}
    camera = _flat_camera(frame, rect)
    zoom = min(max(old * factor, 0.02 if frame.params.space.is_open else 0.4), MAX_ZOOM)
    anchor = camera.to_plane(pointer)
    return {"zoom": zoom, "center": _clamped_centre(anchor + (camera.centre - anchor) * old / zoom)}


def pan_changes(frame: Frame, rect: pygame.Rect, drag: tuple[float, float]) -> dict[str, Any]:
    """Return the changes to the view of `frame` that move the picture along with `drag`.

    `drag` is (right, down) in pixels, and `rect` is the part of the picture that shows the flock.
    """
    camera = camera_for(frame, rect)
    if isinstance(camera, Perspective):
        centre = camera.focus - frame.lag - np.array(drag) @ camera.axes[:2] / camera.scale
    else:
        centre = camera.centre + np.array([-drag[0], drag[1]]) / camera.scale
    return {"center": _clamped_centre(centre)}
