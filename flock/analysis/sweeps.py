"""Running a sweep on any `concurrent.futures.Executor`.

Workers only return their results. This process alone reads and writes the sweep's folder.
"""

import contextlib
import copy
import os
import tempfile
import threading
from collections import deque
from collections.abc import Callable, Collection, Iterable, Iterator, Mapping, Sequence
from concurrent.futures import FIRST_COMPLETED, Executor, Future, ThreadPoolExecutor, wait
from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np

from flock.analysis import resuming, sweep_folder
from flock.analysis.executors import StopFlag
from flock.analysis.plan import Plan, Run, make_plan
from flock.analysis.tables import write_table
from flock.core import parsing
from flock.core.edits import AddMarker, SetRule
from flock.core.initial_conditions import InitialConditions
from flock.core.interrupts import interrupts_held
from flock.core.markers import MARKER_KINDS, MarkerPosition
from flock.core.model import model_of
from flock.core.obstacles import read_obstacle
from flock.core.parsing import Seed, any_seed
from flock.core.rules.bundled import read_code
from flock.core.rules.code import Code, Function, NotCopyable
from flock.core.snapshot import ModelParams, Snapshot
from flock.core.source import Source
from flock.core.state_file import read_state, write_state
from flock.core.threads import usable_cores
from flock.errors import Halted, InputError, describe, followed_by, warn
from flock.storage import files

_MAX_SUBMITTED = 1000
_SHARED_RULE_LOCK = threading.Lock()  # Runs take turns if their rule's code cannot be copied.


def sample(sim: Source, steps: int, names: Sequence[str], every: int) -> dict[str, Any]:
    """Advance a simulation, and measure it at regular intervals.

    Args:
        sim: The simulation, which is changed.
        steps: How many steps to take.
        names: The observables to measure. One that is not the model's is taken to be a rule's, and
            is NaN while no rule measures it.
        every: The steps from one measurement to the next. The first is after that many steps.

    Returns:
        A table with a "step" column and one for each name, each of the shape (steps // every,).
    """
    measured_at = sim.steps + every * np.arange(1, steps // every + 1)
    own = set(names) - sim.model.observables.keys()
    if every == 1 and not own:
        return {"step": measured_at} | sim.series(steps, names)
    rows = np.empty((len(measured_at), len(names)))
    for row in rows:
        sim.step(every)
        measured = sim.snapshot().measured
        row[:] = [measured.get(n, np.nan) if n in own else sim.measure(n) for n in names]
    sim.step(steps % every)
    return {"step": measured_at} | dict(zip(names, rows.T, strict=True))


def _do_run(
    initial: InitialConditions,
    steps: int,
    names: Sequence[str],
    every: int,
    keep_state: bool,
    threads: int | None,
    stop: StopFlag,
) -> tuple[dict[str, Any], Snapshot | None]:
    """Build a flock from `initial` and run it, in whichever thread or process this is sent to."""
    with contextlib.ExitStack() as stack:
        try:  # Without a copy each, runs on threads would share the rule's variables.
            codes = [initial.rule.code.copy()] if initial.rule and initial.rule.code else []
            initial = initial.with_code(codes)
        except NotCopyable:
            stack.enter_context(_SHARED_RULE_LOCK)
        sim = initial.build(threads)
        # The flag is copied, because each run times its own checks of it.
        sim._between_batches = copy.copy(stop).check  # noqa: SLF001
        return sample(sim, steps, names, every), sim.snapshot(copy=True) if keep_state else None


def unfinished_runs(plan: Plan, folder: Path) -> list[Run]:
    """Return, in order, the runs of `plan` that are still to be done in `folder`.

    A hysteresis loop is done again from its start if the state that it needs next is gone.
    """
    unfinished = {run for run in plan.runs() if not sweep_folder.series_path(folder, run).exists()}
    for run in list(unfinished):
        before = plan.run_before(run)
        if (
            before
            and before not in unfinished
            and not sweep_folder.state_path(folder, before).exists()
        ):
            unfinished.update(Run(point, run.repeat) for point in plan.loop_of(run.point))
    return sorted(unfinished)


def _start_in(folder: Path, plan: Plan, run: Run, point: Mapping[str, Any]) -> InitialConditions:
    """Return the start of `run` at its `point`, with any flock in `folder` that it continues."""
    initial = plan.start_of(run, point)
    if before := plan.run_before(run):
        saved = read_state(sweep_folder.state_path(folder, before))
        return replace(initial, saved=saved, markers=(), obstacles=())  # The flock has those.
    return initial


def check_finished_runs(plan: Plan, folder: Path, executor: Executor) -> None:
    """Fly the starts of finished runs in `folder` again, and raise InputError if they differ."""
    points, steps, stop = plan.points(), resuming.steps_to_check(plan, folder), StopFlag()
    given = steps, ("order", *plan.others), plan.every, False, 1, stop
    flights = {
        run: executor.submit(_do_run, _start_in(folder, plan, run, points[run.point]), *given)
        for run in resuming.runs_to_check(plan, folder)
    }
    try:
        for flight in flights.values():
            _wait_for(flight)
        flown = {run: flight.result()[0] for run, flight in flights.items()}
        difference = resuming.difference(plan, folder, flown)
    except Halted as error:
        difference = f"a finished run now fails, as {error}"
    finally:
        _cancel([flight for flight in flights.values() if not flight.done()], stop)
    if difference:
        advice = "if the rule or a file that it reads has changed, go back to that"
        advice = f"{advice}, or" if plan.initial.rule else "so that two experiments do not mix,"
        raise InputError(
            followed_by(
                f"the sweep in {folder} no longer flies as it did: {difference}",
                f"{advice} choose another folder",
            )
        )


def _wait_for(future: Future[Any]) -> None:
    while not future.done():
        with interrupts_held():  # Ctrl-C may be raised in one of Dask's callbacks, and be lost.
            wait([future], 0.1)


def _cancel(futures: Collection[Future[Any]], stop: StopFlag) -> None:
    if futures:
        with interrupts_held():
            for future in futures:
                future.cancel()
            stop.set()


def execute(
    plan: Plan, folder: Path, runs: Sequence[Run], executor: Executor, on_done: Callable[[], object]
) -> None:
    """Do some runs of a sweep, and store each one's series or the cause of its failure.

    A run that halts or runs out of memory counts as failed, and the others go on. Any other
    exception, or Ctrl-C, stops the runs on this machine and is raised.

    Args:
        plan: The sweep's plan.
        folder: Its folder, which the caller has locked.
        runs: The runs to do. In a hysteresis loop, each waits for the one before it.
        executor: Where the runs are done.
        on_done: Called once for each run that has finished or failed.
    """
    points, wanted = plan.points(), set(runs)
    ready = deque(run for run in runs if plan.run_before(run) not in wanted)
    threads = 1 if len(ready) >= usable_cores() else None
    running: dict[Future[Any], Run] = {}
    stop = StopFlag()

    def submit(run: Run) -> Future[Any]:
        initial = _start_in(folder, plan, run, points[run.point])
        steps, names = plan.total_steps, ("order", *plan.others)
        has_next = run.point + 1 in plan.loop_of(run.point)
        return executor.submit(_do_run, initial, steps, names, plan.every, has_next, threads, stop)

    def store(run: Run, series: dict[str, Any], state: Snapshot | None) -> None:
        """Write the files of a finished run, and queue the next run of its loop."""
        if state:
            write_state(state, sweep_folder.state_path(folder, run))
        files.discard(sweep_folder.failure_path(folder, run))
        write_table(sweep_folder.series_path(folder, run), series)
        # Until the loop ends, the start of its latest run is kept, for `check_finished_runs`.
        before = plan.run_before(run)
        for old in (before and plan.run_before(before), None if state else before):
            if old:
                files.discard(sweep_folder.state_path(folder, old))
        if state and (next_run := Run(run.point + 1, run.repeat)) in wanted:
            ready.append(next_run)
        on_done()

    def store_failure(run: Run, cause: str) -> None:
        """Mark `run` as failed, and the later runs of its loop, which have no flock to continue."""
        for point in range(run.point, plan.loop_of(run.point).stop):
            path = sweep_folder.failure_path(folder, Run(point, run.repeat))
            files.write_file(path, cause.encode(errors="replace"))
            cause = "the flock was lost at an earlier point of the loop"
            on_done()

    try:
        while ready or running:
            # Ctrl-C is held back here, or it may be raised in one of Dask's callbacks and be lost.
            with interrupts_held():
                while ready and len(running) < _MAX_SUBMITTED:
                    run = ready.popleft()
                    running[submit(run)] = run
                for future in wait(running, 0.1, FIRST_COMPLETED).done:
                    run = running.pop(future)
                    if isinstance(error := future.exception(), Halted | MemoryError):
                        store_failure(run, describe(error))
                    else:
                        store(run, *future.result())
    finally:
        _cancel(running, stop)


def write_summary_table(plan: Plan, folder: Path) -> dict[str, Any]:
    """Summarise the runs of `plan` in `folder`, write summary.csv there, and return its columns."""
    table = sweep_folder.summarise(folder, plan)
    write_table(folder / "summary.csv", table)
    return table


def _read_markers(
    kind: str, points: Iterable[Sequence[float]], in_space: bool
) -> Iterator[AddMarker]:
    """Yield an edit that adds a predator or attractor, as `kind` says, at each of the `points`.

    As for `add_predator`, a predator's third number is its z if `in_space`, and else its heading.
    """
    for point in points:
        numbers = parsing.point(f"each of the {kind}s", np.asarray(point).tolist())
        place = numbers[:2] if MARKER_KINDS[kind].flies and not in_space else numbers
        yield AddMarker(kind, MarkerPosition.at(place, *numbers[len(place) :]))


def _code_of_rule(rule: Function | str) -> Code:
    try:
        (code := read_code(rule)).copy()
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
    rule: Function | str | None = None,
    obstacles: Iterable[Any] = (),
) -> dict[str, Any]:
    """Run a flock at many values of one or two parameters, and return time averages with errors.

    This is `vicsek-lab sweep` without its plots. Each combination of values is a point, and gets
    `repeats` runs. Ctrl-C stops the runs on this machine.

    Args:
        params: A `Params` or a `FieldParams`, which gives all that is not varied.
        vary: The values of one or two parameters by name, such as `{"noise": [0.1, 0.5]}`. Two are
            run in every combination, and the first changes fastest. A name may also be "density",
            or "rule.NAME" for an argument of the `rule`.
        steps: How many steps of each run to measure over.
        discard: How many steps to take before those, and leave out of the averages. With None, each
            point's transient is found and left out of the `steps`.
        repeats: How many independent runs each point gets. Errors come from the scatter both within
            the runs and between them.
        every: The steps from one measurement to the next. It may be at most `steps`.
        observables: The names of what to measure besides order, such as `["milling"]`. They are
            those that `Simulation.measure` or `Field.measure` takes. By default they are
            those that the `rule` measures.
        hysteresis: Whether to carry one flock through the first parameter's values and back, which
            doubles the points. Otherwise, each run starts from new birds.
        seed: The seed from which each run's own is made: a whole number, None for a fresh one, or
            a NumPy `SeedSequence` or `Generator`.
        density: A density to hold fixed. If n is varied, the box changes to keep it. Otherwise, n
            is chosen to suit the box. For a field, it sets the mean density.
        predators: Where predators start. Each is (x, y) or (x, y, heading), with the heading in
            radians from +x. In three dimensions, each is (x, y) or (x, y, z).
        attractors: Where attractors are. Each is (x, y), or in three dimensions also (x, y, z).
        out: A folder in which to keep each run's series and summary.csv. It must be new or empty,
            or hold this same sweep, which is then resumed if the starts of its finished runs still
            fly as they did. With None, nothing is kept.
        executor: A `concurrent.futures.Executor` to do the runs, which is left open. The default is
            a thread for each core, so a script needs no `__main__` guard.
        progress: Whether to show a progress bar.
        rule: Your own steering rule, or a bundled one's name, as `Simulation` takes it.
        obstacles: For each obstacle, its points as `Simulation.add_obstacle` takes them, or a dict
            of its `points` and `radius` as in `Simulation.obstacles`.

    Returns:
        A dict of columns, each a NumPy array of the shape (points,):

        - Each varied parameter, under its name.
        - "order", "susceptibility", "binder" (the Binder cumulant) and each of the `observables`,
          each with its standard error as "NAME_error".
        - "discarded": the steps that the runs at the point left out.
        - "settled": whether all its runs reached a steady state. If not, take more steps.
        - "short": whether its runs together were too short for the errors to be trusted.
        - "direction", with hysteresis: "up" or "down" on the way out, and then "back".
        - "NAME_signed" and "NAME_squared", with errors, for an observable that takes either sign,
          such as turning: its mean and mean square. "NAME" then averages each run's |mean|.
        - "failure", only if a run failed, as when a field blows up: the cause, or "". A failed
          point's means are NaN, and a warning is given.

    Raises:
        ValueError: If an argument is not valid, if `out` holds anything but this sweep, or if every
            point fails.
        OSError: If `out` cannot be written to.

    Examples:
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
    markers = tuple(each for kind in given for each in _read_markers(kind, given[kind], in_space))
    observables = [observables] if isinstance(observables, str) else observables
    initial = InitialConditions(
        params, any_seed(seed), markers, obstacles=tuple(map(read_obstacle, obstacles))
    )
    initial = initial if rule is None else initial.following(_code_of_rule(rule))
    initial = initial if density is None else initial.with_changes({"density": density})
    plan = make_plan(initial, vary, steps, discard, repeats, every, observables, hysteresis)
    plan.check_rule()
    if initial.rule and (warning := initial.rule.ignoring(marker.kind for marker in markers)):
        warn(warning)
    with contextlib.ExitStack() as stack:
        if out is None:
            out = stack.enter_context(tempfile.TemporaryDirectory(ignore_cleanup_errors=True))
        folder = Path(out)
        stack.enter_context(sweep_folder.locked_for_sweep(folder, plan))
        if executor is None:
            executor = ThreadPoolExecutor(usable_cores())
            stack.callback(executor.shutdown, wait=False, cancel_futures=True)
        check_finished_runs(plan, folder, executor)
        runs = unfinished_runs(plan, folder)
        bar = stack.enter_context(
            tqdm(total=len(runs), unit="run", delay=0.5, disable=not progress)
        )
        execute(plan, folder, runs, executor, bar.update)
        summary = write_summary_table(plan, folder)
    if report := sweep_folder.failure_report(plan, summary):
        if all(summary["failure"]):
            raise InputError(report)
        warn(report)
    return summary


def load_sweep(folder: str | os.PathLike[str]) -> dict[str, Any]:
    """Return the summary of a finished sweep, worked out again from the series in its folder.

    Nothing is simulated, and nothing is written.

    Args:
        folder: The folder that was given to `sweep` as `out`, or to `vicsek-lab sweep` as --out.

    Returns:
        The dict of columns that `sweep` returns, each of the shape (points,).

    Raises:
        ValueError: If the folder holds no sweep, or one that is unfinished, damaged or from a newer
            release.
    """
    plan = sweep_folder.read_plan(Path(folder))
    sweep_folder.warn_of_old_faults(Path(folder), plan)
    return sweep_folder.summarise(Path(folder), plan)
