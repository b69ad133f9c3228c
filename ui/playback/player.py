"""A sequencer that watches its own flock, and gives frames to draw."""

import math
from dataclasses import replace

import numpy as np

from flock.birds.observables import Observable
from flock.birds.snapshot import BirdSnapshot
from flock.core.edits import AddMarker, MoveMarker, RemoveMarker, SetParams, SetRule, Stir
from flock.core.model import full_name, model_of, symbol, value_of
from flock.core.settings import show
from flock.field.snapshot import FieldSnapshot

from ..birds.layers import BirdLayers, origin_of
from ..field.layers import fluid_layers
from ..scene.display_history import DisplayHistory
from ..scene.edits import ReplaceSource, SetView, TimedEdit
from ..scene.graph_history import GraphHistory
from ..scene.scene_file import Scene
from .camera_tracking import CameraTracking
from .frame import Frame, Graph
from .layers import BirdLayer
from .sequencer import Sequencer
from .transition import TransitionCurve


class Player(Sequencer):
    """Measures only what is free, and what the view shows."""

    def __init__(self, scene: Scene) -> None:
        super().__init__(replace(scene, timeline=()))
        self._begin(scene.display_history)
        self.listeners.append(self._notice)
        self._schedule(scene)

    def _begin(self, display_history: DisplayHistory | None) -> None:
        """Forget the last flock, and take up what is known of this one."""
        source = self.source
        self._free = [name for name, o in source.observables.items() if o.from_mean_headings]
        self.curve, self._birds = TransitionCurve(), BirdLayers()
        self._following = CameraTracking(self.clock)
        if not (display_history and display_history.suits(source.params)):
            self.history = GraphHistory(source.steps)
            self.history.extend({name: np.array([source.measure(name)]) for name in self._free})
            return
        self.history = GraphHistory(
            source.steps + 1 - len(next(iter(display_history.graphs.values())))
        )
        self.history.extend(display_history.graphs)
        self.history.marks = display_history.marks
        self._following = CameraTracking(self.clock, display_history.span, display_history.aim)
        self._birds.trails.extend(display_history.trails)
        self._birds.track.extend(display_history.track)
        self._birds.path.extend(display_history.path)

    def display_history(self) -> DisplayHistory:
        """What another player needs, beside the flock and the view, to show the same pictures."""
        history, birds = self.history, self._birds
        places = tuple(birds.trails), tuple(birds.track), tuple(birds.path)
        camera = self._following.span, self._following.aim
        return DisplayHistory(self.source.params, history.recent(), history.marks, *places, *camera)

    def _notice(self, cue: TimedEdit) -> None:
        step, gesture = self.source.steps, max(1, self.view.steps_per_second / 2)
        match cue.edit:
            case ReplaceSource(display_history=display_history):
                self._begin(display_history)
            case SetView(values) if values.keys() & {"colour", "trails", "hull", "picked"}:
                self._birds.outdate()
                if "picked" in values:
                    self._birds.track.clear()
                if "trails" in values:
                    self._birds.trails.clear()
            case SetParams(values) if values:
                self._birds.outdate()
                if values.keys() & {"n", "box", "boundary", "density", "dimensions"}:
                    self._birds, self._following = BirdLayers(), CameraTracking(self.clock)
                self._mark_setting(next(iter(values)), gesture)
                self._disturb(clear_curve=values.keys() != {model_of(self.source.params).control})
            case SetRule():
                self.history.mark(step, "rule", "new rule")
                self._disturb(clear_curve=True)
            case MoveMarker() | Stir():
                topic = cue.edit.kind if isinstance(cue.edit, MoveMarker) else "stir"
                if not self.history.prolong(step, topic, gesture):
                    self.history.mark(step, topic, topic)
                self._disturb(clear_curve=False)
            case AddMarker(kind) | RemoveMarker(kind):
                sign = "+" if isinstance(cue.edit, AddMarker) else "−"
                self.history.mark(step, kind, f"{sign} {kind}")
                self._disturb(clear_curve=True)

    def _mark_setting(self, name: str, gesture: float) -> None:
        source, value = self.source, value_of(name, self.source.snapshot())
        shown = {True: "on", False: "off"}[value] if isinstance(value, bool) else show(value)
        shown = f"{value:.3g}" if isinstance(value, float) else shown
        letter = symbol(name, source.params) or full_name(name, source.params)
        if not self.history.prolong(source.steps, name, gesture, f"{letter} → {shown}"):
            self.history.mark(source.steps, name, f"{letter} {shown}")

    def _disturb(self, clear_curve: bool) -> None:
        self.curve.interrupt()
        if clear_curve:
            self.curve.points = {}

    @property
    def _observables(self) -> dict[str, Observable]:
        return {n: o for n, o in self.source.observables.items() if o.applies(self.source.params)}

    @property
    def _graphed(self) -> str:
        """What the view asks for, unless that has no meaning for this flock."""
        return self.view.graph if self.view.graph in self._observables else "order"

    def fly(self, steps: int) -> None:
        """Take steps, stopping about thirty times a second to look at what is costly."""
        view, source, graphed = self.view, self.source, self._graphed
        stride = int(np.clip(view.steps_per_second // 30, 1, 100))
        costly = graphed not in self._free
        watching = costly or view.trails or view.picked is not None or source.params.space.is_open
        while steps:
            count = min(steps, stride - source.steps % stride if watching else 10_000)
            count = 1 if source.may_halt else count  # or a halt would lose the steps before it
            series = source.series(count, self._free)
            if watching and source.steps % stride == 0:
                if isinstance(flock := source.snapshot(), BirdSnapshot):
                    self._birds.remember_places(flock, view)
                if costly:
                    series[graphed] = np.full(count, math.nan)
                    series[graphed][-1] = source.measure(graphed)
            self.history.extend(series)
            self.curve.extend(source.params, series["order"])
            self._birds.outdate()
            steps -= count

    def frame(self) -> Frame:
        """The present moment."""
        source, flock, back = self.source, self.source.snapshot(), 1.0 - self.glide
        history, name, observables = self.history, self._graphed, self._observables
        fitting = (name for name, o in observables.items() if o.suits(flock))
        if isinstance(flock, FieldSnapshot):
            origin = drift = lag = np.zeros(2)
            layers = fluid_layers(flock, self.view, back)
        else:
            drift = origin_of(flock) - origin_of(flock.before)
            origin = origin_of(flock) - back * drift
            layers = self._birds.layers(flock, self.view, back, origin)
            birds = next(layer for layer in layers if isinstance(layer, BirdLayer))
            rate = self.view.steps_per_second
            lag = self._following.catch_up(birds, origin, flock.params, self.clock, rate)
        return Frame(
            settings=source.settings,
            observables=observables,
            params=source.params,
            rule=flock.rule,
            view=self.view,
            title=self.title,
            caption=self.caption,
            step=source.steps,
            glide=self.glide,
            order=source.measure("order"),
            origin=origin,
            drift=drift,
            span=self._following.span,
            lag=lag,
            layers=layers,
            graph=Graph(name, history.first_step, history.column(name), history.marks),
            suggested_graph=next(fitting, "order"),
            curve=self.curve.points,
        )
