"""What a sweep is to do: its points, its runs, and the seed of each."""

import itertools
import math
from collections.abc import Iterable, Mapping
from dataclasses import asdict, dataclass, replace
from typing import Any, NamedTuple

import numpy as np

from flock.core import parsing
from flock.core.initial_conditions import InitialConditions
from flock.core.markers import MARKER_KINDS
from flock.core.model import model_of, read_observable
from flock.core.rules.rule import is_argument, split_changes
from flock.core.settings import count_within
from flock.core.snapshot import ModelParams
from flock.core.state_file import fingerprint
from flock.errors import InputError

MAX_RUNS, MAX_ROWS, MAX_ROWS_IN_ALL, MAX_STEPS = 100_000, 10**7, 2 * 10**9, 10**12


class Run(NamedTuple):
    """One run. With hysteresis it goes on from the run of the point before, if `follows`."""

    point: int
    repeat: int
    follows: bool = False

    @property
    def name(self) -> str:
        """The stem of its files."""
        return f"point{self.point:05}_repeat{self.repeat:03}"


def named_values(flag: str, written: str, initial: InitialConditions) -> tuple[str, list[str]]:
    """`NAME=A,B,C` for a parameter, or for an argument of the user's own rule."""
    if is_argument(name := written.partition("=")[0].strip()) and not initial.rule:
        raise InputError(f"{flag} {name} needs --rule FILE.py")
    return parsing.named_list(flag, written, initial.settings)


def read_vary(written: str, initial: InitialConditions) -> tuple[str, list[Any]]:
    """`NAME=A,B,C`, `NAME=FIRST:LAST:COUNT`, or the latter with `:log`."""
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
    """Each run takes `discard` + `steps` steps, and is measured after every `every` of them."""

    initial: InitialConditions
    vary: dict[str, list[Any]]
    steps: int
    discard: int | None
    repeats: int
    every: int
    others: tuple[str, ...]  # observables besides order
    hysteresis: bool

    def points(self) -> list[dict[str, Any]]:
        """The varied values at each point. The first parameter changes fastest."""
        first, *rest = self.vary.values()
        path = first + first[::-1] if self.hysteresis else first
        combinations = itertools.product(*rest, path)
        return [
            dict(zip(self.vary, (values[-1], *values[:-1]), strict=True)) for values in combinations
        ]

    @property
    def first_params(self) -> ModelParams:
        """The parameters at the first point, which say better than the start's what is swept."""
        first = {name: values[0] for name, values in self.vary.items()}
        return self.initial.with_changes(first).params

    @property
    def chain(self) -> int:
        """How many points in a row share one flock."""
        return 2 * len(next(iter(self.vary.values()))) if self.hysteresis else 1

    def runs(self) -> list[Run]:
        """Every run, by point and then by repeat."""
        return [
            Run(point, repeat, point % self.chain > 0)
            for point in range(len(self.points()))
            for repeat in range(self.repeats)
        ]

    def start_of(self, run: Run, point: Mapping[str, Any]) -> InitialConditions:
        """The start of a run at that point, with a seed of its own."""
        entropy = np.random.SeedSequence([self.initial.seed, run.point, run.repeat])
        return replace(
            self.initial.with_changes(point), seed=int(entropy.generate_state(1, np.uint64)[0]) >> 1
        )

    def description(self) -> dict[str, Any]:
        """All that decides the numbers, as JSON can hold it."""
        initial = self.initial
        described = {
            "model": model_of(initial.params).name,
            "params": vars(initial.params),
            "pinned": dict(initial.pinned),
            "seed": initial.seed,
            **{f"{kind}s": [*map(asdict, initial.positions_of(kind))] for kind in MARKER_KINDS},
            "state": fingerprint(initial.saved) if initial.saved else None,
        }
        described |= {"rule": initial.rule.table()} if initial.rule else {}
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
    """A checked plan: every point's parameters are valid, and the whole is within the limits."""
    settings, arguments = initial.settings, split_changes(vary)[1]
    if arguments and not initial.rule:
        raise InputError(f"cannot vary {next(iter(arguments))}: there is no rule")
    given = parsing.table("vary", vary, settings)
    if not 1 <= len(given) <= 2:
        raise InputError(f"vary one or two parameters, not {len(given)}")
    if any(
        isinstance(listed, str) or not isinstance(listed, Iterable) for listed in given.values()
    ):
        raise InputError("vary takes a list of values for each parameter")
    values = {name: [settings[name].read(name, v) for v in each] for name, each in given.items()}
    # Read at one of the points, as the start may have other dimensions than all of them.
    first = initial.with_changes({name: each[0] for name, each in values.items() if each}).params
    asked = dict.fromkeys(read_observable(name, first) for name in observables)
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
    rows = (plan.steps + (plan.discard or 0)) // plan.every
    if not 1 <= runs <= MAX_RUNS:
        raise InputError(f"the sweep has {runs:,} runs; it must have from 1 to {MAX_RUNS:,}")
    if plan.every > plan.steps:
        raise InputError(f"every ({plan.every:,}) must be at most steps ({plan.steps:,})")
    if rows > MAX_ROWS or rows * runs > MAX_ROWS_IN_ALL:
        raise InputError(
            f"the sweep has {runs:,} × {rows:,} rows; the limits are {MAX_ROWS:,} a run and "
            f"{MAX_ROWS_IN_ALL:,} in all: take fewer steps, or raise every"
        )
    for point in plan.points():
        start = initial.with_changes(point)
        start.check_marker_positions()
        for name in others:
            read_observable(name, start.params)
    return plan
