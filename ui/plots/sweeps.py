"""The figures of a sweep: curves, phase maps and fits."""

from collections.abc import Sequence
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np

from flock.analysis import Fit
from flock.analysis.plan import Plan
from flock.analysis.summary import quantities
from flock.core.model import ANY_OBSERVABLES, model_of, symbol
from flock.core.settings import rounded, show

from .figure import COLOURS, Report, label, parameters_line, stated, with_error

Summary = dict[str, Any]
_MOST_CURVES = 8
_MARKERS = "osD^vP<X"


class Curve(NamedTuple):
    """The rows of a summary that differ in one parameter only."""

    key: dict[str, Any]  # the other parameter and the direction, where there are any
    name: str
    style: dict[str, Any]
    rows: Summary


def report_for(plan: Plan, folder: Path, formats: Sequence[str], title: str) -> Report:
    """A report that states what was held fixed."""
    starts = [plan.initial.with_changes(point) for point in plan.points()]
    moving = [n for n in ("n", "box") if len({getattr(s.params, n, None) for s in starts}) > 1]
    effort = f"{plan.steps:,} steps" + f" after {plan.discard or 0:,}" * bool(plan.discard)
    effort += f", errors from {plan.repeats} runs" if plan.repeats > 1 else ", errors by blocking"
    return Report(
        folder, formats, title, f"{parameters_line(starts[0], [*moving, *plan.vary])}, {effort}"
    )


def is_numeric(summary: Summary, name: str) -> bool:
    """Whether a column can be an axis."""
    return bool(summary[name].dtype.kind in "if")


def main_axis(plan: Plan, summary: Summary) -> str:
    """The x axis: the parameter carried, else the model's control, else the most finely varied."""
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
    """The summary split by the other parameter and by direction."""
    others = [name for name in (*plan.vary, "direction") if name != along and name in summary]
    keys = [
        tuple(summary[name][row].item() for name in others) for row in range(len(summary[along]))
    ]
    found = []
    for index, values in enumerate(dict.fromkeys(keys)):
        key = dict(zip(others, values, strict=True))
        rows = np.flatnonzero([each == values for each in keys])
        rows = rows[np.argsort(summary[along][rows])] if is_numeric(summary, along) else rows
        words = [v if n == "direction" else stated(n, v, plan.first_params) for n, v in key.items()]
        style = {"color": COLOURS[index % len(COLOURS)], "marker": _MARKERS[index % len(_MARKERS)]}
        found.append(
            Curve(key, ", ".join(words), style, {n: column[rows] for n, column in summary.items()})
        )
    return found


def _unsettled(rows: Summary) -> Any:
    """Which points have a result that had not settled. A failed point has no result."""
    return ~rows["settled"] & np.isfinite(rows["order"])


def _is_geometric(values: Any) -> bool:
    ordered = np.unique(values)
    return bool(
        len(ordered) > 2 and ordered[0] > 0 and np.diff(ordered)[-1] > 4 * np.diff(ordered)[0]
    )


def _axis_label(name: str, plan: Plan) -> str:
    words = label(name, plan.first_params)
    return (
        f"|mean {words.lower()}|"
        if name in ANY_OBSERVABLES and ANY_OBSERVABLES[name].signed
        else words
    )


def plot_summary(report: Report, plan: Plan, summary: Summary) -> None:
    """For each quantity: curves if few enough to tell apart, and a map if there are two axes."""
    along = main_axis(plan, summary)
    family = curves(plan, summary, along)
    mappable = len(plan.vary) == 2 and not plan.hysteresis and len(family) > 2
    for name in quantities(plan.others):
        if len(family) <= _MOST_CURVES or not mappable:
            _plot_curves(report, plan, family, along, name)
        if mappable:
            _plot_map(report, plan, family, along, name)


def plot_against(report: Report, plan: Plan, summary: Summary, against: str) -> None:
    """Each other measured quantity against that one."""
    family = curves(plan, summary, main_axis(plan, summary))
    for name in quantities(plan.others):
        if name != against:
            _plot_curves(report, plan, family, against, name)


def _plot_curves(report: Report, plan: Plan, family: list[Curve], along: str, name: str) -> None:
    x_label, y_label = _axis_label(along, plan), _axis_label(name, plan)
    varied = along in plan.vary
    file = name if varied else f"{name}_against_{along}"
    heading = (
        f"{y_label} against {(plan.initial.settings[along].label if varied else x_label).lower()}"
    )
    with report.figure(file, heading, (6.4, 4.6)) as (ax,):
        flagged = False
        for _, words, style, rows in family:
            numeric, unsettled = is_numeric(rows, along), _unsettled(rows)
            x = rows[along] if numeric else rows[along].astype(str)
            ax.errorbar(
                x,
                rows[name],
                rows[f"{name}_error"],
                rows.get(f"{along}_error"),
                label=words or None,
                linestyle="-" if numeric else "",
                **style,
            )
            ax.plot(
                x[unsettled],
                rows[name][unsettled],
                linestyle="",
                markerfacecolor="white",
                zorder=3,
                **style,
            )
            flagged |= unsettled.any()
        if flagged:
            ax.plot([], [], "o", color="0.3", markerfacecolor="white", label="not settled")
        ax.set(xlabel=x_label, ylabel=y_label)
        if numeric and varied and _is_geometric(x):
            ax.set_xscale("log")
        if name in ANY_OBSERVABLES and ANY_OBSERVABLES[name].share:
            ax.set_ylim(0, 1.03 * max(np.nanmax(c.rows[name], initial=1) for c in family))
        if flagged or len(family) > 1:
            ax.legend()


def _plot_map(report: Report, plan: Plan, family: list[Curve], along: str, name: str) -> None:
    (other,) = family[0].key
    family = sorted(family, key=lambda curve: curve.key[other])
    values = np.array([curve.rows[name] for curve in family])
    share = name in ANY_OBSERVABLES and ANY_OBSERVABLES[name].share
    with report.figure(f"{name}_map", f"Phase map: {_axis_label(name, plan)}", (6.6, 5)) as (ax,):
        places = []
        for axis, parameter, ticks in (
            (ax.xaxis, along, family[0].rows[along]),
            (ax.yaxis, other, np.array([curve.key[other] for curve in family])),
        ):
            axis.set_label_text(_axis_label(parameter, plan))
            even = ticks.dtype.kind in "if" and all(
                abs(np.diff(ticks, 2)) <= 1e-9 * abs(ticks).max()
            )
            places.append(ticks if even else np.arange(len(ticks)))
            if not even:  # one cell a value, however the values are spaced
                shown = slice(None, None, 1 + len(ticks) // 10)
                axis.set_ticks(
                    places[-1][shown],
                    [show(rounded(t, 3)) if isinstance(t, float) else str(t) for t in ticks[shown]],
                )
        top = np.nanmax(values, initial=1)  # the field's order can pass 1
        mesh = ax.pcolormesh(
            *places, values, shading="nearest", **({"vmin": 0, "vmax": top} if share else {})
        )
        rows, columns = np.nonzero([_unsettled(curve.rows) for curve in family])
        ax.plot(places[0][columns], places[1][rows], "x", color="white", markersize=3)
        ax.grid(False)
        ax.figure.colorbar(
            mesh, label=_axis_label(name, plan) + " (×: not settled)" * bool(len(rows))
        )


def _letter(name: str, plan: Plan) -> str:
    return (symbol(name, plan.first_params) or name) if name in plan.vary else "x"


def fit_words(fit: Fit, along: str, plan: Plan, critical: bool) -> str:
    """A fit's result and window on one line."""
    letter = _letter(along, plan)
    exponent = ("β′" if along == "density" else "β") if critical else "exponent"
    words = f"{exponent} = {with_error(fit.exponent, fit.exponent_error)}"
    words += f", {letter}c = {with_error(fit.critical, fit.critical_error)}" * critical
    words += f", fitted for {letter} from {fit.window[0]:.4g} to {fit.window[1]:.4g}"
    poor = fit.reduced_chi_squared > 10
    return words + f" (a poor fit: reduced χ² = {fit.reduced_chi_squared:.0f})" * poor


def plot_fits(
    report: Report,
    file: str,
    plan: Plan,
    fits: list[tuple[Curve, Fit]],
    along: str,
    name: str,
    critical: bool,
) -> None:
    """The fits on log axes, and for critical fits the collapse too."""
    letter, y_label = _letter(along, plan), _axis_label(name, plan)
    heading = "Critical exponent" if critical else "Power law"
    with report.figure(file, heading, (7, 4.8 + 0.2 * len(fits))) as (ax,):
        for (_, words, style, rows), fit in fits:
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
            ends = np.abs(np.array(fit.window) - fit.critical) / scale
            legend = f"{words}: " * bool(words) + fit_words(fit, along, plan, critical)
            ax.plot(ends, fit(fit.window), color=style["color"], label=legend)
        x_label = f"|{letter} − {letter}c| / {letter}c" if critical else _axis_label(along, plan)
        ax.set(xscale="log", yscale="log", xlabel=f"{x_label} (hollow: not fitted)", ylabel=y_label)
        ax.legend(fontsize=8, loc="upper center", bbox_to_anchor=(0.5, -0.16))
    if critical:
        with report.figure("fit_collapse", "Collapse", (6.4, 4.6)) as (ax,):
            for (_, words, style, rows), fit in fits:
                ax.errorbar(
                    rows[along] / fit.critical,
                    rows[name],
                    rows[f"{name}_error"],
                    label=words or y_label,
                    **style,
                )
            ax.axvline(1, color="0.5", linestyle="--", linewidth=1)
            ax.set(xlabel=f"{letter} / {letter}c", ylabel=y_label)
            ax.legend()
