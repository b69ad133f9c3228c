"""`vicsek-lab run` on recorded tracks, which measures them and any model beside them."""

import argparse
from collections.abc import Sequence
from pathlib import Path

from flock.core.interrupts import interrupts_held
from flock.core.model import model_of
from flock.core.settings import count_within
from flock.errors import InputError
from flock.storage.results import ResultFolder

from ..playback.presentation import presentation_of
from ..scene.scene_file import Scene
from . import options
from .model_beside import with_model_beside


def _frames_to_measure(args: argparse.Namespace, scene: Scene) -> range:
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
    left = frames - first
    steps = count_within("steps", left if args.steps is None else args.steps, 1, left)
    return range(first, first + steps, count_within("every", args.every, 1, steps))


def run_into(
    results: ResultFolder,
    args: argparse.Namespace,
    scene: Scene,
    names: Sequence[str],
    formats: Sequence[str],
) -> Path:
    """Measure the observables `names` and the structure of `scene`, and print the means.

    The tables are published in `results`, with the figures in each of the `formats`. Returns the
    folder that has them.
    """
    frames, model = _frames_to_measure(args, scene), model_of(scene.initial.params)
    subjects = ["series", *model.run_extras]
    files = [f"{name}.{ending}" for name in subjects for ending in ("csv", *formats)]
    files += ["summary.csv", "tracks.csv"]
    if args.beside:
        files.append("comparison.csv")
    with results.reserved(files):
        scene = with_model_beside(scene, args.beside, match=args.noise is None)
        options.warn_of_idle_flags(args, [scene.initial])
        flock, presentation = scene.initial.build().snapshot(), presentation_of(model)
        with options.share_progress() as progress:
            means = presentation.write_report(
                flock, results.draft, frames, names, formats, progress
            )
        with interrupts_held():
            folder = results.publish({})
    print(means)
    return folder
