"""A flock at one moment, as plain arrays. It is what gets measured, drawn and saved."""

from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import Literal

import numpy as np
from numpy.typing import NDArray

from flock.birds.own_rule.memory import Memory
from flock.birds.params import Params
from flock.birds.stack import MeanHeading, Stack, StackedBirds
from flock.core.individuals import Individuals
from flock.core.markers import MarkersByKind
from flock.core.snapshot import Snapshot
from flock.core.vectors import Array


def not_measured(dimensions: int) -> MeanHeading:
    """Return the zeros that stand for an unknown mean heading in that many `dimensions`."""
    return MeanHeading.from_row(np.zeros(2 * dimensions + 1))


@dataclass(frozen=True)
class BirdSnapshot(Snapshot):
    """A flock of birds at one moment.

    Rows are in the step's own order, on which the rounding of sums depends, and `ids` says which
    bird each holds. The arrays must not be written to. Unless this is a copy, they change with the
    next step.
    """

    params: Params
    ids: NDArray[np.uint32]  # The number of the bird in each row, shape (n,).
    positions: Array  # (n, d)
    directions: Array  # (n, d), unit vectors
    crossings: NDArray[np.int32]  # How often each bird has gone round the box, by id, shape (n, d).
    mean_heading: MeanHeading
    # These describe the same rows one step ago. A copy keeps only the mean heading.
    previous_mean_heading: MeanHeading
    previous_positions: Array | None = None
    previous_directions: Array | None = None
    previous_markers: MarkersByKind | None = None

    # The speeds in the last step as fractions of v₀, shape (n,), or None if all flew at v₀.
    speed_factors: Array | None = None
    # The colour codes that the user's own rule last gave the birds, by id, shape (n,).
    shades: NDArray[np.uint8] | None = None
    memory: Memory = field(default_factory=dict)  # What that rule keeps, by id. It never changes.

    @property
    def memory_bytes(self) -> int:
        return sum(array.nbytes for array in self.memory.values())

    @cached_property
    def before(self) -> "BirdSnapshot":
        """The flock one step ago, as far as that is known."""
        names = ("mean_heading", "positions", "directions", "markers")
        earlier = {name: getattr(self, f"previous_{name}") for name in names}
        return replace(self, **{name: old for name, old in earlier.items() if old is not None})

    @cached_property
    def stack(self) -> Stack:
        """This moment as a stack of one step, which is what observables are measured of."""
        birds = StackedBirds(self.positions, self.directions, self.mean_heading.as_stacked())
        previous = StackedBirds(
            self.positions if self.previous_positions is None else self.previous_positions,
            self.directions if self.previous_directions is None else self.previous_directions,
            self.previous_mean_heading.as_stacked(),
        )
        earlier = previous if self.step else None
        return Stack(self.params, self.attractors.positions, birds, earlier, self.speed_factors)

    @property
    def speeds(self) -> Array:
        """The distance that the bird in each row flew in the last step, shape (n,)."""
        if self.speed_factors is None:
            return np.full(self.params.n, self.params.speed)
        return self.params.speed * self.speed_factors.astype(float)

    @property
    def individuals(self) -> Individuals:
        return Individuals(self.positions, self.directions * self.speeds[:, None], self.space)

    def quick_copy(self, order: Literal["C", "F"] = "C") -> "BirdSnapshot":
        """Return a copy that outlasts the next step, without the cost of finding the hull.

        Of the step before, it keeps only the mean heading. `geometry.full_copy` also fills in the
        hull birds' part of the mean headings. `order` is NumPy's layout of the copied vectors, of
        which "F" is the step's own, and so the faster to copy.
        """
        return replace(
            self,
            markers={kind: each.copy() for kind, each in self.markers.items()},
            ids=self.ids.copy(),
            positions=self.positions.copy(order),
            directions=self.directions.copy(order),
            crossings=self.crossings.copy(),
            previous_positions=None,
            previous_directions=None,
            previous_markers=None,
            speed_factors=None if self.speed_factors is None else self.speed_factors.copy(),
        )

    def by_id(self, values: Array) -> Array:
        """Return a float64 copy of `values`, one for each row, sorted so that row i is bird i."""
        ordered = np.empty(values.shape)
        ordered[self.ids] = values
        return ordered
