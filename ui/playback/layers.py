"""The things that a frame draws, from the bottom up. Points are relative to the frame's origin."""

from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any

from flock.core.markers import MarkersByKind
from flock.core.vectors import Array


class Layer:
    """The base of one thing to draw, as plain data. A table of painters says how it is drawn."""


class SceneryLayer(Layer):
    """In three dimensions, the sky, with the far edges of the box or a horizon."""


class TankLayer(Layer):
    """In two dimensions, the wall of a round tank and what is outside it."""


class NearEdgesLayer(Layer):
    """The edges of the box that are in front of the birds."""


@dataclass(frozen=True)
class MarkerLayer(Layer):
    """Predators and attractors."""

    markers: MarkersByKind
    params: Mapping[str, Any]  # The parameters in force, which give the markers' ranges.


@dataclass(frozen=True)
class PlaneLayer(Layer):
    """The open plane's grid, and the `path` (points, d) that the flock's centre has taken on it."""

    path: Array


class LegendLayer(Layer):
    """The legend that explains the colours."""


class TransitionLayer(Layer):
    """The frame's curve of order against noise, which goes beside the flock."""
