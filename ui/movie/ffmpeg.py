"""Running the ffmpeg that imageio-ffmpeg ships, and what to tell it for each format.

imageio's own movie writer is not used: it resizes frames, writes no colour tags, ignores
ffmpeg's exit status, and holds a whole GIF in memory.
"""

import subprocess
import sys
import tempfile
from pathlib import Path
from typing import IO, Any

import imageio_ffmpeg

# The container that each format is written to while frames come in. All three play when cut short.
STREAM_ENDINGS = {"mp4": ".mp4", "webm": ".webm", "gif": ".mkv"}
_BT709 = (
    "-vf scale=out_color_matrix=bt709:out_range=tv,format=yuv420p,"
    "setparams=colorspace=bt709:color_primaries=bt709:color_trc=bt709:range=tv"
)


class MovieError(OSError):
    """ffmpeg could not do its job."""


def _file(path: Path) -> str:
    # The prefix keeps a leading dash or a colon from meaning anything to ffmpeg.
    return f"file:{path.absolute()}"


def encoding(kind: str, size: tuple[int, int], fps: int, live: bool, target: Path) -> list[str]:
    """Arguments that turn raw frames on standard input into a stream, flushed every second."""
    source = f"-f rawvideo -pix_fmt bgr0 -s {size[0]}x{size[1]} -framerate {fps} -i pipe:0"
    clusters = "-cluster_time_limit 500"
    # Without B-frames or look-ahead, the encoder holds back next to nothing that a kill would lose.
    x264 = "-bf 0 -x264-params rc-lookahead=0:sync-lookahead=0 -threads 4"
    effort = "superfast" if live else "veryfast"
    codec = {
        "mp4": f"{_BT709} -c:v libx264 -preset {effort} -crf 21 {x264} "
        "-maxrate 60M -bufsize 60M -f mp4 -movflags +frag_keyframe+empty_moov+default_base_moof",
        "webm": f"{_BT709} -c:v libvpx-vp9 -deadline realtime -cpu-used 8 -row-mt 1 "
        f"-lag-in-frames 0 -crf 38 -b:v 0 -f webm {clusters}",
        "gif": f"-c:v libx264rgb -preset ultrafast -qp 0 {x264} -f matroska {clusters}",
    }[kind]
    return [*f"{source} {codec} -g {fps} -flush_packets 1".split(), _file(target)]


def start(arguments: list[str], errors: IO[bytes], stdin: int) -> "subprocess.Popen[bytes]":
    """ffmpeg in a process group of its own, so that Ctrl-C reaches only Vicsek Lab."""
    apart: dict[str, Any] = {"start_new_session": True}
    if sys.platform == "win32":
        apart = {"creationflags": subprocess.CREATE_NEW_PROCESS_GROUP | subprocess.CREATE_NO_WINDOW}
    try:
        command = [imageio_ffmpeg.get_ffmpeg_exe(), "-v", "error", "-nostdin", "-y", *arguments]
        return subprocess.Popen(
            command, stdin=stdin, stdout=subprocess.DEVNULL, stderr=errors, **apart
        )
    except (OSError, RuntimeError) as error:
        raise MovieError(f"cannot start ffmpeg ({error}); reinstall imageio-ffmpeg") from None


def wait_for(process: "subprocess.Popen[bytes]", errors: IO[bytes]) -> None:
    """Wait for ffmpeg to end, and raise MovieError with its own words if it failed."""
    status = process.wait()
    errors.seek(0)
    said = errors.read(20_000).decode(errors="replace")
    if "No space left" in said:
        raise MovieError("the disk is full")
    if status < 0:
        raise MovieError(f"ffmpeg was killed (signal {-status})")
    if status:
        first = said.strip().partition("\n")[0].rpartition("] ")[2]
        raise MovieError(f"ffmpeg failed: {first or f'exit status {status}'}")


def _run(*arguments: str) -> None:
    with tempfile.TemporaryFile() as errors:
        wait_for(start(list(arguments), errors, subprocess.DEVNULL), errors)


def finish(kind: str, stream: Path, target: Path) -> None:
    """Make the final file from the stream: index first for movies, one palette for a GIF."""
    source = ("-i", _file(stream))
    if kind != "gif":
        index = ("-movflags", "+faststart") if kind == "mp4" else ()
        _run(*source, "-c", "copy", *index, "-f", kind, _file(target))
        return
    # Two passes over the file, since one pass would keep every frame until the palette is known.
    with tempfile.TemporaryDirectory() as folder:
        palette = _file(Path(folder, "palette.nut"))
        _run(*source, "-vf", "palettegen", "-c:v", "rawvideo", "-f", "nut", palette)
        apply = "-lavfi paletteuse=dither=none -fps_mode passthrough -loop 0 -f gif"
        _run(*source, "-i", palette, *apply.split(), _file(target))
