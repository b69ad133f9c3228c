"""`vicsek-lab fit`, which fits exponents to a finished sweep, with no new simulation."""

import argparse
from typing import Any, NamedTuple

from flock.analysis import Fit, fit_critical, fit_plateau, fit_power_law, load_sweep
from flock.analysis.plan import Plan
from flock.analysis.summary import quantities
from flock.analysis.sweep_folder import read_plan
from flock.analysis.tables import write_table
from flock.core import parsing
from flock.errors import InputError, warn
from flock.storage.files import typed_path
from flock.storage.locks import folder_lock
from flock.storage.results import ResultFolder

from . import options

COMMON_FLAGS = {
    "--fit": "",
    "--window": "",
    "--along": "",
    "--against": "",
    "--title": "",
    "--plot-format": "",
}
EXAMPLES = {
    "transition": "The critical point of the sweep in the folder transition",
    "transition --window 0.3:0.8": "The same, from some of its points",
    "transition --fit power:order": "A power law",
}


class FitRequest(NamedTuple):
    """One fit that the user has asked for.

    Attributes:
        kind: "critical" for a critical point and its exponent β, "power" for a power law, or
            "plateau" for a power law plus a constant.
        quantity: The measured quantity to fit, such as "order".
        window: The lowest and highest x to fit, or None to leave the range to the fit.
        along: The varied parameter that changes along each curve, or None for the plots' x axis.
        against: A measured quantity to use as x in place of that parameter, or None.
    """

    kind: str
    quantity: str
    window: tuple[float, float] | None
    along: str | None
    against: str | None


def add_fit_arguments(parser: argparse.ArgumentParser) -> None:
    parser.add_argument(
        "--fit", dest="fits", action="append", default=[], metavar="KIND",
        help="critical, for the critical point and β; power:QUANTITY, such as power:hull_area; "
        "or plateau:QUANTITY, for a power law that levels off",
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
    parser.add_argument("folder", metavar="DIR", help="the folder of a finished sweep")
    parser.add_argument("--title", default="", metavar="TEXT", help="a title for the plots")
    add_fit_arguments(parser)
    options.add_plot_arguments(parser)


def against_from(args: argparse.Namespace, plan: Plan) -> str | None:
    """Return the quantity that --against in `args` names as the x axis, or None without the flag.

    Raises InputError if the sweep's `plan` does not measure it.
    """
    return args.against and parsing.choice(
        "measured quantity", args.against, quantities(plan.others)
    )


def _is_number(value: object) -> bool:
    return not isinstance(value, str | bool | tuple)


def requests_from(args: argparse.Namespace, plan: Plan, kinds: list[str]) -> list[FitRequest]:
    """Return a request for each fit that was asked for.

    Args:
        args: The arguments, which give --window, --along and --against.
        plan: The plan of the sweep to be fitted.
        kinds: The values of --fit, such as "critical" or "power:hull_area".

    Raises:
        InputError: If a flag is malformed, or names something that the plan lacks.
    """
    if not kinds and (args.window or args.along):
        warn("--window and --along do nothing without --fit")
    window = None
    if args.window is not None:
        if args.window.count(":") != 1:
            raise InputError(f"--window takes LOW:HIGH, not {parsing.quoted(args.window)}")
        low, high = sorted(parsing.number("--window", end) for end in args.window.split(":"))
        window = low, high
    numeric = [name for name, values in plan.vary.items() if all(map(_is_number, values))]
    if kinds and not numeric:
        raise InputError("a fit needs a varied parameter whose values are numbers")
    along = args.along and parsing.choice("--along parameter", args.along, numeric)
    requests, against = [], against_from(args, plan)
    for written in kinds:
        kind, _, quantity = written.partition(":")
        kind = parsing.choice("fit", kind, ("critical", "power", "plateau"))
        usual = "order" if kind == "critical" or not plan.others else plan.others[0]
        quantity = parsing.choice("measured quantity", quantity or usual, quantities(plan.others))
        if against and (kind != "power" or quantity == against):
            raise InputError(f"--against {against} goes with --fit power:QUANTITY, for another one")
        requests.append(FitRequest(kind, quantity, window, along, against))
    return requests


def _fit_curve(request: FitRequest, rows: dict[str, Any], x_name: str) -> Fit:
    """Fit the requested quantity against the column `x_name`, in the summary rows of one curve."""
    points = rows[x_name], rows[request.quantity], rows[f"{request.quantity}_error"]
    if request.kind == "critical":
        return fit_critical(*points, request.window)
    if request.kind == "plateau":
        return fit_plateau(*points, request.window)
    return fit_power_law(*points, request.window, x_error=rows.get(f"{x_name}_error"))


def _table_row(fit: Fit, kind: str) -> dict[str, Any]:
    of_other_kinds = tuple({"critical", "plateau"} - {kind})
    row = {key: value for key, value in vars(fit).items() if not key.startswith(of_other_kinds)}
    row["window_low"], row["window_high"] = row.pop("window")
    return row


def make_fit(request: FitRequest, plan: Plan, summary: dict[str, Any], report: Any) -> None:
    """Fit each curve of a sweep, print the results, and save them as a table and as plots.

    Args:
        request: The fit to make.
        plan: The sweep's plan.
        summary: The sweep's summary table, as columns by name.
        report: The `Report` that says in which folder and formats to save.

    Raises:
        InputError: If no curve can be fitted. If only some cannot, their reasons are printed.
    """
    from ..plots import sweeps

    along, name = request.along or sweeps.main_axis(plan, summary), request.quantity
    if not sweeps.is_numeric(summary, along):
        raise InputError(f"cannot fit along {along}, whose values are not numbers")
    fits, failures, x_name = [], [], request.against or along
    for curve in sweeps.curves(plan, summary, along):
        prefix = f"{curve.name}: " if curve.name else ""
        try:
            fits.append((curve, _fit_curve(request, curve.rows, x_name)))
        except InputError as error:
            failures.append(f"{prefix}{error}")
        else:
            print(prefix + sweeps.describe_fit(fits[-1][1], x_name, plan, request.kind))
    if not fits:
        raise InputError(failures[0])
    for failure in failures:
        print(f"Not fitted: {failure}")
    records = [curve.key | _table_row(fit, request.kind) for curve, fit in fits]
    file = "fit_critical" if request.kind == "critical" else f"fit_{request.kind}_{name}"
    if request.against:
        file += f"_against_{request.against}"
    table = {key: [record[key] for record in records] for key in records[0]}
    write_table(report.folder / f"{file}.csv", table)
    sweeps.plot_fits(report, file, plan, fits, x_name, name, request.kind)


def run(args: argparse.Namespace) -> None:
    """Make the fits that `args` ask for. Without --fit or --against, fit the critical point."""
    folder, formats = typed_path(args.folder), options.plot_formats(args)
    plan, title = read_plan(folder), parsing.text("title", args.title)
    usual = [] if args.against else ["critical"]
    requests = requests_from(args, plan, args.fits or usual)
    from ..plots.sweeps import plot_against, report_for

    with folder_lock(folder), ResultFolder(folder).adding() as draft:
        summary, report = load_sweep(folder), report_for(plan, draft, formats, title)
        if against := against_from(args, plan):
            plot_against(report, plan, summary, against)
        for request in requests:
            make_fit(request, plan, summary, report)
    print(f"Saved the {'fits' if requests else 'plots'} in {folder}")
