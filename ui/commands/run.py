"""`vicsek-lab run`: one flock, measured."""

import argparse
import contextlib
import importlib.util
import os
from collections.abc import Callable
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np

from flock.analysis import BandProfile, HullProfile, NumberFluctuations
from flock.analysis.plan import MAX_STEPS
from flock.analysis.summary import digest, summary_row
from flock.analysis.tables import table_writer, write_table
from flock.analysis.trajectory import trajectory_writer
from flock.errors import InputError
from flock.files import require_writable, unused
from flock.settings import count_within
from ui.commands import common
from ui.stage.scene import Scene, save_scene

_EXTRAS = {
    "spectrum": "the Fourier transform of each observable",
    "band_profile": "density along the direction of flight",
    "fluctuations": "number fluctuations and their slope",
    "hull_profile": "the hull's shape, density, transport and forces",
}
_FILES = (
    *("scene.toml", "state.npz", "summary.csv", "trajectory.gsd"),
    *(
        f"{name}.{end}"
        for name in ("series", "snapshot", *_EXTRAS)
        for end in ("csv", "png", "pdf", "svg")
    ),
)
_PROFILE_SAMPLES = 400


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
    boundary = scene.setup.params.boundary
    if args.hull_profile and boundary != "open":
        raise InputError("--hull-profile is for the open plane: add --boundary open")
    if args.fluctuations and boundary == "open":
        raise InputError("--fluctuations needs a box: the boundary must not be open")
    if args.trajectory and not importlib.util.find_spec("gsd"):
        raise InputError(
            '--trajectory needs gsd: in the project\'s folder, run pip install ".[gsd]"'
        )
    common.refuse_to_replace([folder / name for name in _FILES], args.force)
    require_writable(folder)


def run(args: argparse.Namespace) -> None:
    """Run, and write the folder."""
    scene, folder = common.scene_from(args), Path(args.out)
    steps = count_within("steps", args.steps, 1, MAX_STEPS)
    discard = count_within("discard", args.discard or 0, 0, MAX_STEPS)
    every = count_within("every", args.every, 1, steps)
    frame_steps = count_within("trajectory-every", args.trajectory_every, 1, MAX_STEPS)
    asked = common.observables_from(args) or ["turning", "milling", "swarm_radius"]
    names = list(dict.fromkeys(["order", *asked]))
    formats = common.plot_formats(args)
    _check(args, scene, folder)
    from ui.stage.measured_run import MeasuredRun

    wanted = {
        "band_profile": BandProfile,
        "fluctuations": NumberFluctuations,
        "hull_profile": HullProfile,
    }
    profiles: dict[str, Any] = {
        name: kind() for name, kind in wanted.items() if getattr(args, name)
    }
    series, interrupted = unused(folder / "series.unfinished.csv"), False
    with contextlib.ExitStack() as stack:
        append = stack.enter_context(table_writer(series, ["step", *names]))
        flight = MeasuredRun(scene, names, every, discard, append, args.spectrum)
        for name, profile in profiles.items():
            flight.watch(
                profile.add, 1 if name == "hull_profile" else max(1, steps // _PROFILE_SAMPLES)
            )
        if args.trajectory:
            frames = unused(folder / "trajectory.unfinished.gsd")
            flight.watch(stack.enter_context(trajectory_writer(frames)), frame_steps)
        try:
            flight.perform(
                discard + steps,
                stack.enter_context(common.progress(discard + steps, "step")).update,
            )
        except KeyboardInterrupt:
            interrupted = True
    if interrupted:
        flight.sim.save(state := unused(folder / "state.unfinished.npz"))
        raise KeyboardInterrupt(f"the run so far is in {series} and {state}")
    for name in _FILES if args.force else ():
        if name not in ("scene.toml", "state.npz"):  # an earlier run's extras must not pass for new
            (folder / name).unlink(missing_ok=True)
    os.replace(series, folder / "series.csv")
    if args.trajectory:
        os.replace(frames, folder / "trajectory.gsd")
    save_scene(scene, folder / "scene.toml")
    flight.sim.save(folder / "state.npz")
    _report(args, scene, flight, profiles, formats)
    print(f"Saved the run in {folder}")


def _report(
    args: argparse.Namespace,
    scene: Scene,
    flight: Any,
    profiles: dict[str, Any],
    formats: list[str],
) -> None:
    from ui.plots import runs
    from ui.plots.figure import Report, parameters_line, with_error

    folder, others, kept = Path(args.out), flight.names[1:], flight.kept
    found = digest(kept.means, others, None if args.discard is None else 0)
    row = summary_row([found], others, flight.sim.params.n, flight.every * kept.bin_length)
    row["discarded"] += flight.discard
    write_table(folder / "summary.csv", {name: [value] for name, value in row.items()})
    for name in (*flight.names, "susceptibility", "binder"):
        print(f"{name:<16} {with_error(row[name], row[f'{name}_error'])}")
    if not row["settled"]:
        print("The run had not settled, so these means depend on its length.")
    parameters = (
        f"{parameters_line(scene.setup)}, seed = {scene.setup.seed}"
        + ", with a timeline" * bool(scene.timeline)
    )
    report = Report(folder, formats, scene.title, parameters)
    steps, *columns = np.transpose(flight.outline.means)
    series = dict(zip(flight.names, columns, strict=True))
    runs.plot_series(
        report, steps, series, flight.first_step + row["discarded"], flight.outline.bin_length
    )
    runs.plot_snapshot(report, flight.sim)
    tables = {name: profile.table() for name, profile in profiles.items()}
    tables |= {"spectrum": flight.spectrum_table()} if args.spectrum else {}
    fit = None
    if args.fluctuations:
        with contextlib.suppress(InputError):  # too few birds for a slope
            fit, counts = profiles["fluctuations"].fit(), tables["fluctuations"]
            counts["slope"] = np.full(len(counts["mean"]), fit.exponent)
            print(f"{'ΔN slope':<16} {with_error(fit.exponent, fit.exponent_error)}")
    plots: dict[str, Callable[..., None]] = {
        "spectrum": runs.plot_spectrum,
        "band_profile": runs.plot_band_profile,
        "fluctuations": partial(runs.plot_fluctuations, fit=fit),
        "hull_profile": runs.plot_hull_profile,
    }
    for name, table in tables.items():
        write_table(folder / f"{name}.csv", table)
        plots[name](report, table)
