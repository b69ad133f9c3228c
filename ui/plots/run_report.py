"""The output of `vicsek-lab run` once the run is over: printed means, tables and figures."""

import contextlib
from collections.abc import Callable, Sequence
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np

from flock.analysis.streams import RunningSpectrum
from flock.analysis.tables import read_in_pieces, write_table
from flock.errors import InputError

from ..playback.measured_run import MeasuredRun
from ..playback.presentation import presentation_of
from ..scene.scene_file import Scene
from . import runs
from .figure import Report, parameters_line, with_error
from .structure import write_structure


def write_summary(
    folder: Path, formats: Sequence[str], scene: Scene, run: MeasuredRun, row: dict[str, Any]
) -> Report:
    """Print a run's means and write them to summary.csv, and plot its series and its final state.

    Args:
        folder: The folder for the files.
        formats: The endings to save each figure with, such as "png".
        scene: The scene that was run, whose title and parameters go on the figures.
        run: The finished run.
        row: Its means and their errors, from `MeasuredRun.summary`.

    Returns:
        The report with which to save further figures of this run.
    """
    write_table(folder / "summary.csv", {name: [value] for name, value in row.items()})
    for name in (*run.names, "susceptibility", "binder", *run.squares):
        print(f"{name:<16} {with_error(row[name], row[f'{name}_error'])}")
    if not row["settled"]:
        print("The run had not settled, so these means depend on its length.")
    parameters = f"{parameters_line(scene.initial)}, seed = {scene.initial.seed}"
    parameters += ", with a timeline" * bool(scene.timeline)
    report = Report(folder, formats, scene.title, parameters)
    steps, *columns = np.transpose(run.outline.means)
    series = dict(zip(run.names, columns, strict=True))
    first_kept = run.first_step + row["discarded"]
    runs.plot_series(report, steps, series, first_kept, run.outline.bin_length)
    presentation_of(run.source.model).plot_snapshot(report, run.source.snapshot())
    return report


def write_spectrum(report: Report, names: Sequence[str], every: int, discarded: int) -> None:
    """Compute the spectra of the series in a run's series.csv, and save them as a table and a plot.

    Args:
        report: The run's report, whose folder holds the series.
        names: The observables, which must include "order".
        every: The steps from one row of the series to the next.
        discarded: How many steps at the start to leave out.
    """
    spectra = {name: RunningSpectrum(every) for name in names}
    for rows in read_in_pieces(report.folder / "series.csv", discarded // every):
        for name, spectrum in spectra.items():
            spectrum.add(rows[name])
    table = {"frequency": spectra["order"].result()[0]}
    table |= {name: spectrum.result()[1] for name, spectrum in spectra.items()}
    write_table(report.folder / "spectrum.csv", table)
    runs.plot_spectrum(report, table)


def write_profiles(report: Report, profiles: dict[str, Any]) -> None:
    """Save a CSV file and a figure of each of the `profiles`, in the folder of `report`.

    Their keys, which name the files, are those of `run`'s flags, such as "band_profile". The slope
    of the fluctuations and the correlation's length are also printed.
    """
    tables, fit = {name: profile.table() for name, profile in profiles.items()}, None
    if "fluctuations" in profiles:
        with contextlib.suppress(InputError):  # There may be too few birds for a slope.
            fit, counts = profiles["fluctuations"].fit(), tables["fluctuations"]
            counts["slope"] = np.full(len(counts["mean"]), fit.exponent)
            print(f"{'ΔN slope':<16} {with_error(fit.exponent, fit.exponent_error)}")
    plots: dict[str, Callable[..., None]] = {
        "band_profile": runs.plot_band_profile,
        "fluctuations": partial(runs.plot_fluctuations, fit=fit),
        "hull_profile": runs.plot_hull_profile,
        "flock_map": runs.plot_flock_map,
    }
    if "correlation" in profiles:
        print(f"{'ξ':<16} {profiles['correlation'].length():.4g}")
    for name, table in tables.items():
        if name not in plots:
            write_structure(report, name, {"": profiles[name]})
            continue
        write_table(report.folder / f"{name}.csv", table)
        plots[name](report, table)
