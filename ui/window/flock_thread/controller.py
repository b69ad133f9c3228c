"""The controller, which carries out the window's requests. Only the flock's thread touches it."""

import math
import re
from collections.abc import Callable
from concurrent.futures import ThreadPoolExecutor
from dataclasses import replace
from pathlib import Path
from typing import Any, TypeVar

import numpy as np

from flock.core.edit import FlockEdit
from flock.core.edits import GoToFrame, SetRule
from flock.core.initial_conditions import continuing_from, restarting_from
from flock.core.model import model_of
from flock.core.repeating import require_repeatable
from flock.core.rules.code import Code, from_source
from flock.core.rules.rule import is_argument, rule_of
from flock.errors import Halted, InputError, describe, followed_by

from ...compiling.kernels import Kernels
from ...playback.frame import Frame
from ...playback.history import History
from ...playback.noise_sweep import NoiseSweep
from ...playback.player import Player
from ...recording.movie_queue import MovieQueue
from ...recording.notices import Notice
from ...recording.recorder import Recorder
from ...rewinding.frames_past import FramesPast
from ...rewinding.live_history import LiveHistory
from ...rewinding.live_past import LivePast
from ...rewinding.past import Past, let_go_of_markers
from ...rewinding.review import Review
from ...scene.edits import AtKeyframe, PictureEdit, SetView
from ...scene.keyframe_checks import with_valid_keyframes
from ...scene.movie_settings import MovieOptions, MovieSettings
from ...scene.own_rules import rule_view, with_rule_view
from ...scene.scene_file import Scene
from . import messages, opening
from .background_saves import BackgroundSaves, copy_for_saving
from .messages import Report, Request
from .placing import confined, edit_for
from .rule_versions import RuleVersions

T = TypeVar("T")
_NEW_FUTURE = "A new future starts here"


class Controller:
    """A player, with the pause, the history, the noise sweep and the recording of a window.

    Args:
        scene: The first scene.
        preset: The name of its preset, or "".
        notify: A function that is given notices for the user.
        now: A function that returns the window's time, in seconds.
        kernels: The record of which kernel groups are ready.

    Attributes:
        stop_at: The step beyond which the clock does not go, which is how the flock pauses.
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
    ) -> None:
        # A recording's timeline is left to `_play`.
        self.player = Player(replace(scene, timeline=()) if scene.keyframes else scene)
        self._scene, self._preset = scene, preset
        self._notify, self._kernels = notify, kernels
        self.stop_at, self._halted = math.inf, False
        self._sweep: NoiseSweep | None = None
        self._rules = RuleVersions(scene.codes)
        self.background_saves, self.movie_queue = BackgroundSaves(notify), MovieQueue(notify)
        self.disk_thread = ThreadPoolExecutor(1, "disk")
        self.history = LiveHistory(self.player, self.disk_thread, now)
        self.recorder: Recorder | None = None
        self._past = self._new_past()
        if scene.keyframes:
            self._play(scene)

    def report(self, frame: Frame, requests_done: int) -> Report:
        return Report(
            frame,
            self._scene,
            self._preset,
            self.player.clock,
            sweeping=self._sweep is not None,
            recorded=self.recorder.seconds if self.recorder else None,
            requests_done=requests_done,
            time_bar=self._ask_past(lambda past: past.time_bar()),
        )

    def carry_out(self, request: Request) -> None:
        """Carry out a `request`, between two steps. One that no longer applies is ignored.

        It raises InputError or OSError if the request fails, and Halted if the flock must pause.
        """
        player, model = self.player, self.player.source.model
        self._fit_past()
        match request:
            case FlockEdit() if self._still_applies(request):
                if request.parameters:
                    self._end_sweep()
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
            case messages.Drop() | messages.Draw() | messages.Drag() | messages.Erase():
                if edit := edit_for(request, player.source.snapshot()):
                    if isinstance(request, messages.Drop):
                        self._say_if_ignored([request.kind])
                    self._edit(edit)
            case messages.Pause(paused):
                if not paused and self._past.stop_at_end():
                    self._past.seek(0.0)
                self.stop_at = player.clock if paused else math.inf
                self._halted = False
            case messages.ReloadRule():
                self._reload(request)
            case messages.SingleStep():
                self._step_on(1)
            case messages.Seek() | messages.SeekBy() | messages.StepBack():
                self._seek(request)
            case messages.ToggleSweep() if self._sweep:
                self._end_sweep()
            case messages.ToggleSweep() if model.has_transition:
                if self._begin_future():
                    self._notify(Notice(_NEW_FUTURE))
                self._sweep = NoiseSweep(player)
            case messages.MatchOrder() if model.match_order:
                edit, words = model.match_order(player.source.snapshot())
                self._edit(edit)
                self._past.seek(0.0)  # The match is of a flight from the first frame.
                self._notify(Notice(words, stays=True))
            case messages.OpenFile(path):
                if scene := opening.read(request, self._scene, player.view, self._notify):
                    self._open_file(path, scene)
            case messages.OpenScene(scene, preset):
                self._open(scene, preset)
            case messages.Restart(reset):
                self._end_sweep()
                again = reset or self._scene.timeline
                self._play(self._rules.joined(self._scene) if again else self._present_scene())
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
                if flight is not self._past.time_bar().flight:
                    raise InputError("Not saved: the marked stretch is no longer there")
                clip = self._past.clip(first, last)
                self._new_recorder(options).write(clip)
            case messages.Save(what, folder):
                ending, write = copy_for_saving(what, player, self._present_scene)
                self.background_saves.save(folder, what, ending, write)

    def _still_applies(self, edit: FlockEdit) -> bool:
        """Return whether `edit` suits the flock, whose model or rule may have changed meanwhile."""
        source = self.player.source
        rule = source.snapshot().rule
        arguments = filter(is_argument, edit.parameters)
        has_arguments = all(rule and name in rule.settings for name in arguments)
        return has_arguments and source.model.takes(type(edit))

    def _set_view(self, edit: SetView) -> None:
        self.player.apply(edit)
        self._past.pin(edit)

    def _edit(self, edit: FlockEdit) -> None:
        """Make the user's `edit`. In the past, it starts a new future."""
        self.player.apply(edit)
        if self._begin_future(edit):
            again = ". Backspace plays the scene again" if self._scene.timeline else ""
            self._notify(Notice(_NEW_FUTURE + again))
            rule = self.player.source.snapshot().rule
            if rule and (newest := self._rules.newest_of(rule)).digest != rule.digest:
                self.player.apply(SetRule(newest))

    def _begin_future(self, edit: FlockEdit | None = None) -> bool:
        """If a past is being played, drop all that came after it, and return whether one was.

        `edit` is the user's edit that has just been made there, if any.
        """
        schedule = self.player.schedule
        if not self._past.drop_future():
            return False
        if isinstance(self._past, Review):
            self._leave_review()
        let_go_of_markers(self.player, schedule, edit)
        return True

    def _new_past(self) -> Past:
        if self.player.source.model.takes(GoToFrame):
            self.history.begin_branch()
            return FramesPast(self.player)
        return LivePast(self.player, self.history)

    def _fit_past(self) -> None:
        """Change the kind of past, if a timeline has brought in a source that needs the other."""
        has_frames = self.player.source.model.takes(GoToFrame)
        if isinstance(self._past, LivePast if has_frames else FramesPast):
            self._past = self._new_past()

    def _leave_review(self) -> None:
        """Leave the open recording, and let the flock fly on by itself."""
        self.player.end_timeline()
        pinned = self._past.pinned
        self._past = self._new_past()
        self._past.pinned |= pinned

    def _new_recorder(self, options: MovieOptions) -> Recorder:
        source = self.player.source
        rule = source.snapshot().rule
        if rule and rule.code and rule.code.may_not_repeat:  # The movie is made by flying again.
            require_repeatable(continuing_from(source.snapshot(copy=True)))
        return Recorder(options, self.disk_thread, self.movie_queue, self.player.codes)

    def _stop_recording(self, in_mid_step: bool = False) -> None:
        if self.recorder:
            self.recorder.stop(self.history, in_mid_step)
            self.recorder = None

    def _say_if_ignored(self, kinds: list[str] | None = None) -> None:
        flock = self.player.source.snapshot()
        if flock.rule and (warning := flock.rule.ignoring(kinds or flock.placed_kinds)):
            self._notify(Notice(warning))

    def _seek(self, request: messages.SeekRequest) -> None:
        self._end_sweep()
        past = self._past
        bar = past.time_bar()
        if isinstance(request, messages.SeekBy) and request.seconds > 0 and not bar.has_end:
            # While recording, the seconds take their time, and a held key must not pile them up.
            self.stop_at = self.player.clock
            self._step_on(max(1, round(request.seconds * bar.second)))
            return
        try:
            match request:
                case messages.Seek(time, rough):
                    past.seek(time, rough)
                case messages.SeekBy(seconds) if bar.has_end:
                    past.seek(bar.now + seconds * bar.second)
                case messages.SeekBy(seconds):
                    past.step_back(max(1, round(-seconds * bar.second)))
                case messages.StepBack(steps):
                    past.step_back(steps)
        finally:
            self.stop_at, self._halted = self.player.clock, False

    def _reload(self, saved: messages.ReloadRule) -> None:
        """Switch the same birds to the rule whose file has been `saved`.

        If it cannot be run, Halted is raised. If it can, a flock that had halted goes on.
        """
        try:
            code = from_source(saved.source, saved.path, saved.files)
        except InputError as error:
            advice = "Save it again, or press Space for the old one"
            raise Halted(followed_by(error, advice)) from None
        is_edited = self._rules.add(code)
        self.player.codes, source = self._rules.newest, self.player.source
        notice = saved.notice or Notice(code.caution or f"Reloaded {code.name}")
        words, old = notice.text, source.snapshot().rule
        is_in_force = old and old.code and old.code.path == code.path
        if not (is_in_force or is_edited):  # Only a file that it imports was saved.
            return
        if source.model.takes(SetRule):
            if not is_in_force:
                self._adopt(code)
            self.player.apply(SetRule(old.after_reload(code) if old else rule_of(code)))
            if self._begin_future():
                words += f". {_NEW_FUTURE}"
        self._notify(Notice(words, notice.is_error, resumed=self._halted))
        self._say_if_ignored()
        if self._halted:
            self.stop_at, self._halted = math.inf, False

    def _adopt(self, code: Code) -> None:
        """Make `code` the rule of the scene, so that it outlasts a reset, and show what it sets."""
        scene, changes = self._scene, rule_view(self.player.view)
        if not scene.keyframes:
            rule = scene.initial.rule and scene.initial.rule.after_reload(code)
            initial = replace(scene.initial, rule=rule).following(code)
            self._scene = with_rule_view(replace(scene, initial=initial))
        if changes:
            self._set_view(SetView(changes))

    def _step_on(self, steps: int) -> None:
        """Move the pause on by whole `steps`, and unless recording, take those at once."""
        queued = self.stop_at if self.stop_at < math.inf else 0
        self.stop_at = float(math.ceil(max(self.player.clock, queued)) + steps)
        if not self.recorder:  # In a movie, the steps take their usual time.
            self.player.run_to(self.stop_at)

    def _open_file(self, path: Path, scene: Scene) -> None:
        """Open the `scene` from `path`, or hand it to the window to wait for its kernels."""
        scene, words = opening.with_users_rules(path, scene, self._rules)
        if not self._kernels.ready(scene.kernel_groups):
            self._notify(Notice(words, deferred=scene))
            return
        # The last tracks may have paused at their end, and new ones are meant to be seen moving.
        resumes = model_of(scene.initial.params).takes(GoToFrame) and not scene.keyframes
        if resumes:
            self.stop_at = math.inf
        self._notify(Notice(words, resumed=resumes))
        self._open(scene, "")

    def _open(self, scene: Scene, preset: str) -> None:
        self._end_sweep()
        self._play(self._rules.joined(scene))
        self._scene, self._preset = scene, preset
        self._say_if_ignored()

    def _play(self, scene: Scene) -> None:
        steps_to_pause = max(0.0, self.stop_at - self.player.clock)
        recording = History.of_recording(scene)
        warning = "" if recording else with_valid_keyframes(scene)[1]
        # A live flock takes keyframes of its own.
        kept = (timed for timed in scene.timeline if not isinstance(timed.edit, AtKeyframe))
        if isinstance(self._past, Review):
            self._leave_review()
        self.player.open(replace(scene, timeline=() if recording else tuple(kept)))
        if recording:
            self.history.begin_branch(takes_keyframes=False)
            self._past = Review(self.player, recording, MovieSettings(**scene.movie))
            self._past.seek(0.0)
        else:
            self._past = self._new_past()
        if warning:
            self._notify(Notice(f"Its {warning}", is_error=True))
        if scene.keyframes:  # Going to its first frame has moved the clock.
            self.stop_at = self.player.clock + steps_to_pause

    def _present_scene(self) -> Scene:
        """Return a scene of new birds with the present rules, markers and view, and no timeline."""
        initial = restarting_from(self.player.source.snapshot())
        scene = replace(self._scene, initial=initial, timeline=(), display_history=None)
        return replace(scene, codes=self._rules.newest, view=self.player.view, keyframes=None)

    def halt(self, error: Halted) -> None:
        """Pause where the flock could go no further, and show the user the `error`."""
        # A flock that the user had paused must stay paused when its rule is reloaded.
        self._halted |= self.stop_at > self.player.clock
        self.stop_at = self.player.clock
        self._end_sweep()
        message = re.sub("^the ", "The ", str(error))
        self._notify(Notice(message, is_error=True, halted=True))

    def go_on_despite(self, error: InputError | OSError) -> None:
        """Show an `error` in playing, and leave any open recording, whose files may have gone."""
        words = describe(error)
        if isinstance(self._past, Review):
            self._leave_review()
            words = followed_by(words, "the flock flies on without the recording")
        self._notify(Notice(words, is_error=True))

    def _ask_past(self, question: Callable[[Past], T]) -> T:
        self._fit_past()
        try:
            return question(self._past)
        except (InputError, OSError) as error:
            self.go_on_despite(error)
            return question(self._past)

    def after_steps(self) -> None:
        """Let any noise sweep move to its next value or end, and pause at a recording's end."""
        if self._sweep and not self._sweep.update():
            self._end_sweep()
        if self._ask_past(lambda past: past.stop_at_end()):
            if self.stop_at == math.inf:
                self._notify(Notice("That was the end. Space plays it again", paused=True))
            self.stop_at = self.player.clock

    def after_report(self) -> None:
        """Bring the history up to date if that is due, and stop a recording that has failed."""
        self.history.update()
        if self.recorder and self.recorder.failed:
            self._stop_recording()

    def close(self, in_mid_step: bool) -> None:
        """End any recording, and wait until it is on disk. The flock may be `in_mid_step`."""
        self._stop_recording(in_mid_step)
        self.disk_thread.submit(lambda: None).result()

    def _end_sweep(self) -> None:
        if self._sweep:
            self._sweep.end()
            self._sweep = None
            self._past.pinned.add("steps_per_second")
