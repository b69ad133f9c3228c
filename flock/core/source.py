"""The base class of a running model, which the window, movies, runs and sweeps all work with."""

import contextlib
import os
from abc import ABC, abstractmethod
from collections.abc import Callable, Iterable, Sequence
from dataclasses import replace
from typing import Any, ClassVar, Self

import numpy as np
from numpy.typing import ArrayLike

from flock.core import edits, parsing
from flock.core.edit import FlockEdit
from flock.core.markers import MarkerPosition
from flock.core.model import MODELS, Model, model_of, read_observable
from flock.core.obstacles import DEFAULT_RADIUS, read_obstacle, read_points
from flock.core.own_observables import may_measure_later, observable_named
from flock.core.parameter_aliases import our_name
from flock.core.rules.bundled import read_code
from flock.core.rules.code import Function, NotCopyable
from flock.core.rules.rule import Rule
from flock.core.snapshot import Snapshot
from flock.core.state_file import read_state, write_state
from flock.core.vectors import Array
from flock.errors import Halted, InputError, warn


class Source(ABC):
    """A running flock, which takes steps and edits, and hands out snapshots of itself.

    A subclass sets `model_name`, and implements the abstract methods, and those that the edits of
    its model call. Only the members that the manual's reference lists are promised to stay.

    Coordinates are in the units of the box, which has a corner at the origin. A predator or
    attractor that is put outside a periodic or reflecting box is wrapped or mirrored into it.
    """

    model_name: ClassVar[str]
    _threads: int | None
    # This is called every few milliseconds of stepping. A sweep stops a run by raising in it.
    _between_batches: Callable[[], None] = staticmethod(lambda: None)

    @abstractmethod
    def _begin(self, flock: Any, threads: int | None) -> None:
        """Take on the state of the copied snapshot `flock`, and keep `threads` in `_threads`."""

    @abstractmethod
    def _advance(self, steps: int) -> None:
        """Take that many `steps`. The number has been checked already."""

    @abstractmethod
    def set(self, **changes: Any) -> None:
        """Give parameters new values, without restarting.

        Args:
            **changes: The new values, by the names of the parameters.

        Raises:
            ValueError: If a name is unknown, or a value is not allowed.
        """

    @abstractmethod
    def snapshot(self, copy: bool = False) -> Snapshot:
        """Return the present state. This is no part of the promised interface.

        Args:
            copy: Whether to copy the arrays, so that they outlast the next step or edit. Otherwise
                they are views.

        Returns:
            The parameters, seed, step, markers and the model's arrays, which must not be changed.
        """

    def __setattr__(self, name: str, value: object) -> None:
        """Set an attribute, with a warning if it looks like a parameter, which needs `set`."""
        if not (name.startswith("_") or hasattr(type(self), name)):
            if name == "rule":
                self.model.require_edit(edits.SetRule)
            if meant := name if name in self.model.settings else our_name(name):
                warn(f"setting sim.{name} changes nothing; use sim.set({meant}=...)")
        super().__setattr__(name, value)

    @property
    def model(self) -> Model:
        """The description of the model that this runs, with its settings and observables."""
        return MODELS[self.model_name]

    @property
    def may_halt(self) -> bool:
        """Whether a step may raise `Halted`."""
        return True

    @property
    def params(self) -> Any:
        """The parameters in force. They are read-only, so use `set` to change them."""
        return self.snapshot().params

    @property
    def seed(self) -> int:
        """The number to give as `seed` to repeat the run."""
        return self.snapshot().seed

    @property
    def steps(self) -> int:
        """The number of steps taken since the start, including any before a `save` and `load`."""
        return self.snapshot().step

    def step(self, steps: int = 1) -> None:
        """Advance the flock in time.

        Args:
            steps: How many steps to take, 0 or more. Each is one unit of time.

        Raises:
            ValueError: If `steps` is not such a number, your own rule fails, or a field blows up.
                The state after the last good step is kept.
        """
        self._advance(parsing.read_steps(steps))

    def measure(self, name: str) -> float:
        """Measure one observable now.

        Args:
            name: The observable's name, such as "order". `model.observables` holds them all,
                but for those that your own rule makes with `birds.measure`.

        Returns:
            Its present value. For one of your rule's, that is the last given, or NaN before any.

        Raises:
            ValueError: If this model has no such observable, or it has no meaning in this number of
                dimensions.

        Examples:
            >>> from flock import Params, Simulation
            >>> round(Simulation(Params(start="aligned")).measure("order"), 3)
            1.0
        """
        name = self._read_observable(name)
        observable = self.model.observables.get(name) or observable_named(name)
        return float(observable.measure(self.snapshot()))

    def own_observables(self) -> list[str]:
        """Return the names of what the user's rule measures. This is no part of the interface.

        If it has measured nothing yet, a copy of the flock takes a step to find out.
        """
        flock = self.snapshot()
        if flock.measured or not (flock.rule and flock.rule.code and flock.rule.code.measures):
            return list(flock.measured)
        rule = flock.rule
        with contextlib.suppress(NotCopyable):
            rule = rule.with_code(flock.rule.code.copy())
        trial = self.from_snapshot(replace(flock.quick_copy(), rule=rule), None, self._threads)
        with contextlib.suppress(Halted):  # The real step will report it.
            trial.step()
        return list(trial.snapshot().measured)

    def _read_observable(self, name: Any) -> str:
        if isinstance(name, str) and name in self.model.observables:
            return read_observable(name, self.params)
        flock = self.snapshot()
        if isinstance(name, str) and (
            name in flock.measured or may_measure_later(flock.rule, name)
        ):
            return name
        return read_observable(name, self.params, self.own_observables())

    def series(self, steps: int, names: Sequence[str] = ("order",)) -> dict[str, Array]:
        """Advance the flock, and measure observables after each step.

        Args:
            steps: How many steps to take.
            names: The names of the observables, as for `measure`, or a single name.

        Returns:
            For each name, an array of shape (steps,) with its value after each step.
        """
        steps, wanted = parsing.read_steps(steps), [names] if isinstance(names, str) else names
        found = {self._read_observable(name): np.empty(steps) for name in wanted}
        for index in range(steps):
            self._advance(1)
            for name, values in found.items():
                values[index] = self.measure(name)
        return found

    def apply(self, edit: FlockEdit) -> None:
        """Make a change between two steps. This is no part of the promised interface.

        Args:
            edit: The change, as one of the classes in `flock.core.edits`.

        Raises:
            InputError: If the edit is not valid for this flock, which then stays as it was.
        """
        self.model.require_edit(type(edit))
        edit.apply_to(self)

    @property
    def predators(self) -> Array:
        """A copy of the predators' positions, with the shape (m, d) for m in d dimensions."""
        return self.snapshot().predators.positions.copy()

    @property
    def attractors(self) -> Array:
        """A copy of the attractors' positions, with the shape (m, d) for m in d dimensions."""
        return self.snapshot().attractors.positions.copy()

    def add_attractor(self, x: float, y: float, z: float | None = None) -> int:
        """Place an attractor, which is a fixed point that draws the flock towards it.

        Args:
            x: Its x coordinate, in the units of the box.
            y: Its y coordinate.
            z: Its height, in three dimensions only. The default is half the box's height.

        Returns:
            Its row in `attractors`, which is the `index` for moving or removing it.

        Examples:
            >>> from flock import Params, Simulation
            >>> sim = Simulation(Params(box=10))
            >>> sim.add_attractor(2, 3)
            0
            >>> sim.attractors
            array([[2., 3.]])
        """
        x, y = parsing.number("x", x), parsing.number("y", y)
        self.apply(edits.AddMarker("attractor", MarkerPosition(x, y, z=z)))
        self._warn_if_ignored(["attractor"])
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
        """Place a predator, which chases the flock and from which the flock flees.

        By position, give `(x, y, heading)` in two dimensions and `(x, y, z, heading)` in three.

        Args:
            x: Its x coordinate, in the units of the box.
            y: Its y coordinate.
            z_or_heading: The third argument by position, which is `heading` in two dimensions and
                `z` in three.
            heading: The direction in which it sets off, in radians counter-clockwise from +x. The
                default is 0.
            z: Its height, in three dimensions only. The default is half the box's height.

        Returns:
            Its row in `predators`, which is the `index` for moving or removing it.

        Examples:
            >>> from flock import Params, Simulation
            >>> sim = Simulation(Params(box=10))
            >>> sim.add_predator(2, 3, heading=1.57)
            0
        """
        z, heading = self._z_and_last("heading", z_or_heading, z, heading)
        x, y = parsing.number("x", x), parsing.number("y", y)
        heading = 0.0 if heading is None else parsing.number("heading", heading)
        self.apply(edits.AddMarker("predator", MarkerPosition(x, y, heading, z)))
        self._warn_if_ignored(["predator"])
        return len(self.predators) - 1

    def _warn_if_ignored(self, kinds: Iterable[str]) -> None:
        if (rule := self.snapshot().rule) and (warning := rule.ignoring(kinds)):
            warn(warning)

    def move_attractor(self, index: int, x: float, y: float, z: float | None = None) -> None:
        """Put an attractor somewhere else.

        Args:
            index: Its row in `attractors`, counted from 0.
            x: Its new x coordinate, in the units of the box.
            y: Its new y coordinate.
            z: Its new height, in three dimensions only. By default it keeps its height.

        Raises:
            ValueError: If there is no such attractor.
        """
        self.apply(edits.MoveMarker("attractor", parsing.count("index", index), x, y, z=z))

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
        """Put a predator somewhere else, and hold it there or let it fly on.

        By position, give `(index, x, y, held)` in two dimensions and `(index, x, y, z, held)` in
        three.

        Args:
            index: Its row in `predators`, counted from 0.
            x: Its new x coordinate, in the units of the box.
            y: Its new y coordinate.
            z_or_held: The fourth argument by position, which is `held` in two dimensions and `z` in
                three.
            held: Whether it stays where it is put, until it is moved again without `held`. It still
                scares the flock. The default is False.
            z: Its new height, in three dimensions only. By default it keeps its height.

        Raises:
            ValueError: If there is no such predator.
        """
        z, held = self._z_and_last("held", z_or_held, z, held)
        self.apply(edits.MoveMarker("predator", parsing.count("index", index), x, y, bool(held), z))

    def _z_and_last(self, last_name: str, after_y: Any, z: Any, last: Any) -> tuple[Any, Any]:
        """Sort out the arguments after x and y of a predator's method, and return `(z, last)`.

        `after_y` was given by position. It stands for `z` in three dimensions, and in two for the
        `last` argument, which is called `last_name`. Giving either twice raises TypeError.
        """
        is_3d = self.params.dimensions == 3
        if after_y is not None and (z if is_3d else last) is not None:
            names = f"z and {last_name}" if is_3d else last_name
            raise TypeError(f"after x and y, give only {names}, each once")
        if after_y is None:
            return z, last
        return (after_y, last) if is_3d else (z, after_y)

    def remove_attractor(self, index: int) -> None:
        """Take an attractor away. The later ones move up a row in `attractors`.

        Args:
            index: Its row in `attractors`, counted from 0.

        Raises:
            ValueError: If there is no such attractor.
        """
        self.apply(edits.RemoveMarker("attractor", parsing.count("index", index)))

    def remove_predator(self, index: int) -> None:
        """Take a predator away. The later ones move up a row in `predators`.

        Args:
            index: Its row in `predators`, counted from 0.

        Raises:
            ValueError: If there is no such predator.
        """
        self.apply(edits.RemoveMarker("predator", parsing.count("index", index)))

    @property
    def obstacles(self) -> list[dict[str, Any]]:
        """A dict for each obstacle, with its `points`, shape (count, 2), and its `radius`."""
        found = self.snapshot().obstacles
        return [{"points": np.array(each.points), "radius": each.radius} for each in found]

    def add_obstacle(self, points: ArrayLike, radius: float = DEFAULT_RADIUS) -> int:
        """Place a wall or a pillar, which birds and predators steer round and never pass through.

        Any that it covers go to the nearest free place. The field takes no obstacles.

        Args:
            points: The points (x, y) of a line, shape (count, 2), in the units of the box. One
                point makes a pillar. In three dimensions it stands upright, from floor to ceiling.
            radius: The obstacle is all that lies within this distance of the line.

        Returns:
            Its place in `obstacles`, which is the `index` for moving or removing it.

        Raises:
            ValueError: If all obstacles would have over 10,000 segments, or leave no room.

        Examples:
            >>> from flock import Params, Simulation
            >>> sim = Simulation(Params(box=12))
            >>> sim.add_obstacle([(3, 3), (9, 4), (9, 9)], radius=0.5)
            0
        """
        self.apply(edits.AddObstacles((read_obstacle({"points": points, "radius": radius}),)))
        return len(self.snapshot().obstacles) - 1

    def move_obstacle(self, index: int, x: float, y: float) -> None:
        """Slide an obstacle in a straight line to another place. It pushes birds out of its way.

        Args:
            index: Its place in `obstacles`, counted from 0.
            x: The new x of its first point, in the units of the box.
            y: The new y of that point.

        Raises:
            ValueError: If there is no such obstacle.
        """
        self.apply(edits.MoveObstacle(parsing.count("index", index), *read_points((x, y))[0]))

    def remove_obstacle(self, index: int) -> None:
        """Take an obstacle away. The later ones move up a place in `obstacles`.

        Args:
            index: Its place in `obstacles`, counted from 0.

        Raises:
            ValueError: If there is no such obstacle.
        """
        self.apply(edits.RemoveObstacle(parsing.count("index", index)))

    def save(self, path: str | os.PathLike[str]) -> None:
        """Write the whole state to a file, from which `load` continues bit for bit.

        Args:
            path: The file to write, in NumPy's .npz format. No ending is added to the name, and a
                file that is there already is replaced.

        Raises:
            OSError: If the file cannot be written.
        """
        write_state(self.snapshot(copy=True), path)

    @classmethod
    def load(
        cls,
        path: str | os.PathLike[str],
        *,
        seed: parsing.Seed = None,
        threads: int | None = None,
        rule: Function | str | None = None,
    ) -> Self:
        """Continue from a state that `save` wrote.

        Args:
            path: The state file.
            seed: A new seed for the noise from here on, as an integer or a NumPy `SeedSequence` or
                `Generator`. By default the saved seed is kept, and the run continues bit for bit.
            threads: How many threads to step on, from 1 to 64. By default that is chosen for you.
            rule: A rule of your own for the birds to follow. A file holds no code, so birds that
                followed one need it again, unless it is a bundled one.

        Returns:
            A new instance of this class, in the saved state.

        Raises:
            ValueError: If the file is damaged, holds another model, or needs a `rule`.
            OSError: If the file cannot be opened.
        """
        flock = read_state(path)
        if (model := model_of(flock.params)).name != cls.model_name:
            class_name = model.source_name.partition(":")[2]
            raise InputError(f"{os.fspath(path)} holds {model.noun}: use {class_name}.load")
        if rule is not None:
            model.require_edit(edits.SetRule)
            saved, code = flock.rule, read_code(rule)
            # The digest of a rule's file is of its text, so a function cannot be compared with it.
            is_function = saved and not saved.name.endswith(".py")
            if saved and is_function and not code.may_be(saved.name, saved.digest):
                warn(f"{code.name} differs from the rule {saved.name!r} that these birds followed")
            measured = flock.measured if saved and code.matches(saved.digest) else {}
            flock = replace(flock, rule=(saved or Rule("")).with_code(code), measured=measured)
        return cls.from_snapshot(flock, None if seed is None else parsing.any_seed(seed), threads)

    def go_on_from(self, flock: Snapshot) -> None:
        """Replace the whole state in place. This is no part of the promised interface.

        Args:
            flock: A copied snapshot of the same model, from which to continue.
        """
        self._begin(flock, self._threads)

    def __reduce__(self) -> tuple[Any, ...]:
        return self.from_snapshot, (self.snapshot(copy=True), None, self._threads)

    @classmethod
    def from_snapshot(
        cls, flock: Snapshot, seed: int | None = None, threads: int | None = None
    ) -> Self:
        """Build a source that continues from a snapshot. This is no part of the promised interface.

        Args:
            flock: A copied snapshot of this class's model.
            seed: A new seed, or None to keep the snapshot's.
            threads: How many threads to step on, or None to let the source choose.

        Returns:
            A new instance of this class, in that state.
        """
        source = cls.__new__(cls)
        flock = flock if seed is None else replace(flock, seed=parsing.read_seed(seed))
        source._begin(flock, threads)  # noqa: SLF001
        return source
