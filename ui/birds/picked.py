"""The picked bird: its zones and track among the flock, and a close-up with the pulls on it."""

import math
from typing import NamedTuple

import numpy as np
import pygame

from flock.birds.params import effective_params, length_scale
from flock.core.vectors import Array, from_angles, length, unit

from ..drawing.canvas import Canvas
from ..drawing.draw_context import DrawContext
from ..drawing.markers import images
from ..drawing.theme import LIGHT, Colour, Theme, mix
from .drawing_2d import bird_length, directions_of, places_of, unbroken
from .highlights import highlight
from .layers import CloseUpLayer, PickedLayer

_SIDE, _LINE = 190, 18  # of the close-up, and of its key


class Zone(NamedTuple):
    """Where one rule looks."""

    name: str
    radius: float
    degrees: float


def _zones(picked: PickedLayer, context: DrawContext) -> list[Zone]:
    p = effective_params(context.frame.params)
    zones = [Zone("cohesion", p.cohesion_radius, p.vision_degrees)] * bool(p.cohesion_strength)
    zones += [Zone("alignment", picked.reach, p.vision_degrees)]
    return zones + [Zone("separation", p.separation_radius, 360)] * bool(p.separation_strength)


def _colour(name: str, theme: Theme) -> Colour:
    amber = (LIGHT if theme.evening else theme).attractor  # dusk's is a lamp, too pale for words
    named = {"alignment": theme.accent, "attractor": amber}
    named |= {"separation": theme.separation, "cohesion": theme.cohesion}
    return (named | dict.fromkeys(("flight", "panic"), theme.predator)).get(name, theme.text)


def _draw_zone(
    canvas: Canvas, context: DrawContext, zone: Zone, at: Array, way: Array, scale: float
) -> None:
    radius, colour, (x, y) = zone.radius * scale, _colour(zone.name, context.theme), at
    if not radius <= 1e5:
        return
    if zone.degrees == 360:
        canvas.disc((x, y), radius, colour, 0.07)
        canvas.disc((x, y), radius, colour, 0.8, line=1.3 * context.u)
    else:
        # In space, this is the cut through the cone that best faces the camera.
        arc = from_angles(np.radians(zone.degrees) * np.linspace(-0.5, 0.5, 49))
        arc = context.camera.on_screen(arc @ np.array([way, context.camera.beside(way)]))
        canvas.line([at, *(at + radius * arc), at], colour, 1.3 * context.u, 0.8)


def draw_picked(picked: PickedLayer, context: DrawContext) -> None:
    """One bird with its zones, the neighbours it listens to, and its track."""
    frame, canvas, _, camera, theme, u = context
    size, row, others = bird_length(frame, camera), np.array([picked.row]), picked.neighbours[:400]
    place, way = places_of(frame, row)[0], directions_of(frame, row)[0]
    canvas.box(canvas.rect.inflate(4, 4), theme.sky, 0, 0.25)
    track = np.vstack([picked.track, place])
    kept = unbroken(frame, track[:-1], track[1:])
    pixels = camera.to_pixels(track)
    canvas.segments(np.hstack([pixels[:-1], pixels[1:]])[kept], theme.accent, 1.5 * u, 0.55)
    for zone in _zones(picked, context):
        for image in images(frame, place, zone.radius):
            _draw_zone(
                canvas, context, zone, camera.to_pixels(image), way, float(camera.scale_at(place))
            )
    offsets = frame.params.space.displacement(place, places_of(frame, others))
    for image in images(frame, place, picked.reach):
        ends = camera.to_pixels(np.stack([image + 0 * offsets, image + offsets], axis=1))
        canvas.segments(ends, theme.text, u, 0.45 if len(others) < 40 else 0.15)
    highlight(context, others, max(size, 4), theme.text)
    highlight(context, row, max(1.5 * size, 14 * u), theme.accent)


def _draw_arrow(
    canvas: Canvas, at: Array, vector: Array, colour: Colour, context: DrawContext
) -> None:
    way, u = unit(vector), context.u
    for paint, more in ((context.theme.panel, 2 * u), (colour, 0)):
        canvas.segments([*at, *(at + vector - 5 * u * way)], paint, 2.4 * u + more)
        canvas.darts([*(at + vector - 6 * u * way), *way, 11 * u + 2 * more], paint)


def draw_close_up(layer: CloseUpLayer, context: DrawContext) -> None:
    """A card in the corner. An arrow's length grows as the square root of its pull."""
    (frame, _, stage, camera, theme, u), picked = context, layer.picked
    zones = _zones(picked, context)
    names = list(dict.fromkeys([*(zone.name for zone in zones[::-1]), *picked.pulls]))
    top = stage.rect.top + (78 if frame.view.show_title and frame.title else 14) * u
    side = min(_SIDE * u, 0.42 * stage.rect.height)
    if side < 90 * u:
        return
    card = pygame.Rect(stage.rect.left + 14 * u, top, side, side + (_LINE * len(names) + 8) * u)
    stage.box(card, theme.panel, 8 * u, 0.96)
    stage.box(card, theme.line, 8 * u, line=u)
    view = stage.within(pygame.Rect(card.topleft, (side, side)).inflate(-6 * u, -6 * u))
    middle, row = np.array(view.rect.center, float), np.array([picked.row])
    # A zone as wide as the flock would leave nothing to see of the others.
    usual = length_scale(frame.params)
    radii = [zone.radius for zone in zones if zone.radius > 1e-12 * usual] or [usual]
    scale = 0.44 * side / min(max(radii), 20 * min(radii))
    way, place = directions_of(frame, row)[0], places_of(frame, row)[0]
    for zone in zones:
        _draw_zone(view, context, zone, middle, way, scale)
    offsets = frame.params.space.displacement(place, places_of(frame, picked.nearby))
    ways = unit(camera.on_screen(directions_of(frame, picked.nearby)), np.array([1.0, 0.0]))
    pixels = scale * camera.on_screen(offsets)
    shapes = np.column_stack([middle + pixels, ways, np.full(len(ways), 9 * u)])
    heard = np.isin(picked.nearby, picked.neighbours)
    # In space, birds well before or behind this one would seem to be inside its zones.
    level = (scale * length(offsets)) ** 2 - length(pixels) ** 2 < (0.2 * side) ** 2
    view.darts(shapes[level & ~heard], mix(theme.panel, theme.dim, 0.45))
    view.darts(shapes[heard], theme.dim)
    sizes = {name: float(length(pull)) for name, pull in picked.pulls.items()}
    for name in sorted(sizes, key=lambda name: -sizes[name]):
        reach = max(0.42 * side * math.sqrt(sizes[name] / max(1.0, *sizes.values())), 16 * u)
        arrow = reach * camera.on_screen(unit(picked.pulls[name]))
        _draw_arrow(view, middle, arrow, _colour(name, theme), context)
    view.darts([*middle, *unit(camera.on_screen(way), np.array([1.0, 0.0])), 17 * u], theme.text)
    for index, name in enumerate(names):
        y = card.top + side + (index + 0.5) * _LINE * u
        stage.text(name.capitalize(), 13 * u, _colour(name, theme), midleft=(card.left + 12 * u, y))
        size = sizes.get(name, 0.0)
        shown = f"{size:.2f}" if size < 1000 else f"{size:.1e}"
        stage.text(shown, 13 * u, theme.dim, midright=(card.right - 12 * u, y))
