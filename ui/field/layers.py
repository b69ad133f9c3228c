"""From a snapshot of the field to the layers that show it."""

from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import NDArray

from flock.core.vectors import Array
from flock.field.observables import is_liquid, windings
from flock.field.params import FieldParams
from flock.field.snapshot import FieldSnapshot

from ..playback.layer_builder import FrameContents, LayerBuilder, marker_layer
from ..playback.layers import EquationLayer, Layer, LegendLayer
from ..scene.view import View

_MOST_VORTICES = 400  # that are marked; more are only the grain of a start or of noise


@dataclass(frozen=True)
class FluidLayer(Layer):
    """The Toner–Tu field, and the tracers that it carries."""

    cells: NDArray[Any]  # float32 (3, rows + 4, columns + 4): ρ, mx and my, repeated all round
    tracers: Array  # (t, 2)
    flows: Array  # (t, 2): m/ρ at each
    vortices: Array  # (v, 3): x, y, and 1 for a vortex or −1 for an antivortex


def _vortices(momentum: NDArray[Any], params: FieldParams) -> Array:
    turns = windings(momentum) if is_liquid(params) else np.zeros((0, 0))
    rows, columns = np.unravel_index(np.flatnonzero(turns != 0), params.grid)
    if len(rows) > _MOST_VORTICES:
        return np.zeros((0, 3))
    corners = (np.column_stack([columns, rows]) + 1) * params.spacing
    return np.column_stack([corners, turns[rows, columns]])


def _fluid(field: FieldSnapshot, back: float) -> FluidLayer:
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
    tracers = space.confine(
        field.tracers - back * space.displacement(field.before.tracers, field.tracers)
    )
    column, row = (tracers / field.params.spacing).astype(int).T + 2
    flows = cells[1:, row, column] / np.maximum(cells[0, row, column], field.params.density / 10)
    return FluidLayer(cells, tracers, flows.T.astype(float), _vortices(inner[1:], field.params))


class FieldLayerBuilder(LayerBuilder):
    """The field's box never moves, and nothing of earlier steps is shown."""

    def build(self, flock: FieldSnapshot, view: View, back: float, clock: float) -> FrameContents:
        legend = [LegendLayer()] if view.colour in ("heading", "rule") else []
        markers = marker_layer(flock, back, 0.0, flock.params)
        layers, still = (_fluid(flock, back), markers, *legend, EquationLayer()), np.zeros(2)
        return FrameContents(layers, still, still, still)
