"""`run`, and the one writer of its files."""

from collections.abc import Mapping, Sequence
from pathlib import Path

from flock.analysis.sweep_folder import is_sweep_folder
from flock.analysis.tables import write_pieces
from flock.core.interrupts import interrupts_held
from flock.core.model import model_of
from flock.errors import InputError, warn
from flock.storage.results import ResultFolder

from ..playback.presentation import presentation_of
from ..scene.scene_file import Scene, save_scene
from .flight import Flight
from .request import EXTRAS, Findings, RunRequest


def run(scene: Scene, out: Path, request: RunRequest) -> tuple[Findings, Path]:
    """Measure a scene of any model, and put its tables and figures into a folder.

    Args:
        scene: The scene. It is flown step by step, unless its model offers a survey of its own.
        out: The folder. Nothing in it is destroyed, but an earlier run's files under `force`.
        request: What to measure.

    Returns:
        The findings, and the folder that has them. That is a new one within `out`, if a file there
        could not be replaced after all.

    Raises:
        InputError: If the request does not suit the scene, a file is in the way, or the run fails.
    """
    kind = presentation_of(model_of(scene.initial.params)).own_survey() or Flight
    survey = kind(scene, request)
    if is_sweep_folder(out):
        raise InputError(f"{out} holds a sweep: give another --out")
    results, names = ResultFolder(out, scene.inputs, request.force), survey.file_names()
    with results.reserved(names):
        with survey.measured(out) as findings:
            _write(findings, results.draft, request.formats)
        with interrupts_held():
            folder = results.publish(dict(findings.grown))
    tables = (f"{name}.csv" for name in EXTRAS)
    if stale := [name for name in tables if name not in names and (folder / name).exists()]:
        warn(f"not from this run, but left in {out}: {', '.join(stale)}")
    return findings, folder


def _write(findings: Findings, folder: Path, formats: Sequence[str]) -> None:
    from ..plots.figure import Report  # Matplotlib is slow to import, so a refusal comes first.

    if findings.scene:
        save_scene(findings.scene, folder / "scene.toml")
    for name, table in findings.tables.items():
        write_pieces(folder / f"{name}.csv", [table] if isinstance(table, Mapping) else table)
    report = Report(folder, formats, findings.title, findings.small_print)
    for draw in findings.figures:
        draw(report)
