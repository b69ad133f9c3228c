"""The player, which runs a scene, keeps its graphs and trails, and gives frames to draw."""

import math
from dataclasses import replace

import numpy as np

from flock.core.edits import (
    AddMarker,
    AddObstacles,
    GoToFrame,
    MoveMarker,
    ObstacleEdit,
    RemoveMarker,
    RemoveObstacle,
    SetParams,
    SetRule,
    Stir,
)
from flock.core.model import full_name, symbol, value_of
from flock.core.observable import Observable
from flock.core.own_observables import observable_named
from flock.core.settings import show
from flock.core.source import Source

from ..scene.display_history import DisplayHistory
from ..scene.edits import SetView, TimedEdit
from ..scene.graph_history import GraphHistory
from ..scene.scene_file import Scene
from ..scene.view import RULE_GRAPH
from .frame import Frame, Graph
from .layer_builder import sampling_stride
from .presentation import presentation_of
from .sequencer import Sequencer
from .transition import TransitionCurve


def _same_curve(first: Source, second: Source) -> bool:
    """Return whether the flocks `first` and `second` have the same order at the same noise."""

    def conditions(source: Source) -> object:
        """Return all that sets the order of `source`, except the control parameter."""
        flock = source.snapshot()
        counts = [len(markers) for markers in flock.markers.values()]
        return (
            vars(flock.params) | {source.model.control: None},
            flock.rule,
            counts,
            flock.obstacles,
        )

    return conditions(first) == conditions(second)


class Player(Sequencer):
    """A sequencer for `scene` that also gives frames to draw.

    It measures only the observables that come free with a step or from the user's rule, and the one
    that the view graphs.

    Attributes:
        history: The recent values of those observables, with marks for the edits.
        curve: The order at each value of the control parameter at which the flock has settled.
    """

    def __init__(self, scene: Scene) -> None:
        super().__init__(replace(scene, timeline=()))
        self._reset_display(scene.display_history)
        self.listeners.append(self._on_edit)
        self._start_timeline(scene)

    def _replace_source(self, source: Source, past: DisplayHistory | None, is_jump: bool) -> None:
        """Go on with `source` and its `past`. If this `is_jump`, the transition curve may stay."""
        points = self.curve.points if is_jump and _same_curve(self.source, source) else {}
        super()._replace_source(source, past, is_jump)
        self._reset_display(past)
        self.curve.points = points

    def _reset_display(self, past: DisplayHistory | None) -> None:
        """Start the graphs, trails and camera afresh, or from `past` if that suits the flock."""
        source, past = self.source, past if past and past.suits(self.source.params) else None
        observables = source.model.observables.items()
        # These observables cost nothing, as a step finds them anyway.
        self._free = [name for name, o in observables if o.from_mean_headings or name == "order"]
        self.curve = TransitionCurve()
        self._builder = presentation_of(source.model).layer_builder(self.clock, past)
        graphs = past.graphs if past else {n: np.array([source.measure(n)]) for n in self._free}
        self.history = GraphHistory(source.steps + 1 - len(next(iter(graphs.values()))))
        self.history.extend(graphs)
        self.history.marks = past.marks if past else ()

    def display_history(self) -> DisplayHistory:
        """Return what the picture shows of the steps that led up to the present one.

        It holds the recent graphs and their marks, the trails, the picked bird's track, the path of
        the flock's centre, and the camera's span and aim. A player that starts from this step with
        it carries these on, and does not begin them afresh.
        """
        history, builder = self.history, self._builder
        places = tuple(builder.trails), tuple(builder.track), tuple(builder.path)
        camera = builder.camera.span, builder.camera.aim
        return DisplayHistory(self.source.params, history.recent(), history.marks, *places, *camera)

    def _on_edit(self, timed: TimedEdit) -> None:
        """Bring the graph's marks, the transition curve and the cached layers up to an edit.

        `timed` holds the edit that has just been applied to the flock or the view.
        """
        step, gesture_steps = self.source.steps, max(1, self.view.steps_per_second / 2)
        match timed.edit:
            case SetView(values) if values.keys() & {"colour", "trails", "hull", "picked"}:
                self._builder.cached = []
                if "picked" in values:
                    self._builder.track.clear()
                if "trails" in values:
                    self._builder.trails.clear()
            case SetParams(values) if values:
                self._builder.cached = []
                if values.keys() & {
                    "n",
                    "box",
                    "boundary",
                    "density",
                    "dimensions",
                    "model_beside",
                }:
                    self._builder = type(self._builder)(self.clock)
                self._mark_setting(next(iter(values)), gesture_steps)
                self._interrupt_curve(clear_curve=values.keys() != {self.source.model.control})
            case GoToFrame():
                self._builder = type(self._builder)(self.clock)
            case SetRule():
                self.history.mark(step, "rule", "new rule")
                self._interrupt_curve(clear_curve=True)
            case MoveMarker() | Stir():
                topic = timed.edit.kind if isinstance(timed.edit, MoveMarker) else "stir"
                if not self.history.extend_mark(step, topic, gesture_steps):
                    self.history.mark(step, topic, topic)
                self._interrupt_curve(clear_curve=False)
            case AddMarker(kind) | RemoveMarker(kind):
                sign = "+" if isinstance(timed.edit, AddMarker) else "−"
                self.history.mark(step, kind, f"{sign} {kind}")
                self._interrupt_curve(clear_curve=True)
            case edit if isinstance(edit, ObstacleEdit):
                self._builder.cached = []  # Birds may have been pushed aside.
                label = {AddObstacles: "+ wall", RemoveObstacle: "− wall"}.get(type(edit))
                if label or not self.history.extend_mark(step, "wall", gesture_steps):
                    self.history.mark(step, "wall", label or "wall")
                self._interrupt_curve(clear_curve=True)

    def _mark_setting(self, name: str, gesture_steps: float) -> None:
        """Mark the new value of the parameter `name` on the graph.

        A change within `gesture_steps` of the last, as in a drag, extends that mark.
        """
        source, value = self.source, value_of(name, self.source.snapshot())
        shown = {True: "on", False: "off"}[value] if isinstance(value, bool) else show(value)
        shown = f"{value:.3g}" if isinstance(value, float) else shown
        letter = symbol(name, source.params) or full_name(name, source.params)
        if not self.history.extend_mark(source.steps, name, gesture_steps, f"{letter} → {shown}"):
            self.history.mark(source.steps, name, f"{letter} {shown}")

    def _interrupt_curve(self, clear_curve: bool) -> None:
        """Restart the wait for a steady state, and drop the curve's points if `clear_curve`."""
        self.curve.interrupt()
        if clear_curve:
            self.curve.points = {}

    @property
    def observables(self) -> dict[str, Observable]:
        """The observables that have a meaning for this flock, with those of its rule first."""
        own = {name: observable_named(name) for name in self.source.snapshot().measured}
        return own | self.source.model.observables_for(self.source.params)

    @property
    def graphed(self) -> str:
        """The observable that the view graphs, or "order" if it has no meaning for this flock."""
        name, observables = self.view.graph, self.observables
        if name == RULE_GRAPH:
            return next(iter(observables))
        return name if name in observables else "order"

    def take_steps(self, steps: int) -> None:
        """Take that many `steps`, and add them to the graphs and the transition curve.

        Trails and costly observables are sampled only about thirty times a second of playback.
        """
        view, source, graphed = self.view, self.source, self.graphed
        stride = sampling_stride(view)
        costly = graphed in source.model.observables and graphed not in self._free
        sampling = costly or view.trails or view.picked is not None or source.params.space.is_open
        while steps:
            count = min(steps, stride - source.steps % stride if sampling else 10_000)
            count = 1 if source.may_halt else count  # A halt must not lose the steps before it.
            series = source.series(count, self._free)
            if source.may_halt:
                series |= {name: np.array([v]) for name, v in source.snapshot().measured.items()}
            if sampling and source.steps % stride == 0:
                self._builder.remember_places(source.snapshot(), view)
                if costly:
                    series[graphed] = np.full(count, math.nan)
                    series[graphed][-1] = source.measure(graphed)
            self.history.extend(series)
            if not source.model.is_recorded:
                self.curve.extend(source.params, series["order"])
            self._builder.cached = []
            steps -= count

    def frame(self) -> Frame:
        """Return the frame of the present moment. This also lets the camera follow the flock."""
        source, flock, back = self.source, self.source.snapshot(), 1.0 - self.glide
        history, name, observables = self.history, self.graphed, self.observables
        whole = presentation_of(source.model).whole_graph(flock, name)
        fitting = (name for name, o in observables.items() if o.suits(flock))
        return Frame(
            **vars(self._builder.build(flock, self.view, back, self.clock)),
            observables=observables,
            params=source.params,
            rule=flock.rule,
            obstacles=flock.obstacles,
            view=self.view,
            title=self.title,
            caption=self.caption,
            step=source.steps,
            glide=self.glide,
            order=source.measure("order"),
            span=self._builder.camera.span,
            graph=whole or Graph(name, history.first_step, history.column(name), history.marks),
            suggested_graph=next(fitting, "order"),
            curve=self.curve.points,
        )
