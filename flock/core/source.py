"""The base class of a running model, which the window, movies, runs and sweeps all work with."""

import os
from abc import ABC, abstractmethod
from collections.abc import Callable, Sequence
from dataclasses import replace
from typing import Any, ClassVar, Self

import numpy as np

from flock.core import parsing
from flock.core.edits import (
    AddMarker,
    FlockEdit,
    MarkerEdit,
    MoveMarker,
    RemoveMarker,
    SetParams,
    SetRule,
    edited_markers,
)
from flock.core.markers import MarkerPosition, MarkersByKind
from flock.core.model import MODELS, Model, model_of, read_observable
from flock.core.parameter_aliases import our_name
from flock.core.rules.code import Function, from_function
from flock.core.rules.rule import bind_code
from flock.core.snapshot import Snapshot
from flock.core.state_file import read_state, write_state
from flock.core.vectors import Array
from flock.errors import InputError, warn


class Source(ABC):
    """A flock that takes steps and edits, and hands out snapshots of itself.

    A subclass names its model, and implements the abstract methods. `snapshot`, `apply`,
    `may_halt`, `go_on_from` and `from_snapshot` are no part of the promised interface.
    """

    model_name: ClassVar[str]
    _threads: int | None
    # This is called every few milliseconds of stepping. A sweep stops a run by raising in it.
    _between_batches: Callable[[], None] = staticmethod(lambda: None)

    @abstractmethod
    def _begin(self, flock: Any, threads: int | None) -> None:
        """Take on the state of a copied snapshot, and keep `threads` in `_threads`."""

    @abstractmethod
    def _advance(self, steps: int) -> None:
        """Take that many steps."""

    @abstractmethod
    def _replace_markers(self, markers: MarkersByKind) -> None:
        """Put these markers in the place of the present ones."""

    @abstractmethod
    def set(self, **changes: Any) -> None:
        """Give parameters new values, by name, without restarting."""

    @abstractmethod
    def snapshot(self, copy: bool = False) -> Snapshot:
        """Return the present moment as read-only views. Only a `copy` outlasts the next step."""

    def _apply_optional(self, edit: Any) -> None:
        """Make one of the edits that the model lists in its `edits`."""
        raise NotImplementedError

    def __setattr__(self, name: str, value: object) -> None:
        if not (name.startswith("_") or hasattr(type(self), name)):
            if name == "rule":
                self.model.require_edit(SetRule)
            if meant := name if name in self.model.settings else our_name(name):
                warn(f"setting sim.{name} changes nothing; use sim.set({meant}=...)")
        super().__setattr__(name, value)

    @property
    def model(self) -> Model:
        """The model that this runs, with its settings and observables."""
        return MODELS[self.model_name]

    @property
    def may_halt(self) -> bool:
        """Whether a step may raise `Halted`."""
        return True

    @property
    def params(self) -> Any:
        """The parameters in force."""
        return self.snapshot().params

    @property
    def seed(self) -> int:
        """The number to give as `seed` to repeat the run."""
        return self.snapshot().seed

    @property
    def steps(self) -> int:
        """How many steps have been taken."""
        return self.snapshot().step

    def step(self, steps: int = 1) -> None:
        """Advance by `steps` steps, each of one unit of time."""
        self._advance(parsing.read_steps(steps))

    def measure(self, name: str) -> float:
        """Return the present value of the observable `name`, such as "order"."""
        name = read_observable(name, self.params)
        return float(self.model.observables[name].measure(self.snapshot()))

    def series(self, steps: int, names: Sequence[str] = ("order",)) -> dict[str, Array]:
        """Take `steps` steps, and return the observables `names` after each, shape (steps,)."""
        steps, wanted = parsing.read_steps(steps), [names] if isinstance(names, str) else names
        found = {read_observable(name, self.params): np.empty(steps) for name in wanted}
        for index in range(steps):
            self._advance(1)
            for name, values in found.items():
                values[index] = self.measure(name)
        return found

    def apply(self, edit: FlockEdit) -> None:
        """Make an `edit` between two steps, or raise InputError and change nothing."""
        if isinstance(edit, SetParams):
            self.set(**edit.values)
        elif isinstance(edit, MarkerEdit):
            flock = self.snapshot()
            self._replace_markers(edited_markers(flock.markers, edit, flock.space))
        else:
            self.model.require_edit(type(edit))
            self._apply_optional(edit)

    @property
    def predators(self) -> Array:
        """A copy of their positions, shape (m, d)."""
        return self.snapshot().predators.positions.copy()

    @property
    def attractors(self) -> Array:
        """A copy of their positions, shape (m, d)."""
        return self.snapshot().attractors.positions.copy()

    def add_attractor(self, x: float, y: float, z: float | None = None) -> int:
        """Place an attractor, and return its row in `attractors`.

        In three dimensions, a marker with no `z` goes to the box's middle height.
        """
        x, y = parsing.number("x", x), parsing.number("y", y)
        self.apply(AddMarker("attractor", MarkerPosition(x, y, z=z)))
        return len(self.attractors) - 1

    def add_predator(
        self,
        x: float,
        y: float,
        z_or_heading: float | None = None,
        heading: float | None = None,
        *,
        z: float | None = None,
    ) -> int:
        """Place a predator, and return its row in `predators`.

        By position, give `(x, y, heading)` in two dimensions and `(x, y, z, heading)` in three.
        The heading is in radians from +x, and is 0 by default.
        """
        z, heading = self._z_and_last("heading", z_or_heading, z, heading)
        x, y = parsing.number("x", x), parsing.number("y", y)
        heading = 0.0 if heading is None else parsing.number("heading", heading)
        self.apply(AddMarker("predator", MarkerPosition(x, y, heading, z)))
        return len(self.predators) - 1

    def move_attractor(self, index: int, x: float, y: float, z: float | None = None) -> None:
        """Put an attractor somewhere else. With no `z`, a marker keeps its height."""
        self.apply(MoveMarker("attractor", parsing.count("index", index), x, y, z=z))

    def move_predator(
        self,
        index: int,
        x: float,
        y: float,
        z_or_held: float | None = None,
        held: bool | None = None,
        *,
        z: float | None = None,
    ) -> None:
        """Put a predator somewhere else. While `held`, it scares birds but stays where it is put.

        By position, give `(index, x, y, held)` in two dimensions and `(index, x, y, z, held)` in
        three. With no `z`, the predator keeps its height.
        """
        z, held = self._z_and_last("held", z_or_held, z, held)
        self.apply(MoveMarker("predator", parsing.count("index", index), x, y, bool(held), z))

    def _z_and_last(self, last_name: str, after_y: Any, z: Any, last: Any) -> tuple[Any, Any]:
        """Return z and the last argument. The value after y is z only in three dimensions."""
        in_space = self.params.dimensions == 3
        if after_y is not None and (z if in_space else last) is not None:
            raise TypeError(f"after x and y, give only {'z and ' * in_space}{last_name}, each once")
        return (z, last) if after_y is None else (after_y, last) if in_space else (z, after_y)

    def remove_attractor(self, index: int) -> None:
        """Take an attractor away; the later ones move up a row."""
        self.apply(RemoveMarker("attractor", parsing.count("index", index)))

    def remove_predator(self, index: int) -> None:
        """Take a predator away; the later ones move up a row."""
        self.apply(RemoveMarker("predator", parsing.count("index", index)))

    def save(self, path: str | os.PathLike[str]) -> None:
        """Write the whole state to `path`, replacing what is there. It continues bit for bit."""
        write_state(self.snapshot(copy=True), path)

    @classmethod
    def load(
        cls,
        path: str | os.PathLike[str],
        *,
        seed: parsing.Seed = None,
        threads: int | None = None,
        rule: Function | None = None,
    ) -> Self:
        """What `save` wrote. Another `seed` gives it another future.

        A file holds no code, so birds that followed a rule of your own need that `rule` again.
        """
        flock = read_state(path)
        if (model := model_of(flock.params)).name != cls.model_name:
            right = model.source_name.partition(":")[2]
            raise InputError(f"{os.fspath(path)} holds {model.noun}: use {right}.load")
        if rule is not None:
            model.require_edit(SetRule)
            was, code = flock.rule, from_function(rule)
            # A file's digest is of its text, and so says nothing about a function.
            if was and not code.matches(was.digest) and not was.name.endswith(".py"):
                warn(f"{code.name} differs from the rule {was.name!r} that these birds followed")
            flock = replace(flock, rule=bind_code(was, [code]))
        return cls.from_snapshot(flock, None if seed is None else parsing.any_seed(seed), threads)

    def go_on_from(self, flock: Snapshot) -> None:
        """Become a copy of another flock. This is no part of the promised interface."""
        self._begin(flock, self._threads)

    def __reduce__(self) -> tuple[Any, ...]:
        return self.from_snapshot, (self.snapshot(copy=True), None, self._threads)

    @classmethod
    def from_snapshot(
        cls, flock: Snapshot, seed: int | None = None, threads: int | None = None
    ) -> Self:
        """What goes on from a copy of a snapshot. This is no part of the promised interface."""
        source = cls.__new__(cls)
        flock = flock if seed is None else replace(flock, seed=parsing.read_seed(seed))
        source._begin(flock, threads)  # noqa: SLF001
        return source
