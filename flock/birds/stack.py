"""The birds at several steps in one set of arrays, so that all can be measured at once.

For a small flock, a call of NumPy or of a kernel takes far longer than its arithmetic. Measuring
hundreds of steps in each call makes that cost negligible.
"""

from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import cached_property, wraps
from typing import Any, NamedTuple, TypeVar

import numpy as np
from numpy.typing import NDArray

from flock.birds.params import Params
from flock.core.vectors import Array

T = TypeVar("T")


class MeanHeading(NamedTuple):
    """P, the mean of the birds' unit headings, and how much of it comes from birds on the hull.

    In a `Stack`, each field has a first axis more, for the steps.
    """

    whole: Array  # P itself, shape (d,).
    from_hull: Array  # The sum of the hull birds' headings divided by n, shape (d,).
    hull_share: Any  # The number of hull birds divided by n, or 0 if they were not looked for.

    @classmethod
    def from_row(cls, row: Array) -> "MeanHeading":
        """Build one from a `row` of 2d + 1 numbers in field order, as in the step and in files.

        Several rows, of the shape (steps, 2d + 1), give that of a `Stack`.
        """
        dimensions = row.shape[-1] // 2
        return cls(row[..., :dimensions], row[..., dimensions:-1], row.T[-1])

    def as_stacked(self) -> "MeanHeading":
        """Return this value of one moment as that of a `Stack` of one step."""
        return MeanHeading(self.whole[None], self.from_hull[None], np.array([self.hull_share]))


class StackedBirds(NamedTuple):
    """The n birds at each of some steps. Their rows follow each other, step after step."""

    positions: Array  # (steps × n, d)
    directions: Array  # (steps × n, d), unit vectors
    mean_heading: MeanHeading


@dataclass(frozen=True)
class Stack:
    """A flock at one step or at several in a row, during which its parameters have not changed.

    What is measured of one step must not depend on the others, even by rounding, since the number
    of steps in a stack follows the machine's speed.
    """

    params: Params
    attractors: Array  # Their positions, shape (m, d).
    birds: StackedBirds
    previous_birds: StackedBirds | None  # The same one step earlier each, or None at the start.
    speed_factors: Array | None  # As fractions of v₀, shape (steps × n,), or None if all are 1.

    def __len__(self) -> int:
        return len(self.mean_heading.whole)

    def by_step(self, values: NDArray[Any]) -> Array:
        """Return `values` of the shape (..., steps × n) as (..., steps, n)."""
        return values.reshape(*values.shape[:-1], len(self), self.params.n)

    @property
    def coordinates(self) -> Array:
        """The positions, with the shape (d, steps, n)."""
        return self.by_step(self.birds.positions.T)

    @property
    def mean_heading(self) -> MeanHeading:
        """P at each step."""
        return self.birds.mean_heading

    @cached_property
    def before(self) -> "Stack":
        """The flock one step earlier each, or the same at the start."""
        return replace(self, birds=self.previous_birds) if self.previous_birds else self


def once_per_stack(function: Callable[[Stack], T]) -> Callable[[Stack], T]:
    """Return a version of a costly `function` that caches its result on each stack."""

    @wraps(function)
    def cached(stack: Stack) -> T:
        if function.__name__ not in vars(stack):
            vars(stack)[function.__name__] = function(stack)
        return vars(stack)[function.__name__]

    return cached
