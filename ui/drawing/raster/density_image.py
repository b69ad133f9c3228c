"""The field of a crowd: birds counted into cells, which are blurred, tinted and enlarged."""

import numpy as np

from flock.compiled.columns import Column
from flock.compiled.compiler import f32, i32, kernel, u32, u64
from flock.compiled.intrinsics import greater, lesser, pointers, shifted

from .draw import Clip, Lens, between, colour_index, glide, in_sight
from .packing import GROUP, PackedBirds

_FULL_CELL = 63  # birds; with six-bit colours and a blur of weight 16, sums just fit sixteen bits


@kernel
def gather_field(
    sums: Column, clip: Clip, packed: PackedBirds, lens: Lens, weights: Column, spare: Column
) -> None:
    """Add each bird's `weights` entry (count, red, green, blue; 16 bits each) to its cell.

    The cells have a border, where birds outside the clip's rows go. `spare` has two rows of GROUP.
    """
    c, total = pointers(packed), pointers(sums)
    cells, colours, outside = pointers(spare[0]), pointers(spare[1]), (clip.top + 1) * clip.stride
    weight, shaded = pointers(weights), len(packed.shades) > 0
    scale, back, stride = f32(lens.scale), f32(lens.back * lens.speed / 127), i32(clip.stride)
    width, top, bottom, paced = (
        f32(clip.right),
        f32(clip.top),
        f32(clip.bottom),
        len(packed.speed_factors) > 0,
    )
    for group in range(len(packed.bounds)):
        if not in_sight(packed.bounds, group, lens, clip, 1.0):
            continue
        first = group * GROUP
        count = min(len(packed.x) - first, GROUP)
        for j in range(count):
            bits = u32(c.headings[first + j] >> (lens.flown & 31))
            behind = back * f32(c.speed_factors[first + j]) * f32(1 / 255) if paced else back
            x = glide(c.x[first + j], bits, behind, f32(lens.period_x), f32(lens.wall_x))
            y = glide(c.y[first + j], bits >> 8, behind, f32(lens.period_y), f32(lens.wall_y))
            x, y = f32(lens.x_shift) + scale * x, f32(lens.y_shift) - scale * y
            inside = (x >= 0) & (x < width) & (y >= top) & (y < bottom)
            cells[j] = (i32(y) + 1) * stride + i32(x) + 1 if inside else outside
        for j in range(count):
            colours[j] = colour_index(c, first + j, shaded)
        for j in range(count):
            cell = u32(cells[j])
            if total[cell] < u64(_FULL_CELL) << u64(48):
                total[cell] += weight[u32(colours[j])]


@kernel
def shade_field(
    sums: Column, image: Column, usual: float, skies: Column, rows: tuple[int, int]
) -> None:
    """Blur the cells, and tint each row's sky with the birds' mean colour, by their number."""
    width = image.shape[1]
    total, pixels, stride = pointers(sums), pointers(image), width + 2
    per_bird = f32(1.0 / (16.0 * usual))
    for row in range(*rows):
        sky = skies[row]
        for column in range(width):
            at, blurred = row * stride + column, u64(0)
            for offset, weight in ((0, 1), (stride, 2), (2 * stride, 1)):
                line = total[at + offset] + u64(2) * total[at + offset + 1] + total[at + offset + 2]
                blurred += u64(weight) * line
            count = f32(i32(blurred >> u64(48)))
            crowd = count * per_bird
            cover = crowd / np.sqrt(crowd * crowd + f32(2.2))
            gain, pixel = cover * f32(255 / 63) / (count + f32(1e-3)), i32(-(1 << 24))
            for shift in (0, 8, 16):
                tint = f32(i32((blurred >> u64(2 * shift)) & u64(0xFFFF)))
                behind = f32(i32(sky >> shift & 255))
                pixel |= i32(behind + f32(0.4) - behind * cover + tint * gain) << shift
            pixels[row * width + column] = pixel


@kernel
def _enlarge(
    image: Column, buffer: Column, clip: Clip, grid: Column, rows: tuple[int, int], spare: Column
) -> None:
    """`grid` has rows for x and y: the first pixel's place and the pace, in 65,536ths of a cell."""
    (height, width), count = image.shape, clip.right - clip.left
    lefts, rights, shares = pointers(spare[0]), pointers(spare[1]), pointers(spare[2])
    firsts, seconds, lines = pointers(spare[3]), pointers(spare[4]), pointers(spare[5])
    for x in range(count):
        at = greater(0, (grid[0, 0] + x * grid[0, 1]) >> 8)
        lefts[x], rights[x] = lesser(at >> 8, width - 1), lesser((at >> 8) + 1, width - 1)
        shares[x] = at & 255
    widened = 0
    for y in range(*rows):
        row, share = divmod(greater(0, (grid[1, 0] + y * grid[1, 1]) >> 8), 256)
        widened = greater(widened, row)
        while widened <= row + 1:
            source = shifted(pointers(image), lesser(widened, height - 1) * width)
            for x in range(count):  # apart from the mixing, which can then be in vectors
                firsts[x], seconds[x] = source[lefts[x]], source[rights[x]]
            for x in range(count):
                lines[(widened & 1) * count + x] = between(firsts[x], seconds[x], shares[x])
            widened += 1
        above, below = (row & 1) * count, (row + 1 & 1) * count
        to = shifted(pointers(buffer), (clip.top + y) * clip.stride + clip.left)
        for x in range(count):
            to[x] = between(lines[above + x], lines[below + x], share)


def enlarge(
    image: Column,
    buffer: Column,
    clip: Clip,
    factors: tuple[float, float],
    corner: tuple[float, float],
    rows: tuple[int, int],
) -> None:
    """Fill those rows of the clip, from its top, with `image` enlarged by `factors` in x and y.

    The clip's corner shows the point `corner` of the image.
    """
    spare = np.empty((7, clip.right - clip.left), np.uint32)
    speed_factors = (65536 / np.array(factors)).astype(np.int64)
    firsts = (65536 * np.array(corner)).astype(np.int64) + speed_factors // 2 - 32768
    _enlarge(image, buffer, clip, np.column_stack([firsts, speed_factors]), rows, spare)
