"""The means, tables and figures of a flight that is over."""

import contextlib
import math
from collections.abc import Callable
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np

from flock.analysis import Fit
from flock.analysis.streams import RunningSpectrum
from flock.analysis.structure import structure_summary
from flock.analysis.tables import read_in_pieces
from flock.errors import InputError

from ..playback.presentation import presentation_of
from ..plots import runs
from ..plots.figure import parameters_line, with_error
from ..plots.structure import plot_structure, structure_texts
from ..scene.scene_file import Scene
from .measured_run import MeasuredRun
from .request import Findings


def findings_of(
    scene: Scene, run: MeasuredRun, row: dict[str, Any], profiles: dict[str, Any]
) -> Findings:
    """Return what a finished run has found.

    Args:
        scene: The scene that it played.
        run: The run.
        row: Its means and their errors, from `MeasuredRun.summary`.
        profiles: Its profiles, by the names of their files, such as "band_profile".
    """
    small_print = f"{parameters_line(scene.initial)}, seed = {scene.initial.seed}"
    if scene.timeline:
        small_print += ", with a timeline"
    findings = Findings(scene.title, small_print, scene=scene)
    steps, *columns = np.transpose(run.outline.means)
    series = dict(zip(run.names, columns, strict=True))
    first_kept, bin_length = run.first_step + row["discarded"], run.outline.bin_length
    findings.figures += [
        lambda report: runs.plot_series(report, steps, series, first_kept, bin_length),
        partial(presentation_of(run.source.model).plot_snapshot, flock=run.source.snapshot()),
    ]
    names = (*run.names, "susceptibility", "binder", *run.squares)
    texts = {name: with_error(row[name], row[f"{name}_error"]) for name in names}
    if fit := _add_profiles(findings, profiles):
        texts["ΔN slope"] = with_error(fit.exponent, fit.exponent_error)
    elif "fluctuations" in profiles:
        texts["ΔN slope"] = "none, as there are too few birds"
    structure = structure_summary(profiles)
    for name, text in structure_texts(structure).items():
        texts[name.replace("correlation_length", "ξ")] = text
    for name, (value, error) in structure.items():
        row = row | {name: value, f"{name}_error": error}
    findings.tables["summary"] = {name: [value] for name, value in row.items()}
    lines = [f"{name:<16} {text}" for name, text in texts.items()]
    if not row["settled"]:
        lines.append("The run had not settled, so these means depend on its length.")
    findings.text = "\n".join(lines)
    return findings


def add_spectrum(findings: Findings, series: Path, run: MeasuredRun, row: dict[str, Any]) -> None:
    """Add to `findings` the spectra of the file `series` of a `run`, whose summary is `row`."""
    without_gaps = (name for name in run.names if math.isfinite(row[name]))
    spectra = {name: RunningSpectrum(run.every) for name in without_gaps}
    for rows in read_in_pieces(series, row["discarded"] // run.every):
        for name, spectrum in spectra.items():
            spectrum.add(rows[name])
    table = {"frequency": spectra["order"].result()[0]}
    table |= {name: spectrum.result()[1] for name, spectrum in spectra.items()}
    findings.tables["spectrum"] = table
    findings.figures.append(partial(runs.plot_spectrum, table=table))


def _add_profiles(findings: Findings, profiles: dict[str, Any]) -> Fit | None:
    """Add a table and a figure of each profile, and return any fit of the fluctuations."""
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
    findings.tables |= tables
    for name, table in tables.items():
        if name in plots:
            findings.figures.append(partial(plots[name], table=table))
        else:
            findings.figures.append(partial(plot_structure, name=name, groups={"": profiles[name]}))
    return fit
