"""Shares the drawing of a large flock among threads, by bands of rows. The pixels stay the same."""

from collections.abc import Callable

from flock.core.threads import run_on_threads, split_range

from .raster.draw import PADDING, Clip


def in_bands(clip: Clip, threads: int, paint: Callable[[Clip], object]) -> None:
    """Cut `clip` into bands of rows, and call `paint` with each, on up to `threads` threads.

    The rasteriser rewrites a few pixels past the end of a row, so neighbouring bands must not be
    painted at once. The even bands go first, and then the odd ones.
    """
    count = min(2 * threads, (clip.bottom - clip.top) // PADDING) if threads > 1 else 1
    rows = split_range(clip.top, clip.bottom, max(count, 1))
    bands = [clip._replace(top=top, bottom=bottom) for top, bottom in rows]
    for alternate_bands in (bands[::2], bands[1::2]):
        run_on_threads(paint, alternate_bands)
