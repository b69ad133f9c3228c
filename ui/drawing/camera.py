"""From the flock's plane to pixels. The view holds no pixels, so it suits any size of picture."""

from dataclasses import dataclass
from typing import Any

import numpy as np
import pygame
from numpy.typing import ArrayLike

from flock.core.space import MAX_LENGTH
from flock.core.vectors import Array

from ..playback.frame import Frame
from ..scene.view import MAX_ZOOM, centre_in
from .perspective import Perspective, closer, perspective_for, slid

_MARGIN = 0.95


@dataclass(frozen=True)
class Camera:
    """`centre`, relative to the frame's origin, shows in the middle of `rect`. Up is +y."""

    rect: pygame.Rect
    scale: float
    centre: tuple[float, float]

    def to_pixels(self, points: ArrayLike) -> Array:
        """Where points of shape (..., 2) show."""
        return (np.asarray(points) - self.centre) * (self.scale, -self.scale) + self._middle

    def to_plane(self, pixels: ArrayLike) -> Array:
        """The points that show at those pixels."""
        return (np.asarray(pixels) - self._middle) / (self.scale, -self.scale) + self.centre

    def scale_at(self, points: ArrayLike) -> Array:
        """Pixels for a unit of length at each point."""
        return np.full(np.shape(points)[:-1], self.scale)

    def on_screen(self, vectors: Array) -> Array:
        """The parts of vectors that lie along the picture's right and down."""
        return vectors * (1, -1)

    def ways(self, points: Array, directions: Array) -> Array:
        """The unit vectors in the picture along which things at those points are heading."""
        return self.on_screen(directions)

    def beside(self, direction: Array) -> Array:
        """A unit vector across a direction."""
        return np.array([-direction[1], direction[0]])

    @property
    def _middle(self) -> Array:
        return np.array(
            [self.rect.left + self.rect.width / 2, self.rect.top + self.rect.height / 2]
        )


AnyCamera = Camera | Perspective


def camera_for(frame: Frame, rect: pygame.Rect) -> AnyCamera:
    """The frame's view, fitted to `rect`."""
    return (
        _flat_camera(frame, rect) if frame.params.dimensions == 2 else perspective_for(frame, rect)
    )


def _flat_camera(frame: Frame, rect: pygame.Rect) -> Camera:
    """A box cannot be panned out of sight."""
    view, pixels = frame.view, np.maximum(rect.size, 1)
    x, y = centre_in(frame.params.space, view.center)
    if frame.params.space.is_open:
        return Camera(rect, view.zoom * pixels.min() / (2 * frame.span), (x, y))
    size = np.array(frame.params.size)
    fits = pixels / size
    scale = view.zoom * (fits.max() if view.fit == "fill" else _MARGIN * fits.min())
    half = np.minimum(pixels / (2 * scale), size / 2)
    x, y = np.clip((x, y), half, size - half).tolist()
    return Camera(rect, float(scale), (x, y))


def _centre(point: Array) -> tuple[float, ...]:
    return tuple(np.clip(point, -MAX_LENGTH, MAX_LENGTH).tolist())


def zoomed(frame: Frame, rect: pygame.Rect, pointer: ArrayLike, factor: float) -> dict[str, Any]:
    """The view's changes that zoom while the point under the pointer stays put.

    In space the camera moves toward the point that it orbits instead.
    """
    if frame.params.dimensions == 3:
        return closer(frame, factor)
    camera = _flat_camera(frame, rect)
    zoom = min(max(frame.view.zoom * factor, 0.02 if frame.params.space.is_open else 0.4), MAX_ZOOM)
    anchor = camera.to_plane(pointer)
    return {
        "zoom": zoom,
        "center": _centre(anchor + (camera.centre - anchor) * frame.view.zoom / zoom),
    }


def panned(frame: Frame, rect: pygame.Rect, by: tuple[float, float]) -> dict[str, Any]:
    """The view's changes that drag the picture by some pixels."""
    if frame.params.dimensions == 3:
        return slid(frame, rect, by)
    camera = _flat_camera(frame, rect)
    return {"center": _centre(camera.centre + np.array([-by[0], by[1]]) / camera.scale)}
