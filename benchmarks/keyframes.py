"""What keyframes cost, how fast they rewind, and how well they carry a recording elsewhere.

python benchmarks/keyframes.py record FOLDER PRESET [--rule FILE] [--seconds S]
python benchmarks/keyframes.py replay FOLDER [--rule FILE]

`record` flies a preset with a predator, and leaves its recording and some pictures in FOLDER. Run
`replay` on another processor, or with NUMBA_CPU_NAME=nehalem NUMBA_CPU_FEATURES=+sse4.2.
"""

import argparse
import random
import statistics
import sys
import time
from dataclasses import replace
from pathlib import Path
from typing import Any
from unittest import mock

import numpy as np
from scipy.ndimage import gaussian_filter

sys.path.insert(0, str(Path(__file__).parents[1]))  # this checkout, whatever is installed

from flock.core.rules.code import from_file
from ui.compiling.kernels import Kernels
from ui.drawing.compose import picture
from ui.playback.player import Player
from ui.recording.journal import keep_scene_only
from ui.recording.movie_queue import MovieQueue
from ui.scene import presets
from ui.scene.edits import AtKeyframe
from ui.scene.movie_settings import MovieOptions
from ui.scene.own_rules import with_rules
from ui.scene.scene_file import Scene, open_scene
from ui.video.writer import as_rgb
from ui.window.flock_thread import messages
from ui.window.flock_thread.runner import Runner

SIZE, BLUR = (640, 360), 1.5  # pixels


def _blurred_sky(player: Player) -> np.ndarray:
    """The brightness of the sky alone, slightly blurred."""
    frame = player.frame()
    view = replace(frame.view, equation=False, wheel=False, dashboard=False, fit="fill")
    pixels = as_rgb(picture([replace(frame, view=view)], SIZE).pixels)
    return gaussian_filter(pixels.mean(axis=2), BLUR).astype(np.float32).ravel()


def _pictures(scene: Scene) -> dict[str, Any]:
    """The sky at the worst moment near each tenth second, which is just before a keyframe."""
    player, rate = Player(scene), scene.view.steps_per_second
    whole = open_scene(scene.keyframes.path) if scene.keyframes else scene
    steps = [timed.step for timed in whole.timeline if isinstance(timed.edit, AtKeyframe)]
    pictures = {}
    for second in range(10, int(scene.movie["seconds"]) + 1, 10):
        player.run_to(min(steps, key=lambda step: abs(step - second * rate)))
        pictures[str(second)] = _blurred_sky(player)
    return pictures


def record(folder: Path, scene: Scene, seconds: int) -> None:
    """Record `scene`, and print the keyframes' size and the times of rewinds to random steps."""
    runner, rate = Runner(scene, "", Kernels()), scene.view.steps_per_second

    def send(request: messages.Request) -> float:
        began = time.perf_counter()
        runner.send(request)
        runner.wait_until_idle()
        return time.perf_counter() - began

    toggle = messages.ToggleRecording(MovieOptions(folder, "mp4", {}))
    with mock.patch.object(MovieQueue, "add") as queued:
        send(toggle)
        send(messages.Drop("predator", -1, (5.0, 5.0)))
        for _ in range(5 * seconds):
            runner.tick(0.2)
            runner.wait_until_idle()
        send(toggle)
        now, chance = runner.report.frame.step, random.Random(0)
        waits = [send(messages.Seek(now - chance.uniform(0, 30 * rate))) for _ in range(100)]
        runner.close()
    recorded = with_rules(open_scene(keep_scene_only(queued.call_args[0][0])), list(scene.codes))
    size = next(folder.glob("*.keyframes")).stat().st_size
    print(f"keyframes: {size / 1e6 * 60 / seconds:.1f} MB a minute")
    print(f"rewind: median {1e3 * statistics.median(waits):.0f} ms, most {1e3 * max(waits):.0f} ms")
    np.savez(folder / "pictures", **_pictures(recorded))


def replay(folder: Path, scene: Scene) -> None:
    """Print how well this processor's pictures of `scene` correlate with those in `folder`."""
    kept = tuple(timed for timed in scene.timeline if not isinstance(timed.edit, AtKeyframe))
    true = np.load(folder / "pictures.npz")
    for name, each in (("with keyframes", scene), ("without", replace(scene, timeline=kept))):
        found = {k: np.corrcoef(true[k], sky)[0, 1] for k, sky in _pictures(each).items()}
        print(f"{name}: " + ", ".join(f"{k} s {value:.3f}" for k, value in found.items()))


if __name__ == "__main__":
    parser = argparse.ArgumentParser(usage=__doc__)
    parser.add_argument("what", choices=["record", "replay"])
    parser.add_argument("folder", type=Path)
    parser.add_argument("preset", nargs="?", default="schools")
    parser.add_argument("--rule", type=Path)
    parser.add_argument("--seconds", type=int, default=60)
    args = parser.parse_args()
    codes = [from_file(args.rule)] if args.rule else []
    if args.what == "record":
        record(args.folder, with_rules(presets.preset(args.preset), codes), args.seconds)
    else:
        replay(args.folder, with_rules(open_scene(next(args.folder.glob("*.toml"))), codes))
