"""What the user can do to the flock, whichever key, button or gesture asks for it."""

import math
import time
from collections.abc import Callable, Mapping
from dataclasses import replace
from functools import partial
from pathlib import Path
from typing import Any, Literal

from flock.core.edits import SetParams
from flock.core.model import KernelGroup, Model, changed, model_of
from flock.core.rules.rule import is_argument, with_argument_changes
from flock.core.settings import Setting, settings_of
from flock.errors import InputError, describe

from ..playback.presentation import presentation_of
from ..recording import unfinished
from ..recording.notices import Notice
from ..recording.recorder import MovieOptions
from ..scene import presets
from ..scene.edits import SetView
from ..scene.scene_file import Scene
from ..scene.view import View
from .desktop import show_folder
from .flock_thread import messages
from .flock_thread.runner import Runner
from .flock_thread.warm_up import Kernels
from .preferences import Preferences
from .rule_watch import RuleWatch

# Seconds. An edit waits for the step under way, so a longer one feels like a hang.
_LONGEST_STEP = 15


class Session:
    """On the window's thread. `params`, `rule` and `view` show an edit before the flock has it."""

    def __init__(
        self,
        scene: Scene,
        preferences: Preferences,
        preset: str = "",
        kernels: Kernels | None = None,
    ) -> None:
        self.scene, self.preset, self.preferences = scene, preset, preferences
        self.kernels = kernels or Kernels()
        # The latest wish whose kernels are not ready. The flock flies on meanwhile.
        self.deferred: tuple[set[KernelGroup], Callable[[], None]] | None = None
        self.runner = Runner(scene, preset, self.kernels)
        self.send, self.report = self.runner.send, self.runner.report
        self.frame = self._reported_frame = self.report.frame
        self.params, self.view, self.rule = self.frame.params, self.frame.view, self.frame.rule
        self._rule_watch = RuleWatch(scene.codes)
        self.paused, self.tool = False, "predator"
        self.notice, self.notice_time = Notice(""), -math.inf
        self.last_change, self.change_time = "", -math.inf
        self.last_headline, self.headline_time = "", -math.inf
        self._flee_rule, self._chosen_theme = "panic", View.theme
        self.saved: Notice | None = None  # of the newest file
        self.runner.movie_queue.unfinished_movies = unfinished.find_unfinished(
            preferences.folder_path
        )

    @property
    def model(self) -> Model:
        """Birds, or the field."""
        return model_of(self.params)

    @property
    def settings(self) -> Mapping[str, Setting]:
        """All that can be changed: the flock's parameters, the view and the preferences."""
        own = self.rule.settings if self.rule else {}
        return {**self.model.settings, **own, **settings_of(View), **settings_of(Preferences)}

    def refresh(self) -> bool:
        """Take the newest report and notices. True if there is something new to show."""
        for reload in self._rule_watch.changes():
            self.send(reload)
        self.runner.abandon_outdated_rule()
        earlier, report = self.runner.last_two
        # After a long step, two moments of its glide come at once. Each is worth a picture.
        unseen = earlier is not self.report and report is not self.report
        frame = earlier.frame if unseen and report.glides_on_from(earlier) else report.frame
        news, self.report = frame is not self._reported_frame, report
        if report.requests_done == self.runner.requests_sent:
            self.params, self.view, self.rule = frame.params, frame.view, frame.rule
            self.scene, self.preset = report.scene, report.preset
        # The camera answers at once, unless the view is that of a scene still to come.
        view = self.view if report.scene is self.scene else frame.view
        if view.colour != frame.view.colour:  # the birds' shades come from the flock's thread
            view = replace(view, colour=frame.view.colour)
        if news or view != self.frame.view:
            self.frame, self._reported_frame = replace(frame, view=view), frame
        while not self.runner.notices.empty():
            notice, news = self.runner.notices.get(), True
            if notice.crash:
                raise notice.crash
            self._show(notice)
            self.paused = notice.halted or (self.paused and not notice.mended)
            self.saved = notice if notice.file else self.saved
            if notice.deferred:
                self.open_scene(notice.deferred)
        if self.tool == "pick" and not self.model.has_individuals:
            self.tool = "predator"
        if self.deferred:
            self._when_ready(*self.deferred)
        return news

    def _when_ready(self, kernel_groups: set[KernelGroup], wish: Callable[[], None]) -> None:
        self.deferred = None if self.kernels.ready(kernel_groups) else (kernel_groups, wish)
        if not self.deferred:
            wish()

    def say(self, text: str, is_error: bool = False) -> None:
        """Show a passing notice."""
        self._show(Notice(text, is_error))

    def _show(self, notice: Notice) -> None:
        """An error is not pushed aside by the good news that follows it."""
        now = time.monotonic()
        if (
            notice.is_error
            or notice.mended
            or not (self.notice.is_error and now - self.notice_time < 0.2)
        ):
            self.notice, self.notice_time = notice, now

    def headline(self, text: str) -> None:
        """Show a few words large enough for the back row."""
        self.last_headline, self.headline_time = text, time.monotonic()

    def value(self, name: str) -> Any:
        """The value of a parameter, view setting or preference."""
        if is_argument(name):  # its control may outlast it by a frame
            return self.rule.value(name) if self.rule and name in self.rule.settings else 0.0
        owners = (self.params, self.view, self.preferences)
        return next(getattr(owner, name) for owner in owners if hasattr(owner, name))

    def change(self, name: str, value: object) -> None:
        """Set a parameter, view setting or preference, or say why not."""
        if name not in self.settings:  # of a rule or a model that has just gone
            return
        try:
            value = self.settings[name].read(name, value)
            if name == "dimensions":
                group = KernelGroup(self.model.name, value)
                self._when_ready({group}, partial(self._switch_dimensions, value))
            elif name in self.model.settings:
                changes = {name: value}
                if self.settings[name].kind == "choice":  # It may narrow another value's range.
                    changes = self.model.within_range(self.params, changes)
                self._set_parameters(name, changes)
            elif is_argument(name):
                self.rule = with_argument_changes(self.rule, {name: value})
                self.send(SetParams({name: value}))
            elif hasattr(self.view, name):
                self.look(**{name: value})
            else:
                self.preferences = replace(self.preferences, **{name: value})
        except InputError as error:
            self.say(str(error), is_error=True)
        else:
            self.last_change, self.change_time = name, time.monotonic()

    def _switch_dimensions(self, dimensions: int) -> None:
        if dimensions not in self.model.dimensions or dimensions == self.params.dimensions:
            return
        try:
            changes, notice = presentation_of(self.model).dimension_switch(self.params, dimensions)
            self._set_parameters("dimensions", changes)
        except InputError as error:
            self.say(str(error), is_error=True)
        else:
            self.say(notice)

    def _set_parameters(self, name: str, changes: dict[str, Any]) -> None:
        params = changed(self.params, changes)
        cost, cost_now = map(self.model.step_seconds, (params, self.params))
        if cost > max(_LONGEST_STEP, cost_now):
            raise InputError(
                f"With that {name} one step would take about {cost:,.0f} s. "
                f"{self.model.cheaper_step} first, or use vicsek-lab run."
            )
        if name in ("boundary", "dimensions"):
            self.fit()
        self.params = params
        self.send(SetParams(changes))

    def look(self, **changes: Any) -> None:
        """Change the view."""
        self.view = replace(self.view, **changes)
        self.send(SetView(changes))

    def fit(self) -> None:
        """Undo zooming, panning and orbiting."""
        start = self.scene.view
        home: dict[str, Any] = {"zoom": 1.0, "center": None}
        if self.params.dimensions == 3:
            home |= {"azimuth": start.azimuth, "elevation": start.elevation}
            if self.scene.initial.params.dimensions == 3:
                home |= {"zoom": start.zoom, "center": start.center}
        self.look(**home)

    def swap_graph(self) -> None:
        """Show the fitting observable, or order again."""
        self.change("graph", self.frame.suggested_graph if self.view.graph == "order" else "order")

    def nudge_noise(self, notches: int) -> None:
        """Raise or lower the noise, or the field's density, by fortieths of its range."""
        name = self.model.control
        (low, high), now = self.settings[name].slider_range(self.params), self.value(name)
        nudged = round(now + notches * (high - low) / 40, 6)
        self.change(name, min(max(nudged, min(low, now)), max(high, now)))

    def toggle_fleeing(self) -> None:
        """Switch fleeing off, or back to the rule it had."""
        rule = self.params.predator_flee
        self.change("predator_flee", self._flee_rule if rule == "none" else "none")
        self._flee_rule = self._flee_rule if rule == "none" else rule

    @property
    def is_plain(self) -> bool:
        """Whether no added rule is at work."""
        params = self.params
        return params.plain_vicsek or not self.settings["plain_vicsek"].applies(params)

    def toggle_plain(self) -> None:
        """Switch the added rules off, or on again."""
        if self.is_plain and not self.params.plain_vicsek:
            self.say("This flock is plain already: add a rule with the Steer tab's sliders")
        else:
            self.change("plain_vicsek", not self.params.plain_vicsek)

    def toggle_pause(self) -> None:
        """Pause or go on."""
        self.paused = not self.paused
        self.send(messages.Pause(self.paused))

    def single_step(self) -> None:
        """Pause, and take one step."""
        self.paused = True
        self.send(messages.SingleStep())

    def toggle_sweep(self) -> None:
        """Sweep the noise so that the transition curve draws itself, or stop."""
        if self.paused and not self.report.sweeping:
            self.toggle_pause()
        self.send(messages.ToggleSweep())

    def _expect(self, scene: Scene, preset: str) -> None:
        """Show a scene's values at once, so that what is done next builds on them."""
        self.scene, self.preset = scene, preset
        self.params, self.view = scene.initial.params, scene.view

    def restart(self, reset: bool = False) -> None:
        """Scatter the birds again; with `reset` or a timeline, as the scene was opened."""
        if reset or self.scene.timeline:
            self._expect(self.scene, self.preset)
        self.send(messages.Restart(reset))

    def open_preset(self, name: str) -> None:
        """Start a preset, keeping what was chosen for the composition."""
        scene = presets.preset(name)
        chosen = {key: getattr(self.view, key) for key in ("wheel", "show_title")}
        # The evening sky belongs to its preset, and neither replaces nor follows a chosen theme.
        if not (
            self.preset and self.view.theme == presets.preset(self.preset).view.theme == "dusk"
        ):
            self._chosen_theme = self.view.theme
        chosen |= {} if scene.view.theme == "dusk" else {"theme": self._chosen_theme}
        if self.view.dashboard != self.scene.view.dashboard:
            chosen["dashboard"] = self.view.dashboard
        chosen |= {"colour": "rule"} if self.view.colour == "rule" else {}
        self.open_scene(replace(scene, view=replace(scene.view, **chosen)), name)

    def open_scene(self, scene: Scene, preset: str = "") -> None:
        """Start a scene as it is written."""
        self._when_ready(scene.kernel_groups, partial(self._start, scene, preset))

    def _start(self, scene: Scene, preset: str) -> None:
        self._expect(scene, preset)
        self.send(messages.OpenScene(scene, preset))
        if self.paused:
            self.toggle_pause()

    def open_file(self, path: Path) -> None:
        """Start a scene file or a saved state."""
        self.deferred = None
        self.send(messages.OpenScene(path))

    def save(self, what: Literal["scene", "state", "series"]) -> None:
        """Save the rules and view, every bird, or the graph's history."""
        self.send(messages.Save(what, self.preferences.folder_path))

    def save_still(self, stage: tuple[int, int]) -> None:
        """Save the picture as a movie would show it. `stage` is its size in the window."""
        chosen = self.preferences
        self.runner.save_still(self.frame, chosen.pixels(stage), chosen.folder_path)

    def _movie_options(self, stage: tuple[int, int]) -> MovieOptions:
        chosen = self.preferences
        return MovieOptions(chosen.folder_path, chosen.movie_format, chosen.movie(stage))

    def toggle_recording(self, stage: tuple[int, int]) -> None:
        """Start or stop recording."""
        self.send(messages.ToggleRecording(self._movie_options(stage)))

    def save_recent(self, stage: tuple[int, int]) -> None:
        """Make a movie of what has just happened."""
        self.send(messages.SaveRecent(self._movie_options(stage)))
        self.say("Saving the last 30 seconds")

    def finish_unfinished_movies(self) -> None:
        """Make the movies that were left unfinished."""
        self.notice = Notice("")
        for recording in self.runner.movie_queue.take_unfinished_movies():
            self.runner.movie_queue.add(recording)

    def drop_unfinished_movies(self) -> None:
        """Do without those movies. Their scenes are kept."""
        for recording in self.runner.movie_queue.take_unfinished_movies():
            self.runner.background_saves.start(
                partial(unfinished.keep_scene_only, recording), "Not saved: "
            )

    def open_folder(self) -> None:
        """Show the folder of the file last saved."""
        try:
            if self.saved and self.saved.file:
                show_folder(self.saved.file.parent)
        except OSError as error:
            self.say(f"Cannot open the folder: {describe(error)}", is_error=True)
