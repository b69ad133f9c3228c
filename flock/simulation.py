"""A flock in flight."""

import os
from collections.abc import Callable, Sequence
from dataclasses import replace
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from flock import parsing, placing, shape
from flock.edits import AddMarker, FlockEdit, MoveMarker, RemoveMarker, SetParams
from flock.errors import InputError, warn
from flock.kernels.layout import MAX_THREADS
from flock.kernels.rules import rules_for
from flock.markers import MAX_MARKERS, Markers, Spot, check_row, coordinates, new_id
from flock.observables import OBSERVABLES, read_observable
from flock.other_names import our_name
from flock.params import PARAMETERS, Params, changed
from flock.snapshot import MeanHeading, Snapshot, not_measured
from flock.state_file import read_state, write_state
from flock.stepper import Stepper
from flock.vectors import Array, level, to_angles, unit


class Simulation:
    """Birds, predators and attractors under the rules of `params`.

    In d dimensions, `positions` has the shape (n, d), in the units of the box, and `directions`
    gives vectors of that shape. In two, `headings` may give angles of the shape (n,) instead.

    A step is one unit of time. The same seed gives the same bits on one machine, for any
    `threads`; by default their number follows the size of the flock and the load on the machine.

    >>> sim = Simulation(Params(n=200, box=15, noise=0.2), seed=0)
    >>> sim.step(1000)
    >>> sim.measure("order") > 0.8, sim.positions.shape
    (True, (200, 2))
    """

    settings, observables = PARAMETERS, OBSERVABLES
    # Called every few milliseconds of stepping. A sweep stops a run by raising an error in it.
    _between_batches: Callable[[], None] = staticmethod(lambda: None)

    def __init__(
        self,
        params: Params | None = None,
        seed: int = 0,
        positions: ArrayLike | None = None,
        headings: ArrayLike | None = None,
        *,
        directions: ArrayLike | None = None,
        threads: int | None = None,
    ) -> None:
        if not isinstance(params, Params | None):
            raise InputError(f"params must be a Params, not {parsing.quoted(params)}")
        if headings is not None and directions is not None:
            raise InputError("give headings or directions, not both")
        flock = placing.scattered(params or Params(), placing.read_seed(seed))
        flock = flock if positions is None else placing.with_positions(flock, positions)
        flock = flock if headings is None else placing.with_headings(flock, headings)
        flock = flock if directions is None else placing.with_directions(flock, directions)
        self._begin(flock, threads)

    def _begin(self, flock: Snapshot, threads: int | None) -> None:
        if threads is not None and not 1 <= (threads := parsing.count("threads", threads)) <= 64:
            raise InputError(f"threads must be from 1 to 64, not {threads}")
        self._threads = threads and min(threads, MAX_THREADS)
        self._stepper = Stepper(flock, self._threads)
        self._seed, self._step = flock.seed, flock.step
        # On a periodic box, release 0.1 stored the hull of a flock cut in two.
        now = not_measured(flock.params.dimensions) if flock.space.wraps else flock.mean_heading
        self._mean_heading = now._replace(whole=self._stepper.mean_heading())
        self._previous_mean_heading = flock.previous_mean_heading
        self._follow(flock.params)

    def _follow(self, params: Params) -> None:
        """Take up new rules, or new markers."""
        views = self._stepper.views
        self._params = params
        self._rules = rules_for(params, len(views["attractors"]), len(views["predators"]))
        self._snapshot: Snapshot | None = None

    def __setattr__(self, name: str, value: object) -> None:
        if name[:1] != "_" and (meant := name if name in PARAMETERS else our_name(name)):
            warn(f"setting sim.{name} changes nothing; use sim.set({meant}=...)")
        super().__setattr__(name, value)

    @property
    def params(self) -> Params:
        """The rules in force."""
        return self._params

    @property
    def seed(self) -> int:
        """The seed of the start and of the noise."""
        return self._seed

    @property
    def steps(self) -> int:
        """How many steps have been taken."""
        return self._step

    @property
    def positions(self) -> Array:
        """A copy, shape (n, d). Row i is always bird i. Assign to it to move the birds."""
        flock = self.snapshot()
        return flock.by_id(flock.positions)

    @positions.setter
    def positions(self, points: ArrayLike) -> None:
        self._begin(placing.with_positions(self.snapshot(copy=True), points), self._threads)

    @property
    def unwrapped_positions(self) -> Array:
        """`positions` as if a periodic box never wrapped, for displacements. Shape (n, d)."""
        return self.positions + self.snapshot().crossings * self._params.size

    @property
    def headings(self) -> Array:
        """A copy, shape (n,), in radians counter-clockwise from +x. Assign to it to turn them."""
        placing.require_plane(self._params)
        flock = self.snapshot()
        return to_angles(flock.by_id(flock.directions))

    @headings.setter
    def headings(self, angles: ArrayLike) -> None:
        self._begin(placing.with_headings(self.snapshot(copy=True), angles), self._threads)

    @property
    def directions(self) -> Array:
        """A copy of the headings as unit vectors, shape (n, d). Assign to it to turn the birds."""
        flock = self.snapshot()
        return unit(flock.by_id(flock.directions))

    @directions.setter
    def directions(self, vectors: ArrayLike) -> None:
        self._begin(placing.with_directions(self.snapshot(copy=True), vectors), self._threads)

    @property
    def velocities(self) -> Array:
        """`directions` times how far each bird flew in the last step. Shape (n, d)."""
        flock = self.snapshot()
        return self.directions * flock.by_id(flock.speeds)[:, None]

    @property
    def predators(self) -> Array:
        """A copy of their positions, shape (m, d)."""
        return self.snapshot().predators.positions.copy()

    @property
    def attractors(self) -> Array:
        """A copy of their positions, shape (m, d)."""
        return self.snapshot().attractors.positions.copy()

    def set(self, **changes: Any) -> None:
        """Change any parameters, or `density`, without restarting the flock.

        A new box stretches the flock with it. A smaller n drops the highest-numbered birds.

        >>> sim = Simulation(Params(box=10))
        >>> sim.set(noise=0.5, density=4)
        >>> sim.params.n
        400
        """
        was, params = self._params, changed(self._params, changes)
        if (params.n, params.space) != (was.n, was.space):
            self._begin(placing.adapted(self.snapshot(copy=True), params), self._threads)
        else:
            self._follow(params)

    def step(self, steps: int = 1) -> None:
        """Advance by `steps` steps."""
        self._advance(_read_steps(steps), None)

    def measure(self, name: str) -> float:
        """The present value of an observable, such as "order"."""
        name = read_observable(name, self._params)
        return float(OBSERVABLES[name].measure(self.snapshot()))

    def series(self, steps: int, names: Sequence[str] = ("order",)) -> dict[str, Array]:
        """Advance, and return each observable's value after each step, with the shape (steps,).

        `order` and `turning` come from the compiled loop at no extra cost.

        >>> Simulation(Params(noise=0, start="aligned")).series(3)
        {'order': array([1., 1., 1.])}
        """
        steps = _read_steps(steps)
        wanted = [names] if isinstance(names, str) else names
        wanted = [read_observable(name, self._params) for name in wanted]
        free = {name: f for name in wanted if (f := OBSERVABLES[name].from_mean_headings)}
        costly = {name: np.empty(steps) for name in wanted if name not in free}
        history = [self._mean_heading.whole[None]]
        for index in range(steps if costly else 1):
            self._advance(1 if costly else steps, history)
            for name, values in costly.items():
                values[index] = self.measure(name)
        means = np.concatenate(history)
        found = costly | {name: function(means[:-1], means[1:]) for name, function in free.items()}
        return {name: found[name] for name in wanted}

    def _advance(self, steps: int, history: list[Array] | None) -> None:
        """Take the steps, and add P after each of them to `history`."""

        def note(rows: Array) -> None:
            means = [self._mean_heading, *map(MeanHeading.from_row, rows[-2:])]
            self._previous_mean_heading, self._mean_heading = means[-2:]
            self._step, self._snapshot = self._step + len(rows), None
            if history is not None:
                history.append(rows[:, : len(self._mean_heading.whole)])

        end = self._step + steps
        while (left := end - self._step) > 0:
            self._between_batches()
            self._stepper.advance(self._rules, self._seed, self._step, left, note)

    def add_attractor(self, x: float, y: float, z: float | None = None) -> int:
        """Place an attractor, and return its row in `attractors`.

        In three dimensions, a marker with no `z` goes to the box's middle height.
        """
        x, y = _numbers(x=x, y=y)
        self.apply(AddMarker("attractor", Spot(x, y, z=z)))
        return len(self.attractors) - 1

    def add_predator(self, x: float, y: float, *more: float, **named: float) -> int:
        """`add_predator(x, y, heading=0)`, or in three dimensions `(x, y, z, heading=0)`.

        Places a predator, and returns its row in `predators`. The heading is in radians from +x.
        """
        z, heading = self._z_and("heading", 0.0, more, named)
        x, y, heading = _numbers(x=x, y=y, heading=heading)
        self.apply(AddMarker("predator", Spot(x, y, heading, z)))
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
        names = ["z", last][3 - self._params.dimensions :]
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
        cls, path: str | os.PathLike[str], *, seed: int | None = None, threads: int | None = None
    ) -> "Simulation":
        """The simulation that `save` wrote. Another `seed` gives it another future."""
        return cls.from_snapshot(read_state(path), seed, threads)

    def __reduce__(self) -> tuple[Any, ...]:
        return self.from_snapshot, (self.snapshot(copy=True), None, self._threads)

    # The rest makes it a Source, for the window and the commands. It is no part of the promised
    # interface.

    @classmethod
    def from_snapshot(
        cls, flock: Snapshot, seed: int | None = None, threads: int | None = None
    ) -> "Simulation":
        """The simulation that goes on from a copy of a flock."""
        sim = cls.__new__(cls)
        flock = flock if seed is None else replace(flock, seed=placing.read_seed(seed))
        sim._begin(flock, threads)  # noqa: SLF001
        return sim

    def snapshot(self, copy: bool = False) -> Snapshot:
        """The present moment, as read-only views. Only a `copy` outlasts the next step or edit."""
        flock = self._snapshot = self._snapshot or Snapshot(
            self._params,
            self._seed,
            self._step,
            mean_heading=self._mean_heading,
            previous_mean_heading=self._previous_mean_heading,
            **self._stepper.views,
        )
        return shape.lasting_copy(flock) if copy else flock

    def apply(self, edit: FlockEdit) -> None:
        """Make an edit."""
        if isinstance(edit, SetParams):
            self.set(**edit.values)
            return
        flock = self.snapshot()
        markers = {"predator": flock.predators, "attractor": flock.attractors}
        markers[edit.kind] = self._edited(markers[edit.kind], edit)
        self._stepper.place_markers(markers["predator"], markers["attractor"])
        self._follow(self._params)

    def _edited(self, markers: Markers, edit: AddMarker | MoveMarker | RemoveMarker) -> Markers:
        if isinstance(edit, AddMarker):
            if len(markers) >= MAX_MARKERS:
                raise InputError(f"there can be at most {MAX_MARKERS:,} {edit.kind}s")
            point = self._point(edit.spot.within(self._params.space))
            direction = level(np.array(edit.spot.heading), len(point))
            return markers.added(point, direction, new_id() if edit.id is None else edit.id)
        check_row(edit.kind, edit.index, len(markers))
        if isinstance(edit, MoveMarker):
            xyz = *_numbers(x=edit.x, y=edit.y), edit.z
            point = self._point(coordinates(xyz, markers.positions[edit.index].tolist()))
            return markers.moved(edit.index, point, edit.held)
        return markers.removed(edit.index)

    def _point(self, xyz: Sequence[float]) -> Array:
        numbers = _numbers(**dict(zip("xyz", xyz, strict=False)))
        point = placing.checked("x and y" if len(xyz) == 2 else "x, y and z", numbers, (len(xyz),))
        return placing.folded("a predator or attractor", point, self._params.space)


def _numbers(**given: object) -> list[float]:
    return [parsing.number(name, value) for name, value in given.items()]


def _read_steps(value: object) -> int:
    steps = parsing.count("steps", value)
    if steps < 0:
        raise InputError(f"steps must be at least 0, not {steps}")
    return steps
