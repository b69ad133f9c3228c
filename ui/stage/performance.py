"""A simulation under a clock and a timeline.

The clock counts steps and may lie between two: at 100.4 the simulation has taken 101 steps, and
the picture is 0.4 of the way from step 100. What the flock does depends only on the edits and
their steps, never on how the clock was advanced.
"""

import itertools
import math
import time
from collections import deque
from collections.abc import Callable
from dataclasses import dataclass, replace
from typing import Any

from flock import Simulation
from flock.errors import InputError
from flock.params import PARAMETERS
from flock.settings import both_sides
from ui.stage.edits import RAMPS, Edit
from ui.stage.scene import Scene
from ui.stage.view import View

_CLOSE = 1e-6  # of a step or a second: rounding in a sum of frame times must not add a step


@dataclass
class _Ramp:
    edit: Edit
    start: dict[str, Any]


def _between(name: str, start: Any, end: Any, share: float) -> Any:
    if name == "box" or isinstance(end, tuple):
        pairs = both_sides(start), both_sides(end)
        return tuple(_between("", a, b, share) for a, b in zip(*pairs, strict=True))
    if name in ("zoom", "steps_per_second"):
        return start * (end / start) ** share
    value = start + (end - start) * share
    return round(value) if isinstance(end, int) else value


class Performance:
    """Applies edits between steps. `listeners` hear each one, ramps broken into their steps."""

    def __init__(self, scene: Scene) -> None:
        self.listeners: list[Callable[[Edit], None]] = []
        self.sim: Simulation = scene.setup.build()
        self._new_ids = itertools.count()
        self._number_markers()
        self.view: View = scene.view
        self.title, self.caption = scene.title, ""
        self.clock = 0.0
        self._flown = 0  # steps taken on this clock
        self.step_seconds = 1.0
        self._schedule(scene)

    def _number_markers(self) -> None:
        # A row changes when another marker goes. An id does not, and is never used again.
        self.marker_ids = {
            kind: tuple(itertools.islice(self._new_ids, len(getattr(self.sim, f"{kind}s"))))
            for kind in ("predator", "attractor")
        }

    def _schedule(self, scene: Scene) -> None:
        self._waiting = deque(replace(edit, step=edit.step + self.clock) for edit in scene.timeline)
        self._ramps: list[_Ramp] = []
        self._caption_ends, self._hold = math.inf, 0.0
        self._apply_due()

    def open(self, scene: Scene) -> None:
        """Go on with another scene, as edits, so that a recording carries on through it."""
        self.apply(Edit("state", scene.setup.build()))
        view = {k: v for k, v in vars(scene.view).items() if v != getattr(self.view, k)}
        for edit, differs in (
            (Edit("view", view), view),
            (Edit("title", scene.title), scene.title != self.title),
            (Edit("caption", ""), self.caption),
        ):
            if differs:
                self.apply(edit)
        self._schedule(scene)

    @property
    def glide(self) -> float:
        """How far the picture is from the state before the last step (0) to the present (1)."""
        return 1.0 - (self._flown - self.clock)

    def finish_glide(self) -> None:
        """Bring the clock up to the steps already taken."""
        self.run_to(self._flown)

    def fly(self, steps: int) -> None:
        """Take steps in which no edit falls. A subclass may watch the flock here."""
        self.sim.step(steps)

    def apply(self, edit: Edit) -> None:
        """Make an edit now. It takes over from any ramp of the same values."""
        verb, _, kind = edit.action.partition("_")
        for ramp in self._ramps:
            if verb == "state" or (verb == "remove" and ramp.edit.action == f"move_{kind}"):
                ramp.start.clear()
            elif ramp.edit.action == edit.action and (
                verb != "move" or ramp.edit.value["index"] == edit.value["index"]
            ):
                ramp.start = {k: v for k, v in ramp.start.items() if k not in edit.value}
        if edit.over and edit.action in RAMPS:
            self._start_ramp(edit)
        else:
            self._do(edit)

    def _do(self, edit: Edit) -> None:
        action, value, stamp = edit.action, edit.value, self.clock
        if action == "hold":
            self._hold += value
            return
        if action == "state":
            self.sim = value if isinstance(value, Simulation) else Simulation.load(value)
            self.clock = float(self._flown)
            self._number_markers()
        elif action == "set":
            self.sim.set(**value)
        elif action == "view":
            self.view = replace(self.view, **value)
        elif action == "title":
            self.title = value
        elif action == "caption":
            self.caption, self._caption_ends = value, self.clock + (edit.over or math.inf)
        elif action == "add_predator":
            x, y = value.within(self.sim.params)
            self.sim.add_predator(x, y, value.heading)
        elif action == "add_attractor":
            self.sim.add_attractor(*value.within(self.sim.params))
        elif action.startswith("move_"):
            getattr(self.sim, action)(**value)
        else:
            getattr(self.sim, action)(value)
        verb, _, kind = action.partition("_")
        if verb in ("add", "remove"):
            ids = self.marker_ids[kind]
            ids = (*ids, next(self._new_ids)) if verb == "add" else ids[:value] + ids[value + 1 :]
            self.marker_ids = self.marker_ids | {kind: ids}
        self._tell(Edit(action, value, stamp))

    def _tell(self, edit: Edit) -> None:
        for listener in self.listeners:
            listener(edit)

    def _start_ramp(self, edit: Edit) -> None:
        """Numbers glide from their present values; choices and switches change at once."""
        params, target = self.sim.params, dict(edit.value)
        if edit.action == "set":
            now = {name: getattr(params, name) for name in PARAMETERS}
        elif edit.action == "view":
            middle = (0.0, 0.0) if params.boundary == "open" else tuple(s / 2 for s in params.size)
            now = vars(self.view) | {"center": self.view.center or middle, "picked": None}
            if target.get("center", ()) is None:
                target["center"] = middle
        else:
            rows = self.sim.predators if "predator" in edit.action else self.sim.attractors
            if target["index"] >= len(rows):
                raise InputError(f"{edit.action}: there is none with index {target['index']}")
            now = dict(zip("xy", rows[target["index"]].tolist(), strict=True))
        start = {k: now[k] for k in target if not isinstance(now.get(k), str | bool | None)}
        self._ramps.append(_Ramp(replace(edit, value=target, step=self.clock), start))
        at_once = {name: value for name, value in target.items() if name not in start}
        if at_once and edit.action in ("set", "view"):
            self._do(Edit(edit.action, at_once))

    def _follow_ramps(self) -> None:
        for ramp in list(self._ramps):
            edit = ramp.edit
            share = min(1.0, (self.clock - edit.step) / edit.over)
            if share == 0 or not (edit.action == "view" or self.clock.is_integer()):
                continue
            if share == 1 or not ramp.start:
                self._ramps.remove(ramp)
            eased = share * share * (3 - 2 * share) if edit.action == "view" else share
            values = {
                name: _between(name, start, edit.value[name], eased)
                if share < 1
                else edit.value[name]
                for name, start in ramp.start.items()
            }
            if values and edit.action.startswith("move_"):
                carried = {"held": True} if share < 1 and "predator" in edit.action else {}
                values = edit.value | values | carried
            if values:
                self._do(Edit(edit.action, values))

    def _apply_due(self) -> None:
        if self.clock >= self._caption_ends:
            self._do(Edit("caption", ""))
        while self._waiting and self._waiting[0].step <= self.clock and self._hold < _CLOSE:
            self.apply(self._waiting.popleft())

    def _move_toward(self, target: float) -> None:
        """Advance the clock to `target`, or only as far as the next thing that happens."""
        target = float(round(target)) if abs(target - round(target)) < _CLOSE else target
        if self._waiting and self._waiting[0].step < target + _CLOSE:
            target = max(self._waiting[0].step, self.clock)
        if self._ramps:
            target = min(target, math.floor(self.clock) + 1.0)
        target = min(target, max(self._caption_ends, self.clock))
        if (steps := math.ceil(target) - self._flown) > 0:
            began = time.perf_counter()
            self.fly(steps)
            self._flown += steps
            self.step_seconds = (time.perf_counter() - began) / steps
        self.clock = target
        self._follow_ramps()
        self._apply_due()

    def run_to(self, clock: float) -> None:
        """Advance to that step at once, passing over holds."""
        while self.clock < clock or self._hold:
            self._hold = 0.0
            self._apply_due()
            if not self._hold and self.clock < clock:
                self._move_toward(clock)

    def advance(self, seconds: float, stop_at: float = math.inf, budget: float = math.inf) -> float:
        """Let `seconds` of the show pass, with the clock going no further than `stop_at`.

        Gives up after about `budget` seconds of work, and returns the seconds left over.
        """
        deadline = time.perf_counter() + budget
        while seconds > 1e-12:
            paused = self.clock >= stop_at
            if paused or self._hold >= _CLOSE:
                still = seconds if paused else min(seconds, self._hold)
                self._hold -= 0.0 if paused else still
                self._tell(Edit("hold", still, self.clock))
                seconds -= still
                self._apply_due()
                continue
            rate, before = self.view.steps_per_second, self.clock
            affordable = (deadline - time.perf_counter()) / max(self.step_seconds, 1e-9)
            limit = min(stop_at, self._flown + max(1.0, math.floor(min(affordable, 1e9))))
            wanted = before + seconds * rate
            self._move_toward(min(wanted, limit))
            seconds = (
                0.0 if self.clock > wanted - _CLOSE else seconds - (self.clock - before) / rate
            )
            if time.perf_counter() >= deadline:
                break
        return max(seconds, 0.0)
