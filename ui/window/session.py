"""What the user can do to the flock, whichever key, button or gesture asks for it."""

import math
import time
from collections.abc import Callable
from dataclasses import replace
from pathlib import Path
from typing import Any

from flock.errors import InputError
from flock.params import PARAMETERS, Params, changed
from flock.settings import Setting, settings_of
from flock.setup import afresh
from ui.stage import presets
from ui.stage.edits import Edit
from ui.stage.frame import Frame
from ui.stage.player import Player
from ui.stage.scene import Scene, open_scene
from ui.stage.transition import NoiseSweep, noise_range
from ui.stage.view import View
from ui.window.preferences import Preferences
from ui.window.runner import Notice, Runner

SETTINGS: dict[str, Setting] = PARAMETERS | settings_of(View) | settings_of(Preferences)
_LONGEST_STEP = (
    15  # seconds; an edit waits for the step under way, so a longer one feels like a hang
)


def _rough_step_seconds(p: Params) -> float:
    if p.neighbours == "nearest" and p.k < p.n - 1:
        return p.n * min(4 * p.k, p.n) * p.k * 5e-11
    crowd = p.n if p.neighbours == "nearest" else min(p.n, p.density * math.pi * p.radius**2)
    return p.n * (2 * crowd if p.vision_degrees < 360 else 60 * math.sqrt(crowd)) * 5e-11


class Session:
    """On the window's thread. `params` and `view` show an edit before the flock has had it."""

    def __init__(self, scene: Scene, preferences: Preferences, preset: str = "") -> None:
        self.scene, self.preset, self.preferences = scene, preset, preferences
        self.runner = Runner(Player(scene), (scene, preset))
        self.frame: Frame = self.runner.latest[0]
        self._latest = self.frame
        self.params, self.view = self.frame.params, self.frame.view
        self.paused, self.tool = False, "predator"
        self.notice, self.notice_time = Notice(""), -math.inf
        self.last_change, self.change_time = "", -math.inf
        self._flee_rule = "panic"

    def refresh(self) -> bool:
        """Take the newest frame and notices. True if there is something new to show."""
        frame, opened, jobs_done = self.runner.latest
        if jobs_done == self.runner.jobs_sent:
            self.params, self.view = frame.params, frame.view
            self.scene, self.preset = opened
        news, self._latest = frame is not self._latest, frame
        # The camera answers at once, unless the view is that of a scene still to come.
        view = self.view if opened[0] is self.scene else frame.view
        self.frame = replace(frame, view=replace(view, colour=frame.view.colour))
        while not self.runner.notices.empty():
            self.say(*self.runner.notices.get())
            news = True
        return news

    def say(self, text: str, is_error: bool = False, stays: bool = False) -> None:
        """Show a notice. An error is not pushed aside by the good news that follows it."""
        now = time.monotonic()
        if is_error or not (self.notice.is_error and now - self.notice_time < 0.2):
            self.notice, self.notice_time = Notice(text, is_error, stays), now

    def edit(self, action: str, value: Any, topic: object = None) -> None:
        """Send an edit to the flock."""
        self.runner.send(lambda: self.runner.player.apply(Edit(action, value)), topic)

    def value(self, name: str) -> Any:
        """The value of a parameter, view setting or preference."""
        owners = (self.params, self.view, self.preferences)
        return next(getattr(owner, name) for owner in owners if hasattr(owner, name))

    def change(self, name: str, value: object) -> None:
        """Set a parameter, view setting or preference, or say why not."""
        try:
            value = SETTINGS[name].read(name, value)
            if name in PARAMETERS:
                self._set_parameter(name, value)
            elif hasattr(self.view, name):
                self.look(**{name: value})
            else:
                self.preferences = replace(self.preferences, **{name: value})
        except InputError as error:
            self.say(str(error), is_error=True)
        else:
            self.last_change, self.change_time = name, time.monotonic()

    def _set_parameter(self, name: str, value: Any) -> None:
        changes = {name: value}
        if name == "noise_kind" and value == "uniform" and self.params.noise > 1:
            changes["noise"] = 1.0
        params = changed(self.params, changes)
        if (cost := _rough_step_seconds(params)) > max(
            _LONGEST_STEP, _rough_step_seconds(self.params)
        ):
            raise InputError(
                f"With that {name} one step would take about {cost:,.0f} s. Lower N, the radius or "
                "k first, or use vicsek-lab run."
            )
        if name == "boundary":
            self.fit()
        self.params = params

        def job() -> None:
            self.runner.end_sweep()
            self.runner.player.apply(Edit("set", changes))

        self.runner.send(job, topic=("set", *changes))

    def look(self, **changes: Any) -> None:
        """Change the view."""
        self.view = replace(self.view, **changes)
        self.edit("view", changes, topic=("view", *changes))

    def fit(self) -> None:
        """Undo zooming and panning."""
        self.look(zoom=1.0, center=None)

    @property
    def fitting_graph(self) -> str:
        """The observable that says most about the present flock."""
        if len(self.frame.attractors):
            return "milling"
        return "bulk_turning" if self.params.boundary == "open" else "order"

    def swap_graph(self) -> None:
        """Show the fitting observable, or order again."""
        self.change("graph", self.fitting_graph if self.view.graph == "order" else "order")

    def nudge_noise(self, notches: int) -> None:
        """Raise or lower the noise by fortieths of its range."""
        top = noise_range(self.params)
        noise = round(self.params.noise + notches * top / 40, 6)
        self.change("noise", min(max(noise, 0.0), max(top, self.params.noise)))

    def toggle_fleeing(self) -> None:
        """Switch fleeing off, or back to the rule it had."""
        rule = self.params.predator_flee
        self.change("predator_flee", self._flee_rule if rule == "none" else "none")
        self._flee_rule = self._flee_rule if rule == "none" else rule

    def toggle_pause(self) -> None:
        """Pause or go on."""
        self.paused = paused = not self.paused
        runner = self.runner
        runner.send(lambda: setattr(runner, "stop_at", runner.player.clock if paused else math.inf))

    def single_step(self) -> None:
        """Pause, and take one step."""
        self.paused, runner = True, self.runner

        def job() -> None:
            queued = runner.stop_at if runner.stop_at < math.inf else 0
            runner.stop_at = math.ceil(max(runner.player.clock, queued)) + 1.0
            if not runner.recorder:  # in a movie the step takes its usual time
                runner.player.run_to(runner.stop_at)

        runner.send(job)

    def toggle_sweep(self) -> None:
        """Sweep the noise so that the transition curve draws itself, or stop."""
        runner = self.runner

        def job() -> None:
            if runner.sweep:
                runner.end_sweep()
            else:
                runner.sweep = NoiseSweep(runner.player)

        if self.paused and not runner.sweep:
            self.toggle_pause()
        runner.send(job)

    def current_scene(self) -> Scene:
        """For a job: new birds under the present rules, markers and view, with no timeline."""
        player = self.runner.player
        setup = afresh(player.sim._state())
        return replace(self.runner.opened[0], setup=setup, view=player.view, timeline=())

    def _open(self, find: Callable[[], Scene], preset: str | None = None) -> None:
        runner = self.runner

        def job() -> None:
            runner.end_sweep()
            scene = find()
            runner.player.open(scene)
            if preset is not None:
                runner.opened = scene, preset

        runner.send(job)

    def _expect(self, scene: Scene, preset: str) -> None:
        """Show a scene's values at once, so that what is done next builds on them."""
        self.scene, self.preset = scene, preset
        self.params, self.view = scene.setup.params, scene.view

    def restart(self) -> None:
        """Scatter the birds again under the present rules; a timeline plays from its start."""

        def find() -> Scene:
            scene = self.runner.opened[0]
            return scene if scene.timeline else self.current_scene()

        if self.scene.timeline:
            self._expect(self.scene, self.preset)
        self._open(find)

    def reset(self) -> None:
        """Go back to the scene as it was opened."""
        self._expect(self.scene, self.preset)
        self._open(lambda: self.runner.opened[0])

    def open_preset(self, name: str) -> None:
        """Start a preset, keeping what was chosen for the composition."""
        scene = presets.preset(name)
        chosen = {key: getattr(self.view, key) for key in ("theme", "wheel", "show_title")}
        if self.view.dashboard != self.scene.view.dashboard:
            chosen["dashboard"] = self.view.dashboard
        scene = replace(scene, view=replace(scene.view, **chosen))
        self._expect(scene, name)
        self._open(lambda: scene, name)
        if self.paused:
            self.toggle_pause()

    def open_file(self, path: Path) -> None:
        """Start a scene file or a saved state."""

        def read() -> Scene:
            scene = open_scene(path)
            self.runner.notices.put(Notice(f"Opened {path}"))
            return replace(scene, title=scene.title or path.stem)

        self._open(read, "")
