"""How a measured quantity is declared. Each model has a table of them."""

import math
from collections.abc import Callable
from dataclasses import dataclass
from typing import Any, TypeVar

from flock.core.vectors import Array

F = TypeVar("F", bound=Callable[..., Any])
SHARE, SIGNED_SHARE = (0.0, 1.0), (-1.0, 1.0)
SLICES = 32
BANDING_HELP = (
    f"The standard deviation of density over {SLICES} slices of the box, as a share of its mean, "
    "along the axis on which that is largest."
)


@dataclass(frozen=True)
class Observable:
    """One measured number. The graph, the plots and the manual all go by what is said here."""

    label: str
    help: str
    measure: Callable[[Any], float]  # of a snapshot
    limits: tuple[float, float] = (0.0, math.inf)
    # The step yields P anyway, so a function of P before and after a step costs nothing.
    from_mean_headings: Callable[[Array, Array], Any] | None = None
    # Whether it says more about this flock than order does; the window then offers its graph.
    suits: Callable[[Any], bool] = lambda _: False
    needs_hull: bool = False  # and so two dimensions
    length_power: int = 0  # 1 for a length, and 2 for an area

    def applies(self, params: Any) -> bool:
        """Whether it has a meaning for such a flock."""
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
