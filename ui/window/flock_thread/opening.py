"""Opens the file or folder that the user names in the window: a scene, a talk or earlier work."""

from collections.abc import Callable
from dataclasses import replace
from functools import partial
from pathlib import Path

from flock.core.edits import GoToFrame
from flock.core.model import model_of
from flock.core.rules.code import from_file
from flock.errors import InputError, Question

from ...compiling.kernels import Kernels
from ...recording.notices import Notice
from ...scene.opening import open_any
from ...scene.own_rules import (
    check_view,
    has_chosen_view,
    own_rules_named_in,
    rule_warnings,
    with_rule_view,
)
from ...scene.reading import first_reading
from ...scene.running_order import RunningOrder, is_talk, scenes_in
from ...scene.scene_file import Scene, open_scene
from ...work import last_work
from ...work.pages import Page, Talk
from .desk import Desk
from .messages import OpenFile, Slide
from .rule_versions import RuleVersions
from .stage import Stage

_FOLLOW_FROM_TRACKS = ("steps_per_second", "zoom", "center")


class FileOpener:
    """Puts what is in a file on the `desk` and the `stage`, with the user's `rules`.

    A scene whose `kernels` are not ready is handed to the window to wait. Progress, questions and
    results go to `notify`.
    """

    def __init__(
        self,
        desk: Desk,
        stage: Stage,
        rules: RuleVersions,
        kernels: Kernels,
        notify: Callable[[Notice], None],
    ) -> None:
        self._desk, self._stage, self._rules = desk, stage, rules
        self._kernels, self._notify = kernels, notify

    def open(self, request: OpenFile) -> None:
        """Carry out the `request`, or raise InputError or OSError and leave all as it was."""
        path = request.path
        if last_work.is_copy(path):
            self._open_work(path)
        elif is_talk(path):
            self._open_talk(path)
        elif scene := self._read(request):
            scene, notes = self._with_rules(path, scene)
            # The last tracks may have paused at their end, and new ones should be seen moving.
            resumes = model_of(scene.initial.params).takes(GoToFrame) and not scene.keyframes
            self._show(Page.of(scene), None, "; ".join([f"Opened {path}", *notes]), not resumes)

    def _show(self, page: Page, talk: Talk | None, words: str, keeps_pause: bool = False) -> None:
        if self._kernels.ready(page.scene.kernel_groups):
            self._desk.open(page, talk, keeps_pause)
            self._notify(Notice(words))
        else:
            self._desk.open(self._desk.page, talk)
            self._notify(Notice(words, deferred=Slide(page, page.scene)))

    def _read(self, request: OpenFile) -> Scene | None:
        """Return the scene that `request` names, or None after asking the user how to read it."""
        path, reading = request.path, request.reading

        def progress(share: float) -> None:
            self._notify(Notice(f"Reading {path.name}: {share:.0%}"))

        try:
            scene = open_any(path, reading.options if reading else {}, progress)
        except InputError as error:
            if not (reading or isinstance(error, Question)):
                raise
            self._notify(Notice("", reading=(reading or first_reading(path)).after(error)))
            return None
        if reading and self._desk.page.scene.origin == (path,):  # A correction keeps the look.
            fresh = {name: getattr(scene.view, name) for name in _FOLLOW_FROM_TRACKS}
            return replace(scene, view=replace(self._stage.player.view, **fresh))
        return scene

    def _with_rules(self, path: Path, scene: Scene) -> tuple[Scene, list[str]]:
        """Return the `scene` from `path` with the user's code, and any warnings about that."""
        codes = self._rules.codes_for(scene)
        notes = rule_warnings(scene, codes) if codes else []
        is_view_chosen = scene.keyframes or has_chosen_view(scene)
        try:
            scene = self._rules.joined(replace(scene, title=scene.title or path.stem))
            if not is_view_chosen:
                scene = with_rule_view(scene)
            if not scene.release:
                check_view(scene)
        except InputError as error:
            raise InputError(f"cannot open {path}: {error}") from None
        return scene, notes

    def _open_talk(self, folder: Path) -> None:
        opened = {path: open_scene(path) for path in scenes_in(folder)}
        keeps = any(map(own_rules_named_in, opened.values()))
        scenes = [self._with_rules(p, replace(s, keeps_rule=keeps))[0] for p, s in opened.items()]
        talk = Talk.of(RunningOrder.of(scenes, folder))
        self._show(talk.slides[0], talk, "Click a slide, or press Page Down for the next")

    def _open_work(self, folder: Path) -> None:
        work, desk = last_work.read_work(folder), self._desk
        for path in work.rule_files:
            if path.exists():
                self._rules.add(from_file(path))
        for page in (*work.talk.slides, *work.other_pages):
            page.scene = self._rules.joined(replace(page.scene, keeps_rule=True))
        for page in work.other_pages:
            desk.note_page(page)
        self._show(work.open_page, work.talk, f"Here is {work.title}, as you left it")
        for page in work.other_pages:  # Ctrl+Z reaches those that are not on show.
            if page is not work.open_page:
                desk.undo.add(partial(desk.turn_to, page), "the change of scene")
