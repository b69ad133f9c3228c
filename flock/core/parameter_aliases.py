"""The names that papers and other programs give to our parameters.

These names are explained and never accepted, as their units differ from one paper to the next.
"""

_MANUAL = "docs/model.md"
# Each key lists other names for one parameter. Its value is our name, and a remark on its use.
_ALIASES = {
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
_BY_ALIAS = {word: entry for words, entry in _ALIASES.items() for word in words.split()}
_TIME_STEP = ("dt", "delta_t", "deltat", "δt", "timestep", "time_step")


def our_name(word: str) -> str:
    """Return our name for the parameter that others call `word`, or "" if there is none."""
    return _BY_ALIAS.get(word.lower(), ("", ""))[0]


def hint_for(word: str, spelling: dict[str, str]) -> str:
    """Return a hint on what to write for `word`, another name for a parameter, or else "".

    `word` is in lower case. `spelling` maps each name that is allowed here to how it is written,
    such as "noise" to "--noise".
    """
    if word in _TIME_STEP and "speed" in spelling:
        return (
            f"a step is one unit of time here, so give {spelling['speed']} as v₀·dt and "
            f"{spelling['noise']} as √(2D·dt) (see {_MANUAL})"
        )
    name, remark = _BY_ALIAS.get(word, ("", ""))
    if name not in spelling:
        return ""
    hint = f"here that is {spelling[name]}"
    return f"{hint} ({remark})" if remark else hint
