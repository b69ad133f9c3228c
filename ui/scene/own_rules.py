"""Joins a scene to the user's own rules. A file only ever names a rule; the user gives the code."""

import contextlib
import re
from collections.abc import Sequence
from dataclasses import replace

from flock.core import parsing
from flock.core.edits import SetParams, SetRule
from flock.core.rules.code import Code, NotCopyable
from flock.core.rules.rule import Rule, is_argument
from flock.core.state_file import read_state
from flock.errors import InputError, warn

from .edits import LoadState
from .scene_file import Scene, check_timeline


def _named_in(scene: Scene) -> list[Rule]:
    """Each version of each rule, once."""
    found = [scene.initial.rule]
    for cue in scene.timeline:
        if isinstance(cue.edit, SetRule):
            found.append(cue.edit.rule)
        elif isinstance(cue.edit, LoadState):
            with contextlib.suppress(InputError, OSError):  # that is told when its turn comes
                found.append(read_state(cue.edit.path).rule)
    versions: dict[str, Rule] = {}
    for rule in filter(None, found):
        versions.setdefault(rule.digest or rule.name, rule)
    return list(versions.values())


def needs_rule(scene: Scene) -> bool:
    """Whether the scene names a rule, or sets the argument of one."""
    return bool(_named_in(scene) or _argument_set_in(scene))


def _argument_set_in(scene: Scene) -> str:
    sets = (cue.edit.values for cue in scene.timeline if isinstance(cue.edit, SetParams))
    return next((name for values in sets for name in values if is_argument(name)), "")


def with_rules(scene: Scene, codes: Sequence[Code]) -> Scene:
    """The scene, with its birds following what the user gave. If it needs a rule, it asks."""
    if codes:
        scene = replace(scene, initial=scene.initial.with_code(codes), codes=codes)
        check_timeline(scene)
    elif named := _named_in(scene):
        # A name comes from the file, so only a harmless one goes into a command to be copied.
        files = (r.name if re.fullmatch(r"\w[\w.-]*\.py", r.name) else "FILE.py" for r in named)
        raise InputError(
            f"it was made with the rule {parsing.quoted(named[0].name)}, and opening a file never "
            f"runs code. If you trust that rule, add --rule {' --rule '.join(files)}"
        )
    elif name := _argument_set_in(scene):
        raise InputError(f"its timeline sets {parsing.quoted(name)}: add --rule FILE.py")
    return scene


def with_copied_rules(scene: Scene) -> Scene:
    """The scene with copies of its rules, so that playing it changes no variable of theirs."""
    try:
        codes = [code.copy() for code in scene.codes]
    except NotCopyable as error:
        warn(f"{error}. It is not copied, so this may change any variable that it keeps")
        return scene
    return replace(scene, initial=scene.initial.with_code(codes), codes=codes)


def rule_warnings(scene: Scene, codes: Sequence[Code]) -> list[str]:
    """Faults that show in the code given, and where it is not what the scene was made with."""
    found = [code.caution for code in codes if code.caution]
    for rule in _named_in(scene):
        if not any(code.matches(rule.digest) for code in codes):
            lost = ", ".join(map(parsing.quoted, rule.values.keys() - codes[0].defaults.keys()))
            made_with = f"the rule {parsing.quoted(rule.name)} that the scene was made with"
            found += [f"{codes[0].name} differs from {made_with}"] * bool(rule.digest)
            found += [f"{codes[0].name} has no argument {lost}"] * bool(lost)
    return found


def with_rule_colours(scene: Scene) -> Scene:
    """The scene, showing the colours that its rule may give in the place of the usual ones."""
    if scene.initial.rule and scene.view.colour == "heading":
        return replace(scene, view=replace(scene.view, colour="rule"))
    return scene
