"""The figures of a sweep: curves, phase maps and fits."""

from collections.abc import Sequence
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np

from flock.analysis import Fit
from flock.analysis.plan import Plan
from flock.analysis.summary import quantities
from flock.core.model import model_of, symbol
from flock.core.own_observables import observable_named
from flock.core.settings import rounded, show

from .figure import COLOURS, Report, format_setting, parameters_line, quantity_label, with_error

Summary = dict[str, Any]
_MAX_CURVES = 8
_MARKERS = "osD^vP<X"


class Curve(NamedTuple):
    """The rows of a summary that differ in one parameter only."""

    key: dict[str, Any]  # The value of the other parameter, and the direction, if there are any.
    name: str  # The same as text for a legend. It is empty if `key` is.
    style: dict[str, Any]  # Its colour and marker, as keywords for matplotlib.
    rows: Summary  # They are sorted along the x axis, if that is numeric.


def report_for(plan: Plan, folder: Path, formats: Sequence[str], title: str) -> Report:
    """Return a `Report` whose small print states what a sweep held fixed, and its method."""
    starts = plan.starts()
    changing = [n for n in ("n", "box") if len({getattr(s.params, n, None) for s in starts}) > 1]
    method = f"{plan.steps:,} steps"
    if plan.discard:
        method += f" after {plan.discard:,}"
    method += f", errors from {plan.repeats} runs" if plan.repeats > 1 else ", errors by blocking"
    fixed = parameters_line(starts[0], left_out=[*changing, *plan.vary])
    return Report(folder, formats, title, f"{fixed}, {method}")


def is_numeric(summary: Summary, name: str) -> bool:
    """Return whether the column `name` of `summary` holds numbers, and not words or switches."""
    return bool(summary[name].dtype.kind in "if")


def main_axis(plan: Plan, summary: Summary) -> str:
    """Return the name of the varied parameter of `plan` that goes on the x axis.

    With hysteresis, it is the one that the loops go through. Otherwise, one whose column in
    `summary` is numeric is preferred, then the model's control parameter (such as noise) if it has
    over four values, and then the one with the most values.
    """
    if plan.hysteresis:
        return next(iter(plan.vary))
    return max(
        plan.vary,
        key=lambda n: (
            is_numeric(summary, n),
            n == model_of(plan.first_params).control and len(plan.vary[n]) > 4,
            len(plan.vary[n]),
        ),
    )


def curves(plan: Plan, summary: Summary, along: str) -> list[Curve]:
    """Split the `summary` of `plan` into curves, on which only the parameter `along` varies.

    There is a curve for each value of the other parameter, and for each direction of a loop.
    """
    others = [name for name in (*plan.vary, "direction") if name != along and name in summary]
    keys = [tuple(summary[n][row].item() for n in others) for row in range(len(summary[along]))]
    params = plan.first_params
    found = []
    for index, values in enumerate(dict.fromkeys(keys)):
        key = dict(zip(others, values, strict=True))
        rows = np.flatnonzero([each == values for each in keys])
        rows = rows[np.argsort(summary[along][rows])] if is_numeric(summary, along) else rows
        parts = [v if n == "direction" else format_setting(n, v, params) for n, v in key.items()]
        style = {"color": COLOURS[index % len(COLOURS)], "marker": _MARKERS[index % len(_MARKERS)]}
        columns = {name: column[rows] for name, column in summary.items()}
        found.append(Curve(key, ", ".join(parts), style, columns))
    return found


def unsettled_rows(rows: Summary) -> Any:
    """Return a mask of the rows whose result had not settled. A failed point has no result."""
    return ~rows["settled"] & np.isfinite(rows["order"])


def _is_geometric(values: Any) -> bool:
    """Return whether `values` suit a log axis, being above 0 with gaps that grow over fourfold."""
    gaps = np.diff(np.unique(values))
    return bool(len(gaps) > 1 and values.min() > 0 and gaps[-1] > 4 * gaps[0])


def _axis_label(name: str, plan: Plan) -> str:
    """Return the axis label of a summary's column, with |mean …| for a signed observable."""
    label = quantity_label(name, plan.first_params)
    is_signed = observable_named(name).signed
    return f"|mean {label.lower()}|" if is_signed else label


def plot_summary(report: Report, plan: Plan, summary: Summary) -> None:
    """Plot each measured quantity in the `summary` of `plan`, and save the figures in `report`.

    Two varied parameters give a phase map, if there are over two curves and no hysteresis. The
    curves are plotted too, unless there is a map and they are too many to tell apart.
    """
    along = main_axis(plan, summary)
    family = curves(plan, summary, along)
    mappable = len(plan.vary) == 2 and not plan.hysteresis and len(family) > 2
    for name in quantities(plan.others):
        if len(family) <= _MAX_CURVES or not mappable:
            _plot_curves(report, plan, family, along, name)
        if mappable:
            _plot_map(report, plan, family, along, name)


def plot_against(report: Report, plan: Plan, summary: Summary, against: str) -> None:
    """Plot each of a sweep's measured quantities against one of them."""
    family = curves(plan, summary, main_axis(plan, summary))
    for name in quantities(plan.others):
        if name != against:
            _plot_curves(report, plan, family, against, name)


def _plot_curves(report: Report, plan: Plan, family: list[Curve], along: str, name: str) -> None:
    """Save a figure of the column `name` against the column `along`, for each curve of `family`."""
    x_label, y_label = _axis_label(along, plan), _axis_label(name, plan)
    varied = along in plan.vary
    file = name if varied else f"{name}_against_{along}"
    x_name = plan.initial.settings[along].label if varied else x_label
    hollow = {"linestyle": "", "markerfacecolor": "white"}
    with report.figure(file, f"{y_label} against {x_name.lower()}", (6.4, 4.6)) as (ax,):
        any_unsettled = False
        for _, legend, style, rows in family:
            numeric, unsettled = is_numeric(rows, along), unsettled_rows(rows)
            x = rows[along] if numeric else rows[along].astype(str)
            ax.errorbar(
                x,
                rows[name],
                rows[f"{name}_error"],
                rows.get(f"{along}_error"),
                label=legend or None,
                linestyle="-" if numeric else "",
                **style,
            )
            ax.plot(x[unsettled], rows[name][unsettled], zorder=3, **hollow, **style)
            any_unsettled |= unsettled.any()
        if any_unsettled:
            ax.plot([], [], marker="o", color="0.3", label="not settled", **hollow)
        ax.set(xlabel=x_label, ylabel=y_label)
        if numeric and varied and _is_geometric(x):
            ax.set_xscale("log")
        if observable_named(name).share:
            ax.set_ylim(0, 1.03 * max(np.nanmax(c.rows[name], initial=1) for c in family))
        if any_unsettled or len(family) > 1:
            ax.legend()


def _plot_map(report: Report, plan: Plan, family: list[Curve], along: str, name: str) -> None:
    """Save a colour map of the column `name`, with `along` as x and a row for each of the curves.

    Points that had not settled are marked with a cross. The curves are those of `family`, which
    differ in the second parameter that the sweep's `plan` varies. That parameter is y. `report`
    saves the figure.
    """
    (other,) = family[0].key
    family = sorted(family, key=lambda curve: curve.key[other])
    values = np.array([curve.rows[name] for curve in family])
    share = observable_named(name).share
    label = _axis_label(name, plan)
    with report.figure(f"{name}_map", f"Phase map: {label}", (6.6, 5)) as (ax,):
        places = []
        for axis, parameter, ticks in (
            (ax.xaxis, along, family[0].rows[along]),
            (ax.yaxis, other, np.array([curve.key[other] for curve in family])),
        ):
            axis.set_label_text(_axis_label(parameter, plan))
            numeric = ticks.dtype.kind in "if"
            even = numeric and all(abs(np.diff(ticks, 2)) <= 1e-9 * abs(ticks).max())
            places.append(ticks if even else np.arange(len(ticks)))
            if not even:  # Each value gets a cell of one size, however the values are spaced.
                shown = slice(None, None, 1 + len(ticks) // 10)
                labels = [show(rounded(t, 3)) if isinstance(t, float) else str(t) for t in ticks]
                axis.set_ticks(places[-1][shown], labels[shown])
        # The field's order can exceed 1.
        limits = {"vmin": 0, "vmax": np.nanmax(values, initial=1)} if share else {}
        mesh = ax.pcolormesh(*places, values, shading="nearest", **limits)
        rows, columns = np.nonzero([unsettled_rows(curve.rows) for curve in family])
        ax.plot(places[0][columns], places[1][rows], "x", color="white", markersize=3)
        ax.grid(False)
        ax.figure.colorbar(mesh, label=f"{label} (×: not settled)" if len(rows) else label)


def _letter(name: str, plan: Plan) -> str:
    """Return the letter of the varied parameter `name`, or `name` itself if it has no letter."""
    return (symbol(name, plan.first_params) or name) if name in plan.vary else "x"


_FIT_HEADINGS = {
    "critical": "Critical exponent",
    "power": "Power law",
    "plateau": "Power law and plateau",
}


def describe_fit(fit: Fit, along: str, plan: Plan, kind: str) -> str:
    """Return a line that gives a fit's result and window, and says so if the fit is poor.

    Args:
        fit: The fit.
        along: The name of the parameter or measured quantity that was its x.
        plan: The sweep's plan, which gives that parameter its letter.
        kind: The kind of fit: "critical", "power" or "plateau".
    """
    letter, critical = _letter(along, plan), kind == "critical"
    exponent = ("β′" if along == "density" else "β") if critical else "exponent"
    text = f"{exponent} = {with_error(fit.exponent, fit.exponent_error)}"
    text += f", {letter}c = {with_error(fit.critical, fit.critical_error)}" * critical
    if kind == "plateau":
        text += f", plateau = {with_error(fit.plateau, fit.plateau_error)}"
    text += f", fitted for {letter} from {fit.window[0]:.4g} to {fit.window[1]:.4g}"
    poor = fit.reduced_chi_squared > 10
    return text + f" (a poor fit: reduced χ² = {fit.reduced_chi_squared:.0f})" * poor


def plot_fits(
    report: Report,
    file: str,
    plan: Plan,
    fits: list[tuple[Curve, Fit]],
    along: str,
    name: str,
    kind: str,
) -> None:
    """Plot fitted curves with their points on log axes. Points that were not fitted are hollow.

    Args:
        report: Where the figure is saved.
        file: The name of its files, without an ending.
        plan: The sweep's plan.
        fits: Each curve with its fit.
        along: The name of the column that was fitted as x.
        name: The name of the column that was fitted as y.
        kind: "critical", "power" or "plateau". For a critical point x_c, the x axis is
            |x − x_c| / x_c, and a second figure, fit_collapse, shows the curves against x / x_c.
    """
    letter, y_label = _letter(along, plan), _axis_label(name, plan)
    critical = kind == "critical"
    with report.figure(file, _FIT_HEADINGS[kind], (7, 4.8 + 0.2 * len(fits))) as (ax,):
        for (_, curve_name, style, rows), fit in fits:
            x, y, scale = rows[along], rows[name], abs(fit.critical) or 1.0
            distance = (x - fit.critical) * np.sign(fit.window[1] - fit.critical) / scale
            inside = (x >= fit.window[0]) & (x <= fit.window[1])
            for chosen, face in ((inside, style["color"]), (~inside, "white")):
                chosen = chosen & (distance > 0) & (y > 0)
                ax.errorbar(
                    distance[chosen],
                    y[chosen],
                    rows[f"{name}_error"][chosen],
                    None if along in plan.vary else rows[f"{along}_error"][chosen],
                    linestyle="",
                    markerfacecolor=face,
                    **style,
                )
            line = np.linspace(*fit.window, 2) if critical else np.geomspace(*fit.window, 100)
            legend = describe_fit(fit, along, plan, kind)
            if curve_name:
                legend = f"{curve_name}: {legend}"
            ax.plot(
                np.abs(line - fit.critical) / scale, fit(line), color=style["color"], label=legend
            )
        x_label = f"|{letter} − {letter}c| / {letter}c" if critical else _axis_label(along, plan)
        ax.set(xscale="log", yscale="log", xlabel=f"{x_label} (hollow: not fitted)", ylabel=y_label)
        ax.legend(fontsize=8, loc="upper center", bbox_to_anchor=(0.5, -0.16))
    if critical:
        with report.figure("fit_collapse", "Collapse", (6.4, 4.6)) as (ax,):
            for (_, curve_name, style, rows), fit in fits:
                x = rows[along] / fit.critical
                legend = curve_name or y_label
                ax.errorbar(x, rows[name], rows[f"{name}_error"], label=legend, **style)
            ax.axvline(1, color="0.5", linestyle="--", linewidth=1)
            ax.set(xlabel=f"{letter} / {letter}c", ylabel=y_label)
            ax.legend()
