"""`vicsek-lab run`: one flock, measured."""

import argparse
import contextlib
import importlib.util
import itertools
import os
import sys
from dataclasses import replace
from pathlib import Path
from typing import TYPE_CHECKING, Any, NamedTuple

from flock.analysis import BandProfile, FlockMap, HullProfile, NumberFluctuations
from flock.analysis.plan import MAX_STEPS
from flock.analysis.tables import growing_table
from flock.core.initial_conditions import continuing_from
from flock.core.interrupts import interrupts_held
from flock.core.model import MODELS, model_of
from flock.core.settings import count_within
from flock.core.state_file import read_state
from flock.errors import InputError, describe, followed_by
from flock.storage.files import discard, is_locked, rename, unused
from flock.storage.locks import folder_lock

from ..scene.edits import LoadState, ReplaceSource
from ..scene.own_rules import with_copied_rules
from ..scene.scene_file import Scene, save_scene
from . import options

if TYPE_CHECKING:
    from ..playback.measured_run import MeasuredRun

_EXTRAS = {
    "spectrum": "the Fourier transform of each observable",
    "band_profile": "density along the direction of flight",
    "fluctuations": "number fluctuations and their slope",
    "hull_profile": "the hull's shape, density, transport and forces",
    "flock_map": "maps of density and velocity in the flock's own frame",
}
_FILES = (
    *("scene.toml", "state.npz", "summary.csv", "trajectory.gsd"),
    *(
        f"{name}.{end}"
        for name in ("series", "snapshot", *_EXTRAS)
        for end in ("csv", "png", "pdf", "svg")
    ),
)
_PROFILES: dict[str, Any] = {
    "band_profile": BandProfile,
    "fluctuations": NumberFluctuations,
    "hull_profile": HullProfile,
    "flock_map": FlockMap,
}
_PROFILE_SAMPLES = 400
_AT_EVERY_STEP = ("hull_profile", "flock_map")  # a flow is a small part of one step's jitter


class _Length(NamedTuple):
    """How long a run is, and how often it is looked at, all in steps."""

    steps: int
    discard: int
    every: int
    frame_steps: int  # between the frames of a trajectory


def add_arguments(parser: argparse.ArgumentParser) -> None:
    """How long to run, and what to measure."""
    options.add_measuring_arguments(parser, 1000, "order, turning, milling and swarm_radius")
    for name, meaning in _EXTRAS.items():
        parser.add_argument(
            f"--{name.replace('_', '-')}", action="store_true", help=f"also save {meaning}"
        )
    parser.add_argument("--trajectory", action="store_true", help="also save trajectory.gsd")
    parser.add_argument(
        "--trajectory-every", default=10, metavar="K", help="steps between its frames. Default 10."
    )
    parser.add_argument("--force", action="store_true", help="replace an earlier run's files")
    options.add_scene_arguments(parser)


def _check(args: argparse.Namespace, scene: Scene) -> None:
    is_open = scene.initial.params.space.is_open
    for name, params in itertools.product((*_PROFILES, "trajectory"), scene.all_params):
        if getattr(args, name) and name not in (model := model_of(params)).run_extras:
            nouns = " or ".join(m.noun for m in MODELS.values() if name in m.run_extras)
            raise InputError(f"--{name.replace('_', '-')} is for {nouns}, not for {model.noun}")
    if args.hull_profile and 3 in scene.dimensions:
        raise InputError("--hull-profile is for two dimensions only")
    if args.flock_map and 3 in scene.dimensions:
        raise InputError("--flock-map is for two dimensions only")
    if args.hull_profile and not is_open:
        raise InputError("--hull-profile is for the open plane: add --boundary open")
    if args.fluctuations and is_open:
        raise InputError("--fluctuations needs a box: the boundary must not be open")
    if args.trajectory and len(scene.dimensions) > 1:
        raise InputError("--trajectory cannot hold a timeline that changes the dimensions")
    if args.trajectory and not importlib.util.find_spec("gsd"):
        raise InputError(
            '--trajectory needs gsd: in the project\'s folder, run pip install ".[gsd]"'
        )


def _watch_profiles(flight: "MeasuredRun", args: argparse.Namespace, steps: int) -> dict[str, Any]:
    """The profiles asked for, set to sample the `steps` steps after the discarded ones."""
    profiles = {name: kind() for name, kind in _PROFILES.items() if getattr(args, name)}
    for name, profile in profiles.items():
        interval = 1 if name in _AT_EVERY_STEP else max(1, steps // _PROFILE_SAMPLES)
        flight.watch(profile.add, interval)
    return profiles


def _perform(flight: "MeasuredRun", steps: int) -> None:
    with options.progress(steps, "step") as bar:
        flight.perform(steps, bar.update)


def _with_state_loaded(scene: Scene, path: Path) -> Scene:
    """The scene, holding the flock from a state file of its timeline that is about to go."""
    timeline = tuple(
        replace(
            cue,
            edit=ReplaceSource(continuing_from(read_state(path)).with_code(scene.codes).build()),
        )
        if isinstance(cue.edit, LoadState) and cue.edit.path.resolve() == path.resolve()
        else cue
        for cue in scene.timeline
    )
    return replace(scene, timeline=timeline)


def _clear(folder: Path, force: bool) -> Path:
    """Remove an earlier run's files, and return the folder to write to.

    If one may not be replaced after all, they all stay, and this run gets a folder beside them.
    """
    if any(map(is_locked if force else os.path.lexists, (folder / name for name in _FILES))):
        (folder := unused(folder / "new-run")).mkdir()
    for name in _FILES:
        if name not in ("scene.toml", "state.npz"):  # these are replaced whole
            discard(folder / name)
    return folder


def _fly(
    args: argparse.Namespace, scene: Scene, length: _Length, names: list[str], files: list[Path]
) -> tuple["MeasuredRun", dict[str, Any]]:
    """Fly into the unfinished series, state and trajectory, and return the run and its profiles.

    Whatever stops the run, those files keep what there is, and the error says so.
    """
    from ..playback.measured_run import MeasuredRun

    (series, state, frames), failure = files, None
    flight = MeasuredRun(scene, names, length.every, length.discard)
    profiles = {} if args.discard is None else _watch_profiles(flight, args, length.steps)
    try:
        with contextlib.ExitStack() as stack:
            flight.append = stack.enter_context(growing_table(series, ["step", *names]))
            if args.trajectory:
                writer = flight.source.model.trajectory_writer(frames)
                flight.watch(stack.enter_context(writer), length.frame_steps)
            _perform(flight, length.discard + length.steps)
    except (KeyboardInterrupt, InputError, OSError, MemoryError) as error:
        failure = error
    try:
        with interrupts_held():
            flight.source.save(state)
    except (KeyboardInterrupt, OSError, MemoryError) as error:
        failure = failure or error
    if not failure:
        return flight, profiles
    kept = " and ".join(str(path) for path in files if path.exists())
    fate = f"the run so far is in {kept}" if kept else "nothing was saved"
    if isinstance(failure, KeyboardInterrupt):
        failure.args = (fate,)
        raise failure
    raise InputError(followed_by(describe(failure), fate)) from None


def run(args: argparse.Namespace) -> None:
    """Run, and write the folder."""
    scene, out = options.scene_from(args), Path(args.out)
    steps = count_within("steps", args.steps, 1, MAX_STEPS)
    length = _Length(
        steps,
        count_within("discard", args.discard or 0, 0, MAX_STEPS),
        count_within("every", args.every, 1, steps),
        count_within("trajectory-every", args.trajectory_every, 1, MAX_STEPS),
    )
    usual = options.meaningful(model_of(scene.initial.params).usual_observables, scene.all_params)
    asked = options.observables_from(args, scene.all_params) or usual
    names = list(dict.fromkeys(["order", *asked]))
    formats = options.plot_formats(args)
    _check(args, scene)
    with folder_lock(out):
        options.refuse_to_replace([out / name for name in _FILES], args.force)
        folder = _run_into(out, args, scene, length, names, formats)
    if folder != out:
        raise OSError(f"a file in {out} is in use by another program, so this run is in {folder}")
    print(f"Saved the run in {folder}")


def _run_into(
    out: Path,
    args: argparse.Namespace,
    scene: Scene,
    length: _Length,
    names: list[str],
    formats: list[str],
) -> Path:
    """Run, write every file, and return the folder that they are in."""
    from ..playback.measured_run import MeasuredRun
    from ..plots import run_report

    twice = args.discard is None and any(getattr(args, name) for name in _PROFILES)
    finals = [out / name for name in ("series.csv", "state.npz", "trajectory.gsd")]
    files = [unused(path.with_stem(f"{path.stem}.unfinished")) for path in finals]
    first = with_copied_rules(scene) if twice else scene
    flight, profiles = _fly(args, first, length, names, files)
    replay = _with_state_loaded(scene, out / "state.npz") if twice else scene

    with interrupts_held():
        folder = _clear(out, args.force)
        for unfinished, final in zip(files, finals, strict=True):
            if unfinished.exists():
                rename(unfinished, folder / final.name)
        save_scene(scene, folder / "scene.toml")
    summary = flight.summary(find_transient=args.discard is None)
    report = run_report.write_summary(folder, formats, scene, flight, summary)
    discarded = summary["discarded"]
    if args.spectrum:
        run_report.write_spectrum(report, names, length.every, discarded)
    if twice:
        print(
            f"The transient took {discarded:,} steps. Flying the run again, so that the profiles "
            "leave it out; --discard spares this.",
            file=sys.stderr,
        )
        again = MeasuredRun(replay, ["order"], 1, discarded)
        profiles = _watch_profiles(again, args, length.steps - discarded)
        _perform(again, length.steps)
    run_report.write_profiles(report, profiles)
    return folder
