"""A large flock is drawn by all threads, each in a band of rows. The pixels are as with one."""

from collections.abc import Callable

from flock.core.threads import cut, run_on_threads

from .raster.draw import PADDING, Clip


def in_bands(clip: Clip, threads: int, paint: Callable[[Clip], object]) -> None:
    """Call `paint` with bands that make up the clip.

    The rasteriser rewrites a few pixels past the end of a row, so every other band waits its turn.
    """
    count = min(2 * threads, (clip.bottom - clip.top) // PADDING) if threads > 1 else 1
    rows = cut(clip.top, clip.bottom, max(count, 1))
    bands = [clip._replace(top=top, bottom=bottom) for top, bottom in rows]
    for turn in (bands[::2], bands[1::2]):
        run_on_threads(paint, turn)
