"""The tables and figures of C(r), nearest distances and the two maps, for one group or for two."""

import math
from collections.abc import Mapping
from typing import Any

import numpy as np

from flock.analysis.structure import SHARE_NAMES, STATE_CUTS

from .figure import COLOURS, Report, with_error

Groups = Mapping[str, Any]  # Each group's label, with one of its measurements.


def _whole_percents(shares: Mapping[str, float]) -> dict[str, int]:
    """Round `shares` of 1 to per cents that still add up, by the largest remainders."""
    exact = 100 * np.array([*shares.values()])
    percents = np.floor(exact).astype(int)
    percents[np.argsort(percents - exact)[: round(exact.sum()) - percents.sum()]] += 1
    return dict(zip(shares, percents.tolist(), strict=True))


def _length_text(length: float, error: float) -> str:
    return with_error(length, error) if math.isfinite(length) else "none beyond chance"


def structure_texts(summary: Mapping[str, tuple[float, float]]) -> dict[str, str]:
    """Return the text to print for each value of a `structure_summary` that is in `summary`."""
    texts = {}
    if "correlation_length" in summary:
        texts["correlation_length"] = _length_text(*summary["correlation_length"])
    shares = {name: share for name, (share, _) in summary.items() if name in SHARE_NAMES}
    for name, percent in _whole_percents(shares).items():
        texts[name] = f"{percent / 100:.2f}"
        if math.isfinite(error := summary[name][1]):
            texts[name] += f" ± {max(error, 0.01):.2f}"
    return texts


def _plot_correlation(report: Report, groups: Groups, unit: str) -> None:
    with report.figure("correlation", "Correlation of velocity fluctuations", (7, 4.4)) as (ax,):
        ax.axhline(0, color="0.5", linewidth=0.8)
        for (label, correlation), colour in zip(groups.items(), COLOURS, strict=False):
            table, length = correlation.table(), correlation.length()
            # The farthest bins hold so few pairs that their scatter would set the scale.
            shown = table["pairs"].cumsum() <= 0.995 * table["pairs"].sum()
            error = correlation.length_error()
            sign = "ξ =" if math.isfinite(length) else "ξ:"
            words = f"{label}, {sign} {_length_text(length, error)}".removeprefix(", ")
            ax.plot(
                table["distance"][shown],
                table["correlation"][shown],
                color=colour,
                label=words,
            )
            ax.errorbar(length, 0, xerr=np.nan_to_num(error), fmt="o", color=colour, capsize=3)
        ax.set(xlabel=f"Distance r{unit}", ylabel="C(r)")
        ax.legend()


def _plot_nearest(report: Report, groups: Groups, unit: str) -> None:
    with report.figure("nearest_distances", "Distance to the nearest neighbour", (7, 4.4)) as (ax,):
        for (label, distances), colour in zip(groups.items(), COLOURS, strict=False):
            x, density = distances.table().values()
            shown = density.cumsum() - density <= 0.995 * density.sum()
            ax.plot(x[shown], density[shown], color=colour, label=label or None)
            ax.fill_between(x[shown], density[shown], color=colour, alpha=0.15)
        ax.set(xlabel=f"Distance{unit}", ylabel="Probability density", xlim=0, ylim=0)
        if len(groups) > 1:
            ax.legend()


def _plot_maps(report: Report, groups: Groups, name: str, unit: str) -> None:
    is_states = name == "state_map"
    heading, size = (
        "Map of states" if is_states else "Map of neighbours",
        (1.8 + 4.2 * len(groups), 5.2),
    )
    tables = {label: list(each.table().values()) for label, each in groups.items()}
    top = max(values.max() for _, _, values in tables.values()) or 1
    with report.figure(name, heading, size, columns=len(groups)) as axes:
        for ax, (label, columns) in zip(axes, tables.items(), strict=True):
            x, y, values = (each.reshape(2 * [math.isqrt(len(each))]) for each in columns)
            mesh = ax.pcolormesh(
                x, y, values, vmin=0, vmax=top, cmap="Blues" if is_states else "viridis"
            )
            ax.set(aspect="equal", title=label.capitalize())
            ax.grid(False)
            if is_states:
                ax.set(xlabel="Order", ylabel="Milling")
                ax.hlines(STATE_CUTS, 0, [1, STATE_CUTS[0]], "0.4", linewidth=0.7)
                ax.vlines(STATE_CUTS, 0, [1, STATE_CUTS[0]], "0.4", linewidth=0.7)
                places = (0.02, 0.31), (0.02, 0.96), (0.67, 0.31), (0.67, 0.96)
                percents = _whole_percents(groups[label].shares())
                for (state, percent), at in zip(percents.items(), places, strict=True):
                    ax.text(
                        *at,
                        f"{state} {percent}%",
                        fontsize=9,
                        bbox={"color": "white", "alpha": 0.7, "pad": 1},
                    )
            else:
                ax.set(xlabel=f"Ahead{unit}", ylabel=f"To the left{unit}")
                ax.plot(0, 0, ">", color="white", markeredgecolor="black", markersize=10)
        words = "Share of the time" if is_states else "Neighbours per unit area"
        ax.figure.colorbar(mesh, ax=axes, label=words, shrink=0.8)


def structure_table(groups: Groups) -> dict[str, Any]:
    """Return one table of the `groups`' measurements. With two, it has a column "group"."""
    tables = [each.table() for each in groups.values()]
    table = {column: np.concatenate([each[column] for each in tables]) for column in tables[0]}
    if len(groups) > 1:
        table["group"] = np.repeat(list(groups), [len(next(iter(t.values()))) for t in tables])
    return table


def plot_structure(report: Report, name: str, groups: Groups, unit: str = "") -> None:
    """Add the figure of one measurement of structure to a report.

    Args:
        report: The report.
        name: "correlation", "nearest_distances", "neighbour_map" or "state_map".
        groups: That measurement for each group.
        unit: The unit of length, if it has a name.
    """
    unit = f" ({unit})".replace("$", r"\$") if unit else ""
    if name == "correlation":
        _plot_correlation(report, groups, unit)
    elif name == "nearest_distances":
        _plot_nearest(report, groups, unit)
    else:
        _plot_maps(report, groups, name, unit)
