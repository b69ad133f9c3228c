"""One moment of a show: all that a picture needs, and nothing that can change."""

from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any, NamedTuple, TypeVar

from flock.core.model import Model, model_of
from flock.core.observable import Observable
from flock.core.rules.rule import Rule
from flock.core.vectors import Array

from ..scene.graph_history import Mark
from ..scene.view import View
from .layers import Layer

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

    observables: Mapping[str, Observable]
    params: Any  # Those of the frame's own model.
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
    has_rule_colours: bool  # Whether the user's rule has given colours, if the view asks for them.
    graph: Graph
    suggested_graph: str  # the observable that says most about this flock
    curve: dict[float, tuple[float, float]]

    @property
    def model(self) -> Model:
        """The model that is shown."""
        return model_of(self.params)

    @property
    def colouring(self) -> str:
        """What the view asks for; but by heading, while no rule gives the colours asked for."""
        given = self.view.colour != "rule" or self.has_rule_colours
        return self.view.colour if given else "heading"

    def layer(self, kind: type[L]) -> L:
        """The layer of that kind."""
        return next(layer for layer in self.layers if isinstance(layer, kind))
