"""One moment of a show: all that a picture needs, and nothing that can change."""

from collections.abc import Mapping
from dataclasses import dataclass
from typing import NamedTuple, TypeVar

from flock.birds.observables import Observable
from flock.birds.params import Params
from flock.core.model import AnyParams
from flock.core.rules.rule import Rule
from flock.core.settings import Setting
from flock.core.vectors import Array

from ..scene.graph_history import Mark
from ..scene.view import View
from .layers import BirdLayer, Layer

L = TypeVar("L", bound=Layer)


class Graph(NamedTuple):
    """The recent values of one observable."""

    name: str
    first_step: int
    values: Array
    marks: tuple[Mark, ...]


@dataclass(frozen=True)
class Frame:
    """Points are relative to `origin`, which follows the flock on the open plane."""

    settings: Mapping[str, Setting]
    observables: Mapping[str, Observable]
    params: AnyParams
    rule: Rule | None  # the user's own
    view: View
    title: str
    caption: str
    step: int
    glide: float
    order: float
    origin: Array
    drift: Array  # of the origin, in the last step
    span: float  # the distance from the origin that is kept in view, on the open plane
    lag: Array  # in space, from the origin to the point that the camera has caught up with
    layers: tuple[Layer, ...]
    graph: Graph
    suggested_graph: str  # the observable that says most about this flock
    curve: dict[float, tuple[float, float]]

    @property
    def bird_params(self) -> Params:
        """`params`, for a painter of birds."""
        assert isinstance(self.params, Params)
        return self.params

    @property
    def colouring(self) -> str:
        """What the view asks for; but by heading, while no rule gives the colours asked for."""
        birds = (layer.packed for layer in self.layers if isinstance(layer, BirdLayer))
        given = self.view.colour != "rule" or any(len(packed.shades) for packed in birds)
        return self.view.colour if given else "heading"

    def layer(self, kind: type[L]) -> L:
        """The layer of that kind."""
        return next(layer for layer in self.layers if isinstance(layer, kind))
