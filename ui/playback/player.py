"""A sequencer that watches its own flock, and gives frames to draw."""

import math
from dataclasses import replace

import numpy as np

from flock.core.edits import AddMarker, MoveMarker, RemoveMarker, SetParams, SetRule, Stir
from flock.core.model import full_name, symbol, value_of
from flock.core.observable import Observable
from flock.core.settings import show

from ..scene.display_history import DisplayHistory
from ..scene.edits import ReplaceSource, SetView, TimedEdit
from ..scene.graph_history import GraphHistory
from ..scene.scene_file import Scene
from .frame import Frame, Graph
from .presentation import presentation_of
from .sequencer import Sequencer
from .transition import TransitionCurve


class Player(Sequencer):
    """Measures only what is free, and what the view shows."""

    def __init__(self, scene: Scene) -> None:
        super().__init__(replace(scene, timeline=()))
        self._begin(scene.display_history)
        self.listeners.append(self._notice)
        self._schedule(scene)

    def _begin(self, past: DisplayHistory | None) -> None:
        """Forget the last flock, and take up what is known of this one."""
        source, past = self.source, past if past and past.suits(self.source.params) else None
        observables = source.model.observables.items()
        self._free = [name for name, o in observables if o.from_mean_headings or name == "order"]
        self.curve = TransitionCurve()
        self._builder = presentation_of(source.model).layer_builder(self.clock, past)
        graphs = past.graphs if past else {n: np.array([source.measure(n)]) for n in self._free}
        self.history = GraphHistory(source.steps + 1 - len(next(iter(graphs.values()))))
        self.history.extend(graphs)
        self.history.marks = past.marks if past else ()

    def display_history(self) -> DisplayHistory:
        """What another player needs, beside the flock and the view, to show the same pictures."""
        history, builder = self.history, self._builder
        places = tuple(builder.trails), tuple(builder.track), tuple(builder.path)
        camera = builder.camera.span, builder.camera.aim
        return DisplayHistory(self.source.params, history.recent(), history.marks, *places, *camera)

    def _notice(self, cue: TimedEdit) -> None:
        step, gesture = self.source.steps, max(1, self.view.steps_per_second / 2)
        match cue.edit:
            case ReplaceSource(display_history=display_history):
                self._begin(display_history)
            case SetView(values) if values.keys() & {"colour", "trails", "hull", "picked"}:
                self._builder.cached = []
                if "picked" in values:
                    self._builder.track.clear()
                if "trails" in values:
                    self._builder.trails.clear()
            case SetParams(values) if values:
                self._builder.cached = []
                if values.keys() & {"n", "box", "boundary", "density", "dimensions"}:
                    self._builder = type(self._builder)(self.clock)
                self._mark_setting(next(iter(values)), gesture)
                self._disturb(clear_curve=values.keys() != {self.source.model.control})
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
        return {
            n: o for n, o in self.source.model.observables.items() if o.applies(self.source.params)
        }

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
                self._builder.remember_places(source.snapshot(), view)
                if costly:
                    series[graphed] = np.full(count, math.nan)
                    series[graphed][-1] = source.measure(graphed)
            self.history.extend(series)
            self.curve.extend(source.params, series["order"])
            self._builder.cached = []
            steps -= count

    def frame(self) -> Frame:
        """The present moment."""
        source, flock, back = self.source, self.source.snapshot(), 1.0 - self.glide
        history, name, observables = self.history, self._graphed, self._observables
        fitting = (name for name, o in observables.items() if o.suits(flock))
        return Frame(
            **self._builder.build(flock, self.view, back, self.clock)._asdict(),
            observables=observables,
            params=source.params,
            rule=flock.rule,
            view=self.view,
            title=self.title,
            caption=self.caption,
            step=source.steps,
            glide=self.glide,
            order=source.measure("order"),
            span=self._builder.camera.span,
            graph=Graph(name, history.first_step, history.column(name), history.marks),
            suggested_graph=next(fitting, "order"),
            curve=self.curve.points,
        )
