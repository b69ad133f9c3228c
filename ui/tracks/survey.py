"""The survey of tracks: tables and figures of the animals, beside those of any model."""

import contextlib
import math
from collections.abc import Iterator, Sequence
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np

from flock.analysis.tables import Table
from flock.core.model import model_of
from flock.core.settings import count_within
from flock.errors import InputError
from flock.tracks.comparison import Measured, measured_groups
from flock.tracks.data import TrackData
from flock.tracks.observables import TRACK_OBSERVABLES
from flock.tracks.snapshot import TrackSnapshot

from ..measuring.request import Findings, RunRequest, Survey
from ..plots.figure import COLOURS, Report, with_error
from ..plots.structure import plot_structure, structure_table, structure_texts
from ..progress import share_progress
from ..scene.opening import with_matched_order
from ..scene.scene_file import Scene

_MAX_POINTS, _ROWS_AT_ONCE = 5000, 20_000
Groups = dict[str, Measured]


def _assumption(data: TrackData) -> str:
    """Return the words to put after a time or a speed of `data`, if its rate is only assumed."""
    return f", at an assumed rate of {data.fps:.4g} a second" if data.about.is_rate_assumed else ""


def _plot_series(report: Report, groups: Groups, names: Sequence[str], data: TrackData) -> None:
    unit, size = data.about.unit, (7, 2.1 + 1.4 * len(names))
    with report.figure("series", "Observables against time", size, len(names), sharex=True) as axes:
        for ax, name in zip(axes, names, strict=True):
            observable = TRACK_OBSERVABLES[name]
            for (label, (series, _, _)), colour in zip(groups.items(), COLOURS, strict=False):
                some = slice(None, None, math.ceil(len(series[name]) / _MAX_POINTS))
                curve = series["time"][some], series[name][some]
                ax.plot(*curve, color=colour, linewidth=0.8, label=label)
            words = observable.label
            if unit and observable.length_power:
                per_second = "/s" if name == "mean_speed" else ""
                words += f"\n({unit}{per_second})".replace("$", r"\$")
            ax.set_ylabel(words)
            ax.margins(x=0)
            ax.set_ylim(0 if not observable.signed else None, 1.02 if observable.share else None)
        chance = groups["animals"].summary["chance_order"][0]
        axes[0].axhline(chance, color="0.4", linestyle="--", linewidth=0.8, label="chance")
        axes[0].legend(ncols=3, loc="lower right", bbox_to_anchor=(1, 0.98))
        axes[-1].set_xlabel(f"Time (s){_assumption(data)}")


def _summary_text(groups: Groups, data: TrackData) -> str:
    columns = [
        {name: with_error(*pair) for name, pair in each.summary.items()}
        | structure_texts(each.summary)
        for each in groups.values()
    ]
    rows = [["", *groups]] if len(groups) > 1 else []
    rows += [[name, *(column[name] for column in columns)] for name in columns[0]]
    lines = ["".join(f"{cell:<19} " for cell in row).rstrip() for row in rows]
    return "\n".join(x + _assumption(data) if x.startswith("mean_speed") else x for x in lines)


def _shortened(column: np.ndarray) -> np.ndarray:
    """Return `column` with twelve digits of its largest value, as all 17 are slow to write."""
    if column.dtype.kind != "f":
        return column
    largest = np.nanmax(np.abs(column), initial=1e-30)
    return column.round(11 - int(np.floor(np.log10(largest))))


def _pieces_of_tracks(data: TrackData, frames: np.ndarray) -> Iterator[Table]:
    rows = np.flatnonzero(np.isin(data.frames, frames))
    for first in range(0, max(len(rows), 1), _ROWS_AT_ONCE):
        table = data.table(rows[first : first + _ROWS_AT_ONCE])
        yield {name: _shortened(column) for name, column in table.items()}


def _findings(flock: TrackSnapshot, groups: Groups, names: Sequence[str]) -> Findings:
    animals, model, data = groups["animals"], groups.get("model"), flock.data
    findings = Findings("", data.about.summary.removesuffix("."), _summary_text(groups, data))
    series = dict(animals.series)
    if model:
        findings.small_print += (
            f", model: σ = {flock.params.noise:g}, R = {flock.params.radius:g}, "
            f"seed = {flock.seed}, a match of the order is no fit of the rule"
        )
        table: dict[str, Any] = {"quantity": list(animals.summary)}
        for label, each in groups.items():
            table[label], table[f"{label}_error"] = np.transpose(list(each.summary.values()))
        findings.tables["comparison"] = table
        series |= {f"model_{name}": model.series[name] for name in names}
    means = {name: [mean] for name, (mean, _) in animals.summary.items()}
    errors = {f"{name}_error": [error] for name, (_, error) in animals.summary.items()}
    rate = {"frame_rate": [data.fps], "frame_rate_assumed": [int(data.about.is_rate_assumed)]}
    findings.tables["series"] = series
    findings.tables["summary"] = means | errors | rate
    findings.tables["tracks"] = _pieces_of_tracks(data, series["step"])
    findings.figures.append(partial(_plot_series, groups=groups, names=names, data=data))
    for name in animals.structure:
        labelled = {label if model else "": each.structure[name] for label, each in groups.items()}
        findings.tables[name] = structure_table(labelled)
        plot = partial(plot_structure, name=name, groups=labelled, unit=data.about.unit)
        findings.figures.append(plot)
    return findings


class TrackSurvey(Survey):
    """Measures all the frames at once, which is far quicker than stepping through them."""

    def __init__(self, scene: Scene, request: RunRequest) -> None:
        super().__init__(scene, request)
        saved = scene.initial.saved
        assert isinstance(saved, TrackSnapshot)
        if scene.timeline:
            raise InputError("run measures tracks as they are: give their file, and not a timeline")
        if "spectrum" in request.extras:
            raise InputError("--spectrum is not for tracks, whose series may have gaps")
        frames = saved.length.frames
        first = min(saved.step, frames - 1)
        first += count_within("discard", request.discard or 0, 0, frames - first - 1)
        left = frames - first
        steps = count_within("steps", left if request.steps is None else request.steps, 1, left)
        self._frames = range(first, first + steps, count_within("every", request.every, 1, steps))

    def file_names(self) -> list[str]:
        params: Any = self.scene.initial.params
        names = self._tables_and_figures(["series", *model_of(params).run_extras])
        names += ["summary.csv", "tracks.csv"]
        return [*names, "comparison.csv"] if params.model_beside else names

    @contextlib.contextmanager
    def measured(self, folder: Path) -> Iterator[Findings]:
        scene = self.scene
        if self.request.match_order:
            scene, words = with_matched_order(scene)
            if self.request.shows_progress:
                print(words, flush=True)
        flock: Any = scene.initial.build().snapshot()
        with share_progress(self.request.shows_progress) as progress:
            groups = measured_groups(flock, self._frames, self.names, progress)
        yield _findings(flock, groups, self.names)
