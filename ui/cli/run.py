"""`vicsek-lab run`, which runs one flock and saves its series, plots and final state."""

import argparse
import contextlib
import importlib.util
import itertools
import sys
from collections.abc import Iterator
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
from flock.analysis.sweep_folder import is_sweep_folder
from flock.analysis.tables import growing_table
from flock.core.interrupts import interrupts_held
from flock.core.model import MODELS, model_of
from flock.core.repeating import require_repeatable
from flock.core.settings import count_within
from flock.errors import InputError, describe, followed_by, how_to_install, warn
from flock.storage.files import unused_path
from flock.storage.results import ResultFolder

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
# While the flock flies, these grow under names such as series.unfinished.csv.
_GROWING = ("series.csv", "state.npz", "trajectory.gsd")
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
        "--trajectory-every", metavar="K", help="steps between its frames. Default 10."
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


def _file_names(args: argparse.Namespace, formats: list[str]) -> list[str]:
    """Return the files that a run of a simulated flock will write, but for its scene's states."""
    extras = [name for name in _EXTRAS if getattr(args, name)]
    tables = [f"{name}.csv" for name in ("series", "summary", *extras)]
    plots = [f"{name}.{ending}" for name in ("series", "snapshot", *extras) for ending in formats]
    names = [*tables, *plots, "scene.toml", "state.npz"]
    return [*names, "trajectory.gsd"] if args.trajectory else names


@contextlib.contextmanager
def _saying_what_is_kept(unfinished: dict[str, Path]) -> Iterator[None]:
    """If the block is stopped or fails, add to the message which `unfinished` files there are."""
    try:
        yield
    except (KeyboardInterrupt, InputError, OSError, MemoryError) as failure:
        kept = " and ".join(str(path) for path in unfinished.values() if path.exists())
        outcome = f"the run so far is in {kept}" if kept else "nothing was saved"
        if isinstance(failure, KeyboardInterrupt):
            failure.args = (outcome,)
            raise
        raise InputError(followed_by(describe(failure), outcome)) from None


def _fly(
    args: argparse.Namespace, scene: Scene, schedule: _Schedule, unfinished: dict[str, Path]
) -> tuple["MeasuredRun", dict[str, Any]]:
    """Run the scene into its `unfinished` files, which keep what there is if it is stopped.

    Returns:
        The finished run, and its profiles by name. There are none unless --discard was given.
    """
    from ..playback.measured_run import MeasuredRun

    (series, state, trajectory), failure = unfinished.values(), None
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
    if failure:
        raise failure
    return measured, profiles


def _schedule_from(args: argparse.Namespace, names: list[str]) -> _Schedule:
    steps = count_within("steps", 1000 if args.steps is None else args.steps, 1, MAX_STEPS)
    frame_steps = min(10, steps) if args.trajectory_every is None else args.trajectory_every
    return _Schedule(
        steps,
        count_within("discard", args.discard or 0, 0, MAX_STEPS),
        count_within("every", args.every, 1, steps),
        count_within("trajectory-every", frame_steps, 1, steps),
        names,
    )


def run(args: argparse.Namespace) -> None:
    """Check `args`, run the scene that they describe, and write the results to the --out folder."""
    scene, out = options.scene_from(args), Path(args.out)
    model = model_of(scene.initial.params)
    asked = options.observables_from(args, scene, scene.all_params)
    if not asked:
        asked = options.applicable_observables(model.usual_observables, scene.all_params)
        asked += scene.initial.own_observables()
    names, formats = list(dict.fromkeys(["order", *asked])), options.plot_formats(args)
    args.trajectory |= args.trajectory_every is not None
    _check_extras(args, scene)
    if is_sweep_folder(out):
        raise InputError(f"{out} holds a sweep: give another --out")
    results = ResultFolder(out, scene.inputs, args.force)
    if model.is_recorded:
        folder = run_recorded.run_into(results, args, scene, names, formats)
    else:
        folder = _run_into(results, args, scene, _schedule_from(args, names), formats)
    if folder != out:
        raise OSError(f"a file in {out} could not be replaced, so this run is in {folder}")
    stale = [f"{name}.csv" for name in _EXTRAS if not (model.is_recorded or getattr(args, name))]
    if stale := [name for name in stale if (out / name).exists()]:
        warn(f"not from this run, but left in {out}: {', '.join(stale)}")
    print(f"Saved the run in {folder}")


def _run_into(
    results: ResultFolder,
    args: argparse.Namespace,
    scene: Scene,
    schedule: _Schedule,
    formats: list[str],
) -> Path:
    """Run a simulated flock, publish its files in `results`, and return their folder."""
    from ..playback.measured_run import MeasuredRun
    from ..plots import run_report

    with_model_beside(scene, args.beside, match=False)  # It refuses --beside, which is for tracks.
    if not scene.timeline:
        options.warn_of_idle_flags(args, [scene.initial])
    require_repeatable(scene.initial)
    # Profiles must leave out the transient. Without --discard, its length is known only after
    # the run, so they are taken from a second, identical run.
    needs_replay = args.discard is None and any(getattr(args, name) for name in _PROFILES)
    first = with_copied_rules(scene) if needs_replay else scene
    with results.reserved(_file_names(args, formats)):
        unfinished = {
            name: unused_path(results.folder / name.replace(".", ".unfinished."))
            for name in _GROWING
        }
        with _saying_what_is_kept(unfinished):
            measured, profiles = _fly(args, first, schedule, unfinished)
            summary = measured.summary(find_transient=args.discard is None)
            discarded = summary["discarded"]
            if needs_replay:
                print(
                    f"The transient took {discarded:,} steps. Flying the run again, so that the "
                    "profiles leave it out; --discard spares this.",
                    file=sys.stderr,
                )
                again = MeasuredRun(scene, ["order"], 1, discarded)
                profiles = _watch_profiles(again, args, schedule.steps - discarded)
                _step_with_progress(again, schedule.steps)
            save_scene(scene, results.draft / "scene.toml")
            report = run_report.report_for(results.draft, formats, scene)
            text = run_report.write_results(report, measured, summary, profiles)
            if args.spectrum:
                run_report.write_spectrum(report, unfinished["series.csv"], measured, summary)
        with interrupts_held():
            folder = results.publish({n: path for n, path in unfinished.items() if path.exists()})
    print(text)
    return folder
