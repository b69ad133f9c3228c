"""The field at one moment, as plain arrays. It is what gets measured, drawn and saved."""

from dataclasses import dataclass, replace

import numpy as np

from flock.core.snapshot import Snapshot
from flock.core.vectors import Array
from flock.field.params import FieldParams


@dataclass(frozen=True)
class FieldSnapshot(Snapshot):
    """The field at one moment. Row 0 of the grid is at y = 0.

    The arrays must not be written to. Unless this is a copy, they change with the next step.
    """

    params: FieldParams
    values: Array  # (3, rows, columns): ρ, mx and my
    tracers: Array  # Points that the flow carries, and that do not act on it, shape (count, 2).
    earlier: "FieldSnapshot | None" = None  # The field one step ago, if it is known.

    @property
    def before(self) -> "FieldSnapshot":
        """The field one step ago if that is known, and otherwise this one."""
        return self.earlier or self

    @property
    def density(self) -> Array:
        """The density ρ, shape (rows, columns)."""
        return self.values[0]

    @property
    def momentum(self) -> Array:
        """The momentum m, shape (2, rows, columns), with x first."""
        return self.values[1:]

    def quick_copy(self) -> "FieldSnapshot":
        """Return a copy that outlasts the next step, and knows nothing of the step before."""
        return replace(self, values=np.array(self.values), earlier=None)
