"""Turns a frame of tracks into the birds' own layers, with the model in a panel beside them."""

from dataclasses import replace
from typing import NamedTuple

import numpy as np

from flock.core.vectors import Array
from flock.tracks.beside import bird_params
from flock.tracks.data import Numbers
from flock.tracks.snapshot import TrackSnapshot

from ..birds.layer_builder import BirdLayerBuilder
from ..birds.layers import BirdLayer, SpaceBirdLayer
from ..drawing.raster import packing
from ..playback.frame import FrameContents, Panel
from ..playback.layer_builder import LayerBuilder, marker_layer
from ..playback.layers import LegendLayer, NearEdgesLayer, SceneryLayer
from ..scene.display_history import TRAILED_BIRDS, DisplayHistory
from ..scene.view import View

COLOURS = {"heading": "Heading", "speed": "Speed", "plain": "Plain"}
_TRAIL_FRAMES = 12


class _Animals(NamedTuple):
    """The animals of one frame, as `packing.pack` takes a flock."""

    positions: Array
    directions: Array
    ids: Numbers
    speed_factors: Array | None = None
    before: "_Animals | None" = None


def _animals_panel(flock: TrackSnapshot, view: View) -> Panel:
    """Return the panel of the animals in `flock`, with the colours and trails that `view` asks for.

    Like a bird under the backward update, each glides along its last move, and turns to its next.
    """
    data, d = flock.data, flock.params.dimensions
    shown = data.rows(min(flock.step, len(data.times) - 1))
    rows = np.arange(shown.start, shown.stop)
    earlier = np.where(data.previous[rows] < 0, rows, data.previous[rows])
    lengths = np.where(earlier == rows, 0, np.linalg.norm(data.moves[earlier], axis=1))
    longest = float(lengths.max(initial=0)) if flock.step < len(data.times) else 0.0
    places, ids = data.places(rows), rows.astype(np.uint32)
    before = _Animals(places, data.facing(earlier), ids)
    animals = _Animals(places, data.facing(rows), ids, lengths / (longest or np.inf), before)
    packed = packing.pack(animals, np.zeros(d))
    if view.colour == "speed":  # Twice the mean speed is the top of the scale.
        shares = np.minimum(lengths / (2 * flock.params.speed or 1), 1)
        packed = packed._replace(shades=(255 * shares).astype(np.uint8))
    trailed, trails = np.arange(min(len(rows), TRAILED_BIRDS) * view.trails), list[Array]()
    past = rows[trailed]
    for _ in range(_TRAIL_FRAMES if len(trailed) else 0):
        past = np.where(past < 0, -1, data.previous[past])
        trails.insert(0, np.where(past[:, None] < 0, np.nan, data.places(past)))
    layer = (BirdLayer if d == 2 else SpaceBirdLayer)(packed, 0, 0, trailed, np.array(trails, "f4"))
    params = replace(bird_params(flock.params), speed=longest, update="backward")
    layers = (layer,) if d == 2 else (SceneryLayer(), layer, NearEdgesLayer())
    return Panel("Animals", params, layers)


class TrackLayerBuilder(LayerBuilder):
    """The builder of the panels of tracks. The animals' trails come straight from their data."""

    def __init__(self, clock: float, history: DisplayHistory | None = None) -> None:
        super().__init__(clock)
        self._birds = BirdLayerBuilder(clock)

    def remember_places(self, flock: TrackSnapshot, view: View) -> None:
        if flock.birds:
            self._birds.remember_places(flock.birds, replace(view, picked=None, explain=False))

    def build(self, flock: TrackSnapshot, view: View, back: float, clock: float) -> FrameContents:
        colour = view.colour if view.colour in COLOURS else "heading"
        view, still = (
            replace(view, colour=colour, picked=None, explain=False),
            np.zeros(flock.params.dimensions),
        )
        if not self.cached:
            self.cached, self._birds.cached = [_animals_panel(flock, view)], []
        animals = self.cached[0]
        assert isinstance(animals, Panel)
        panels = [animals]
        if birds := flock.birds:
            if flock.step > birds.step:  # It has stopped, with the animals' last frame.
                birds = replace(birds, params=replace(birds.params, speed=0.0))
            layers = self._birds.build(birds, view, back, clock).layers
            layers = tuple(layer for layer in layers if not isinstance(layer, LegendLayer))
            label = f"Vicsek model, σ = {birds.params.noise:.3g}"
            panels.append(Panel(label, birds.params, layers))
        common = marker_layer(flock, back, 0.0, flock.params), LegendLayer()
        return FrameContents(common, still, still, still, panels=tuple(panels), colour=colour)
