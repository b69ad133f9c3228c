"""The density image, which shows a flock whose birds are too many to draw one by one.

The birds are counted into small cells, which are then blurred, coloured and enlarged.
"""

import numpy as np

from flock.compiled.columns import Column
from flock.compiled.compiler import f32, i32, kernel, u32, u64
from flock.compiled.intrinsics import greater, lesser
from flock.compiled.pointers import pointers, shifted

from .draw import Clip, ScreenTransform, colour_index, glide, group_visible, mix_pixels
from .packing import GROUP, PackedBirds

# A cell counts at most this many birds. With six-bit colours and a blur whose weights add up to 16,
# the sums then just fit in sixteen bits.
_FULL_CELL = 63


@kernel
def count_into_cells(
    sums: Column,
    clip: Clip,
    packed: PackedBirds,
    view: ScreenTransform,
    weights: Column,
    spare: Column,
) -> None:
    """Add each visible bird's count and colour to the cell that it is in.

    Args:
        sums: The cells, as uint64, with a border of one cell all round. Each holds four sums of 16
            bits: count, red, green and blue, from the highest bits down. Birds outside the clip are
            added to a cell of the border.
        clip: The rows of cells to fill. Its `right` is the width without the border, and its
            `stride` is the width with it.
        packed: The birds.
        view: The mapping from the birds' positions to cells.
        weights: For each colour of the palette, the value that one bird adds to its cell.
        spare: Scratch memory of int32, shape (3, GROUP).
    """
    c, total = pointers(packed), pointers(sums)
    cells, colours, backs = pointers(spare[0]), pointers(spare[1]), pointers(spare[2].view(f32))
    outside = i32((clip.top + 1) * clip.stride)
    weight, shaded = pointers(weights), len(packed.shades) > 0
    scale, back, stride = f32(view.scale), f32(view.back * view.speed / 127), i32(clip.stride)
    width, top, bottom = f32(clip.right), f32(clip.top), f32(clip.bottom)
    varies = len(packed.speed_factors) > 0
    for j in range(GROUP):
        backs[j] = back
    for group in range(len(packed.bounds)):
        if not group_visible(packed.bounds, group, view, clip, 1.0):
            continue
        first = group * GROUP
        count = min(len(packed.x) - first, GROUP)
        # With this choice inside the next loop, only AVX-512 could vectorise that.
        for j in range(count if varies else 0):
            backs[j] = back * f32(c.speed_factors[first + j]) * f32(1 / 255)
        for j in range(count):
            bits = u32(c.headings[first + j] >> (view.flown & 31))
            x = glide(c.x[first + j], bits, backs[j], f32(view.period_x), f32(view.wall_x))
            y = glide(c.y[first + j], bits >> 8, backs[j], f32(view.period_y), f32(view.wall_y))
            x, y = f32(view.x_shift) + scale * x, f32(view.y_shift) - scale * y
            inside = (x >= f32(0)) & (x < width) & (y >= top) & (y < bottom)
            cells[j] = i32(i32(i32(y) + 1) * stride + i32(x) + 1) if inside else outside
        for j in range(count):
            colours[j] = colour_index(c, first + j, shaded)
        for j in range(count):
            cell = u32(cells[j])
            if total[cell] < u64(_FULL_CELL) << u64(48):
                total[cell] += weight[u32(colours[j])]


@kernel
def shade_cells(
    sums: Column, image: Column, usual: float, skies: Column, rows: tuple[int, int]
) -> None:
    """Blur the cells and turn them into pixels, which hide more sky where there are more birds.

    Each pixel is the sky's colour, blended with the mean colour of the birds there.

    Args:
        sums: The cells that `count_into_cells` describes, shape (height + 2, width + 2).
        image: The 32-bit pixels to write, shape (height, width).
        usual: A typical number of birds in a cell. That many hide a little over half of the sky.
        skies: The sky's colour in each row, as 32-bit pixels.
        rows: The rows of the image to write, as (first, end).
    """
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
    """Stretch `image` into `buffer` by bilinear interpolation, in fixed-point arithmetic.

    `image` has shape (height, width). `buffer` holds the picture's pixels, row after row, and both
    are 32-bit. Only the `rows` (first, end) of the rectangle `clip` are written, counted from its
    top. `grid` has a row for x and one for y. Each holds the first pixel's place in the image, and
    the step from one pixel to the next, in 65,536ths of the image's pixels. `spare` is scratch
    memory of uint32, shape (7, width of `clip`).
    """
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
            for x in range(count):  # A separate loop for these loads lets the next one vectorise.
                firsts[x], seconds[x] = source[lefts[x]], source[rights[x]]
            for x in range(count):
                lines[(widened & 1) * count + x] = mix_pixels(firsts[x], seconds[x], shares[x])
            widened += 1
        above, below = (row & 1) * count, (row + 1 & 1) * count
        to = shifted(pointers(buffer), (clip.top + y) * clip.stride + clip.left)
        for x in range(count):
            to[x] = mix_pixels(lines[above + x], lines[below + x], share)


def enlarge(
    image: Column,
    buffer: Column,
    clip: Clip,
    factors: tuple[float, float],
    corner: tuple[float, float],
    rows: tuple[int, int],
) -> None:
    """Fill some rows of the clip with an enlarged image, using bilinear interpolation.

    Args:
        image: The small image's 32-bit pixels, shape (height, width).
        buffer: The picture's 32-bit pixels, row after row, followed by `PADDING` spare ones.
        clip: The rectangle that may be drawn on.
        factors: The enlargement along x and y.
        corner: The point (x, y) of the image, in its own pixels, to show at the clip's top left.
        rows: The rows to fill, as (first, end), counted from the top of the clip.
    """
    spare = np.empty((7, clip.right - clip.left), np.uint32)
    steps = (65536 / np.array(factors)).astype(np.int64)
    firsts = (65536 * np.array(corner)).astype(np.int64) + steps // 2 - 32768
    _enlarge(image, buffer, clip, np.column_stack([firsts, steps]), rows, spare)
