"""The mouse over the flock: drop, drag, remove, pick, zoom and pan."""

import time
from dataclasses import dataclass, replace

import numpy as np
import pygame

from flock.markers import KINDS, Kind, new_id
from flock.params import MAX_LENGTH

from ..live.messages import Drag, Drop, Erase, Pick
from ..picture.camera import camera_for, panned, zoomed
from ..picture.canvas import Point
from ..stage.layers import MarkerLayer
from .session import Session

_HINT_SECONDS = 40  # long enough to be read, and gone before it spoils a lecture


@dataclass
class _Held:
    kind: Kind
    id: int
    place: Point | None = None


class Pointer:
    """`rect` is where the flock is drawn, and `u` the unit that markers are sized in."""

    def __init__(self, session: Session) -> None:
        self.session = session
        self.rect, self.u = pygame.Rect(0, 0, 1, 1), 1.0
        self.needs_hint_until = time.monotonic() + _HINT_SECONDS
        self._held: _Held | None = None
        self._pan_from: Point | None = None

    @property
    def busy(self) -> bool:
        """Whether something is being dragged."""
        return bool(self._held or self._pan_from)

    def marker_at(self, point: Point) -> tuple[Kind, int] | None:
        """The kind and id of the predator or attractor under a pixel."""
        frame = self.session.frame
        camera, layer = camera_for(frame, self.rect), frame.layer(MarkerLayer)
        best, found = 24 * self.u, None
        for kind, markers in zip(KINDS[::-1], (layer.attractors, layer.predators), strict=True):
            distances = np.hypot(*(camera.to_pixels(markers.positions) - point).T)
            for marker, distance in zip(markers.ids, distances, strict=True):
                if distance <= best:
                    best, found = distance, (kind, marker)
        return found

    def _place(self, point: Point) -> Point:
        """The point of the plane at a pixel, kept inside the box."""
        frame = self.session.frame
        place = camera_for(frame, self.rect).to_plane(point) + frame.origin
        if not frame.params.space.is_open:
            place = np.clip(place, 0, np.nextafter(frame.params.size, 0))
        x, y = np.clip(place, -MAX_LENGTH, MAX_LENGTH).tolist()
        return x, y

    def handle(self, event: pygame.Event, point: Point) -> None:
        """React to a mouse event at a pixel."""
        session, inside = self.session, self.rect.collidepoint(point)
        frame = replace(session.frame, view=session.view)
        if event.type == pygame.MOUSEBUTTONDOWN and inside and not self.busy:
            self._press(event.button, point)
        elif event.type == pygame.MOUSEBUTTONUP and event.button in (1, 2):
            self.follow(point)
            self.let_go()
        elif event.type == pygame.MOUSEWHEEL and inside:
            notches = min(max(getattr(event, "precise_y", event.y), -10), 10)
            session.look(**zoomed(frame, self.rect, point, 1.2**notches))
        elif event.type == pygame.MOUSEMOTION and self._pan_from:
            by = point[0] - self._pan_from[0], point[1] - self._pan_from[1]
            self._pan_from = point
            session.look(**panned(frame, self.rect, by))

    def _press(self, button: int, point: Point) -> None:
        session, hit, place = self.session, self.marker_at(point), self._place(point)
        # A trackpad has no middle button, and on a Mac a Ctrl-click is a right-click.
        if button == 1 and (held := pygame.key.get_mods()) & (pygame.KMOD_CTRL | pygame.KMOD_SHIFT):
            button = 3 if held & pygame.KMOD_CTRL else 2
        tool = "erase" if button == 3 else session.tool
        if button not in (1, 2, 3):
            return
        if button == 2 or (tool == "move" and not hit):
            self._pan_from = point
        elif tool == "erase":
            if hit:
                session.send(Erase(*hit))
            elif session.view.picked is not None:
                session.look(picked=None)
        elif tool == "pick":
            session.send(Pick(place))
        elif hit:
            self._held = _Held(*hit)
        else:
            self._drop("predator" if tool == "predator" else "attractor", place)
        self.follow(point)

    def _drop(self, kind: Kind, place: Point) -> None:
        session = self.session
        self._held = _Held(kind, new_id(), place if kind == "attractor" else None)
        session.send(Drop(kind, self._held.id, place))
        self.needs_hint_until = 0.0
        if kind == "predator" and not session.params.predators_on:
            session.change("predators_on", True)

    def follow(self, point: Point) -> None:
        """Keep what is held under the pointer, even while the camera moves."""
        if (held := self._held) and (place := self._place(point)) != held.place:
            held.place = place
            self.session.send(Drag(held.kind, held.id, place, holding=True))

    def let_go(self) -> None:
        """End any drag."""
        if (held := self._held) and held.place and held.kind == "predator":
            self.session.send(Drag(held.kind, held.id, held.place, holding=False))
        self._held = self._pan_from = None
