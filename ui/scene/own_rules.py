"""Functions that join a scene to the code of the user's own rules.

A scene file only ever names a rule. The code comes from the user, so opening a file never runs any.
"""

import re
from collections.abc import Sequence
from dataclasses import replace

from flock.core import parsing
from flock.core.edits import SetParams, SetRule
from flock.core.rules.code import Code, NotCopyable
from flock.core.rules.rule import Rule, is_argument
from flock.errors import InputError, warn

from .scene_file import Scene, check_timeline, flock_brought_in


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


def needs_rule(scene: Scene) -> bool:
    """Return whether `scene` names a user's rule, or sets an argument of one."""
    return bool(rules_named_in(scene) or _first_argument_set_in(scene))


def _first_argument_set_in(scene: Scene) -> str:
    """Return the name of the first argument of a rule that the timeline sets, or "" if none."""
    sets = (timed.edit.values for timed in scene.timeline if isinstance(timed.edit, SetParams))
    return next((name for values in sets for name in values if is_argument(name)), "")


def with_rules(scene: Scene, codes: Sequence[Code]) -> Scene:
    """Return `scene` with its birds following the rules whose code the user gave as `codes`.

    If the scene needs a rule and `codes` is empty, the InputError says which --rule flags to add.
    InputError is also raised if the timeline does not suit the code.
    """
    if codes:
        scene = replace(scene, initial=scene.initial.with_code(codes), codes=codes)
        check_timeline(scene)
    elif named := rules_named_in(scene):
        # A name comes from the file, so only a harmless one goes into a command to be copied.
        files = (r.name if re.fullmatch(r"\w[\w.-]*\.py", r.name) else "FILE.py" for r in named)
        raise InputError(
            f"it was made with the rule {parsing.quoted(named[0].name)}, and opening a file never "
            f"runs code. If you trust that rule, add --rule {' --rule '.join(files)}"
        )
    elif name := _first_argument_set_in(scene):
        raise InputError(f"its timeline sets {parsing.quoted(name)}: add --rule FILE.py")
    return scene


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
    for rule in rules_named_in(scene):
        if not any(code.matches(rule.digest) for code in codes):
            missing = ", ".join(map(parsing.quoted, rule.values.keys() - codes[0].defaults.keys()))
            made_with = f"the rule {parsing.quoted(rule.name)} that the scene was made with"
            found += [f"{codes[0].name} differs from {made_with}"] * bool(rule.digest)
            found += [f"{codes[0].name} has no argument {missing}"] * bool(missing)
    return found


def with_rule_colours(scene: Scene) -> Scene:
    """Return `scene` coloured by its rule, if it has a rule and was coloured by heading."""
    if scene.initial.rule and scene.view.colour == "heading":
        return replace(scene, view=replace(scene.view, colour="rule"))
    return scene
