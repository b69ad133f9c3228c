"""How a setting is declared. Its checks, flag, control and line in the manual follow from that."""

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
    """What one value means, and which values it may take."""

    kind: Kind
    label: str
    help: str
    symbol: str = ""
    limits: Range = (0, 1e12)
    slider: Range | Callable[[Any], Range] = (0, 1)  # perhaps a function of the Params
    log: bool = False
    whole: bool = False  # a number whose slider stops at whole values
    choices: Collection[str] = ()  # a count that has some gets a menu, not a slider
    optional: bool = False
    top_name: str = ""  # a word that stands for the upper limit
    # Given the Params: whether the value has any effect. If not, its control is hidden.
    applies: Callable[[Any], bool] = lambda _: True
    # The tabs of the window that show it, each with a row number; equal numbers share a row.
    tabs: Mapping[str, float] = field(default_factory=dict)
    added: bool = False  # to the Vicsek model, so that `plain_vicsek` puts it back to its default
    # For the strength of a pull: its term in the equation, where a_j has a subscript, and what to
    # write under that, where {name} stands for a parameter's value.
    term: tuple[str, str] | None = None

    def slider_range(self, params: object) -> Range:
        """The ends of its slider."""
        return self.slider(params) if callable(self.slider) else self.slider

    def read(self, name: str, value: object) -> Any:
        """`value` in its proper type, or InputError."""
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
                return parsing.choice(name, value, self.choices)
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
        """A value as a person would write it."""
        return self.top_name if self.top_name and value == self.limits[1] else show(value)

    def _within_limits(self, name: str, value: float) -> float:
        return within(name, value, *self.limits)


def within(name: str, value: float, low: float, high: float) -> float:
    """`value`, or the limit that it has passed by rounding alone. Beyond that it is refused."""
    if low <= value <= high:
        return value
    limit = low if value < low else high
    if isinstance(value, float) and abs(value - limit) <= parsing.ROUNDING * (abs(limit) or 1):
        return float(limit)
    shown = repr(value) if show(value) == show(float(limit)) else show(value)
    raise InputError(f"{name} must be from {show(low)} to {show(high)}, not {shown}")


def setting(default: Any, kind: Kind, label: str, help: str, **details: Any) -> Any:
    """A dataclass field that carries its Setting."""
    return field(default=default, metadata={"setting": Setting(kind, label, help, **details)})


@cache
def settings_of(owner: Any) -> dict[str, Setting]:
    """The table of a dataclass made of `setting` fields."""
    return {item.name: item.metadata["setting"] for item in fields(owner)}


def read_fields(instance: Any) -> None:
    """Check and normalise every field of a frozen dataclass, from its `__post_init__`."""
    for name, spec in settings_of(instance.__class__).items():
        object.__setattr__(instance, name, spec.read(name, getattr(instance, name)))


def short_repr(instance: Any, always: Collection[str]) -> str:
    """The call that makes such a dataclass, with only the values that are not the defaults."""
    values = ((item, getattr(instance, item.name)) for item in fields(instance))
    shown = (f"{f.name}={v!r}" for f, v in values if f.name in always or v != f.default)
    return f"{type(instance).__name__}({', '.join(shown)})"


def read_changes(what: str, owner: type, changes: object) -> dict[str, Any]:
    """Some of `owner`'s fields from a user's table, each checked by itself."""
    specs = settings_of(owner)
    return {k: specs[k].read(k, v) for k, v in parsing.table(what, changes, specs).items()}


def all_sides(size: Any, count: int) -> tuple[Any, ...]:
    """The sides of a size, which is one number when they are equal."""
    return size if isinstance(size, tuple) else (size,) * count


def rounded(value: Any, digits: int) -> Any:
    """A float to that many significant digits; anything else as it is."""
    return float(f"{value:.{digits}g}") if isinstance(value, float) else value


def show(value: object) -> str:
    """A value as a person would write it, and as `Setting.read` reads it back."""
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
    """A whole number from `low` to `high`."""
    return int(Setting("count", "", "", limits=(low, high)).read(name, value))
