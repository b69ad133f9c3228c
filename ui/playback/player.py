"""The player, which runs a scene, keeps its graphs and trails, and gives frames to draw."""

import math
from collections import deque
from dataclasses import replace

import numpy as np

from flock.core.edit import FlockEdit
from flock.core.observable import Observable
from flock.core.own_observables import observable_named
from flock.core.source import Source

from ..scene.display_history import DisplayHistory
from ..scene.edits import Jump, SetView, TimedEdit
from ..scene.graph_history import GraphHistory
from ..scene.keyframe import Keyframe
from ..scene.scene_file import Scene
from ..scene.view import RULE_GRAPH
from .frame import Frame, Graph
from .keyframe_loading import return_to
from .layer_builder import sampling_stride
from .presentation import presentation_of
from .sequencer import Sequencer
from .transition import Points, TransitionCurve

_CURVES_KEPT = 8


def _conditions(source: Source) -> object:
    """Return what two flocks must share, to have the same order at the same noise."""
    flock = source.snapshot()
    counts = [len(markers) for markers in flock.markers.values()]
    return vars(flock.params) | {source.model.control: None}, flock.rule, counts, flock.obstacles


class Player(Sequencer):
    """A sequencer for `scene` that also gives frames to draw.

    It measures only the observables that come free with a step or from the user's rule, and the one
    that the view graphs.

    Attributes:
        graphs: The recent values of those observables, with marks for the edits.
        curve: The order at each value of the control parameter at which the flock has settled.
    """

    def __init__(self, scene: Scene) -> None:
        super().__init__(replace(scene, timeline=()))
        # A stray edit must not wipe out a sweep, so the curves of other conditions are kept.
        self._other_curves: deque[tuple[object, Points]] = deque(maxlen=_CURVES_KEPT)
        self._reset_display(scene.valid_history)
        self.listeners.append(self._on_edit)
        self._start_timeline(scene)

    def _replace_source(self, source: Source, past: DisplayHistory | None, jump: Jump) -> None:
        if jump.is_restart:
            self._other_curves.clear()
        keeps_curve = not jump.is_restart and _conditions(self.source) == _conditions(source)
        points = self.curve.points if keeps_curve else {}
        super()._replace_source(source, past, jump)
        self._reset_display(past)
        self.curve.points = self.curve.points | points

    def _reset_display(self, past: DisplayHistory | None) -> None:
        """Start the graphs, trails and camera afresh, or from `past` if that suits the flock."""
        source, past = self.source, past if past and past.suits(self.source.params) else None
        observables = source.model.observables.items()
        # These observables cost nothing, as a step finds them anyway.
        self._free = [name for name, o in observables if o.from_mean_headings or name == "order"]
        self.curve = TransitionCurve(past.curve if past else {})
        self._curve_conditions = _conditions(source)
        self._builder = presentation_of(source.model).layer_builder(self.clock, past)
        graphs = past.graphs if past else {n: np.array([source.measure(n)]) for n in self._free}
        self.graphs = GraphHistory(source.steps + 1 - len(next(iter(graphs.values()))))
        self.graphs.extend(graphs)
        self.graphs.marks = past.marks if past else ()

    def display_history(self) -> DisplayHistory:
        """Return what the picture shows of the steps that led up to the present one.

        It holds the recent graphs and their marks, the trails, the picked bird's track, the path of
        the flock's centre, the camera's span and aim, and the transition curve. A player that
        starts from this step with it carries these on, and does not begin them afresh.
        """
        graphs, builder = self.graphs, self._builder
        places = tuple(builder.trails), tuple(builder.track), tuple(builder.path)
        camera = builder.camera.span, builder.camera.aim
        return DisplayHistory(
            self.source.params, graphs.recent(), graphs.marks, *places, *camera, self.curve.points
        )

    def _on_edit(self, timed: TimedEdit) -> None:
        """Bring the layers, the graph's marks and the transition curve up to an edit."""
        edit = timed.edit
        if isinstance(edit, SetView):
            self._builder.forget_for(edit.values)
        if not isinstance(edit, FlockEdit):
            return
        flock = self.source.snapshot()
        if edit.rearranges(flock):
            self._builder = type(self._builder)(self.clock)
        if edit.moves_birds:
            self._builder.cached = []
        if label := edit.label(flock):
            drag_steps = max(1, self.view.steps_per_second / 2)
            self.graphs.mark(flock.step, label, drag_steps)
            self.curve.interrupt()
            if not edit.keeps_curve(flock):
                self._switch_curve()
        if edit.changes_order:
            self.graphs.amend("order", self.source.measure("order"))

    def _switch_curve(self) -> None:
        """Set the curve aside, and take up any that was found under the flock's new conditions."""
        if self.curve.points:
            self._other_curves.appendleft((self._curve_conditions, self.curve.points))
        now = self._curve_conditions = _conditions(self.source)
        self.curve.points = next((points for then, points in self._other_curves if then == now), {})

    def _return_to(self, keyframe: Keyframe) -> None:
        # A movie that began while a point was being gathered would otherwise lack that point.
        if past := return_to(keyframe, self.source):
            self.curve.points = self.curve.points | past.curve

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
        sampling = costly or view.trails or source.params.space.is_open
        sampling = sampling or view.picked is not None or view.explain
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
            self.graphs.extend(series)
            if source.model.has_transition:
                self.curve.extend(source.params, series["order"])
            self._builder.cached = []
            steps -= count

    def frame(self) -> Frame:
        """Return the frame of the present moment. This also lets the camera follow the flock."""
        source, flock = self.source, self.source.snapshot()
        glide = self._builder.shown_glide(flock, self.view, self.glide)
        graphs, name, observables = self.graphs, self.graphed, self.observables
        whole = presentation_of(source.model).whole_graph(flock, name)
        fitting = (name for name, o in observables.items() if o.suits(flock))
        return Frame(
            **vars(self._builder.build(flock, self.view, 1.0 - glide, self.clock)),
            observables=observables,
            params=source.params,
            rule=flock.rule,
            obstacles=flock.obstacles,
            view=self.view,
            title=self.title,
            caption=self.caption,
            step=source.steps,
            glide=glide,
            order=source.measure("order"),
            span=self._builder.camera.span,
            graph=whole or Graph(name, graphs.first_step, graphs.column(name), graphs.marks),
            suggested_graph=next(fitting, "order"),
            curve=self.curve.points,
        )
