"""The conversion of a picture to the planes of brightness and colour that video encoders take.

This is several times as fast as ffmpeg's own conversion, and leaves less than half as many bytes
to send through the pipe.
"""

import numpy as np
from numpy.typing import NDArray

from flock.compiled.columns import Column
from flock.compiled.compiler import i32, inline, kernel, u32
from flock.compiled.pointers import pointers, shifted

_RED, _BLUE = 0.2126, 0.0722  # BT.709's shares of these colours in the brightness.
_BRIGHTNESS = np.array([_RED, 1 - _RED - _BLUE, _BLUE])
_UNIT_BITS = 16


def _weights(shares: NDArray[np.float64], levels: int) -> tuple[int, ...]:
    """Return fixed-point weights of red, green and blue, whose `shares` span so many `levels`."""
    return tuple(round(share * levels / 255 * 2**_UNIT_BITS) for share in shares)


# Video leaves some of a byte's range unused: brightness has 219 levels, and colour 224.
_Y = _weights(_BRIGHTNESS, 219)
_CB = _weights(((0, 0, 1) - _BRIGHTNESS) / (2 - 2 * _BLUE), 224)
_CR = _weights(((1, 0, 0) - _BRIGHTNESS) / (2 - 2 * _RED), 224)


@inline
def _level(weights: tuple[int, ...], red: int, green: int, blue: int, zero: int, bits: int) -> int:
    """Return `zero` plus the sum of `red`, `green` and `blue` by `weights`, over 2 ** `bits`."""
    total = i32(i32(weights[0] * red) + i32(weights[1] * green) + i32(weights[2] * blue))
    return i32(i32(total + ((2 * zero + 1) << bits - 1)) >> bits)


@kernel
def _convert(pixels: Column, planes: Column) -> None:
    """Fill the bytes `planes` from the 32-bit `pixels`, as `video_planes` describes."""
    height, width = pixels.shape
    for row in range(0, height, 2):
        upper = shifted(pointers(pixels), row * width)
        lower, y = shifted(upper, width), shifted(pointers(planes), row * width)
        cb = shifted(pointers(planes), height * width + row * width // 4)
        cr = shifted(cb, height * width // 4)
        for x in range(2 * width):
            pixel = upper[x]
            y[x] = _level(_Y, pixel >> 16 & 255, pixel >> 8 & 255, pixel & 255, 16, _UNIT_BITS)
        for x in range(width // 2):
            # Red and blue lie 16 bits apart, so one sum holds both.
            red_and_blue = green = u32(0)
            for pixel in (upper[2 * x], upper[2 * x + 1], lower[2 * x], lower[2 * x + 1]):
                red_and_blue = u32(red_and_blue + (pixel & 0xFF00FF))
                green = u32(green + (pixel >> 8 & 255))
            red, blue = red_and_blue >> 16, red_and_blue & 0xFFFF
            cb[x] = _level(_CB, red, green, blue, 128, _UNIT_BITS + 2)
            cr[x] = _level(_CR, red, green, blue, 128, _UNIT_BITS + 2)


def video_planes(pixels: NDArray[np.uint32]) -> NDArray[np.uint8]:
    """Convert a picture to ffmpeg's format yuv420p, by BT.709's matrix in the limited range.

    Args:
        pixels: The picture as 0xAARRGGBB, shape (height, width). Both must be even.

    Returns:
        A byte of brightness for each pixel, then one of Cb for each square of 2×2, and then of Cr.
    """
    planes = np.empty(pixels.size * 3 // 2, np.uint8)
    _convert(np.ascontiguousarray(pixels), planes)
    return planes
