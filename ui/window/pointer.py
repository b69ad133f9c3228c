"""The mouse over the flock: drop, drag, remove, pick, zoom, pan, orbit and stir."""

import math
import time
from dataclasses import dataclass, replace

import numpy as np
import pygame

from flock.core.edits import Stir
from flock.core.markers import MARKER_KINDS, new_id
from flock.core.vectors import Array

from ..drawing.camera import camera_for, panned, zoomed
from ..drawing.canvas import Point
from ..drawing.perspective import orbited
from ..playback.layers import MarkerLayer
from .aiming import depth_under, place_at, place_of_bird
from .flock_thread.messages import Drag, Drop, Erase, Pick, Place
from .session import Session

_HINT_SECONDS = 40  # long enough to be read, and gone before it spoils a lecture
_CLICK_SLACK = 5  # how far the pointer may slip in a click, in units of the layout


@dataclass
class _Held:
    kind: str
    id: int
    depth: float  # at which it is dragged
    place: Place | None = None


class Pointer:
    """`rect` is where the flock is drawn, and `u` the unit that markers are sized in."""

    def __init__(self, session: Session) -> None:
        self.session = session
        self.rect, self.u = pygame.Rect(0, 0, 1, 1), 1.0
        self.needs_hint_until = time.monotonic() + _HINT_SECONDS
        self._held: _Held | None = None
        self._pan_from: Point | None = None
        self._orbit_from: Point | None = None
        self._stir_from: Point | None = None
        self._may_click = False  # a press that may orbit or stir is a click only if it stays put

    @property
    def busy(self) -> bool:
        """Whether something is being dragged."""
        return bool(self._held or self._pan_from or self._orbit_from or self._stir_from)

    def marker_at(self, point: Point) -> tuple[str, int] | None:
        """The kind and id of the predator or attractor under a pixel."""
        frame = self.session.frame
        camera, layer = camera_for(frame, self.rect), frame.layer(MarkerLayer)
        best, found = 24 * self.u, None
        for kind, markers in reversed([*layer.markers.items()]):
            distances = np.hypot(*(camera.to_pixels(markers.positions) - point).T)
            for marker, distance in zip(markers.ids, distances, strict=True):
                if distance <= best:
                    best, found = distance, (kind, marker)
        return found

    def handle(self, event: pygame.Event, point: Point) -> None:
        """React to a mouse event at a pixel."""
        session, inside = self.session, self.rect.collidepoint(point)
        frame = replace(session.frame, view=session.view)
        if event.type == pygame.MOUSEBUTTONDOWN and inside and not self.busy:
            self._press(event.button, point)
        elif event.type == pygame.MOUSEBUTTONUP and event.button in (1, 2):
            self.follow(point)
            if (pressed := self._orbit_from or self._stir_from) and self._may_click:
                self._use_tool(self.session.tool, pressed, None)
            self.let_go()
        elif event.type == pygame.MOUSEWHEEL and inside:
            notches = min(max(getattr(event, "precise_y", event.y), -10), 10)
            session.look(**zoomed(frame, self.rect, point, 1.2**notches))
        elif event.type == pygame.MOUSEMOTION and self._pan_from:
            by = point[0] - self._pan_from[0], point[1] - self._pan_from[1]
            self._pan_from = point
            session.look(**panned(frame, self.rect, by))
        elif event.type == pygame.MOUSEMOTION and self._orbit_from:
            by = point[0] - self._orbit_from[0], point[1] - self._orbit_from[1]
            if not self._may_click or math.hypot(*by) > _CLICK_SLACK * self.u:
                self._orbit_from, self._may_click = point, False
                session.look(**orbited(frame, self.rect, by))

    def _press(self, button: int, point: Point) -> None:
        hit, in_space = self.marker_at(point), self.session.frame.params.dimensions == 3
        # A trackpad has no middle button, and on a Mac a Ctrl-click is a right-click.
        if button == 1 and (held := pygame.key.get_mods()) & (pygame.KMOD_CTRL | pygame.KMOD_SHIFT):
            button = 3 if held & pygame.KMOD_CTRL else 2
        tool = "erase" if button == 3 else self.session.tool
        if button == 1 and in_space and (not hit or tool == "pick"):
            self._orbit_from, self._may_click = point, tool != "move"
        elif button == 2 or (button == 1 and tool == "move" and not hit):
            self._pan_from = point
        elif button == 1 and not hit and Stir in self.session.frame.model.edits:
            self._stir_from, self._may_click = point, True
        elif button in (1, 3):
            self._use_tool(tool, point, hit)
            self.follow(point)

    def _use_tool(self, tool: str, point: Point, hit: tuple[str, int] | None) -> None:
        session, view = self.session, (self.session.frame, self.rect, point)
        if tool == "erase":
            if hit:
                session.send(Erase(*hit))
            elif session.view.picked is not None:
                session.look(picked=None)
        elif tool == "pick":
            session.send(Pick(place_of_bird(*view)))
        elif hit:
            self._held = _Held(*hit, depth_under(*view, self._place_of(*hit)))
        elif tool != "move":
            depth = depth_under(*view)
            self._drop(tool, place_at(*view, depth), depth)

    def _place_of(self, kind: str, marker: int) -> Array:
        markers = self.session.frame.layer(MarkerLayer).markers[kind]
        return markers.positions[markers.ids.index(marker)]

    def _drop(self, kind: str, place: Place, depth: float) -> None:
        session = self.session
        self._held = _Held(kind, new_id(), depth, None if MARKER_KINDS[kind].flies else place)
        session.send(Drop(kind, self._held.id, place))
        self.needs_hint_until = 0.0
        if not getattr(session.params, switch := MARKER_KINDS[kind].switch, True):
            session.change(switch, True)

    def follow(self, point: Point) -> None:
        """Keep what is held under the pointer, even while the camera moves."""
        if self._stir_from:
            self._stir(self._stir_from, point)
        if not (held := self._held):
            return
        if (place := place_at(self.session.frame, self.rect, point, held.depth)) != held.place:
            held.place = place
            self.session.send(Drag(held.kind, held.id, place, holding=True))

    def _stir(self, start: Point, end: Point) -> None:
        """Once a frame and not at each motion, of which a mouse may report a thousand a second."""
        if math.dist(start, end) > _CLICK_SLACK * self.u * self._may_click:
            self._stir_from, self._may_click, self.needs_hint_until = end, False, 0.0
            ends = (place_at(self.session.frame, self.rect, at, 1.0)[:2] for at in (start, end))
            self.session.send(Stir(*ends))

    def let_go(self) -> None:
        """End any drag."""
        if (held := self._held) and held.place and MARKER_KINDS[held.kind].flies:
            self.session.send(Drag(held.kind, held.id, held.place, holding=False))
        self._held = self._pan_from = self._orbit_from = self._stir_from = None
