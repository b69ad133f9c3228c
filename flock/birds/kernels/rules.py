"""`Params` as plain numbers, so that one compiled step serves every model.

Each parameter reaches the kernels by itself, under its own name: `r.noise`, `r.flee_radius`. A
choice arrives as its `code`.
"""

import math
from collections import namedtuple
from typing import TYPE_CHECKING, Any

from flock.birds.params import Params, cone_threshold, effective_params, length_scale, negligible
from flock.compiled.vector import vector_of
from flock.core.settings import settings_of
from flock.core.space import MAX_LENGTH

_SETTINGS = {name: spec for name, spec in settings_of(Params).items() if name != "box"}
_WORKED_OUT: tuple[str, ...] = (
    "size",
    "periods",
    "cone",
    "counts_neighbours",
    "attractors",
    "predators",
    "length_scale",
    "least_to_marker",
    "least_to_push",
    "least_to_draw",
)
_WORKED_OUT += ("stops_at_wish", "stops_at_sums")
if TYPE_CHECKING:
    Rules = Any
else:
    Rules = namedtuple("Rules", [*_SETTINGS, *_WORKED_OUT])


def code(name: str, choice: str) -> int:
    """The number that stands for one choice of a parameter."""
    return list(_SETTINGS[name].choices).index(choice)


def rules_for(p: Params, attractors: int, predators: int) -> Rules:
    """The rules of `p`, with that many attractors and predators."""
    p = effective_params(p)
    values = {
        name: code(name, getattr(p, name)) if spec.kind == "choice" else getattr(p, name)
        for name, spec in _SETTINGS.items()
    }
    nearest = p.neighbours == "nearest"
    everyone = nearest and p.k >= p.n - 1
    values |= {
        "size": vector_of(p.size),
        "periods": vector_of(p.periods),
        "level_strength": p.level_strength if p.dimensions == 3 else 0.0,
        "radius": 1e18 if everyone else p.radius,
        "k": p.k if nearest and not everyone else 0,  # 0: neighbours are those within the radius
        "cone": cone_threshold(p),
        "counts_neighbours": p.noise_kind == "vectorial" or p.speed_exponent > 0,
        "leader_turn": math.remainder(p.leader_turn, math.tau),
        "hull_force": values["hull_force"] if p.space.is_open else code("hull_force", "none"),
        # A rule that is off searches no distance.
        "separation_radius": p.separation_radius if p.separation_strength else 0.0,
        "cohesion_radius": p.cohesion_radius if p.cohesion_strength else 0.0,
        "attractor_range": p.attractor_range if p.attractor_range < MAX_LENGTH else math.inf,
        "attractors": attractors,
        "predators": predators if p.predators_on else 0,
        "length_scale": length_scale(p),
        # The squares of the shortest offsets that have a direction: to a predator or attractor,
        # for separation, and for cohesion.
        "least_to_marker": negligible(p, p.speed) ** 2,
        "least_to_push": negligible(p, p.separation_radius) ** 2,
        "least_to_draw": negligible(p, p.cohesion_radius) ** 2,
        "stops_at_wish": False,  # for a user's own rule, after which `finish_step` does the rest
        "stops_at_sums": False,  # earlier still, as vectorial noise needs two kinds of wish
    }
    return Rules(**values)
