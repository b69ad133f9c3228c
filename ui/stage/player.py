"""A sequencer that watches its own flock, and gives frames to draw."""

import math
from dataclasses import replace

import numpy as np

from flock.edits import AddMarker, MoveMarker, RemoveMarker, SetParams
from flock.params import symbol
from flock.setting_schema import show

from .bird_layers import BirdLayers, origin_of
from .edits import Cue, ReplaceSource, SetView
from .frame import Frame, Graph
from .history import History
from .past import Past
from .scene import Scene
from .sequencer import Sequencer
from .transition import TransitionCurve


class Player(Sequencer):
    """Measures only what is free, and what the view shows."""

    def __init__(self, scene: Scene) -> None:
        super().__init__(replace(scene, timeline=()))
        self._begin(scene.past)
        self.listeners.append(self._notice)
        self._schedule(scene)

    def _begin(self, past: Past | None) -> None:
        """Forget the last flock, and take up what is known of this one."""
        source = self.source
        self._free = [name for name, o in source.observables.items() if o.from_mean_headings]
        self.curve, self._birds = TransitionCurve(), BirdLayers(self.clock)
        if not (past and past.suits(source.params)):
            self.history = History(source.steps)
            self.history.extend({name: np.array([source.measure(name)]) for name in self._free})
            return
        self.history = History(source.steps + 1 - len(next(iter(past.graphs.values()))))
        self.history.extend(past.graphs)
        self.history.marks, self._birds.span = past.marks, past.span
        self._birds.trails.extend(past.trails)
        self._birds.track.extend(past.track)
        self._birds.path.extend(past.path)

    def past(self) -> Past:
        """What another player needs, beside the flock and the view, to show the same pictures."""
        history, birds = self.history, self._birds
        places = tuple(birds.trails), tuple(birds.track), tuple(birds.path)
        return Past(self.source.params, history.recent(), history.marks, *places, birds.span)

    def _notice(self, cue: Cue) -> None:
        step, gesture = self.source.steps, max(1, self.view.steps_per_second / 2)
        match cue.edit:
            case ReplaceSource(past=past):
                self._begin(past)
            case SetView(values) if values.keys() & {"colour", "trails", "hull", "picked"}:
                self._birds.outdate()
                if "picked" in values:
                    self._birds.track.clear()
                if "trails" in values:
                    self._birds.trails.clear()
            case SetParams(values) if values:
                self._birds.outdate()
                if values.keys() & {"n", "box", "boundary", "density"}:
                    self._birds = BirdLayers(self.clock)
                self._mark_setting(next(iter(values)), gesture)
                self._disturb(afresh=values.keys() != {"noise"})
            case MoveMarker(kind):
                if not self.history.prolong(step, kind, gesture):
                    self.history.mark(step, kind, kind)
                self._disturb(afresh=False)
            case AddMarker(kind) | RemoveMarker(kind):
                sign = "+" if isinstance(cue.edit, AddMarker) else "−"
                self.history.mark(step, kind, f"{sign} {kind}")
                self._disturb(afresh=True)

    def _mark_setting(self, name: str, gesture: float) -> None:
        source, value = self.source, getattr(self.source.params, name)
        shown = {True: "on", False: "off"}[value] if isinstance(value, bool) else show(value)
        shown = f"{value:.3g}" if isinstance(value, float) else shown
        letter = symbol(name, source.params) or source.settings[name].label
        if not self.history.prolong(source.steps, name, gesture, f"{letter} → {shown}"):
            self.history.mark(source.steps, name, f"{letter} {shown}")

    def _disturb(self, afresh: bool) -> None:
        self.curve.interrupt()
        if afresh:
            self.curve.points = {}

    def fly(self, steps: int) -> None:
        """Take steps, stopping about thirty times a second to look at what is costly."""
        view, source = self.view, self.source
        stride = int(np.clip(view.steps_per_second // 30, 1, 100))
        costly = view.graph not in self._free
        watching = costly or view.trails or view.picked is not None or source.params.space.is_open
        while steps:
            count = min(steps, stride - source.steps % stride if watching else 10_000)
            series = source.series(count, self._free)
            if watching and source.steps % stride == 0:
                self._birds.remember_places(source.snapshot(), view)
                if costly:
                    series[view.graph] = np.full(count, math.nan)
                    series[view.graph][-1] = source.measure(view.graph)
            self.history.extend(series)
            self.curve.extend(source.params, series["order"])
            steps -= count
        self._birds.outdate()

    def frame(self) -> Frame:
        """The present moment."""
        source, flock, back = self.source, self.source.snapshot(), 1.0 - self.glide
        drift = origin_of(flock) - origin_of(flock.before)
        origin = origin_of(flock) - back * drift
        history, name = self.history, self.view.graph
        fitting = (name for name, o in source.observables.items() if o.suits(flock))
        return Frame(
            settings=source.settings,
            observables=source.observables,
            params=source.params,
            view=self.view,
            title=self.title,
            caption=self.caption,
            step=source.steps,
            glide=self.glide,
            order=source.measure("order"),
            origin=origin,
            drift=drift,
            layers=self._birds.layers(flock, self.view, back, origin),
            span=self._birds.follow(flock, self.view, self.clock),
            graph=Graph(name, history.first_step, history.column(name), history.marks),
            fitting_graph=next(fitting, "order"),
            curve=self.curve.points,
        )
