"""A small flock that needs nothing compiled, to watch while the first launch compiles."""

import numpy as np
import pygame

from flock import reference
from flock.birds.params import Params
from flock.core.vectors import from_angles, to_angles

from ..drawing.theme import DARK, heading_pixels

# These are the rules of the opening scene, for half as many steps a second. The flock is small, as
# its steps take time from the compiling.
_PARAMS = Params(
    n=160,
    box=(56, 31.5),
    radius=2,
    speed=0.4,
    noise=0.07,
    vision_degrees=280,
    separation_strength=1.1,
    separation_radius=1,
    cohesion_strength=0.3,
    cohesion_radius=3,
    max_turn_degrees=6,
)
_TRIANGLE = np.array([0.36, -0.24 + 0.19j, -0.24 - 0.19j])  # This bird flies along +x.


class Preview:
    """Birds that are stepped by `flock.reference`, and drawn as pygame's polygons."""

    def __init__(self) -> None:
        random, self._steps = np.random.default_rng(0), 0
        headings = from_angles(random.uniform(-np.pi, np.pi, _PARAMS.n))
        self._flock = reference.Flock(random.random((_PARAMS.n, 2)) * _PARAMS.size, headings)

    def step_and_draw(self, surface: pygame.Surface) -> None:
        """Take one step, and draw the birds over the whole of `surface`."""
        self._flock = flock = reference.step(self._flock, _PARAMS, 0, self._steps)
        self._steps += 1
        angles = to_angles(flock.headings)
        # Points are complex numbers here, so that a product turns the triangle.
        corners = (flock.positions @ [1, 1j])[:, None] + np.exp(1j * angles)[:, None] * _TRIANGLE
        pixels = np.stack([corners.real, _PARAMS.size[1] - corners.imag], axis=-1)
        pixels *= max(np.divide(surface.get_size(), _PARAMS.size))
        for outline, pixel in zip(pixels.tolist(), heading_pixels(DARK, angles), strict=True):
            colour = tuple(int(pixel).to_bytes(4)[1:])
            pygame.draw.polygon(surface, colour, outline)
            pygame.draw.aalines(surface, colour, True, outline)
