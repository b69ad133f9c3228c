"""The call to a user's rule, the checks on its result, and the search for the line at fault."""

import contextlib
import sys
from collections.abc import Callable, Mapping
from functools import partial
from types import FrameType
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from flock.birds.own_rule.birds import Birds
from flock.birds.own_rule.memory import Memory, checked_memory
from flock.core.interrupts import call_users_code
from flock.core.rules.code import USER_CODE_ERRORS, Code
from flock.core.rules.rule import COLOUR_KINDS, Rule
from flock.core.vectors import Array
from flock.errors import Halted, InputError


class RuleResult(NamedTuple):
    """What a user's rule asks for, with bird i in row i."""

    directions: Array  # Where each bird wishes to fly, at any length, shape (n, d).
    shades: NDArray[np.uint8] | None  # Colour codes, shape (n,), if the rule set any colours.
    memory: Memory
    measured: Mapping[str, float]


class _NotFinite(InputError):
    """A rule returned NaN or infinity. The line to blame is the one that made the number."""


def call_rule(rule: Rule, new_birds: Callable[[], Birds]) -> RuleResult:
    """Call the user's `rule`, and return its checked directions, and all else that it set.

    `new_birds` builds the rule's argument, and is called again if the rule must be rerun to find a
    faulty line. Any mistake in the rule raises `Halted`.
    """
    code, birds = rule.code, new_birds()
    assert code
    try:
        # A rule may well divide by 0, and then discard the result.
        with np.errstate(all="ignore"), code.randomness.seeded(birds._seed, birds.step):  # noqa: SLF001
            returned = call_users_code(partial(code.function, birds, **rule.arguments()))
    except USER_CODE_ERRORS as error:
        raise Halted(code.explain(error)) from error
    try:
        directions = _checked_directions(returned, birds.params.n, birds.params.dimensions)
        if name := birds._change_lost_by(returned):  # noqa: SLF001
            raise InputError(f"changing birds.{name} does nothing, unless the rule returns it")
    except InputError as error:
        last_return, first_nan = _trace_lines(code, new_birds(), rule.arguments())
        line = first_nan if first_nan and isinstance(error, _NotFinite) else last_return
        raise Halted(code.fault_message(line, str(error))) from None
    try:
        shades = None if birds.colours is None else _colour_codes(birds.colours, birds.params.n)
        memory = checked_memory(birds.memory, birds.params.n)
    except InputError as error:
        raise Halted(code.fault_message(None, str(error))) from None
    return RuleResult(directions, shades, memory, birds.measured)


def _real_array(values: object, what: str, shape: tuple[int, ...]) -> NDArray[Any]:
    """Return `values` as a real array of that `shape`, or raise InputError starting with `what`."""
    try:
        array = np.asarray(values)
    except ValueError:  # The rows have unequal lengths.
        array = np.array(None)
    if array.dtype.kind not in "biuf":
        kind = f"{array.dtype} values" if array.ndim else type(values).__name__
        kind = "None" if values is None else kind
        raise InputError(f"{what} real numbers of the shape {shape}, not {kind}")
    if array.shape != shape:
        raise InputError(f"{what} the shape {shape}, with a row for each bird, not {array.shape}")
    return array


def _checked_directions(returned: object, n: int, d: int) -> Array:
    """Return what a rule `returned` as finite floats of the shape (n, d), or raise InputError."""
    values = _real_array(returned, "the rule must return", (n, d))
    directions = np.require(values, float, ["C", "W", "E"])
    if not (finite := np.isfinite(directions)).all():
        bad = np.flatnonzero(~finite.all(axis=1))
        others = f" and {len(bad) - 1:,} more" if len(bad) > 1 else ""
        raise _NotFinite(f"the rule gave NaN or infinity for bird {bad[0]}{others}")
    return directions


def _colour_codes(colours: object, n: int) -> NDArray[np.uint8]:
    """Convert a rule's `colours` for `n` birds to one byte each.

    Whole numbers become kinds below `COLOUR_KINDS`. Floats from 0 to 1 span the codes from there
    up.
    """
    values = _real_array(colours, "birds.colours must have", (n,))
    if values.dtype.kind != "f":
        return (values % COLOUR_KINDS).astype(np.uint8)
    fractions = np.nan_to_num(values).clip(0, 1)
    return (COLOUR_KINDS + fractions * (255 - COLOUR_KINDS) + 0.5).astype(np.uint8)


def _trace_lines(code: Code, birds: Birds, arguments: dict[str, Any]) -> tuple[int, int]:
    """Rerun a rule, and return the line numbers where it returns and first makes NaN or infinity.

    The function in `code` is called with `birds`, and with `arguments` as its keyword arguments. A
    line that was not found is 0.
    """
    last_return = first_nan = 0

    def trace(frame: FrameType, event: str, _: object) -> Any:
        """Note the line of each return in the user's file, as a callback for `sys.settrace`."""
        nonlocal last_return
        if event == "return":
            last_return = frame.f_lineno
        return trace if frame.f_code.co_filename == code.file_name else None

    def note_nan(*_: object) -> None:
        nonlocal first_nan
        frame: FrameType | None = sys._getframe()  # noqa: SLF001
        while frame and frame.f_code.co_filename != code.file_name:
            frame = frame.f_back
        first_nan = first_nan or (frame.f_lineno if frame else 0)

    previous_trace = sys.gettrace()
    with (
        contextlib.suppress(*USER_CODE_ERRORS),
        np.errstate(all="call", under="ignore", call=note_nan),
    ):
        sys.settrace(trace)
        try:
            call_users_code(partial(code.function, birds, **arguments))
        finally:
            sys.settrace(previous_trace)
    return last_return, first_nan
