"""The declaration of a setting, from which its checks, flag, control and manual entry follow."""

import inspect
import textwrap
from collections.abc import Callable, Collection, Mapping
from dataclasses import dataclass, field, fields
from functools import cache
from typing import Any, Literal

from flock.core import parsing
from flock.errors import InputError

Kind = Literal["number", "count", "choice", "switch", "size", "box", "point", "text"]
Range = tuple[float, float]


@dataclass(frozen=True)
class Setting:
    """The description of one value that a user can set: what it means, and what it may be.

    Attributes:
        kind: The type of the value. A "size" has up to two sides, and a "box" up to three.
        label: Its name for people.
        help: Its explanation for people.
        symbol: The letter that stands for it, if any.
        limits: The lowest and highest values allowed, for a number, a side or a coordinate.
        slider: The ends of its slider, or a function of the parameters that returns them.
        log: Whether its slider is logarithmic.
        whole: Whether its slider stops at whole values, though its kind is "number".
        choices: The words that a "choice" may be. A "count" that has some gets a menu, not a
            slider.
        also_allows: A function that tells whether a word that is none of those is allowed too.
        optional: Whether it may be None.
        flag: Its flag, if that is not its name.
        top_name: A word that stands for the upper limit, if any.
        applies: A function of the parameters that tells whether the value has any effect. If not,
            its control is hidden.
        tabs: The tabs of the window that show it, each with a row number. Settings with equal
            numbers share a row.
        needs_obstacle: Whether its control is shown only while there is an obstacle.
        rearranges: Whether a new value puts the birds elsewhere, so that their trails begin afresh.
        added: Whether it is an addition to the Vicsek model, so that `plain_vicsek` puts it back to
            its default.
        term: For the strength of a pull, its term in the equation and the words to write under
            that. In the term, a_j has a subscript. In the words, {name} stands for a parameter's
            value.
    """

    kind: Kind
    label: str
    help: str
    symbol: str = ""
    limits: Range = (0, 1e12)
    slider: Range | Callable[[Any], Range] = (0, 1)
    log: bool = False
    whole: bool = False
    choices: Collection[str] = ()
    also_allows: Callable[[object], bool] = lambda _: False
    optional: bool = False
    flag: str = ""
    top_name: str = ""
    applies: Callable[[Any], bool] = lambda _: True
    tabs: Mapping[str, float] = field(default_factory=dict)
    added: bool = False
    needs_obstacle: bool = False
    rearranges: bool = False
    term: tuple[str, str] | None = None

    def flag_for(self, name: str) -> str:
        """Return its flag, such as `--bird-size`, given its `name`."""
        return self.flag or f"--{name.replace('_', '-')}"

    def slider_range(self, params: object) -> Range:
        """Return the lowest and highest values of its slider under `params`."""
        return self.slider(params) if callable(self.slider) else self.slider

    def read(self, name: str, value: object) -> Any:
        """Return `value` in its proper type, or raise an InputError that calls it `name`."""
        word = value.strip().lower() if isinstance(value, str) else None
        if self.optional and (value is None or word == "none"):
            return None
        if self.top_name and (word or str(value).lower()) in (self.top_name, "inf", "none"):
            return self.limits[1]
        match self.kind:
            case "number":
                return self._within_limits(name, parsing.number(name, value))
            case "count":
                return self._within_limits(name, parsing.count(name, value))
            case "choice":
                return (
                    value if self.also_allows(value) else parsing.choice(name, value, self.choices)
                )
            case "switch":
                return parsing.switch(name, value)
            case "text":
                return parsing.text(name, value)
            case "point":
                return tuple(self._within_limits(name, v) for v in parsing.point(name, value))
            case "size" | "box":
                written = parsing.sides(name, value, 3 if self.kind == "box" else 2)
                sides = tuple(self._within_limits(name, parsing.number(name, s)) for s in written)
                # Three equal sides stay three, so that they cannot pass for a square.
                return sides[0] if len(sides) < 3 and sides[0] == sides[-1] else sides

    def written(self, value: object) -> str:
        """Return `value` as a person would write it, using `top_name` for the upper limit."""
        return self.top_name if self.top_name and value == self.limits[1] else show(value)

    def _within_limits(self, name: str, value: float) -> float:
        return within(name, value, *self.limits)


def within(name: str, value: float, low: float, high: float) -> float:
    """Return `value` if it is from `low` to `high`, or raise an InputError that calls it `name`.

    If it has passed a limit by a rounding error alone, that limit is returned.
    """
    if low <= value <= high:
        return value
    limit = low if value < low else high
    if isinstance(value, float) and abs(value - limit) <= parsing.ROUNDING * (abs(limit) or 1):
        return float(limit)
    shown = repr(value) if show(value) == show(float(limit)) else show(value)
    raise InputError(f"{name} must be from {show(low)} to {show(high)}, not {shown}")


def setting(default: Any, kind: Kind, label: str, help: str, **details: Any) -> Any:
    """Return a dataclass field with a `default`, which carries a `Setting` in its metadata.

    `kind`, `label`, `help` and the `details` are the fields of that `Setting`.
    """
    return field(default=default, metadata={"setting": Setting(kind, label, help, **details)})


@cache
def settings_of(owner: Any) -> dict[str, Setting]:
    """Return the settings, by name, of the dataclass `owner`, whose fields come from `setting`."""
    return {item.name: item.metadata["setting"] for item in fields(owner)}


def read_fields(instance: Any) -> None:
    """Check and normalise, in place, every field of `instance`, a frozen dataclass of settings.

    This is for its `__post_init__`. A bad value raises InputError.
    """
    for name, spec in settings_of(instance.__class__).items():
        object.__setattr__(instance, name, spec.read(name, getattr(instance, name)))


def list_settings_in_docstring(owner: type) -> None:
    """Add an Args section to the docstring of the class `owner`, from its settings' help texts."""
    owner.__doc__ = f"{inspect.getdoc(owner)}\n\nArgs:"
    for name, spec in settings_of(owner).items():
        choices = f" One of: {', '.join(spec.choices)}." if spec.choices else ""
        lines = textwrap.wrap(f"{name}: {spec.help}{choices}", 88)
        owner.__doc__ += "\n    " + "\n        ".join(lines)


def short_repr(instance: Any, always: Collection[str]) -> str:
    """Return a repr of the dataclass `instance` that omits fields at their defaults.

    The fields named in `always` are shown in any case.
    """
    values = ((item, getattr(instance, item.name)) for item in fields(instance))
    shown = (f"{f.name}={v!r}" for f, v in values if f.name in always or v != f.default)
    return f"{type(instance).__name__}({', '.join(shown)})"


def read_changes(what: str, owner: type, changes: object) -> dict[str, Any]:
    """Return a user's table of `changes` to the fields of the dataclass `owner`, as checked values.

    Each is checked by itself, and a bad one raises InputError. Messages call the table `what`.
    """
    specs = settings_of(owner)
    return {k: specs[k].read(k, v) for k, v in parsing.table(what, changes, specs).items()}


def all_sides(size: Any, count: int) -> tuple[Any, ...]:
    """Return `size` as a tuple of sides. A single number stands for `count` equal sides."""
    return size if isinstance(size, tuple) else (size,) * count


def rounded(value: Any, digits: int) -> Any:
    """Return a float `value` rounded to that many significant `digits`, or any other as it is."""
    return float(f"{value:.{digits}g}") if isinstance(value, float) else value


def show(value: object) -> str:
    """Return `value` as a person would write it, and as `Setting.read` reads it back."""
    if isinstance(value, bool):
        return str(value).lower()
    if isinstance(value, int):
        return f"{value:,}" if abs(value) < 10**20 else "a number of over 20 digits"
    if isinstance(value, float):
        return f"{value:g}"
    if isinstance(value, tuple):
        return "×".join(show(part) for part in value)
    return "none" if value is None else str(value)


def count_within(name: str, value: object, low: int, high: int) -> int:
    """Return `value` as a whole number from `low` to `high`, or raise InputError about `name`."""
    return int(within(name, parsing.count(name, value), low, high))


def read_index(name: str, value: object) -> int:
    """Return `value` as the index of a marker or an obstacle, or raise InputError about `name`."""
    return count_within(name, value, 0, 1_000_000)


def read_not_negative(name: str, value: object) -> float:
    """Return `value` as a number of 0 or more, or raise InputError about `name`."""
    return within(name, parsing.number(name, value), *Setting.limits)


def toml_values(values: Mapping[str, Any]) -> dict[str, Any]:
    """Return the settings in `values` with None written as "none", since TOML has no None."""
    return {name: "none" if value is None else value for name, value in values.items()}


def without_defaults(instance: Any, values: dict[str, Any]) -> dict[str, Any]:
    """Return the `values` of a dataclass `instance`, less those of settings at their defaults."""
    defaults = {each.name: each.default for each in fields(instance) if "setting" in each.metadata}
    return {k: v for k, v in values.items() if k not in defaults or v != defaults[k]}
