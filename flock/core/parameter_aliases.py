"""What papers and other codes call our parameters.

These names are explained and never accepted, as their units differ from one paper to the next.
"""

_MANUAL = "docs/model.md"
_REMARKS = {
    "eta η": (
        "noise",
        "with noise_kind uniform or vectorial; divide an η that runs from 0 to 2π by 2π",
    ),
    "sigma σ": ("noise", "in radians"),
    "v0 v_0 v vel velocity": ("speed", "the distance flown in one step"),
    "l lx ly box_size boxsize side length": ("box", "a side, or width×height"),
    "rho ρ rho0 rho_0": ("density", ""),
    "r r0 r_0 r_cut rcut cutoff interaction_radius": ("radius", ""),
    "gamma γ": ("hull_strength", ""),
    "fov field_of_view": ("vision_degrees", "the cone's full opening"),
    "particles n_particles num_particles birds": ("n", ""),
}
_OURS = {word: entry for words, entry in _REMARKS.items() for word in words.split()}
_TIME_STEP = ("dt", "delta_t", "deltat", "δt", "timestep", "time_step")


def our_name(word: str) -> str:
    """The parameter that others call `word`, or ""."""
    return _OURS.get(word.lower(), ("", ""))[0]


def hint_for(word: str, spelling: dict[str, str]) -> str:
    """Advice on a lower-case word, or "". `spelling` says how each name is written just here."""
    if word in _TIME_STEP and "speed" in spelling:
        return (
            f"a step is one unit of time here, so give {spelling['speed']} as v₀·dt and "
            f"{spelling['noise']} as √(2D·dt) (see {_MANUAL})"
        )
    name, remark = _OURS.get(word, ("", ""))
    if name not in spelling:
        return ""
    return f"here that is {spelling[name]}" + f" ({remark})" * bool(remark)
