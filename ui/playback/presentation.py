"""How a model is shown: the base class, and the look-up in the table of `ui/models.py`."""

import pkgutil
from collections.abc import Callable
from functools import cache
from typing import Any, ClassVar, NamedTuple

import numpy as np

from flock.core.model import Model
from flock.core.settings import rounded, show
from flock.core.vectors import Array

from ..models import PRESENTATIONS
from .frame import Frame, Graph
from .layer_builder import LayerBuilder


class Term(NamedTuple):
    """One term of the equation on screen.

    Attributes:
        maths: The formula, in which an underscore begins a subscript, as in a_ij.
        note: A few words that explain the term.
        added: Whether the term is an addition to the plain Vicsek model.
    """

    maths: str
    note: str = ""
    added: bool = False


def signed_weight(strength: float) -> str:
    """Return `strength` as a term's sign and coefficient, such as "+ 0.5", to three figures."""
    return f"{'−' if strength < 0 else '+'} {show(rounded(abs(strength), 3))}"


class Presentation:
    """All that pictures, plots and the window need to know of one model.

    A subclass needs a `layer_builder` and the `painters` of its own layers. The rest has defaults.
    Methods import pygame and matplotlib themselves, as not every command needs those.
    """

    layer_builder: type[LayerBuilder]
    colour_labels: ClassVar[dict[str, str]] = {}  # The Colour menu, if it is not the usual one.
    idle_views: tuple[str, ...] = ("trails",)  # The view's settings that it has no use for.

    def painters(self) -> dict[type, Callable[[Any, Any], None]]:
        """Return, for each of the model's classes of layer, a `function(layer, DrawContext)`."""
        return {}

    def equation(self, frame: Frame) -> list[Term]:
        """Return the update rule in force in `frame`, term by term."""
        return []

    def main_parameters(self, frame: Frame) -> list[str]:
        """Return the parameters that a movie's dashboard shows for `frame`, the main one first."""
        return [frame.model.control]

    def remark(self, params: Any) -> str:
        """Return a line about `params` to go under the main slider."""
        return ""

    def is_on(self, name: str, params: Any) -> bool:
        """Return whether the switch of the parameter `name` shows as on under `params`."""
        return getattr(params, name)

    def flipped(self, name: str, params: Any, last_on: object) -> object:
        """Return the value that flips that switch, or raise InputError if none would.

        `last_on` is the value that it had when it was last switched off, or None.
        """
        return not getattr(params, name)

    def dimension_switch(self, params: Any, dimensions: int) -> tuple[dict[str, Any], str]:
        """Return the changes that take `params` to other `dimensions`, and a notice of them."""
        return {"dimensions": dimensions}, ""

    def places_near(self, frame: Frame, camera: Any, pixel: Array, count: int) -> tuple[Any, Any]:
        """In 3D, find up to `count` individuals of `frame` that `camera` shows closest to `pixel`.

        Returns:
            Their positions (count, 3), relative to the frame's origin, and their depths (count,).
        """
        return np.zeros((0, 3)), np.zeros(0)

    def picked_pose(self, frame: Frame) -> tuple[Array, Array] | None:
        """Return the position, relative to the origin, and the heading of any picked individual."""
        return None

    def individual_under(self, frame: Frame, camera: Any, pixel: Array) -> Array | None:
        """Find the individual that `camera` shows at `pixel`, if it is large enough to be grabbed.

        The result is its position after the last step, relative to the frame's origin.
        """
        return None

    def whole_graph(self, flock: Any, name: str) -> Graph | None:
        """If `flock` has a length, return its observable `name` in all its frames."""
        return None

    def own_survey(self) -> type | None:
        """Return the `Survey` by which `run` measures it, or None to fly it step by step."""
        return None

    def plot_snapshot(self, report: Any, flock: Any) -> None:
        """Add a figure called "snapshot" of `flock` to a run's `report`."""


@cache
def presentation_of(model: Model) -> Presentation:
    return pkgutil.resolve_name(PRESENTATIONS[model.name])()
