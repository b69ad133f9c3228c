"""The commands that the user can give the flock, whether by key, button or gesture."""

import math
import time
from collections.abc import Callable, Mapping
from dataclasses import replace
from functools import partial
from pathlib import Path
from typing import Any, Literal, NamedTuple

from flock.core.edits import MarkerEdit, ObstacleEdit, SetParams
from flock.core.model import KernelGroup, Model, changed, model_of
from flock.core.rules.rule import is_argument, with_argument_changes
from flock.core.settings import Setting, settings_of
from flock.errors import InputError, describe

from ...compiling.kernels import Kernels
from ...playback.presentation import presentation_of
from ...recording.journal import find_unfinished, keep_scene_only
from ...recording.notices import Notice
from ...scene import presets
from ...scene.edits import SetView
from ...scene.reading import Reading, reading_of
from ...scene.running_order import RunningOrder
from ...scene.scene_file import Scene
from ...scene.view import RULE_GRAPH, View
from ...work.last_work import newest_copy
from ..flock_thread import messages
from ..flock_thread.runner import Runner
from ..system.desktop import show_folder
from .preferences import Preferences
from .rule_editing import file_to_edit, start_editing
from .rule_watch import RuleWatch

NOTICE_SECONDS = 6  # A notice shows for this long.
# An edit waits for the step under way, so a longer step would feel like a hang.
_MAX_STEP_SECONDS = 15
_KEEPING_SECONDS = 1.5  # While the user works, the copy for the next launch is this fresh.
_RATE_AFTER_EXPLAINING = 10.0  # This is for a scene that opened with its steps explained.
_WINDOW_SETTINGS = settings_of(View) | settings_of(Preferences)


def offers_tool(name: str, model: Model) -> bool:
    """Return whether the mouse tool `name` has a use with that `model`."""
    if name == "pick":
        return model.has_individuals
    if name == "wall":
        return model.takes(ObstacleEdit)
    return name == "move" or model.takes(MarkerEdit)


class Stretch(NamedTuple):
    """The times from `first` to `last` on the time bar of that `flight`."""

    first: float
    last: float
    flight: object


class Session:
    """The window's view of a running flock, with a method for each thing that the user can do.

    It belongs to the window's thread. It starts the flock's thread, and sends that requests.

    Args:
        scene: The scene to start with.
        preferences: The user's settings for movies, files and the size of the controls.
        preset: The name of the preset that the scene comes from, if any.
        kernels: The record of which kernels are ready. By default all are taken to be.
        order: The talk of which `scene` is the first slide, if any.

    Attributes:
        params: The flock's parameters. Like `view` and `rule`, they show an edit at once, before
            the flock has taken it.
        frame: The frame to draw.
        report: The newest report from the flock's thread.
        send: The function that queues a request for the flock's thread.
        tool: The name of the tool that a click on the flock uses.
        marked: The stretch that the user has marked on the graph, if any.
        question: A file of tracks that the window has yet to ask the user about, if any.
        name_request: If the window has yet to ask for a name to save under, the reason or "".
        opened: The open scene. Like `params`, it shows a change at once.
        usual_rate: The steps a second to go back to, once a step is no longer explained.
        last_work: The folder and title of an earlier launch's work, while that is on offer.
        notice: The latest message for the user.
        last_change: The name of the setting last changed.
        notice_time: When `notice` came, by `time.monotonic`. `change_time` and `headline_time` do
            the same for `last_change` and `last_headline`.
    """

    def __init__(
        self,
        scene: Scene,
        preferences: Preferences,
        preset: str = "",
        kernels: Kernels | None = None,
        order: RunningOrder | None = None,
    ) -> None:
        self.preset, self.preferences = preset, preferences
        self.kernels = kernels or Kernels()
        # The latest change that is waiting for kernels, with those. The flock flies on meanwhile.
        self.pending: tuple[set[KernelGroup], Callable[[], None]] | None = None
        self.runner = Runner(scene, preset, self.kernels, order)
        self.send, self.report = self.runner.send, self.runner.report
        self.frame = self._reported_frame = self.report.frame
        self.params, self.view, self.rule = self.frame.params, self.frame.view, self.frame.rule
        self._rule_watch, self._has_own_rule = RuleWatch(scene.codes), bool(scene.codes)
        self.opened, self.paused, self.tool = self.report.opened, self.report.paused, "predator"
        self._tool_for_flocks = ""  # While tracks are shown, this is the tool to come back to.
        self.marked: Stretch | None = None
        self.question: Reading | None = None
        self.name_request: str | None = None
        self.last_work, self._kept_at = newest_copy(), -math.inf
        self.usual_rate = _RATE_AFTER_EXPLAINING
        self.notice, self.notice_time = Notice(""), -math.inf
        self.last_change, self.change_time = "", -math.inf
        self.last_headline, self.headline_time = "", -math.inf
        self._chosen_theme = View.theme
        self._last_on: dict[str, object] = {}  # What each switch was before it was switched off.
        self.saved: Notice | None = None  # This is the notice of the file last saved.
        folder = preferences.folder_path
        self.runner.movie_queue.unfinished_movies = find_unfinished(folder)

    @property
    def scene(self) -> Scene:
        return self.opened.scene

    @property
    def slides(self) -> tuple[messages.Slide, ...]:
        return self.report.talk.slides

    @property
    def slide_number(self) -> int:
        """The number of the open slide, counted from 1, or 0 if the open scene is none."""
        numbers = (k for k, slide in enumerate(self.slides, 1) if slide.page is self.opened.page)
        return next(numbers, 0)

    @property
    def is_settled(self) -> bool:
        """Whether the flock's thread has dealt with every request, and none waits for kernels."""
        return self.report.requests_done == self.runner.requests_sent and not self.pending

    @property
    def model(self) -> Model:
        return model_of(self.params)

    @property
    def settings(self) -> Mapping[str, Setting]:
        """Every setting by name: the model's, the user's rule's, the view's and preferences."""
        rule_settings = self.rule.settings if self.rule else {}
        return {**self.model.settings, **rule_settings, **_WINDOW_SETTINGS}

    def refresh(self) -> bool:
        """Take in the flock's newest report and notices, and return whether anything is new.

        It also reloads a rule whose file has changed, and makes a pending change once its kernels
        are ready. If the flock's thread has crashed, its exception is raised here.
        """
        self._rule_watch.watch(self.report.codes)
        for reload in self._rule_watch.changes():
            self.send(reload)
        self.runner.abandon_outdated_rule()
        earlier, report = self.runner.last_two
        # After a slow step, two frames of the motion within it arrive together. Show each in turn.
        unseen = earlier is not self.report and report is not self.report
        frame = earlier.frame if unseen and report.is_later_in_same_step(earlier) else report.frame
        has_news, self.report = frame is not self._reported_frame, report
        if report.requests_done == self.runner.requests_sent:
            self.params, self.view, self.rule = frame.params, frame.view, frame.rule
            self.opened, self.preset, self.paused = report.opened, report.preset, report.paused
        # A change of view shows at once, unless it belongs to a scene that has yet to start.
        view = self.view if report.scene is self.scene else frame.view
        if view.colour != frame.view.colour:  # The birds' colours come from the flock's thread.
            view = replace(view, colour=frame.view.colour)
        if has_news or view != self.frame.view:
            self.frame, self._reported_frame = replace(frame, view=view), frame
        while not self.runner.notices.empty():
            notice, has_news = self.runner.notices.get(), True
            if notice.crash:
                raise notice.crash
            self._set_notice(notice)
            self.saved = notice if notice.file else self.saved
            if notice.deferred:
                self.turn_to(notice.deferred)
            if notice.needs_name is not None:
                self.name_request = notice.needs_name
            self.question = notice.reading or self.question
        if report.needs_keeping and time.monotonic() - self._kept_at > _KEEPING_SECONDS:
            self._kept_at = time.monotonic()
            self.send(messages.KeepWork())
        self._fit_tool()
        if self.pending:
            self._when_ready(*self.pending)
        return has_news

    def _fit_tool(self) -> None:
        if not offers_tool("predator", self.model):
            self._tool_for_flocks, self.tool = self._tool_for_flocks or self.tool, "move"
        elif self._tool_for_flocks:
            self.tool, self._tool_for_flocks = self._tool_for_flocks, ""
        if not offers_tool(self.tool, self.model):
            self.tool = "predator"

    def _when_ready(self, kernel_groups: set[KernelGroup], action: Callable[[], None]) -> None:
        """Call `action` if the kernels are ready, or else make it the one pending change."""
        self.pending = None if self.kernels.ready(kernel_groups) else (kernel_groups, action)
        if not self.pending:
            action()

    def show_notice(self, text: str, is_error: bool = False) -> None:
        self._set_notice(Notice(text, is_error))

    def _set_notice(self, notice: Notice) -> None:
        """Make `notice` the current one, unless it would hide an error that has only just come."""
        now = time.monotonic()
        shows_new_error = self.notice.is_error and now - self.notice_time < 0.2
        if notice.is_error or notice.resumed or not shows_new_error:
            self.notice, self.notice_time = notice, now

    def show_headline(self, text: str) -> None:
        """Show `text` over the flock for a few seconds, large enough for an audience to read."""
        self.last_headline, self.headline_time = text, time.monotonic()

    def value(self, name: str) -> Any:
        """Return the value of the parameter, rule argument, view setting or preference `name`."""
        if is_argument(name):  # A rule's argument may be gone a frame before its control is.
            return self.rule.value(name) if self.rule and name in self.rule.settings else 0.0
        owners = (self.params, self.view, self.preferences)
        return next(getattr(owner, name) for owner in owners if hasattr(owner, name))

    def change(self, name: str, value: object) -> None:
        """Set the parameter, rule argument, view setting or preference `name` to `value`.

        The value may be text as the user typed it. If it is refused, a notice says why. An unknown
        name is ignored.
        """
        if name not in self.settings:  # It belongs to a rule or a model that has just gone.
            return
        try:
            value = self.settings[name].read(name, value)
            if name == "dimensions":
                groups = {KernelGroup(self.model.name, value, r) for r in (False, bool(self.rule))}
                self._when_ready(groups, partial(self._switch_dimensions, value))
            elif name in self.model.settings:
                changes = {name: value}
                if self.settings[name].kind == "choice":  # It may narrow another value's range.
                    changes = self.model.within_range(self.params, changes)
                self._set_parameters(name, changes)
            elif is_argument(name):
                self.rule = with_argument_changes(self.rule, {name: value})
                self.send(SetParams({name: value}))
            elif hasattr(self.view, name):
                self.change_view(**{name: value})
            else:
                self.preferences = replace(self.preferences, **{name: value})
        except InputError as error:
            self.show_notice(str(error), is_error=True)
        else:
            self.last_change, self.change_time = name, time.monotonic()

    def _switch_dimensions(self, dimensions: int) -> None:
        if dimensions not in self.model.dimensions or dimensions == self.params.dimensions:
            return
        try:
            changes, notice = presentation_of(self.model).dimension_switch(self.params, dimensions)
            self._set_parameters("dimensions", changes)
        except InputError as error:
            self.show_notice(str(error), is_error=True)
        else:
            self.show_notice(notice)

    def _set_parameters(self, name: str, changes: dict[str, Any]) -> None:
        """Send `changes` to the flock, after the user has changed the setting `name`.

        Raises InputError if they are invalid, or would make a step take too long.
        """
        params = changed(self.params, changes)
        cost, cost_now = map(self.model.step_seconds, (params, self.params))
        if cost > max(_MAX_STEP_SECONDS, cost_now):
            raise InputError(
                f"With that {name} one step would take about {cost:,.0f} s. "
                f"{self.model.cheaper_step} first, or use vicsek-lab run."
            )
        if name in ("boundary", "dimensions"):
            self.fit_view()
        self.params = params
        self.send(SetParams(changes))

    def change_view(self, **changes: Any) -> None:
        """Change the view. `changes` gives new values for fields of `View`."""
        self.view = replace(self.view, **changes)
        self.send(SetView(changes))

    def fit_view(self) -> None:
        """Undo zooming, panning and orbiting."""
        start = self.scene.view
        home: dict[str, Any] = {"zoom": 1.0, "center": None}
        if self.params.dimensions == 3:
            home |= {"azimuth": start.azimuth, "elevation": start.elevation}
            if self.scene.initial.params.dimensions == 3:
                home |= {"zoom": start.zoom, "center": start.center}
        self.change_view(**home)

    def swap_graph(self) -> None:
        """Switch the graph between the order and the observable that best suits the flock."""
        # A name that is not a model's may stand for the order, if the rule measures nothing.
        name = (
            self.view.graph if self.view.graph in self.frame.observables else self.frame.graph.name
        )
        shows_order = name == "order"
        self.change("graph", self.frame.suggested_graph if shows_order else "order")

    def nudge_noise(self, notches: int) -> None:
        """Raise the noise, or the field's density, by `notches` fortieths of its slider's range.

        A negative number lowers it. The value is never pushed beyond the slider's ends.
        """
        name = self.model.control
        (low, high), now = self.settings[name].slider_range(self.params), self.value(name)
        nudged = round(now + notches * (high - low) / 40, 6)
        self.change(name, min(max(nudged, min(low, now)), max(high, now)))

    def is_on(self, name: str) -> bool:
        return presentation_of(self.model).is_on(name, self.params)

    def flip(self, name: str) -> None:
        """Flip the switch of the parameter `name`, or say why that would change nothing."""
        try:
            value = presentation_of(self.model).flipped(name, self.params, self._last_on.get(name))
        except InputError as error:
            self.show_notice(str(error))
            return
        if self.is_on(name):
            self._last_on[name] = self.value(name)
        self.change(name, value)

    def match_order(self) -> None:
        """Put a model beside the tracks, at the noise that gives it their mean order."""
        self.show_notice("Searching for the noise…")
        self.send(messages.MatchOrder())

    def edit_rule(self) -> None:
        """Open the rule in force in a text editor, as a copy if it is bundled, and follow that."""
        group = KernelGroup(self.model.name, self.params.dimensions, for_rule=True)
        self._when_ready({group}, self._edit_rule)

    def _edit_rule(self) -> None:
        try:
            path = file_to_edit(self.rule, self.preferences.folder_path)
            if self.rule and not self.rule.is_bundled:
                self._set_notice(start_editing(path))
            else:
                self.send(replace(self._rule_watch.add(path), notice=start_editing(path)))
        except (InputError, OSError) as error:
            self.show_notice(describe(error), is_error=True)

    def toggle_pause(self) -> None:
        self.paused = not self.paused
        self.send(messages.Pause(self.paused))

    def single_step(self) -> None:
        self.paused = True
        self.send(messages.SingleStep())

    def toggle_sweep(self) -> None:
        if self.paused and not self.report.sweeping:
            self.toggle_pause()
        self.send(messages.ToggleSweep())

    def _adopt(self, opened: messages.Slide, preset: str) -> None:
        """Show a scene's values before the flock has them, so that the next edit builds on them."""
        self.opened, self.preset = opened, preset
        self.params, self.view = opened.scene.initial.params, opened.scene.view

    def restart(self, reset: bool = False) -> None:
        """Start the flock afresh under the current settings.

        With `reset`, or if the scene has a timeline, the settings go back to the scene's own.
        """
        if reset or self.scene.timeline:
            self._adopt(self.opened, self.preset)
        self.send(messages.Restart(reset))

    def open_preset(self, name: str, as_left: bool = False) -> None:
        """Start the preset `name`, keeping the user's choices about how the picture looks.

        Those are the theme, the colour wheel, the title, the dashboard and what a rule sets. If it
        was open before, it may go on `as_left`.
        """
        if name == presets.LESSON:
            self.open_file(presets.LESSON_FOLDER)
            return
        scene = presets.preset(name)
        chosen = {key: getattr(self.view, key) for key in ("wheel", "show_title")}
        if self.slides:  # The title of a slide is no choice for other scenes.
            del chosen["show_title"]
        # The dusk theme belongs to its preset. It is not carried on as the user's choice,
        # and the user's choice does not override it.
        preset_theme = presets.preset(self.preset).view.theme if self.preset else None
        if not self.view.theme == preset_theme == "dusk":
            self._chosen_theme = self.view.theme
        chosen |= {} if scene.view.theme == "dusk" else {"theme": self._chosen_theme}
        if self.view.dashboard != self.scene.view.dashboard:
            chosen["dashboard"] = self.view.dashboard
        if self._has_own_rule and not scene.initial.rule:
            chosen |= {"colour": "rule"} if self.view.colour == "rule" else {}
            if (self.view.graph, scene.view.graph) == (RULE_GRAPH, "order"):
                chosen["graph"] = RULE_GRAPH
        scene = replace(scene, view=replace(scene.view, **chosen))
        request = messages.OpenScene(scene, name, chosen if as_left else None)
        self._start(messages.Slide(None, scene), name, request)

    def turn_to(self, slide: messages.Slide) -> None:
        """Show `slide` as it was left."""
        if slide.page is self.opened.page:
            self.pending = None
        else:
            self._start(slide, "", messages.TurnTo(slide.page))

    def _start(self, opened: messages.Slide, preset: str, request: messages.Request) -> None:
        """Send the `request` that opens a scene, once its kernels are ready."""

        def start() -> None:
            self._adopt(opened, preset)
            self.paused = opened.scene.paused
            self.send(request)

        self.last_headline = ""
        self._when_ready(opened.scene.kernel_groups, start)

    def bring_back_last_work(self) -> None:
        if offer := self.last_work:
            self.last_work = None
            self.open_file(offer[0])

    def open_file(self, path: Path, reading: Reading | None = None) -> None:
        """Start the scene, state or tracks at `path`, dropping any pending change.

        `reading` has the user's answers about tracks.
        """
        self.pending, self.last_headline = None, ""
        self.send(messages.OpenFile(path, reading))

    def correct_tracks(self) -> None:
        """Have the user asked how the present tracks should have been read."""
        self.question = reading_of(self.scene)
        if not self.question:
            self.show_notice("These tracks are a saved copy. Open their own file to correct them")

    def save(self, what: Literal["state", "series", "transition", "report"]) -> None:
        """Save a file in the user's folder. `what` is as for the request `Save`."""
        self.send(messages.Save(what, self.preferences.folder_path))

    def save_still(self, area_size: tuple[int, int]) -> None:
        """Save the current frame as a PNG file, as a movie would show it.

        `area_size` is the size in pixels of the flock's part of the window. It is used if the
        user's choice of size is "window".
        """
        chosen = self.preferences
        self.runner.save_still(self.frame, chosen.pixels(area_size), chosen.folder_path)

    def toggle_recording(self, area_size: tuple[int, int]) -> None:
        """Start or stop recording a movie. `area_size` is as for `save_still`."""
        self.send(messages.ToggleRecording(self.preferences.movie_options(area_size)))

    def save_recent(self, area_size: tuple[int, int]) -> None:
        """Make a movie of the last 30 seconds. `area_size` is as for `save_still`."""
        self.send(messages.SaveRecent(self.preferences.movie_options(area_size)))
        self.show_notice("Saving the last 30 seconds")

    def finish_unfinished_movies(self) -> None:
        self.notice = Notice("")
        for recording in self.runner.movie_queue.take_unfinished_movies():
            self.runner.movie_queue.add(recording)

    def drop_unfinished_movies(self) -> None:
        """Give up making movies of the unfinished recordings, and keep only their scenes."""
        for recording in self.runner.movie_queue.take_unfinished_movies():
            self.runner.background_saves.start(partial(keep_scene_only, recording))

    def open_folder(self) -> None:
        """Show the folder of the file last saved in the system's file manager."""
        try:
            if self.saved and self.saved.file:
                show_folder(self.saved.file.parent)
        except OSError as error:
            self.show_notice(f"Cannot open the folder: {describe(error)}", is_error=True)
