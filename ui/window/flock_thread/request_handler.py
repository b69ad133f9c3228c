"""Carries out the window's requests on the player. Only the flock's thread touches this."""

import math
import re
from collections.abc import Callable, Mapping
from dataclasses import replace
from functools import partial
from pathlib import Path
from typing import Any, TypeVar

import numpy as np

from flock.analysis.tables import write_table
from flock.core.edits import (
    FlockEdit,
    SetParams,
    SetRule,
    Stir,
)
from flock.core.initial_conditions import restarting_from
from flock.core.model import model_of
from flock.core.rules.code import Code, from_source
from flock.core.rules.rule import is_argument, rule_of
from flock.core.snapshot import Snapshot
from flock.core.state_file import write_state
from flock.errors import Halted, InputError, Question, describe, followed_by

from ...compiling.kernels import Kernels
from ...playback.frame import Frame
from ...playback.noise_sweep import NoiseSweep
from ...playback.player import Player
from ...playback.presentation import presentation_of
from ...recording.notices import Notice
from ...recording.time_bar import Seekable
from ...scene.edits import SetView
from ...scene.own_rules import (
    check_graphs,
    has_chosen_view,
    rule_view,
    rule_warnings,
    with_rule_view,
)
from ...scene.reading import Reading, first_reading
from ...scene.recorded import open_any
from ...scene.scene_file import Scene, save_scene
from . import messages
from .background_saves import BackgroundSaves
from .messages import Report, Request
from .placing import confined, edit_for
from .recordings import Recordings
from .rewinder import Rewinder
from .rule_versions import RuleVersions

T = TypeVar("T")
_NEW_FUTURE = "A new future starts here"
_FOLLOW_FROM_TRACKS = ("steps_per_second", "zoom", "center")


def _write_report(flock: Snapshot, folder: Path) -> None:
    """Write the report on all of the recorded `flock` into a new `folder`."""
    if not flock.recorded:  # Another scene has been opened since it was asked for.
        raise InputError("a report is for tracks")
    model, frames = model_of(flock.params), range(flock.recorded.frames)
    folder.mkdir()
    names = ["order", *model.usual_observables]
    presentation_of(model).write_report(flock, folder, frames, names, ["png"], lambda _: None)


class RequestHandler:
    """A player, with the pause, the noise sweep and the recording that a window adds to it.

    Args:
        scene: The first scene.
        preset: The name of its preset, or "".
        notify: A function that is given notices for the user.
        now: A function that returns the window's time, in seconds.
        kernels: The record of which kernel groups are ready.
    """

    def __init__(
        self,
        scene: Scene,
        preset: str,
        notify: Callable[[Notice], None],
        now: Callable[[], float],
        kernels: Kernels,
    ) -> None:
        # A recording's timeline is left to the rewinder.
        self.player = Player(replace(scene, timeline=()) if scene.keyframes else scene)
        self._scene, self._preset = scene, preset
        self.stop_at = math.inf  # The clock goes no further, which is how the flock pauses.
        self._sweep: NoiseSweep | None = None
        self._rules = RuleVersions(scene.codes)
        self._halted = False
        self._notify, self._kernels = notify, kernels
        self.background_saves = BackgroundSaves(notify)
        self.recordings = recordings = Recordings(self.player, notify, now)
        self._rewinder = Rewinder(
            self.player, recordings.disk_thread, lambda: recordings.replay_buffer.rate
        )
        if scene.keyframes:
            self._play(scene)

    def report(self, frame: Frame, requests_done: int) -> Report:
        """Return the report for the window, with the newest `frame` and `requests_done`."""
        recorder, clock = self.recordings.recorder, self.player.clock
        recorded = recorder.seconds if recorder else None
        self._rewinder.follow_model()
        state = self._scene, self._preset, clock, self._sweep is not None, recorded
        return Report(frame, *state, requests_done, self._ask_past(lambda past: past.time_bar()))

    def carry_out(self, request: Request) -> None:
        """Carry out a `request`, between two steps. One that no longer applies is ignored.

        It raises InputError or OSError if the request fails, and Halted if the flock must pause.
        """
        player = self.player
        self._rewinder.follow_model()
        match request:
            # The rule may have been reloaded, or the scene changed, since a slider was moved.
            case SetParams(values) if not self._has_arguments(values):
                pass
            case SetParams():
                self._end_sweep()
                switches = player.changes_dimensions(request)
                self._edit(request)
                if switches and player.end_timeline():  # Its positions are those of the old box.
                    self._notify(Notice("The timeline was for other dimensions, so it ends here"))
            case SetView():
                self._edit(request)
            # Either may have been meant for a scene that has since given way to the other model.
            case Stir() if Stir in player.source.model.edits:
                self._edit(request)
            case messages.Pick(place) if player.source.model.has_individuals:
                flock: Any = player.source.snapshot()
                place = confined(place, flock.space)
                closest = np.argmin(((flock.positions - place) ** 2).sum(axis=1))
                self._edit(SetView({"picked": int(flock.ids[closest])}))
            case messages.Drop() | messages.Draw() | messages.Drag() | messages.Erase():
                if edit := edit_for(request, player.source.snapshot()):
                    if isinstance(request, messages.Drop):
                        self._say_if_ignored([request.kind])
                    self._edit(edit)
            case messages.Pause(paused):
                if not paused and self._rewinder.past.stop_at_end():
                    self._rewinder.past.seek(0.0)
                self.stop_at, self._halted = player.clock if paused else math.inf, False
            case messages.ReloadRule():
                self._reload(request)
            case messages.SingleStep():
                self._step_on(1)
            case messages.Seek() | messages.SeekBy() | messages.StepBack():
                self._seek(request)
            case messages.ToggleSweep() if self._sweep:
                self._end_sweep()
            case messages.MatchOrder() if player.source.model.is_recorded:
                changes, words = player.source.model.match_order(player.source.snapshot())
                self._edit(SetParams(changes))
                self._rewinder.past.seek(0.0)  # The match is of a flight from the first frame.
                self._notify(Notice(words, stays=True))
            case messages.ToggleSweep() if not player.source.model.is_recorded:
                if self._rewinder.start_new_future():
                    self._notify(Notice(_NEW_FUTURE))
                self._sweep = NoiseSweep(player)
            case messages.OpenFile(path, reading):
                if scene := self._read(path, reading):
                    self._open_file(path, scene)
            case messages.OpenScene(scene, preset):
                self._open(scene, preset)
            case messages.Restart(reset):
                self._end_sweep()
                again = reset or self._scene.timeline
                self._play(self._rules.joined(self._scene) if again else self._present_scene())
            case messages.ToggleRecording() if self.recordings.recorder:
                self.recordings.stop()
            case messages.ToggleRecording(options):
                self.recordings.start(options)
            case messages.SaveRecent(options):
                self.recordings.save_recent(options)
            case messages.SaveStretch(options, first, last, flight):
                if flight is not self._rewinder.past.time_bar().flight:
                    raise InputError("Not saved: the marked stretch is no longer there")
                self.recordings.save_clip(self._rewinder.past.clip(first, last), options)
            case messages.Save(what, folder):
                self.background_saves.save(folder, what, *self._copy_for_saving(what))

    def _edit(self, edit: FlockEdit | SetView) -> None:
        """Make the user's `edit`. In the past, one of the flock starts a new future."""
        if self._rewinder.edit(edit):
            again = ". Backspace plays the scene again" * bool(self._scene.timeline)
            self._notify(Notice(_NEW_FUTURE + again))
            rule = self.player.source.snapshot().rule
            if rule and (newest := self._rules.newest_of(rule)).digest != rule.digest:
                self.player.apply(SetRule(newest))

    def _say_if_ignored(self, kinds: list[str] | None = None) -> None:
        """Tell the user if the rule ignores markers of those `kinds`, or else any that it has."""
        flock = self.player.source.snapshot()
        if flock.rule and (warning := flock.rule.ignoring(kinds or flock.placed_kinds)):
            self._notify(Notice(warning))

    def _seek(self, request: messages.SeekRequest) -> None:
        """Pause, and go to the time that `request` asks for."""
        self._end_sweep()
        past = self._rewinder.past
        bar = past.time_bar()
        if isinstance(request, messages.SeekBy) and request.seconds > 0 and not bar.is_recording:
            # While recording, the seconds take their time, and a held key must not pile them up.
            self.stop_at = self.player.clock
            self._step_on(max(1, round(request.seconds * bar.second)))
            return
        try:
            match request:
                case messages.Seek(time, rough):
                    past.seek(time, rough)
                case messages.SeekBy(seconds) if bar.is_recording:
                    past.seek(bar.now + seconds * bar.second)
                case messages.SeekBy(seconds):
                    past.step_back(max(1, round(-seconds * bar.second)))
                case messages.StepBack(steps):
                    past.step_back(steps)
        finally:
            self.stop_at, self._halted = self.player.clock, False

    def _has_arguments(self, values: Mapping[str, object]) -> bool:
        """Return whether the user's present rule has every argument that `values` sets."""
        rule = self.player.source.snapshot().rule
        return all(rule and name in rule.settings for name in values if is_argument(name))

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
        if SetRule in source.model.edits:
            if not is_in_force:
                self._adopt(code)
            if self._rewinder.edit(SetRule(old.after_reload(code) if old else rule_of(code))):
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
            self._rewinder.edit(SetView(changes))

    def _step_on(self, steps: int) -> None:
        """Move the pause on by whole `steps`, and unless recording, take those at once."""
        queued = self.stop_at if self.stop_at < math.inf else 0
        self.stop_at = float(math.ceil(max(self.player.clock, queued)) + steps)
        if not self.recordings.recorder:  # In a movie, the steps take their usual time.
            self.player.run_to(self.stop_at)

    def _read(self, path: Path, reading: Reading | None) -> Scene | None:
        """Return the scene at `path`, or None after asking the user how to read it."""

        def progress(share: float) -> None:
            self._notify(Notice(f"Reading {path.name}: {share:.0%}"))

        try:
            scene = open_any(path, reading.options if reading else {}, progress)
        except InputError as error:
            if not (reading or isinstance(error, Question)):
                raise
            self._notify(Notice("", reading=(reading or first_reading(path)).after(error)))
            return None
        if reading and self._scene.origin == (path,):  # A correction keeps the picture's look.
            fresh = {name: getattr(scene.view, name) for name in _FOLLOW_FROM_TRACKS}
            return replace(scene, view=replace(self.player.view, **fresh))
        return scene

    def _open_file(self, path: Path, scene: Scene) -> None:
        """Open the `scene` from `path`, or hand it to the window to wait for its kernels."""
        codes = self._rules.codes_for(scene)
        notes = rule_warnings(scene, codes) if codes else []
        scene = replace(scene, title=scene.title or path.stem)
        try:
            is_chosen, scene = scene.keyframes or has_chosen_view(scene), self._rules.joined(scene)
            scene = scene if is_chosen else with_rule_view(scene)
            if not scene.release:
                check_graphs(scene)
        except InputError as error:
            raise InputError(f"cannot open {path}: {error}") from None
        ready = self._kernels.ready(scene.kernel_groups)
        text = "; ".join([f"Opened {path}", *notes])
        # The last tracks may have paused at their end, and new ones are meant to be seen moving.
        resumes = model_of(scene.initial.params).is_recorded and ready and not scene.keyframes
        self.stop_at = math.inf if resumes else self.stop_at
        self._notify(Notice(text, resumed=resumes, deferred=None if ready else scene))
        if ready:
            self._open(scene, "")

    def _open(self, scene: Scene, preset: str) -> None:
        """End any noise sweep, and switch to `scene`, which a reset then goes back to.

        `preset` is the name of the preset that the scene comes from, or "" if none.
        """
        self._end_sweep()
        self._play(self._rules.joined(scene))
        self._scene, self._preset = scene, preset
        self._say_if_ignored()

    def _play(self, scene: Scene) -> None:
        """Have the player start `scene`, and tell the user if its keyframes cannot be used."""
        steps_to_pause = max(0.0, self.stop_at - self.player.clock)
        if warning := self._rewinder.open(scene):
            self._notify(Notice(f"Its {warning}", is_error=True))
        if scene.keyframes:  # Going to its first frame has moved the clock.
            self.stop_at = self.player.clock + steps_to_pause

    def _present_scene(self) -> Scene:
        """Return a scene of new birds with the present rules, markers and view, and no timeline."""
        initial = restarting_from(self.player.source.snapshot())
        scene = replace(self._scene, initial=initial, timeline=(), display_history=None)
        return replace(scene, codes=self._rules.newest, view=self.player.view, keyframes=None)

    def _copy_for_saving(self, what: str) -> tuple[str, Callable[[Path], None]]:
        """Copy what is to be saved, so that the flock need not wait for the disk.

        `what` is "scene", "state", "report", or "series" for the graphs' values. Return
        the file's ending, and a function that writes the copy to a path.
        """
        if what == "scene":
            return ".toml", partial(save_scene, self._present_scene())
        if what == "report":
            return "", partial(_write_report, self.player.source.snapshot(copy=True))
        if what == "state":
            return ".npz", partial(write_state, self.player.source.snapshot(copy=True))
        return ".csv", partial(write_table, table=self.player.history.table())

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
        past, words = self._rewinder.past, describe(error)
        self._rewinder.go_live()
        if self._rewinder.past is not past:
            words = followed_by(words, "the flock flies on without the recording")
        self._notify(Notice(words, is_error=True))

    def _ask_past(self, question: Callable[[Seekable], T]) -> T:
        try:
            return question(self._rewinder.past)
        except (InputError, OSError) as error:
            self.go_on_despite(error)
            return question(self._rewinder.past)

    def after_steps(self) -> None:
        """Let any noise sweep move to its next value or end, and pause at a recording's end."""
        if self._sweep and not self._sweep.update():
            self._end_sweep()
        self._rewinder.follow_model()
        if self._ask_past(lambda past: past.stop_at_end()):
            if self.stop_at == math.inf:
                self._notify(Notice("That was the end. Space plays it again", paused=True))
            self.stop_at = self.player.clock

    def _end_sweep(self) -> None:
        """End any noise sweep, which restores the noise and the step rate."""
        if self._sweep:
            self._sweep.end()
            self._sweep = None
            self._rewinder.past.pinned.add("steps_per_second")
