"""The field at one moment, as plain arrays. It is what gets measured, drawn and saved."""

from dataclasses import dataclass, replace

import numpy as np

from flock.core.snapshot import Snapshot
from flock.core.vectors import Array
from flock.field.params import FieldParams


@dataclass(frozen=True)
class FieldSnapshot(Snapshot):
    """Row 0 of the grid is at the foot of the box.

    The arrays are not to be written to. Unless it is a copy, they change with the next step.
    """

    params: FieldParams
    values: Array  # (3, rows, columns): ρ, mx and my
    tracers: Array  # (t, 2): points that the flow carries, and that do not act on it
    earlier: "FieldSnapshot | None" = None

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
