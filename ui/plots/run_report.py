"""What `run` makes of a finished flight: printed means, tables and their figures."""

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


def write_summary(
    folder: Path, formats: Sequence[str], scene: Scene, flight: MeasuredRun, row: dict[str, Any]
) -> Report:
    """Print and save the means, and plot the series and the last moment."""
    write_table(folder / "summary.csv", {name: [value] for name, value in row.items()})
    for name in (*flight.names, "susceptibility", "binder", *flight.squares):
        print(f"{name:<16} {with_error(row[name], row[f'{name}_error'])}")
    if not row["settled"]:
        print("The run had not settled, so these means depend on its length.")
    parameters = f"{parameters_line(scene.initial)}, seed = {scene.initial.seed}"
    parameters += ", with a timeline" * bool(scene.timeline)
    report = Report(folder, formats, scene.title, parameters)
    steps, *columns = np.transpose(flight.outline.means)
    series = dict(zip(flight.names, columns, strict=True))
    first_kept = flight.first_step + row["discarded"]
    runs.plot_series(report, steps, series, first_kept, flight.outline.bin_length)
    presentation_of(flight.source.model).plot_snapshot(report, flight.source.snapshot())
    return report


def write_spectrum(report: Report, names: Sequence[str], every: int, discarded: int) -> None:
    """The spectrum of the saved series, less its `discarded` steps."""
    spectra = {name: RunningSpectrum(every) for name in names}
    for rows in read_in_pieces(report.folder / "series.csv", discarded // every):
        for name, spectrum in spectra.items():
            spectrum.add(rows[name])
    table = {"frequency": spectra["order"].result()[0]}
    table |= {name: spectrum.result()[1] for name, spectrum in spectra.items()}
    write_table(report.folder / "spectrum.csv", table)
    runs.plot_spectrum(report, table)


def write_profiles(report: Report, profiles: dict[str, Any]) -> None:
    """A table and a figure for each profile."""
    tables, fit = {name: profile.table() for name, profile in profiles.items()}, None
    if "fluctuations" in profiles:
        with contextlib.suppress(InputError):  # too few birds for a slope
            fit, counts = profiles["fluctuations"].fit(), tables["fluctuations"]
            counts["slope"] = np.full(len(counts["mean"]), fit.exponent)
            print(f"{'ΔN slope':<16} {with_error(fit.exponent, fit.exponent_error)}")
    plots: dict[str, Callable[..., None]] = {
        "band_profile": runs.plot_band_profile,
        "fluctuations": partial(runs.plot_fluctuations, fit=fit),
        "hull_profile": runs.plot_hull_profile,
        "flock_map": runs.plot_flock_map,
    }
    for name, table in tables.items():
        write_table(report.folder / f"{name}.csv", table)
        plots[name](report, table)
