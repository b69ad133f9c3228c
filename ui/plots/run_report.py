"""The output of `vicsek-lab run` once the run is over: printed means, tables and figures."""

import contextlib
import math
from collections.abc import Callable, Sequence
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np

from flock.analysis import Fit
from flock.analysis.streams import RunningSpectrum
from flock.analysis.structure import structure_summary
from flock.analysis.tables import read_in_pieces, write_table
from flock.errors import InputError

from ..playback.measured_run import MeasuredRun
from ..playback.presentation import presentation_of
from ..scene.scene_file import Scene
from . import runs
from .figure import Report, parameters_line, with_error
from .structure import structure_texts, write_structure


def report_for(folder: Path, formats: Sequence[str], scene: Scene) -> Report:
    """Return the report that saves the figures of a run of `scene` in `folder`, in `formats`."""
    parameters = f"{parameters_line(scene.initial)}, seed = {scene.initial.seed}"
    if scene.timeline:
        parameters += ", with a timeline"
    return Report(folder, formats, scene.title, parameters)


def write_results(
    report: Report, run: MeasuredRun, row: dict[str, Any], profiles: dict[str, Any]
) -> str:
    """Write a run's summary.csv and its profiles, and plot those, its series and its final state.

    Args:
        report: Where they are saved.
        run: The finished run.
        row: Its means and their errors, from `MeasuredRun.summary`.
        profiles: Its profiles, by the names of their flags and files, such as "band_profile".

    Returns:
        The means, as lines of text.
    """
    steps, *columns = np.transpose(run.outline.means)
    series = dict(zip(run.names, columns, strict=True))
    first_kept = run.first_step + row["discarded"]
    runs.plot_series(report, steps, series, first_kept, run.outline.bin_length)
    presentation_of(run.source.model).plot_snapshot(report, run.source.snapshot())

    names = (*run.names, "susceptibility", "binder", *run.squares)
    texts = {name: with_error(row[name], row[f"{name}_error"]) for name in names}
    if fit := _write_profiles(report, profiles):
        texts["ΔN slope"] = with_error(fit.exponent, fit.exponent_error)
    elif "fluctuations" in profiles:
        texts["ΔN slope"] = "none, as there are too few birds"
    structure = structure_summary(profiles)
    for name, text in structure_texts(structure).items():
        texts[name.replace("correlation_length", "ξ")] = text
    for name, (value, error) in structure.items():
        row = row | {name: value, f"{name}_error": error}
    write_table(report.folder / "summary.csv", {name: [value] for name, value in row.items()})
    lines = [f"{name:<16} {text}" for name, text in texts.items()]
    if not row["settled"]:
        lines.append("The run had not settled, so these means depend on its length.")
    return "\n".join(lines)


def write_spectrum(report: Report, series: Path, run: MeasuredRun, row: dict[str, Any]) -> None:
    """Save in `report` the spectra of the file `series` of a `run`, whose summary is `row`."""
    without_gaps = (name for name in run.names if math.isfinite(row[name]))
    spectra = {name: RunningSpectrum(run.every) for name in without_gaps}
    for rows in read_in_pieces(series, row["discarded"] // run.every):
        for name, spectrum in spectra.items():
            spectrum.add(rows[name])
    table = {"frequency": spectra["order"].result()[0]}
    table |= {name: spectrum.result()[1] for name, spectrum in spectra.items()}
    write_table(report.folder / "spectrum.csv", table)
    runs.plot_spectrum(report, table)


def _write_profiles(report: Report, profiles: dict[str, Any]) -> Fit | None:
    """Save a table and a figure of each profile, and return any fit of the fluctuations."""
    tables, fit = {name: profile.table() for name, profile in profiles.items()}, None
    if "fluctuations" in profiles:
        with contextlib.suppress(InputError):  # There may be too few birds for a slope.
            fit, counts = profiles["fluctuations"].fit(), tables["fluctuations"]
            counts["slope"] = np.full(len(counts["mean"]), fit.exponent)
    plots: dict[str, Callable[..., None]] = {
        "band_profile": runs.plot_band_profile,
        "fluctuations": partial(runs.plot_fluctuations, fit=fit),
        "hull_profile": runs.plot_hull_profile,
        "flock_map": runs.plot_flock_map,
    }
    for name, table in tables.items():
        if name not in plots:
            write_structure(report, name, {"": profiles[name]})
            continue
        write_table(report.folder / f"{name}.csv", table)
        plots[name](report, table)
    return fit
