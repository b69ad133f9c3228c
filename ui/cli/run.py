"""`vicsek-lab run`, which runs one flock and saves its series, plots and final state."""

import argparse
import contextlib
import importlib.util
import itertools
import math
import os
import sys
from dataclasses import replace
from pathlib import Path
from typing import TYPE_CHECKING, Any, NamedTuple

from flock.analysis import (
    BandProfile,
    Correlation,
    FlockMap,
    HullProfile,
    NearestDistances,
    NeighbourMap,
    NumberFluctuations,
    StateMap,
)
from flock.analysis.plan import MAX_STEPS
from flock.analysis.tables import growing_table
from flock.core.initial_conditions import continuing_from
from flock.core.interrupts import interrupts_held
from flock.core.model import MODELS, model_of
from flock.core.settings import count_within
from flock.core.state_file import read_state
from flock.errors import InputError, describe, followed_by, how_to_install
from flock.storage.files import discard, is_locked, rename, unused_path
from flock.storage.locks import folder_lock

from ..scene.edits import LoadState, ReplaceSource
from ..scene.own_rules import with_copied_rules
from ..scene.scene_file import Scene, save_scene
from . import options, run_recorded
from .model_beside import add_beside_argument, with_model_beside

if TYPE_CHECKING:
    from ..playback.measured_run import MeasuredRun

COMMON_FLAGS = {
    "--out": "",
    "--preset": "",
    "--steps": "",
    "--discard": "",
    "--observables": "what to measure, or all; --help-all lists them",
    "--n": "how many birds there are",
    "--noise": "the error in each bird's heading at every step",
    "--seed": "",
    "--trajectory": "also save every bird's path, as trajectory.gsd",
    "--force": "",
}
EXAMPLES = {
    "--noise 0.5 --out noisy": "Measure the usual flock at one noise",
    "--preset mill --observables milling --spectrum --out mill": "Measure how a mill turns",
    "noisy/state.npz --steps 5000 --out longer": "Go on from where a run ended",
}
# Each of these optional outputs has a flag, whose help is given here.
_EXTRAS = {
    "spectrum": "the Fourier transform of each observable",
    "band_profile": "density along the direction of flight",
    "fluctuations": "number fluctuations and their slope",
    "hull_profile": "the hull's shape, density, transport and forces",
    "flock_map": "maps of density and velocity in the flock's own frame",
    "correlation": "C(r), the correlation of velocity fluctuations, and its length",
    "nearest_distances": "the distribution of the distance to the nearest neighbour",
    "neighbour_map": "where the others are, as seen from a bird",
    "state_map": "the time spent at each order and milling",
}
# These are all the files that a run may write.
_FILES = (
    *("scene.toml", "state.npz", "summary.csv", "comparison.csv", "trajectory.gsd"),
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
    "correlation": Correlation,
    "nearest_distances": NearestDistances,
    "neighbour_map": NeighbourMap,
    "state_map": StateMap,
}
_PROFILE_SAMPLES = 400  # A profile samples a long run about this many times.
# These profiles sample every step, since the flow they measure is small beside one step's jitter.
_AT_EVERY_STEP = ("hull_profile", "flock_map")


class _Schedule(NamedTuple):
    """What a run is asked to measure, for how long and how often. Intervals are in steps.

    Attributes:
        steps: The steps to measure over, after the discarded ones.
        discard: The steps taken first, which averages leave out.
        every: The interval between measurements.
        frame_steps: The interval between the frames of a trajectory.
        names: The observables to measure, with order first.
    """

    steps: int
    discard: int
    every: int
    frame_steps: int
    names: list[str]


def add_arguments(parser: argparse.ArgumentParser) -> None:
    """Add to `parser` the flags for the run's length, its outputs and its scene."""
    options.add_measuring_arguments(
        parser, "1,000, or all of tracks", "order, turning, milling, swarm_radius"
    )
    for name, meaning in _EXTRAS.items():
        parser.add_argument(
            f"--{name.replace('_', '-')}", action="store_true", help=f"also save {meaning}"
        )
    parser.add_argument("--trajectory", action="store_true", help="also save trajectory.gsd")
    parser.add_argument(
        "--trajectory-every", default=10, metavar="K", help="steps between its frames. Default 10."
    )
    parser.add_argument("--force", action="store_true", help="replace an earlier run's files")
    add_beside_argument(parser)
    options.add_scene_arguments(parser)


def _check_extras(args: argparse.Namespace, scene: Scene) -> None:
    """Raise InputError if `scene` cannot give a profile or trajectory that `args` ask for."""
    is_open = scene.initial.params.space.is_open
    for name, params in itertools.product((*_PROFILES, "trajectory"), scene.all_params):
        if getattr(args, name) and name not in (model := model_of(params)).run_extras:
            nouns = " or ".join(m.noun for m in MODELS.values() if name in m.run_extras)
            raise InputError(f"--{name.replace('_', '-')} is for {nouns}, not for {model.noun}")
    if len(scene.dimensions) > 1 and (args.correlation or args.neighbour_map):
        raise InputError("--correlation and --neighbour-map cannot follow a change of dimensions")
    if (args.hull_profile or args.flock_map) and 3 in scene.dimensions:
        flag = "--hull-profile" if args.hull_profile else "--flock-map"
        raise InputError(f"{flag} is for two dimensions only")
    if args.hull_profile and not is_open:
        raise InputError("--hull-profile is for the open plane: add --boundary open")
    if args.fluctuations and (boundary := scene.initial.params.boundary) in ("open", "round"):
        raise InputError(f"--fluctuations needs a box: the boundary must not be {boundary}")
    if args.trajectory and len(scene.dimensions) > 1:
        raise InputError("--trajectory cannot hold a timeline that changes the dimensions")
    if args.trajectory and not importlib.util.find_spec("gsd"):
        raise InputError(f"--trajectory needs gsd; {how_to_install('gsd')}")


def _watch_profiles(
    measured: "MeasuredRun", args: argparse.Namespace, steps: int
) -> dict[str, Any]:
    """Attach the profiles that `args` ask for to the run `measured`, and return them by name.

    They will sample the `steps` steps that follow the discarded ones.
    """
    profiles = {name: kind() for name, kind in _PROFILES.items() if getattr(args, name)}
    for name, profile in profiles.items():
        interval = 1 if name in _AT_EVERY_STEP else max(1, steps // _PROFILE_SAMPLES)
        measured.watch(profile.add, interval)
    return profiles


def _step_with_progress(measured: "MeasuredRun", steps: int) -> None:
    """Advance the run `measured` until it has taken `steps` steps, and show a progress bar."""
    with options.progress(steps, "step") as bar:
        measured.run(steps, bar.update)


def _with_state_loaded(scene: Scene, path: Path) -> Scene:
    """Return the scene with any timeline entry that loads `path` holding that flock in memory.

    The scene can then be played again after the file has been overwritten.
    """
    timeline = list(scene.timeline)
    for index, timed in enumerate(timeline):
        if isinstance(timed.edit, LoadState) and timed.edit.path.resolve() == path.resolve():
            source = continuing_from(read_state(path)).with_code(scene.codes).build()
            timeline[index] = replace(timed, edit=ReplaceSource(source))
    return replace(scene, timeline=tuple(timeline))


def _clear_earlier_run(folder: Path, force: bool) -> Path:
    """Remove an earlier run's files from `folder`, and return the folder to write to.

    If one of them is locked, or exists although `force` is not set, they all stay, and a new
    subfolder is returned.
    """
    if any(map(is_locked if force else os.path.lexists, (folder / name for name in _FILES))):
        (folder := unused_path(folder / "new-run")).mkdir()
    for name in _FILES:
        if name not in ("scene.toml", "state.npz"):  # These are replaced in one move later.
            discard(folder / name)
    return folder


def _run_into_unfinished(
    args: argparse.Namespace, scene: Scene, schedule: _Schedule, files: list[Path]
) -> tuple["MeasuredRun", dict[str, Any]]:
    """Run the scene, writing its series, final state and trajectory under temporary names.

    If the run is stopped or fails, those files keep what there is, and the error says so.

    Args:
        args: The command's arguments, which say which profiles and trajectory are wanted.
        scene: The scene to run.
        schedule: What to measure, for how long and how often.
        files: The temporary paths of the series, the state and the trajectory, in that order.

    Returns:
        The finished run, and its profiles by name. There are none unless --discard was given.
    """
    from ..playback.measured_run import MeasuredRun

    (series, state, trajectory), failure = files, None
    measured = MeasuredRun(scene, schedule.names, schedule.every, schedule.discard)
    profiles = {} if args.discard is None else _watch_profiles(measured, args, schedule.steps)
    try:
        with contextlib.ExitStack() as stack:
            measured.append = stack.enter_context(growing_table(series, ["step", *schedule.names]))
            if args.trajectory:
                writer = measured.source.model.trajectory_writer(trajectory)
                measured.watch(stack.enter_context(writer), schedule.frame_steps)
            _step_with_progress(measured, schedule.discard + schedule.steps)
    except (KeyboardInterrupt, InputError, OSError, MemoryError) as error:
        failure = error
    try:
        with interrupts_held():
            measured.source.save(state)
    except (KeyboardInterrupt, OSError, MemoryError) as error:
        failure = failure or error
    if not failure:
        return measured, profiles
    kept = " and ".join(str(path) for path in files if path.exists())
    outcome = f"the run so far is in {kept}" if kept else "nothing was saved"
    if isinstance(failure, KeyboardInterrupt):
        failure.args = (outcome,)
        raise failure
    raise InputError(followed_by(describe(failure), outcome)) from None


def run(args: argparse.Namespace) -> None:
    """Check `args`, run the scene that they describe, and write the results to the --out folder."""
    scene, out = options.scene_from(args), Path(args.out)
    usual = model_of(scene.initial.params).usual_observables
    asked = options.observables_from(args, scene, scene.all_params)
    if not asked:
        asked = options.applicable_observables(usual, scene.all_params)
        asked += scene.initial.own_observables()
    schedule = _Schedule(
        steps := count_within("steps", 1000 if args.steps is None else args.steps, 1, MAX_STEPS),
        count_within("discard", args.discard or 0, 0, MAX_STEPS),
        count_within("every", args.every, 1, steps),
        count_within("trajectory-every", args.trajectory_every, 1, MAX_STEPS),
        list(dict.fromkeys(["order", *asked])),
    )
    formats = options.plot_formats(args)
    _check_extras(args, scene)
    is_recorded = model_of(scene.initial.params).is_recorded
    frames = run_recorded.frames_to_measure(args, scene) if is_recorded else None
    scene = with_model_beside(scene, args.beside, match=args.noise is None)
    with folder_lock(out):
        options.refuse_to_replace([out / name for name in _FILES], args.force)
        if frames:
            folder = _clear_earlier_run(out, args.force)
            run_recorded.run_into(folder, scene, frames, schedule.names, formats)
        else:
            folder = _run_into(out, args, scene, schedule, formats)
    if folder != out:
        raise OSError(f"a file in {out} is in use by another program, so this run is in {folder}")
    print(f"Saved the run in {folder}")


def _run_into(
    out: Path, args: argparse.Namespace, scene: Scene, schedule: _Schedule, formats: list[str]
) -> Path:
    """Run the scene, and write all its tables and plots.

    Args:
        out: The folder that was asked for, which the caller has locked.
        args: The command's arguments.
        scene: The scene to run.
        schedule: What to measure, for how long and how often.
        formats: The file formats of the plots.

    Returns:
        The folder that holds the files: `out`, or a new subfolder if a file in `out` could not be
        replaced.
    """
    from ..playback.measured_run import MeasuredRun
    from ..plots import run_report

    # Profiles must leave out the transient. Without --discard, its length is known only after
    # the run, so they are taken from a second, identical run.
    needs_replay = args.discard is None and any(getattr(args, name) for name in _PROFILES)
    finals = [out / name for name in ("series.csv", "state.npz", "trajectory.gsd")]
    files = [unused_path(path.with_stem(f"{path.stem}.unfinished")) for path in finals]
    first = with_copied_rules(scene) if needs_replay else scene
    measured, profiles = _run_into_unfinished(args, first, schedule, files)
    replay = _with_state_loaded(scene, out / "state.npz") if needs_replay else scene

    with interrupts_held():
        folder = _clear_earlier_run(out, args.force)
        for unfinished, final in zip(files, finals, strict=True):
            if unfinished.exists():
                rename(unfinished, folder / final.name)
        save_scene(scene, folder / "scene.toml")
    summary = measured.summary(find_transient=args.discard is None)
    report = run_report.write_summary(folder, formats, scene, measured, summary)
    discarded = summary["discarded"]
    if args.spectrum:
        whole = [name for name in schedule.names if math.isfinite(summary[name])]  # It has no gaps.
        run_report.write_spectrum(report, whole, schedule.every, discarded)
    if needs_replay:
        print(
            f"The transient took {discarded:,} steps. Flying the run again, so that the profiles "
            "leave it out; --discard spares this.",
            file=sys.stderr,
        )
        again = MeasuredRun(replay, ["order"], 1, discarded)
        profiles = _watch_profiles(again, args, schedule.steps - discarded)
        _step_with_progress(again, schedule.steps)
    run_report.write_profiles(report, profiles)
    return folder
