"""Running the ffmpeg that imageio-ffmpeg ships, and what to tell it for each format.

imageio's own movie writer is not used: it resizes frames, writes no colour tags, ignores
ffmpeg's exit status, and holds a whole GIF in memory.
"""

import contextlib
import subprocess
import sys
import tempfile
from collections.abc import Sequence
from pathlib import Path
from typing import Self

import imageio_ffmpeg

from ..processes import OWN_GROUP
from .quality import EncoderSettings

# The pixels are sRGB. Tagged with BT.709's transfer, they would look paler in Apple's players.
_TAGS = "setparams=colorspace=bt709:color_primaries=bt709:color_trc=iec61966-2-1:range=tv"
_TO_PLANES = "out_color_matrix=bt709:out_range=tv,format=yuv420p"
# On birds, B-frames save under a tenth. They cost time, and make the first frame start late, so
# that some players show black for a poster. Fixed threads give one file on any number of cores.
_X264 = "-c:v libx264 -preset veryfast -bf 0 -threads 4 -x264-params trellis=1:me=dia:weightp=0"


class MovieError(OSError):
    """A movie could not be written."""

    kept: Path | None = None  # This is the unfinished file, if there is one.

    @property
    def cause(self) -> str:
        """The message, without the part that names the unfinished file."""
        return super().__str__()

    def __str__(self) -> str:
        return f"{self.cause}; what was rendered is in {self.kept}" if self.kept else self.cause


class Killed(MovieError):
    """Something outside ended ffmpeg, so another try may well work."""


def _file(path: Path) -> str:
    # The prefix keeps a leading dash or a colon from meaning anything to ffmpeg.
    return f"file:{path.absolute()}"


def _raw_frames(size: tuple[int, int], fps: int, pixel_format: str = "bgr0") -> list[str]:
    frames = f"-pix_fmt {pixel_format} -s {size[0]}x{size[1]} -framerate {fps}"
    return f"-f rawvideo {frames} -i pipe:0".split()


def takes_planes(kind: str, settings: EncoderSettings) -> bool:
    """Return whether a movie of that `kind` and `settings` is fed `video_planes`, not pixels."""
    is_even = not any(side % 2 for side in settings.size)
    return kind in ("mp4", "webm") and settings.size == settings.drawn and is_even


def encoding(
    kind: str, settings: EncoderSettings, fps: int, palettes: Path | None, target: Path
) -> list[str]:
    """Return ffmpeg's arguments for encoding raw frames from standard input.

    The file that they make can be played even if it is cut short. `takes_planes` says in which form
    the frames must come.

    Args:
        kind: "mp4", "webm" or "gif".
        settings: The sizes of the picture, and the quality.
        fps: The frames a second.
        palettes: For a GIF, the folder that holds its palettes, and otherwise None.
        target: The file to write.
    """
    keyframes, scale = f"-g {8 * fps}", "scale={}:{}".format(*settings.size)
    as_planes = takes_planes(kind, settings)
    colours = _TAGS if as_planes else f"{scale}:{_TO_PLANES},{_TAGS}"
    codec = {
        "mp4": f"-vf {colours} {_X264} -crf {settings.level} {keyframes} "
        "-f mp4 -frag_duration 1000000 -movflags +empty_moov+default_base_moof",
        "webm": f"-vf {colours} -c:v libvpx-vp9 -deadline realtime -cpu-used 7 "
        f"-row-mt 1 -lag-in-frames 0 -crf {settings.level} -b:v 0 {keyframes} "
        "-f webm -cluster_time_limit 500",
        "gif": f"-lavfi [0]{scale}:flags=area[small];[small][1]paletteuse=dither=none "
        "-fps_mode passthrough -loop 0 -f gif",
    }[kind]
    sources = _raw_frames(settings.drawn, fps, "yuv420p" if as_planes else "bgr0")
    if palettes:
        sources += ["-i", _palette(palettes, settings.level)]
    return [*sources, *f"{codec} -flush_packets 1".split(), _file(target)]


def _palette(folder: Path, colours: float) -> str:
    return _file(folder / f"{colours:.0f}.nut")


def palette_arguments(size: tuple[int, int], counts: Sequence[float], folder: Path) -> list[str]:
    """Return ffmpeg's arguments for making GIF palettes from sample frames on standard input.

    The frames have that `size` in pixels. One palette is written into `folder` for each number of
    colours in `counts`.
    """
    arguments = _raw_frames(size, 1)
    for colours in counts:
        choose = f"-vf palettegen=max_colors={colours:.0f} -c:v rawvideo -f nut"
        arguments += [*choose.split(), _palette(folder, colours)]
    return arguments


class Ffmpeg:
    """One run of ffmpeg with these `arguments`, which starts at once or raises MovieError.

    It has a process group of its own, so that Ctrl-C reaches only Vicsek Lab. Leaving a `with`
    block calls `finish`.
    """

    def __init__(self, arguments: list[str]) -> None:
        self._errors = tempfile.TemporaryFile()  # noqa: SIM115 - It is closed in finish().
        try:
            command = [imageio_ffmpeg.get_ffmpeg_exe(), "-v", "error", "-nostdin", "-y", *arguments]
            self._process = subprocess.Popen(
                command,
                stdin=subprocess.PIPE,
                stdout=subprocess.DEVNULL,
                stderr=self._errors,
                **OWN_GROUP,
            )
        except (OSError, RuntimeError) as error:
            self._errors.close()
            raise MovieError(f"cannot start ffmpeg ({error}); reinstall imageio-ffmpeg") from None
        if sys.platform == "linux" and self._process.stdin:
            import fcntl

            # The usual buffer of 64 kB doubles the cost of piping a frame.
            with contextlib.suppress(OSError):
                fcntl.fcntl(self._process.stdin, fcntl.F_SETPIPE_SZ, 1 << 20)

    def __enter__(self) -> Self:
        return self

    def __exit__(self, _: object, error: BaseException | None, __: object) -> None:
        # What ffmpeg says explains a broken pipe, but must not hide any other error.
        try:
            self.finish()
        except MovieError:
            if isinstance(error, OSError | None):
                raise

    def feed(self, data: memoryview) -> None:
        """Send ffmpeg the `data` of one raw frame. After an OSError, `finish` raises the cause."""
        assert self._process.stdin
        self._process.stdin.write(data)
        self._process.stdin.flush()

    def finish(self) -> None:
        """Close ffmpeg's input and wait for it to end. Raise MovieError or Killed if it failed."""
        assert self._process.stdin
        with contextlib.suppress(OSError):
            self._process.stdin.close()
        status = self._process.wait()
        with self._errors:
            self._errors.seek(0)
            output = self._errors.read(20_000).decode(errors="replace")
        if "No space left" in output:
            raise MovieError("the disk is full")
        if status < 0:
            raise Killed(f"ffmpeg was killed (signal {-status})")
        if status and not output.strip():  # This happens when Windows ends a task.
            raise Killed(f"ffmpeg ended with exit status {status}")
        if status:
            first = output.strip().partition("\n")[0].rpartition("] ")[2]
            raise MovieError(f"ffmpeg failed: {first}")


def add_index(kind: str, stream: Path, target: Path) -> None:
    """Copy the movie `stream` to `target`, adding its length and an index.

    The copy starts and seeks at once in a player. Its `kind` is "mp4" or "webm".
    """
    index = ["-movflags", "+faststart"] if kind == "mp4" else []
    Ffmpeg(["-i", _file(stream), "-c", "copy", *index, "-f", kind, _file(target)]).finish()
