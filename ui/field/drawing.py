"""Draws the Toner–Tu field, with the tracers that its flow carries along."""

from functools import cache

import numpy as np

from flock.core.vectors import length, unit
from flock.field.params import FieldParams

from ..drawing.camera import Camera
from ..drawing.draw_context import DrawContext
from ..drawing.raster.density_image import enlarge
from ..drawing.theme import Theme, fluid_matrices, srgb_bytes
from .layers import FluidLayer
from .shading import LEVELS, ColourMap, shade_fluid

_FULL_SIZE_FLOW = 0.3  # A tracer has its full size where |m|/ρ is at least this.


@cache
def _colour_map(theme: Theme, hued: bool) -> ColourMap:
    matrices = fluid_matrices(theme, hued)
    to_cones, to_rgb = (tuple(map(tuple, m.astype(np.float32))) for m in matrices)
    return ColourMap(to_cones, to_rgb, srgb_bytes(np.linspace(0, 1, LEVELS)))


def draw_fluid(fluid: FluidLayer, context: DrawContext) -> None:
    """Fill the box in `context` with the field in `fluid`, and draw its tracers and vortices.

    The colour scale is fixed about the mean density, so that a uniform field looks uniform.
    """
    frame, canvas, _, camera, theme, _ = context
    p, view, rect = frame.params, frame.view, canvas.rect
    assert isinstance(camera, Camera) and isinstance(p, FieldParams)
    if not (rect.width and rect.height):
        return
    image = np.empty((p.grid[0] + 2, p.grid[1] + 2), np.uint32)
    spare = np.empty((3, image.shape[1]), np.int32)
    colour_map = _colour_map(theme, frame.colouring == "heading")
    shade_fluid(fluid.cells, image, p.density, colour_map, spare)
    (left, top), (cell_width, cell_height) = camera.to_plane(rect.topleft), p.spacing
    factors = cell_width * camera.scale, cell_height * camera.scale
    corner = 1 + left / cell_width, 1 + (p.grid[0] * cell_height - top) / cell_height
    enlarge(image, canvas.buffer, canvas.clip, factors, corner, (0, rect.height))
    full = view.bird_size * min(camera.scale * np.sqrt(p.space.volume) / 90, 20 * context.u)
    arrows = view.shape == "arrows"
    shares = np.clip(length(fluid.flows) / _FULL_SIZE_FLOW, 0.25, 1)
    sizes = (1.35 if arrows else 1) * full * shares
    directions = camera.on_screen(unit(fluid.flows, np.array([1.0, 0.0])))
    shapes = np.column_stack([camera.to_pixels(fluid.tracers), directions, sizes])
    canvas.darts(shapes, theme.sky, 0.7, arrows)
    pixels = camera.to_pixels(fluid.vortices[:, :2])
    for (x, y), turns in zip(pixels, fluid.vortices[:, 2], strict=True):
        canvas.disc((x, y), 6.5 * context.u, theme.sky if turns > 0 else theme.text)
        canvas.disc((x, y), 4.5 * context.u, theme.text if turns > 0 else theme.sky)
