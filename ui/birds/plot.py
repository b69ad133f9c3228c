"""The figure of the birds at the end of a run."""

import math

import numpy as np
from matplotlib.colors import ListedColormap

from flock.birds.snapshot import BirdSnapshot
from flock.core.vectors import to_angles

from ..drawing.theme import LIGHT, heading_pixels
from ..plots.figure import Report
from ..plots.runs import draw_box_and_markers

_MAX_ARROWS = 20_000


def plot_birds(report: Report, flock: BirdSnapshot) -> None:
    """Add a figure of `flock` to `report`, with an arrow for each bird, coloured by heading.

    A three-dimensional flock is seen from above. Only the first 20,000 birds are drawn.
    """
    p, points = flock.params, flock.by_id(flock.positions)[:_MAX_ARROWS]
    directions = flock.by_id(flock.directions)[:_MAX_ARROWS]
    if p.dimensions == 3:  # Higher birds are drawn over lower ones.
        upward = np.argsort(points[:, 2])
        points, directions = points[upward, :2], directions[upward, :2]
    headings = to_angles(directions)
    pixels = heading_pixels(LIGHT, np.linspace(-math.pi, math.pi, 256))
    wheel = ListedColormap(pixels.view(np.uint8).reshape(-1, 4)[:, 2::-1] / 255)
    aspect = 1 if p.space.is_open else min(max(p.size[1] / p.size[0], 0.3), 1.2)
    title = f"The flock at step {flock.step:,}"
    if p.dimensions == 3:
        title += ", from above"
    if p.n > _MAX_ARROWS:
        title += f" ({_MAX_ARROWS:,} of its birds)"
    with report.figure("snapshot", title, (7, 1.3 + 5.4 * aspect)) as (ax,):
        per_inch = max(5, math.sqrt(len(points) / aspect) / 5)
        arrows = ax.quiver(
            *points.T, *directions.T, headings, cmap=wheel, clim=(-math.pi, math.pi),
            pivot="middle", units="inches", scale=per_inch, width=0.13 / per_inch,
        )  # fmt: skip
        draw_box_and_markers(ax, flock)
        bar = ax.figure.colorbar(arrows, label="Heading", shrink=0.7)
        bar.set_ticks(np.linspace(-math.pi, math.pi, 5), labels=["−π", "−π/2", "0", "π/2", "π"])
