"""The field's equations, as terms to write under its picture."""

from ..playback.frame import Frame
from ..playback.layers import MarkerLayer
from ..playback.presentation import Term, signed_weight


def field_terms(frame: Frame) -> list[Term]:
    """Return the terms of the equations in force in `frame`: for momentum, and then for density.

    Terms with a weight of 0 are left out, and those beyond the usual ones are marked as added.
    """
    p, markers = frame.params, frame.layer(MarkerLayer).markers
    hunted = bool(markers["predator"]) and p.predators_on
    terms = [
        (-p.saturation, "|m|² m", "saturate", False),
        (-p.advection, "(m·∇)m", "carry", False),
        (-p.pressure, "∇ρ", "pressure", False),
        (p.diffusion, "∇²m", "spread", False),
        (-p.dilation, "(∇·m)m", "dilation", True),
        (-p.flow_pressure, "∇|m|²", "recoil", True),
        (p.bulk_diffusion, "∇(∇·m)", "bulk", True),
        (p.streamwise_diffusion, "(m·∇)²m", "streamwise", True),
        (p.attractor_strength * bool(markers["attractor"]), "ρ Σ e_a", "attractors", True),
        (p.flee_strength * hunted, "ρ Σ e_p", "flee", True),
        (p.noise, "ξ", "noise", False),
    ]
    return [
        Term("∂m/∂t =", "momentum"),
        Term(f"(ρ {signed_weight(-p.critical_density)}) m", "align if dense"),
        *(Term(f"{signed_weight(w)} {maths}", note, added) for w, maths, note, added in terms if w),
        Term(f"   ∂ρ/∂t = {signed_weight(-p.speed)} ∇·m", "density flows"),
    ]
