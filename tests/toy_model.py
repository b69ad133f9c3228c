"""A third model, written as anyone would add one, but with no change to the source.

Walkers in a periodic box all drift to the right, and noise shakes them. Importing this module
adds the model to both tables.
"""

from dataclasses import dataclass, replace

import numpy as np

from flock.core.edits import MarkerEdit
from flock.core.markers import no_markers
from flock.core.model import Model, changed, register
from flock.core.observable import SHARE, observable
from flock.core.settings import setting, settings_of
from flock.core.snapshot import ModelParams, Snapshot
from flock.core.source import Source
from ui.models import PRESENTATIONS
from ui.playback.frame import FrameContents
from ui.playback.layer_builder import LayerBuilder, marker_layer
from ui.playback.layers import Layer
from ui.playback.presentation import Presentation

GREEN = (0, 255, 0)


@dataclass(frozen=True)
class WalkerParams(ModelParams):
    box: float = setting(10.0, "size", "Box", "The side of the box.")
    walkers: int = setting(30, "count", "Walkers", "How many there are.")
    shake: float = setting(0.1, "number", "Shake", "The noise.", slider=(0, 3), tabs={"Flock": 1})


@dataclass(frozen=True)
class WalkerSnapshot(Snapshot):
    places: np.ndarray
    angles: np.ndarray


OBSERVABLES = {}


@observable(OBSERVABLES, "Order", "How alike the walkers' steps are.", limits=SHARE)
def order(walkers):
    return abs(np.exp(1j * walkers.angles).mean())


@observable(OBSERVABLES, "Mean height", "The mean of y.")
def mean_height(walkers):
    return walkers.places[:, 1].mean()


class Walkers(Source):
    model_name = "walkers"

    def __init__(self, params, seed, threads=None):
        places = np.random.default_rng(seed).random((params.walkers, 2)) * params.size
        angles = np.zeros(params.walkers)
        self._begin(WalkerSnapshot(params, seed, 0, no_markers(2), places, angles), threads)

    def _begin(self, flock, threads):
        self._now, self._threads = flock, threads

    def _advance(self, steps):
        for _ in range(steps):
            now = self._now
            random = np.random.default_rng([now.seed, now.step])
            angles = random.normal(0, now.params.shake, len(now.angles))
            moves = 0.1 * np.column_stack([np.cos(angles), np.sin(angles)])
            places = now.space.confine(now.places + moves)
            self._now = replace(now, step=now.step + 1, places=places, angles=angles)

    def replace_markers(self, markers):
        self._now = replace(self._now, markers=markers)

    def set(self, **changes):
        self._now = replace(self._now, params=changed(self.params, changes))

    def snapshot(self, copy=False):
        return self._now


class WalkersModel(Model):
    name, noun, full_noun, this_is = "walkers", "walkers", "shaken walkers", "these are walkers"
    source_name, control = f"{__name__}:Walkers", "shake"
    edits = (MarkerEdit,)
    defaults, settings, observables = WalkerParams(), settings_of(WalkerParams), OBSERVABLES

    def element_count(self, params):
        return params.walkers

    def state_arrays(self, flock, marker_arrays):
        return {"places": flock.places, "angles": flock.angles} | marker_arrays

    def read_state(self, archive, shared):
        count = shared.params.walkers
        places, angles = archive.numbers("places", count, 2), archive.numbers("angles", count)
        return WalkerSnapshot(**vars(shared), places=places, angles=angles)


@dataclass(frozen=True)
class WalkerLayer(Layer):
    places: np.ndarray


class WalkerLayerBuilder(LayerBuilder):
    def build(self, flock, view, back, clock):
        markers, still = marker_layer(flock, back, 0.0, flock.params), np.zeros(2)
        layers = WalkerLayer(flock.places), markers
        return FrameContents(layers, still, still, still)


def draw_walkers(layer, context):
    context.canvas.fill(context.theme.sky)
    for x, y in context.camera.to_pixels(layer.places):
        context.canvas.disc((x, y), 6, GREEN)


class WalkersPresentation(Presentation):
    layer_builder = WalkerLayerBuilder

    def painters(self):
        return {WalkerLayer: draw_walkers}


register(WalkersModel())
PRESENTATIONS["walkers"] = f"{__name__}:WalkersPresentation"
