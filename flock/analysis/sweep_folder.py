"""A sweep on disk. Every file appears whole, so a sweep killed at any moment can go on."""

import json
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Any

import numpy as np

from flock.analysis.plan import Plan, Run, make_plan
from flock.analysis.summary import (
    averages_for_sweep,
    empty_row,
    sign_columns,
    summary_row,
    with_last,
)
from flock.analysis.tables import read_numbers
from flock.core.edits import AddMarker
from flock.core.initial_conditions import InitialConditions
from flock.core.markers import MARKER_KINDS, MarkerPosition
from flock.core.model import changed, population, read_model
from flock.core.parsing import format_version, quoted
from flock.core.rules.digests import HALF
from flock.core.rules.rule import PREFIX, read_rule
from flock.core.settings import show
from flock.core.snapshot import ModelParams
from flock.errors import InputError, warn
from flock.storage import files
from flock.storage.files import atomic, decode, require_replaceable
from flock.storage.locks import folder_lock

FORMAT = 4
_MANIFEST = "sweep.json"
_FIRST_OBSERVABLES = 13  # in release 0.1; later ones are declared after them


def series_path(folder: Path, run: Run) -> Path:
    """Where a run's series is. The run is done once this exists."""
    return folder / "runs" / f"{run.name}.csv"


def state_path(folder: Path, run: Run) -> Path:
    """Where a run's final state waits for the next run of a hysteresis loop."""
    return folder / "runs" / f"{run.name}.npz"


def failure_path(folder: Path, run: Run) -> Path:
    """Where the cause is written, if the run could not be finished."""
    return folder / "runs" / f"{run.name}.failed.txt"


def _stored(folder: Path) -> dict[str, Any]:
    path = folder / _MANIFEST
    if not path.is_file():
        raise InputError(f"{folder} is not a sweep folder: it has no {_MANIFEST}")
    try:
        stored = json.loads(decode(path.read_bytes()))
        stored["format"] = format_version(stored["format"], FORMAT)
    except InputError as error:
        raise InputError(f"cannot open {path}: {error}") from None
    except (AttributeError, KeyError, TypeError, ValueError, RecursionError):
        raise InputError(f"cannot open {path}: it is damaged") from None
    return stored


def all_observables_for(folder: Path, names: list[str]) -> list[str]:
    """Every observable; or if the folder's sweep asked for all when there were fewer, those."""
    stored = ["order", *read_plan(folder).others] if (folder / _MANIFEST).exists() else names
    was_all = len(stored) >= _FIRST_OBSERVABLES and stored == names[: len(stored)]
    return stored if was_all else names


def _flat(description: dict[str, Any]) -> dict[str, Any]:
    rule, tables = description.get("rule", {}), {"params": "", "vary": "vary ", "rule": PREFIX}
    description = description | {"rule": rule.get("values", {})}
    flat = {name: value for name, value in description.items() if name not in tables}
    for table, prefix in tables.items():
        flat |= {prefix + name: value for name, value in description.get(table, {}).items()}
    return flat


def _as_stored(plan: Plan) -> dict[str, Any]:
    return json.loads(json.dumps(plan.description()))


@contextmanager
def claimed(folder: Path, plan: Plan) -> Iterator[None]:
    """Lock a folder for a sweep. It must be empty, or else hold this very sweep."""
    with folder_lock(folder):
        if (folder / _MANIFEST).exists():
            _require_same_sweep(folder, plan)
            for leftover in folder.glob("runs/.*.partial"):
                files.discard(leftover)
        elif any(not path.name.startswith(".") for path in folder.iterdir()):
            raise InputError(
                f"{folder} holds other files and no sweep: choose a new or empty folder"
            )
        else:
            _write_manifest(folder, {"format": FORMAT} | _as_stored(plan))
        require_replaceable([folder / "summary.csv"])
        (folder / "runs").mkdir(exist_ok=True)
        yield


def _write_manifest(folder: Path, manifest: dict[str, Any]) -> None:
    with atomic(folder / _MANIFEST) as temporary:
        temporary.write_text(json.dumps(manifest, indent=1) + "\n", "utf-8")


def _require_same_sweep(folder: Path, plan: Plan) -> None:
    # Read as a plan, a folder gains the defaults of parameters that are newer than it is.
    stored, manifest = read_plan(folder), _stored(folder)
    was, now = stored.initial.rule, plan.initial.rule
    if (was or now) and not (was and now and now.code and now.code.matches(was.digest)):
        fault = f"was made with the rule {quoted(was.name)}" if was else "was made with no rule"
        fault += ", which has changed since" if was and now else ""
        raise InputError(
            f"the sweep in {folder} {fault}: go back to that, or choose another folder"
        )
    old, new = _flat(_as_stored(stored) | {"state": manifest.get("state")}), _flat(_as_stored(plan))
    differences = [
        f"{name} is {quoted(old.get(name))} there and {quoted(new.get(name))} here"
        for name in old | new
        if old.get(name) != new.get(name) and name != "pinned"
    ]
    if not differences and _sizes(stored) != _sizes(plan):
        differences = ["another of n, box and density is held fixed"]
    if differences:
        raise InputError(
            f"{folder} holds a different sweep ({'; '.join(differences[:3])}): choose another"
        )
    if was and now and was.digest != now.digest:
        # Release 0.4 wrote half a digest. With the whole one, later edits are all noticed.
        _write_manifest(folder, manifest | {"rule": now.table(), "begun_by": "0.4"})


def _sizes(plan: Plan) -> list[ModelParams]:
    return [plan.initial.with_changes(point).params for point in plan.points()]


def read_plan(folder: Path) -> Plan:
    """The plan of a sweep folder, less any saved state that it started from."""
    stored = _stored(folder)
    try:
        markers = tuple(
            AddMarker(kind, MarkerPosition(**position))
            for kind in MARKER_KINDS
            for position in stored.get(f"{kind}s", ())
        )
        params = changed(read_model(stored.get("model")).defaults, stored["params"])
        rule = read_rule(stored["rule"]) if "rule" in stored else None
        initial = InitialConditions(params, stored["seed"], markers, None, stored["pinned"], rule)
        vary = {name: stored["vary"][name] for name in stored["order_of_vary"]}
        rest = ("steps", "discard", "repeats", "every", "others", "hysteresis")
        return make_plan(initial, vary, *(stored[name] for name in rest))
    except (KeyError, TypeError):
        raise InputError(f"cannot open {folder / _MANIFEST}: it is damaged") from None


def _read_series(folder: Path, run: Run, plan: Plan) -> dict[str, Any]:
    path = series_path(folder, run)
    if not path.exists():
        raise InputError(f"the sweep in {folder} is unfinished: run its command again")
    try:
        series = read_numbers(path)
        rows = (plan.steps + (plan.discard or 0)) // plan.every
        if all(len(series[name]) == rows for name in ("order", *plan.others)):
            return series
    except (ValueError, KeyError):
        pass
    raise InputError(f"{path} is damaged: delete it, and run the sweep's command again")


def _warn_of_old_definitions(folder: Path, plan: Plan) -> None:
    """Warn if the release that began the sweep is known to have got its numbers wrong."""
    manifest = _stored(folder)
    by_0_4 = "rule" in manifest and (
        "begun_by" in manifest or len(read_rule(manifest["rule"]).digest) == HALF
    )
    if by_0_4 and any(vars(params).get("noise_kind") == "vectorial" for params in _sizes(plan)):
        warn(
            f"release 0.4 began the sweep in {folder}, and may have given its rule too little "
            "vectorial noise; sweep into a new folder to measure it again"
        )
    if manifest["format"] > 1:
        return
    wrong = {
        name
        for params in _sizes(plan)
        for name in plan.others
        if (params.space.wraps and name.startswith(("hull_", "bulk_")))
        or (vars(params).get("neighbours") == "nearest" and "cluster" in name)
    }
    if wrong:
        warn(
            f"release 0.1 began the sweep in {folder}, and its runs have wrong values of "
            f"{', '.join(sorted(wrong))}; sweep into a new folder to measure them again"
        )


def _failure_at(folder: Path, plan: Plan, point: int) -> str:
    """Why one of the point's runs could not be finished; empty if none failed."""
    for run in (Run(point, repeat) for repeat in range(plan.repeats)):
        if failure_path(folder, run).exists():
            return decode(failure_path(folder, run).read_bytes())
    return ""


def summarise(folder: Path, plan: Plan) -> dict[str, Any]:
    """The summary, one row a point, from the series on disk.

    A point with a failed run has no numbers, as its other runs would be a biased sample. A last
    column, `failure`, then gives the cause.
    """
    rows, discard = [], None if plan.discard is None else plan.discard // plan.every
    added, points = sign_columns(plan.others), plan.points()
    failures = [_failure_at(folder, plan, index) for index in range(len(points))]
    _warn_of_old_definitions(folder, plan)
    for index, point in enumerate(points):
        row = {
            name: show(v).replace("×", "x") if isinstance(v, tuple) else v
            for name, v in point.items()
        }
        if failures[index]:
            row |= empty_row([*plan.others, *added])
        else:
            series = (_read_series(folder, Run(index, k), plan) for k in range(plan.repeats))
            runs = [averages_for_sweep(one, plan.others, discard) for one in series]
            n = population(plan.initial.with_changes(point).params)
            row |= summary_row(runs, [*plan.others, *added], n, plan.every)
        if plan.hysteresis:
            values = next(iter(plan.vary.values()))
            falling = (
                isinstance(values[0], int | float)
                and type(values[0]) is type(values[-1])
                and values[-1] < values[0]
            )
            row["direction"] = (
                ("down" if falling else "up") if index % plan.chain < plan.chain // 2 else "back"
            )
        rows.append(with_last(row, added))
    table = {name: np.array([row[name] for row in rows]) for name in rows[0]}
    return table | {"failure": np.array(failures)} if any(failures) else table


def failure_report(plan: Plan, summary: dict[str, Any]) -> str:
    """How many points of a summary failed, and why the first did; empty if none did."""
    if not (failed := np.flatnonzero(summary.get("failure", np.array([])) != "").tolist()):
        return ""
    where = ", ".join(f"{name} = {show(v)}" for name, v in plan.points()[failed[0]].items())
    count = f"{len(failed):,} of {len(summary['order']):,} points failed"
    return f"{count}: at {where}, {summary['failure'][failed[0]]}"
