"""New pictures a second of the `million` preset in a 1600×900 window, beside an earlier commit.

python benchmarks/new_pictures.py --commit 58a0956 --processor avx2

A picture is new if the birds have moved since the last. The two take turns, a launch each.
"""

import argparse
import importlib
import json
import os
import subprocess
import sys
import tempfile
import time
from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np
import psutil
from against import PROCESSORS, ROOT, unpack

_SECONDS = 6.0


def _wait_for_compiling() -> None:
    """Wait for the processes that compile after a first launch, as they would slow the window."""
    quiet_since = time.monotonic()
    while time.monotonic() - quiet_since < 1:
        time.sleep(0.1)
        if psutil.Process().children():
            quiet_since = time.monotonic()


def _watch(checkout: str, rate: str, skip: str) -> None:
    sys.path.insert(0, checkout)
    from ui.window.launch import run_window

    is_release_0_4 = not Path(
        checkout, "ui", "scene"
    ).is_dir()  # It has another name for the folder.
    preset = importlib.import_module(f"ui.{'stage' if is_release_0_4 else 'scene'}.presets").preset

    def drive(app: Any) -> None:
        _wait_for_compiling()
        app.run(float(skip))
        shown, count = [], app.pace.count_frame

        def note_and_count(session: Any) -> None:
            shown.append((session.frame.step, session.frame.glide))
            count(session)

        app.pace.count_frame = note_and_count
        app.run(_SECONDS)
        print(json.dumps([len(set(shown)) / _SECONDS, (shown[-1][0] - shown[0][0]) / _SECONDS]))

    scene = preset("million")
    scene = replace(scene, view=replace(scene.view, steps_per_second=float(rate)))
    run_window(scene, size=(1600, 900), drive=drive)


def main() -> None:
    """Print the medians of each, and of their ratio."""
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--commit", default="58a0956")
    parser.add_argument("--processor", default="this", choices=PROCESSORS)
    parser.add_argument("--steps-per-second", default=30, type=float, help="the preset asks for 30")
    parser.add_argument("--skip", default=2, type=float, help="seconds; bands take about 20")
    parser.add_argument("--rounds", default=5, type=int)
    parser.add_argument("--keep", type=Path, help="a folder, so that a later run need not compile")
    args = parser.parse_args()
    with tempfile.TemporaryDirectory() as scratch:
        then = unpack(args.commit, args.keep or Path(scratch))
        environment = os.environ | PROCESSORS[args.processor] | {"VICSEK_LAB_CONFIG": scratch}

        def launched(checkout: Path) -> list[float]:
            settings = checkout, args.steps_per_second, args.skip
            command = [sys.executable, __file__, "--watch", *map(str, settings)]
            return json.loads(subprocess.check_output(command, env=environment).splitlines()[-1])

        rates = np.array([[launched(then), launched(ROOT)] for _ in range(args.rounds)])
    for name, (pictures, steps) in zip((args.commit, "now"), np.median(rates, 0), strict=True):
        print(f"{name:<10}{pictures:5.1f} new pictures and {steps:5.1f} steps a second")
    ratios = rates[:, 1, 0] / rates[:, 0, 0]
    print(f"ratio {np.median(ratios):.2f} ({ratios.min():.2f} to {ratios.max():.2f})")


if __name__ == "__main__":
    _watch(*sys.argv[2:]) if sys.argv[1:2] == ["--watch"] else main()
