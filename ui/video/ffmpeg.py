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
_COLOURS = (
    "out_color_matrix=bt709:out_range=tv,format=yuv420p,"
    "setparams=colorspace=bt709:color_primaries=bt709:color_trc=iec61966-2-1:range=tv"
)
# On birds, B-frames save under a tenth. They cost time, and make the first frame start late, so
# that some players show black for a poster. Fixed threads give one file on any number of cores.
_X264 = "-c:v libx264 -preset veryfast -bf 0 -threads 4 -x264-params trellis=1:me=dia:weightp=0"


class MovieError(OSError):
    """ffmpeg could not do its job."""

    kept: Path | None = None  # the unfinished file, if there is one

    @property
    def cause(self) -> str:
        """What went wrong, without a word on what was kept."""
        return super().__str__()

    def __str__(self) -> str:
        return f"{self.cause}; what was rendered is in {self.kept}" if self.kept else self.cause


class Killed(MovieError):
    """Something outside ended ffmpeg, so another try may well work."""


def _file(path: Path) -> str:
    # The prefix keeps a leading dash or a colon from meaning anything to ffmpeg.
    return f"file:{path.absolute()}"


def _raw_frames(size: tuple[int, int], fps: int) -> list[str]:
    return f"-f rawvideo -pix_fmt bgr0 -s {size[0]}x{size[1]} -framerate {fps} -i pipe:0".split()


def encoding(
    kind: str, grade: EncoderSettings, fps: int, palettes: Path | None, target: Path
) -> list[str]:
    """Arguments that turn raw frames on standard input into a file that plays when cut short."""
    keyframes, scale = f"-g {8 * fps}", "scale={}:{}".format(*grade.size)
    codec = {
        "mp4": f"-vf {scale}:{_COLOURS} {_X264} -crf {grade.level} {keyframes} "
        "-f mp4 -frag_duration 1000000 -movflags +empty_moov+default_base_moof",
        "webm": f"-vf {scale}:{_COLOURS} -c:v libvpx-vp9 -deadline realtime -cpu-used 7 "
        f"-row-mt 1 -lag-in-frames 0 -crf {grade.level} -b:v 0 {keyframes} "
        "-f webm -cluster_time_limit 500",
        "gif": f"-lavfi [0]{scale}:flags=area[small];[small][1]paletteuse=dither=none "
        "-fps_mode passthrough -loop 0 -f gif",
    }[kind]
    sources = _raw_frames(grade.drawn, fps) + (
        ["-i", _palette(palettes, grade.level)] if palettes else []
    )
    return [*sources, *f"{codec} -flush_packets 1".split(), _file(target)]


def _palette(folder: Path, colours: float) -> str:
    return _file(folder / f"{colours:.0f}.nut")


def choosing_colours(size: tuple[int, int], counts: Sequence[float], folder: Path) -> list[str]:
    """Arguments that turn sample frames on standard input into a GIF palette of each size."""
    arguments = _raw_frames(size, 1)
    for colours in counts:
        choose = f"-vf palettegen=max_colors={colours:.0f} -c:v rawvideo -f nut"
        arguments += [*choose.split(), _palette(folder, colours)]
    return arguments


class Ffmpeg:
    """One run of ffmpeg, in a process group of its own so that Ctrl-C reaches only Vicsek Lab."""

    def __init__(self, arguments: list[str]) -> None:
        self._errors = tempfile.TemporaryFile()  # noqa: SIM115 - closed in finish()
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

            with contextlib.suppress(OSError):  # the usual 64 kB doubles the cost of piping a frame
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
        """Send it a frame. After an OSError, `finish` says why."""
        assert self._process.stdin
        self._process.stdin.write(data)
        self._process.stdin.flush()

    def finish(self) -> None:
        """Wait for it to end, and raise MovieError with its own words if it failed."""
        assert self._process.stdin
        with contextlib.suppress(OSError):
            self._process.stdin.close()
        status = self._process.wait()
        with self._errors:
            self._errors.seek(0)
            said = self._errors.read(20_000).decode(errors="replace")
        if "No space left" in said:
            raise MovieError("the disk is full")
        if status < 0:
            raise Killed(f"ffmpeg was killed (signal {-status})")
        if status and not said.strip():  # as when Windows ends a task
            raise Killed(f"ffmpeg ended with exit status {status}")
        if status:
            first = said.strip().partition("\n")[0].rpartition("] ")[2]
            raise MovieError(f"ffmpeg failed: {first}")


def add_index(kind: str, stream: Path, target: Path) -> None:
    """Copy an MP4 or a WebM with its length and index, so that it starts and seeks at once."""
    index = ["-movflags", "+faststart"] if kind == "mp4" else []
    Ffmpeg(["-i", _file(stream), "-c", "copy", *index, "-f", kind, _file(target)]).finish()
