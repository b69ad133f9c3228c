"""The field at one moment, as plain arrays. It is what gets measured, drawn and saved."""

from dataclasses import dataclass, replace
from typing import ClassVar

import numpy as np

from flock.core.markers import Kind, Markers
from flock.core.space import Space
from flock.core.vectors import Array
from flock.field.params import FieldParams


@dataclass(frozen=True)
class FieldSnapshot:
    """Row 0 of the grid is at the foot of the box.

    The arrays are not to be written to. Unless it is a copy, they change with the next step.
    """

    params: FieldParams
    seed: int
    step: int
    values: Array  # (3, rows, columns): ρ, mx and my
    tracers: Array  # (t, 2): points that the flow carries, and that do not act on it
    predators: Markers
    attractors: Markers
    earlier: "FieldSnapshot | None" = None
    rule: ClassVar[None] = None  # only birds follow a user's own

    @property
    def space(self) -> Space:
        """The box."""
        return self.params.space

    @property
    def before(self) -> "FieldSnapshot":
        """The field one step ago, if that is known."""
        return self.earlier or self

    @property
    def density(self) -> Array:
        """ρ, shape (rows, columns)."""
        return self.values[0]

    @property
    def momentum(self) -> Array:
        """m, shape (2, rows, columns)."""
        return self.values[1:]

    def quick_copy(self) -> "FieldSnapshot":
        """A copy that outlasts the next step."""
        return replace(self, values=np.array(self.values), earlier=None)

    def markers(self, kind: Kind) -> Markers:
        """The predators, or the attractors."""
        return self.predators if kind == "predator" else self.attractors
