"""Finds out whether a recording's keyframes still belong to its scene.

A flag or an edit of the scene file makes another flight, which a keyframe would undo. So each
keyframe's entry holds a digest of what was done to the flock since the keyframe before.
"""

import hashlib
import json
from dataclasses import replace

from flock.core.edit import FlockEdit
from flock.core.snapshot import Snapshot

from .edits import AtKeyframe, Jump, KeyframeEdit, TimedEdit
from .keyframe_file import StoredKeyframe
from .own_rules import own_rules_named_in
from .scene_file import Scene


class EditDigest:
    """A running digest of the edits to a flock, from the snapshot `start` on.

    Stored recordings are checked by it, so the method must never change.
    """

    def __init__(self, start: Snapshot) -> None:
        self._hash = hashlib.sha256(f"{start.seed} {start.step}".encode())

    def add(self, timed: TimedEdit) -> None:
        """Take in the next edit, `timed`, as a scene file holds it."""
        if isinstance(timed.edit, KeyframeEdit):
            self._hash = hashlib.sha256()
        elif isinstance(timed.edit, FlockEdit):
            key, value = timed.edit.written()
            # Whether a whole number is held as a float must not count.
            entry = json.loads(json.dumps([timed.step, timed.over, key, value]), parse_int=float)
            self._hash.update(json.dumps(entry, sort_keys=True).encode())

    def check_at(self, step: float) -> str:
        """Return eight hex digits for a keyframe that would come next, at that `step`."""
        return hashlib.sha256(self._hash.digest() + repr(float(step)).encode()).hexdigest()[:8]


def _has_recorded_rules(scene: Scene, saved: Snapshot) -> bool:
    """Return whether the user's code in `scene`, if any, is what its state `saved` was run by."""
    recorded = replace(scene, initial=replace(scene.initial, rule=saved.rule))
    first = scene.initial.rule and scene.initial.rule.code
    if bool(first) != bool(saved.rule):
        return False
    if first and saved.rule and not first.matches(saved.rule.digest):
        return False
    codes = list(scene.codes)
    return all(any(c.matches(rule.digest) for c in codes) for rule in own_rules_named_in(recorded))


def with_valid_keyframes(scene: Scene) -> tuple[Scene, str]:
    """Return `scene` without the keyframes that cannot be used, and a warning of those or ""."""
    if not any(isinstance(timed.edit, AtKeyframe) for timed in scene.timeline):
        return scene, ""
    saved, kept, warning = scene.initial.saved, [], ""
    same_rules = saved is not None and _has_recorded_rules(scene, saved)
    on_course = scene.initial.is_as_saved
    digest = EditDigest(saved) if saved else None
    for timed in scene.timeline:
        fault = ""
        match timed.edit:
            case AtKeyframe(StoredKeyframe(file=file, number=number), check):
                on_course &= digest is not None and check == digest.check_at(timed.step)
                if not (on_course and same_rules):
                    fault = "the flight is no longer the one that was recorded"
                elif not file.has(number):
                    fault = file.fault or f"{file.path} is cut short"
            case Jump():
                on_course = True
        if digest:
            digest.add(timed)
        if fault:
            warning = warning or f"keyframes are not used from step {timed.step:,.0f} on: {fault}"
        else:
            kept.append(timed)
    return replace(scene, timeline=tuple(kept)), warning


def is_as_recorded(scene: Scene) -> bool:
    """Return whether `scene` is a recording with keyframes, whose flight has not been changed."""
    if not (scene.keyframes and (saved := scene.initial.saved)):
        return False
    unchanged = scene.initial.is_as_saved and _has_recorded_rules(scene, saved)
    return unchanged and not with_valid_keyframes(scene)[1]
