"""The plan of a sweep: its points, its runs, and the seed of each run.

A point is one combination of the varied parameters' values. It gets one run for each repeat.
"""

import itertools
import math
from collections.abc import Iterable, Mapping
from dataclasses import asdict, dataclass, replace
from typing import Any, NamedTuple

import numpy as np

from flock.core import parsing
from flock.core.initial_conditions import InitialConditions
from flock.core.markers import MARKER_KINDS
from flock.core.model import ANY_OBSERVABLES, model_of, read_observable
from flock.core.repeating import require_repeatable
from flock.core.rules.rule import is_argument, split_changes
from flock.core.settings import count_within
from flock.core.snapshot import ModelParams
from flock.core.state_file import fingerprint
from flock.errors import InputError

MAX_RUNS, MAX_STEPS = 100_000, 10**12
MAX_ROWS, MAX_ROWS_IN_ALL = 10**7, 2 * 10**9  # in one run's series, and in the whole sweep


class Run(NamedTuple):
    """One run of a sweep, known by its point and by its repeat there. Both count from 0."""

    point: int  # Its index in `Plan.points()`.
    repeat: int

    @property
    def name(self) -> str:
        """The name of the run's files, without their endings."""
        return f"point{self.point:05}_repeat{self.repeat:03}"


def named_values(flag: str, written: str, initial: InitialConditions) -> tuple[str, list[str]]:
    """Split the text `written`, of the form NAME=A,B,C, into the name and the texts of its values.

    NAME is a parameter of `initial`, or an argument of its user-written rule. Errors name the
    command-line `flag` that was given the text.
    """
    if is_argument(name := written.partition("=")[0].strip()) and not initial.rule:
        raise InputError(f"{flag} {name} needs --rule FILE.py")
    return parsing.named_list(flag, written, initial.settings)


def read_vary(written: str, initial: InitialConditions) -> tuple[str, list[Any]]:
    """Return the name and the values that `written`, the text of a --vary flag, gives.

    It is NAME=A,B,C, whose values stay as text, or NAME=FIRST:LAST:COUNT for evenly spaced numbers,
    with :log after it for even ratios. Counts are rounded, and repeated numbers in a range are
    dropped. `initial` says which names there are.
    """
    name, values = named_values("--vary", written, initial)
    if ":" not in written:
        return name, values
    parts = [part.strip().lower() for part in values[0].split(":")]
    log = "log" in parts
    parts = [part for part in parts if part != "log"]
    if len(parts) != 3 or len(values) > 1:
        raise InputError(f"--vary {name} takes FIRST:LAST:COUNT, or FIRST:LAST:COUNT:log")
    whole = initial.settings[name].kind == "count"
    first, last = ((parsing.count if whole else parsing.number)(name, part) for part in parts[:2])
    count = count_within(f"the count of {name} values", parts[2], 1, MAX_RUNS)
    if log and min(first, last) <= 0:
        raise InputError(f"a logarithmic range of {name} must lie above 0")
    spaced = (np.geomspace if log else np.linspace)(float(first), float(last), count).tolist()
    return name, list(dict.fromkeys(round(v) if whole else float(f"{v:.12g}") for v in spaced))


@dataclass(frozen=True)
class Plan:
    """All that a sweep is to do. `make_plan` builds one and checks it.

    The names of the fields after `initial` are also keys of a sweep folder's manifest.

    Attributes:
        initial: The initial conditions, before the varied values are applied.
        vary: The values of each of one or two varied parameters, by name.
        steps: The steps that each run takes after the discarded ones.
        discard: The steps that each run takes first, and leaves out of averages. With None, the
            transient is found in each series and left out of the `steps`.
        repeats: How many independent runs each point gets.
        every: The steps from one measurement to the next.
        others: The observables to measure besides order.
        hysteresis: Whether one flock goes through the first parameter's values and back.
    """

    initial: InitialConditions
    vary: dict[str, list[Any]]
    steps: int
    discard: int | None
    repeats: int
    every: int
    others: tuple[str, ...]
    hysteresis: bool

    def points(self) -> list[dict[str, Any]]:
        """Return the varied values, by name, at each point. The first parameter changes fastest."""
        first, *rest = self.vary.values()
        path = first + first[::-1] if self.hysteresis else first
        return [
            dict(zip(self.vary, (value, *fixed), strict=True))
            for *fixed, value in itertools.product(*rest, path)
        ]

    @property
    def first_params(self) -> ModelParams:
        """The parameters at the first point. Unlike `initial.params`, they are really run."""
        first = {name: values[0] for name, values in self.vary.items()}
        return self.initial.with_changes(first).params

    @property
    def total_steps(self) -> int:
        """The steps that each run takes, with the discarded ones."""
        return self.steps + (self.discard or 0)

    def starts(self) -> list[InitialConditions]:
        """Return the initial conditions at each point, before runs get their own seeds."""
        return [self.initial.with_changes(point) for point in self.points()]

    def loop_of(self, point: int) -> range:
        """Return the indices of the points in the same hysteresis loop as the index `point`.

        One flock goes through them all. Without hysteresis, each point is a loop by itself.
        """
        length = 2 * len(next(iter(self.vary.values()))) if self.hysteresis else 1
        first = point - point % length
        return range(first, first + length)

    def run_before(self, run: Run) -> Run | None:
        """Return the run whose final flock `run` continues, or None if it starts a new flock."""
        return Run(run.point - 1, run.repeat) if run.point > self.loop_of(run.point).start else None

    def runs(self) -> list[Run]:
        """Return every run, ordered by point and then by repeat."""
        points, repeats = range(len(self.points())), range(self.repeats)
        return [Run(point, repeat) for point in points for repeat in repeats]

    def start_of(self, run: Run, point: Mapping[str, Any]) -> InitialConditions:
        """Return the initial conditions of `run`: its `point`'s values, and a seed of its own."""
        entropy = np.random.SeedSequence([self.initial.seed, run.point, run.repeat])
        seed = int(entropy.generate_state(1, np.uint64)[0]) >> 1  # Seeds have 63 bits.
        return replace(self.initial.with_changes(point), seed=seed)

    def check_rule(self) -> None:
        """Raise InputError if the user's rule would spoil the runs by its random numbers."""
        if not (self.initial.rule and (code := self.initial.rule.code)):
            return
        points = self.points()
        for index in dict.fromkeys((0, len(points) // 2, len(points) - 1)):
            require_repeatable(self.start_of(Run(index, 0), points[index]))
        if self.repeats > 1 and code.randomness.seeds_itself:
            raise InputError(
                f"{code.name} seeds its own generator, so its repeats would not be independent: "
                "take random numbers from birds.rng"
            )

    def description(self) -> dict[str, Any]:
        """Return all that decides the sweep's results, in a form that can be written as JSON."""
        initial = self.initial
        described = {
            "model": model_of(initial.params).name,
            "params": vars(initial.params),
            "pinned": dict(initial.pinned),
            "seed": initial.seed,
            **{f"{kind}s": [*map(asdict, initial.positions_of(kind))] for kind in MARKER_KINDS},
            "obstacles": [obstacle.table() for obstacle in initial.obstacles],
            "state": fingerprint(initial.saved) if initial.saved else None,
        }
        described |= {"rule": initial.rule.table()} if initial.rule else {}
        placed = initial.markers, initial.obstacles
        if any(initial.laid_out) and any((s.markers, s.obstacles) != placed for s in self.starts()):
            described["stretched"] = True
        described |= {name: value for name, value in vars(self).items() if name != "initial"}
        return described | {"order_of_vary": [*self.vary]}


def make_plan(
    initial: InitialConditions,
    vary: Mapping[str, Iterable[Any]],
    steps: object,
    discard: object = None,
    repeats: object = 1,
    every: object = 1,
    observables: Iterable[str] = (),
    hysteresis: bool = False,
) -> Plan:
    """Check a user's description of a sweep, and return it as a `Plan`.

    The numbers may also be given as text, as they come from the command line.

    Args:
        initial: The initial conditions, before the varied values are applied.
        vary: The values of each of one or two parameters, by name.
        steps: The steps that each run takes after the discarded ones.
        discard: The steps to take first and leave out of averages, or None to find the transient.
        repeats: How many independent runs each point gets.
        every: The steps from one measurement to the next.
        observables: The names of what to measure. Order is always measured. With none, so is all
            that the user's rule measures.
        hysteresis: Whether one flock goes through the first parameter's values and back.

    Raises:
        InputError: If a value is not valid at some point, or there are too many runs or rows.
    """
    model_of(initial.params).require("a sweep", lambda model: model.can_start)
    settings, arguments = initial.settings, split_changes(vary)[1]
    if arguments and not initial.rule:
        raise InputError(f"cannot vary {next(iter(arguments))}: there is no rule")
    given = parsing.table("vary", vary, settings)
    if not 1 <= len(given) <= 2:
        raise InputError(f"vary one or two parameters, not {len(given)}")
    if any(isinstance(each, str) or not isinstance(each, Iterable) for each in given.values()):
        raise InputError("vary takes a list of values for each parameter")
    values = {name: [settings[name].read(name, v) for v in each] for name, each in given.items()}
    # Observables are checked at the first point, since no point need have `initial`'s dimensions.
    first = initial.with_changes({name: each[0] for name, each in values.items() if each})
    names = list(observables)
    is_built_in = names and all(isinstance(n, str) and n in ANY_OBSERVABLES for n in names)
    own = [] if is_built_in else first.own_observables(names)
    asked = dict.fromkeys(read_observable(name, first.params, own) for name in names or own)
    others = tuple(name for name in asked if name != "order")
    plan = Plan(
        initial,
        values,
        count_within("steps", steps, 1, MAX_STEPS),
        None if discard is None else count_within("discard", discard, 0, MAX_STEPS),
        count_within("repeats", repeats, 1, MAX_RUNS),
        count_within("every", every, 1, MAX_STEPS),
        others,
        bool(hysteresis),
    )
    runs = math.prod(map(len, values.values())) * plan.repeats * (1 + plan.hysteresis)
    rows = plan.total_steps // plan.every
    if not 1 <= runs <= MAX_RUNS:
        raise InputError(f"the sweep has {runs:,} runs; it must have from 1 to {MAX_RUNS:,}")
    if plan.every > plan.steps:
        raise InputError(f"every ({plan.every:,}) must be at most steps ({plan.steps:,})")
    if rows > MAX_ROWS or rows * runs > MAX_ROWS_IN_ALL:
        raise InputError(
            f"the sweep has {runs:,} × {rows:,} rows; the limits are {MAX_ROWS:,} a run and "
            f"{MAX_ROWS_IN_ALL:,} in all: take fewer steps, or raise every"
        )
    for start in plan.starts():
        start.check_placed()
        for name in others:
            read_observable(name, start.params, own)
    return plan
