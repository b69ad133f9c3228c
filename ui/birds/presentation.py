"""How the birds are shown. `Presentation` documents each member."""

from collections.abc import Callable
from typing import Any

from flock.birds.params import effective_params, noise_in_other_units
from flock.core.vectors import Array

from ..playback.frame import Frame
from ..playback.layers import MarkerLayer
from ..playback.presentation import Presentation
from . import switches
from .dimension_switch import dimension_changes
from .equation import bird_terms
from .layer_builder import BirdLayerBuilder


class BirdsPresentation(Presentation):
    """The presentation of birds, as triangles or arrows, in the plane or in perspective."""

    layer_builder = BirdLayerBuilder
    idle_views = ()
    is_on = staticmethod(switches.is_on)
    flipped = staticmethod(switches.flipped)
    equation = staticmethod(bird_terms)
    remark = staticmethod(noise_in_other_units)
    dimension_switch = staticmethod(dimension_changes)

    def painters(self) -> dict[type, Callable[[Any, Any], None]]:
        from . import drawing_2d, drawing_3d, highlights, layers, obstacles, picked

        return {
            layers.BirdLayer: drawing_2d.draw_birds,
            layers.SpaceBirdLayer: drawing_3d.draw_birds_in_space,
            layers.ObstacleLayer: obstacles.draw_flat,
            MarkerLayer: obstacles.draw_visible_markers,
            layers.HullLayer: highlights.draw_hull,
            layers.LeaderLayer: highlights.draw_leaders,
            layers.PickedLayer: picked.draw_picked,
            layers.CloseUpLayer: picked.draw_close_up,
        }

    def main_parameters(self, frame: Frame) -> list[str]:
        p = effective_params(frame.params)
        optional = {
            "density": not p.space.is_open,
            "hull_strength": p.space.is_open and p.hull_force != "none",
            "vision_degrees": p.vision_degrees < 360,
            "attractor_strength": frame.layer(MarkerLayer).markers["attractor"],
            "leaders": p.leaders,
        }
        names = ["noise", "radius" if p.neighbours == "radius" else "k", "speed", "n"]
        return names + [name for name, matters in optional.items() if matters]

    def places_near(self, frame: Frame, camera: Any, pixel: Array, count: int) -> tuple[Any, Any]:
        from .drawing_3d import birds_under

        return birds_under(frame, camera, pixel, count)

    def plot_snapshot(self, report: Any, flock: Any) -> None:
        from .plot import plot_birds

        plot_birds(report, flock)
