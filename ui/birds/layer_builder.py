"""Turns snapshots of birds into the layers that show them, and remembers where they have been."""

from collections.abc import Collection
from dataclasses import replace

import numpy as np

from flock.birds import geometry
from flock.birds.params import effective_params, length_scale
from flock.birds.snapshot import BirdSnapshot
from flock.core.vectors import Array, length

from ..playback.beats import LOOK, MOVE, beat_at, plays_in_beats
from ..playback.frame import FrameContents
from ..playback.layer_builder import LayerBuilder, marker_layer
from ..playback.layers import (
    Layer,
    LegendLayer,
    NearEdgesLayer,
    PlaneLayer,
    SceneryLayer,
    TankLayer,
)
from ..scene.display_history import TRAILED_BIRDS
from ..scene.view import View
from . import shades
from .layers import (
    BirdLayer,
    CloseUpLayer,
    HullLayer,
    LeaderLayer,
    ObstacleLayer,
    PickedLayer,
    Rows,
    SlowStepLayer,
    SpaceBirdLayer,
)

_MAX_LEADERS = 2000  # No more leaders than this are highlighted.
_CLOSE_UP_BIRDS = 600  # The close-up shows at most this many birds.
_NO_ROWS = np.zeros(0, np.int64)


def _origin_of(flock: BirdSnapshot) -> Array:
    """Return the origin of a frame's positions: zero in a box, or else the flock's centre."""
    return geometry.centre(flock) if flock.space.is_open else np.zeros(flock.params.dimensions)


def _rows_of_first(flock: BirdSnapshot, count: int) -> Rows:
    """Return the rows in the flock's arrays of the birds with ids below `count`, in order of id."""
    rows = np.flatnonzero(flock.ids < count)
    ordered = np.empty_like(rows)
    ordered[flock.ids[rows]] = rows
    return ordered


def _picked_row(flock: BirdSnapshot, view: View) -> int | None:
    """Return the row of the bird that the view has picked, or None if there is no such bird."""
    picked = view.featured_bird
    if picked is None or picked >= flock.params.n:
        return None
    return int(np.argmax(flock.ids == picked))


def _picked_layer(flock: BirdSnapshot, row: int, track: Array) -> PickedLayer:
    """Return the layer that explains the bird in `row`, whose earlier positions are `track`."""
    # This loads SciPy, which a launch can do without.
    from flock.birds.steering_terms import pulls_on

    neighbours, reach = geometry.neighbours_of(flock, row)
    distances = length(flock.space.displacement(flock.positions[row], flock.positions))
    nearby = np.argpartition(distances, min(_CLOSE_UP_BIRDS, len(distances) - 1))[:_CLOSE_UP_BIRDS]
    return PickedLayer(row, neighbours, reach, track, pulls_on(flock, row, neighbours), nearby)


class BirdLayerBuilder(LayerBuilder):
    """The builder of a flock's layers. Most are built once a step, and shared by its frames."""

    _last_step: SlowStepLayer | None = None  # This is the picked bird's, under `explain`.

    def forget_for(self, changed: Collection[str]) -> None:
        super().forget_for(changed)
        if "picked" in changed or "explain" in changed:
            self._last_step = None

    def remember_places(self, flock: BirdSnapshot, view: View) -> None:
        """Add the positions in `flock` to its path, and to the trails and track if `view` asks."""
        origin = _origin_of(flock)
        if flock.space.is_open and flock.params.dimensions == 2:
            self.path.append(origin)
        if view.trails:
            places = flock.positions[_rows_of_first(flock, TRAILED_BIRDS)] - origin
            self.trails.append((flock.step, places.astype(np.float32)))
        if (row := _picked_row(flock, view)) is not None:
            self.track.append((flock.step, flock.positions[row] - origin))
        self._last_step = None
        if row is not None and plays_in_beats(flock, view):
            from flock.birds.step_stages import last_step_of

            # It is worked out now, as an edit during the beats must not change its numbers.
            self._last_step = SlowStepLayer(*last_step_of(flock, row), LOOK, 0.0)

    def shown_glide(self, flock: BirdSnapshot, view: View, glide: float) -> float:
        if not plays_in_beats(flock, view):
            return glide
        if not self._last_step or glide == 1:
            return 1.0
        beat, progress = beat_at(glide)
        return progress if beat == MOVE else 0.0

    def _slow_step(self, flock: BirdSnapshot, row: int, clock: float) -> SlowStepLayer:
        """Return the beat at `clock`. Between two steps, the bird is looking round for the next."""
        from flock.birds.step_stages import sight_of

        if not (self._last_step and clock % 1):
            return SlowStepLayer(sight_of(flock, row), None, LOOK, 1.0)
        beat, progress = beat_at(clock % 1)
        return replace(self._last_step, beat=beat, progress=progress)

    def build(self, flock: BirdSnapshot, view: View, back: float, clock: float) -> FrameContents:
        drift = _origin_of(flock) - _origin_of(flock.before)
        origin, params = _origin_of(flock) - back * drift, effective_params(flock.params)
        self.cached = self.cached or self._step_layers(flock, view)
        birds = self.cached[0]
        assert isinstance(birds, BirdLayer)
        lag = np.zeros(params.dimensions)
        if flock.space.is_open:  # The camera keeps the flock in view, but not its far stragglers.
            span = 1.2 * min(birds.reach, 3.5 * birds.radius) or length_scale(params)
            lag = self.camera.catch_up(span, origin, clock, view.steps_per_second)
        layers = [*self.cached, marker_layer(flock, back, origin, params)]
        if flock.params.dimensions == 3:
            layers = [SceneryLayer(), *layers]
            if not flock.space.is_open:
                layers.append(NearEdgesLayer())
        elif flock.space.is_open:
            layers.append(PlaneLayer(np.array([*list(self.path)[:-1], origin]) - origin))
        aside = None
        if picked := next((each for each in layers if isinstance(each, PickedLayer)), None):
            if plays_in_beats(flock, view):
                aside = self._slow_step(flock, picked.row, clock)
                seen = replace(picked, neighbours=aside.sight.rows, reach=aside.sight.reach)
                layers = [seen if each is picked else each for each in layers]
            else:
                layers.append(CloseUpLayer(picked))
        layers.append(LegendLayer())
        has_shades = len(birds.packed.shades) > 0
        return FrameContents(tuple(layers), origin, drift, lag, has_shades, aside=aside)

    def _step_layers(self, flock: BirdSnapshot, view: View) -> list[Layer]:
        """Build the layers that hold for a whole step: birds, walls, hull, leaders and pick."""
        params, packed = flock.params, shades.pack(flock, _origin_of(flock), view.colour)
        radius, reach, flat = 0.0, 0.0, params.dimensions == 2
        if flock.space.is_open:
            sample = length(packed.places(slice(None, None, max(1, params.n // 4000))))
            radius, reach = np.quantile(sample, (0.8, 0.98)).tolist()
            reach = float(np.hypot(packed.x, packed.y).max()) if flat else reach
        # The latest sample is where the birds are gliding to, so it is not yet behind them.
        trails = [places for step, places in self.trails if view.trails and step < flock.step]
        trailed = _rows_of_first(flock, TRAILED_BIRDS) if trails else _NO_ROWS
        kind = BirdLayer if flat else SpaceBirdLayer
        layers: list[Layer] = [kind(packed, radius, reach, trailed, np.array(trails, np.float32))]
        if flat and flock.obstacles:
            layers.append(ObstacleLayer())
        if flat and flock.space.is_round:
            layers.append(TankLayer())
        if flock.space.is_open and view.hull and flat:
            hull = geometry.hull(flock)
            layers.append(HullLayer(hull.rows, hull.forces * params.hull_strength))
        if 0 < params.leaders < params.n:  # If all birds lead, none stands out.
            layers.append(LeaderLayer(_rows_of_first(flock, min(params.leaders, _MAX_LEADERS))))
        if (row := _picked_row(flock, view)) is not None:
            track = np.array([place for step, place in self.track if step < flock.step])
            layers.append(_picked_layer(flock, row, track.reshape(-1, params.dimensions)))
        return layers
