"""The figure of the field at the end of a run."""

import numpy as np

from flock.field.snapshot import FieldSnapshot

from ..plots.figure import Report
from ..plots.runs import draw_box_and_markers


def plot_field(report: Report, field: FieldSnapshot) -> None:
    """Add a figure of `field` to `report`: an image of the density, under arrows of momentum."""
    (width, height), stride = field.params.size, 1 + max(field.params.grid) // 40
    aspect = min(max(height / width, 0.3), 1.2)
    sparse = (slice(stride // 2, None, stride),) * 2
    rows, columns = np.indices(field.params.grid)[:, *sparse] + 0.5
    x, y = columns * field.params.spacing[0], rows * field.params.spacing[1]
    title = f"The field at step {field.step:,}"
    with report.figure("snapshot", title, (7, 1.3 + 5.4 * aspect)) as (ax,):
        # The scale spans at least ±10%, or a uniform field would show the grid's faint pattern.
        low, high = 0.9 * field.params.density, 1.1 * field.params.density
        limits = min(low, field.density.min()), max(high, field.density.max())
        image = ax.imshow(field.density, origin="lower", extent=(0, width, 0, height), clim=limits)
        longest = max(np.hypot(*field.momentum).max(), 0.1 * field.params.density)
        momentum = field.momentum[:, *sparse]
        ax.quiver(x, y, *momentum, color="white", pivot="middle", scale=45 * longest)
        draw_box_and_markers(ax, field)
        ax.figure.colorbar(image, label="Density (arrows: m)", shrink=0.7)
