"""What the window's switch between two and three dimensions changes besides."""

from typing import Any

from flock.birds.params import Params, birds_within, mean_spacing, negligible
from flock.core.model import changed
from flock.core.settings import rounded, show


def changes_for(params: Params, dimensions: int) -> tuple[dict[str, Any], str]:
    """A box that leaves a bird as many neighbours, so that it still flocks; and no hull force.

    With no radius to speak of, birds stay as far apart.
    """
    changes: dict[str, Any] = {"dimensions": dimensions}
    changes |= {"hull_force": "none"} if params.hull_force != "none" else {}
    other = changed(params, changes)
    radius, spacing = params.radius, mean_spacing(params)
    if params.neighbours == "radius" and radius > negligible(params, spacing):
        scale = (birds_within(other, radius) / birds_within(params, radius)) ** (1 / dimensions)
    else:
        scale = spacing / mean_spacing(other)
    changes["box"] = tuple(rounded(side * scale, 3) for side in other.size)
    notice = f"The box is now {show(changed(params, changes).box)}, so that birds keep their "
    notice += "neighbours. The hull force is 2D only." if "hull_force" in changes else "neighbours."
    return changes, notice
