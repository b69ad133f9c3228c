"""The parameters of the Vicsek model, and quantities that follow from them."""

import math
from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import lru_cache, wraps
from typing import Any

import numpy as np
from numpy.typing import NDArray

from flock.core import parsing, settings
from flock.core.parameter_aliases import our_name
from flock.core.settings import (
    Setting,
    rounded,
    setting,
    show,
)
from flock.core.snapshot import MAX_BIRDS, ModelParams
from flock.core.space import MAX_LENGTH
from flock.core.vectors import Array
from flock.errors import InputError

_MIN_LENGTH_SCALE = 1e-12  # Below it, a negligible length squared would underflow float32.
_STRENGTH = (-1e6, 1e6)


@dataclass(frozen=True)
class Params(ModelParams):
    """The parameters of a flock of birds, which cannot be changed once they are made.

    Distances, radii and ranges are in the same arbitrary unit as `box`. Time is in steps, and
    angles are in radians unless the name says degrees. A strength is the weight of a pull, where
    alignment has the weight 1. The unit of `noise` depends on `noise_kind`. A bad value raises a
    ValueError that names the parameter. To change a running flock, use `Simulation.set`.

    Examples:
        >>> Params(n=400, box=(20, 10), noise_kind="uniform", noise=0.3).density
        2.0
    """

    # fmt: off
    n: int = setting(
        200, "count", "Birds", "How many birds there are.",
        symbol="N", limits=(1, MAX_BIRDS), slider=(1, 1_000_000), log=True, tabs={"Flock": 5},
        rearranges=True)
    box: float | tuple[float, ...] = setting(
        15.0, "box", "Box",
        "The side of the box, or width×height; in 3D, width×depth×height. With an open boundary "
        "birds start on a disc or ball of its size.",
        symbol="L", limits=(1e-9, MAX_LENGTH), slider=(1, 2000), log=True, tabs={"Rules": 4},
        rearranges=True)
    radius: float = setting(
        1.0, "number", "Radius", "A bird aligns with the birds within this distance.",
        symbol="R", slider=(0.02, 20), log=True, applies=lambda p: p.neighbours == "radius",
        tabs={"Flock": 2, "Steer": 4})
    speed: float = setting(
        0.5, "number", "Speed", "How far a bird flies in one step.",
        symbol="v₀", slider=(0.01, 5), log=True, tabs={"Flock": 4})
    noise: float = setting(
        0.2, "number", "Noise", "The error a bird makes in its heading at every step.",
        symbol="σ", limits=(0, 1e6),
        slider=lambda p: (0.0, _disordering_noise(p)), tabs={"Flock": 1})
    noise_kind: str = setting(
        "gaussian", "choice", "Noise kind",
        "Gaussian turns a bird by N(0, σ²) radians; uniform by up to ±π·η, with η at most 1; "
        "vectorial adds a random vector to what it sees.",
        choices=("gaussian", "uniform", "vectorial"), tabs={"Flock": 7})
    boundary: str = setting(
        "periodic", "choice", "Boundary",
        "Birds wrap round the edges, bounce off walls, fly on an endless plane, or bounce inside "
        "a round tank.",
        choices=("periodic", "reflecting", "open", "round"), tabs={"Rules": 1}, rearranges=True)
    update: str = setting(
        "forward", "choice", "Update",
        "Move along the new heading (forward), or along the old one as in the 1995 paper.",
        choices=("forward", "backward"), tabs={"Rules": 10})
    start: str = setting(
        "random", "choice", "Start", "The headings at a start or restart: random, or all along +x.",
        choices=("random", "aligned"), tabs={"Rules": 11})
    neighbours: str = setting(
        "radius", "choice", "Neighbours",
        "Listen to all birds within the radius, or to the k nearest, as starlings do.",
        choices=("radius", "nearest"), tabs={"Rules": 5})
    k: int = setting(
        7, "count", "Nearest", "How many of its nearest neighbours a bird listens to.",
        symbol="k", limits=(1, MAX_BIRDS), slider=(1, 50), log=True,
        applies=lambda p: p.neighbours == "nearest", tabs={"Flock": 3, "Rules": 6, "Steer": 4.5})
    vision_degrees: float = setting(
        360.0, "number", "Vision", "The full opening of the cone a bird sees, in degrees.",
        symbol="φ", limits=(0, 360), slider=(0, 360), added=True,
        applies=lambda p: not p.plain_vicsek, tabs={"Rules": 7})
    attractor_strength: float = setting(
        0.2, "number", "Attractor",
        "The pull of each attractor, against an alignment of 1. Below 0 it repels.",
        limits=_STRENGTH, slider=(-1, 2), tabs={"Flock": 6, "Steer": 9},
        term=("Σ e_a", "attractors"))
    predators_on: bool = setting(
        True, "switch", "Predators", "When off, predators stay placed but neither move nor scare.",
        tabs={"Flock": 8, "Predator": 1})
    predator_hunt: str = setting(
        "nearest", "choice", "Hunt",
        "A predator aims at the closest bird, or at the middle of the birds in its sight.",
        choices=("nearest", "centroid"), tabs={"Predator": 2})
    predator_sight: float = setting(
        4.0, "number", "Sight", "How far a predator sees when it hunts the centroid.",
        slider=(0.2, 100), log=True, applies=lambda p: p.predator_hunt == "centroid",
        tabs={"Predator": 3})
    predator_speed: float = setting(
        1.0, "number", "Chase speed", "A predator's speed as a multiple of the birds' speed.",
        limits=(0, 1e6), slider=(0, 4), tabs={"Predator": 4})
    predator_flee: str = setting(
        "panic", "choice", "Flight",
        "A bird near a predator drops all else (panic), adds fleeing to aligning (blend), or "
        "takes no notice.", choices=("panic", "blend", "none"), tabs={"Predator": 5})
    flee_radius: float = setting(
        4.0, "number", "Flee radius", "Birds this close to a predator flee from it.",
        slider=(0.2, 100), log=True, applies=lambda p: p.predator_flee != "none",
        tabs={"Predator": 6})
    flee_strength: float = setting(
        1.0, "number", "Flee strength", "The push from a predator, against an alignment of 1.",
        limits=_STRENGTH, slider=(0, 5), applies=lambda p: p.predator_flee == "blend",
        term=("Σ e_p", "flee within {flee_radius}"),
        tabs={"Predator": 7})
    hull_force: str = setting(
        "none", "choice", "Hull force",
        "The force on birds at the corners of the convex hull, which holds an open flock together.",
        choices=("none", "curvature", "mean", "far", "near"),
        applies=lambda p: p.space.is_open and p.dimensions == 2, tabs={"Rules": 2})
    hull_strength: float = setting(
        1.0, "number", "Hull pull", "The weight of the hull force, against an alignment of 1.",
        symbol="γ", limits=_STRENGTH, slider=(0.01, 100), log=True,
        applies=lambda p: p.space.is_open and p.hull_force != "none",
        term=("f", "on the hull"), tabs={"Rules": 3})
    leaders: int = setting(
        0, "count", "Leaders", "How many birds turn on purpose at every step.",
        limits=(0, MAX_BIRDS), slider=(0, 500), tabs={"Rules": 8})
    leader_turn: float = setting(
        0.0, "number", "Leader turn", "How far a leader turns at each step, in radians.",
        limits=_STRENGTH, slider=(-0.5, 0.5), applies=lambda p: p.leaders > 0, tabs={"Rules": 9})
    separation_strength: float = setting(
        0.0, "number", "Separation",
        "The push from each bird that comes too close, against an alignment of 1.",
        limits=_STRENGTH, slider=(0, 5), added=True, tabs={"Steer": 2},
        applies=lambda p: not p.plain_vicsek,
        term=("Σ (1 − d/r) e_ji", "keep apart within {separation_radius}"))
    separation_radius: float = setting(
        0.5, "number", "Own space", "Separation fades to 0 at this distance from a bird.",
        slider=(0.05, 20), log=True, tabs={"Steer": 3},
        applies=lambda p: effective_params(p).separation_strength != 0)
    cohesion_strength: float = setting(
        0.0, "number", "Cohesion",
        "The pull toward the middle of the birds in sight, against an alignment of 1.",
        limits=_STRENGTH, slider=(0, 2), added=True, tabs={"Steer": 5},
        applies=lambda p: not p.plain_vicsek,
        term=("unit Σ r_ij", "gather within {cohesion_radius}"))
    cohesion_radius: float = setting(
        2.0, "number", "Group range", "A bird is drawn to the birds within this distance.",
        slider=(0.1, 100), log=True, tabs={"Steer": 6},
        applies=lambda p: effective_params(p).cohesion_strength != 0)
    attractor_range: float = setting(
        MAX_LENGTH, "number", "Pull range", "An attractor pulls only birds within this distance.",
        slider=(1, 200), log=True, top_name="no limit", added=True, tabs={"Steer": 10},
        applies=lambda p: not p.plain_vicsek)
    max_turn_degrees: float = setting(
        180.0, "number", "Turn limit",
        "The most that a bird or predator steers in one step, in degrees. Noise comes on top.",
        limits=(0, 180), slider=(0.5, 180), log=True, added=True, tabs={"Steer": 7},
        applies=lambda p: not p.plain_vicsek)
    speed_exponent: float = setting(
        0.0, "number", "Slowing",
        "A bird's speed is v₀ times the order among its neighbours, to this power.",
        limits=(0, 1e6), slider=(0, 20), added=True, tabs={"Steer": 8},
        applies=lambda p: not p.plain_vicsek)
    plain_vicsek: bool = setting(
        False, "switch", "Plain Vicsek",
        "Switches off separation, cohesion, the turn limit, slowing, level flight, the vision cone "
        "and the attractor's range, and keeps their values.", tabs={"Flock": 0},
        applies=lambda p: _goes_beyond_vicsek(p))
    dimensions: int = setting(
        2, "count", "Dimensions", "Birds fly in a plane (2), or in space with z up (3).",
        limits=(2, 3), choices=("2", "3"), tabs={"Rules": 0}, rearranges=True)
    level_strength: float = setting(
        0.0, "number", "Level flight",
        "In 3D, the pull against climbing or diving, against an alignment of 1.",
        limits=_STRENGTH, slider=(0, 1), added=True, tabs={"Steer": 7.5},
        applies=lambda p: p.dimensions == 3 and not p.plain_vicsek,
        term=("(−u_z) e_z", "fly level"))
    obstacle_strength: float = setting(
        2.0, "number", "Wall push",
        "The push from the nearest obstacle at its surface, against an alignment of 1.",
        limits=_STRENGTH, slider=(0, 5), needs_obstacle=True, tabs={"Flock": 9.1},
        term=("(1 − d/r) e_w", "avoid walls within {obstacle_range}"))
    obstacle_range: float = setting(
        2.0, "number", "Wall range", "An obstacle's push fades to 0 at this distance from it.",
        slider=(0.1, 30), log=True, needs_obstacle=True, tabs={"Flock": 9.2})
    obstacle_contact: str = setting(
        "slide", "choice", "At a wall", "A bird that hits an obstacle slides along it, or bounces.",
        choices=("slide", "bounce"), needs_obstacle=True, tabs={"Flock": 9.3})
    pillar_factor: float = setting(
        1.0, "number", "Pillar push",
        "A pillar's push as a multiple of a wall's. With little, a flock closes again behind it.",
        limits=_STRENGTH, slider=(0, 1), needs_obstacle=True, tabs={"Flock": 9.15})
    # fmt: on

    def __post_init__(self) -> None:
        settings.read_fields(self)
        if self.noise_kind == "uniform" and self.noise > 1:
            if self.noise > 1 + parsing.ROUNDING:
                raise InputError(
                    f"noise must be at most 1 for uniform noise, not {self.noise:.13g}"
                )
            object.__setattr__(self, "noise", 1.0)
        if len(self.size) != self.dimensions:
            advice = "set dimensions to 3" if self.dimensions == 2 else "give width×depth×height"
            raise InputError(
                f"box {show(self.box)} has {len(self.size)} sides, but dimensions is "
                f"{self.dimensions}: {advice}"
            )
        if len(set(self.size)) == 1:
            object.__setattr__(self, "box", self.size[0])
        if self.dimensions == 3 and self.hull_force != "none":
            raise InputError(
                f"hull_force {self.hull_force} is for two dimensions only: set it to none, and "
                "hold the flock together with cohesion_strength"
            )

    def __repr__(self) -> str:
        return settings.short_repr(self, ("n", "box", "noise"))

    @property
    def density(self) -> float:
        """The number of birds per unit area of the box or tank, or per unit volume in 3D."""
        return self.n / self.space.volume

    @property
    def periods(self) -> tuple[float, ...]:
        """The length after which each coordinate repeats, or 0 if the box is not periodic."""
        return self.space.periods


def _explaining_unknown_names(init: Callable[..., None]) -> Callable[..., None]:
    @wraps(init)
    def checked_init(self: Params, *values: object, **given: object) -> None:
        for name in given.keys() - self.__dataclass_fields__.keys():
            advice = parsing.advice(name, PARAMETERS)
            if "density" in (name, our_name(name)):
                advice = "give n and box, or use sim.set(density=...)"
            raise TypeError(f"Params has no parameter {name!r}: {advice}")
        init(self, *values, **given)

    return checked_init


Params.__init__ = _explaining_unknown_names(Params.__init__)  # type: ignore[method-assign]

settings.list_settings_in_docstring(Params)

DENSITY = Setting(
    "number",
    "Density",
    "Birds per unit area, or volume. It sets n, or the size of the box if n is given with it.",
    symbol="ρ",
    limits=(1e-24, 1e24),
    rearranges=True,
)
# Flags, scenes and sweeps accept exactly these keys.
PARAMETERS: dict[str, Setting] = settings.settings_of(Params) | {"density": DENSITY}


def effective_params(params: Params) -> Params:
    """Return the parameters that the birds actually follow.

    These are `params` themselves, unless `plain_vicsek` is on. Then every rule that was added to
    Vicsek's model is at its default, which is off.
    """
    return _without_added_rules(params) if params.plain_vicsek else params


def _goes_beyond_vicsek(params: Params) -> bool:
    """Return whether the `plain_vicsek` switch is on, or would change anything if it were."""
    return params.plain_vicsek or params != _without_added_rules(params)


@lru_cache(16)  # The window asks for this many times in each frame.
def _without_added_rules(params: Params) -> Params:
    added = (name for name, spec in settings.settings_of(Params).items() if spec.added)
    return replace(params, **{name: getattr(Params, name) for name in added})


def _disordering_noise(params: Params) -> float:
    """Return a round value of the noise at which any flock is disordered, to end the slider at.

    It is about twice the noise at which order collapses. A bird that steers by at most δ a step
    loses its way once the variance of its noise exceeds about δ.
    """
    limit = math.radians(effective_params(params).max_turn_degrees)
    sigma = 2.0 if params.noise_kind == "vectorial" else min(2.0, 2.3 * math.sqrt(limit))
    return max(rounded(sigma if params.noise_kind == "gaussian" else sigma / 2, 1), 0.01)


def with_values(params: Params, values: dict[str, Any]) -> Params:
    """Return a copy of `params` with new `values`, which are given by parameter name.

    A "density" sets n, or scales the box if n is given too. When "dimensions" changes and no box is
    given, the box loses its height, or gains one as long as its shorter side.

    Raises:
        InputError: If the values do not fit together, as when n, box and density are all given.
    """
    density = values.get("density")
    values = {name: value for name, value in values.items() if name != "density"}
    sides = (*params.size, min(params.size))[: values.get("dimensions", params.dimensions)]
    values_and_box: dict[str, Any] = {"box": sides} | values
    result = replace(params, **values_and_box)
    if density is None:
        return result
    if "n" in values and "box" in values:
        raise InputError("density goes with n or with box, not with both: leave one out")
    try:
        if "n" in values:
            scale = (math.sqrt if result.dimensions == 2 else math.cbrt)(result.density / density)
            return replace(result, box=tuple(side * scale for side in result.size))
        return replace(result, n=round(density * result.space.volume))
    except InputError as error:
        raise InputError(f"with density {show(density)}, {error}") from None


def birds_within(params: Params, radius: float) -> float:
    """Return how many birds a disc or ball of that `radius` holds at the density of `params`."""
    ball = math.pi * radius**2 * (1 if params.dimensions == 2 else 4 / 3 * radius)
    return params.density * ball


def mean_spacing(params: Params) -> float:
    """Return the side of the square or cube that each bird has at the density of `params`."""
    return params.density ** (-1 / params.dimensions)


def length_scale(params: Params, length: float | None = None) -> float:
    """Return a typical length under `params`. Thresholds are fractions of it, to suit any unit.

    It is `length`, but at most the box's longest side and never quite 0. By default it is the
    distance between neighbours: the radius if one is in use, and otherwise the mean spacing.
    """
    if length is None:
        length = params.radius * (params.neighbours == "radius") or mean_spacing(params)
    return max(min(length, max(params.size)), _MIN_LENGTH_SCALE)


def negligible(params: Params, length: float | None = None) -> float:
    """Return the distance below which an offset is only float32 rounding, and so has no direction.

    It is a millionth of what `length_scale` gives for `params` and `length`.
    """
    return 1e-6 * length_scale(params, length)


def noise_in_other_units(params: Params) -> str:
    """Return a line of text that gives the noise of `params` as other papers write it."""
    noise = params.noise
    if params.noise_kind == "gaussian":
        return f"σ = {math.degrees(noise):.3g}°, rotational diffusion D = {noise**2 / 2:.3g}"
    if params.noise_kind == "uniform" and params.dimensions == 3:
        return f"Turns of up to {math.degrees(math.acos(1 - 2 * noise)):.3g}°, to any side"
    if params.noise_kind == "uniform":
        return f"Vicsek 1995: η = {2 * math.pi * noise:.3g}, turns of up to ±{180 * noise:.3g}°"
    return f"Grégoire and Chaté 2004: η = {noise:.3g}"


def cone_threshold(params: Params) -> float:
    """Return the least cos·|cos| of the angle to a bird that lies in the vision cone of `params`.

    That form needs no square root, and is −1 or less for a bird that sees all round. The margin
    keeps a bird exactly on the cone's edge inside it, despite float32.
    """
    cosine = math.cos(math.radians(params.vision_degrees) / 2)
    return cosine * abs(cosine) - 2e-7


def in_cone(offsets: Array, headings: Array, params: Params) -> NDArray[np.bool_]:
    """Return a mask, shape (k,), of the `offsets` (k, d) that lie in the vision cone of `params`.

    The cone points along the unit `headings`, which have the shape (k, d), or (d,) for one bird.
    """
    ahead, squared = (np.einsum("...d,...d->...", offsets, other) for other in (headings, offsets))
    return ahead * np.abs(ahead) >= cone_threshold(params) * squared
