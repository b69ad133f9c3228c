"""The declaration of an observable, or measured quantity. Each model has a table of them."""

import math
from collections.abc import Callable
from dataclasses import dataclass
from typing import Any, TypeVar

from flock.core.vectors import Array

F = TypeVar("F", bound=Callable[..., Any])
SHARE, SIGNED_SHARE = (0.0, 1.0), (-1.0, 1.0)  # These are common `limits`.
SLICES = 32  # Banding compares the density in this many slices of the box.
BANDING_HELP = (
    f"The standard deviation of density over {SLICES} slices of the box, as a share of its mean, "
    "along the axis on which that is largest."
)


@dataclass(frozen=True)
class Observable:
    """The description of one measured number, which the graph, the plots and the manual all follow.

    Attributes:
        label: Its name for people.
        help: Its definition in words.
        measure: A function that returns its value for a snapshot.
        limits: The lowest and highest values that it can take.
        from_mean_headings: A function that gives it from the mean heading P before and after a
            step, if there is one. The step yields P anyway, so this costs nothing.
        suits: A function that tells whether it says more about a given flock than order does. If
            so, the window offers its graph.
        needs_hull: Whether it needs the convex hull, and so two dimensions.
        length_power: The power of length in its unit, such as 1 for a length and 2 for an area.
        is_compiled: Whether it may use kernels, which a launch then loads by measuring it.
    """

    label: str
    help: str
    measure: Callable[[Any], float]
    limits: tuple[float, float] = (0.0, math.inf)
    from_mean_headings: Callable[[Array, Array], Any] | None = None
    suits: Callable[[Any], bool] = lambda _: False
    needs_hull: bool = False
    length_power: int = 0
    is_compiled: bool = True

    def applies(self, params: Any) -> bool:
        """Return whether it has a meaning for a flock with these `params`."""
        return params.dimensions == 2 or not self.needs_hull

    @property
    def signed(self) -> bool:
        """Whether it takes either sign, as a flock turns left or right by chance."""
        return self.limits[0] < 0

    @property
    def share(self) -> bool:
        """Whether its graphs run from 0 to 1. They grow for the field's order, which can pass 1."""
        return self.limits == SHARE


def observable(
    table: dict[str, Observable], label: str, help: str, **details: Any
) -> Callable[[F], F]:
    """Return a decorator that adds a function of a snapshot to `table`, under the function's name.

    `label`, `help` and the `details` are the fields of its `Observable`.
    """

    def declare(function: F) -> F:
        table[function.__name__] = Observable(label, help, function, **details)
        return function

    return declare
