"""A frame: all that is needed to draw one moment. It never changes, so threads can share it."""

import math
from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any, NamedTuple, TypeVar

from flock.core.model import Model, model_of
from flock.core.observable import Observable
from flock.core.obstacles import Obstacles
from flock.core.rules.rule import Rule
from flock.core.vectors import Array

from ..scene.graph_history import Mark
from ..scene.view import View
from .layers import Layer

L = TypeVar("L", bound=Layer)


class Graph(NamedTuple):
    """The recent `values` of the observable `name`, one for each step from `first_step` on.

    The `marks` label the edits that were made during those steps.

    Attributes:
        stride: The steps from one value to the next, which only a whole record's graph may raise.
        seconds: For a whole record, the seconds from one value to the next. Otherwise it is 0.
        chance: The value that chance alone would give, or NaN.
        beside: The values of a model that flies beside, if there is one.
    """

    name: str
    first_step: int
    values: Array
    marks: tuple[Mark, ...]
    stride: int = 1
    seconds: float = 0.0
    chance: float = math.nan
    beside: Array | None = None


@dataclass(frozen=True)
class Panel(Layer):
    """A part of the sky with the `layers` of a flock that has those `params`, and a `label`."""

    label: str
    params: Any
    layers: tuple[Layer, ...]


@dataclass(frozen=True)
class FrameContents:
    """The part of a `Frame` that the model's `LayerBuilder` makes.

    Attributes:
        layers: The things to draw, from the bottom up.
        origin: The point, of shape (d,), to which the layers' positions are relative. With an open
            boundary it follows the flock.
        drift: How far the origin moved in the last step, of shape (d,).
        lag: In 3D, the vector from the origin to the point at which the trailing camera looks.
        has_rule_colours: Whether the user's rule has given colours, if the view asks for them.
        panels: The flocks to draw side by side under the `layers`, if there is more than its own.
        colour: The colouring that the layers have, if it may not be the view's.
        aside: A layer that has a column of its own, beside the flock.
    """

    layers: tuple[Layer, ...]
    origin: Array
    drift: Array
    lag: Array
    has_rule_colours: bool = False
    panels: tuple[Panel, ...] = ()
    colour: str = ""
    aside: Layer | None = None


@dataclass(frozen=True, kw_only=True)
class Frame(FrameContents):
    """One moment of playback, ready to be drawn.

    Attributes:
        observables: The observables that have a meaning for this flock, by name.
        params: The parameters in force, of the class that the frame's model uses.
        rule: The user's own rule, if there is one.
        obstacles: The walls and pillars, whose points are not relative to the origin.
        step: The number of steps that the flock has taken.
        glide: How far the picture is from the state before the last step (0) to the present (1).
        order: The order parameter.
        span: With an open boundary, the distance from the origin that is kept in view.
        suggested_graph: The name of the observable that says most about this flock.
        curve: The mean order and its error, for each value of the control parameter at which the
            flock has settled.
    """

    observables: Mapping[str, Observable]
    params: Any
    rule: Rule | None
    obstacles: Obstacles
    view: View
    title: str
    caption: str
    step: int
    glide: float
    order: float
    span: float
    graph: Graph
    suggested_graph: str
    curve: dict[float, tuple[float, float]]

    @property
    def model(self) -> Model:
        return model_of(self.params)

    @property
    def colouring(self) -> str:
        """The view's colouring, or "heading" if it asks for a rule's colours and there are none."""
        available = self.view.colour != "rule" or self.has_rule_colours
        return self.colour or (self.view.colour if available else "heading")

    def layer(self, kind: type[L]) -> L:
        """Return the first layer of the class `kind`, which must be there."""
        return next(layer for layer in self.layers if isinstance(layer, kind))
