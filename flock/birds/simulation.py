"""A flock in flight."""

from collections.abc import Callable, Sequence
from functools import partial
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from flock.birds import geometry, initial_state
from flock.birds.kernels.layout import MAX_THREADS
from flock.birds.kernels.rules import rules_for
from flock.birds.observables import OBSERVABLES
from flock.birds.own_rule.birds import Birds
from flock.birds.own_rule.calling import decide
from flock.birds.params import Params
from flock.birds.snapshot import BirdSnapshot, MeanHeading, not_measured
from flock.birds.step_runner import StepRunner
from flock.core import parsing
from flock.core.edits import SetRule
from flock.core.interrupts import interrupts_held
from flock.core.markers import MarkersByKind
from flock.core.model import changed, read_observable
from flock.core.parsing import Seed, any_seed, read_steps, read_threads
from flock.core.rules.code import Function, from_function
from flock.core.rules.rule import Rule, rule_of, split_changes, with_argument_changes
from flock.core.source import Source
from flock.core.vectors import Array, to_angles, unit
from flock.errors import InputError


def _with_its_code(rule: Rule | None) -> Rule | None:
    if rule and not rule.code:
        raise InputError(
            f"these birds follow the rule {parsing.quoted(rule.name)}, whose code is never opened "
            "unasked: give it with --rule, or in Python with rule="
        )
    return rule


class Simulation(Source):
    """Birds, predators and attractors under the rules of `params`.

    In d dimensions, `positions` has the shape (n, d), in the units of the box, and `directions`
    gives vectors of that shape. In two, `headings` may give angles of the shape (n,) instead.

    A step is one unit of time. The same seed gives the same bits on one machine, for any
    `threads`; by default their number follows the size of the flock and the load on the machine.

    A `rule` is a function of `Birds` that returns the direction in which each wishes to fly.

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
        rule: Function | None = None,
    ) -> None:
        if not isinstance(params, Params | None):
            raise InputError(f"params must be a Params, not {parsing.quoted(params)}")
        if headings is not None and directions is not None:
            raise InputError("give headings or directions, not both")
        flock = initial_state.scattered(params or Params(), any_seed(seed))
        flock = flock if positions is None else initial_state.with_positions(flock, positions)
        flock = flock if headings is None else initial_state.with_headings(flock, headings)
        flock = flock if directions is None else initial_state.with_directions(flock, directions)
        self._begin(flock, threads)
        self.rule = rule

    def __repr__(self) -> str:
        rule = ""
        if self._rule:
            values = ", ".join(
                f"{name}={value!r}" for name, value in self._rule.arguments().items()
            )
            rule = f", rule={self._rule.name}({values})"
        now = f"at step {self._step:,}, order {self.measure('order'):.3f}"
        return f"<Simulation {now}: {self._params}, seed={self._seed}{rule}>"

    def _begin(self, flock: BirdSnapshot, threads: int | None) -> None:
        self._rule = _with_its_code(flock.rule)
        fitting = flock.shades is not None and len(flock.shades) == flock.params.n
        self._shades = flock.shades if fitting else None
        threads = read_threads(threads)
        self._threads = threads and min(threads, MAX_THREADS)
        self._step_runner = StepRunner(flock, self._threads)
        self._seed, self._step = flock.seed, flock.step
        # On a periodic box, release 0.1 stored the hull of a flock cut in two.
        now = not_measured(flock.params.dimensions) if flock.space.wraps else flock.mean_heading
        self._mean_heading = now._replace(whole=self._step_runner.mean_heading())
        self._previous_mean_heading = flock.previous_mean_heading
        self._follow(flock.params)

    def _follow(self, params: Params) -> None:
        """Take up new rules, or new markers."""
        markers = self._step_runner.views["markers"]
        self._params = params
        self._rules = rules_for(params, len(markers["attractor"]), len(markers["predator"]))
        self._snapshot: BirdSnapshot | None = None

    @property
    def params(self) -> Params:
        """The rules in force."""
        return self._params

    @property
    def rule(self) -> Function | None:
        """Your own rule, if there is one. Assign to it to change it in flight."""
        return self._rule.code.function if self._rule and self._rule.code else None

    @rule.setter
    def rule(self, function: Function | None) -> None:
        self._rule = None if function is None else rule_of(from_function(function))
        self._shades = self._snapshot = None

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
        self._begin(initial_state.with_positions(self.snapshot(copy=True), points), self._threads)

    @property
    def unwrapped_positions(self) -> Array:
        """`positions` as if a periodic box never wrapped, for displacements. Shape (n, d)."""
        return self.positions + self.snapshot().crossings * self._params.size

    @property
    def headings(self) -> Array:
        """A copy, shape (n,), in radians counter-clockwise from +x. Assign to it to turn them."""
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
        """`directions` times how far each bird flew in the last step. Shape (n, d)."""
        flock = self.snapshot()
        return self.directions * flock.by_id(flock.speeds)[:, None]

    def set(self, **changes: Any) -> None:
        """Change any parameters, or `density`, without restarting the flock.

        A new box stretches the flock with it. A smaller n drops the highest-numbered birds.
        `rule={"strength": 2}` sets arguments of your own rule.

        >>> sim = Simulation(Params(box=10))
        >>> sim.set(noise=0.5, density=4)
        >>> sim.params.n
        400
        """
        changes, arguments = split_changes(changes)
        was, params = self._params, changed(self._params, changes)
        self._rule, self._snapshot = with_argument_changes(self._rule, arguments), None
        if (params.n, params.space) != (was.n, was.space):
            self._begin(initial_state.adapted(self.snapshot(copy=True), params), self._threads)
        else:
            self._follow(params)

    def series(self, steps: int, names: Sequence[str] = ("order",)) -> dict[str, Array]:
        """Advance, and return each observable's value after each step, with the shape (steps,).

        `order` and `turning` come from the compiled loop at no extra cost.

        >>> Simulation(Params(noise=0, start="aligned")).series(3)
        {'order': array([1., 1., 1.])}
        """
        steps = read_steps(steps)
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

    def _advance(self, steps: int, history: list[Array] | None = None) -> None:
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
            if self._rule:
                self._step_by_rule(self._rule, note)
            else:
                self._step_runner.advance(self._rules, self._seed, self._step, left, note)

    def _step_by_rule(self, rule: Rule, done: Callable[[Array], None]) -> None:
        """If the rule fails, or Ctrl-C stops it, the flock is as it was."""
        before, moment = self.snapshot().quick_copy(), (self._seed, self._step)
        try:
            rows, noise = self._step_runner.find_wishes(self._rules, *moment)
            wanted = decide(rule, partial(Birds, self._params, *moment, *rows))
            with interrupts_held():
                self._shades = wanted.shades
                done(self._step_runner.finish_step(self._rules, *moment, wanted.directions, noise))
        except BaseException:
            if self._step == before.step:
                self._step_runner, self._snapshot = StepRunner(before, self._threads), None
            raise

    @property
    def may_halt(self) -> bool:
        """Whether a step may raise `Halted`."""
        return self._rule is not None

    def snapshot(self, copy: bool = False) -> BirdSnapshot:
        """The present moment, as read-only views. Only a `copy` outlasts the next step or edit."""
        flock = self._snapshot = self._snapshot or BirdSnapshot(
            self._params,
            self._seed,
            self._step,
            mean_heading=self._mean_heading,
            previous_mean_heading=self._previous_mean_heading,
            rule=self._rule,
            shades=self._shades,
            **self._step_runner.views,
        )
        return geometry.full_copy(flock) if copy else flock

    def _apply_optional(self, edit: SetRule) -> None:
        self._rule, self._snapshot = _with_its_code(edit.rule), None

    def _replace_markers(self, markers: MarkersByKind) -> None:
        self._step_runner.place_markers(markers)
        self._follow(self._params)
