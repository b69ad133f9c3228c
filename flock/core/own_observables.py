"""The observables that a user's rule makes with `birds.measure`: their names and descriptions."""

import math
import numbers
import re
from collections.abc import Mapping
from functools import cache
from typing import Any, cast

from flock.core import parsing
from flock.core.model import ANY_OBSERVABLES, ANY_PARAMETERS
from flock.core.observable import Observable
from flock.core.rules.rule import Rule
from flock.errors import InputError

MAX_OWN_OBSERVABLES = 16
_MAX_LETTERS = 40
# These words and endings have a meaning already, in the tables of runs and sweeps or in flags.
_TAKEN = {"step", "susceptibility", "binder", "discarded", "settled", "short", "direction"}
_TAKEN |= {"failure", "kept", "frequency", "all", "rule"}
_TAKEN_ENDINGS = ("_error", "_signed", "_squared", "_map")


def _fault_in(name: object) -> str:
    """Return why `name` cannot be that of a rule's observable, or "" if it can.

    It heads a column, names a plot's file, and is typed after a flag.
    """
    if not (isinstance(name, str) and name.isidentifier() and len(name) <= _MAX_LETTERS):
        return f"use up to {_MAX_LETTERS} letters, digits and underscores, as in 'mean_age'"
    if parsing.spellings(name, [*_TAKEN, *ANY_OBSERVABLES, *ANY_PARAMETERS]):
        return f"that name is taken, so write 'my_{name}'"
    if name.lower().endswith(_TAKEN_ENDINGS):
        return f"names that end in _{name.rpartition('_')[2]} are kept for summaries"
    return ""


def is_own_name(name: object) -> bool:
    """Return whether a rule could measure something under that `name`."""
    return not _fault_in(name)


def with_measurement(measured: Mapping[str, float], name: Any, value: Any) -> dict[str, float]:
    """Return a copy of `measured` in which `name` has that `value`, or raise InputError.

    An infinite value becomes NaN, which stands for no value.
    """
    if not isinstance(name, str) or name not in measured:
        if fault := _fault_in(name):
            raise InputError(f"cannot measure {parsing.quoted(name)}: {fault}")
        if alike := parsing.spellings(name, measured):
            raise InputError(f"cannot measure both {alike[0]} and {name}: name them further apart")
        if len(measured) >= MAX_OWN_OBSERVABLES:
            raise InputError(f"a rule may measure at most {MAX_OWN_OBSERVABLES} things")
    if shape := getattr(value, "shape", ()):
        raise InputError(f"{name} must be one number, such as a mean, and not of the shape {shape}")
    number = value.item() if hasattr(value, "item") else value
    if not isinstance(number, numbers.Real):
        raise InputError(f"{name} must be a real number, not {parsing.quoted(number)}")
    return {**measured, name: float(number) if abs(cast(float, number)) < 1e150 else math.nan}


def read_measured(table: object) -> dict[str, float]:
    """Return the measurements that a state file holds as `table`, or raise InputError."""
    if not isinstance(table, dict):
        raise InputError("its measurements are damaged")
    measured: dict[str, float] = {}
    for name, value in table.items():
        measured = with_measurement(measured, name, math.nan if value is None else value)
    return measured


def may_measure_later(rule: Rule | None, name: object) -> bool:
    """Return whether `rule` might measure `name`, which it has not done yet.

    That is so if its code holds the name, or a stem of it such as "kind_", or is not at hand.
    """
    if not (rule and is_own_name(name)):
        return False
    if not (code := rule.code):
        return True
    stems = tuple(text for text in code.strings if text.endswith("_"))
    in_helper = any(re.search(f"[\"']{name}[\"']", text) for text in code.files.values())
    return code.measures and (name in code.strings or str(name).startswith(stems) or in_helper)


@cache
def observable_named(name: str) -> Observable:
    """Return the observable `name` of any model, or else describe it as one of a user's rule."""
    if name in ANY_OBSERVABLES:
        return ANY_OBSERVABLES[name]
    words = name.replace("_", " ").strip()
    return Observable(
        words[0].upper() + words[1:] if len(words) > 1 and words.isascii() else words or name,
        f"What the rule measures as {name}.",
        lambda flock: flock.measured.get(name, math.nan),
        suits=lambda _: True,
        length_power=1,  # Its unit is not known, so no size may be taken for granted.
    )
