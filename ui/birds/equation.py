"""The birds' update rule, as terms to write over the flock."""

from functools import lru_cache

from flock.birds.params import Params, effective_params
from flock.core.model import model_of
from flock.core.settings import rounded, show

from ..playback.frame import Frame
from ..playback.layers import MarkerLayer
from ..playback.presentation import Term, signed_weight


@lru_cache(8)
def _written_values(params: Params) -> dict[str, str]:
    return {name: show(rounded(getattr(params, name), 3)) for name in model_of(params).settings}


def bird_terms(frame: Frame) -> list[Term]:
    """Return the terms of the update rule in force in `frame`, in the order they are written.

    They give a bird's new heading, θ′ in two dimensions or u′ in three, and then its new position
    r′.
    """
    p, markers = effective_params(frame.params), frame.layer(MarkerLayer).markers
    value = _written_values(p)
    limited, hunted = p.max_turn_degrees < 180, bool(markers["predator"]) and p.predators_on
    whom = f"within {value['radius']}" if p.neighbours == "radius" else f"with {p.k} nearest"
    if p.vision_degrees < 360:
        whom += f", {value['vision_degrees']}° view"
    flat = p.dimensions == 2
    noise = value["noise"]
    terms, outer = [Term("θ′ =" if flat else "u′ =", "heading")], "arg" if flat else "unit"
    terms += [Term("turn", f"at most {value['max_turn_degrees']}°", True)] * limited
    terms += [Term("rule of", frame.rule.name[:30], True)] if frame.rule else []
    if p.noise_kind == "vectorial":
        terms += [Term(f"{outer}( unit Σ (u_j + {noise} ξ)", f"align {whom}, with noise")]
    else:
        terms += [Term(f"{outer}( unit Σ u_j", f"align {whom}")]
    absent = {"attractor_strength": not markers["attractor"], "flee_strength": not hunted}
    absent["obstacle_strength"] = not frame.obstacles
    for name, spec in frame.model.settings.items():
        strength = getattr(p, name)
        if spec.term and spec.applies(p) and strength and not absent.get(name):
            maths = f"{signed_weight(strength)} {spec.term[0]}"
            terms += [Term(maths, spec.term[1].format(**value), spec.added)]
    terms[-1] = terms[-1]._replace(maths=f"{terms[-1].maths} )")
    if p.noise_kind == "gaussian":
        terms += [Term(f"{'+' if flat else 'turned by'} {noise} N(0, 1)", "noise")]
    elif p.noise_kind != "vectorial":
        maths = f"+ {noise} U(−π, π)" if flat else f"turned within a cap of {noise}"
        terms += [Term(maths, "noise")]
    if p.leaders and p.leader_turn:
        terms += [Term(signed_weight(p.leader_turn), "leaders" if p.leaders < p.n else "all turn")]
    if hunted and p.predator_flee == "panic":
        terms += [Term(f"or {outer} Σ e_p", f"panic within {value['flee_radius']}")]
    slowed = f" |mean u_j|^{value['speed_exponent']}" if p.speed_exponent else ""
    along = "u′" if p.update == "forward" else "u"
    note = "fly, slower in disorder" if slowed else "fly"
    return [*terms, Term(f"   r′ = r + {value['speed']}{slowed} {along}", note, bool(slowed))]
