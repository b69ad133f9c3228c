"""The mouse over the flock: drop, drag, remove, pick, zoom and pan."""

import time
from dataclasses import dataclass, replace

import numpy as np
import pygame

from flock.params import MAX_LENGTH
from flock.setup import Spot
from ui.picture.camera import camera_for, panned, zoomed
from ui.picture.canvas import Point
from ui.stage.edits import Edit
from ui.window.session import Session

_HINT_SECONDS = 40  # long enough to be read, and gone before it spoils a lecture


@dataclass
class _Held:
    kind: str
    id: int | None  # None until the flock's thread has placed a new one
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

    def marker_at(self, point: Point) -> tuple[str, int] | None:
        """The kind and id of the predator or attractor under a pixel."""
        frame = self.session.frame
        camera, best, found = camera_for(frame, self.rect), 24 * self.u, None
        for kind, places in (("attractor", frame.attractors), ("predator", frame.predators[:, :2])):
            for index, distance in enumerate(np.hypot(*(camera.to_pixels(places) - point).T)):
                if distance <= best:
                    best, found = distance, (kind, frame.marker_ids[kind][index])
        return found

    def _place(self, point: Point) -> Point:
        """The point of the plane at a pixel, kept inside the box."""
        frame = self.session.frame
        place = camera_for(frame, self.rect).to_plane(point) + frame.origin
        if frame.params.boundary != "open":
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
        runner, tool = session.runner, "erase" if button == 3 else session.tool
        if button not in (1, 2, 3):
            return
        if button == 2 or (tool == "move" and not hit):
            self._pan_from = point
        elif tool == "erase":
            if hit:
                runner.send(lambda: self._remove(*hit))
            elif session.view.picked is not None:
                session.look(picked=None)
        elif tool == "pick":
            runner.send(
                lambda: runner.player.apply(
                    Edit("view", {"picked": runner.player.bird_near(place)})
                )
            )
        elif hit:
            self._held = _Held(*hit)
        else:
            self._drop(tool, place)
        self.follow(point)

    def _remove(self, kind: str, marker: int) -> None:
        """For a job. During a slow step, a marker can be clicked again after it has gone."""
        player = self.session.runner.player
        if marker in (ids := player.marker_ids[kind]):
            player.apply(Edit(f"remove_{kind}", ids.index(marker)))

    def _drop(self, kind: str, place: Point) -> None:
        session = self.session
        held = self._held = _Held(kind, None, place if kind == "attractor" else None)

        def job() -> None:
            player = session.runner.player
            player.apply(Edit(f"add_{kind}", Spot(*place)))
            held.id = player.marker_ids[kind][-1]

        session.runner.send(job)
        self.needs_hint_until = 0.0
        if kind == "predator" and not session.params.predators_on:
            session.change("predators_on", True)

    def follow(self, point: Point) -> None:
        """Keep what is held under the pointer, even while the camera moves."""
        if self._held and (place := self._place(point)) != self._held.place:
            self._held.place = place
            self._move(self._held, place, holding=True)

    def let_go(self) -> None:
        """End any drag."""
        if self._held and self._held.place and self._held.kind == "predator":
            self._move(self._held, self._held.place, holding=False)
        self._held = self._pan_from = None

    def _move(self, held: _Held, place: Point, holding: bool) -> None:
        player = self.session.runner.player

        def job() -> None:
            # A timeline or a new scene may have taken it away meanwhile.
            if held.id in (ids := player.marker_ids[held.kind]):
                value = {"index": ids.index(held.id), "x": place[0], "y": place[1]}
                extra = {"held": holding} if held.kind == "predator" else {}
                player.apply(Edit(f"move_{held.kind}", value | extra))

        self.session.runner.send(job, topic=id(held) if holding else None)
