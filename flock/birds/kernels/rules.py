"""The model's parameters as plain numbers, so that one compiled step serves all settings.

`Rules` is a named tuple, which kernels take as `r`. It has each setting of `Params` but `box` under
its own name, such as `r.noise` or `r.flee_radius`, and some values derived from them. A setting
with named choices is held as the `code` of its choice.
"""

import math
from collections import namedtuple
from typing import TYPE_CHECKING, Any

from flock.birds.params import Params, cone_threshold, effective_params, length_scale, negligible
from flock.compiled.vector import vector_of
from flock.core.settings import settings_of
from flock.core.space import MAX_LENGTH

_SETTINGS = {name: spec for name, spec in settings_of(Params).items() if name != "box"}
_DERIVED: tuple[str, ...] = (
    "size",
    "periods",
    "cone",
    "counts_neighbours",
    "attractors",
    "predators",
    "length_scale",
    "min_marker_sq",
    "min_separation_sq",
    "min_cohesion_sq",
    "stops_at_wish",
    "stops_at_sums",
    "push_away",
    "stop_moves",
    "keep_in_tank",
)
if TYPE_CHECKING:
    Rules = Any
else:
    Rules = namedtuple("Rules", [*_SETTINGS, *_DERIVED])


def code(name: str, choice: str) -> int:
    """Return the integer that stands in kernels for the value `choice` of the setting `name`."""
    return list(_SETTINGS[name].choices).index(choice)


def rules_for(p: Params, attractors: int, predators: int) -> Rules:
    """Convert the model's parameters to the `Rules` that kernels take.

    Args:
        p: The parameters.
        attractors: The number of attractors.
        predators: The number of predators, whether or not they are switched on.
    """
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
        # These are the squared lengths below which an offset has no direction: to a predator or
        # attractor, for separation, and for cohesion.
        "min_marker_sq": negligible(p, p.speed) ** 2,
        "min_separation_sq": negligible(p, p.separation_radius) ** 2,
        "min_cohesion_sq": negligible(p, p.cohesion_radius) ** 2,
        # For a user's own rule, the step pauses once it knows where each bird wishes to fly. With
        # vectorial noise it pauses earlier, at the sums of headings, because the wishes are then
        # needed both with and without noise. `own_rule.py` does the rest.
        "stops_at_wish": False,
        "stops_at_sums": False,
        # These become the addresses of the functions with these names, if they are needed.
        "keep_in_tank": 0,
        "push_away": 0,
        "stop_moves": 0,
    }
    return Rules(**values)
