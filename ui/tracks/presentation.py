"""How recorded tracks are shown. `Presentation` documents each member."""

from typing import Any

from flock.tracks import observables
from flock.tracks.snapshot import TrackSnapshot

from ..playback.frame import Frame, Graph
from ..playback.presentation import Presentation
from .layer_builder import COLOURS, TrackLayerBuilder


class TracksPresentation(Presentation):
    """The presentation of tracks, which the birds' painters draw."""

    layer_builder, colour_labels = TrackLayerBuilder, COLOURS
    idle_views = ("spectrum", "equation")

    def main_parameters(self, frame: Frame) -> list[str]:
        return ["n", "noise", "radius"] if frame.params.model_beside else ["n"]

    def remark(self, params: Any) -> str:
        return "A match of the order is no fit of the rule"

    def whole_graph(self, flock: TrackSnapshot, name: str) -> Graph:
        data, stride = flock.data, observables.overview_stride(flock.data)
        graph = Graph(name, 0, observables.overview(data, name), (), stride, stride / data.fps)
        if name != "order":
            return graph
        beside = None if flock.bird_orders is None else flock.bird_orders[::stride].copy()
        chance = observables.mean_of_known(observables.overview(data, "chance_order"))
        return graph._replace(chance=chance, beside=beside)

    def own_survey(self) -> type:
        from .survey import TrackSurvey

        return TrackSurvey
