"""`vicsek-lab sweep`, which varies parameters and plots curves or a phase map."""

import argparse
import sys
from pathlib import Path
from typing import Any

from flock.analysis import executors
from flock.analysis.plan import Plan, make_plan, read_vary
from flock.analysis.sweep_folder import all_observables_for, failure_report, locked_for_sweep
from flock.analysis.sweeps import check_finished_runs, execute, unfinished_runs, write_summary_table
from flock.core.model import ANY_PARAMETERS, model_of
from flock.core.settings import count_within
from flock.core.threads import usable_cores
from flock.errors import InputError, followed_by, warn
from flock.storage.results import ResultFolder

from ..progress import progress_bar
from . import fit, options

COMMON_FLAGS = {
    "--vary": "",
    "--out": "",
    "--preset": "",
    "--steps": "",
    "--repeats": "",
    "--observables": "what to measure, or all; --help-all lists them",
    "--n": "how many birds there are",
    "--hysteresis": "",
    "--fit": "",
    "--jobs": "",
}
EXAMPLES = {
    "--vary noise=0:2:21 --out transition": "Order against noise, with error bars",
    "--vary noise=0:2:11 --vary density=0.5,1,2,4 --out map": "A phase diagram",
    "--vary noise=0.1:1.2:23 --fit critical --out critical": "The critical noise and its exponent",
}
_STEPS = 5000


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.add_argument(
        "--vary", action="append", required=True, metavar="NAME=VALUES",
        help="noise=0:1:21 (first, last, count), n=10:1000:5:log or n=40,100,400; once or twice",
    )  # fmt: skip
    options.add_measuring_arguments(parser, f"{_STEPS:,}", "order")
    parser.add_argument("--repeats", default=1, metavar="K", help="independent runs at each point")
    parser.add_argument(
        "--hysteresis", action="store_true",
        help="carry one flock through the first --vary's values, up and back",
    )  # fmt: skip
    parser.add_argument(
        "--jobs", default=usable_cores(), metavar="J", help="processes. Default: one a core."
    )
    parser.add_argument("--cluster", metavar="local|tcp://HOST:PORT", help="run on Dask")
    fit.add_fit_arguments(parser)
    options.add_scene_arguments(parser)


def run(args: argparse.Namespace) -> None:
    """Do the unfinished runs of the sweep that `args` describe, and then summarise, plot and fit.

    If any run failed, InputError is raised after the results of the others have been saved.
    """
    scene = options.scene_from(args, plays_timeline=False)
    folder, formats = Path(args.out), options.plot_formats(args)
    vary = dict(read_vary(written, scene.initial) for written in args.vary)
    if len(vary) < len(args.vary):
        raise InputError("--vary names the same parameter twice")
    all_params = [
        scene.initial.with_changes({"dimensions": d}).params for d in vary.get("dimensions", ())
    ]
    observables = options.observables_from(args, scene, all_params or [scene.initial.params])
    if observables == list(model_of(scene.initial.params).observables):
        observables = all_observables_for(folder, observables)
    counts = _STEPS if args.steps is None else args.steps, args.discard, args.repeats, args.every
    plan = make_plan(scene.initial, vary, *counts, observables, args.hysteresis)
    requests = fit.requests_from(args, plan, args.fits)
    jobs = count_within("jobs", args.jobs, 1, 1024)
    if args.cluster is not None:
        executors.check_cluster(args.cluster)
    for name in options.given_settings(args, ANY_PARAMETERS).keys() & vary.keys():
        warn(f"--vary gives the values of {name}, so its own flag does not count")
    options.warn_of_idle_flags(args, starts := plan.starts())
    options.warn_of_idle_parameters(vary, starts)
    plan.check_rule()
    with locked_for_sweep(folder, plan):
        _do_unfinished_runs(plan, folder, args.cluster, jobs)
        summary = write_summary_table(plan, folder)
        failures = failure_report(plan, summary)
        try:
            if not (failures and all(summary["failure"])):
                with ResultFolder(folder).adding() as draft:
                    _plot_and_fit(plan, draft, summary, formats, requests, args)
        except InputError as error:  # A fit may lack the very points that failed.
            raise InputError(followed_by(error, failures) if failures else error) from None
    if failures:
        raise InputError(followed_by(failures, f"see the column failure in {folder}/summary.csv"))


def _do_unfinished_runs(plan: Plan, folder: Path, cluster: str | None, jobs: int) -> None:
    runs = unfinished_runs(plan, folder)
    jobs = min(jobs, max(len(runs), 1))
    if not (runs or plan.initial.rule):  # Only a rule may need files that the workers alone have.
        cluster = None
    pool = executors.cluster(cluster, jobs) if cluster else executors.processes(jobs)
    try:
        with pool as executor:
            check_finished_runs(plan, folder, executor)
            if runs and (done := len(plan.runs()) - len(runs)):
                print(f"Resuming: {done:,} of {len(plan.runs()):,} runs are done.", file=sys.stderr)
            with progress_bar(len(runs), "run") as bar:
                execute(plan, folder, runs, executor, bar.update)
    except KeyboardInterrupt as stop:
        stop.args = ("the same command resumes the sweep",)
        raise


def _plot_and_fit(
    plan: Plan,
    folder: Path,
    summary: dict[str, Any],
    formats: list[str],
    requests: list[fit.FitRequest],
    args: argparse.Namespace,
) -> None:
    """Save the summary's plots, print notes on unreliable points, and make the requested fits."""
    from ..plots import sweeps

    report = sweeps.report_for(plan, folder, formats, args.title or "")
    sweeps.plot_summary(report, plan, summary)
    if against := fit.against_from(args, plan):
        sweeps.plot_against(report, plan, summary, against)
    points = len(summary["order"])
    print(f"Saved {Path(args.out, 'summary.csv')} ({points:,} points), with plots beside it")
    if unsettled := sweeps.unsettled_rows(summary).sum():
        print(f"{unsettled} of {points} points had not settled (see the column): take more steps.")
    if short := summary["short"].sum():
        print(
            f"{short} of {points} points are short (see the column), so their errors may be "
            "too small: add --steps or --repeats."
        )
    for request in requests:
        fit.make_fit(request, plan, summary, report)
