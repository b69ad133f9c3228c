"""Running a sweep, on any `concurrent.futures.Executor`. Only this process touches the folder."""

import contextlib
import copy
import os
import tempfile
import threading
from collections import deque
from collections.abc import Callable, Iterable, Iterator, Mapping, Sequence
from concurrent.futures import FIRST_COMPLETED, Executor, Future, ThreadPoolExecutor, wait
from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np

from flock.analysis.executors import StopFlag
from flock.analysis.plan import Plan, Run, make_plan
from flock.analysis.sweep_folder import (
    claimed,
    failure_path,
    failure_report,
    read_plan,
    series_path,
    state_path,
    summarise,
)
from flock.analysis.tables import write_table
from flock.core import parsing
from flock.core.edits import AddMarker, SetRule
from flock.core.initial_conditions import InitialConditions
from flock.core.interrupts import interrupts_held
from flock.core.markers import MARKER_KINDS, MarkerPosition
from flock.core.model import model_of
from flock.core.parsing import Seed, any_seed
from flock.core.rules.code import Code, Function, NotCopyable, from_function
from flock.core.snapshot import ModelParams, Snapshot
from flock.core.source import Source
from flock.core.state_file import read_state, write_state
from flock.core.threads import usable_cores
from flock.errors import Halted, InputError, describe, warn
from flock.storage import files

_MOST_SUBMITTED = 1000
_USING_THE_ONLY_COPY = threading.Lock()


def sample(sim: Source, steps: int, names: Sequence[str], every: int) -> dict[str, Any]:
    """Advance by `steps`, measuring after every `every`: a `step` column and one for each name."""
    taken = sim.steps + every * np.arange(1, steps // every + 1)
    if every == 1:
        return {"step": taken} | sim.series(steps, names)
    rows = np.empty((len(taken), len(names)))
    for row in rows:
        sim.step(every)
        row[:] = [sim.measure(name) for name in names]
    sim.step(steps % every)
    return {"step": taken} | dict(zip(names, rows.T, strict=True))


def perform(
    initial: InitialConditions,
    steps: int,
    names: Sequence[str],
    every: int,
    keep: bool,
    threads: int | None,
    stop: StopFlag,
) -> tuple[dict[str, Any], Snapshot | None]:
    """One run, wherever it is sent: its series, and with `keep` its final state."""
    with contextlib.ExitStack() as stack:
        try:  # Runs on threads would otherwise share the rule's variables.
            codes = [initial.rule.code.copy()] if initial.rule and initial.rule.code else []
            initial = initial.with_code(codes)
        except NotCopyable:
            stack.enter_context(_USING_THE_ONLY_COPY)
        sim = initial.build(threads)
        # A copy, as each run keeps its own time between looks at the flag.
        sim._between_batches = copy.copy(stop).check  # noqa: SLF001
        return sample(sim, steps, names, every), sim.snapshot(copy=True) if keep else None


def _before(run: Run) -> Run:
    return run._replace(point=run.point - 1)


def unfinished_runs(plan: Plan, folder: Path) -> list[Run]:
    """The runs still to do. A loop whose carried state is gone starts again."""
    left = {run[:2]: run for run in plan.runs() if not series_path(folder, run).exists()}
    for run in list(left.values()):
        if (
            run.follows
            and _before(run)[:2] not in left
            and not state_path(folder, _before(run)).exists()
        ):
            first = run.point - run.point % plan.chain
            for point in range(first, first + plan.chain):
                left[point, run.repeat] = Run(point, run.repeat, point > first)
    return sorted(left.values())


def execute(
    plan: Plan, folder: Path, runs: Sequence[Run], executor: Executor, done: Callable[[], object]
) -> None:
    """Do the runs, store each one's series or cause of failure, and call `done` after each."""
    points, left = plan.points(), {run[:2]: run for run in runs}
    ready = deque(run for run in runs if not run.follows or _before(run)[:2] not in left)
    threads = 1 if len(ready) >= usable_cores() else None
    flying: dict[Future[Any], Run] = {}
    stop = StopFlag()

    def submit(run: Run) -> None:
        initial = plan.start_of(run, points[run.point])
        if run.follows:
            state = read_state(state_path(folder, _before(run)))
            initial = replace(initial, saved=state, markers=())
        steps, names = plan.steps + (plan.discard or 0), ("order", *plan.others)
        keep = (run.point + 1) % plan.chain > 0
        flying[executor.submit(perform, initial, steps, names, plan.every, keep, threads, stop)] = (
            run
        )

    def store(run: Run, series: dict[str, Any], state: Snapshot | None) -> None:
        if state:
            write_state(state, state_path(folder, run))
        files.discard(failure_path(folder, run))
        write_table(series_path(folder, run), series)
        if run.follows:
            files.discard(state_path(folder, _before(run)))
        if state and (run.point + 1, run.repeat) in left:
            ready.append(left[run.point + 1, run.repeat])

        done()

    def store_failure(run: Run, cause: str) -> None:
        """In a hysteresis loop, the later points have no flock to go on from."""
        for point in range(run.point, run.point - run.point % plan.chain + plan.chain):
            with files.atomic(failure_path(folder, run._replace(point=point))) as temporary:
                temporary.write_bytes(cause.encode(errors="replace"))
            cause = "the flock was lost at an earlier point of the loop"
            done()

    try:
        while ready or flying:
            # Raised anywhere, Ctrl-C may land in one of Dask's callbacks and be lost.
            with interrupts_held():
                while ready and len(flying) < _MOST_SUBMITTED:
                    submit(ready.popleft())
                for future in wait(flying, 0.1, FIRST_COMPLETED).done:
                    run = flying.pop(future)
                    if isinstance(error := future.exception(), Halted | MemoryError):
                        store_failure(run, describe(error))
                    else:
                        store(run, *future.result())
    finally:
        if flying:
            with interrupts_held():
                for future in flying:
                    future.cancel()
                stop.set()


def write_summary_table(plan: Plan, folder: Path) -> dict[str, Any]:
    """Write summary.csv, and return it."""
    table = summarise(folder, plan)
    write_table(folder / "summary.csv", table)
    return table


def _markers(kind: str, points: Iterable[Sequence[float]], in_space: bool) -> Iterator[AddMarker]:
    """Read points as `add_predator` does: in the plane, a predator's third number is a heading."""
    for point in points:
        numbers = parsing.point(f"each of the {kind}s", np.asarray(point).tolist())
        place = numbers[:2] if MARKER_KINDS[kind].flies and not in_space else numbers
        yield AddMarker(kind, MarkerPosition.at(place, *numbers[len(place) :]))


def _checked_code(rule: Function) -> Code:
    try:
        (code := from_function(rule)).copy()
    except NotCopyable as error:
        warn(f"{error}. So its runs take turns, and share any variable that it keeps")
    return code


def sweep(
    params: ModelParams,
    vary: Mapping[str, Iterable[Any]],
    steps: int,
    *,
    discard: int | None = None,
    repeats: int = 1,
    every: int = 1,
    observables: Iterable[str] = (),
    hysteresis: bool = False,
    seed: Seed = 0,
    density: float | None = None,
    predators: Iterable[Sequence[float]] = (),
    attractors: Iterable[Sequence[float]] = (),
    out: str | os.PathLike[str] | None = None,
    executor: Executor | None = None,
    progress: bool = True,
    rule: Function | None = None,
) -> dict[str, Any]:
    """Run `vicsek-lab sweep` from Python, and return the columns of its summary.

    `density` holds while n or the box is varied. With `out`, the sweep is kept there and resumes.
    The default executor is a thread a core, which leaves a script no `__main__` guard to write.
    Each column has the shape (points,); `steps`, `discard` and `every` count steps. With a
    `rule`, as `Simulation` takes it, `vary` may hold its arguments as "rule.NAME".

    >>> from flock import Params
    >>> table = sweep(Params(), {"noise": [0.1, 2]}, 300, discard=300, progress=False)
    >>> table["order"].round()
    array([1., 0.])
    """
    from tqdm import tqdm

    if rule is not None:
        model_of(params).require_edit(SetRule)
    in_space = params.dimensions == 3 or "dimensions" in vary
    given = {"predator": predators, "attractor": attractors}
    markers = tuple(each for kind in given for each in _markers(kind, given[kind], in_space))
    observables = [observables] if isinstance(observables, str) else observables
    initial = InitialConditions(params, any_seed(seed), markers)
    initial = initial.with_code([] if rule is None else [_checked_code(rule)])
    initial = initial if density is None else initial.with_changes({"density": density})
    plan = make_plan(initial, vary, steps, discard, repeats, every, observables, hysteresis)
    with contextlib.ExitStack() as stack:
        if out is None:
            out = stack.enter_context(tempfile.TemporaryDirectory(ignore_cleanup_errors=True))
        folder = Path(out)
        stack.enter_context(claimed(folder, plan))
        if executor is None:
            executor = ThreadPoolExecutor(usable_cores())
            stack.callback(executor.shutdown, wait=False, cancel_futures=True)
        runs = unfinished_runs(plan, folder)
        bar = stack.enter_context(
            tqdm(total=len(runs), unit="run", delay=0.5, disable=not progress)
        )
        execute(plan, folder, runs, executor, bar.update)
        summary = write_summary_table(plan, folder)
    if report := failure_report(plan, summary):
        if all(summary["failure"]):
            raise InputError(report)
        warn(report)
    return summary


def load_sweep(folder: str | os.PathLike[str]) -> dict[str, Any]:
    """The columns of a finished sweep's summary, worked out again from its series."""
    return summarise(Path(folder), read_plan(Path(folder)))
