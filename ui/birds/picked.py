"""Draws the picked bird: its zones and track among the flock, and a close-up of the pulls on it."""

import math
from typing import NamedTuple

import numpy as np
import pygame

from flock.birds.params import effective_params, length_scale
from flock.core.vectors import Array, from_angles, length, unit

from ..drawing.canvas import Canvas
from ..drawing.draw_context import DrawContext
from ..drawing.markers import periodic_images
from ..drawing.theme import LIGHT, Colour, Theme, mix
from .drawing_2d import bird_length, drawn_directions, drawn_positions, not_wrapped
from .highlights import highlight
from .layers import CloseUpLayer, PickedLayer

_SIDE, _LINE_HEIGHT = 190, 18  # The close-up's side and a line of its key, in pixels at u = 1.
_RIGHT = np.array([1.0, 0.0])  # A bird that flies along the line of sight is drawn pointing so.


class Zone(NamedTuple):
    """The region around a bird in which one steering rule takes account of other birds."""

    name: str  # "alignment", "cohesion" or "separation"
    radius: float  # In the flock's units of length.
    degrees: float  # The full angle of the cone of vision, which is 360 for a whole circle.


def _zones(picked: PickedLayer, context: DrawContext) -> list[Zone]:
    """Return the zones of the rules in force: any cohesion, alignment, and any separation.

    The alignment zone's radius is `picked.reach`. The other radii, and the angle of vision, come
    from the parameters of the frame in `context`.
    """
    p = effective_params(context.frame.params)
    zones = []
    if p.cohesion_strength:
        zones.append(Zone("cohesion", p.cohesion_radius, p.vision_degrees))
    zones += [Zone("alignment", picked.reach, p.vision_degrees)]
    if p.separation_strength:
        zones.append(Zone("separation", p.separation_radius, 360))
    return zones


def colour_of(name: str, theme: Theme) -> Colour:
    # The dusk theme's attractor is too pale for text.
    amber = (LIGHT if theme.evening else theme).attractor
    named = {"alignment": theme.accent, "attractor": amber}
    named |= {"separation": theme.separation, "cohesion": theme.cohesion}
    return (named | dict.fromkeys(("flight", "panic"), theme.predator)).get(name, theme.text)


def draw_zone(
    canvas: Canvas, context: DrawContext, zone: Zone, at: Array, heading: Array, scale: float
) -> None:
    """Draw a zone, as a circle or a sector, about a bird at the pixel `at`.

    `heading` is the bird's unit vector in the flock's space, and `scale` is pixels per unit of
    length.
    """
    radius, colour, (x, y) = zone.radius * scale, colour_of(zone.name, context.theme), at
    if not radius <= 1e5:
        return
    if zone.degrees == 360:
        canvas.disc((x, y), radius, colour, 0.07)
        canvas.disc((x, y), radius, colour, 0.8, line=1.3 * context.u)
    else:
        # In three dimensions, this is the cut through the cone that best faces the camera.
        arc = from_angles(np.radians(zone.degrees) * np.linspace(-0.5, 0.5, 49))
        plane = np.array([heading, context.camera.perpendicular(heading)])
        arc = context.camera.on_screen(arc @ plane)
        canvas.line([at, *(at + radius * arc), at], colour, 1.3 * context.u, 0.8)


def draw_picked(picked: PickedLayer, context: DrawContext) -> None:
    """Dim the flock in `context`, and draw the `picked` bird, its zones, neighbours and track."""
    frame, canvas, _, camera, theme, u = context
    size, row, others = bird_length(frame, camera), np.array([picked.row]), picked.neighbours[:400]
    place, heading = drawn_positions(frame, row)[0], drawn_directions(frame, row)[0]
    canvas.box(canvas.rect.inflate(4, 4), theme.sky, 0, 0.25)
    track = np.vstack([picked.track, place])
    kept = not_wrapped(frame, track[:-1], track[1:])
    pixels = camera.to_pixels(track)
    canvas.segments(np.hstack([pixels[:-1], pixels[1:]])[kept], theme.accent, 1.5 * u, 0.55)
    scale = float(camera.scale_at(place))
    for zone in _zones(picked, context):
        for image in periodic_images(frame, place, zone.radius):
            draw_zone(canvas, context, zone, camera.to_pixels(image), heading, scale)
    offsets = frame.params.space.displacement(place, drawn_positions(frame, others))
    for image in periodic_images(frame, place, picked.reach):
        ends = camera.to_pixels(np.stack([image + 0 * offsets, image + offsets], axis=1))
        canvas.segments(ends, theme.text, u, 0.45 if len(others) < 40 else 0.15)
    highlight(context, others, max(size, 4), theme.text)
    highlight(context, row, max(1.5 * size, 14 * u), theme.accent)


def draw_arrow(
    canvas: Canvas, at: Array, vector: Array, colour: Colour, context: DrawContext
) -> None:
    """Draw an outlined arrow from the pixel `at` along `vector`, which is in pixels too.

    `at` and `vector` have shape (2,), with y down. `colour` fills the arrow, and `context` gives
    the outline's colour and the scale of the lines.
    """
    along, u = unit(vector), context.u
    for fill, outline in ((context.theme.panel, 2 * u), (colour, 0)):
        canvas.segments([*at, *(at + vector - 5 * u * along)], fill, 2.4 * u + outline)
        canvas.darts([*(at + vector - 6 * u * along), *along, 11 * u + 2 * outline], fill)


def draw_close_up(layer: CloseUpLayer, context: DrawContext) -> None:
    """Draw a card that enlarges the picked bird of `layer`, with its zones and the pulls on it.

    The card goes at the top left of the stage in `context`, if there is room. An arrow's length
    grows as the square root of its pull, and a key below gives the pulls' sizes.
    """
    (frame, _, stage, camera, theme, u), picked = context, layer.picked
    zones = _zones(picked, context)
    names = list(dict.fromkeys([*(zone.name for zone in zones[::-1]), *picked.pulls]))
    top = stage.rect.top + (78 if frame.view.show_title and frame.title else 14) * u
    side = min(_SIDE * u, 0.42 * stage.rect.height)
    if side < 90 * u:
        return
    height = side + (_LINE_HEIGHT * len(names) + 8) * u
    card = pygame.Rect(stage.rect.left + 14 * u, top, side, height)
    stage.box(card, theme.panel, 8 * u, 0.96)
    stage.box(card, theme.line, 8 * u, line=u)
    inset = stage.within(pygame.Rect(card.topleft, (side, side)).inflate(-6 * u, -6 * u))
    middle, row = np.array(inset.rect.center, float), np.array([picked.row])
    # A zone as wide as the flock would leave nothing to see of the others.
    usual = length_scale(frame.params)
    radii = [zone.radius for zone in zones if zone.radius > 1e-12 * usual] or [usual]
    scale = 0.44 * side / min(max(radii), 20 * min(radii))
    heading, place = drawn_directions(frame, row)[0], drawn_positions(frame, row)[0]
    for zone in zones:
        draw_zone(inset, context, zone, middle, heading, scale)
    offsets = frame.params.space.displacement(place, drawn_positions(frame, picked.nearby))
    headings = unit(camera.on_screen(drawn_directions(frame, picked.nearby)), _RIGHT)
    pixels = scale * camera.on_screen(offsets)
    shapes = np.column_stack([middle + pixels, headings, np.full(len(headings), 9 * u)])
    is_neighbour = np.isin(picked.nearby, picked.neighbours)
    # In three dimensions, birds well before or behind this one would seem to be in its zones.
    same_depth = (scale * length(offsets)) ** 2 - length(pixels) ** 2 < (0.2 * side) ** 2
    inset.darts(shapes[same_depth & ~is_neighbour], mix(theme.panel, theme.dim, 0.45))
    inset.darts(shapes[is_neighbour], theme.dim)
    sizes = {name: float(length(pull)) for name, pull in picked.pulls.items()}
    for name in sorted(sizes, key=lambda name: -sizes[name]):
        reach = max(0.42 * side * math.sqrt(sizes[name] / max(1.0, *sizes.values())), 16 * u)
        arrow = reach * camera.on_screen(unit(picked.pulls[name]))
        draw_arrow(inset, middle, arrow, colour_of(name, theme), context)
    inset.darts([*middle, *unit(camera.on_screen(heading), _RIGHT), 17 * u], theme.text)
    for index, name in enumerate(names):
        y = card.top + side + (index + 0.5) * _LINE_HEIGHT * u
        colour = colour_of(name, theme)
        stage.text(name.capitalize(), 13 * u, colour, midleft=(card.left + 12 * u, y))
        size = sizes.get(name, 0.0)
        shown = f"{size:.2f}" if size < 1000 else f"{size:.1e}"
        stage.text(shown, 13 * u, theme.dim, midright=(card.right - 12 * u, y))
