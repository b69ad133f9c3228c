"""A rule as a flock holds it: which code, and the values of its arguments."""

import numbers
from collections.abc import Iterable, Mapping
from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import Any

from flock.core import parsing
from flock.core.rules.code import Code
from flock.core.settings import Setting, rounded
from flock.errors import InputError

PREFIX = "rule."  # of its arguments' names, wherever they stand among the parameters
COLOUR_KINDS = 8  # shades below this are kinds of bird, and the rest are a scale
_LIMITS = (-1e300, 1e300)
_FIRST_ROW = 10  # on the window's first tab, under all that is there without a rule


def _setting(name: str, default: Any, row: int) -> Setting:
    """The slider reaches four times the default; for a whole number, at least ten."""
    whole, size = (
        isinstance(default, numbers.Integral),
        rounded(4 * abs(_within_limits(default)), 2),
    )
    top = max(size, 10.0) if whole else min(max(size, 1e-290), 1e290) if size else 1.0
    return Setting(
        "switch" if isinstance(default, bool) else "number",
        name.replace("_", " "),
        f"The argument {name} of your rule.",
        limits=_LIMITS,
        slider=(-top if default < 0 or not (default or whole) else 0, top),
        whole=whole,
        tabs={"Flock": row},
    )


def _within_limits(value: Any) -> float:
    number = value if isinstance(value, int) else float(value)  # an int may be beyond any float
    return float(min(max(number, _LIMITS[0]), _LIMITS[1]))


@dataclass(frozen=True)
class Rule:
    """One that was read from a scene or a state has no `code` until the user gives it."""

    name: str
    digest: str = ""
    values: Mapping[str, float | bool] = field(default_factory=dict)
    code: Code | None = field(default=None, compare=False)

    def __reduce__(self) -> tuple[Any, ...]:
        return Rule, (self.name, self.digest, self.values, self.code)  # less what is cached

    @cached_property
    def settings(self) -> dict[str, Setting]:
        """Its arguments, under their prefixed names."""
        defaults = (self.code.defaults if self.code else self.values).items()
        rows = enumerate(defaults, _FIRST_ROW)
        return {PREFIX + name: _setting(name, default, row) for row, (name, default) in rows}

    def value(self, key: str) -> Any:
        """Of the argument with that prefixed name."""
        return self.values[key.removeprefix(PREFIX)]

    def arguments(self) -> dict[str, Any]:
        """The values as the function gets them: whole numbers stay so where its defaults are."""
        return {
            name: int(value) if type(value) is float and spec.whole and value % 1 == 0 else value
            for (name, value), spec in zip(self.values.items(), self.settings.values(), strict=True)
        }

    def with_code(self, code: Code) -> "Rule":
        """The rule of that code, with those values of this one for which it has an argument."""
        values = {}
        for name, default in code.defaults.items():
            value, switch = self.values.get(name, default), isinstance(default, bool)
            values[name] = bool(value) if switch else _within_limits(value)
        return Rule(code.name, code.digest, values, code)

    def rewritten(self, code: Code) -> "Rule":
        """After an edit of its file. A value that was set stays, unless its default was edited."""
        was = self.code.defaults if self.code else code.defaults
        kept = {k: v for k, v in self.values.items() if was.get(k) == code.defaults.get(k)}
        return replace(self, values=kept).with_code(code)

    def table(self) -> dict[str, Any]:
        """What files hold of it."""
        return {"name": self.name, "digest": self.digest, "values": dict(self.values)}


def rule_of(code: Code) -> Rule:
    """The rule of that code, at its defaults."""
    return Rule("").with_code(code)


def read_rule(value: object) -> Rule:
    """From a file: a name, or what `Rule.table` gave."""
    value = {"name": value} if isinstance(value, str) else value
    given = parsing.table("rule", value, ("name", "digest", "values"))
    if not isinstance(values := given.get("values", {}), Mapping):
        raise InputError("the rule's values must be a table, such as { strength = 2 }")
    return Rule(
        parsing.text("the rule's name", given.get("name", "FILE.py")),
        parsing.text("the rule's digest", given.get("digest", ""), longest=64),
        {name: read_value(PREFIX + name, each) for name, each in values.items()},
    )


def read_value(name: str, value: object) -> Any:
    """The value of an argument whose rule is not at hand."""
    return value if isinstance(value, bool) else _setting(name, 1.0, 0).read(name, value)


def is_argument(name: object) -> bool:
    """Whether a parameter's name is that of a rule's argument."""
    return isinstance(name, str) and name.lower().startswith(PREFIX)


def split_changes(changes: Any) -> tuple[Any, dict[str, Any]]:
    """A user's table as parameters, and as `rule.NAME` keys, which may come nested under `rule`."""
    if not isinstance(changes, Mapping):
        return changes, {}
    nested = changes.get("rule", {})
    if not isinstance(nested, Mapping):
        mend = "write sim.rule = ..." if callable(nested) else "give rule.NAME a value"
        raise InputError(f"here, rule takes values for the rule's arguments: {mend}")
    own = {PREFIX + name[len(PREFIX) :]: v for name, v in changes.items() if is_argument(name)}
    rest = {name: v for name, v in changes.items() if name != "rule" and not is_argument(name)}
    return rest, own | {PREFIX + str(name): value for name, value in nested.items()}


def with_exact_names(rule: Rule | None, changes: Mapping[str, Any]) -> dict[str, Any]:
    """The changes, with each `rule.NAME` spelt as the rule's function spells it."""
    others, arguments = split_changes(changes)
    known = rule.settings if rule and arguments else {}
    return others | (parsing.table("parameter", arguments, known) if known else arguments)


def with_argument_changes(rule: Rule | None, changes: Mapping[str, object]) -> Rule | None:
    """The rule with other values for some `rule.NAME`s."""
    if not changes:
        return rule
    if not (rule and rule.values):
        lack = f"{rule.name} has no argument with a number" if rule else "there is no rule"
        raise InputError(f"cannot set {next(iter(changes))}: {lack}")
    given = parsing.table("parameter", changes, rule.settings)
    values = {key[len(PREFIX) :]: rule.settings[key].read(key, v) for key, v in given.items()}
    return replace(rule, values={**rule.values, **values})


def bind_code(rule: Rule | None, codes: Iterable[Code]) -> Rule | None:
    """`rule` with the very code that it names, if the user gave that; or else with their first."""
    if not (given := list(codes)):
        return rule
    rule = rule or Rule("")
    return rule.with_code(next((code for code in given if code.matches(rule.digest)), given[0]))
