"""The user's own rules that one window has run, and which of them a scene gets."""

from collections.abc import Iterable, Iterator
from dataclasses import replace

from flock.core.edits import SetRule
from flock.core.parsing import spellings
from flock.core.rules.code import Code
from flock.core.rules.rule import Rule, is_argument

from ...scene.edits import TimedEdit
from ...scene.own_rules import own_rules_named_in, rules_named_in, with_rules
from ...scene.scene_file import Scene


def _without_unknown_arguments(timeline: Iterable[TimedEdit], rule: Rule) -> Iterator[TimedEdit]:
    """Yield `timeline` without values for arguments that `rule` lacks, until another takes over."""
    is_in_force = True
    for timed in timeline:
        if isinstance(timed.edit, SetRule):
            is_in_force = not timed.edit.rule.is_bundled
        elif is_in_force:
            arguments = filter(is_argument, timed.edit.parameters)
            unknown = [name for name in arguments if not spellings(name, rule.settings)]
            timed = replace(timed, edit=timed.edit.without(unknown))
        yield timed


class RuleVersions:
    """Every version of the user's rules that a window has loaded.

    The rules in `given` came with the launch. They outlast scenes, unless a scene has a bundled
    rule of its own. A copy from Edit this rule is only for the scenes that name it.

    Attributes:
        newest: The latest version of each rule, with the one last saved first.
    """

    def __init__(self, given: Iterable[Code]) -> None:
        self.newest = tuple(given)
        self._given_paths = {code.path for code in self.newest}
        self._earlier: tuple[Code, ...] = ()  # A recording may have been made with these.

    def add(self, code: Code) -> bool:
        """Note `code` as the latest version of its file, and return whether its own text is new."""
        old = tuple(each for each in self.newest if each.path == code.path)
        self._earlier += old
        if is_new := not old or old[0].source != code.source:
            self.newest = (code, *(each for each in self.newest if each not in old))
        else:
            self.newest = tuple(code if each in old else each for each in self.newest)
        return is_new

    def newest_of(self, rule: Rule) -> Rule:
        """Return `rule` with the code that its file had when it was last saved."""
        path = rule.code and rule.code.path
        return next((rule.after_reload(c) for c in self.newest if path and c.path == path), rule)

    def codes_for(self, scene: Scene) -> list[Code]:
        """Return the code that `scene` may use. A recording may use earlier versions too."""
        named, versions = own_rules_named_in(scene), self.newest
        versions += self._earlier if scene.keyframes else ()
        wanted = [
            c for c in versions if any(c.matches(r.digest) or c.name == r.name for r in named)
        ]
        if rules_named_in(scene) and not named:
            return []
        return wanted + [c for c in versions if c.path in self._given_paths and c not in wanted]

    def joined(self, scene: Scene) -> Scene:
        """Return `scene` with the newest code of its rule, or raise InputError if it has none."""
        if not scene.keyframes and (rule := scene.initial.rule) and not rule.is_bundled:
            rule = self.newest_of(rule)
            if rule.code:  # It may have lost an argument since the timeline was checked.
                timeline = _without_unknown_arguments(scene.timeline, rule)
                initial = replace(scene.initial, rule=rule)
                scene = replace(scene, initial=initial, timeline=tuple(timeline))
        return with_rules(scene, self.codes_for(scene))
