"""What the mouse does over the flock: drop, draw, drag, remove, pick, zoom, pan, orbit and stir."""

import math
import time
from dataclasses import dataclass, replace

import numpy as np
import pygame

from flock.core.edits import Stir
from flock.core.markers import MARKER_KINDS, new_id
from flock.core.obstacles import Obstacle
from flock.core.vectors import Array

from ...drawing.camera import camera_for, pan_changes, zoom_changes
from ...drawing.canvas import Point
from ...drawing.perspective import orbit_changes
from ...playback.layers import MarkerLayer
from ...playback.presentation import presentation_of
from ..commands.session import Session
from ..flock_thread.messages import Drag, Draw, Drop, Erase, NotePlace, Pick, Place
from .aiming import depth_under, position_at, position_of_bird
from .bird_grip import BirdGrip, can_move_birds
from .wall_tool import Level, Stroke, obstacle_at

_HINT_SECONDS = 40  # This is long enough to read the hint, and too short to spoil a lecture.
_CLICK_SLACK = 5  # The pointer may slip this many layout units during a click.


@dataclass
class _HeldMarker:
    """The predator or attractor that is being dragged."""

    kind: str
    id: int
    depth: float  # It is dragged at this depth, as `depth_under` gives it.
    place: Place | None = None  # This is where it was last put.
    is_noted: bool = False  # This says whether Ctrl+Z knows of the drag.


@dataclass
class _HeldObstacle:
    """The obstacle that is being dragged."""

    id: int
    level: Level
    offset: Array  # This is the vector from the pointer to its first point.
    pixel: Point  # This is where the pointer last was.
    is_noted: bool = False


class Pointer:
    """Turns mouse events over the flock into changes to `session`.

    Attributes:
        rect: Where the flock is drawn, in pixels.
        u: The number of pixels in the unit in which markers (predators and attractors) are sized.
        hint_until: The `time.monotonic` until which the hint about clicking is shown.
    """

    def __init__(self, session: Session) -> None:
        self.session = session
        self.rect, self.u = pygame.Rect(0, 0, 1, 1), 1.0
        self.hint_until = time.monotonic() + _HINT_SECONDS
        self._held: _HeldMarker | None = None
        self._held_obstacle: _HeldObstacle | None = None
        self._stroke: Stroke | None = None
        self._grip: BirdGrip | None = None
        self._pan_from: Point | None = None
        self._orbit_from: Point | None = None
        self._stir_from: Point | None = None
        # A press that may orbit or stir counts as a click only if the pointer stays put.
        self._may_click = False

    @property
    def dragging(self) -> bool:
        """Whether something is held, or the user is drawing, panning, orbiting or stirring."""
        holding = self._held or self._held_obstacle or self._stroke or self._grip
        return bool(holding or self._pan_from or self._orbit_from or self._stir_from)

    def marker_at(self, point: Point) -> tuple[str, int] | None:
        """Return the kind and id of the predator or attractor at the pixel `point`, or None."""
        frame = self.session.frame
        camera, layer = camera_for(frame, self.rect), frame.layer(MarkerLayer)
        best, found = 24 * self.u, None
        for kind, markers in reversed([*layer.markers.items()]):
            distances = np.hypot(*(camera.to_pixels(markers.positions) - point).T)
            for marker, distance in zip(markers.ids, distances, strict=True):
                if distance <= best:
                    best, found = distance, (kind, marker)
        return found

    def thing_at(self, point: Point) -> tuple[str, int] | None:
        """Return the kind and id of the marker, or else the obstacle, at the pixel `point`."""
        if marker := self.marker_at(point):
            return marker
        obstacle = obstacle_at(self.session.frame, self.rect, point, self.u)
        return ("obstacle", obstacle.id) if obstacle else None

    def handle(self, event: pygame.Event, point: Point) -> None:
        session, inside = self.session, self.rect.collidepoint(point)
        frame = replace(session.frame, view=session.view)
        if event.type == pygame.MOUSEBUTTONDOWN and inside and not self.dragging:
            self._press(event.button, point)
        elif event.type == pygame.MOUSEBUTTONUP and event.button in (1, 2):
            self.drag_to(point)
            if (pressed := self._orbit_from or self._stir_from) and self._may_click:
                self._use_tool(self.session.tool, pressed, None)
            if self._stroke and not self._stroke.wall:
                self._draw(self._stroke.pillar, is_new=True)
            self.release()
        elif event.type == pygame.MOUSEWHEEL and inside:
            notches = min(max(getattr(event, "precise_y", event.y), -10), 10)
            session.change_view(**zoom_changes(frame, self.rect, point, 1.2**notches))
        elif event.type == pygame.MOUSEMOTION and self._stroke:
            self.drag_to(point)  # A quick curve has many points within one frame.
        elif event.type == pygame.MOUSEMOTION and self._pan_from:
            by = point[0] - self._pan_from[0], point[1] - self._pan_from[1]
            self._pan_from = point
            session.change_view(**pan_changes(frame, self.rect, by))
        elif event.type == pygame.MOUSEMOTION and self._orbit_from:
            by = point[0] - self._orbit_from[0], point[1] - self._orbit_from[1]
            if not self._may_click or math.hypot(*by) > _CLICK_SLACK * self.u:
                self._orbit_from, self._may_click = point, False
                session.change_view(**orbit_changes(frame, self.rect, by))

    def _press(self, button: int, point: Point) -> None:
        """Start to orbit, pan or stir, or use the tool, when a mouse button goes down.

        `button` is 1 for the left, 2 for the middle and 3 for the right. `point` is the pixel (x,
        y) under the pointer.
        """
        hit, in_space = self.thing_at(point), self.session.frame.params.dimensions == 3
        # A trackpad has no middle button, and on a Mac a Ctrl-click is a right-click.
        if button == 1 and (mods := pygame.key.get_mods()) & (pygame.KMOD_CTRL | pygame.KMOD_SHIFT):
            button = 3 if mods & pygame.KMOD_CTRL else 2
        tool = "erase" if button == 3 else self.session.tool
        if button == 1 and self._grab_bird(point, may_pick=tool == "pick" or not hit):
            return
        if button == 1 and tool == "wall":
            self._stroke = Stroke(self.session.frame, self.rect, point, self.u)
        elif button == 1 and in_space and (not hit or tool == "pick"):
            self._orbit_from, self._may_click = point, tool != "move"
        elif button == 2 or (button == 1 and tool == "move" and not hit):
            self._pan_from = point
        elif button == 1 and not hit and self.session.frame.model.takes(Stir):
            self._stir_from, self._may_click = point, True
        elif button in (1, 3):
            self._use_tool(tool, point, hit)
            self.drag_to(point)

    def _grab_bird(self, point: Point, may_pick: bool) -> bool:
        """Take hold of the bird or handle at the pixel `point`, and return whether there is one.

        The picked bird can be held with any tool, and another with Move or Pick if it `may_pick`.
        """
        session, frame = self.session, self.session.frame
        self._grip = BirdGrip.on_picked(session, self.rect, self.u, point)
        may_pick = may_pick and session.tool in ("move", "pick") and can_move_birds(session)
        if may_pick and not self._grip:
            camera = camera_for(frame, self.rect)
            place = presentation_of(frame.model).individual_under(frame, camera, np.array(point))
            if place is not None:
                session.send(Pick(tuple((place + frame.origin).tolist())))
                self._grip = BirdGrip(session, self.rect, self.u, point, place, turns=False)
        return bool(self._grip)

    def _use_tool(self, tool: str, point: Point, hit: tuple[str, int] | None) -> None:
        """Act on a click with `tool`: erase, pick a bird, grab a marker or drop a new one."""
        session, aim = self.session, (self.session.frame, self.rect, point)
        if tool == "erase":
            if hit:
                self.session.send(NotePlace(*hit))
                session.send(Erase(*hit))
            elif session.view.picked is not None:
                session.change_view(picked=None)
        elif tool == "pick":
            session.send(Pick(position_of_bird(*aim)))
        elif hit and hit[0] == "obstacle":
            level = Level(*aim)
            first = next(each.points[0] for each in session.frame.obstacles if each.id == hit[1])
            offset = np.subtract(first, level.place_at(*aim))
            self._held_obstacle = _HeldObstacle(hit[1], level, offset, point)
        elif hit:
            self._held = _HeldMarker(*hit, depth_under(*aim, self._marker_position(*hit)))
        elif tool in MARKER_KINDS:
            depth = depth_under(*aim)
            self._drop(tool, position_at(*aim, depth), depth)

    def _marker_position(self, kind: str, marker: int) -> Array:
        """Return a marker's position by its kind and id, relative to the frame's origin."""
        markers = self.session.frame.layer(MarkerLayer).markers[kind]
        return markers.positions[markers.ids.index(marker)]

    def _drop(self, kind: str, place: Place, depth: float) -> None:
        """Add a marker and hold it, and switch on the parameter that it needs in order to act.

        `kind` is "predator" or "attractor". `place` is its absolute position, in the flock's units.
        `depth` is the depth at which a drag keeps it in 3D, divided by the camera's distance from
        its focus.
        """
        session = self.session
        self._held = _HeldMarker(kind, new_id(), depth, None if MARKER_KINDS[kind].flies else place)
        self._held.is_noted = True
        self.session.send(NotePlace(kind, self._held.id))
        session.send(Drop(kind, self._held.id, place))
        self.hint_until = 0.0
        if not getattr(session.params, switch := MARKER_KINDS[kind].switch, True):
            session.change(switch, True)

    def _draw(self, obstacle: Obstacle, is_new: bool) -> None:
        """Send the flock an `obstacle` that `is_new`, or else has been drawn further."""
        if is_new:
            self.session.send(NotePlace("obstacle", obstacle.id))
        self.session.send(Draw(obstacle))

    def drag_to(self, point: Point) -> None:
        """Move what is held to the pixel `point`, or draw a wall or stir the field up to there.

        Call this on every frame, so that a marker stays under the pointer while the camera moves.
        """
        if self._stir_from:
            self._stir(self._stir_from, point)
        if self._grip:
            self._grip.drag_to(point)
        aim = self.session.frame, self.rect, point
        if stroke := self._stroke:
            is_new, straight = not stroke.wall, bool(pygame.key.get_mods() & pygame.KMOD_SHIFT)
            if wall := stroke.extended(*aim, straight):
                self._draw(wall, is_new)
        if (grip := self._held_obstacle) and point != grip.pixel:
            if not grip.is_noted:
                self.session.send(NotePlace("obstacle", grip.id))
            place = tuple((grip.level.place_at(*aim) + grip.offset).tolist())
            grip.pixel, grip.is_noted = point, True
            self.session.send(Drag("obstacle", grip.id, place, holding=True))
        if not (held := self._held):
            return
        if (place := position_at(self.session.frame, self.rect, point, held.depth)) != held.place:
            if not held.is_noted:
                self.session.send(NotePlace(held.kind, held.id))
            held.place, held.is_noted = place, True
            self.session.send(Drag(held.kind, held.id, place, holding=True))

    def _stir(self, start: Point, end: Point) -> None:
        """Stir the field along the line between two pixels, unless this may still be a click.

        The line runs from `start` to `end`, each a pixel (x, y) of the window. This is called once
        a frame and not at each motion, as a mouse may report a thousand a second.
        """
        if math.dist(start, end) > _CLICK_SLACK * self.u * self._may_click:
            self._stir_from, self._may_click, self.hint_until = end, False, 0.0
            ends = (position_at(self.session.frame, self.rect, at, 1.0)[:2] for at in (start, end))
            self.session.send(Stir(*ends))

    def release(self) -> None:
        """End any drag, and let a held predator fly on."""
        if (held := self._held) and held.place and MARKER_KINDS[held.kind].flies:
            self.session.send(Drag(held.kind, held.id, held.place, holding=False))
        self._held = self._pan_from = self._orbit_from = self._stir_from = None
        self._held_obstacle = self._stroke = self._grip = None
