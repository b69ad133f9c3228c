"""The report on recorded tracks: tables and figures of the animals, beside those of any model."""

import math
from collections.abc import Sequence
from pathlib import Path
from typing import Any

import numpy as np

from flock.analysis.tables import growing_table, write_table
from flock.tracks.comparison import Measured
from flock.tracks.data import TrackData
from flock.tracks.observables import TRACK_OBSERVABLES
from flock.tracks.snapshot import TrackSnapshot

from ..plots.figure import COLOURS, Report, with_error
from ..plots.structure import structure_texts, write_structure

_MAX_POINTS, _ROWS_AT_ONCE = 5000, 20_000
Groups = dict[str, Measured]


def _assumption(data: TrackData) -> str:
    """Return the words to put after a time or a speed of `data`, if its rate is only assumed."""
    return f", at an assumed rate of {data.fps:.4g} a second" if data.about.is_rate_assumed else ""


def _plot_series(report: Report, groups: Groups, names: Sequence[str], data: TrackData) -> None:
    """Plot the observables `names` of the `groups` against time, in the units of `data`."""
    unit, size = data.about.unit, (7, 2.1 + 1.4 * len(names))
    with report.figure("series", "Observables against time", size, len(names), sharex=True) as axes:
        for ax, name in zip(axes, names, strict=True):
            observable = TRACK_OBSERVABLES[name]
            for (label, (series, _, _)), colour in zip(groups.items(), COLOURS, strict=False):
                some = slice(None, None, math.ceil(len(series[name]) / _MAX_POINTS))
                curve = series["time"][some], series[name][some]
                ax.plot(*curve, color=colour, linewidth=0.8, label=label)
            own_unit = f"\n({unit}{'/s' * (name == 'mean_speed')})".replace("$", r"\$")
            ax.set_ylabel(observable.label + own_unit * bool(unit and observable.length_power))
            ax.margins(x=0)
            ax.set_ylim(0 if not observable.signed else None, 1.02 if observable.share else None)
        chance = groups["animals"].summary["chance_order"][0]
        axes[0].axhline(chance, color="0.4", linestyle="--", linewidth=0.8, label="chance")
        axes[0].legend(ncols=3, loc="lower right", bbox_to_anchor=(1, 0.98))
        axes[-1].set_xlabel(f"Time (s){_assumption(data)}")


def _summary_text(groups: Groups, data: TrackData) -> str:
    """Return the means of the `groups` as lines of text, with a column for each group."""
    columns = [
        {name: with_error(*pair) for name, pair in each.summary.items()}
        | structure_texts(each.summary)
        for each in groups.values()
    ]
    rows = [["", *groups]] * (len(groups) > 1)
    rows += [[name, *(column[name] for column in columns)] for name in columns[0]]
    lines = ["".join(f"{cell:<19} " for cell in row).rstrip() for row in rows]
    return "\n".join(x + _assumption(data) if x.startswith("mean_speed") else x for x in lines)


def _shortened(column: np.ndarray) -> np.ndarray:
    """Return `column` with twelve digits of its largest value, as all 17 are slow to write."""
    if column.dtype.kind != "f":
        return column
    largest = np.nanmax(np.abs(column), initial=1e-30)
    return column.round(11 - int(np.floor(np.log10(largest))))


def _write_tracks(data: TrackData, frames: np.ndarray, path: Path) -> None:
    rows = np.flatnonzero(np.isin(data.frames, frames))
    with growing_table(path, list(data.table(rows[:0]))) as append:
        for first in range(0, len(rows), _ROWS_AT_ONCE):
            table = data.table(rows[first : first + _ROWS_AT_ONCE])
            append({name: _shortened(column) for name, column in table.items()})


def write_report(flock: TrackSnapshot, groups: Groups, folder: Path, formats: Sequence[str]) -> str:
    """Write what was measured of the `groups` of `flock` into `folder`, and return their means.

    Each figure is saved in each of the `formats`, such as "png".
    """
    animals, model, params = groups["animals"], groups.get("model"), flock.params
    names = [name for name in animals.series if name in TRACK_OBSERVABLES]
    data = flock.data
    note = data.about.summary.removesuffix(".")
    if model:
        note += f", model: σ = {params.noise:g}, R = {params.radius:g}, seed = {flock.seed}"
        note += ", a match of the order is no fit of the rule"
        table: dict[str, Any] = {"quantity": list(animals.summary)}
        for label, each in groups.items():
            table[label], table[f"{label}_error"] = np.transpose(list(each.summary.values()))
        write_table(folder / "comparison.csv", table)
    of_model = {f"model_{name}": model.series[name] for name in names} if model else {}
    write_table(folder / "series.csv", animals.series | of_model)
    means = {name: [mean] for name, (mean, _) in animals.summary.items()}
    errors = {f"{name}_error": [error] for name, (_, error) in animals.summary.items()}
    rate = {"frame_rate": [data.fps], "frame_rate_assumed": [int(data.about.is_rate_assumed)]}
    write_table(folder / "summary.csv", means | errors | rate)
    _write_tracks(data, animals.series["step"], folder / "tracks.csv")
    report = Report(folder, formats, "", note)
    _plot_series(report, groups, names, data)
    for name in animals.structure:
        labelled = {label * bool(model): each.structure[name] for label, each in groups.items()}
        write_structure(report, name, labelled, data.about.unit)
    return _summary_text(groups, data)
