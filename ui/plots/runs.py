"""The figures of one run."""

import math
from typing import Any

import numpy as np
from matplotlib.colors import CenteredNorm

from flock.analysis import Fit
from flock.core.model import ANY_OBSERVABLES
from flock.core.snapshot import Snapshot
from flock.core.vectors import Array, from_angles

from .figure import COLOURS, Report, with_error


def _stacked(report: Report, name: str, heading: str, count: int) -> Any:
    return report.figure(name, heading, (7, 1.9 + 1.4 * count), rows=count, sharex=True)


def plot_series(
    report: Report, steps: Array, series: dict[str, Array], discarded: float, bin_length: int
) -> None:
    """Each observable against time, with the discarded steps shaded."""
    with _stacked(report, "series", "Observables against time", len(series)) as axes:
        for ax, (name, values) in zip(axes, series.items(), strict=True):
            ax.plot(steps, values, color=COLOURS[0], linewidth=0.8)
            ax.set_ylabel(ANY_OBSERVABLES[name].label)
            ax.margins(x=0)
            if ANY_OBSERVABLES[name].share:
                ax.set_ylim(0, 1.02 * np.nanmax(values, initial=1))  # the field's order can pass 1
            if discarded > steps[0]:
                ax.axvspan(steps[0], discarded, color="0.9", zorder=0)
        notes = ["grey: left out of averages"] * bool(discarded > steps[0])
        notes += [f"means of {bin_length} samples"] * (bin_length > 1)
        axes[-1].set_xlabel(f"Step ({'; '.join(notes)})" if notes else "Step")


def frame_flock(ax: Any, flock: Snapshot) -> None:
    """Its predators and attractors, and its box."""
    p = flock.params
    for places, marker, colour, name in (
        (flock.predators.positions, "X", "crimson", "predator"),
        (flock.attractors.positions, "*", "gold", "attractor"),
    ):
        if len(places):
            ax.scatter(*places.T[:2], 130, colour, marker=marker, edgecolors="black", label=name)
            ax.legend(loc="upper right", frameon=True)
    ax.set(aspect="equal", xlabel="x", ylabel="y")
    if not p.space.is_open:
        ax.set(xlim=(0, p.size[0]), ylim=(0, p.size[1]))
    ax.grid(False)
    ax.spines[:].set_visible(True)


def plot_spectrum(report: Report, table: dict[str, Array]) -> None:
    """Each observable's amplitude against frequency."""
    names = [name for name in table if name != "frequency"]
    with _stacked(report, "spectrum", "Spectrum", len(names)) as axes:
        for ax, name in zip(axes, names, strict=True):
            ax.plot(table["frequency"], table[name], color=COLOURS[0], linewidth=0.8)
            ax.set_ylabel(f"{ANY_OBSERVABLES[name].label}\namplitude")
            if table[name].any():
                ax.set(xscale="log", yscale="log")
        axes[-1].set_xlabel("Frequency (cycles a step)")


def plot_band_profile(report: Report, table: dict[str, Array]) -> None:
    """Density along the direction of flight."""
    with report.figure("band_profile", "Band profile", (7, 4)) as (ax,):
        ax.fill_between(table["distance"], table["density"], color=COLOURS[0], alpha=0.15)
        ax.plot(table["distance"], table["density"], color=COLOURS[0])
        ax.set(
            xlabel="Distance ahead of the densest place, along P", ylabel="Density", ylim=(0, None)
        )


def plot_fluctuations(report: Report, table: dict[str, Array], fit: Fit | None) -> None:
    """ΔN against the mean count, beside a gas."""
    with report.figure("fluctuations", "Number fluctuations", (6, 4.8)) as (ax,):
        ax.loglog(table["mean"], table["deviation"], "o", color=COLOURS[0], label="measured")
        ax.loglog(table["mean"], np.sqrt(table["mean"]), "--", color="0.5", label="a gas: slope ½")
        if fit:
            slope = f"slope {with_error(fit.exponent, fit.exponent_error)}"
            ax.loglog(fit.window, fit(fit.window), color=COLOURS[1], label=slope)
        ax.set(xlabel="Mean count in a sub-box ⟨N⟩", ylabel="Standard deviation ΔN")
        ax.legend()


def plot_hull_profile(report: Report, table: dict[str, Array]) -> None:
    """The mean hull, flying to the right, coloured by density and by transport, with its forces."""
    shape = table["distance"][:, None] * from_angles(table["angle"])
    # An arrow is the mean over a sector, as a single bin holds few samples.
    weights = table["birds"].reshape(40, -1, 1)
    values = np.nan_to_num(np.column_stack([shape, table["force_along"], table["force_left"]]))
    used = weights.sum(axis=(1, 2)) > 0
    sectors = (values.reshape(40, -1, 4) * weights).sum(axis=1)[used] / weights.sum(axis=1)[used]
    spread = np.quantile(np.abs(np.nan_to_num(table["transport"])), 0.95) or 1.0
    panels: Any = (
        ("birds", "Birds a bin, n(ϕ)", {"cmap": "viridis"}),
        (
            "transport",
            "Transport Δϕ (rad a step)",
            {"cmap": "coolwarm", "norm": CenteredNorm(halfrange=spread)},
        ),
    )
    with report.figure(
        "hull_profile", "Hull profile, with mean forces", (10, 4.8), columns=2
    ) as axes:
        for ax, (name, meaning, colouring) in zip(axes, panels, strict=True):
            dots = ax.scatter(*shape.T, 22, table[name], **colouring)
            if sectors[:, 2:].any():
                longest = np.hypot(*sectors[:, 2:].T).max()
                ax.quiver(*sectors.T, color="0.2", width=0.005, scale=7 * longest)
            ax.set(xlabel="Along P (flight →)", ylabel="To the left of P")
            ax.set_aspect("equal", "datalim")
            ax.margins(0.15)
            ax.figure.colorbar(dots, label=meaning)


def plot_flock_map(report: Report, table: dict[str, Array]) -> None:
    """Density, and the flow within the flock where enough birds have been to measure it."""
    bins = math.isqrt(len(table["along"]))
    along, left, density, *flow = (np.nan_to_num(c).reshape(bins, bins) for c in table.values())
    crowded = density > 0.05 * np.quantile(density[density > 0], 0.9) if density.any() else False
    flow = [np.where(crowded, component, math.nan) for component in flow]
    speed, sparse = np.hypot(*flow), (slice(None, None, 1 + bins // 32),) * 2
    usual = float(np.nanquantile(speed, 0.9)) if np.any(crowded) else 0.0
    with report.figure("flock_map", "In the flock's own frame", (10, 4.7), columns=2) as axes:
        meshes = (
            axes[0].pcolormesh(along, left, np.where(density > 0, density, math.nan), vmin=0),
            axes[1].pcolormesh(along, left, speed, cmap="YlOrBr", vmin=0, vmax=1.6 * usual or 1),
        )
        if usual:  # arrows of the fast rim are cut short, or they would hide the rest
            arrows = (component[sparse] / np.maximum(speed, usual)[sparse] for component in flow)
            axes[1].quiver(along[sparse], left[sparse], *arrows, pivot="middle", scale=26)
        for ax, mesh, meaning in zip(axes, meshes, ("Density", "Flow, a step"), strict=True):
            ax.set(aspect="equal", xlabel="Along P (flight →)", ylabel="To the left of P")
            ax.grid(False)
            ax.figure.colorbar(mesh, label=meaning, shrink=0.85)
