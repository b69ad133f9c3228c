"""Rendering beside ffmpeg alone, and memory over a long recording.

python benchmarks/movies.py rate
python benchmarks/movies.py memory mp4|gif [MINUTES]
"""

import contextlib
import statistics
import subprocess
import sys
import tempfile
import threading
import time
from pathlib import Path

import psutil

sys.path.insert(0, str(Path(__file__).parents[1]))  # this checkout, whatever is installed

from flock import Params
from flock.initial_conditions import InitialConditions
from ui.movie import ffmpeg
from ui.movie.recorder import Recorder
from ui.movie.render import play, render
from ui.picture.compose import picture
from ui.stage.movie_settings import MovieSettings
from ui.stage.player import Player
from ui.stage.scene import Scene
from ui.stage.view import View


def rate(folder: Path) -> None:
    """Frames a second for 10,000 birds at 1080p, against piping the same frames from memory."""
    scene = Scene(InitialConditions(Params(n=10_000, box=(96, 54))), View(fit="fill"))
    movie, count = MovieSettings(seconds=8), 240
    frames = [picture(shown, movie.pixels).pixels for shown in play([scene], movie.fps, count)]
    alone, ours = [], []
    for _ in range(5):
        began = time.perf_counter()
        with tempfile.TemporaryFile() as errors:
            arguments = ffmpeg.encoding("mp4", movie.pixels, movie.fps, False, folder / "alone.mp4")
            process = ffmpeg.start(arguments, errors, subprocess.PIPE)
            assert process.stdin
            with process.stdin:
                process.stdin.writelines(frame.data for frame in frames)
            ffmpeg.wait_for(process, errors)
        middle = time.perf_counter()
        render([scene], [], movie, folder / "ours.mp4")
        alone.append(count / (middle - began))
        ours.append(count / (time.perf_counter() - middle))
    theirs, mine = statistics.median(alone), statistics.median(ours)
    print(f"ffmpeg alone {theirs:.1f} fps, render {mine:.1f} fps: {mine / theirs:.0%}")


def memory(folder: Path, kind: str, minutes: float) -> None:
    """Resident memory, ffmpeg's too, at each tenth of a 720p recording and while it is finished."""

    def resident() -> float:
        total, own = 0, psutil.Process()
        for process in (own, *own.children()):
            with contextlib.suppress(psutil.Error):
                total += process.memory_info().rss
        return total / 1e6

    player, fps = (
        Player(Scene(InitialConditions(Params(n=2000, box=(64, 36))), View(dashboard=True))),
        25,
    )
    recorder, marks = Recorder(player, folder, kind, (1280, 720), fps), []
    for _ in range(10):
        for _ in range(round(6 * minutes * fps)):
            recorder.capture(player.frame())
            player.advance(1 / fps)
        marks.append(resident())
    recorder.stop()
    finishing, peak = threading.Thread(target=recorder.finish), 0.0
    finishing.start()
    while finishing.is_alive():
        peak = max(peak, resident())
        finishing.join(0.1)
    size = recorder.writer.path.stat().st_size / 1e6
    print(f"MB: {' '.join(f'{m:.0f}' for m in marks)}; finishing {peak:.0f}; the file {size:.0f}")


if __name__ == "__main__":
    with tempfile.TemporaryDirectory() as scratch:
        if sys.argv[1:2] == ["memory"]:
            memory(Path(scratch), sys.argv[2], float(sys.argv[3]) if sys.argv[3:] else 10)
        else:
            rate(Path(scratch))
