"""Calls a rule, checks what it gives, and finds the user's own line when that is wrong."""

import contextlib
import sys
from collections.abc import Callable
from functools import partial
from types import FrameType
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from flock.birds.own_rule.birds import Birds
from flock.core.interrupts import call_users_code
from flock.core.rules.code import MISTAKES, Code
from flock.core.rules.rule import COLOUR_KINDS, Rule
from flock.core.vectors import Array
from flock.errors import Halted, InputError


class Decision(NamedTuple):
    """What a rule wants, by bird number."""

    directions: Array
    shades: NDArray[np.uint8] | None


class _NotFinite(InputError):
    """The line to blame is the one that made the number, not the one that returned it."""


def decide(rule: Rule, new_birds: Callable[[], Birds]) -> Decision:
    """Call the rule. Any mistake in it raises `Halted`."""
    code, birds = rule.code, new_birds()
    assert code
    try:
        # A rule may well divide by 0, and then discard the result.
        with np.errstate(all="ignore"):
            returned = call_users_code(partial(code.function, birds, **rule.arguments()))
    except MISTAKES as error:
        raise Halted(code.explain(error)) from error
    try:
        directions = _directions(returned, birds.params.n, birds.params.dimensions)
    except InputError as error:
        last_return, first_nan = _lines_of(code, new_birds(), rule.arguments())
        line = first_nan if first_nan and isinstance(error, _NotFinite) else last_return
        raise Halted(code.blame(line, str(error))) from None
    try:
        shades = None if birds.colours is None else _shades(birds.colours, birds.params.n)
    except InputError as error:
        raise Halted(code.blame(None, str(error))) from None
    return Decision(directions, shades)


def _real(values: object, what: str, shape: tuple[int, ...]) -> NDArray[Any]:
    try:
        array = np.asarray(values)
    except ValueError:  # ragged
        array = np.array(None)
    if array.dtype.kind not in "biuf":
        kind = f"{array.dtype} values" if array.ndim else type(values).__name__
        kind = "None" if values is None else kind
        raise InputError(f"{what} real numbers of the shape {shape}, not {kind}")
    if array.shape != shape:
        raise InputError(f"{what} the shape {shape}, with a row for each bird, not {array.shape}")
    return array


def _directions(returned: object, n: int, d: int) -> Array:
    directions = np.require(_real(returned, "the rule must return", (n, d)), float, ["C", "W", "E"])
    if not (finite := np.isfinite(directions)).all():
        bad = np.flatnonzero(~finite.all(axis=1))
        others = f" and {len(bad) - 1:,} more" * (len(bad) > 1)
        raise _NotFinite(f"the rule gave NaN or infinity for bird {bad[0]}{others}")
    return directions


def _shades(colours: object, n: int) -> NDArray[np.uint8]:
    values = _real(colours, "birds.colours must have", (n,))
    if values.dtype.kind != "f":
        return (values % COLOUR_KINDS).astype(np.uint8)
    return (COLOUR_KINDS + np.nan_to_num(values).clip(0, 1) * (255 - COLOUR_KINDS) + 0.5).astype(
        np.uint8
    )


def _lines_of(code: Code, birds: Birds, arguments: dict[str, Any]) -> tuple[int, int]:
    """Run it again, to see where it returns and where it first makes a NaN or an infinity."""
    last_return = first_nan = 0

    def follow(frame: FrameType, event: str, _: object) -> Any:
        nonlocal last_return
        if event == "return":
            last_return = frame.f_lineno
        return follow if frame.f_code.co_filename == code.file_name else None

    def note_nan(*_: object) -> None:
        nonlocal first_nan
        frame: FrameType | None = sys._getframe()  # noqa: SLF001
        while frame and frame.f_code.co_filename != code.file_name:
            frame = frame.f_back
        first_nan = first_nan or (frame.f_lineno if frame else 0)

    usual = sys.gettrace()
    with contextlib.suppress(*MISTAKES), np.errstate(all="call", under="ignore", call=note_nan):
        sys.settrace(follow)
        try:
            call_users_code(partial(code.function, birds, **arguments))
        finally:
            sys.settrace(usual)
    return last_return, first_nan
