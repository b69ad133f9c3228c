"""Refuses a user's rule whose flights would not repeat, where results depend on that."""

import contextlib
from dataclasses import replace

from flock.core.initial_conditions import InitialConditions
from flock.core.rules.code import NotCopyable
from flock.core.state_file import fingerprint
from flock.errors import Halted, InputError

_STEPS = 3


def require_repeatable(initial: InitialConditions) -> None:
    """Raise InputError if two copies of the rule of `initial` fly its first steps differently."""
    code = initial.rule and initial.rule.code
    # Each copy runs the rule's file again, which may be slow, so the trial needs a reason.
    if not (initial.rule and code and code.may_not_repeat):
        return
    flights = []
    with contextlib.suppress(NotCopyable, Halted):  # The real flight reports those.
        for _ in range(2):
            source = replace(initial, rule=initial.rule.with_code(code.copy())).build()
            source.step(_STEPS)
            flights.append(fingerprint(source.snapshot(copy=True)))
    if len(set(flights)) > 1:
        raise InputError(
            f"{code.name} flies differently each time from the same seed, as when it calls "
            "default_rng() or reads the clock: take random numbers from birds.rng"
        )
