"""Writes frames to a movie or to PNG files, on a thread, through a bounded queue."""

import contextlib
import queue
import threading
from pathlib import Path

import numpy as np
from numpy.typing import NDArray

from flock.errors import NotRenamed, describe
from flock.storage.files import atomic, discard, rename, require_writable, unused

from . import ffmpeg, formats
from .ffmpeg import Ffmpeg, MovieError
from .quality import EncoderSettings

Pixels = NDArray[np.uint32]  # (height, width) of 0xAARRGGBB
_QUEUED_FRAMES = 3


def as_rgb(pixels: Pixels) -> NDArray[np.uint8]:
    """A view of the shape (height, width, 3)."""
    return pixels.view(np.uint8).reshape(*pixels.shape, 4)[..., 2::-1]


def png_bytes(pixels: Pixels) -> bytes:
    """One picture as a file holds it."""
    import imageio.v3

    return imageio.v3.imwrite("<bytes>", as_rgb(pixels), extension=".png", compress_level=3)


def save_png(pixels: Pixels, path: Path) -> None:
    """Write one picture, whole or not at all."""
    with atomic(path) as temporary:
        temporary.write_bytes(png_bytes(pixels))


class MovieWriter:
    """No frame is dropped: `add` waits while the queue is full.

    Frames go to NAME.unfinished.*, which plays even if this process or ffmpeg is killed. Only
    a whole movie gets the name that was asked for.
    """

    def __init__(
        self, path: Path, grade: EncoderSettings, fps: int, palettes: Path | None = None
    ) -> None:
        self.path, self.kind, self.frames = path, formats.kind_of(path), 0
        formats.check(self.kind, grade.size, fps)
        require_writable(path.parent)
        self._queue: queue.Queue[Pixels | None] = queue.Queue(_QUEUED_FRAMES)
        self._error: OSError | None = None
        self._stream, self._encoder = path, None
        if self.kind != "frames":
            self._stream = unused(path.with_stem(f"{path.stem}.unfinished"))
            self._encoder = Ffmpeg(ffmpeg.encoding(self.kind, grade, fps, palettes, self._stream))
        self._thread = threading.Thread(target=self._drain, name="movie", daemon=True)
        self._thread.start()

    @property
    def failed(self) -> bool:
        """Whether writing has stopped. `close` says why."""
        return self._error is not None

    @property
    def bytes_written(self) -> int:
        """The size of the unfinished movie."""
        with contextlib.suppress(OSError):
            return self._stream.stat().st_size
        return 0

    def add(self, pixels: Pixels) -> None:
        """Queue a frame, which the caller must not draw on again."""
        self._queue.put(pixels)
        self.frames += 1

    def _drain(self) -> None:
        written = 0
        while (pixels := self._queue.get()) is not None:
            try:
                if self._error:
                    continue
                if self._encoder:
                    self._encoder.feed(pixels.data)
                else:
                    save_png(pixels, formats.numbered(self.path, written))
                written += 1
            except OSError as error:
                self._error = error

    def close(self) -> Path | None:
        """Stop, and return the unfinished file, if there is anything in it."""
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
            return self._unless_failed(self._stream)
        discard(self._stream)
        return self._unless_failed(None)

    def _unless_failed(self, kept: Path | None) -> Path | None:
        if error := self._error:
            failure = error if isinstance(error, MovieError) else MovieError(describe(error))
            failure.kept = kept
            raise failure
        return kept

    def publish(self, target: Path) -> None:
        """After `close`: make the final file. NotRenamed says where it is if it has no name."""
        if not self._encoder:
            return
        if self.kind == "gif":
            rename(self._stream, target)
            return
        try:
            with atomic(target) as temporary:
                ffmpeg.add_index(self.kind, self._stream, temporary)
        except NotRenamed:
            discard(self._stream)  # the copy with the index is kept
            raise
        except OSError as error:
            self._error = error
        self._unless_failed(self._stream)
        discard(self._stream)
