"""How places, obstacles and the view follow a change of the box."""

from dataclasses import replace
from typing import Any, NamedTuple

import numpy as np

from flock.core.obstacles import RADIUS, Obstacle
from flock.core.space import Space
from flock.core.vectors import Array


class Stretch(NamedTuple):
    """The map of a point p in one box to p · scale + shift in another. Each has the shape (d,)."""

    scale: Array
    shift: Array
    was_open: bool = False  # If so, a view's centre is relative to the flock, and stays.

    @classmethod
    def between(cls, old: Space, new: Space) -> "Stretch":
        """Return the map that fits `old` onto `new`, along the axes that they both have."""
        d = min(old.dimensions, new.dimensions)
        if old.is_round and new.is_round:
            scale = np.full(d, new.tank_radius / old.tank_radius)
            return cls(scale, new.middle[:d] - scale * old.middle[:d])
        return cls(np.divide(new.size[:d], old.size[:d]), np.zeros(d), old.is_open)

    def points(self, points: Array) -> Array:
        """Return `points` (..., axes) in the new box. They may lack its last axis."""
        axes = points.shape[-1]
        return points * self.scale[:axes] + self.shift[:axes]

    def place(self, *coordinates: Any) -> tuple[Any, ...]:
        """Return (x, y) or (x, y, z) in the new box. None stays, as does a z that a box lacks."""
        maps = zip(coordinates, self.scale.tolist(), self.shift.tolist(), strict=False)
        moved = [None if value is None else value * scale + shift for value, scale, shift in maps]
        return (*moved, *coordinates[len(moved) :])

    def obstacle(self, obstacle: Obstacle) -> Obstacle:
        """Return `obstacle` in the new box.

        Its radius follows the axis that shrinks most, or it could swallow the room between walls.
        """
        radius = float(np.clip(obstacle.radius * self.scale[:2].min(), *RADIUS.limits))
        return replace(obstacle.moved(self.points), radius=radius)

    def centre(self, centre: tuple[float, ...] | None) -> tuple[float, ...] | None:
        """Return a view's `centre` in the new box."""
        return centre if not centre or self.was_open else self.place(*centre)
