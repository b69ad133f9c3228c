"""The figures of one run. In their labels, P is the flock's mean heading."""

import math
from typing import Any

import numpy as np
from matplotlib.colors import CenteredNorm
from matplotlib.patches import Circle, Polygon

from flock.analysis import Fit
from flock.core.obstacles import all_segments, segments_near_box
from flock.core.own_observables import observable_named
from flock.core.snapshot import Snapshot
from flock.core.vectors import Array, from_angles

from .figure import COLOURS, Report, with_error


def _stacked_figure(report: Report, name: str, heading: str, count: int) -> Any:
    """Return a context manager for a figure of `count` stacked axes that share their x axis.

    Use it in a `with` block, which gives the axes and saves the figure at its end. `name` is the
    name of its files, without an ending. `heading` is its title, unless `report` has one.
    """
    return report.figure(name, heading, (7, 1.9 + 1.4 * count), rows=count, sharex=True)


def plot_series(
    report: Report, steps: Array, series: dict[str, Array], first_kept: float, bin_length: int
) -> None:
    """Plot each observable against time, with the discarded steps shaded.

    Args:
        report: Where the figure is saved.
        steps: The step of each point, of the shape (points,).
        series: The values of each observable by name, of the same shape.
        first_kept: The step at which averaging begins.
        bin_length: How many samples each point averages, for the axis label.
    """
    with _stacked_figure(report, "series", "Observables against time", len(series)) as axes:
        for ax, (name, values) in zip(axes, series.items(), strict=True):
            ax.plot(steps, values, color=COLOURS[0], linewidth=0.8)
            ax.set_ylabel(observable_named(name).label)
            ax.margins(x=0)
            if observable_named(name).share:
                # The field's order can exceed 1.
                ax.set_ylim(0, 1.02 * np.nanmax(values, initial=1))
            if first_kept > steps[0]:
                ax.axvspan(steps[0], first_kept, color="0.9", zorder=0)
        notes = ["grey: left out of averages"] if first_kept > steps[0] else []
        if bin_length > 1:
            notes.append(f"means of {bin_length} samples")
        axes[-1].set_xlabel(f"Step ({'; '.join(notes)})" if notes else "Step")


def _rounded_segment(
    start: tuple[float, float], end: tuple[float, float], radius: float
) -> Polygon:
    """Return a grey patch of all that is within `radius` of the line from `start` to `end`."""
    half_turn = (
        np.arctan2(end[1] - start[1], end[0] - start[0]) + np.linspace(-0.5, 0.5, 17) * np.pi
    )
    arc = radius * from_angles(half_turn)
    return Polygon(np.vstack([end + arc, start - arc]), color="0.55", linewidth=0.3)


def draw_box_and_markers(ax: Any, flock: Snapshot) -> None:
    """Draw the markers and obstacles of `flock` on the axes `ax`, and fit those to its box."""
    p = flock.params
    for x0, y0, x1, y1, radius in segments_near_box(all_segments(flock.obstacles), p.space, 0):
        ax.add_patch(_rounded_segment((x0, y0), (x1, y1), radius))
    if p.space.is_round:
        ax.add_patch(
            Circle((p.size[0] / 2, p.size[1] / 2), p.space.tank_radius, fill=False, color="0.3")
        )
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
    names = [name for name in table if name != "frequency"]
    with _stacked_figure(report, "spectrum", "Spectrum", len(names)) as axes:
        for ax, name in zip(axes, names, strict=True):
            ax.plot(table["frequency"], table[name], color=COLOURS[0], linewidth=0.8)
            ax.set_ylabel(f"{observable_named(name).label}\namplitude")
            if table[name].any():
                ax.set(xscale="log", yscale="log")
        axes[-1].set_xlabel("Frequency (cycles a step)")


def plot_band_profile(report: Report, table: dict[str, Array]) -> None:
    with report.figure("band_profile", "Band profile", (7, 4)) as (ax,):
        ax.fill_between(table["distance"], table["density"], color=COLOURS[0], alpha=0.15)
        ax.plot(table["distance"], table["density"], color=COLOURS[0])
        ax.set(xlabel="Distance ahead of the densest place, along P", ylabel="Density")
        ax.set_ylim(bottom=0)


def plot_fluctuations(report: Report, table: dict[str, Array], fit: Fit | None) -> None:
    """Plot ΔN against the mean count on log axes, and save the figure in `report`.

    `table` is that of a `NumberFluctuations`. Lines show a gas, and the `fit` if there is one.
    """
    with report.figure("fluctuations", "Number fluctuations", (6, 4.8)) as (ax,):
        ax.loglog(table["mean"], table["deviation"], "o", color=COLOURS[0], label="measured")
        ax.loglog(table["mean"], np.sqrt(table["mean"]), "--", color="0.5", label="a gas: slope ½")
        if fit:
            slope = f"slope {with_error(fit.exponent, fit.exponent_error)}"
            ax.loglog(fit.window, fit(fit.window), color=COLOURS[1], label=slope)
        ax.set(xlabel="Mean count in a sub-box ⟨N⟩", ylabel="Standard deviation ΔN")
        ax.legend()


def plot_hull_profile(report: Report, table: dict[str, Array]) -> None:
    """Plot the mean hull from a `HullProfile`'s `table`, and save the figure in `report`.

    The flock flies to the right. One panel is coloured by the birds in each bin, and the other by
    how fast they slide along the hull. Arrows show the mean forces.
    """
    outline = table["distance"][:, None] * from_angles(table["angle"])
    # An arrow is the mean over a sector, as a single bin holds few samples.
    weights = table["birds"].reshape(40, -1, 1)
    values = np.nan_to_num(np.column_stack([outline, table["force_along"], table["force_left"]]))
    used = weights.sum(axis=(1, 2)) > 0
    sectors = (values.reshape(40, -1, 4) * weights).sum(axis=1)[used] / weights.sum(axis=1)[used]
    transport_limit = np.quantile(np.abs(np.nan_to_num(table["transport"])), 0.95) or 1.0
    about_zero = CenteredNorm(halfrange=transport_limit)
    panels = (
        ("birds", "Birds a bin, n(ϕ)", "viridis", None),
        ("transport", "Transport Δϕ (rad a step)", "coolwarm", about_zero),
    )
    heading = "Hull profile, with mean forces"
    with report.figure("hull_profile", heading, (10, 4.8), columns=2) as axes:
        for ax, (name, label, colour_map, norm) in zip(axes, panels, strict=True):
            dots = ax.scatter(*outline.T, 22, table[name], cmap=colour_map, norm=norm)
            if sectors[:, 2:].any():
                longest = np.hypot(*sectors[:, 2:].T).max()
                ax.quiver(*sectors.T, color="0.2", width=0.005, scale=7 * longest)
            ax.set(xlabel="Along P (flight →)", ylabel="To the left of P")
            ax.set_aspect("equal", "datalim")
            ax.margins(0.15)
            ax.figure.colorbar(dots, label=label)


def plot_flock_map(report: Report, table: dict[str, Array]) -> None:
    """Plot maps of density and flow from a `FlockMap`'s `table`, and save the figure in `report`.

    The flow is shown only where enough birds have been to measure it.
    """
    bins = math.isqrt(len(table["along"]))
    along, left, density, *flow = (np.nan_to_num(c).reshape(bins, bins) for c in table.values())
    crowded = density > 0.05 * np.quantile(density[density > 0], 0.9) if density.any() else False
    flow = [np.where(crowded, component, math.nan) for component in flow]
    speed, thinned = np.hypot(*flow), (slice(None, None, 1 + bins // 32),) * 2
    high_speed = float(np.nanquantile(speed, 0.9)) if np.any(crowded) else 0.0
    with report.figure("flock_map", "In the flock's own frame", (10, 4.7), columns=2) as axes:
        meshes = (
            axes[0].pcolormesh(along, left, np.where(density > 0, density, math.nan), vmin=0),
            axes[1].pcolormesh(
                along, left, speed, cmap="YlOrBr", vmin=0, vmax=1.6 * high_speed or 1
            ),
        )
        if high_speed:  # Arrows on the fast rim are cut short, or they would hide the rest.
            arrows = (
                component[thinned] / np.maximum(speed, high_speed)[thinned] for component in flow
            )
            axes[1].quiver(along[thinned], left[thinned], *arrows, pivot="middle", scale=26)
        for ax, mesh, label in zip(axes, meshes, ("Density", "Flow, a step"), strict=True):
            ax.set(aspect="equal", xlabel="Along P (flight →)", ylabel="To the left of P")
            ax.grid(False)
            ax.figure.colorbar(mesh, label=label, shrink=0.85)
