"""`Simulation`, which runs the Vicsek model."""

from collections.abc import Callable, Sequence
from dataclasses import replace
from functools import partial
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from flock.birds import geometry, initial_state
from flock.birds.kernels.layout import MAX_THREADS
from flock.birds.kernels.rules import Rules
from flock.birds.making_room import making_room, uncovered
from flock.birds.observables import OF_STACK
from flock.birds.own_rule.birds import Birds
from flock.birds.own_rule.calling import call_rule
from flock.birds.params import Params
from flock.birds.snapshot import BirdSnapshot, not_measured
from flock.birds.stack import MeanHeading
from flock.birds.step_runner import StepRunner
from flock.core import parsing
from flock.core.edits import ObstacleEdit
from flock.core.interrupts import interrupts_held
from flock.core.markers import MarkersByKind
from flock.core.model import changed
from flock.core.obstacles import Obstacles, check_obstacles
from flock.core.own_observables import observable_named
from flock.core.parsing import Seed, any_seed, read_steps, read_threads
from flock.core.rules.bundled import read_code
from flock.core.rules.code import Function
from flock.core.rules.rule import Rule, rule_of, split_changes, with_argument_changes
from flock.core.source import Source
from flock.core.vectors import Array, to_angles, unit
from flock.errors import InputError


def _require_code(rule: Rule | None) -> Rule | None:
    if rule and not rule.code:
        raise InputError(
            f"these birds follow the rule {parsing.quoted(rule.name)}, whose code is never opened "
            "unasked: give it with --rule, or in Python with rule="
        )
    return rule


def _uncovered_markers(
    markers: MarkersByKind, obstacles: Obstacles, params: Params
) -> MarkersByKind:
    """Return `markers`, with any predator inside `obstacles` at a free place under `params`."""
    if not (obstacles and (predators := markers["predator"])):
        return markers
    places = params.space.confine(uncovered(predators.positions, obstacles, (), params))
    return {**markers, "predator": replace(predators, positions=places)}


def _clear_of_obstacles(flock: BirdSnapshot) -> BirdSnapshot:
    if not flock.obstacles:
        return flock
    check_obstacles(flock.obstacles, flock.space)
    places = flock.space.confine(uncovered(flock.positions, flock.obstacles, (), flock.params))
    markers = _uncovered_markers(flock.markers, flock.obstacles, flock.params)
    return replace(flock, positions=places, markers=markers)


class Simulation(Source):
    """A running flock of birds, with any markers and obstacles, in d = 2 or 3 dimensions.

    A step is one unit of time. The same seed gives the same bits on one machine, for any `threads`.

    Args:
        params: The model's parameters. The default is `Params()`.
        seed: A whole number that decides the start and the noise. None picks a fresh one, and a
            NumPy generator or seed sequence is drawn from.
        positions: Where the birds start, shape (n, d), in the units of the box. By default they are
            spread at random. Points outside a closed box are wrapped or mirrored into it, with a
            warning if they are over a tenth of its side away.
        headings: In 2D only, the starting angles in radians counter-clockwise from +x, shape (n,),
            or one angle for all. By default `params.start` decides.
        directions: Instead of `headings`, vectors of any length but 0, shape (n, d).
        threads: How many threads to use. By default, their number follows the size of the flock and
            the load on the machine.
        rule: Your own function of `Birds`, which returns the direction in which each bird wishes to
            fly, shape (n, d). Or the name of a bundled rule: "bearings", "two-species",
            "inertial-spin", "nematic", "informed", "chase" or "vicsek".

    Raises:
        ValueError: If an argument has a bad value or shape.

    Examples:
        >>> sim = Simulation(Params(n=200, box=15, noise=0.2), seed=0)
        >>> sim.step(1000)
        >>> sim.measure("order") > 0.8, sim.positions.shape
        (True, (200, 2))
    """

    model_name = "birds"

    def __init__(
        self,
        params: Params | None = None,
        seed: Seed = 0,
        positions: ArrayLike | None = None,
        headings: ArrayLike | None = None,
        *,
        directions: ArrayLike | None = None,
        threads: int | None = None,
        rule: Function | str | None = None,
    ) -> None:
        if not isinstance(params, Params | None):
            raise InputError(f"params must be a Params, not {parsing.quoted(params)}")
        if headings is not None and directions is not None:
            raise InputError("give headings or directions, not both")
        flock = initial_state.initial_snapshot(params or Params(), any_seed(seed))
        flock = flock if positions is None else initial_state.with_positions(flock, positions)
        flock = flock if headings is None else initial_state.with_headings(flock, headings)
        flock = flock if directions is None else initial_state.with_directions(flock, directions)
        self._begin(flock, threads)
        self.rule = rule

    def __repr__(self) -> str:
        rule = ""
        if self._rule:
            values = (f"{name}={value!r}" for name, value in self._rule.arguments().items())
            rule = f", rule={self._rule.name}({', '.join(values)})"
        now = f"at step {self._step:,}, order {self.measure('order'):.3f}"
        return f"<Simulation {now}: {self._params}, seed={self._seed}{rule}>"

    def _begin(self, flock: BirdSnapshot, threads: int | None) -> None:
        rule, flock = _require_code(flock.rule), _clear_of_obstacles(flock)
        self._rule, self._obstacles = rule, flock.obstacles
        self._shades, self._memory, self._measured = flock.shades, flock.memory, flock.measured
        threads = read_threads(threads)
        self._threads = threads and min(threads, MAX_THREADS)
        self._step_runner = StepRunner(flock, self._threads)
        self._seed, self._step = flock.seed, flock.step
        # In a periodic box, files from release 0.1 hold the hull of a flock cut in two by the edge.
        now = not_measured(flock.params.dimensions) if flock.space.wraps else flock.mean_heading
        self._mean_heading = now._replace(whole=self._step_runner.mean_heading())
        self._previous_mean_heading = flock.previous_mean_heading
        self._use_params(flock.params)

    def _use_params(self, params: Params) -> None:
        """Adopt `params`. The kernels' rules are made again when the next step needs them."""
        self._params = params
        self._known_rules: Rules | None = None
        self._snapshot: BirdSnapshot | None = None

    @property
    def _rules(self) -> Rules:
        """The parameters as the kernels take them, which also count the markers."""
        if self._known_rules is None:
            self._known_rules = self._step_runner.rules_among(self._obstacles, self._params)
        return self._known_rules

    @property
    def params(self) -> Params:
        """The parameters in force. Use `set` to change them."""
        return self._params

    @property
    def rule(self) -> Function | None:
        """Your own function of `Birds`, or None.

        Assign a function or a bundled rule's name to change the rule between steps. The birds keep
        their `memory`, unless you assign None.
        """
        return self._rule.code.function if self._rule and self._rule.code else None

    @rule.setter
    def rule(self, function: Function | str | None) -> None:
        self._rule = None if function is None else rule_of(read_code(function))
        self._memory, self._measured = self._memory if self._rule else {}, {}
        self._shades = self._snapshot = None
        if self._rule:
            self._warn_if_ignored(self.snapshot().placed_kinds)

    @property
    def steps(self) -> int:
        """The number of steps taken so far."""
        return self._step

    @property
    def positions(self) -> Array:
        """A copy of the birds' positions, shape (n, d), in the units of the box.

        Row i is always bird i. Assign to it to move the birds.
        """
        flock = self.snapshot()
        return flock.by_id(flock.positions)

    @positions.setter
    def positions(self, points: ArrayLike) -> None:
        self._begin(initial_state.with_positions(self.snapshot(copy=True), points), self._threads)

    @property
    def unwrapped_positions(self) -> Array:
        """The positions as if a periodic box never wrapped, shape (n, d), for displacements.

        Crossings of the box count from the start or the last change of boundary. States keep them.
        """
        return self.positions + self.snapshot().crossings * self._params.size

    @property
    def headings(self) -> Array:
        """A copy of the birds' angles, shape (n,), in radians counter-clockwise from +x.

        Assign to it to turn the birds. In 3D it raises ValueError, so use `directions` there.
        """
        initial_state.require_plane(self._params)
        flock = self.snapshot()
        return to_angles(flock.by_id(flock.directions))

    @headings.setter
    def headings(self, angles: ArrayLike) -> None:
        self._begin(initial_state.with_headings(self.snapshot(copy=True), angles), self._threads)

    @property
    def directions(self) -> Array:
        """A copy of the headings as unit vectors, shape (n, d). Assign to it to turn the birds."""
        flock = self.snapshot()
        return unit(flock.by_id(flock.directions))

    @directions.setter
    def directions(self, vectors: ArrayLike) -> None:
        self._begin(initial_state.with_directions(self.snapshot(copy=True), vectors), self._threads)

    @property
    def velocities(self) -> Array:
        """The birds' `directions` times how far each flew in the last step, shape (n, d).

        A new `speed` scales them at once.
        """
        flock = self.snapshot()
        return self.directions * flock.by_id(flock.speeds)[:, None]

    def set(self, **changes: Any) -> None:
        """Change parameters without restarting the flock.

        A new box stretches the flock with it. A smaller n drops the highest-numbered birds.

        Args:
            **changes: New values for any arguments of `Params`. Besides those, `density` sets n, or
                the box if n is given too, and `rule={"strength": 2}` sets arguments of your own
                rule.

        Raises:
            ValueError: If a name is unknown or a value is bad. Nothing is changed then.

        Examples:
            >>> sim = Simulation(Params(box=10))
            >>> sim.set(noise=0.5, density=4)
            >>> sim.params.n
            400
        """
        changes, arguments = split_changes(changes)
        old, params = self._params, changed(self._params, changes)
        self._rule, self._snapshot = with_argument_changes(self._rule, arguments), None
        if (params.n, params.space) != (old.n, old.space):
            self._begin(initial_state.adapted(self.snapshot(copy=True), params), self._threads)
        else:
            self._use_params(params)

    def series(self, steps: int, names: Sequence[str] = ("order",)) -> dict[str, Array]:
        """Advance the flock, and measure it after every step.

        Args:
            steps: How many steps to take.
            names: The observables to measure. "order" and "turning" cost nothing extra.

        Returns:
            A dict from each name to its values, shape (steps,).

        Examples:
            >>> Simulation(Params(noise=0, start="aligned")).series(3)
            {'order': array([1., 1., 1.])}
        """
        steps = read_steps(steps)
        wanted = [names] if isinstance(names, str) else names
        wanted = [self._read_observable(name) for name in wanted]
        from_means = {n: f for n in wanted if (f := observable_named(n).from_mean_headings)}
        measured = {name: np.empty(steps) for name in wanted if name not in from_means}
        history = [np.hstack(self._mean_heading)[None]]
        if not measured:
            self._advance(steps, history)
        elif self._rule or not self._step_runner.can_keep_steps:
            for index in range(steps):
                self._take_batch(1, history)
                for name, values in measured.items():
                    values[index] = self.measure(name)
        else:
            self._measure_in_batches(steps, measured, history)
        means = MeanHeading.from_row(np.concatenate(history)).whole
        found = measured | {name: f(means[:-1], means[1:]) for name, f in from_means.items()}
        return {name: found[name] for name in wanted}

    def _measure_in_batches(
        self, steps: int, measured: dict[str, Array], history: list[Array]
    ) -> None:
        """Take `steps` steps, and fill each array in `measured` with the observable of its name.

        `history` must end with the present `MeanHeading` row, and gets those of the steps.
        """
        began = self._step
        while (done := self._step - began) < steps:
            self._take_batch(steps - done, history, keep=True)
            rows = np.vstack([history[-2][-1:], history[-1]])
            stack = self._step_runner.kept_steps(self._params, rows)
            for name, values in measured.items():
                values[done : done + len(stack)] = OF_STACK[name](stack)

    def _advance(self, steps: int, history: list[Array] | None = None) -> None:
        """Take `steps` steps. Append each batch's `MeanHeading` rows to `history`."""
        end = self._step + steps
        while self._step < end:
            self._take_batch(end - self._step, history)

    def _take_batch(self, limit: int, history: list[Array] | None, keep: bool = False) -> None:
        """Take from 1 to `limit` steps, and append their `MeanHeading` rows to `history`.

        With `keep`, the step runner keeps copies of them. That is not possible under a user's rule.
        """

        def record(rows: Array) -> None:
            """Count finished steps and keep their mean headings, given a `MeanHeading` row each."""
            means = [self._mean_heading, *map(MeanHeading.from_row, rows[-2:])]
            self._previous_mean_heading, self._mean_heading = means[-2:]
            self._step, self._snapshot = self._step + len(rows), None
            if history is not None:
                history.append(rows)

        self._between_batches()
        if self._rule:
            self._step_by_rule(self._rule, record)
        else:
            self._step_runner.advance(self._rules, self._seed, self._step, limit, record, keep)

    def _step_by_rule(self, rule: Rule, record: Callable[[Array], None]) -> None:
        """Take one step under the user's `rule`, and pass its `MeanHeading` row to `record`.

        If the rule fails, or Ctrl-C stops it, the flock is put back as it was.
        """
        before, moment = self.snapshot().quick_copy("F"), (self._seed, self._step)

        def add_pulls(directions: Array) -> Array:
            """Add the built-in pulls to `directions` (n, d), which only a paused step can do."""
            if self._step != before.step:
                raise InputError("birds.with_pulls works only while the rule is being called")
            return self._step_runner.add_pulls(self._rules, *moment, directions)

        try:
            rows, noise = self._step_runner.find_wishes(self._rules, *moment)
            kept: dict[str, Any] = {"memory": self._memory, "measured": self._measured}
            new_birds = partial(Birds, self._params, *moment, *rows, **kept, add_pulls=add_pulls)
            wanted = call_rule(rule, new_birds)
            with interrupts_held():
                row = self._step_runner.finish_step(self._rules, *moment, wanted.directions, noise)
                _, self._shades, self._memory, self._measured = wanted
                record(row)
        except BaseException:
            if self._step == before.step:
                self._step_runner = StepRunner(before, self._threads)
                self._use_params(self._params)
            raise

    @property
    def may_halt(self) -> bool:
        """Whether a step may raise `Halted`, which only a user's own rule can cause."""
        return self._rule is not None

    def snapshot(self, copy: bool = False) -> BirdSnapshot:
        flock = self._snapshot = self._snapshot or BirdSnapshot(
            self._params,
            self._seed,
            self._step,
            mean_heading=self._mean_heading,
            previous_mean_heading=self._previous_mean_heading,
            rule=self._rule,
            obstacles=self._obstacles,
            shades=self._shades,
            memory=self._memory,
            measured=self._measured,
            **self._step_runner.views,
        )
        return geometry.full_copy(flock) if copy else flock

    def follow(self, rule: Rule) -> None:
        """Have the birds follow another `rule`, which must have its code."""
        old = self._rule
        self._rule, self._snapshot = _require_code(rule), None
        if old and old.digest != rule.digest:  # It may no longer measure the same things.
            self._measured = {}

    def edit_obstacles(self, edit: ObstacleEdit) -> None:
        """Make an `edit` of the obstacles, and move birds and predators out of their way."""
        flock, params = self.snapshot(), self._params
        obstacles = edit.edited(self._obstacles, params.space)
        points = np.vstack([flock.positions, flock.predators.positions])
        birds, hunters = np.split(
            making_room(points, edit, self._obstacles, obstacles, params), [params.n]
        )
        self._obstacles = obstacles
        self._step_runner.place_birds(birds, params.space)
        if not np.array_equal(hunters, flock.predators.positions):
            predators = replace(flock.predators, positions=params.space.confine(hunters))
            self._step_runner.place_markers({**flock.markers, "predator": predators})
        self._use_params(params)

    def place_bird(self, number: int, point: Sequence[float], direction: Sequence[float]) -> None:
        """Carry out the edit `MoveBird`, which has these arguments."""
        flock = initial_state.with_bird(self.snapshot().quick_copy(), number, point, direction)
        self._begin(flock, self._threads)

    def replace_markers(self, markers: MarkersByKind) -> None:
        """Replace all predators and attractors with `markers`."""
        self._step_runner.place_markers(_uncovered_markers(markers, self._obstacles, self._params))
        self._use_params(self._params)
