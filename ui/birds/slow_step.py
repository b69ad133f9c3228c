"""Draws the picked bird's step in four beats: a large diagram, and a line of text for each beat."""

import math

import numpy as np
import pygame

from flock.birds.params import effective_params, length_scale
from flock.core.settings import rounded, show
from flock.core.vectors import Array, cross, length, unit

from ..drawing import text
from ..drawing.draw_context import DrawContext
from ..drawing.theme import Colour, mix
from ..playback.beats import AVERAGE, BEATS, LOOK, MOVE, NOISE
from ..playback.frame import Frame
from .layers import SlowStepLayer
from .picked import Zone, colour_of, draw_arrow, draw_zone

_HEADINGS = ("It looks", "It averages", "Noise turns it", "It moves")
_MAX_ARROWS = 200
_ROW = 47  # The height of a beat's text, in pixels at u = 1.
_RIGHT = np.array([1.0, 0.0])


def _degrees_between(first: Array, second: Array) -> float:
    """Return the turn between two unit vectors. In 2D it has a sign, with left as positive."""
    if len(first) == 2:
        return math.degrees(math.atan2(cross(first, second), first @ second))
    return math.degrees(2 * math.atan2(length(first - second), length(first + second)))


def _bearing(direction: Array, old: Array) -> str:
    """Return `direction` in words: from +x in 2D, and in 3D from the bird's `old` heading."""
    if len(direction) == 2:
        return f"{round(_degrees_between(_RIGHT, direction)) % 360}°"
    return f"{_degrees_between(old, direction):.0f}° off course"


def beat_texts(layer: SlowStepLayer, frame: Frame) -> list[str]:
    """Return a line with the numbers of each beat, as far as the step of `layer` is known."""
    sight, stages, count = layer.sight, layer.stages, len(layer.sight.rows)
    neighbours = {0: "No neighbour", 1: "1 neighbour"}.get(count, f"{count:,} neighbours")
    lines = [f"{neighbours} within {show(rounded(sight.reach, 2))}"]
    if not stages:
        return lines
    old = sight.heading
    mean = f"Mean of {count + 1:,} arrows" if count else "Only its own arrow"
    mean += f": {_bearing(stages.mean, old)}"
    if abs(_degrees_between(stages.mean, stages.steered)) >= 0.5:
        alone = _bearing(stages.mean, old).split()[0]
        mean = f"To {alone}; with all rules, {_bearing(stages.steered, old)}"
    turn = _degrees_between(stages.steered, stages.noisy)
    if len(old) == 2:  # The numbers that a hall reads must add up.
        ends = [round(_degrees_between(_RIGHT, each)) for each in (stages.steered, stages.noisy)]
        turn = math.remainder(ends[1] - ends[0], 360)
    side = "" if len(old) == 3 or not round(turn) else " left" if turn > 0 else " right"
    noise = f"By {abs(turn):.0f}°{side}, to {_bearing(stages.noisy, old)}"
    move = f"A distance of {show(rounded(float(length(stages.move)), 2))}"
    if abs(_degrees_between(stages.noisy, stages.final)) >= 0.5:
        move += f", and ends at {_bearing(stages.final, old)}"
    elif frame.params.update == "backward":
        move += ", along its old heading"
    return [*lines, mean, noise, move]


def _between(first: Array, second: Array, share: float) -> Array:
    """Return the unit vector that has turned a `share` of the way from `first` to `second`."""
    across = unit(second - first * (first @ second), np.roll(first, 1))
    angle = share * math.radians(abs(_degrees_between(first, second)))
    return math.cos(angle) * first + math.sin(angle) * across


def _draw_diagram(layer: SlowStepLayer, context: DrawContext) -> None:
    """Fill the canvas with the bird in its zone, and the arrows of the beats so far."""
    frame, canvas, _, camera, theme, u = context
    sight, stages, beat = layer.sight, layer.stages, layer.beat
    middle, radius = np.array(canvas.rect.center, float), 0.4 * min(canvas.rect.size)
    flown = float(length(stages.move)) if stages else frame.params.speed
    scale = radius / (max(sight.reach, flown) or length_scale(frame.params))
    bold = context._replace(u=1.5 * u)

    def done(wanted: int) -> float:
        return layer.progress if beat == wanted else float(beat > wanted)

    def arrow(start: Array, direction: Array, size: float, colour: Colour) -> None:
        if length(vector := size * camera.on_screen(direction)) > 10 * u:
            draw_arrow(canvas, start, vector, colour, bold)

    zone = Zone("alignment", sight.reach, effective_params(frame.params).vision_degrees)
    draw_zone(canvas, context, zone, middle, sight.heading, scale)
    places = middle + scale * camera.on_screen(sight.offsets[:_MAX_ARROWS])
    headings = sight.headings[:_MAX_ARROWS]
    links = np.hstack([middle + 0 * places, middle + done(LOOK) * (places - middle)])
    canvas.segments(links, theme.text, 1.2 * u, 0.5 * (1 - done(AVERAGE)))
    facing = unit(camera.on_screen(headings), _RIGHT)
    size = (26 if len(places) < 20 else 14) * u
    faded = mix(theme.dim, theme.panel, 0.55 * done(AVERAGE))
    canvas.darts(np.column_stack([places, facing, np.full(len(places), size)]), faded)

    # The neighbours' arrows slide to the bird, where their mean then grows.
    gathered, long = min(1.0, 1.6 * done(AVERAGE)), 0.92 * radius
    for place, heading in zip([*places, middle], [*headings, sight.heading], strict=True):
        if beat <= AVERAGE:
            arrow(
                place + gathered * (middle - place),
                heading,
                (0.3 + 0.25 * gathered) * radius,
                theme.dim,
            )
    place, heading = middle, sight.heading
    if stages and beat >= AVERAGE:
        grown = max(0.0, done(AVERAGE) - 0.6) / 0.4
        if abs(_degrees_between(stages.mean, stages.steered)) >= 0.5:
            arrow(middle, stages.mean, grown * long, mix(theme.accent, theme.panel, 0.5))
        arrow(middle, stages.steered, grown * long, theme.accent)
        heading = _between(sight.heading, stages.steered, grown)
    if stages and beat >= NOISE:
        amber, shares = colour_of("attractor", theme), np.linspace(0, done(NOISE), 24)
        arc = np.array([_between(stages.steered, stages.noisy, share) for share in shares])
        canvas.line(middle + 0.7 * long * camera.on_screen(arc), amber, 2.5 * u)
        arrow(middle, arc[-1], long, amber)
        heading = _between(arc[-1], stages.final, done(MOVE))
        place = middle + done(MOVE) * scale * camera.on_screen(stages.move)
    facing = unit(camera.on_screen(heading), _RIGHT)
    for size, colour in ((50 * u, theme.panel), (38 * u, theme.text)):
        canvas.darts([*place, *facing, size], colour)


def draw_slow_step(layer: SlowStepLayer, context: DrawContext) -> None:
    """Fill the canvas in `context` with the diagram of `layer`, above the text of its beats."""
    frame, canvas, _, _, theme, _ = context
    rect = canvas.rect
    u = min(rect.height / 480, rect.width / 300)
    top = rect.bottom - (_ROW * len(BEATS) + 10) * u
    above = canvas.within(pygame.Rect(rect.topleft, (rect.width, top - rect.top)))
    _draw_diagram(layer, context._replace(canvas=above, u=u))

    lines = beat_texts(layer, frame)
    colours = theme.text, theme.accent, colour_of("attractor", theme), theme.text
    for beat in BEATS:
        row = pygame.Rect(rect.left + 10 * u, top + beat * _ROW * u, rect.width - 20 * u, _ROW * u)
        if beat == layer.beat:
            canvas.box(row, theme.line, 8 * u, 0.7)
        has_come, left = beat <= layer.beat, row.left + 38 * u
        colour = colours[beat] if has_come else mix(theme.dim, theme.panel, 0.3)
        canvas.text(str(beat + 1), 22 * u, colour, True, center=(row.left + 19 * u, row.centery))
        y = row.top + 14 * u if has_come else row.centery
        canvas.text(_HEADINGS[beat], 18 * u, colour, True, midleft=(left, y))
        if has_come:
            room = row.right - left - 8 * u
            size = min(16 * u, int(16 * u * room / text.width(lines[beat], 16 * u)))
            canvas.text(lines[beat], size, theme.text, midleft=(left, row.top + 34 * u))
