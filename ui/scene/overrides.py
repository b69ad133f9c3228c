"""Carries the user's changes to a scene's start through its timeline, rewinds included."""

import itertools
from collections.abc import Mapping
from dataclasses import replace
from functools import partial
from typing import Any

from flock.core.edits import SetParams, SetRule
from flock.core.initial_conditions import InitialConditions, continuing_from
from flock.core.model import changed, model_of
from flock.core.rules.rule import PREFIX, is_argument
from flock.core.snapshot import Snapshot
from flock.errors import warn

from .edits import AtKeyframe, Jump, TimedEdit, without_settings
from .keyframe import Keyframe
from .scene_file import Scene, flock_brought_in


def _values_of(flock: Snapshot | InitialConditions) -> dict[str, Any]:
    """Return the parameters of `flock` and the arguments of its rule, by name."""
    arguments = flock.rule.values if flock.rule else {}
    return vars(flock.params) | {PREFIX + name: value for name, value in arguments.items()}


def _undoes(timed: TimedEdit, name: str, scene: Scene) -> bool:
    """Return whether the edit `timed` of `scene` puts an end to the user's value for `name`."""
    if not (flock := flock_brought_in(timed)):
        return name in timed.edit.parameters
    recorded = scene.initial.saved if scene.keyframes else None
    return not recorded or _values_of(flock).get(name) != _values_of(recorded).get(name)


def with_parameters(scene: Scene, changes: Mapping[str, object]) -> Scene:
    """Return `scene` with the user's `changes` to the parameters that it starts with.

    All that it places stretches with the box. A warning names a change that its timeline undoes.
    """
    for name in changes:
        if timed := next((each for each in scene.timeline if _undoes(each, name, scene)), None):
            warn(f"your {name} holds until step {timed.step:,.0f}, where the timeline sets another")
    return changed_and_stretched(scene, changes)


def changed_and_stretched(scene: Scene, changes: Mapping[str, object]) -> Scene:
    """Do as `with_parameters` does, with no warning."""
    initial = scene.initial.with_changes(changes)
    if not (stretch := scene.initial.stretch_to(initial.params)):
        return replace(scene, initial=initial)
    timeline = list(scene.timeline)
    for index, timed in enumerate(scene.timeline):
        if _undoes(timed, "box", scene):  # Later places are in the timeline's own box.
            break
        timeline[index] = replace(timed, edit=timed.edit.stretched(stretch))
    view = replace(scene.view, center=stretch.centre(scene.view.center))
    return replace(scene, initial=initial, view=view, timeline=tuple(timeline))


def holding(scene: Scene, name: str, value: Any) -> Scene:
    """Return `scene` with the parameter or argument `name` at `value` from beginning to end."""
    value = scene.initial.settings[name].read(name, value)
    rivals = {"n", "box", "density"} if name == "density" else {name}
    timeline = without_settings(scene.timeline, rivals)
    scene = changed_and_stretched(replace(scene, timeline=tuple(timeline)), {name: value})

    timeline, is_lost = [], False
    for timed, following in itertools.zip_longest(scene.timeline, scene.timeline[1:]):
        timeline.append(timed)
        if flock := flock_brought_in(timed):
            is_lost = _values_of(flock).get(name) != value
        is_lost |= is_argument(name) and isinstance(timed.edit, SetRule)
        # A flock that is brought in may get its rule from the next edit.
        is_together = following and following.step == timed.step
        if is_lost and not (is_together and isinstance(following.edit, SetRule)):
            timeline.append(TimedEdit(SetParams({name: value}), timed.step))
            is_lost = False
    return replace(scene, timeline=tuple(timeline))


def _changed_like(start: InitialConditions, keyframe: Keyframe) -> tuple[Snapshot, None]:
    """Load `keyframe`, changed as `start` has changed the recorded flock that it holds."""
    flock, _ = keyframe.load()
    assert start.saved
    if model_of(flock.params) is not model_of(start.params):
        return flock, None
    # A value that was changed during the recording stays as it was then.
    recorded, wanted, now = _values_of(start.saved), _values_of(start), _values_of(flock)
    values = {k: wanted.get(k, v) if v == recorded.get(k) else v for k, v in now.items()}
    initial = replace(
        continuing_from(flock),
        params=changed(flock.params, {name: values[name] for name in vars(flock.params)}),
        seed=flock.seed if start.seed == start.saved.seed else start.seed,
        markers=start.markers,
        obstacles=start.obstacles,
        rule=None,  # A stored rule has no code yet.
    )
    rule = flock.rule and replace(
        flock.rule, values={name: values[PREFIX + name] for name in flock.rule.values}
    )
    return replace(initial.build().snapshot(copy=True), rule=rule), None


def with_changes_after_rewinds(scene: Scene) -> Scene:
    """Return a recorded `scene` whose changed start also holds after each rewind and restart."""
    start = scene.initial
    if not (scene.keyframes and start.saved) or start.is_as_saved:
        return scene
    timeline = []
    for timed in scene.timeline:
        if isinstance(timed.edit, Jump):
            keyframe = Keyframe(partial(_changed_like, start, timed.edit.keyframe))
            timeline.append(replace(timed, edit=Jump(keyframe, timed.edit.steps)))
        elif not isinstance(timed.edit, AtKeyframe):  # That would put the recorded flock back.
            timeline.append(timed)
    return replace(scene, timeline=tuple(timeline))
