"""What recording costs the window, what each quality gives, and rendering beside ffmpeg alone.

python benchmarks/movies.py window [ROUNDS]
python benchmarks/movies.py busy [ROUNDS]
python benchmarks/movies.py recent PRESET
python benchmarks/movies.py quality mp4|webm|gif [PRESET ...]
python benchmarks/movies.py rate
python benchmarks/movies.py memory mp4|gif [MINUTES]
"""

import contextlib
import itertools
import os
import re
import statistics
import subprocess
import sys
import tempfile
import time
from collections.abc import Callable
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path
from typing import Any

import imageio_ffmpeg
import psutil

sys.path.insert(0, str(Path(__file__).parents[1]))  # this checkout, whatever is installed

from flock import Params
from flock.core.initial_conditions import InitialConditions
from flock.core.threads import usable_cores
from ui.drawing.compose import picture
from ui.drawing.raster.video_planes import video_planes
from ui.playback.player import Player
from ui.rewinding.live_history import LiveHistory
from ui.scene import presets
from ui.scene.movie_settings import QUALITIES, MovieSettings
from ui.scene.scene_file import Scene
from ui.scene.view import View
from ui.video import ffmpeg
from ui.video.quality import encoder_settings
from ui.video.render import play, render
from ui.window.commands.actions import ACTIONS
from ui.window.launch import run_window


def _rates(app: Any, seconds: float) -> tuple[float, float]:
    """Steps and frames a second."""
    frames, clock, began = app.pace.frames, app.session.report.clock, time.perf_counter()
    app.run(seconds)
    took = time.perf_counter() - began
    return (app.session.report.clock - clock) / took, (app.pace.frames - frames) / took


def window(folder: Path, rounds: int, seconds: float = 20) -> None:
    """The opening scene for that long plain, and then recorded at 1080p. It needs a display."""

    def drive(app: Any) -> None:
        app.session.change("folder", str(folder))
        app.run(3)
        for _ in range(rounds):
            plain = _rates(app, seconds)
            ACTIONS["record"].run(app)
            recording = _rates(app, seconds)
            ACTIONS["record"].run(app)
            stopped = time.perf_counter()
            while app.session.runner.movie_queue.progress:
                app.run(0.1)
            wait, path = time.perf_counter() - stopped, max(folder.glob("*.mp4"))
            length = imageio_ffmpeg.count_frames_and_secs(path)[0] / 30
            print(
                "plain {:.1f} steps/s, {:.1f} fps; ".format(*plain)
                + "recording {:.1f} steps/s, {:.1f} fps; ".format(*recording)
                + f"{length:.2f} s of movie at {8e-6 * path.stat().st_size / length:.1f} Mbit/s, "
                + f"ready {wait:.1f} s after Stop"
            )

    os.environ["VICSEK_LAB_CONFIG"] = str(folder)
    run_window(presets.preset("schools"), "schools", (1600, 900), drive=drive).exit_status()


def busy(folder: Path, rounds: int) -> None:
    """Ten-second recordings on a quiet machine, and then with another program on every core."""
    window(folder, rounds, 10)
    spin = [sys.executable, "-c", "while True: pass"]
    others = [subprocess.Popen(spin) for _ in range(usable_cores())]
    try:
        print("With every core busy:")
        window(folder, rounds, 10)
    finally:
        for process in others:
            process.kill()


def recent(preset: str) -> None:
    """The work of keeping the last minute, on both its threads, over two minutes of show."""
    player, frames, own = Player(presets.preset(preset)), 0, psutil.Process()
    player.advance(1)
    before, marks, waits = own.memory_info().rss, [], []

    def timed(work: Callable[[], None]) -> None:
        began = time.perf_counter()
        work()
        waits.append(time.perf_counter() - began)

    class TimedHistory(LiveHistory):
        def _take_keyframe(self) -> None:
            timed(super()._take_keyframe)

    with ThreadPoolExecutor(1) as disk_thread:
        history = TimedHistory(player, disk_thread, lambda: frames / 60)
        for frames in range(1, 7201):
            player.advance(1 / 60)
            timed(history.update)
            if frames % 1200 == 300:
                marks.append(f"{(own.memory_info().rss - before) / 1e6:.0f}")
        work = sum(waits) + disk_thread.submit(time.thread_time).result()
    print(
        f"{preset}: {work / 120:.2%} of the time shown; longest wait {1e3 * max(waits):.1f} ms; "
        f"MB more in memory, every 20 s: {' '.join(marks)}"
    )


def _likeness(path: Path, scene: Scene, movie: MovieSettings) -> float:
    """The SSIM of a movie to the frames as drawn, both taken as planes of red, green and blue."""
    same = f"format=gbrp,settb=1/{movie.fps},setpts=N"
    drawn = "-f rawvideo -pix_fmt bgr0 -s {}x{} -i pipe:0".format(*movie.pixels).split()
    measure = ["-lavfi", f"[0]{same}[a];[1]{same}[b];[a][b]ssim", "-f", "null", "-"]
    command = [imageio_ffmpeg.get_ffmpeg_exe(), "-nostats", "-i", str(path), *drawn, *measure]
    with subprocess.Popen(command, stdin=subprocess.PIPE, stderr=subprocess.PIPE) as process:
        assert process.stdin
        for frames in play([scene], movie.fps, movie.frames):
            process.stdin.write(picture(frames, movie.pixels).pixels.data)
        return float(re.findall(rb"All:(\S+)", process.communicate()[1])[0])


def quality(folder: Path, kind: str, names: list[str]) -> None:
    """Size and likeness of each preset's first ten seconds, at `render`'s own size and rate."""
    shape: dict[str, Any] = {"size": (640, 360), "fps": 25} if kind == "gif" else {}
    for name, chosen in itertools.product(names, QUALITIES):
        scene, movie = presets.preset(name), MovieSettings(quality=chosen, **shape)
        render([scene], [], movie, path := folder / f"movie.{kind}")
        rate, likeness = 8e-6 * path.stat().st_size / movie.seconds, _likeness(path, scene, movie)
        print(f"{name} {kind} {chosen}: {rate:.1f} Mbit/s, SSIM {likeness:.3f}", flush=True)


def rate(folder: Path) -> None:
    """Frames a second for 10,000 birds at 1080p, against piping the same frames from memory."""
    scene = Scene(InitialConditions(Params(n=10_000, box=(96, 54))), View(fit="fill"))
    movie, count = MovieSettings(seconds=8), 240
    pictures = (picture(shown, movie.pixels) for shown in play([scene], movie.fps, count))
    frames = [video_planes(each.pixels) for each in pictures]
    grade, alone, ours = encoder_settings("mp4", movie.pixels, "standard"), [], []
    for _ in range(3):
        began = time.perf_counter()
        with ffmpeg.Ffmpeg(
            ffmpeg.encoding("mp4", grade, 30, None, folder / "alone.mp4")
        ) as encoder:
            for frame in frames:
                encoder.feed(frame.data)
        middle = time.perf_counter()
        render([scene], [], movie, folder / "ours.mp4")
        alone.append(count / (middle - began))
        ours.append(count / (time.perf_counter() - middle))
    theirs, mine = statistics.median(alone), statistics.median(ours)
    print(f"ffmpeg alone {theirs:.1f} fps, render {mine:.1f} fps: {mine / theirs:.0%}")


def memory(folder: Path, kind: str, minutes: float) -> None:
    """Resident memory, ffmpeg's too, at each tenth of each pass over a 720p movie."""
    scene = Scene(InitialConditions(Params(n=2000, box=(64, 36))), View(dashboard=True))
    movie, marks = MovieSettings((1280, 720), 25, 60 * minutes), []

    def note(_: str, done: int) -> None:
        if done % (movie.frames // 10) == 0:
            total, own = 0, psutil.Process()
            for process in (own, *own.children()):
                with contextlib.suppress(psutil.Error):
                    total += process.memory_info().rss
            marks.append(f"{total / 1e6:.0f}")

    render([scene], [], movie, path := folder / f"movie.{kind}", note)
    print(f"MB: {' '.join(marks)}; the file {path.stat().st_size / 1e6:.0f}")


if __name__ == "__main__":
    with tempfile.TemporaryDirectory() as scratch:
        match sys.argv[1:]:
            case ["window", *rounds]:
                window(Path(scratch), int(rounds[0]) if rounds else 3)
            case ["busy", *rounds]:
                busy(Path(scratch), int(rounds[0]) if rounds else 3)
            case ["recent", preset]:
                recent(preset)
            case ["quality", kind, *names]:
                quality(Path(scratch), kind, names or ["schools"])
            case ["memory", kind, *minutes]:
                memory(Path(scratch), kind, float(minutes[0]) if minutes else 10)
            case ["rate"]:
                rate(Path(scratch))
            case _:
                sys.exit(__doc__)
