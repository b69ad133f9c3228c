"""A flock at one moment, as plain arrays. It is what gets measured, drawn and saved."""

from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import cached_property, wraps
from typing import NamedTuple, TypeVar

import numpy as np
from numpy.typing import NDArray

from flock.birds.params import Params
from flock.core.markers import MarkersByKind
from flock.core.snapshot import Snapshot
from flock.core.vectors import Array

T = TypeVar("T")


class MeanHeading(NamedTuple):
    """P, the mean of the birds' unit headings, and how much of it comes from birds on the hull."""

    whole: Array
    from_hull: Array  # the sum of the hull birds' headings, divided by n
    hull_share: float  # their number, divided by n; 0 if they have not been looked for

    @classmethod
    def from_row(cls, row: Array) -> "MeanHeading":
        """From numbers in the order of the fields, as the step and state files have them."""
        dimensions = len(row) // 2
        return cls(row[:dimensions], row[dimensions:-1], row[-1])


def not_measured(dimensions: int) -> MeanHeading:
    """What stands for a mean heading that is not known."""
    return MeanHeading.from_row(np.zeros(2 * dimensions + 1))


@dataclass(frozen=True)
class BirdSnapshot(Snapshot):
    """Rows are in the step's own order, on which the rounding of sums depends; `ids` names them.

    The arrays are not to be written to. Unless it is a copy, they change with the next step.
    """

    params: Params
    ids: NDArray[np.uint32]  # (n,)
    positions: Array  # (n, d)
    directions: Array  # (n, d), unit vectors
    crossings: NDArray[np.int32]  # (n, d), by id: how often each bird has gone round the box
    mean_heading: MeanHeading
    # The same rows one step ago. A copy keeps only the mean heading.
    previous_mean_heading: MeanHeading
    previous_positions: Array | None = None
    previous_directions: Array | None = None
    previous_markers: MarkersByKind | None = None

    # (n,): the speeds in the last step as shares of v₀; None if all flew at v₀.
    speed_factors: Array | None = None
    shades: NDArray[np.uint8] | None = None  # (n,), by id: the colours that it last gave

    @cached_property
    def before(self) -> "BirdSnapshot":
        """The flock one step ago, as far as that is known."""
        names = ("mean_heading", "positions", "directions", "markers")
        earlier = {name: getattr(self, f"previous_{name}") for name in names}
        return replace(self, **{name: was for name, was in earlier.items() if was is not None})

    @property
    def speeds(self) -> Array:
        """How far each bird flew in the last step, shape (n,)."""
        speed_factors = (
            np.ones(self.params.n)
            if self.speed_factors is None
            else self.speed_factors.astype(float)
        )
        return self.params.speed * speed_factors

    def quick_copy(self) -> "BirdSnapshot":
        """A copy that does not look for the hull, and so knows less of the step before."""
        return replace(
            self,
            markers={kind: each.copy() for kind, each in self.markers.items()},
            ids=self.ids.copy(),
            positions=self.positions.copy(),
            directions=self.directions.copy(),
            crossings=self.crossings.copy(),
            previous_positions=None,
            previous_directions=None,
            previous_markers=None,
            speed_factors=None if self.speed_factors is None else self.speed_factors.copy(),
        )

    def by_id(self, values: Array) -> Array:
        """A float64 copy of one value a row, with bird i in row i."""
        ordered = np.empty(values.shape)
        ordered[self.ids] = values
        return ordered


def once_per_snapshot(function: Callable[[BirdSnapshot], T]) -> Callable[[BirdSnapshot], T]:
    """Keep a costly result with the snapshot, for the next observable that needs it."""

    @wraps(function)
    def remembering(flock: BirdSnapshot) -> T:
        if function.__name__ not in vars(flock):
            vars(flock)[function.__name__] = function(flock)
        return vars(flock)[function.__name__]

    return remembering
