"""`vicsek-lab bench`, which times the step and the window on this machine."""

import argparse
import contextlib
import json
import platform
import tempfile
from collections.abc import Callable
from functools import partial
from typing import Any

from flock.core import parsing
from flock.core.threads import usable_cores

from ...progress import progress_bar
from ...scene.presets import RULE_GALLERY
from .. import options
from . import steps
from .probes import probe

COMMON_FLAGS = {"--json": ""}
EXAMPLES = {
    "": "Time everything, which takes minutes",
    "step": "Time the step alone",
    "step --json": "The same, for a script to read",
}
_WINDOW_BIRDS = (50_000, 250_000, 1_000_000)


def _rates_template(name: str) -> str:
    return f"{{{name}_fps:.0f}} fps, {{{name}_steps_per_second:.0f}} steps/s"


# Each line of the report has a label, and a template that the measured figures fill in.
_REPORT_LINES = {
    "Step, 100,000 birds": "{step_100k_ms:.2f} ms ({step_100k_one_thread_ms:.2f} ms on one thread)",
    "The same in 3D": "{step_3d_ms:.2f} ms ({step_3d_one_thread_ms:.2f} ms on one thread)",
    "Step, 200 birds": "{step_200_us:.1f} µs",
    "The same, measured as by run": "{measured_200_us:.1f} µs, "
    "or {all_measured_200_us:.0f} µs with all observables",
    "Step, 1,000,000 birds": "{million_ratio:.1f} × the usual step",
    "Pile-up in a box of 4": "{small_box_ratio:.1f} ×",
    "Pile-up at an attractor": "{attractor_ratio:.1f} ×",
    "Walls": "{walls_ratio:.2f} ×",
    "Vision cone of 120°": "{vision_ratio:.2f} ×",
    "7 nearest neighbours": "{nearest_ratio:.1f} ×",
    "2,000 gathered on the open plane": "{gathered_steps_per_second:,.0f} steps/s",
    "Schools' rules, 100,000 birds": "{schools_steps_per_second:.0f} steps/s, "
    "{schools_ratio:.1f} × aligning alone at their widest radius",
    "Window, schools with 3 markers": _rates_template("schools_window"),
    "Beside a busy process": "{contention_ratio:.2f} × the time of one thread",
    **{f"Window, {n:,} birds": _rates_template(f"window_{n}") for n in _WINDOW_BIRDS},
    "Window, the million preset": _rates_template("million_window"),
    "Window, dusk": _rates_template("dusk_window"),
    "Window, 100,000 birds in a cube": _rates_template("cube_window"),
    "Window, a field of 512×256 cells": _rates_template("field_window"),
    "Own rule that sums, 10,000 birds": _rates_template("pairs_window"),
    "Own rule with none, 100,000": _rates_template("rule_window"),
    **{f"Preset {name}": _rates_template(f"{name}_window") for name in RULE_GALLERY},
    "Window during slow steps": "{slow_step_redraws_per_second:.0f} redraws/s of the controls, "
    "{slow_step_steps_per_second:.1f} steps/s",
    "Launch to the first moving frame": "{launch_seconds:.1f} s",
    "The same with nothing compiled": "{first_preview_seconds:.1f} s, "
    "and {first_launch_seconds:.1f} s to the whole window",
    "Paused and untouched": "{paused_core_percent:.1f}% of a core",
    "Memory a bird": "{engine_bytes_per_bird:.0f} bytes "
    "({window_bytes_per_bird:.0f} with frames to draw)",
    "Memory a bird in 3D": "{engine_bytes_per_bird_3d:.0f} bytes",
    "Growth over an hour of steps": "{growth_mb_per_hour:.1f} MB",
    "Video driver, at 1600×900": "{video_driver}",
}


def _first_launch() -> dict[str, float]:
    with tempfile.TemporaryDirectory(ignore_cleanup_errors=True) as cache:
        figures = probe("launch", NUMBA_CACHE_DIR=cache)
    return {f"first_{name}": figures[name] for name in ("preview_seconds", "launch_seconds")}


_PARTS: dict[str, list[Callable[[], dict[str, Any]]]] = {
    "step": [steps.measure_steps, steps.measure_contention],
    "window": [
        partial(probe, str(name))
        for name in (*_WINDOW_BIRDS, "million", "schools", "dusk", "cube", "field", "slow_step")
    ],
    "rule": [partial(probe, "pairs"), partial(probe, "rule")],
    "gallery": [partial(probe, name) for name in RULE_GALLERY],
    "launch": [partial(probe, "launch"), _first_launch],
    "memory": [partial(probe, "memory"), partial(probe, "memory_in_space")],
}


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.add_argument(
        "parts", nargs="*", metavar="PART", help=f"only these of: {', '.join(_PARTS)}"
    )
    parser.add_argument("--json", action="store_true", help="print the figures as JSON")


def run(args: argparse.Namespace) -> None:
    jobs = [
        job for name in args.parts or _PARTS for job in _PARTS[parsing.choice("part", name, _PARTS)]
    ]
    options.require_pygame_ce()
    figures: dict[str, Any] = {"system": platform.platform(), "cores": usable_cores()}
    with progress_bar(len(jobs), "part") as bar:
        for job in jobs:
            figures |= job()
            bar.update()
    if args.json:
        print(json.dumps(figures, indent=1))
        return
    print(f"{figures['system']}, {figures['cores']} cores")
    print("Density 2, R = 1, v₀ = 0.5, uniform noise 0.2.")
    for name, template in _REPORT_LINES.items():
        with contextlib.suppress(KeyError):  # This line's part was not asked for.
            print(f"{name:<34}{template.format(**figures)}")
