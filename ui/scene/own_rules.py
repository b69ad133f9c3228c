"""Functions that join a scene to the code of the user's own rules.

A scene file only ever names a rule. Unless that is a bundled one, the code comes from the user, so
opening a file never runs any.
"""

import os
import re
import shlex
import subprocess
from collections.abc import Sequence
from dataclasses import replace
from pathlib import Path
from typing import Any

from flock.core import parsing
from flock.core.edits import AddMarker, SetRule
from flock.core.model import ANY_OBSERVABLES, model_of
from flock.core.own_observables import may_measure_later
from flock.core.rules import bundled
from flock.core.rules.code import Code, NotCopyable
from flock.core.rules.rule import Rule, bind_code, is_argument
from flock.errors import InputError, warn
from flock.storage.files import unused_path, write_file

from .edits import SetView, TimedEdit
from .scene_file import Scene, check_timeline, flock_brought_in, named_file
from .view import RULE_GRAPH, View, require_suited


def rules_named_in(scene: Scene) -> list[Rule]:
    """Return each version of each rule that the scene or its stored flocks name, once."""
    found = [scene.initial.rule]
    for timed in scene.timeline:
        if isinstance(timed.edit, SetRule):
            found.append(timed.edit.rule)
        elif flock := flock_brought_in(timed):
            found.append(flock.rule)
    versions: dict[str, Rule] = {}
    for rule in filter(None, found):
        versions.setdefault(rule.digest or rule.name, rule)
    return list(versions.values())


def own_rules_named_in(scene: Scene) -> list[Rule]:
    """Return those of the `rules_named_in` the `scene` whose code only the user can give."""
    return [rule for rule in rules_named_in(scene) if not rule.is_bundled]


def needs_rule(scene: Scene) -> bool:
    """Return whether `scene` names a user's rule, or sets an argument though it names no rule."""
    sets_argument = _first_argument_set_in(scene) and not rules_named_in(scene)
    return bool(own_rules_named_in(scene) or sets_argument)


def _first_argument_set_in(scene: Scene) -> str:
    names = (name for timed in scene.timeline for name in timed.edit.parameters)
    return next(filter(is_argument, names), "")


def _following(scene: Scene, code: Code) -> Scene:
    """Return `scene` with the user's `code` given to the flocks that have no rule of theirs.

    If the scene names none of the user's rules, the code is meant to replace a bundled one.
    Otherwise it is meant for those that it names, and a recording needs no other change.
    """
    names_own = bool(own_rules_named_in(scene))
    if scene.keeps_rule or (names_own and scene.keyframes):
        return scene

    def is_open_to_code(rule: Rule | None) -> bool:
        return rule is None or (rule.is_bundled and not names_own)

    timeline = []
    for timed in scene.timeline:
        timeline.append(timed)
        flock = flock_brought_in(timed)
        if flock and is_open_to_code(flock.rule) and model_of(flock.params).takes(SetRule):
            timeline.append(TimedEdit(SetRule(Rule(code.name, code.digest)), timed.step))
    initial = (
        scene.initial.following(code) if is_open_to_code(scene.initial.rule) else scene.initial
    )
    return replace(scene, initial=initial, timeline=tuple(timeline))


def _file_to_suggest(scene: Scene, rule: Rule) -> str:
    """Return the file of a `rule` that `scene` names, as it must be typed in the working folder."""
    # A name comes from the file, so only a harmless one goes into a command to be copied.
    if not re.fullmatch(r"(\w[\w.-]*/)?\w[\w.-]*\.py", rule.name):
        return "FILE.py"
    beside = named_file(scene.origin[0], rule.name) if scene.origin else Path(rule.name)
    path = str(beside) if os.path.exists(beside) else rule.name
    return subprocess.list2cmdline([path]) if os.name == "nt" else shlex.quote(path)


def _how_to_give(scene: Scene, rules: Sequence[Rule]) -> str:
    """Return the message for a `scene` that names those `rules` of the user's, who gave no code."""
    if (first := rules[0]).name in bundled.NAMES and not first.digest:
        known = bundled.bundled_code(first.name).defaults
        unknown = next(name for name in first.values if name not in known)
        advice = parsing.advice(unknown, known)
        return f"the rule {first.name} has no argument {parsing.quoted(unknown)}: {advice}"
    files = (_file_to_suggest(scene, rule) for rule in rules)
    return (
        f"it was made with the rule {parsing.quoted(first.name)}, and opening a file never "
        f"runs code. If you trust that rule, add --rule {' --rule '.join(files)}"
    )


def with_rules(scene: Scene, codes: Sequence[Code]) -> Scene:
    """Return `scene` with its birds following the rules whose code the user gave as `codes`.

    If the scene needs a rule and `codes` is empty, the InputError says which --rule flags to add.
    InputError is also raised if the timeline does not suit the code.
    """
    if codes:
        scene = _following(scene, codes[0])
        scene = replace(scene, initial=scene.initial.with_code(codes), codes=codes)
    elif named := own_rules_named_in(scene):
        raise InputError(_how_to_give(scene, named))
    elif needs_rule(scene):
        name = parsing.quoted(_first_argument_set_in(scene))
        raise InputError(f"its timeline sets {name}: add --rule FILE.py")
    if codes or _first_argument_set_in(scene):
        check_timeline(scene, has_code=True)
    return scene


def own_observables_of(scene: Scene, asked: Sequence[str]) -> list[str]:
    """Return those `asked` names that a rule of `scene` may measure.

    If that is not all of them, those that its first rule measures in a trial step are added.
    """
    rules = [bind_code(rule, scene.codes) for rule in rules_named_in(scene)]
    found = [name for name in asked if any(may_measure_later(rule, name) for rule in rules)]
    return found if found == list(asked) else scene.initial.own_observables() + found


def has_chosen_view(scene: Scene) -> bool:
    """Return whether the program saved `scene` with its rule, and so with a view that suits it."""
    return bool(scene.initial.rule and scene.release)


def check_view(scene: Scene) -> None:
    """Raise InputError if the view of `scene` asks for what its flock lacks, such as a graph.

    A recording is not checked, as its flocks and rules may have come and gone.
    """
    if scene.keyframes:
        return
    changes = [timed.edit.values for timed in scene.timeline if isinstance(timed.edit, SetView)]
    for values in [vars(scene.view), *(changes if len(scene.all_params) == 1 else ())]:
        require_suited(values, scene.initial.params, bool(scene.initial.rule))
    names = {scene.view.graph, *(values["graph"] for values in changes if "graph" in values)}
    for name in sorted(names - {*ANY_OBSERVABLES, RULE_GRAPH}):
        parsing.choice("graph", name, [*ANY_OBSERVABLES, *own_observables_of(scene, [name])])


def with_copied_rules(scene: Scene) -> Scene:
    """Return `scene` with copies of its rules, so that playing it leaves their variables alone.

    If a rule cannot be copied, this warns and returns the scene as it is.
    """
    try:
        codes = [code.copy() for code in scene.codes]
    except NotCopyable as error:
        warn(f"{error}. It is not copied, so this may change any variable that it keeps")
        return scene
    return replace(scene, initial=scene.initial.with_code(codes), codes=codes)


def rule_warnings(scene: Scene, codes: Sequence[Code]) -> list[str]:
    """Return warnings of faults in `codes`, and of how they differ from the rules `scene` names."""
    found = [code.caution for code in codes if code.caution]
    for rule in own_rules_named_in(scene):
        if not any(code.matches(rule.digest) for code in codes):
            missing = ", ".join(map(parsing.quoted, rule.values.keys() - codes[0].defaults.keys()))
            made_with = f"the rule {parsing.quoted(rule.name)} that the scene was made with"
            if rule.digest:
                found.append(f"{codes[0].name} differs from {made_with}")
            if missing:
                found.append(f"{codes[0].name} has no argument {missing}")
    return found


def ignored_markers_warning(scene: Scene) -> str:
    """Return a warning if the first rule of `scene` ignores a marker that it places, or else ""."""
    initial = scene.initial
    edits = (*initial.markers, *(timed.edit for timed in scene.timeline))
    kinds = [edit.kind for edit in edits if isinstance(edit, AddMarker)]
    kinds += initial.saved.placed_kinds if initial.saved else []
    return initial.rule.ignoring(kinds) if initial.rule else ""


def with_rule_view(scene: Scene) -> Scene:
    """Return `scene` coloured and graphed by its rule, if it has a rule and the usual view."""
    return (
        replace(scene, view=replace(scene.view, **rule_view(scene.view)))
        if scene.initial.rule
        else scene
    )


def rule_view(view: View) -> dict[str, Any]:
    """Return the changes that make the usual settings of `view` show a rule's colours and graph."""
    changes = {"colour": "rule"} if view.colour == "heading" else {}
    return changes | ({"graph": RULE_GRAPH} if view.graph == "order" else {})


def copy_rule(code: Code, path: Path) -> str:
    """Write the file of `code` to `path` or a name like it, and return the name for --rule.

    If it imports files beside it, they all go in a new folder, where they keep their names.
    """
    if not code.files:
        write_file(path := unused_path(path), code.source.encode())
        return path.name
    folder = unused_path(path.with_suffix(".rule"))
    for name, text in {**code.files, path.name: code.source}.items():
        (folder / name).parent.mkdir(parents=True, exist_ok=True)
        write_file(folder / name, text.encode())
    return f"{folder.name}/{path.name}"
