"""Writes frames to a movie or to PNG files, on a thread, through a bounded queue."""

import contextlib
import queue
import threading
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import NDArray

from flock.errors import NotRenamed, describe
from flock.storage.files import atomic, discard, rename, require_writable, unused_path, write_file

from ..drawing.raster.video_planes import video_planes
from . import ffmpeg, formats
from .ffmpeg import Ffmpeg, MovieError
from .quality import EncoderSettings

Pixels = NDArray[np.uint32]  # (height, width) of 0xAARRGGBB
_QUEUED_FRAMES = 3


def as_rgb(pixels: Pixels) -> NDArray[np.uint8]:
    """Return a view of `pixels` (height, width) as red, green and blue bytes (height, width, 3)."""
    return pixels.view(np.uint8).reshape(*pixels.shape, 4)[..., 2::-1]


def png_bytes(pixels: Pixels) -> bytes:
    import imageio.v3
    from PIL.PngImagePlugin import PngInfo

    (info := PngInfo()).add_text("Software", formats.SOFTWARE)
    options: dict[str, Any] = {"extension": ".png", "compress_level": 3, "pnginfo": info}
    return imageio.v3.imwrite("<bytes>", as_rgb(pixels), **options)


def save_png(pixels: Pixels, path: Path) -> None:
    """Write `pixels` (height, width) to `path` as a PNG, whole or not at all."""
    write_file(path, png_bytes(pixels))


class MovieWriter:
    """Writes a movie or a PNG sequence on a thread: call `add`, then `close`, then `publish`.

    A movie's frames go to NAME.unfinished.*, which plays even if this process or ffmpeg is killed.
    Only a whole movie gets the name that was asked for.

    Args:
        path: The name that was asked for, which gives the format.
        settings: The sizes of the picture, and the quality.
        fps: The frames a second.
        palettes: For a GIF, the folder that holds its palettes.
    """

    def __init__(
        self, path: Path, settings: EncoderSettings, fps: int, palettes: Path | None = None
    ) -> None:
        self.path, self.kind, self.frames = path, formats.kind_of(path), 0
        formats.check(self.kind, settings.size, fps)
        require_writable(path.parent)
        self._queue: queue.Queue[Pixels | None] = queue.Queue(_QUEUED_FRAMES)
        self._error: OSError | None = None
        self._unfinished, self._encoder = path, None
        self._as_planes = ffmpeg.takes_planes(self.kind, settings)
        if self.kind != "frames":
            self._unfinished = unused_path(path.with_stem(f"{path.stem}.unfinished"))
            arguments = ffmpeg.encoding(self.kind, settings, fps, palettes, self._unfinished)
            self._encoder = Ffmpeg(arguments)
        self._thread = threading.Thread(target=self._write_queued, name="movie", daemon=True)
        self._thread.start()

    @property
    def failed(self) -> bool:
        return self._error is not None

    @property
    def bytes_written(self) -> int:
        with contextlib.suppress(OSError):
            return self._unfinished.stat().st_size
        return 0

    def add(self, pixels: Pixels) -> None:
        """Queue a frame's `pixels` (height, width), on which the caller must not draw again.

        No frame is dropped: this waits while the queue is full.
        """
        self._queue.put(pixels)
        self.frames += 1

    def _write_queued(self) -> None:
        """Write queued frames until None comes. After an error, drop them so `add` goes on."""
        written = 0
        while (pixels := self._queue.get()) is not None:
            try:
                if self._error:
                    continue
                if self._encoder:
                    self._encoder.feed((video_planes(pixels) if self._as_planes else pixels).data)
                else:
                    save_png(pixels, formats.numbered(self.path, written))
                written += 1
            except OSError as error:
                self._error = error

    def close(self) -> Path | None:
        """Write the queued frames, and return the unfinished file, or None if nothing was written.

        For a PNG sequence, its pattern is returned. If writing failed, this raises MovieError.
        """
        self._queue.put(None)
        self._thread.join()
        if not self._encoder:
            return self._unless_failed(
                self.path if formats.numbered(self.path, 0).exists() else None
            )
        try:
            self._encoder.finish()
        except MovieError as error:
            self._error = error
        if self.frames and self.bytes_written:
            return self._unless_failed(self._unfinished)
        discard(self._unfinished)
        return self._unless_failed(None)

    def _unless_failed(self, kept: Path | None) -> Path | None:
        """Return the file `kept`, or if writing failed, raise a MovieError that names it."""
        if error := self._error:
            failure = error if isinstance(error, MovieError) else MovieError(describe(error))
            failure.kept = kept
            raise failure
        return kept

    def publish(self, target: Path) -> None:
        """Turn the unfinished file into the final movie at `target`, after `close`.

        If it cannot be given that name, NotRenamed says where it is. A PNG sequence needs nothing.
        """
        if not self._encoder:
            return
        if self.kind == "gif":
            rename(self._unfinished, target)
            return
        try:
            with atomic(target) as temporary:
                ffmpeg.add_index(self.kind, self._unfinished, temporary)
        except NotRenamed:
            discard(self._unfinished)  # The copy with the index is kept.
            raise
        except OSError as error:
            self._error = error
        self._unless_failed(self._unfinished)
        discard(self._unfinished)
