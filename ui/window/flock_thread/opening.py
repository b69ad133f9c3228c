"""Turns a file that the user opens in the window into a scene that is ready to play."""

from collections.abc import Callable
from dataclasses import replace
from pathlib import Path

from flock.errors import InputError, Question

from ...recording.notices import Notice
from ...scene.opening import open_any
from ...scene.own_rules import check_graphs, has_chosen_view, rule_warnings, with_rule_view
from ...scene.reading import first_reading
from ...scene.scene_file import Scene
from ...scene.view import View
from .messages import OpenFile
from .rule_versions import RuleVersions

_FOLLOW_FROM_TRACKS = ("steps_per_second", "zoom", "center")


def read(
    request: OpenFile, present: Scene, view: View, notify: Callable[[Notice], None]
) -> Scene | None:
    """Return the scene that `request` names, or None after asking the user how to read it.

    If it corrects the `present` scene, it keeps the look of `view`. Progress and questions go to
    `notify`.
    """
    path, reading = request.path, request.reading

    def progress(share: float) -> None:
        notify(Notice(f"Reading {path.name}: {share:.0%}"))

    try:
        scene = open_any(path, reading.options if reading else {}, progress)
    except InputError as error:
        if not (reading or isinstance(error, Question)):
            raise
        notify(Notice("", reading=(reading or first_reading(path)).after(error)))
        return None
    if reading and present.origin == (path,):
        fresh = {name: getattr(scene.view, name) for name in _FOLLOW_FROM_TRACKS}
        return replace(scene, view=replace(view, **fresh))
    return scene


def with_users_rules(path: Path, scene: Scene, rules: RuleVersions) -> tuple[Scene, str]:
    """Return the `scene` from `path` with the code in `rules`, and what to tell the user."""
    codes = rules.codes_for(scene)
    notes = rule_warnings(scene, codes) if codes else []
    is_view_chosen = scene.keyframes or has_chosen_view(scene)
    try:
        scene = rules.joined(replace(scene, title=scene.title or path.stem))
        if not is_view_chosen:
            scene = with_rule_view(scene)
        if not scene.release:
            check_graphs(scene)
    except InputError as error:
        raise InputError(f"cannot open {path}: {error}") from None
    return scene, "; ".join([f"Opened {path}", *notes])
