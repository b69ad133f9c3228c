"""The window's graph, which is also a time bar: drag along it to rewind, or to mark a stretch."""

import math
import time

import numpy as np
import pygame

from ...drawing import graphs, text
from ...drawing.axes import Axes
from ...drawing.canvas import Canvas, Point
from ...drawing.theme import Colour
from ..commands import time_commands
from ..commands.session import Session
from ..flock_thread.messages import Seek
from ..look.style import FILL, THEME

_SECONDS_SHOWN = 30
_SCROLL_SECONDS = 0.1  # A drag beyond either end scrolls the graph by this much a frame.
_HINT_SECONDS = 8
_GRIP = 6  # An end of the marked stretch can be grabbed from this many layout units away.


class TimeGraph:
    """Draws the graph of `session`, and turns the mouse over it into seeking and marking.

    Attributes:
        dragging: Whether a mouse button went down on it, and is still held.
    """

    def __init__(self, session: Session) -> None:
        self._session, self.dragging = session, False
        self._axes: Axes | None = None  # These are as last drawn, and None for a spectrum.
        self._u, self._left = 1.0, 0.0
        self._anchor: float | None = None  # While marking, this is the end that stays.
        self._pressed_at, self._sought = 0.0, math.nan
        self._hint_ends: float | None = None

    def is_under(self, point: Point) -> bool:
        """Return whether the pixel `point` is on the plot or its time axis."""
        if not self._axes:
            return False
        return (
            self._axes.rect.inflate(24 * self._u, 24 * self._u)
            .move(0, 8 * self._u)
            .collidepoint(point)
        )

    def hint(self, point: Point) -> str:
        """Return the hint to show with the pointer at the pixel `point`, on its first visit."""
        if self.dragging or not self.is_under(point):
            return ""
        self._hint_ends = self._hint_ends or time.monotonic() + _HINT_SECONDS
        if time.monotonic() > self._hint_ends or self._session.marked:
            return ""
        return "Drag to rewind  ·  Shift-drag to mark a stretch"

    def handle(self, event: pygame.Event, point: Point) -> None:
        if event.type == pygame.MOUSEBUTTONDOWN and event.button in (1, 3) and self.is_under(point):
            self._press(point[0], event.button == 3 or pygame.key.get_mods() & pygame.KMOD_SHIFT)
            self.drag_to(point)
        elif event.type == pygame.MOUSEBUTTONUP and event.button in (1, 3):
            self.drag_to(point)
            self.release()

    def _press(self, x: float, marks: object) -> None:
        """Begin a drag at the pixel column `x`, which `marks` a stretch or moves an end of one."""
        self.dragging, self._pressed_at, self._sought = True, x, math.nan
        self._anchor = self._time_at(x) if marks else None
        if marked := time_commands.marked_stretch(self._session):
            distance, other_end = min(
                (abs(self._x_of(marked.first) - x), marked.last),
                (abs(self._x_of(marked.last) - x), marked.first),
            )
            if distance <= _GRIP * self._u:
                self._anchor, self._pressed_at = other_end, self._x_of(other_end)

    def drag_to(self, point: Point) -> None:
        """During a drag, show the moment under the pixel `point`. Call this on every frame."""
        if not (self.dragging and self._axes):
            return
        moment = self._time_at(point[0])
        if self._anchor is not None:
            time_commands.mark(self._session, self._anchor, moment)
            if abs(point[0] - self._pressed_at) < 3 * self._u:  # A click takes the mark away.
                self._session.marked = None
        if moment != self._sought:
            self._sought = moment
            time_commands.seek(self._session, Seek(moment, rough=True))

    def release(self) -> None:
        """End any drag, at its exact moment."""
        if self.dragging and math.isfinite(self._sought):
            time_commands.seek(self._session, Seek(self._sought))
        self.dragging = False

    def _time_at(self, x: float) -> float:
        """Return the time that can be reached nearest to the pixel column `x`."""
        assert self._axes
        bar, axes = self._session.report.time_bar, self._axes
        beyond = _SCROLL_SECONDS * bar.second if not bar.has_end else bar.last
        earliest = max(bar.first, axes.x_at(axes.rect.left) - beyond)
        latest = min(bar.last, axes.x_at(axes.rect.right) + beyond)
        return min(max(axes.x_at(x), earliest), latest)

    def _x_of(self, moment: float) -> float:
        """Return the pixel column of the time `moment`, kept within the plot."""
        assert self._axes
        rect = self._axes.rect
        return float(min(max(self._axes.to_pixels(moment, 0)[0], rect.left), rect.right))

    def _series(self) -> graphs.Series:
        """Return what is to be plotted: a whole recording, or the live flock's last half minute."""
        frame, bar = self._session.frame, self._session.report.time_bar
        graph = bar.graph or frame.graph
        observable = frame.observables.get(graph.name, frame.observables["order"])
        if graph.seconds:
            return graphs.whole_series(frame)
        if bar.has_end:
            last = len(graph.values) - 1
            curve, length = graphs.measured_between(graph, 0, last), bar.last / last
            return graphs.Series(
                observable, *curve, graph.marks, (0, last), bar.now / length, "seconds", length
            )
        span = graphs.steps_shown(graph, frame.view.steps_per_second, _SECONDS_SHOWN)
        now = frame.step + frame.glide - 1
        left = max(graph.first_step, (bar.last if bar.graph else now) - span)
        if bar.graph:  # The axis holds still, unless the moment shown has left it.
            left = min(max(self._left, now - span), now, left)
        self._left = left
        curve = graphs.measured_between(frame.graph, left - 1, frame.step)
        if bar.graph:
            future = graphs.measured_between(bar.graph, frame.step + 1, left + span)
            curve = np.concatenate([curve[0], future[0]]), np.concatenate([curve[1], future[1]])
        observable = frame.observables[frame.graph.name]
        return graphs.Series(observable, *curve, graph.marks, (left, left + span), frame.step)

    def draw(self, canvas: Canvas, u: float, pointer: Point) -> None:
        """Draw over all of `canvas` at `u` pixels a unit, with the mouse at the pixel `pointer`."""
        session, self._u = self._session, u
        bar = session.report.time_bar
        if session.frame.view.spectrum and not bar.has_end:
            self._axes = None
            graphs.draw_graph(canvas, session.frame, THEME, u)
            return
        self._axes = axes = graphs.draw_series(canvas, self._series(), THEME, u)
        top, height = axes.rect.top, axes.rect.height
        if marked := time_commands.marked_stretch(session):
            left, right = self._x_of(marked.first), self._x_of(marked.last)
            axes.inside.box((left, top, right - left, height), THEME.accent, 0, 0.14)
            for x in (left, right) if left < right else ():
                axes.inside.segments([x, top, x, top + height], THEME.accent, u, 0.8)
                grip = x - 2.5 * u, axes.rect.centery - 9 * u, 5 * u, 18 * u
                axes.inside.box(grip, THEME.accent, 2.5 * u)
        hovering = self.is_under(pointer) and not self.dragging
        if (hovering or self.dragging) and (lost := self._x_of(bar.first) - axes.rect.left) > 1:
            axes.inside.box(
                (axes.rect.left, top - 4 * u, lost, height + 8 * u), THEME.panel, 0, 0.7
            )
        if hovering:
            self._draw_cursor(canvas, self._time_at(pointer[0]), THEME.dim)
        if bar.graph or bar.has_end or self.dragging:
            self._draw_cursor(canvas, bar.now, THEME.text)

    def _draw_cursor(self, canvas: Canvas, moment: float, colour: Colour) -> None:
        """Draw an upright line of that `colour` on `canvas` at the time `moment`, with a label."""
        assert self._axes
        bar, rect, u, x = (
            self._session.report.time_bar,
            self._axes.rect,
            self._u,
            self._x_of(moment),
        )
        seconds = moment if bar.has_end else (bar.last - moment) / bar.second
        label = f"{seconds:.1f} s"
        if not bar.has_end:
            label = f"−{label}" if moment < bar.last else "now"
        canvas.segments([x, rect.top - 2 * u, x, rect.bottom + 4 * u], colour, 1.3 * u)
        plate = pygame.Rect(0, 0, text.width(label, 12 * u) + 14 * u, 18 * u)
        plate = plate.move_to(midtop=(x, rect.bottom + 4 * u)).clamp(canvas.rect.inflate(-4, 0))
        for covered in plate.inflate(6 * u, 0).collideobjectsall(self._axes.x_labels):
            canvas.fill(THEME.panel, covered)
            self._axes.x_labels.remove(covered)
        canvas.box(plate, FILL, 5 * u)
        canvas.text(label, 12 * u, colour, center=plate.center)
