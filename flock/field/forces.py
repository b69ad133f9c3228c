"""What acts on the field from outside: attractors, predators, and a stirring hand."""

import math
from dataclasses import replace
from typing import Any

import numpy as np

from flock.core.edits import Stir
from flock.core.markers import Markers
from flock.core.vectors import VANISHES, Array, length, unit
from flock.field.params import FieldParams
from flock.field.snapshot import FieldSnapshot

_SIGHT = 2.0  # flee radii
_SPOON = 1 / 25  # of the box's mean side


def _patch(p: FieldParams, point: Array, reach: float) -> tuple[Any, Array]:
    """The cells in a square about a point, each once, and their offsets (2, rows, columns)."""
    picked, offsets = [], []
    for place, side, cell in zip(point, p.size, p.spacing, strict=True):
        away = ((np.arange(round(side / cell)) + 0.5) * cell - place + side / 2) % side - side / 2
        picked.append(near := np.flatnonzero(np.abs(away) < reach))
        offsets.append(away[near])
    return (..., *np.ix_(picked[1], picked[0])), np.array(np.meshgrid(*offsets))


def _fading(p: FieldParams, point: Array, reach: float) -> tuple[Any, Array]:
    """Cells, and vectors away from the point whose length falls from 1 there to 0 at `reach`."""
    cells, offsets = _patch(p, point, reach)
    squares = (offsets**2).sum(axis=0)
    softened = np.sqrt(squares + p.cell**2)  # or the force would jump within one cell
    return cells, offsets * (np.maximum(1 - squares / max(reach, 1e-9 * p.cell) ** 2, 0) / softened)


def add_pull(pull: Array, p: FieldParams, markers: Markers, strength: float, reach: float) -> None:
    """Add to `pull`, of shape (2, rows, columns), a force toward each marker."""
    for place in markers.positions:
        cells, away = _fading(p, place, reach)
        pull[cells] -= strength * away


def moved_predators(field: FieldSnapshot) -> Markers:
    """The predators a step later. Each veers toward the denser side, on a circle no tighter than
    its sight."""
    p, predators = field.params, field.predators.copy()
    flown, sight = p.predator_speed * p.speed, _SIGHT * p.flee_radius
    for row in np.flatnonzero(~predators.held):
        cells, away = _fading(p, predators.positions[row], sight)
        lure = unit((away * (field.density[cells] - p.density)).sum(axis=(1, 2)))
        way = predators.directions[row]
        veer = min(flown / max(sight, 1e-9 * p.cell), 1)
        predators.directions[row] = way = unit(way + veer * lure, way)
        predators.positions[row] += flown * way
    return replace(predators, positions=p.space.confine(predators.positions))


def stirred(field: FieldSnapshot, stir: Stir) -> Array:
    """The field's values once the flow near a stroke has been turned along it.

    The flow is brought toward a set size and never past it, so stirring cannot blow it up.
    """
    p, values = field.params, np.array(field.values)
    start, stroke = np.array(stir.start), np.subtract(stir.end, stir.start)
    width = max(_SPOON * math.sqrt(p.space.volume), 2 * p.cell)
    way, half = unit(stroke, least=VANISHES * p.cell), float(length(stroke)) / 2
    cells, offsets = _patch(p, start + stroke / 2, half + 3 * width)
    along = np.clip(np.tensordot(way, offsets, 1), -half, half)
    squares = ((offsets - along * way[:, None, None]) ** 2).sum(axis=0)
    share = np.exp(-squares / width**2) * min(1.0, 4 * half / width)
    wanted = min(max(p.uniform_momentum, p.density / 2), p.density) * way[:, None, None]
    values[1:][cells] += share * (wanted - values[1:][cells])
    return values
