"""What the window, movies and runs need of a model. `Simulation` and `Field` are two."""

import os
from collections.abc import Mapping, Sequence
from typing import Protocol

from flock.birds.observables import Observable
from flock.core.edits import FlockEdit
from flock.core.model import AnyParams, AnySnapshot
from flock.core.settings import Setting
from flock.core.vectors import Array


class Source(Protocol):
    """Something that takes steps and edits, and shows itself."""

    @property
    def settings(self) -> Mapping[str, Setting]:
        """What can be set. The window makes its controls from these."""

    @property
    def observables(self) -> Mapping[str, Observable]:
        """What can be measured. The window offers these for its graph."""

    @property
    def may_halt(self) -> bool:
        """Whether a step may raise `Halted`."""

    @property
    def params(self) -> AnyParams:
        """The values of the settings."""

    @property
    def steps(self) -> int:
        """How many steps have been taken."""

    def step(self, steps: int = 1) -> None:
        """Advance."""

    def series(self, steps: int, names: Sequence[str] = ()) -> dict[str, Array]:
        """Advance, and return each observable's value after each step."""

    def measure(self, name: str) -> float:
        """The present value of an observable."""

    def apply(self, edit: FlockEdit) -> None:
        """Make an edit."""

    def snapshot(self, copy: bool = False) -> AnySnapshot:
        """The present moment. Only a `copy` outlasts the next step or edit."""

    def save(self, path: str | os.PathLike[str]) -> None:
        """Write all that is needed to go on."""
