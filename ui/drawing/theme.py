"""The themes' colours, and the palettes that colour the birds and the field."""

from dataclasses import dataclass
from functools import cache
from typing import Any

import numpy as np
from numpy.typing import ArrayLike, NDArray

from flock.core.rules.rule import COLOUR_KINDS

Colour = tuple[int, int, int]
Table = NDArray[np.uint32]  # Usually 32-bit pixels, as `pack` makes them.


@dataclass(frozen=True)
class Theme:
    """The colours of a picture."""

    sky: Colour  # The background of the birds.
    outside: Colour  # The background beyond the box.
    panel: Colour  # The background of graphs, cards and captions.
    line: Colour  # Borders and grid lines.
    text: Colour
    dim: Colour  # Less important text and lines.
    accent: Colour  # Curves, and whatever else should stand out.
    predator: Colour
    attractor: Colour
    separation: Colour  # The picked bird's zone and arrow for this rule.
    cohesion: Colour  # The same for cohesion.
    lightness: float  # The birds' lightness in the OKLab colour space, from 0 to 1.
    fluid: tuple[float, ...]  # The field in OKLab: L where thinnest and densest, then a and b.
    haze: float = 0.55  # In three dimensions, the sky's share in the colour of the farthest bird.
    evening: bool = False  # Whether to paint a sunset, and leave out as much else as possible.


DARK = Theme(
    sky=(10, 13, 20),
    outside=(15, 18, 27),
    panel=(20, 24, 35),
    line=(46, 53, 71),
    text=(230, 234, 242),
    dim=(148, 158, 178),
    accent=(102, 184, 255),
    predator=(255, 84, 84),
    attractor=(255, 204, 92),
    separation=(255, 138, 196),
    cohesion=(110, 220, 150),
    lightness=0.76,
    fluid=(0.0, 0.84, 0.0, -0.016),
)
LIGHT = Theme(
    sky=(255, 255, 255),
    outside=(255, 255, 255),
    panel=(255, 255, 255),
    line=(210, 215, 224),
    text=(24, 29, 40),
    dim=(92, 101, 118),
    accent=(16, 104, 200),
    predator=(214, 28, 40),
    attractor=(206, 132, 0),
    separation=(196, 40, 130),
    cohesion=(16, 138, 72),
    lightness=0.6,
    fluid=(1.14, 0.52, 0.0, 0.0),
)
DUSK = Theme(
    sky=(226, 190, 172),
    outside=(58, 52, 78),
    panel=(244, 226, 208),
    line=(196, 168, 158),
    text=(22, 16, 28),
    dim=(92, 72, 88),
    accent=(24, 78, 160),
    predator=(112, 16, 20),
    attractor=(255, 248, 222),
    separation=(176, 28, 110),
    cohesion=(12, 110, 64),
    lightness=0.42,
    fluid=(1.0, 0.3, 0.025, 0.025),
    haze=0.3,
    evening=True,
)
THEMES = {"dark": DARK, "light": LIGHT, "dusk": DUSK}
_CHROMA = 0.128  # This is the most that nearly all hues reach in sRGB at these lightnesses.
_HUE_OF_EAST = np.radians(215)

# In Björn Ottosson's OKLab, these take Lab to cone responses, and their cubes to linear sRGB.
_TO_CONES = np.array(
    [[1, 0.396338, 0.215804], [1, -0.105561, -0.063854], [1, -0.089484, -1.291486]]
)
_TO_RGB = np.array(
    [
        [4.076742, -3.307712, 0.230970],
        [-1.268438, 2.609757, -0.341319],
        [-0.004196, -0.703419, 1.707615],
    ]
)


def pack(colour: Colour) -> int:
    """Return `colour`, which is (red, green, blue), as an opaque 32-bit pixel, 0xAARRGGBB."""
    return 0xFF000000 | colour[0] << 16 | colour[1] << 8 | colour[2]


def mix(first: Colour, second: Colour, share: float) -> Colour:
    """Return the colour that lies a `share`, from 0 to 1, of the way from `first` to `second`."""
    red, green, blue = (round(a + (b - a) * share) for a, b in zip(first, second, strict=True))
    return red, green, blue


def srgb_bytes(linear: NDArray[np.float64]) -> Table:
    """Convert `linear` light intensities, from 0 to 1, to sRGB values from 0 to 255."""
    srgb = np.where(linear < 0.0031308, 12.92 * linear, 1.055 * linear ** (1 / 2.4) - 0.055)
    return np.rint(255 * srgb).astype(np.uint32)


def fluid_matrices(theme: Theme, hued: bool) -> tuple[NDArray[np.float64], NDArray[np.float64]]:
    """Return the two matrices that colour the field in `theme`, with a hue by heading if `hued`.

    The first, shape (3, 4), takes (1, density from −1 to 1, x and y of the direction) to OKLab's
    cone responses. The second, shape (3, 3), takes their cubes to linear RGB.
    """
    thin, dense, a, b = theme.fluid
    cosine, sine = 1.15 * _CHROMA * hued * np.array([np.cos(_HUE_OF_EAST), np.sin(_HUE_OF_EAST)])
    lab = [
        [(thin + dense) / 2, (dense - thin) / 2, 0, 0],
        [a, 0, cosine, -sine],
        [b, 0, sine, cosine],
    ]
    return _TO_CONES @ lab, _TO_RGB


def pack_all(colours: NDArray[Any]) -> Table:
    """Round RGB `colours` from 0 to 255, shape (..., 3), and pack them into opaque pixels."""
    red, green, blue = np.moveaxis((colours + 0.5).astype(np.uint32), -1, 0)
    return np.uint32(0xFF000000) | red << 16 | green << 8 | blue


def _pixels(lightness: ArrayLike, chroma: ArrayLike, hue: ArrayLike) -> Table:
    """Convert OKLab colours, with `hue` in radians, to 32-bit pixels. The arguments broadcast.

    `lightness` runs from 0 for black to 1 for white. `chroma` is 0 for grey, and about 0.2 for a
    vivid colour.
    """
    lab = np.stack(np.broadcast_arrays(lightness, chroma * np.cos(hue), chroma * np.sin(hue)), -1)
    linear = np.clip((lab @ _TO_CONES.T) ** 3 @ _TO_RGB.T, 0, 1)
    return pack_all(srgb_bytes(linear))


def heading_pixels(theme: Theme, angles: ArrayLike) -> Table:
    """Return the 32-bit pixels in `theme` for headings at `angles` (radians), all equally light."""
    return _pixels(theme.lightness, _CHROMA, _HUE_OF_EAST + np.asarray(angles))


@cache
def palette(theme: Theme, colour: str, dimensions: int = 2) -> Table:
    """Return the table of 32-bit pixels in which the rasteriser looks up a bird's colour.

    Args:
        theme: The theme that the colours must suit.
        colour: The view's colouring: "heading", "plain", "density", "speed", "rule" or "cluster".
        dimensions: 2 or 3. In three dimensions, birds coloured by heading are lighter as they
            climb.

    Returns:
        For "heading" and "plain", 128 × 128 pixels in one row. The index is the top seven bits of
        the packed uy and ux, or in three dimensions four bits of uz and five each of uy and ux. For
        the others, 256 pixels, indexed by the bird's shade.
    """
    if colour == "heading" and dimensions == 3:
        uz, uy, ux = np.meshgrid(*(np.linspace(-1, 1, k) for k in (16, 32, 32)), indexing="ij")
        chroma = _CHROMA * np.minimum(1.5 * np.hypot(ux, uy), 1)
        hue = _HUE_OF_EAST + np.arctan2(uy, ux)
        return _pixels(theme.lightness + 0.15 * uz, chroma, hue).ravel()
    if colour == "heading":
        uy, ux = np.mgrid[:128, :128] - 63.75
        return heading_pixels(theme, np.arctan2(uy, ux)).ravel()
    if colour == "plain":
        return np.full(128 * 128, pack(theme.text), np.uint32)
    share = np.linspace(0, 1, 256)
    if colour == "density":
        low, high = (0.45, 0.95) if theme is DARK else (0.8, 0.35)
        return _pixels(low + (high - low) * share, 0.15, np.radians(250 + 200 * share))
    if colour == "speed":  # It runs from red for birds at rest, through violet, to blue.
        lightness = theme.lightness - 0.06 + 0.1 * share
        return _pixels(lightness, 0.2 - 0.09 * share, np.radians(30 - 175 * share**1.5))
    if colour == "rule":
        # Colours for kinds of bird come first, and alternate in lightness. A scale follows.
        hues = np.radians([245, 65, 150, 350, 195, 25, 110, 305])
        lighter = (0.1 if theme is DARK else 0.05) * (-1) ** np.arange(1, COLOUR_KINDS + 1)
        kinds = _pixels(theme.lightness - 0.03 + lighter, 0.15, hues)
        scale = palette(theme, "density")[np.linspace(0, 255, 256 - COLOUR_KINDS).astype(int)]
        return np.append(kinds, scale)
    # Clusters take hues from all round the wheel. Shade 0, for lone birds, is grey.
    table = heading_pixels(theme, 2 * np.pi * share)
    table[0] = pack(mix(theme.dim, theme.sky, 0.4))
    return table
