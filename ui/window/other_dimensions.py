"""What the window's switch between two and three dimensions changes besides."""

from typing import Any

from flock.params import Params, birds_within, changed
from flock.setting_schema import rounded


def _neighbours(p: Params) -> float:
    """The mean number of birds within the radius, or within 1 if there is none to speak of."""
    return birds_within(p, p.radius if p.neighbours == "radius" and p.radius > 1e-6 else 1.0)


def changes_for(params: Params, dimensions: int) -> dict[str, Any]:
    """A box that leaves a bird as many neighbours, so that it still flocks; and no hull force."""
    changes: dict[str, Any] = {"dimensions": dimensions}
    changes |= {"hull_force": "none"} if params.hull_force != "none" else {}
    other = changed(params, changes)
    scale = (_neighbours(other) / _neighbours(params)) ** (1 / dimensions)
    return changes | {"box": tuple(rounded(side * scale, 3) for side in other.size)}
