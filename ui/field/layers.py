"""Turns a snapshot of the field into the layers that show it."""

from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import NDArray

from flock.core.vectors import Array
from flock.field.observables import is_liquid, windings
from flock.field.params import FieldParams
from flock.field.snapshot import FieldSnapshot

from ..playback.frame import FrameContents
from ..playback.layer_builder import LayerBuilder, marker_layer
from ..playback.layers import Layer, LegendLayer
from ..scene.view import View

_MAX_VORTICES = 400  # More than this are only the grain of a random start or of noise.


@dataclass(frozen=True)
class FluidLayer(Layer):
    """The Toner–Tu field, and the tracers that it carries."""

    cells: NDArray[Any]  # ρ, mx, my with a periodic border, float32 (3, rows + 4, columns + 4).
    tracers: Array  # Their positions, shape (t, 2).
    flows: Array  # The value of m/ρ at each tracer, shape (t, 2).
    vortices: Array  # Rows of x, y, and 1 for a vortex or −1 for an antivortex.


def _vortices(momentum: NDArray[Any], params: FieldParams) -> Array:
    """Return a row (x, y, winding number) for each vortex of `momentum` (2, rows, columns).

    There are no rows unless the field is a liquid, or if there are too many vortices to mark.
    `params` decides whether it is a liquid, and gives the grid's spacing. Each (x, y) is a corner
    between cells, in units of length.
    """
    turns = windings(momentum) if is_liquid(params) else np.zeros((0, 0))
    rows, columns = np.unravel_index(np.flatnonzero(turns != 0), params.grid)
    if len(rows) > _MAX_VORTICES:
        return np.zeros((0, 3))
    corners = (np.column_stack([columns, rows]) + 1) * params.spacing
    return np.column_stack([corners, turns[rows, columns]])


def _fluid_layer(field: FieldSnapshot, back: float) -> FluidLayer:
    """Return the layer of the field as it was a share `back`, from 0 to 1, of a step ago."""
    (rows, columns), space = field.params.grid, field.space
    cells = np.empty((3, rows + 4, columns + 4), np.float32)
    inner = cells[:, 2:-2, 2:-2]
    inner[:] = field.values
    if back:
        change = field.before.values.astype(np.float32)
        change -= inner
        change *= back
        inner += change
    cells[..., :2], cells[..., -2:] = cells[..., -4:-2], cells[..., 2:4]
    cells[:, :2], cells[:, -2:] = cells[:, -4:-2], cells[:, 2:4]
    moved = space.displacement(field.before.tracers, field.tracers)
    tracers = space.confine(field.tracers - back * moved)
    column, row = (tracers / field.params.spacing).astype(int).T + 2
    flows = cells[1:, row, column] / np.maximum(cells[0, row, column], field.params.density / 10)
    return FluidLayer(cells, tracers, flows.T.astype(float), _vortices(inner[1:], field.params))


class FieldLayerBuilder(LayerBuilder):
    """The builder of a field's layers. The box never moves, and no history is shown."""

    def build(self, flock: FieldSnapshot, view: View, back: float, clock: float) -> FrameContents:
        legend = [LegendLayer()] if view.colour in ("heading", "rule") else []
        markers = marker_layer(flock, back, 0.0, flock.params)
        layers, zero = (_fluid_layer(flock, back), markers, *legend), np.zeros(2)
        return FrameContents(layers, zero, zero, zero)
