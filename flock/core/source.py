"""What birds and the field have in common: predators, attractors, and saving."""

import os
from abc import ABC, abstractmethod
from collections.abc import Callable, Mapping, Sequence
from dataclasses import replace
from typing import Any, Self

import numpy as np

from flock.birds import initial_state
from flock.birds.snapshot import BirdSnapshot
from flock.core import parsing
from flock.core.edits import NO_RULE, AddMarker, FlockEdit, MarkerEdit, MoveMarker, RemoveMarker
from flock.core.markers import MarkerPosition, Markers, check_room, check_row, coordinates, new_id
from flock.core.model import AnySnapshot, model_of
from flock.core.parameter_aliases import our_name
from flock.core.rules.code import Function, from_function
from flock.core.rules.rule import bind_code
from flock.core.settings import Setting
from flock.core.space import Space
from flock.core.state_file import read_state, write_state
from flock.core.vectors import Array, level
from flock.errors import InputError, warn


class Source(ABC):
    """The base of `Simulation` and `Field`."""

    settings: Mapping[str, Setting]
    _threads: int | None
    # Called every few milliseconds of stepping. A sweep stops a run by raising an error in it.
    _between_batches: Callable[[], None] = staticmethod(lambda: None)

    @abstractmethod
    def _begin(self, flock: Any, threads: int | None) -> None:
        """Go on from a snapshot."""

    @abstractmethod
    def snapshot(self, copy: bool = False) -> AnySnapshot:
        """The present moment."""

    @abstractmethod
    def apply(self, edit: FlockEdit) -> None:
        """Make an edit."""

    def __setattr__(self, name: str, value: object) -> None:
        if name == "rule" and not hasattr(type(self), name):
            raise InputError(NO_RULE)
        ours = name[:1] == "_" or hasattr(type(self), name)
        if not ours and (meant := name if name in self.settings else our_name(name)):
            warn(f"setting sim.{name} changes nothing; use sim.set({meant}=...)")
        super().__setattr__(name, value)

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
        x, y = _numbers(x=x, y=y)
        self.apply(AddMarker("attractor", MarkerPosition(x, y, z=z)))
        return len(self.attractors) - 1

    def add_predator(self, x: float, y: float, *more: float, **named: float) -> int:
        """`add_predator(x, y, heading=0)`, or in three dimensions `(x, y, z, heading=0)`.

        Places a predator, and returns its row in `predators`. The heading is in radians from +x.
        """
        z, heading = self._z_and("heading", 0.0, more, named)
        x, y, heading = _numbers(x=x, y=y, heading=heading)
        self.apply(AddMarker("predator", MarkerPosition(x, y, heading, z)))
        return len(self.predators) - 1

    def move_attractor(self, index: int, x: float, y: float, z: float | None = None) -> None:
        """Put an attractor somewhere else. With no `z`, a marker keeps its height."""
        self.apply(MoveMarker("attractor", parsing.count("index", index), x, y, z=z))

    def move_predator(self, index: int, x: float, y: float, *more: float, **named: float) -> None:
        """`move_predator(index, x, y, held=False)`, or in three dimensions with a z after the y.

        While `held`, a predator scares birds but stays where it is put.
        """
        z, held = self._z_and("held", False, more, named)
        self.apply(MoveMarker("predator", parsing.count("index", index), x, y, bool(held), z))

    def _z_and(
        self, last: str, default: Any, more: Sequence[Any], named: dict[str, Any]
    ) -> tuple[Any, Any]:
        """The arguments after x and y, of which z comes first only where there is one."""
        names = ["z", last][3 - self.snapshot().params.dimensions :]
        given = dict(zip(names, more, strict=False))
        if len(more) > len(names) or named.keys() & given.keys() or named.keys() - {"z", last}:
            raise TypeError(f"after x and y, give only {' and '.join(names)}, each once")
        given |= named
        return given.get("z"), given.get(last, default)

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
        seed: initial_state.Seed = None,
        threads: int | None = None,
        rule: Function | None = None,
    ) -> Self:
        """What `save` wrote. Another `seed` gives it another future.

        A file holds no code, so birds that followed a rule of your own need that `rule` again.
        """
        flock = read_state(path)
        if (model := model_of(flock.params)).settings is not cls.settings:
            raise InputError(f"{os.fspath(path)} holds {model.noun}: use {model.source}.load")
        if rule is not None:
            if not isinstance(flock, BirdSnapshot):
                raise InputError(NO_RULE)
            was, code = flock.rule, from_function(rule)
            # A file's digest is of its text, and so says nothing about a function.
            if was and not code.matches(was.digest) and not was.name.endswith(".py"):
                warn(f"{code.name} differs from the rule {was.name!r} that these birds followed")
            flock = replace(flock, rule=bind_code(was, [code]))
        return cls.from_snapshot(
            flock, None if seed is None else initial_state.any_seed(seed), threads
        )

    def go_on_from(self, flock: AnySnapshot) -> None:
        """Become a copy of another flock. This is no part of the promised interface."""
        self._begin(flock, self._threads)

    def __reduce__(self) -> tuple[Any, ...]:
        return self.from_snapshot, (self.snapshot(copy=True), None, self._threads)

    @classmethod
    def from_snapshot(
        cls, flock: AnySnapshot, seed: int | None = None, threads: int | None = None
    ) -> Self:
        """What goes on from a copy of a snapshot. This is no part of the promised interface."""
        source = cls.__new__(cls)
        flock = flock if seed is None else replace(flock, seed=initial_state.read_seed(seed))
        source._begin(flock, threads)  # noqa: SLF001
        return source


def edited(flock: AnySnapshot, edit: MarkerEdit) -> tuple[Markers, Markers]:
    """The predators and the attractors after an edit."""
    markers = {"predator": flock.predators, "attractor": flock.attractors}
    markers[edit.kind] = _edited(markers[edit.kind], edit, flock.space)
    return markers["predator"], markers["attractor"]


def _edited(markers: Markers, edit: MarkerEdit, space: Space) -> Markers:
    if isinstance(edit, AddMarker):
        check_room(edit.kind, len(markers))
        point = _point(space, edit.spot.within(space))
        direction = level(np.array(edit.spot.heading), len(point))
        return markers.added(point, direction, new_id() if edit.id is None else edit.id)
    check_row(edit.kind, edit.index, len(markers))
    if isinstance(edit, MoveMarker):
        xyz = *_numbers(x=edit.x, y=edit.y), edit.z
        point = _point(space, coordinates(xyz, markers.positions[edit.index].tolist()))
        return markers.moved(edit.index, point, edit.held)
    return markers.removed(edit.index)


def _point(space: Space, xyz: Sequence[float]) -> Array:
    numbers = _numbers(**dict(zip("xyz", xyz, strict=False)))
    point = initial_state.checked(
        "x and y" if len(xyz) == 2 else "x, y and z", numbers, (len(xyz),)
    )
    return initial_state.folded("a predator or attractor", point, space)


def _numbers(**given: object) -> list[float]:
    return [parsing.number(name, value) for name, value in given.items()]


def read_steps(value: object) -> int:
    """A number of steps to take."""
    steps = parsing.count("steps", value)
    if steps < 0:
        raise InputError(f"steps must be at least 0, not {steps}")
    return steps


def read_threads(value: object) -> int | None:
    """A number of threads, or None to let the source choose."""
    if value is None:
        return None
    if not 1 <= (threads := parsing.count("threads", value)) <= 64:
        raise InputError(f"threads must be from 1 to 64, not {threads}")
    return threads
