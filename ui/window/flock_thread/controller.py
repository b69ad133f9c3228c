"""The controller, which carries out the window's requests. Only the flock's thread touches it."""

from collections.abc import Callable
from concurrent.futures import ThreadPoolExecutor
from typing import Any

import numpy as np

from flock.core.edit import FlockEdit
from flock.core.edits import MoveBird, SetRule
from flock.core.initial_conditions import InitialConditions, continuing_from
from flock.core.repeating import require_repeatable
from flock.core.rules.code import from_source
from flock.core.rules.rule import is_argument, rule_of
from flock.errors import Halted, InputError, followed_by
from flock.storage.files import unused_path

from ...compiling.kernels import Kernels
from ...playback.frame import Frame
from ...playback.noise_sweep import NoiseSweep
from ...recording.movie_queue import MovieQueue
from ...recording.notices import Notice
from ...recording.recorder import Recorder
from ...scene.edits import PictureEdit, SetView
from ...scene.movie_settings import MovieOptions
from ...scene.running_order import RunningOrder
from ...scene.scene_file import Scene
from ...work.changes import values_of
from ...work.clips import clip_of
from ...work.pages import Page, Talk
from ...work.storing import plain_name, slide_name
from . import messages
from .background_saves import BackgroundSaves, copy_for_saving
from .desk import Desk
from .messages import Report, Request
from .opening import FileOpener
from .placing import confined, edit_for, name_in
from .rule_versions import RuleVersions
from .saving import Saving
from .stage import Stage

_NEW_FUTURE = "A new future starts here"


class Controller:
    """The stage and the desk of a window, with its recording.

    Args:
        scene: The first scene.
        preset: The name of its preset, or "".
        notify: A function that is given notices for the user.
        now: A function that returns the window's time, in seconds.
        kernels: The record of which kernel groups are ready.
        order: The talk of which `scene` is the first slide, if any.

    Attributes:
        disk_thread: The one thread that writes recordings, so that the flock waits for no disk.
        recorder: The recording that is under way, if any.
    """

    def __init__(
        self,
        scene: Scene,
        preset: str,
        notify: Callable[[Notice], None],
        now: Callable[[], float],
        kernels: Kernels,
        order: RunningOrder | None = None,
    ) -> None:
        talk = Talk.of(order) if order else Talk()
        page = talk.slides[0] if order else Page.of(scene, preset)
        self._notify, self._rules = notify, RuleVersions(scene.codes)
        self.background_saves, self.movie_queue = BackgroundSaves(notify), MovieQueue(notify)
        self.disk_thread = ThreadPoolExecutor(1, "disk")
        self.stage = Stage(page.scene, notify, now, self.disk_thread)
        self.player, self.history = self.stage.player, self.stage.history
        self._desk = Desk(self.stage, page, talk, self._rules)
        self._saving = Saving(self._desk, self.stage, self._rules, notify)
        self._opener = FileOpener(self._desk, self.stage, self._rules, kernels, notify)
        self.recorder: Recorder | None = None

    def report(self, frame: Frame, requests_done: int) -> Report:
        desk, stage = self._desk, self.stage
        return Report(
            frame,
            messages.Slide(desk.page, desk.page.scene),
            desk.page.preset,
            self.player.clock,
            paused=stage.is_paused,
            sweeping=stage.sweep is not None,
            recorded=self.recorder.seconds if self.recorder else None,
            requests_done=requests_done,
            time_bar=stage.ask_past(lambda past: past.time_bar()),
            talk=messages.TalkReport(desk.slides, desk.talk.name, desk.talk.has_news),
            needs_keeping=self._saving.has_news,
            codes=self._rules.newest,
        )

    def carry_out(self, request: Request) -> None:
        """Carry out a `request`, between two steps. One that no longer applies is ignored.

        It raises InputError or OSError if the request fails, and Halted if the flock must pause.
        """
        self.stage.fit_past()
        if isinstance(request, messages.WorkRequest):
            self._change_work(request)
        elif isinstance(request, messages.ClockRequest):
            self._change_clock(request)
        elif isinstance(request, messages.SaveRequest | messages.ToggleRecording):
            self._save(request)
        else:
            self._change_scene(request)

    def _change_scene(self, request: Request) -> None:
        player, desk, model = self.player, self._desk, self.player.source.model
        match request:
            case FlockEdit() if self._still_applies(request):
                if request.parameters:
                    self.stage.end_sweep()
                switches = player.changes_dimensions(request)
                self._edit(request)
                if switches and player.end_timeline():  # Its positions are those of the old box.
                    self._notify(Notice("The timeline was for other dimensions, so it ends here"))
            case SetView():
                self._set_view(request)
            case PictureEdit():
                player.apply(request)
            case messages.Pick(place) if model.has_individuals:
                flock: Any = player.source.snapshot()
                place = confined(place, flock.space)
                closest = np.argmin(((flock.positions - place) ** 2).sum(axis=1))
                self._set_view(SetView({"picked": int(flock.ids[closest])}))
            case messages.NotePlace("bird") if self._picked_bird is not None:
                desk.note_place(("bird", self._picked_bird))
            case messages.NotePlace(kind, thing) if kind != "bird":
                desk.note_place((kind, thing))
            case messages.DragBird(place, direction) if self._picked_bird is not None:
                self._finish_step()
                place = place and confined(place, player.source.params.space)
                self._edit(MoveBird(self._picked_bird, place, direction))
                desk.note_placed(("bird", self._picked_bird))
            case messages.Drop() | messages.Draw() | messages.Drag() | messages.Erase():
                if edit := edit_for(request, player.source.snapshot()):
                    if isinstance(request, messages.Drop):
                        self._say_if_ignored([request.kind])
                    self._edit(edit)
                    desk.note_placed(name_in(request))
            case messages.ReloadRule():
                self._reload(request)

    def _change_clock(self, request: messages.ClockRequest) -> None:
        player, stage, model = self.player, self.stage, self.player.source.model
        match request:
            case messages.Pause(paused):
                if not paused and stage.past.stop_at_end():
                    stage.past.seek(0.0)
                stage.pause(paused)
            case messages.SingleStep():
                stage.step_on(1, at_once=not self.recorder)
            case messages.Seek() | messages.SeekBy() | messages.StepBack():
                stage.seek(request, at_once=not self.recorder)
            case messages.ToggleSweep() if stage.sweep:
                stage.end_sweep()
            case messages.ToggleSweep() if model.has_transition:
                with self._desk.editing():
                    if stage.begin_future():
                        self._notify(Notice(_NEW_FUTURE))
                    stage.sweep = NoiseSweep(player)
            case messages.MatchOrder() if model.match_order:
                edit, words = model.match_order(player.source.snapshot())
                self._edit(edit)
                stage.past.seek(0.0)  # The match is of a flight from the first frame.
                self._notify(Notice(words, stays=True))

    def _change_work(self, request: messages.WorkRequest) -> None:
        desk, page = self._desk, self._desk.page
        match request:
            case messages.OpenFile():
                self._saving.keep_copy(at_once=True)
                self._opener.open(request)
            case messages.OpenScene(scene, preset, look):
                earlier = desk.page_of_preset(preset) if look is not None else None
                desk.open(earlier or Page.of(scene, preset))
                if earlier and look:
                    self.stage.set_view(SetView(look))
            case messages.TurnTo(wanted):
                desk.open(wanted)
            case messages.Restart(reset):
                self._saving.keep_copy(at_once=True)
                desk.restart(reset)
            case messages.TakeBack():
                if words := desk.undo.take_back():
                    self._notify(Notice(words))
            case messages.SetWords(words):
                desk.set_words(words)
            case messages.AddSlide(words):
                self._notify(
                    Notice(f"Added as slide {desk.add_slide(words)}. Click it to see or change it")
                )
                return
            case messages.ArrangeSlides(slides):
                desk.arrange(slides)
            case messages.DuplicateSlide(slide):
                desk.duplicate(slide)
            case messages.CloseTalk():
                self._saving.keep_copy(at_once=True)
                desk.close_talk()
            case messages.KeepWork():
                self._saving.keep_copy()
        if desk.page is not page:
            self._say_if_ignored()

    def _save(self, request: messages.SaveRequest | messages.ToggleRecording) -> None:
        past = self.stage.past
        match request:
            case messages.ToggleRecording() if self.recorder:
                self._stop_recording()
            case messages.ToggleRecording(options):
                recorder = self._new_recorder(options)
                recorder.follow(self.history)
                self.recorder = recorder
            case messages.SaveRecent(options):
                clip = self.history.recent()
                self._new_recorder(options).write(clip)
            case messages.SaveStretch(options, first, last, flight):
                if flight is not past.time_bar().flight:
                    raise InputError("Not saved: the marked stretch is no longer there")
                clip = past.clip(first, last)
                self._new_recorder(options).write(clip)
            case messages.SaveSlideMovies(options):
                self._film_slides(options)
            case messages.SaveWork(path):
                self._saving.save(path)
            case messages.Save(what, folder):
                self.background_saves.save(folder, what, *copy_for_saving(what, self.player))

    def _still_applies(self, edit: FlockEdit) -> bool:
        """Return whether `edit` suits the flock, whose model or rule may have changed meanwhile."""
        source = self.player.source
        rule = source.snapshot().rule
        arguments = filter(is_argument, edit.parameters)
        has_arguments = all(rule and name in rule.settings for name in arguments)
        return has_arguments and source.model.takes(type(edit))

    @property
    def _picked_bird(self) -> int | None:
        """The number of the picked bird, if there is one that can be moved."""
        picked, source = self.player.view.featured_bird, self.player.source
        if picked is None or not source.model.takes(MoveBird):
            return None
        return picked if picked < source.model.element_count(source.params) else None

    def _finish_step(self) -> None:
        """Let the picture catch up with the step that the flock has taken."""
        self.player.finish_glide()
        self.stage.stop_at = max(self.stage.stop_at, self.player.clock)

    def _set_view(self, edit: SetView) -> None:
        explains = edit.values.get("explain", self.player.view.explain and "picked" in edit.values)
        if edit.values.get("explain"):
            self.stage.end_sweep()
        if explains and not self.recorder:  # The beats begin with a step.
            self._finish_step()
        self._desk.set_view(edit)

    def _edit(self, edit: FlockEdit) -> None:
        """Make the user's `edit`. In the past, it starts a new future."""
        player, before = self.player, values_of(self.player.source.snapshot())
        with self._desk.editing():
            player.apply(edit)
            if self.stage.begin_future(edit):
                again = self._desk.page.scene.timeline and ". Backspace plays the scene again"
                self._notify(Notice(_NEW_FUTURE + (again or "")))
                rule = player.source.snapshot().rule
                if rule and (newest := self._rules.newest_of(rule)).digest != rule.digest:
                    player.apply(SetRule(newest))
        if edit.parameters:
            self._desk.note_params(before)

    def _say_if_ignored(self, kinds: list[str] | None = None) -> None:
        flock = self.player.source.snapshot()
        if flock.rule and (warning := flock.rule.ignoring(kinds or flock.placed_kinds)):
            self._notify(Notice(warning))

    def _reload(self, saved: messages.ReloadRule) -> None:
        """Switch the same birds to the rule whose file has been `saved`.

        If it cannot be run, Halted is raised. If it can, a flock that had halted goes on.
        """
        try:
            code = from_source(saved.source, saved.path, saved.files)
        except InputError as error:
            advice = "Save it again, or press Space for the old one"
            raise Halted(followed_by(error, advice)) from None
        is_edited, stage = self._rules.add(code), self.stage
        self.player.codes, source = self._rules.newest, self.player.source
        notice = saved.notice or Notice(code.caution or f"Reloaded {code.name}")
        words, old = notice.text, source.snapshot().rule
        is_in_force = old and old.code and old.code.path == code.path
        if not (is_in_force or is_edited):  # Only a file that it imports was saved.
            return
        if source.model.takes(SetRule):
            with self._desk.editing():
                if not is_in_force:
                    self._desk.adopt(code)
                self.player.apply(SetRule(old.after_reload(code) if old else rule_of(code)))
                if stage.begin_future():
                    words += f". {_NEW_FUTURE}"
        self._notify(Notice(words, notice.is_error, resumed=stage.is_halted))
        self._say_if_ignored()
        if stage.is_halted:
            stage.pause(False)

    def _new_recorder(
        self, options: MovieOptions, start: InitialConditions | None = None, name: str = ""
    ) -> Recorder:
        """Return a recorder of the present flock, or of one from `start`, with any `name`."""
        source = self.player.source
        rule = start.rule if start else source.snapshot().rule
        if rule and rule.code and rule.code.may_not_repeat:  # The movie is made by flying again.
            require_repeatable(start or continuing_from(source.snapshot(copy=True)))
        return Recorder(options, self.disk_thread, self.movie_queue, self.player.codes, name)

    def _film_slides(self, options: MovieOptions) -> None:
        talk = self._desk.talk
        self._desk.leave()
        scenes = [self._saving.edited(page) for page in talk.slides]
        self._desk.page.left = None
        folder = unused_path(options.folder / f"{plain_name(talk.name) or 'Talk'} movies")
        for number, (page, scene) in enumerate(zip(talk.slides, scenes, strict=True), 1):
            clip, name = clip_of(scene), plain_name(slide_name(number, page))
            self._new_recorder(options._replace(folder=folder), scene.initial, name).write(clip)

    def _stop_recording(self, in_mid_step: bool = False) -> None:
        if self.recorder:
            self.recorder.stop(self.history, in_mid_step)
            self.recorder = None

    def after_report(self) -> None:
        """Bring the history up to date if that is due, and stop a recording that has failed."""
        self.history.update()
        if self.recorder and self.recorder.failed:
            self._stop_recording()

    def close(self, in_mid_step: bool) -> None:
        """End any recording, keep the work, and wait for the disk. It may be `in_mid_step`."""
        self._stop_recording(in_mid_step)
        self._saving.close(in_mid_step)
        self.disk_thread.submit(lambda: None).result()
