"""Draws the whole picture at any size: flock, legend, title, caption and dashboard."""

import math
from collections.abc import Callable, Sequence
from dataclasses import replace
from typing import Any

import numpy as np
import pygame

from flock.core.model import full_name
from flock.core.settings import rounded, show

from ..playback import layers
from ..playback.frame import Frame
from ..playback.presentation import presentation_of
from . import text
from .camera import camera_for
from .canvas import Canvas
from .draw_context import DrawContext
from .equation import draw_equation, equation_height
from .graphs import draw_curve, draw_graph
from .legend import draw_legend
from .markers import draw_markers
from .plane import draw_plane
from .scenery import draw_near_edges, draw_scenery, draw_tank
from .theme import THEMES, Theme

_DASHBOARD_SHARE = 0.25  # The share of the picture's height that the dashboard takes.
_ASIDE_SHARE = 0.45  # The share of its width that a column beside the flock takes.


def _draw_transition(layer: layers.TransitionLayer, context: DrawContext) -> None:
    rect = context.canvas.rect
    u = min(rect.width / 290, rect.height / 290)
    draw_curve(context.canvas, context.frame, context.theme, u)


# These layers are common to all models. A model's presentation adds the painters of its own.
_PAINTERS: dict[type, Callable[[Any, DrawContext], None]] = {
    layers.SceneryLayer: draw_scenery,
    layers.NearEdgesLayer: draw_near_edges,
    layers.MarkerLayer: draw_markers,
    layers.TankLayer: draw_tank,
    layers.PlaneLayer: draw_plane,
    layers.LegendLayer: draw_legend,
    layers.TransitionLayer: _draw_transition,
}


def _painters(frame: Frame) -> dict[type, Callable[[Any, DrawContext], None]]:
    return _PAINTERS | presentation_of(frame.model).painters()


def text_scale_for(rect: pygame.Rect) -> float:
    """Return `u`, the scale of text and lines, for a picture that fills `rect`.

    It is 1 at 1280×720 pixels, grows as the square root of the area, and is at least 0.4.
    """
    return max(math.sqrt(rect.width * rect.height / (1280 * 720)), 0.4)


def _above_dashboard(frame: Frame, rect: pygame.Rect, dashboard: bool) -> pygame.Rect:
    """Return `rect` less the dashboard, if both `dashboard` and the view of `frame` ask for one."""
    below = round(rect.height * _DASHBOARD_SHARE) if dashboard and frame.view.dashboard else 0
    return rect.move_to(height=rect.height - below)


def _above_equation(frame: Frame, rect: pygame.Rect, u: float) -> pygame.Rect:
    return rect.move_to(height=max(rect.height - equation_height(frame, rect.width, u), 1))


def _aside(frame: Frame) -> layers.Layer | None:
    has_curve = frame.view.transition and frame.model.has_transition
    return frame.aside or (layers.TransitionLayer() if has_curve else None)


def flock_rect(frame: Frame, rect: pygame.Rect, u: float, dashboard: bool) -> pygame.Rect:
    """Return the part of `rect` that shows the sky: all but any equation, dashboard and aside.

    `frame`, `u` and `dashboard` are as for `draw`.
    """
    rect = _above_equation(frame, _above_dashboard(frame, rect, dashboard), u)
    if not _aside(frame):
        return rect
    return rect.move_to(width=rect.width - int(_ASIDE_SHARE * rect.width))


def picture(frames: Sequence[Frame], size: tuple[int, int], labels: Sequence[str] = ()) -> Canvas:
    """Draw a new picture of one frame, or of several side by side.

    Args:
        frames: The frames. Without `labels`, only the first is drawn.
        size: The picture's (width, height), in pixels.
        labels: A label to write above each frame, for a comparison.

    Returns:
        The canvas that holds the picture.
    """
    canvas = Canvas(size)
    if labels:
        _draw_comparison(canvas, frames, labels)
    else:
        draw(canvas, frames[0], text_scale_for(canvas.rect))
    return canvas


def draw(canvas: Canvas, frame: Frame, u: float, dashboard: bool = True) -> None:
    """Draw a frame as its view asks, with its title, caption and dashboard.

    Args:
        canvas: The canvas, whose whole rectangle is filled.
        frame: The frame to draw.
        u: The scale of text and lines, which is 1 in a picture of 1280×720 pixels.
        dashboard: Whether to draw the dashboard if the view asks for it. The window passes False
            while it shows graphs of its own.
    """
    theme, rect = THEMES[frame.view.theme], canvas.rect
    above = _above_dashboard(frame, rect, dashboard)
    sky = _draw_flock_and_equation(canvas.within(above), frame, theme, u)
    small = u * min(max(sky.rect.width / (700 * u), 0.7), 1.0)  # Words shrink in a narrow sky.
    if frame.view.show_title:
        _draw_caption(sky, frame.title, 26 * small, theme, at_top=True)
    if frame.view.wheel and sky.rect.width < 780 * u:  # There, a caption would reach the legend.
        sky = sky.within(sky.rect.move(-round(60 * u), 0))
    _draw_caption(sky, frame.caption, 24 * small, theme, at_top=False)
    if above != rect:
        _draw_dashboard(canvas.within(rect.move_to(top=above.bottom)), frame, theme, 1.2 * u)


def _draw_flock_and_equation(canvas: Canvas, frame: Frame, theme: Theme, u: float) -> Canvas:
    sky = canvas.within(flock_rect(frame, canvas.rect, u, dashboard=False))
    _draw_flock(sky, frame, theme, u)
    above = _above_equation(frame, canvas.rect, u)
    if aside := _aside(frame):
        column = canvas.within(above.move_to(left=sky.rect.right))
        column.fill(theme.panel)
        column.fill(theme.line, column.rect.move_to(width=max(1, round(u))))
        context = DrawContext(frame, column, column, camera_for(frame, sky.rect), theme, u)
        _painters(frame)[type(aside)](aside, context)
    if above != canvas.rect:
        draw_equation(canvas.within(canvas.rect.move_to(top=above.bottom)), frame, theme, u)
    return sky


def _panel_label_size(rect: pygame.Rect) -> float:
    return min(rect.h / 32, rect.w / 50)


def panel_rects(frame: Frame, rect: pygame.Rect) -> list[pygame.Rect]:
    """Return the parts of the sky `rect` that show the panels of `frame`, or else the whole of it.

    Two are side by side, unless the box is so wide that it shows larger with one above the other.
    """
    if len(frame.panels) < 2:
        return [rect]
    (width, height, *depth), label = frame.params.size, round(1.75 * _panel_label_size(rect))
    beside, above = (
        min(rect.w / 2 / width, rect.h / height),
        min(rect.w / width, rect.h / 2 / height),
    )
    first = (
        rect.move_to(height=rect.h // 2)
        if above > beside and not depth
        else rect.move_to(width=rect.w // 2)
    )
    halves = first, first.move_to(bottomright=rect.bottomright)
    return [pygame.Rect(r.left, r.top + label, r.width, max(r.height - label, 1)) for r in halves]


def _draw_panels(canvas: Canvas, frame: Frame, theme: Theme, u: float) -> None:
    canvas.fill(theme.outside if frame.params.dimensions == 2 else theme.sky)
    rects = panel_rects(frame, canvas.rect)
    for panel, rect, colour in zip(
        frame.panels, rects, (theme.accent, theme.attractor), strict=False
    ):
        own = replace(frame, params=panel.params, layers=panel.layers, panels=())
        _draw_flock(canvas.within(rect), own, theme, u)
        if len(rects) > 1:
            size = _panel_label_size(canvas.rect)
            canvas.text(
                panel.label, size, colour, True, midbottom=(rect.centerx, rect.top - 0.1 * size)
            )


def _draw_flock(canvas: Canvas, frame: Frame, theme: Theme, u: float) -> None:
    """Draw the frame's layers in order, after the border and surroundings of any 2D box."""
    p, camera, inside = frame.params, camera_for(frame, canvas.rect), canvas
    if frame.panels:
        _draw_panels(canvas, frame, theme, u)
    elif p.dimensions == 2 and not p.space.is_open:
        x, y = np.subtract(p.space.middle, p.space.tank_radius) if p.space.is_round else (0, 0)
        corners = camera.to_pixels([(x, p.size[1] - y), (p.size[0] - x, y)])
        (left, top), (right, bottom) = np.rint(np.clip(corners, -1e6, 1e6))
        box = pygame.Rect(left, top, max(right - left, 1), max(bottom - top, 1))
        inside = canvas.within(box)
        if inside.rect != canvas.rect:
            canvas.fill(theme.outside)
        if inside.rect != canvas.rect and not p.space.is_round:
            walls = p.space.has_walls
            thickness = max(1, round((3 if walls else 1) * u))
            border = box.inflate(2 * thickness, 2 * thickness)
            canvas.fill(theme.dim if walls else theme.line, border)
    context = DrawContext(frame, inside, canvas, camera, theme, u)
    painters = _painters(frame)
    for layer in frame.layers:
        painters[type(layer)](layer, context)


def _draw_caption(canvas: Canvas, words: str, size: float, theme: Theme, at_top: bool) -> None:
    """Draw `words` as a caption at the bottom centre, or if `at_top` a bold title at top left.

    The text is wrapped, has a font `size` in pixels, and lies on a plate that keeps it legible.
    """
    if not words.strip():
        return
    rect, pad, line_height = canvas.rect, 0.55 * size, 1.3 * size
    lines = text.wrapped(words, size, 0.74 * rect.width, at_top)
    width, height = max(text.width(line, size, at_top) for line in lines), line_height * len(lines)
    left = rect.left + 1.3 * size if at_top else rect.centerx - width / 2
    top = rect.top + size if at_top else rect.bottom - height - 1.2 * size
    plate = left - pad, top - pad / 2, width + 2 * pad, height + pad
    canvas.box(plate, theme.panel, pad * 0.7, 0.94)
    canvas.box(plate, theme.line, pad * 0.7, line=size / 20)
    for index, line in enumerate(lines):
        y = top + (index + 0.5) * line_height
        anchor = {"midleft": (left, y)} if at_top else {"center": (rect.centerx, y)}
        canvas.text(line, size, theme.text, at_top, **anchor)


def _draw_dashboard(canvas: Canvas, frame: Frame, theme: Theme, u: float) -> None:
    """Fill the canvas with a graph on the left, and the main parameters and step on the right.

    The graph shows the view's chosen observable against the step, or its spectrum if the view asks
    for that. `u` is the scale of text and lines, which is 1 in a picture of 1280×720 pixels. It is
    reduced if the canvas is too small for it.
    """
    rect, p = canvas.rect, frame.params
    u = min(u, rect.height / 130, rect.width / 640)
    canvas.fill(theme.panel)
    canvas.fill(theme.line, pygame.Rect(rect.topleft, (rect.width, max(1, round(u)))))
    left = rect.right - 350 * u
    graph = canvas.within(pygame.Rect(rect.topleft, (left - rect.left, rect.height)))
    draw_graph(graph, frame, theme, u)
    names = presentation_of(frame.model).main_parameters(frame)
    entries = [(full_name(name, p), show(rounded(getattr(p, name), 3))) for name in names[:7]]
    entries.append(("Step", f"{frame.step:,}"))
    rows = math.ceil(len(entries) / 2)
    for index, (name, value) in enumerate(entries):
        x = left + (16 + 168 * (index // rows)) * u
        y = rect.centery + (index % rows - (rows - 1) / 2) * 28 * u
        canvas.text(name, 14 * u, theme.dim, midleft=(x, y))
        canvas.text(value, 14 * u, theme.text, True, midright=(x + 146 * u, y))


def _draw_comparison(canvas: Canvas, frames: Sequence[Frame], labels: Sequence[str]) -> None:
    """Draw the frames in a grid, each under its label and above its graph, if graphs are on.

    The first frame gives the theme, the title and the caption. Only the last has a legend. `labels`
    holds one text for each of `frames`, in the same order.
    """
    first, u = frames[0], text_scale_for(canvas.rect)
    theme, area = THEMES[first.view.theme], canvas.rect.inflate(-16 * u, -16 * u)
    canvas.fill(theme.panel if theme.evening else theme.outside)
    if first.view.show_title and first.title:
        title = text.shortened(first.title, 28 * u, area.width, True)
        canvas.text(title, 28 * u, theme.text, True, center=(area.centerx, area.top + 26 * u))
        area = pygame.Rect(area.left, area.top + 52 * u, area.width, area.height - 52 * u)
    columns = len(frames) if len(frames) < 4 else math.ceil(math.sqrt(len(frames)))
    rows = math.ceil(len(frames) / columns)
    width, height = area.width / columns, area.height / rows
    graph_height = min(150 * u, 0.3 * height) * first.view.dashboard
    tile_height = min(height - 40 * u - graph_height, 1.05 * width)
    margin = (height - tile_height - graph_height + 40 * u) / 2  # Above a tile, for its label.
    for index, (frame, label) in enumerate(zip(frames, labels, strict=True)):
        left = area.left + index % columns * width + 6 * u
        top = area.top + index // columns * height + margin
        tile = pygame.Rect(left, top, max(width - 12 * u, 1), max(tile_height, 1))
        label = text.shortened(label, 22 * u, width, True)
        canvas.text(label, 22 * u, theme.text, True, center=(tile.centerx, top - 20 * u))
        view = replace(frame.view, wheel=frame.view.wheel and index == len(frames) - 1)
        _draw_flock_and_equation(canvas.within(tile), replace(frame, view=view), theme, 0.8 * u)
        if graph_height:
            graph = canvas.within(pygame.Rect(tile.bottomleft, (tile.width, graph_height)))
            draw_graph(graph, frame, theme, min(1.1 * u, graph_height / 110))
    _draw_caption(canvas, first.caption, 24 * u, theme, at_top=False)
