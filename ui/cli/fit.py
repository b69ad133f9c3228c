"""`vicsek-lab fit`: exponents from a finished sweep, with no new simulation."""

import argparse
from typing import Any, NamedTuple

from flock.analysis import Fit, fit_critical, fit_power_law, load_sweep
from flock.analysis.plan import Plan
from flock.analysis.summary import quantities
from flock.analysis.sweep_folder import read_plan
from flock.analysis.tables import write_table
from flock.core import parsing
from flock.errors import InputError
from flock.storage.files import typed_path
from flock.storage.locks import folder_lock

from . import options


class Request(NamedTuple):
    """One fit to make."""

    critical: bool
    quantity: str
    window: tuple[float, float] | None
    along: str | None
    against: str | None  # a measured quantity, to take the place of the varied parameter


def add_fit_arguments(parser: argparse.ArgumentParser) -> None:
    """The flags that choose fits."""
    parser.add_argument(
        "--fit", dest="fits", action="append", default=[], metavar="KIND",
        help="critical, for the critical point and β; or power:QUANTITY, such as power:hull_area",
    )  # fmt: skip
    parser.add_argument("--window", metavar="LOW:HIGH", help="fit only these values")
    parser.add_argument(
        "--along", metavar="NAME", help="which of two varied parameters to fit along"
    )
    parser.add_argument(
        "--against", metavar="QUANTITY",
        help="plot what was measured, and fit power laws, against this measured quantity",
    )  # fmt: skip


def add_arguments(parser: argparse.ArgumentParser) -> None:
    """The folder, and the fits; by default the critical one."""
    parser.add_argument("folder", metavar="DIR", help="the folder of a finished sweep")
    parser.add_argument("--title", default="", metavar="TEXT", help="a title for the plots")
    add_fit_arguments(parser)
    options.add_plot_arguments(parser)


def against_from(args: argparse.Namespace, plan: Plan) -> str | None:
    """The measured quantity asked for as the x axis, if any."""
    return args.against and parsing.choice(
        "measured quantity", args.against, quantities(plan.others)
    )


def requests_from(args: argparse.Namespace, plan: Plan, kinds: list[str]) -> list[Request]:
    """The fits asked for, checked against the plan."""
    window = None
    if args.window is not None:
        if args.window.count(":") != 1:
            raise InputError(f"--window takes LOW:HIGH, not {parsing.quoted(args.window)}")
        low, high = sorted(parsing.number("--window", end) for end in args.window.split(":"))
        window = low, high
    numeric = [
        n
        for n, values in plan.vary.items()
        if not any(isinstance(v, str | bool | tuple) for v in values)
    ]
    if kinds and not numeric:
        raise InputError("a fit needs a varied parameter whose values are numbers")
    along = args.along and parsing.choice("--along parameter", args.along, numeric)
    requests, against = [], against_from(args, plan)
    for written in kinds:
        kind, _, quantity = written.partition(":")
        critical = parsing.choice("fit", kind, ("critical", "power")) == "critical"
        measured = quantities(plan.others)
        usual = "order" if critical or not plan.others else plan.others[0]
        quantity = parsing.choice("measured quantity", quantity or usual, measured)
        if against and (critical or quantity == against):
            raise InputError(f"--against {against} goes with --fit power:QUANTITY, for another one")
        requests.append(Request(critical, quantity, window, along, against))
    return requests


def _fitted(request: Request, rows: dict[str, Any], x_name: str) -> Fit:
    points = rows[x_name], rows[request.quantity], rows[f"{request.quantity}_error"]
    if request.critical:
        return fit_critical(*points, request.window)
    return fit_power_law(*points, request.window, x_error=rows.get(f"{x_name}_error"))


def make_fit(request: Request, plan: Plan, summary: dict[str, Any], report: Any) -> None:
    """Fit each curve, print the results, and save them as a table and as plots."""
    from ..plots import sweeps

    along, name = request.along or sweeps.main_axis(plan, summary), request.quantity
    if not sweeps.is_numeric(summary, along):
        raise InputError(f"cannot fit along {along}, whose values are not numbers")
    fits, failures, x_name = [], [], request.against or along
    for curve in sweeps.curves(plan, summary, along):
        prefix = f"{curve.name}: " * bool(curve.name)
        try:
            fits.append((curve, _fitted(request, curve.rows, x_name)))
        except InputError as error:
            failures.append(f"{prefix}{error}")
        else:
            print(prefix + sweeps.fit_words(fits[-1][1], x_name, plan, request.critical))
    if not fits:
        raise InputError(failures[0])
    for failure in failures:
        print(f"Not fitted: {failure}")
    records = [
        curve.key
        | {
            key: value
            for key, value in vars(fit).items()
            if key != "window" and (request.critical or "critical" not in key)
        }
        | {"window_low": fit.window[0], "window_high": fit.window[1]}
        for curve, fit in fits
    ]
    file = "fit_critical" if request.critical else f"fit_power_{name}"
    file += f"_against_{request.against}" * bool(request.against)
    table = {key: [record[key] for record in records] for key in records[0]}
    write_table(report.folder / f"{file}.csv", table)
    sweeps.plot_fits(report, file, plan, fits, x_name, name, request.critical)


def run(args: argparse.Namespace) -> None:
    """Fit."""
    folder, formats = typed_path(args.folder), options.plot_formats(args)
    plan, title = read_plan(folder), parsing.text("title", args.title)
    requests = requests_from(args, plan, args.fits or ["critical"] * (not args.against))
    from ..plots.sweeps import plot_against, report_for

    with folder_lock(folder):
        summary, report = load_sweep(folder), report_for(plan, folder, formats, title)
        if against := against_from(args, plan):
            plot_against(report, plan, summary, against)
        for request in requests:
            make_fit(request, plan, summary, report)
    print(f"Saved the {'fits' if requests else 'plots'} in {folder}")
