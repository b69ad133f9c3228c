"""The edits of how a flock flies: its parameters, and the user's own rule."""

from collections.abc import Collection, Iterable, Mapping
from dataclasses import dataclass, replace
from typing import Any, Self

from flock.core.edit import Course, Edit, FlockEdit, Label, Outline
from flock.core.model import changed, full_name, model_of, read_parameters, symbol, value_of
from flock.core.rules.code import Code
from flock.core.rules.rule import (
    PREFIX,
    Rule,
    bind_code,
    is_argument,
    read_rule,
    read_value,
    split_changes,
    with_argument_changes,
    with_exact_names,
)
from flock.core.settings import show, toml_values
from flock.core.snapshot import Snapshot


@dataclass(frozen=True)
class SetRule(FlockEdit):
    """Makes the birds follow another `rule` of the user's, or a new version of it."""

    rule: Rule

    key = "rule"
    turn = 1
    noun = "a rule of your own"
    moves_birds = False

    @classmethod
    def read(cls, key: str, value: object) -> Self:
        return cls(read_rule(value))

    def written(self) -> tuple[str, object]:
        return self.key, self.rule.table()

    def check(self, outline: Outline) -> Outline:
        return outline._replace(rule=bind_code(self.rule, outline.codes))

    def resolved(self, flock: Snapshot, codes: Iterable[Code]) -> Self:
        if self.rule.code:
            return self
        return replace(self, rule=bind_code(self.rule, codes) or self.rule)

    def apply_to(self, source: Any) -> None:
        source.follow(self.rule)

    def label(self, flock: Snapshot) -> Label:
        return Label("rule", "new rule")


@dataclass(frozen=True)
class SetParams(FlockEdit):
    """Gives new `values`, by name, to parameters or to a rule's arguments `rule.NAME`."""

    values: Mapping[str, Any]

    key = "set"
    turn = 1
    takes_time = True

    @classmethod
    def read(cls, key: str, value: object) -> Self:
        changes, arguments = split_changes(value)
        arguments = {name: read_value(name, each) for name, each in arguments.items()}
        return cls(read_parameters(changes) | arguments)

    def written(self) -> tuple[str, object]:
        return self.key, toml_values(self.values)

    def check(self, outline: Outline) -> Outline:
        changes, arguments = split_changes(self.values)
        params = changed(outline.params, changes)
        if outline.has_code:
            with_argument_changes(outline.rule, arguments)
        return outline._replace(params=params)

    @property
    def parameters(self) -> Mapping[str, Any]:
        return self.values

    def without(self, names: Collection[str]) -> Self:
        return replace(self, values={k: v for k, v in self.values.items() if k not in names})

    def course(self, flock: Snapshot, view: Any) -> Course:
        end, params = dict(self.values), flock.params
        if rule := with_argument_changes(flock.rule, split_changes(end)[1]):
            typed = {PREFIX + name: value for name, value in rule.arguments().items()}
            end |= {name: typed[name] for name in end.keys() & typed.keys()}
        start = {name: value_of(name, flock) for name in end}
        start["dimensions"] = None
        if end.get("dimensions", params.dimensions) != params.dimensions:
            start |= {"box": None, "density": None}
            if "density" in end:
                start["n"] = None
        elif isinstance(end.get("box"), tuple):
            changed(params, {"box": end["box"]})  # This raises for a wrong number of sides.
        # The top of its slider stands in for a value that is unlimited.
        aims = {}
        for name, spec in model_of(params).settings.items():
            if spec.top_name and start.get(name) == spec.limits[1]:
                start[name] = spec.slider_range(params)[1]
            if spec.top_name and end.get(name) == spec.limits[1]:
                aims[name] = spec.slider_range(params)[1]
        return Course(start, end, aims)

    def part_way(self, values: dict[str, Any], has_arrived: bool) -> Self:
        return replace(self, values=values)

    def overridden(self, names: Collection[str], later: Edit) -> Collection[str]:
        if isinstance(later, SetRule):
            return [name for name in names if is_argument(name)]
        return later.parameters

    def resolved(self, flock: Snapshot, codes: Iterable[Code]) -> Self:
        return replace(self, values=with_exact_names(flock.rule, self.values))

    def apply_to(self, source: Any) -> None:
        source.set(**self.values)

    def label(self, flock: Snapshot) -> Label | None:
        if not self.values:
            return None
        name = next(iter(self.values))
        value = value_of(name, flock)
        if isinstance(value, bool):
            shown = "on" if value else "off"
        elif isinstance(value, float):
            shown = f"{value:.3g}"
        else:
            shown = show(value)
        letter = symbol(name, flock.params) or full_name(name, flock.params)
        return Label(name, f"{letter} {shown}", dragged=f"{letter} → {shown}")

    def keeps_curve(self, flock: Snapshot) -> bool:
        return self.values.keys() == {model_of(flock.params).control}

    def rearranges(self, flock: Snapshot) -> bool:
        settings = model_of(flock.params).settings
        return any(settings[name].rearranges for name in self.values if name in settings)
