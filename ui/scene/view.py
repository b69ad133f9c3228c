"""How a flock is shown. Nothing here changes the physics."""

from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any

from flock.core.edits import MoveBird
from flock.core.model import ANY_OBSERVABLES, model_of
from flock.core.own_observables import is_own_name
from flock.core.settings import read_changes, read_fields, setting
from flock.core.snapshot import MAX_BIRDS, ModelParams
from flock.core.space import COORDINATE_LIMITS, Space
from flock.errors import InputError

MAX_STEP_RATE = 100_000.0  # This many steps a second stands for "as fast as possible".
MAX_ZOOM, MAX_ELEVATION = 2000.0, 89.0  # a factor, and degrees
EXPLAINING_RATE = 0.1  # At so many steps a second, a hall can read each beat of a step.
RULE_GRAPH = "rule"  # This graph is of the first thing that a rule measures, or else of the order.


def centre_in(space: Space, center: tuple[float, ...] | None) -> tuple[float, ...]:
    """Return a view's `center` with one coordinate for each axis of `space`.

    Missing coordinates are those of the middle of the box, or 0 in open space, where the centre is
    relative to the flock. Extra ones are dropped.
    """
    middle = (0.0,) * space.dimensions if space.is_open else space.middle
    return (*(center or ()), *middle[len(center or ()) :])[: space.dimensions]


@dataclass(frozen=True)
class View:
    """The settings for how a flock is shown, which make up a scene's `[view]` table.

    Each field is described by its help text below. An invalid value raises InputError.
    """

    # fmt: off
    steps_per_second: float = setting(
        30.0, "number", "Steps/s",
        "Steps in a second of the window or the movie. 100,000 or max is as fast as possible.",
        limits=(0.01, MAX_STEP_RATE), slider=(0.5, MAX_STEP_RATE), log=True, top_name="max",
        tabs={"Flock": 9})
    colour: str = setting(
        "heading", "choice", "Colour",
        "Colour birds by heading, local density, cluster or speed, or as your own rule says.",
        choices=("heading", "density", "cluster", "speed", "plain", "rule"), tabs={"View": 1})
    shape: str = setting(
        "triangles", "choice", "Shape", "Draw birds as triangles or as arrows.",
        choices=("triangles", "arrows"), tabs={"View": 2})
    bird_size: float = setting(
        1.0, "number", "Bird size", "A multiple of the size that suits the zoom and the crowd.",
        limits=(0.1, 10), slider=(0.4, 3), log=True, tabs={"View": 3})
    trails: bool = setting(False, "switch", "Trails", "Draw where birds have just been.",
        tabs={"View": 4})
    hull: bool = setting(
        True, "switch", "Hull", "On the open plane, draw the convex hull and its forces.",
        applies=lambda p: p.space.is_open and p.dimensions == 2, tabs={"View": 4})
    picked: int | None = setting(
        None, "count", "Picked bird", "The bird whose neighbours and track are shown.",
        limits=(0, MAX_BIRDS), optional=True)
    graph: str = setting(
        "order", "choice", "Graph",
        "What the scrolling graph shows. It may be what a rule measures; rule means the first.",
        choices=ANY_OBSERVABLES.keys(), also_allows=lambda v: v == RULE_GRAPH or is_own_name(v),
        tabs={"View": 5})
    spectrum: bool = setting(
        False, "switch", "Spectrum", "Show the graph's Fourier transform in its place.",
        tabs={"View": 6})
    theme: str = setting(
        "dark", "choice", "Theme", "Light suits white slides; dusk is dark birds on a sunset.",
        choices=("dark", "light", "dusk"), tabs={"View": 7})
    fit: str = setting(
        "whole", "choice", "Fit", "Show the whole box, or crop it to fill the view.",
        choices=("whole", "fill"),
        applies=lambda p: not (p.space.is_open or p.space.is_round) and p.dimensions == 2,
        tabs={"View": 8})
    zoom: float = setting(
        1.0, "number", "Zoom", "Magnification over the fitted view; in 3D, how many times closer.",
        limits=(0.01, MAX_ZOOM))
    center: tuple[float, ...] | None = setting(
        None, "point", "Centre",
        "The point in the middle of the view; on the open plane, relative to the flock.",
        limits=COORDINATE_LIMITS, optional=True)
    dashboard: bool = setting(
        False, "switch", "Graph, readout",
        "Put the graph and the parameters under the flock in movies, stills and presentation mode.",
        tabs={"Record": 5})
    wheel: bool = setting(True, "switch", "Heading wheel", "Show which colour is which heading.",
        tabs={"Record": 5})
    show_title: bool = setting(False, "switch", "Title", "Show the scene's title over the flock.",
        tabs={"Record": 6})
    equation: bool = setting(
        False, "switch", "Equation", "Write out the update rule now in force, under the flock.",
        tabs={"View": 6})
    transition: bool = setting(
        False, "switch", "Transition", "Show order against noise beside the flock, at full height.")
    explain: bool = setting(
        False, "switch", "One step, slowly",
        "Play each step of the picked bird, or of bird 0, in four beats. It slows the steps.")
    azimuth: float = setting(
        25.0, "number", "Azimuth",
        "In 3D, the degrees that the camera has gone round to the right. At 0 it looks along +y.",
        limits=(-1e6, 1e6))
    elevation: float = setting(
        18.0, "number", "Elevation",
        "In 3D, how far the camera is above the flock, in degrees. Below 0 it looks up.",
        limits=(-MAX_ELEVATION, MAX_ELEVATION))
    orbit: bool = setting(
        False, "switch", "Slow orbit", "In 3D, the camera circles the flock once in 90 seconds.",
        applies=lambda p: p.dimensions == 3, tabs={"View": 4})
    # fmt: on

    def __post_init__(self) -> None:
        read_fields(self)

    @property
    def featured_bird(self) -> int | None:
        """The number of the picked bird. With none, `explain` is about bird 0."""
        return 0 if self.explain and self.picked is None else self.picked


def read_view(values: object) -> dict[str, Any]:
    """Return a user's `values` for a `View` by name, checked, or raise InputError.

    To switch `explain` on is also to slow down, unless a step rate is given too.
    """
    changes = read_changes("view", View, values)
    return {"steps_per_second": EXPLAINING_RATE} | changes if changes.get("explain") else changes


def require_suited(values: Mapping[str, Any], params: ModelParams, has_rule: bool) -> None:
    """Raise InputError if the view's `values` ask for what a flock with those `params` lacks."""
    model = model_of(params)
    if values.get("transition"):
        model.require("the transition", lambda each: each.has_transition)
    if values.get("explain"):
        model.require("explaining a step", lambda each: each.takes(MoveBird))
        if has_rule:
            raise InputError(
                "explaining a step is for the built-in rules, and these follow another"
            )
