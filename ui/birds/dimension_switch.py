"""Adapts the parameters when the window switches between two and three dimensions."""

from typing import Any

from flock.birds.params import Params, birds_within, mean_spacing, negligible
from flock.core.model import changed
from flock.core.settings import rounded, show


def dimension_changes(params: Params, dimensions: int) -> tuple[dict[str, Any], str]:
    """Work out the changes that take `params` to another number of `dimensions`, 2 or 3.

    The box is resized so that a bird has as many neighbours as before, and still flocks. If birds
    do not look within a radius, or it is negligible, they keep their mean spacing instead. Any hull
    force is turned off.

    Returns:
        The new values by parameter name, and a notice that tells the user of them.
    """
    changes: dict[str, Any] = {"dimensions": dimensions}
    changes |= {"hull_force": "none"} if params.hull_force != "none" else {}
    switched = changed(params, changes)
    radius, spacing = params.radius, mean_spacing(params)
    if params.neighbours == "radius" and radius > negligible(params, spacing):
        scale = (birds_within(switched, radius) / birds_within(params, radius)) ** (1 / dimensions)
    else:
        scale = spacing / mean_spacing(switched)
    changes["box"] = tuple(rounded(side * scale, 3) for side in switched.size)
    notice = f"The box is now {show(changed(params, changes).box)}, so that birds keep their "
    notice += "neighbours. The hull force is 2D only." if "hull_force" in changes else "neighbours."
    return changes, notice
