"""A sweep's folder: its manifest (sweep.json), each run's files, and the summary made from them.

Every file appears whole or not at all, so a sweep that is killed at any moment can be resumed.
"""

import json
import os
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import replace
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np

from flock import migrations
from flock.analysis import summary
from flock.analysis.plan import Plan, Run, make_plan
from flock.analysis.tables import read_numbers
from flock.core.edits import AddMarker
from flock.core.initial_conditions import InitialConditions
from flock.core.markers import MARKER_KINDS, MarkerPosition
from flock.core.model import ANY_OBSERVABLES, changed, population, read_model
from flock.core.obstacles import read_obstacle
from flock.core.parsing import format_version, quoted
from flock.core.rules.rule import PREFIX, read_rule
from flock.core.settings import show
from flock.core.snapshot import ModelParams
from flock.errors import InputError, warn
from flock.storage import files
from flock.storage.files import decode
from flock.storage.locks import folder_lock

FORMAT = 5
_MANIFEST = "sweep.json"
_NOT_READ = ("state", "stretched")  # These keys of a manifest have no part in `read_plan`.


def is_sweep_folder(folder: Path) -> bool:
    return os.path.exists(folder / _MANIFEST)


def series_path(folder: Path, run: Run) -> Path:
    """Return the path in `folder` of the series of `run`. The run is done once this file exists."""
    return folder / "runs" / f"{run.name}.csv"


def state_path(folder: Path, run: Run) -> Path:
    """Return the path in `folder` that keeps the final state of `run` for the next in its loop."""
    return folder / "runs" / f"{run.name}.npz"


def failure_path(folder: Path, run: Run) -> Path:
    """Return the path in `folder` of the text that says why `run` failed, if it did."""
    return folder / "runs" / f"{run.name}.failed.txt"


def _read_manifest(folder: Path) -> dict[str, Any]:
    path = folder / _MANIFEST
    if not path.is_file():
        raise InputError(f"{folder} is not a sweep folder: it has no {_MANIFEST}")
    try:
        manifest = json.loads(decode(path.read_bytes()))
        manifest["format"] = format_version(manifest["format"], FORMAT)
    except InputError as error:
        raise InputError(f"cannot open {path}: {error}") from None
    except (AttributeError, KeyError, TypeError, ValueError, RecursionError):
        raise InputError(f"cannot open {path}: it is damaged") from None
    return manifest


def all_observables_for(folder: Path, names: list[str]) -> list[str]:
    """Return the observables that "all" stands for in `folder`, given the `names` of all there are.

    That is `names`, unless the folder's sweep asked for all in a release that had fewer. It then
    keeps its own list, so that the same command still resumes it.
    """
    stored = ["order", *read_plan(folder).others] if is_sweep_folder(folder) else names
    return stored if migrations.meant_all_observables(stored, names) else names


def _flatten(description: dict[str, Any]) -> dict[str, Any]:
    """Return a plan's `description` with its parameters, varied values and rule's values unnested.

    Two plans can then be compared key by key. The rule's name and digest are left out.
    """
    rule, tables = description.get("rule", {}), {"params": "", "vary": "vary ", "rule": PREFIX}
    description = description | {"rule": rule.get("values", {})}
    flat = {name: value for name, value in description.items() if name not in tables}
    for table, prefix in tables.items():
        flat |= {prefix + name: value for name, value in description.get(table, {}).items()}
    return flat


def _description_as_json(plan: Plan) -> dict[str, Any]:
    """Return the plan's description as it reads back from JSON, which turns tuples into lists."""
    return json.loads(json.dumps(plan.description()))


@contextmanager
def locked_for_sweep(folder: Path, plan: Plan) -> Iterator[None]:
    """Lock `folder` for the block, and make it ready for the runs of `plan`.

    A new or empty folder gets a manifest. Any other must hold this very sweep.

    Raises:
        InputError: If the folder holds other files, or a different sweep.
        OSError: If it cannot be written to, or its summary.csv cannot be replaced.
    """
    with folder_lock(folder):
        if is_sweep_folder(folder):
            _require_same_sweep(folder, plan)
            for leftover in folder.glob("runs/.*.partial"):
                files.discard(leftover)
        elif any(not path.name.startswith(".") for path in folder.iterdir()):
            raise InputError(
                f"{folder} holds other files and no sweep: choose a new or empty folder"
            )
        else:
            manifest = {"format": FORMAT} | _description_as_json(plan)
            files.write_file(folder / _MANIFEST, json.dumps(manifest, indent=1).encode() + b"\n")
        files.require_replaceable([folder / "summary.csv"])
        (folder / "runs").mkdir(exist_ok=True)
        yield


def _require_same_sweep(folder: Path, plan: Plan) -> None:
    # Read as a plan, a folder gains the defaults of parameters that are newer than it is.
    stored, manifest = read_plan(folder), _read_manifest(folder)
    old_rule, new_rule = stored.initial.rule, plan.initial.rule
    code = new_rule.code if new_rule else None
    same_rule = old_rule and code and code.may_be(old_rule.name, old_rule.digest)
    if (old_rule or new_rule) and not same_rule:
        rule = f"the rule {quoted(old_rule.name)}" if old_rule else "no rule"
        rule += ", which has changed since" if old_rule and new_rule else ""
        raise InputError(
            f"the sweep in {folder} was made with {rule}: go back to that, or choose another folder"
        )
    old = _flatten(_description_as_json(stored) | {key: manifest.get(key) for key in _NOT_READ})
    new = _flatten(_description_as_json(plan))
    differences = [
        f"{name} is {quoted(old.get(name))} there and {quoted(new.get(name))} here"
        for name in old | new
        if old.get(name) != new.get(name) and name != "pinned"
    ]
    if not differences and [*_params_at_points(stored)] != [*_params_at_points(plan)]:
        differences = ["another of n, box and density is held fixed"]
    if differences:
        raise InputError(
            f"{folder} holds a different sweep ({'; '.join(differences[:3])}): choose another"
        )
    if fault := migrations.fault_of_sweep(folder, manifest, _params_at_points(stored)):
        raise InputError(fault)


def _params_at_points(plan: Plan) -> Iterator[ModelParams]:
    return (plan.initial.with_changes(point).params for point in plan.points())


def read_plan(folder: Path) -> Plan:
    """Return the plan of the sweep in `folder`, without any saved state that it started from.

    Raises InputError if the folder's manifest is missing, damaged or from a newer release.
    """
    manifest = _read_manifest(folder)
    try:
        markers = tuple(
            AddMarker(kind, MarkerPosition(**position))
            for kind in MARKER_KINDS
            for position in manifest.get(f"{kind}s", ())
        )
        params = changed(read_model(manifest.get("model")).defaults, manifest["params"])
        rule = read_rule(manifest["rule"]) if "rule" in manifest else None
        obstacles = tuple(map(read_obstacle, manifest.get("obstacles", ())))
        initial = InitialConditions(
            params, manifest["seed"], markers, None, manifest["pinned"], rule, obstacles
        )
        vary = {name: manifest["vary"][name] for name in manifest["order_of_vary"]}
        given = {k: manifest[k] for k in ("steps", "discard", "repeats", "every", "hysteresis")}
        # Without its code, a rule is not run just to learn what it measures.
        initial = replace(initial, rule=rule and replace(rule, code=None))
        return make_plan(initial, vary, **given, observables=["order", *manifest["others"]])
    except (KeyError, TypeError):
        raise InputError(f"cannot open {folder / _MANIFEST}: it is damaged") from None


def read_series(folder: Path, run: Run, plan: Plan) -> dict[str, Any]:
    """Return the columns of the run's series, or raise InputError if it is missing or damaged."""
    path = series_path(folder, run)
    if not path.exists():
        raise InputError(f"the sweep in {folder} is unfinished: run its command again")
    try:
        series = read_numbers(path)
        rows = plan.total_steps // plan.every
        names = ("order", *plan.others)
        # Only a rule's own observable may have gaps.
        whole = all(np.isfinite(series[name]).all() for name in names if name in ANY_OBSERVABLES)
        if whole and all(len(series[name]) == rows for name in names):
            return series
    except (ValueError, KeyError):
        pass
    raise InputError(f"{path} is damaged: delete it, and run the sweep's command again")


def _read_runs_at(folder: Path, plan: Plan, point: int) -> Iterator[dict[str, Any]]:
    return (read_series(folder, Run(point, repeat), plan) for repeat in range(plan.repeats))


def warn_of_old_faults(folder: Path, plan: Plan) -> None:
    """Warn if the release that began the sweep is known to have got some of its numbers wrong."""
    manifest = _read_manifest(folder)
    for check in (migrations.doubt_of_sweep, migrations.fault_of_sweep):
        if words := check(folder, manifest, _params_at_points(plan)):
            warn(words)


def _failure_at(folder: Path, plan: Plan, point: int) -> str:
    for repeat in range(plan.repeats):
        if (path := failure_path(folder, Run(point, repeat))).exists():
            return decode(path.read_bytes())
    return ""


def _direction(plan: Plan, point: int) -> str:
    """Return "up" or "down" for a point on the way out of a hysteresis loop, or else "back"."""
    values = next(iter(plan.vary.values()))
    if plan.loop_of(point).index(point) >= len(values):
        return "back"
    comparable = isinstance(values[0], int | float) and type(values[0]) is type(values[-1])
    return "down" if comparable and values[-1] < values[0] else "up"


def summarise(folder: Path, plan: Plan) -> dict[str, Any]:
    """Return the summary of `plan`, a table with a row for each point, from the series in `folder`.

    A point with a failed run has no numbers, as its other runs would be a biased sample. A last
    column, "failure", then gives the cause. Raises InputError if a series is missing or damaged.
    """
    rows, discard = [], None if plan.discard is None else plan.discard // plan.every
    added, points = summary.sign_columns(plan.others), plan.points()
    failures = [_failure_at(folder, plan, index) for index in range(len(points))]
    for index, point in enumerate(points):
        row = {
            name: show(v).replace("×", "x") if isinstance(v, tuple) else v
            for name, v in point.items()
        }
        if failures[index]:
            row |= summary.empty_row([*plan.others, *added])
        else:
            read_runs = partial(_read_runs_at, folder, plan, index)
            runs = summary.averages_at_point(read_runs, plan.others, discard)
            n = population(plan.initial.with_changes(point).params)
            row |= summary.summary_row(runs, [*plan.others, *added], n, plan.every)
        if plan.hysteresis:
            row["direction"] = _direction(plan, index)
        rows.append(summary.with_columns_last(row, added))
    table = {name: np.array([row[name] for row in rows]) for name in rows[0]}
    return table | {"failure": np.array(failures)} if any(failures) else table


def failure_report(plan: Plan, table: dict[str, Any]) -> str:
    """Return a line on how many points of `plan` failed in its summary `table`, and why.

    The line is empty if none failed.
    """
    if not (failed := np.flatnonzero(table.get("failure", np.array([])) != "").tolist()):
        return ""
    where = ", ".join(f"{name} = {show(v)}" for name, v in plan.points()[failed[0]].items())
    count = f"{len(failed):,} of {len(table['order']):,} points failed"
    return f"{count}: at {where}, {table['failure'][failed[0]]}"
