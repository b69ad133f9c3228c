"""Finds out whether a sweep's finished runs are those that it would fly today.

A rule's code cannot tell, as it may read any file. So the starts of those runs are flown again.
"""

from pathlib import Path
from typing import Any

import numpy as np

from flock.analysis import sweep_folder
from flock.analysis.plan import Plan, Run
from flock.core.own_observables import observable_named
from flock.core.vectors import Array

_MAX_RUNS, _STEPS = 24, 100
# Another processor or release rounds differently, by up to a millionth in the first step. Within
# a few more, that seldom grows beyond this share of a value's size. Later it grows to any size.
_ROUNDING, _PREDICTABLE_STEPS = 1e-4, 5


def runs_to_check(plan: Plan, folder: Path) -> list[Run]:
    """Return a finished run of `plan` at each of up to 24 points, whose start is still known."""
    rule = plan.initial.rule
    if plan.every > _PREDICTABLE_STEPS and (not rule or rule.is_bundled):
        return []  # Nothing but rounding can have changed, and that may have grown.

    def can_be_flown_again(run: Run) -> bool:
        before = plan.run_before(run)
        has_start = not before or sweep_folder.state_path(folder, before).exists()
        return has_start and sweep_folder.series_path(folder, run).exists()

    finished = {run.point: run for run in filter(can_be_flown_again, plan.runs())}
    runs = list(finished.values())
    rows = np.linspace(0, len(runs) - 1, min(len(runs), _MAX_RUNS)).round().astype(int)
    return [runs[row] for row in rows]


def steps_to_check(plan: Plan, folder: Path) -> int:
    """Return how many steps of a finished run of `plan` in `folder` to fly again."""
    given = plan.initial.rule
    stored = given and sweep_folder.read_plan(folder).initial.rule
    if given and given.code and stored and not given.code.matches(stored.digest):
        return plan.total_steps  # Nothing else shows that the rule is the same.
    return min(max(_STEPS, plan.every), plan.total_steps)


def difference(plan: Plan, folder: Path, flown: dict[Run, dict[str, Any]]) -> str:
    """Say how the runs in `folder` differ from their starts as `flown` again, or return ""."""
    names, differing, faults = ("order", *plan.others), 0, []
    for run, series in flown.items():
        stored = sweep_folder.read_series(folder, run, plan)
        new = np.column_stack([series[name] for name in names])
        old = np.column_stack([stored[name][: len(new)] for name in names])
        if not len(rows := np.flatnonzero(_apart(old, new, 0.0).any(axis=1))):
            continue
        differing += 1
        # A length or an area has no natural size of 1.
        least = [0 if observable_named(name).length_power else 1 for name in names]
        sizes = np.fmax(np.fmax.reduce(np.abs(old)), least)
        end = rows[0] + max(_PREDICTABLE_STEPS // plan.every, 1)
        for row, column in np.argwhere(_apart(old, new, _ROUNDING * sizes)[:end])[:1]:
            step, was, now = series["step"][row], old[row, column], new[row, column]
            where = f"in {run.name}, {names[column]} at step {step:,}"
            faults.append(f"{where} was {was:.6g} and is now {now:.6g}")
            if step == 1:
                return faults[-1]
    # By chance, rounding may soon change who is whose neighbour, but not in most runs.
    return faults[0] if faults and 2 * len(faults) >= differing else ""


def _apart(old: Array, new: Array, tolerance: Array | float) -> Any:
    return (np.abs(old - new) > tolerance) | (np.isnan(old) != np.isnan(new))
