"""A user's own rule as a flock holds it: which code it is, and the values of its arguments."""

import numbers
from collections.abc import Iterable, Mapping
from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import Any

from flock.core import parsing
from flock.core.rules import bundled
from flock.core.rules.code import Code
from flock.core.settings import Setting, rounded
from flock.errors import InputError

PREFIX = "rule."  # This begins an argument's name wherever that stands among the parameters.
COLOUR_KINDS = 8  # Shades below this are kinds of bird, and the rest are a scale.
_LIMITS = (-1e300, 1e300)
_FIRST_ROW = 10  # Its controls go on the window's first tab, below all the others.


def _setting(name: str, default: Any, row: int) -> Setting:
    """Return the setting for a rule's argument `name`, whose control goes in that `row` of its tab.

    The slider reaches four times the `default`, and at least ten for a whole number.
    """
    whole = isinstance(default, numbers.Integral)
    size = rounded(4 * abs(_clipped(default)), 2)
    top = max(size, 10.0) if whole else min(max(size, 1e-290), 1e290) if size else 1.0
    return Setting(
        "switch" if isinstance(default, bool) else "number",
        name.replace("_", " "),
        f"The argument {name} of the rule.",
        limits=_LIMITS,
        slider=(-top if default < 0 or not (default or whole) else 0, top),
        whole=whole,
        tabs={"Flock": row},
    )


def _clipped(value: Any) -> float:
    number = value if isinstance(value, int) else float(value)  # An int may exceed any float.
    return float(min(max(number, _LIMITS[0]), _LIMITS[1]))


@dataclass(frozen=True)
class Rule:
    """A user's own rule, with the values of its arguments.

    Attributes:
        name: The name of its file or function.
        digest: The hash of its code, by which that is recognised.
        values: The values of its arguments, by their names without `PREFIX`.
        code: Its code. A rule read from a file has none until the user gives it, unless bundled.
    """

    name: str
    digest: str = ""
    values: Mapping[str, float | bool] = field(default_factory=dict)
    code: Code | None = field(default=None, compare=False)

    def __reduce__(self) -> tuple[Any, ...]:
        return Rule, (self.name, self.digest, self.values, self.code)  # This omits cached values.

    @cached_property
    def settings(self) -> dict[str, Setting]:
        """The settings of its arguments, under names of the form `rule.NAME`."""
        defaults = (self.code.defaults if self.code else self.values).items()
        rows = enumerate(defaults, _FIRST_ROW)
        return {PREFIX + name: _setting(name, default, row) for row, (name, default) in rows}

    @property
    def is_bundled(self) -> bool:
        """Whether it ships with Vicsek Lab, so that its name is enough to run it."""
        return bool(self.code and self.code.is_bundled)

    def ignoring(self, kinds: Iterable[str]) -> str:
        """Return a warning if it would ignore markers of those `kinds`, or else ""."""
        plurals = " and ".join(f"{kind}s" for kind in dict.fromkeys(kinds))
        return self.ignoring_pulls(plurals) if plurals else ""

    def ignoring_pulls(self, what: str) -> str:
        """Return a warning that names `what` if it ignores the built-in pulls, or else ""."""
        if not self.code or self.code.heeds_pulls:
            return ""
        return f"{self.name} ignores {what}, unless it returns birds.with_pulls(directions)"

    def value(self, key: str) -> Any:
        """Return the value of the argument `key`, which has the form `rule.NAME`."""
        return self.values[key.removeprefix(PREFIX)]

    def arguments(self) -> dict[str, Any]:
        """Return the keyword arguments with which to call the function.

        A whole value is passed as an int if the argument's default is one.
        """
        return {
            name: int(value) if type(value) is float and spec.whole and value % 1 == 0 else value
            for (name, value), spec in zip(self.values.items(), self.settings.values(), strict=True)
        }

    def with_code(self, code: Code) -> "Rule":
        """Return the rule for `code`, keeping this rule's values for any shared arguments."""
        values = {}
        for name, default in code.defaults.items():
            value, switch = self.values.get(name, default), isinstance(default, bool)
            values[name] = bool(value) if switch else _clipped(value)
        return Rule(code.name, code.digest, values, code)

    def after_reload(self, code: Code) -> "Rule":
        """Return the rule for `code`, which is this rule's file after the user has edited it.

        An argument keeps its present value, unless its default was edited.
        """
        old = self.code.defaults if self.code else code.defaults
        kept = {k: v for k, v in self.values.items() if old.get(k) == code.defaults.get(k)}
        return replace(self, values=kept).with_code(code)

    def table(self) -> dict[str, Any]:
        """Return its name, digest and values as a dict, which is how files store it."""
        return {"name": self.name, "digest": self.digest, "values": dict(self.values)}


def rule_of(code: Code) -> Rule:
    """Return the rule for `code`, with every argument at its default."""
    return Rule("").with_code(code)


def read_rule(value: object) -> Rule:
    """Return the rule that a file stores as `value`, or raise InputError.

    `value` is a name, or a dict such as `Rule.table` returns. Only a bundled rule gets its code. A
    user's function may have the name of one, but its digest or its arguments tell it apart.
    """
    value = {"name": value} if isinstance(value, str) else value
    given = parsing.table("rule", value, ("name", "digest", "values"))
    if not isinstance(values := given.get("values", {}), Mapping):
        raise InputError("the rule's values must be a table, such as { strength = 2 }")
    rule = Rule(
        parsing.text("the rule's name", given.get("name", "FILE.py")),
        parsing.text("the rule's digest", given.get("digest", ""), longest=64),
        {name: read_value(PREFIX + name, each) for name, each in values.items()},
    )
    if rule.name in bundled.NAMES and rule.digest in ("", bundled.digest_of(rule.name)):
        code = bundled.bundled_code(rule.name)
        return rule.with_code(code) if rule.values.keys() <= code.defaults.keys() else rule
    return rule


def read_value(name: str, value: object) -> Any:
    """Check the `value` of the argument `name` of an unknown rule, and return a bool or a float."""
    return value if isinstance(value, bool) else _setting(name, 1.0, 0).read(name, value)


def is_argument(name: object) -> bool:
    """Return whether `name` has the form `rule.NAME`, and so names an argument of a rule."""
    return isinstance(name, str) and name.lower().startswith(PREFIX)


def split_changes(changes: Any) -> tuple[Any, dict[str, Any]]:
    """Split a user's `changes` into those to parameters and those to a rule's arguments.

    The arguments may be given as `rule.NAME` or nested under `rule`, and are returned as
    `rule.NAME`. If `changes` is not a mapping, it is returned as the first part, to be refused
    later.
    """
    if not isinstance(changes, Mapping):
        return changes, {}
    nested = changes.get("rule", {})
    if not isinstance(nested, Mapping):
        remedy = "write sim.rule = ..." if callable(nested) else "give rule.NAME a value"
        raise InputError(f"here, rule takes values for the rule's arguments: {remedy}")
    own = {PREFIX + name[len(PREFIX) :]: v for name, v in changes.items() if is_argument(name)}
    rest = {name: v for name, v in changes.items() if name != "rule" and not is_argument(name)}
    return rest, own | {PREFIX + str(name): value for name, value in nested.items()}


def with_exact_names(rule: Rule | None, changes: Mapping[str, Any]) -> dict[str, Any]:
    """Return the `changes`, with each `rule.NAME` spelt as the function of `rule` spells it."""
    others, arguments = split_changes(changes)
    known = rule.settings if rule and arguments else {}
    return others | (parsing.table("parameter", arguments, known) if known else arguments)


def with_argument_changes(rule: Rule | None, changes: Mapping[str, object]) -> Rule | None:
    """Return `rule` with the new values in `changes`, whose keys have the form `rule.NAME`.

    InputError is raised for a bad value or an unknown argument, or if there is no rule to change.
    """
    if not changes:
        return rule
    if not (rule and rule.values):
        reason = f"{rule.name} has no argument with a number" if rule else "there is no rule"
        raise InputError(f"cannot set {next(iter(changes))}: {reason}")
    given = parsing.table("parameter", changes, rule.settings)
    values = {key[len(PREFIX) :]: rule.settings[key].read(key, v) for key, v in given.items()}
    return replace(rule, values={**rule.values, **values})


def bind_code(rule: Rule | None, codes: Iterable[Code]) -> Rule | None:
    """Return `rule` with its code, chosen from the `codes` that the user has given.

    The one whose digest matches is taken. Failing that, a rule that has no code gets the first.
    """
    if rule is None or not (given := list(codes)):
        return rule
    matching = (code for code in given if code.matches(rule.digest))
    return rule.with_code(next(matching, rule.code or given[0]))
