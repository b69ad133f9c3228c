"""`vicsek-lab run`: one flock, measured."""

import argparse
import contextlib
import importlib.util
import os
import sys
from dataclasses import replace
from pathlib import Path
from typing import TYPE_CHECKING, Any

from flock.analysis import BandProfile, FlockMap, HullProfile, NumberFluctuations
from flock.analysis.plan import MAX_STEPS
from flock.analysis.tables import table_writer
from flock.analysis.trajectory import trajectory_writer
from flock.errors import InputError, followed_by
from flock.files import is_locked, require_writable, unused
from flock.initial_conditions import continuing
from flock.setting_schema import count_within
from flock.state_file import read_state

from ..stage.edits import LoadState, ReplaceSource
from ..stage.scene import Scene, save_scene
from . import common

if TYPE_CHECKING:
    from ..stage.measured_run import MeasuredRun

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
_USUAL = ("turning", "milling", "swarm_radius", "lowest_density", "highest_density")
_FOR_BIRDS = ("fluctuations", "hull_profile", "flock_map", "trajectory")
_AT_EVERY_STEP = ("hull_profile", "flock_map")  # a flow is a small part of one step's jitter


def add_arguments(parser: argparse.ArgumentParser) -> None:
    """How long to run, and what to measure."""
    common.add_measuring_arguments(parser, 1000, "order, turning, milling and swarm_radius")
    for name, meaning in _EXTRAS.items():
        parser.add_argument(
            f"--{name.replace('_', '-')}", action="store_true", help=f"also save {meaning}"
        )
    parser.add_argument("--trajectory", action="store_true", help="also save trajectory.gsd")
    parser.add_argument(
        "--trajectory-every", default=10, metavar="K", help="steps between its frames. Default 10."
    )
    parser.add_argument("--force", action="store_true", help="replace an earlier run's files")
    common.add_scene_arguments(parser)


def _check(args: argparse.Namespace, scene: Scene, folder: Path) -> None:
    is_open = scene.initial.params.space.is_open
    for name in _FOR_BIRDS:
        if getattr(args, name) and "field" in scene.kits:
            raise InputError(f"--{name.replace('_', '-')} is for birds, not for the field")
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
    common.refuse_to_replace([folder / name for name in _FILES], args.force)
    require_writable(folder)


def _watch_profiles(flight: "MeasuredRun", args: argparse.Namespace, steps: int) -> dict[str, Any]:
    """The profiles asked for, set to sample the `steps` steps after the discarded ones."""
    profiles = {name: kind() for name, kind in _PROFILES.items() if getattr(args, name)}
    for name, profile in profiles.items():
        interval = 1 if name in _AT_EVERY_STEP else max(1, steps // _PROFILE_SAMPLES)
        flight.watch(profile.add, interval)
    return profiles


def _perform(flight: "MeasuredRun", steps: int) -> None:
    with common.progress(steps, "step") as bar:
        flight.perform(steps, bar.update)


def _with_state_loaded(scene: Scene, path: Path) -> Scene:
    """The scene, holding the flock from a state file of its timeline that is about to go."""
    timeline = tuple(
        replace(
            cue, edit=ReplaceSource(continuing(read_state(path)).with_code(scene.codes).build())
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
            (folder / name).unlink(missing_ok=True)
    return folder


def run(args: argparse.Namespace) -> None:
    """Run, and write the folder."""
    scene, out = common.scene_from(args), Path(args.out)
    steps = count_within("steps", args.steps, 1, MAX_STEPS)
    discard = count_within("discard", args.discard or 0, 0, MAX_STEPS)
    every = count_within("every", args.every, 1, steps)
    frame_steps = count_within("trajectory-every", args.trajectory_every, 1, MAX_STEPS)
    usual = common.meaningful(_USUAL, scene.casts)
    asked = common.observables_from(args, scene.casts) or usual
    names = list(dict.fromkeys(["order", *asked]))
    formats = common.plot_formats(args)
    _check(args, scene, out)
    from ..plots import run_report
    from ..stage.measured_run import MeasuredRun

    series, failure = unused(out / "series.unfinished.csv"), None
    with contextlib.ExitStack() as stack:
        append = stack.enter_context(table_writer(series, ["step", *names]))
        flight = MeasuredRun(scene, names, every, discard, append)
        profiles = {} if args.discard is None else _watch_profiles(flight, args, steps)
        if args.trajectory:
            frames = unused(out / "trajectory.unfinished.gsd")
            flight.watch(stack.enter_context(trajectory_writer(frames)), frame_steps)
        try:
            _perform(flight, discard + steps)
        except (KeyboardInterrupt, InputError) as error:
            failure = error
    flight.source.save(state := unused(out / "state.unfinished.npz"))
    if failure:
        raise type(failure)(followed_by(failure, f"the run so far is in {series} and {state}"))
    twice = args.discard is None and any(getattr(args, name) for name in _PROFILES)
    replay = _with_state_loaded(scene, out / "state.npz") if twice else scene
    folder = _clear(out, args.force)
    os.replace(state, folder / "state.npz")
    os.replace(series, folder / "series.csv")
    if args.trajectory:
        os.replace(frames, folder / "trajectory.gsd")
    save_scene(scene, folder / "scene.toml")
    summary = flight.summary(find_transient=args.discard is None)
    report = run_report.write_summary(folder, formats, scene, flight, summary)
    discarded = summary["discarded"]
    if args.spectrum:
        run_report.write_spectrum(report, names, every, discarded)
    if twice:
        print(
            f"The transient took {discarded:,} steps. Flying the run again, so that the profiles "
            "leave it out; --discard spares this.",
            file=sys.stderr,
        )
        again = MeasuredRun(replay, ["order"], 1, discarded)
        profiles = _watch_profiles(again, args, steps - discarded)
        _perform(again, steps)
    run_report.write_profiles(report, profiles)
    if folder != out:
        raise OSError(f"a file in {out} is in use by another program, so this run is in {folder}")
    print(f"Saved the run in {folder}")
