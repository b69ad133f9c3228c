"""Dragging and turning a single bird, while the flock is paused."""

import math

import numpy as np
from pygame import Rect

from flock.core.edits import MoveBird
from flock.core.vectors import Array, length, unit

from ...drawing.camera import Camera, camera_for
from ...drawing.canvas import Canvas, Point
from ...playback.presentation import presentation_of
from ..commands.session import Session
from ..flock_thread.messages import DragBird, NotePlace
from ..look.style import THEME
from .aiming import depth_under, position_at

# These are in layout units: how far ahead of the bird its handle is, and the reach of a press.
_HANDLE, _REACH, _CLICK_SLACK = 46, 13, 4


def can_move_birds(session: Session) -> bool:
    return session.paused and session.model.takes(MoveBird)


def _picked_pixels(session: Session, rect: Rect, u: float) -> tuple[Array, Array, Array] | None:
    """Return the picked bird's position, its pixel and that of its handle, if it can be moved."""
    frame = session.frame
    pose = presentation_of(frame.model).picked_pose(frame)
    if not (pose and can_move_birds(session)):
        return None
    camera = camera_for(frame, rect)
    pixel = camera.to_pixels(pose[0])
    ahead = unit(camera.on_screen(pose[1]), np.array([1.0, 0.0]))
    return (pose[0], pixel, pixel + _HANDLE * u * ahead) if np.isfinite(pixel).all() else None


def draw_handle(canvas: Canvas, session: Session, u: float) -> None:
    """Draw the knob by which the picked bird is turned, on the sky's `canvas`, if it can be."""
    if found := _picked_pixels(session, canvas.rect, u):
        _, bird, (x, y) = found
        canvas.segments([*(bird + 0.4 * ((x, y) - bird)), x, y], THEME.accent, 1.5 * u)
        canvas.disc((x, y), 7 * u, THEME.accent)
        canvas.disc((x, y), 4 * u, THEME.text)


class BirdGrip:
    """A press at the pixel `point` of the sky `rect`, which moves the picked bird or `turns` it.

    The bird is at `place`, relative to the frame's origin, and `u` is the pixels in a layout unit.
    """

    def __init__(
        self, session: Session, rect: Rect, u: float, point: Point, place: Array, turns: bool
    ) -> None:
        self._session, self._rect, self._u, self._turns = session, rect, u, turns
        self._point, self._has_moved = point, False
        self._depth = depth_under(session.frame, rect, point, place)

    @staticmethod
    def on_picked(session: Session, rect: Rect, u: float, point: Point) -> "BirdGrip | None":
        """Return the grip of a press on the picked bird or its handle, or else None."""
        if not (found := _picked_pixels(session, rect, u)):
            return None
        place, bird, handle = found
        turns = length(handle - point) <= _REACH * u
        if turns or length(bird - point) <= _REACH * u:
            return BirdGrip(session, rect, u, point, place, bool(turns))
        return None

    def drag_to(self, point: Point) -> None:
        session, frame = self._session, self._session.frame
        slack = 0 if self._has_moved else _CLICK_SLACK * self._u
        found = _picked_pixels(session, self._rect, self._u)
        if math.dist(point, self._point) <= slack or not found:
            return
        if not self._has_moved:
            session.send(NotePlace("bird"))
        self._point, self._has_moved = point, True
        if not self._turns:
            session.send(DragBird(position_at(frame, self._rect, point, self._depth)))
        elif (drag := point - found[1]).any():
            camera = camera_for(frame, self._rect)
            direction = drag * (1, -1) if isinstance(camera, Camera) else drag @ camera.axes[:2]
            session.send(DragBird(direction=tuple(unit(direction).tolist())))
