"""The stage: the window's one player, with its pause, its past and its noise sweep."""

import math
import re
from collections.abc import Callable
from concurrent.futures import Executor
from dataclasses import replace
from typing import TypeVar

from flock.core.edit import FlockEdit
from flock.core.edits import GoToFrame
from flock.errors import Halted, InputError, describe, followed_by

from ...playback import beats
from ...playback.history import History
from ...playback.noise_sweep import NoiseSweep
from ...playback.player import Player
from ...recording.notices import Notice
from ...rewinding.bookmark import Bookmark
from ...rewinding.frames_past import FramesPast
from ...rewinding.live_history import LiveHistory
from ...rewinding.live_past import LivePast
from ...rewinding.past import Past, let_go_of_markers
from ...rewinding.review import Review
from ...scene.edits import AtKeyframe, SetView
from ...scene.keyframe_checks import with_valid_keyframes
from ...scene.movie_settings import MovieSettings
from ...scene.scene_file import Scene
from . import messages

T = TypeVar("T")


class Stage:
    """Plays one scene after another, beginning with `scene`.

    Args:
        scene: The first scene.
        notify: A function that is given notices for the user.
        now: A function that returns the window's time, in seconds.
        disk_thread: The one thread that writes large keyframes.

    Attributes:
        stop_at: The step beyond which the clock does not go, which is how the flock pauses.
        is_halted: Whether it was paused because the flock could go no further.
    """

    def __init__(
        self,
        scene: Scene,
        notify: Callable[[Notice], None],
        now: Callable[[], float],
        disk_thread: Executor,
    ) -> None:
        # A recording's timeline is left to `play`.
        self.player = Player(replace(scene, timeline=()) if scene.keyframes else scene)
        self._notify = notify
        self.stop_at, self.is_halted = math.inf, False
        self.sweep: NoiseSweep | None = None
        self.history = LiveHistory(self.player, disk_thread, now)
        self.past = self._new_past()
        if scene.keyframes:
            self.play(scene)
        self.pause(scene.paused)

    @property
    def is_paused(self) -> bool:
        return self.stop_at < math.inf

    def pause(self, paused: bool) -> None:
        self.stop_at = self.player.clock if paused else math.inf
        self.is_halted = False

    def play(self, scene: Scene) -> None:
        """Start `scene`, whose rules have their code. A flock that is paused stays so."""
        self.end_sweep()
        steps_to_pause = max(0.0, self.stop_at - self.player.clock)
        recording = History.of_recording(scene)
        warning = "" if recording else with_valid_keyframes(scene)[1]
        # A live flock takes keyframes of its own.
        kept = (timed for timed in scene.timeline if not isinstance(timed.edit, AtKeyframe))
        if isinstance(self.past, Review):
            self._leave_review()
        self.player.open(replace(scene, timeline=() if recording else tuple(kept)))
        if recording:
            self.history.begin_branch(takes_keyframes=False)
            self.past = Review(self.player, recording, MovieSettings(**scene.movie))
            self.past.seek(0.0)
        else:
            self.past = self._new_past()
        if warning:
            self._notify(Notice(f"Its {warning}", is_error=True))
        if scene.keyframes:  # Going to its first frame has moved the clock.
            self.stop_at = self.player.clock + steps_to_pause

    def bookmark(self) -> Bookmark:
        """Return how things stand now. In a past, the timeline is no part of that."""
        player, place = self.player, self.past.place()
        timeline = player.rest_of_timeline() if place is None else ()
        keyframe, pinned = self.history.checkpoint(with_hull=True), self.past.pinned_values
        return Bookmark(keyframe, player.shown, timeline, self.is_paused, pinned, place)

    def resume(self, bookmark: Bookmark, scene: Scene, with_code: Callable[[Scene], Scene]) -> None:
        """Go on from a `bookmark` that was made in `scene`. `with_code` gives a scene its rules."""
        is_in_recording = isinstance(bookmark.place, float)  # A `Review` gives seconds.
        self.play(with_code(scene if is_in_recording else bookmark.scene(scene)))
        if bookmark.pinned:
            self.set_view(SetView(bookmark.pinned))
        if bookmark.place is not None:
            self.past.return_to(bookmark.place)
        self.pause(bookmark.is_paused)

    def set_view(self, edit: SetView) -> None:
        self.player.apply(edit)
        self.past.pin(edit)

    def begin_future(self, edit: FlockEdit | None = None) -> bool:
        """If a past is being played, drop all that came after it, and return whether one was.

        `edit` is the user's edit that has just been made there, if any.
        """
        schedule = self.player.schedule
        if not self.past.drop_future():
            return False
        if isinstance(self.past, Review):
            self._leave_review()
        let_go_of_markers(self.player, schedule, edit)
        return True

    def return_to_present(self) -> None:
        """If the live flock has been rewound, take it to its latest moment."""
        if isinstance(self.past, LivePast) and self.past.place():
            self.past.seek(self.past.time_bar().last)
            self.pause(self.is_paused)

    def _new_past(self) -> Past:
        if self.player.source.model.takes(GoToFrame):
            self.history.begin_branch()
            return FramesPast(self.player)
        return LivePast(self.player, self.history)

    def fit_past(self) -> None:
        """Change the kind of past, if a timeline has brought in a source that needs the other."""
        has_frames = self.player.source.model.takes(GoToFrame)
        if isinstance(self.past, LivePast if has_frames else FramesPast):
            self.past = self._new_past()

    def _leave_review(self) -> None:
        """Leave the open recording, and let the flock fly on by itself."""
        self.player.end_timeline()
        pinned = self.past.pinned
        self.past = self._new_past()
        self.past.pinned |= pinned

    def seek(self, request: messages.SeekRequest, at_once: bool) -> None:
        """Pause at the time that `request` asks for. `at_once` is as for `step_on`."""
        self.end_sweep()
        past = self.past
        bar = past.time_bar()
        if isinstance(request, messages.SeekBy) and request.seconds > 0 and not bar.has_end:
            # While recording, the seconds take their time, and a held key must not pile them up.
            self.stop_at = self.player.clock
            self.step_on(max(1, round(request.seconds * bar.second)), at_once)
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
            self.pause(True)

    def step_on(self, steps: int, at_once: bool) -> None:
        """Move the pause on by whole `steps`, or by one beat if a step is being explained.

        Unless they are taken `at_once`, they take their usual time, as they must in a movie.
        """
        player = self.player
        start = max(player.clock, self.stop_at if self.is_paused else 0)
        if beats.plays_in_beats(player.source.snapshot(), player.view):
            self.stop_at = beats.next_rest(start)
        else:
            self.stop_at = float(math.ceil(start) + steps)
        if at_once:
            player.run_to(self.stop_at)

    def halt(self, error: Halted) -> None:
        """Pause where the flock could go no further, and show the user the `error`."""
        # A flock that the user had paused must stay paused when its rule is reloaded.
        self.is_halted |= self.stop_at > self.player.clock
        self.stop_at = self.player.clock
        self.end_sweep()
        message = re.sub("^the ", "The ", str(error))
        self._notify(Notice(message, is_error=True, halted=True))

    def go_on_despite(self, error: InputError | OSError) -> None:
        """Show an `error` in playing, and leave any open recording, whose files may have gone."""
        words = describe(error)
        if isinstance(self.past, Review):
            self._leave_review()
            words = followed_by(words, "the flock flies on without the recording")
        self._notify(Notice(words, is_error=True))

    def ask_past(self, question: Callable[[Past], T]) -> T:
        """Return the answer to `question`. If the past has failed, it is left and asked again."""
        self.fit_past()
        try:
            return question(self.past)
        except (InputError, OSError) as error:
            self.go_on_despite(error)
            return question(self.past)

    def after_steps(self) -> None:
        """Let any noise sweep move to its next value or end, and pause at a recording's end."""
        if self.sweep and not self.sweep.update():
            self.end_sweep()
        if self.ask_past(lambda past: past.stop_at_end()):
            if not self.is_paused:
                self._notify(Notice("That was the end. Space plays it again"))
            self.stop_at = self.player.clock

    def end_sweep(self) -> None:
        if self.sweep:
            self.sweep.end()
            self.sweep = None
            self.past.pinned.add("steps_per_second")
