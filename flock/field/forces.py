"""The outside influences on the field: attractors, predators and stirring."""

import math
from dataclasses import replace
from typing import Any

import numpy as np

from flock.core.markers import Markers
from flock.core.vectors import MIN_DIRECTION_LENGTH, Array, length, unit
from flock.field.params import FieldParams
from flock.field.snapshot import FieldSnapshot

_SIGHT = 2.0  # A predator sees this many flee radii far.
_STIR_WIDTH = 1 / 25  # The width of a stroke, as a fraction of the box's mean side.


def _cells_near(p: FieldParams, point: Array, reach: float) -> tuple[Any, Array]:
    """Find the cells within `reach` of `point` along both axes, each once, in the periodic box.

    `point` is (x, y), and both it and `reach` are in the units of the box. Returns an index that
    picks the cells from an array (..., rows, columns), and their offsets from the point, shape (2,
    picked rows, picked columns).
    """
    picked, offsets = [], []
    for position, side, cell in zip(point, p.size, p.spacing, strict=True):
        centres = (np.arange(round(side / cell)) + 0.5) * cell
        away = (centres - position + side / 2) % side - side / 2
        picked.append(near := np.flatnonzero(np.abs(away) < reach))
        offsets.append(away[near])
    return (..., *np.ix_(picked[1], picked[0])), np.array(np.meshgrid(*offsets))


def _fading_vectors(p: FieldParams, point: Array, reach: float) -> tuple[Any, Array]:
    """Return an index of the cells near `point`, and for each a vector that points away from it.

    `point` is (x, y), and both it and `reach` are in the units of the box. The index picks from an
    array (..., rows, columns), and the vectors have the shape (2, picked rows, picked columns).
    Their length falls from about 1 near the point to 0 at the distance `reach`.
    """
    cells, offsets = _cells_near(p, point, reach)
    squares = (offsets**2).sum(axis=0)
    softened = np.sqrt(squares + p.cell**2)  # Otherwise the force would jump within one cell.
    return cells, offsets * (np.maximum(1 - squares / max(reach, 1e-9 * p.cell) ** 2, 0) / softened)


def add_pull(pull: Array, p: FieldParams, markers: Markers, strength: float, reach: float) -> None:
    """Add a force toward each marker to a grid of forces.

    Args:
        pull: The force on a unit of density, shape (2, rows, columns). It is changed in place.
        p: The parameters, which give the grid.
        markers: The attractors or predators.
        strength: The force close to a marker. A negative one repels.
        reach: The distance at which the force has faded to 0, in the units of the box.
    """
    for position in markers.positions:
        cells, away = _fading_vectors(p, position, reach)
        pull[cells] -= strength * away


def moved_predators(field: FieldSnapshot) -> Markers:
    """Return the predators of `field` one step later. Those that are held do not move.

    Each veers toward the denser side, on a circle no tighter than the range of its sight.
    """
    p, predators = field.params, field.predators.copy()
    flown, sight = p.predator_speed * p.speed, _SIGHT * p.flee_radius
    for row in np.flatnonzero(~predators.held):
        cells, away = _fading_vectors(p, predators.positions[row], sight)
        toward_dense = unit((away * (field.density[cells] - p.density)).sum(axis=(1, 2)))
        direction = predators.directions[row]
        steering = min(flown / max(sight, 1e-9 * p.cell), 1)
        predators.directions[row] = direction = unit(direction + steering * toward_dense, direction)
        predators.positions[row] += flown * direction
    return replace(predators, positions=p.space.confine(predators.positions))


def stirred(field: FieldSnapshot, start: Array, end: Array) -> Array:
    """Return the values of `field`, (3, rows, columns), turned to flow from `start` to `end`.

    Near the stroke, the momentum is brought toward a set size and never past it, so that stirring
    cannot make the field blow up.
    """
    p, values = field.params, np.array(field.values)
    stroke = end - start
    width = max(_STIR_WIDTH * math.sqrt(p.space.volume), 2 * p.cell)
    direction, half = unit(stroke, least=MIN_DIRECTION_LENGTH * p.cell), float(length(stroke)) / 2
    cells, offsets = _cells_near(p, start + stroke / 2, half + 3 * width)
    along = np.clip(np.tensordot(direction, offsets, 1), -half, half)
    squares = ((offsets - along * direction[:, None, None]) ** 2).sum(axis=0)
    share = np.exp(-squares / width**2) * min(1.0, 4 * half / width)
    wanted = min(max(p.uniform_momentum, p.density / 2), p.density) * direction[:, None, None]
    values[1:][cells] += share * (wanted - values[1:][cells])
    return values
