"""Writes frames to a movie or to PNG files, on a thread, through a bounded queue."""

import contextlib
import os
import queue
import subprocess
import tempfile
import threading
from pathlib import Path

import numpy as np
from numpy.typing import NDArray

from flock.errors import describe
from flock.files import atomic, require_writable, unused

from . import ffmpeg, formats
from .ffmpeg import MovieError

Pixels = NDArray[np.uint32]  # (height, width) of 0xAARRGGBB
_QUEUED_FRAMES = 3


def save_png(pixels: Pixels, path: Path) -> None:
    """Write one picture, whole or not at all."""
    import imageio.v3

    rgb = pixels.view(np.uint8).reshape(*pixels.shape, 4)[..., 2::-1]
    with atomic(path) as temporary, temporary.open("wb") as file:
        imageio.v3.imwrite(file, rgb, extension=".png", compress_level=3)


class MovieWriter:
    """No frame is dropped: `add` waits while the queue is full.

    Frames go to NAME.unfinished.*, which plays even if this process or ffmpeg is killed. Only
    a whole movie gets the name that was asked for.
    """

    def __init__(self, path: Path, size: tuple[int, int], fps: int, live: bool = False) -> None:
        self.path, self.kind, self.frames = path, formats.kind_of(path), 0
        formats.check(self.kind, size, fps)
        require_writable(path.parent)
        self.kept: Path | None = None  # where the frames are, once closed
        self._queue: queue.Queue[Pixels | None] = queue.Queue(_QUEUED_FRAMES)
        self._error: OSError | None = None
        self._png_bytes = 0
        self._process: subprocess.Popen[bytes] | None = None
        if self.kind != "frames":
            self._errors = tempfile.TemporaryFile()  # noqa: SIM115 - closed in close()
            self._stream = self._unfinished(ffmpeg.STREAM_ENDINGS[self.kind])
            arguments = ffmpeg.encoding(self.kind, size, fps, live, self._stream)
            self._process = ffmpeg.start(arguments, self._errors, subprocess.PIPE)
        self._thread = threading.Thread(target=self._drain, name="movie", daemon=True)
        self._thread.start()

    def _unfinished(self, ending: str) -> Path:
        return unused(self.path.with_name(f"{self.path.stem}.unfinished{ending}"))

    @property
    def failed(self) -> bool:
        """Whether writing has stopped. `close` says why."""
        return self._error is not None

    @property
    def bytes_written(self) -> int:
        """The size on disk so far."""
        with contextlib.suppress(OSError):
            return self._stream.stat().st_size if self._process else self._png_bytes
        return 0

    def add(self, pixels: Pixels) -> None:
        """Queue a frame, which the caller must not draw on again."""
        self._queue.put(pixels)
        self.frames += 1

    def _drain(self) -> None:
        written = 0
        while (pixels := self._queue.get()) is not None:
            if self._error:
                continue
            try:
                if self._process and self._process.stdin:
                    self._process.stdin.write(pixels.data)
                    self._process.stdin.flush()
                else:
                    save_png(pixels, name := formats.numbered(self.path, written))
                    self._png_bytes += name.stat().st_size
                    self.kept = self.path
                written += 1
            except OSError as error:
                self._error = error

    def close(self, whole: bool = True) -> Path | None:
        """Finish, and return where the movie is. MovieError says what failed and what was kept."""
        self._queue.put(None)
        self._thread.join()
        if self._process and self._process.stdin:
            with contextlib.suppress(OSError):
                self._process.stdin.close()
            try:
                ffmpeg.wait_for(self._process, self._errors)
            except MovieError as error:
                self._error = error
            self._errors.close()
            self._keep(whole and not self._error)
        if self._error:
            kept = f"; what was recorded is in {self.kept}" if self.kept else ""
            raise MovieError(f"{describe(self._error)}{kept}")
        return self.kept

    def _keep(self, whole: bool) -> None:
        if not self.frames or not self.bytes_written:
            self._stream.unlink(missing_ok=True)
            return
        self.kept = self._stream
        if not whole and self.kind != "gif":
            return
        target = self.path if whole else self._unfinished(".gif")
        try:
            with atomic(target) as temporary:
                ffmpeg.finish(self.kind, self._stream, temporary)
        except OSError as error:
            self._error = self._error or error
        else:
            os.unlink(self._stream)
            self.kept = target
