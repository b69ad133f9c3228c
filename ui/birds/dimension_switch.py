"""What the window's switch between two and three dimensions changes besides."""

from typing import Any

from flock.birds.params import Params, birds_within, changed, mean_spacing, negligible
from flock.core.settings import rounded


def changes_for(params: Params, dimensions: int) -> dict[str, Any]:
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
    return changes | {"box": tuple(rounded(side * scale, 3) for side in other.size)}
