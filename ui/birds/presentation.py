"""How the birds are shown. `Presentation` documents each member."""

from collections.abc import Callable
from typing import Any

import numpy as np

from flock.birds.params import effective_params, noise_in_other_units
from flock.core.vectors import Array

from ..playback.frame import Frame
from ..playback.layers import MarkerLayer
from ..playback.presentation import Presentation
from . import switches
from .dimension_switch import dimension_changes
from .equation import bird_terms
from .layer_builder import BirdLayerBuilder
from .layers import BirdLayer, PickedLayer

_SMALLEST_TO_GRAB = 10  # Among birds of fewer pixels, a drag is meant for the view.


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
        from . import drawing_2d, drawing_3d, highlights, layers, obstacles, picked, slow_step

        return {
            layers.BirdLayer: drawing_2d.draw_birds,
            layers.SpaceBirdLayer: drawing_3d.draw_birds_in_space,
            layers.ObstacleLayer: obstacles.draw_flat,
            MarkerLayer: obstacles.draw_visible_markers,
            layers.HullLayer: highlights.draw_hull,
            layers.LeaderLayer: highlights.draw_leaders,
            layers.PickedLayer: picked.draw_picked,
            layers.CloseUpLayer: picked.draw_close_up,
            layers.SlowStepLayer: slow_step.draw_slow_step,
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

    def picked_pose(self, frame: Frame) -> tuple[Array, Array] | None:
        from .drawing_2d import drawn_directions, drawn_positions

        for layer in frame.layers:
            if isinstance(layer, PickedLayer):
                row = np.array([layer.row])
                return drawn_positions(frame, row)[0], drawn_directions(frame, row)[0]
        return None

    def individual_under(self, frame: Frame, camera: Any, pixel: Array) -> Array | None:
        from .drawing_2d import bird_length, drawn_positions

        if (length := bird_length(frame, camera)) < _SMALLEST_TO_GRAB:
            return None
        pixels = camera.to_pixels(drawn_positions(frame, np.arange(frame.params.n)))
        distances = np.nan_to_num(np.hypot(*(pixels - pixel).T), nan=np.inf)
        if distances.min() > 0.6 * length:
            return None
        place = frame.layer(BirdLayer).packed.places(np.array([distances.argmin()]))[0]
        return place + (1 - frame.glide) * frame.drift

    def plot_snapshot(self, report: Any, flock: Any) -> None:
        from .plot import plot_birds

        plot_birds(report, flock)
