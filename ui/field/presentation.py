"""How the field is shown. `Presentation` documents each member."""

from collections.abc import Callable
from typing import Any, ClassVar

from flock.field.params import FieldParams

from ..playback.frame import Frame
from ..playback.layers import MarkerLayer
from ..playback.presentation import Presentation
from .equation import field_terms
from .layers import FieldLayerBuilder, FluidLayer


class FieldPresentation(Presentation):
    """The presentation of the field, as an image of density and heading under moving tracers."""

    layer_builder = FieldLayerBuilder
    colour_labels: ClassVar[dict[str, str]] = {"heading": "Heading", "plain": "Density alone"}
    equation = staticmethod(field_terms)

    def painters(self) -> dict[type, Callable[[Any, Any], None]]:
        from .drawing import draw_fluid

        return {FluidLayer: draw_fluid}

    def main_parameters(self, frame: Frame) -> list[str]:
        names = ["density", "speed", "advection", "pressure", "noise"]
        has_attractors = frame.layer(MarkerLayer).markers["attractor"]
        return [*names, "attractor_strength"] if has_attractors else names

    def remark(self, params: FieldParams) -> str:
        if not (order := params.uniform_momentum / params.density):
            return "At or below ρc: a uniform field stays a gas"
        return f"Above ρc: a uniform field has order {order:.2f}"

    def plot_snapshot(self, report: Any, flock: Any) -> None:
        from .plot import plot_field

        plot_field(report, flock)
