"""`vicsek-lab run` on recorded tracks, which measures them and any model beside them."""

import argparse
from collections.abc import Sequence
from pathlib import Path

from flock.core.model import model_of
from flock.core.settings import count_within
from flock.errors import InputError

from ..playback.presentation import presentation_of
from ..scene.scene_file import Scene
from . import options


def frames_to_measure(args: argparse.Namespace, scene: Scene) -> range:
    """Return the frames of `scene` that --discard, --steps and --every in `args` ask for."""
    saved = scene.initial.saved
    assert saved
    assert saved.recorded
    if scene.timeline:
        raise InputError("run measures tracks as they are: give their file, and not a timeline")
    if args.spectrum:
        raise InputError("--spectrum is not for tracks, whose series may have gaps")
    frames, first = saved.recorded.frames, min(saved.step, saved.recorded.frames - 1)
    first += count_within("discard", args.discard or 0, 0, frames - first - 1)
    steps = count_within("steps", args.steps or frames - first, 1, frames - first)
    return range(first, first + steps, count_within("every", args.every, 1, steps))


def run_into(
    folder: Path, scene: Scene, frames: range, names: Sequence[str], formats: Sequence[str]
) -> None:
    """Measure the observables `names` and the structure of `scene` in those `frames`.

    The tables go in `folder`, with the figures in each of the `formats`, and the means are printed.
    """
    flock = scene.initial.build().snapshot()
    with options.share_progress() as progress:
        presentation = presentation_of(model_of(flock.params))
        means = presentation.write_report(flock, folder, frames, names, formats, progress)
    print(means)
