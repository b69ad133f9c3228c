"""An estimate of a step's duration, so that the window can refuse one that would seem to hang."""

from dataclasses import replace

from flock.birds.params import Params, birds_within, effective_params


def rough_step_seconds(params: Params) -> float:
    """Estimate the seconds of one step under `params` on one thread, within a factor of a few."""
    p = effective_params(params)
    seconds = _rough_search_seconds(p)
    if p.separation_strength:
        seconds += _seconds_for_every_pair(p, p.separation_radius)
    if p.cohesion_strength and p.vision_degrees < 360:
        seconds += _seconds_for_every_pair(p, p.cohesion_radius)
    elif p.cohesion_strength:
        seconds += _rough_search_seconds(replace(p, neighbours="radius", radius=p.cohesion_radius))
    return seconds


def _seconds_for_every_pair(p: Params, radius: float) -> float:
    """Estimate the seconds that it takes to visit every pair of birds within `radius`."""
    return 2 * p.n * min(p.n, birds_within(p, radius)) * 5e-11


def _rough_search_seconds(p: Params) -> float:
    """Estimate the seconds that it takes to sum the headings of every bird's neighbours."""
    if p.neighbours == "nearest" and p.k < p.n - 1:
        return p.n * min(4 * p.k, p.n) * p.k * 5e-11
    neighbours = p.n if p.neighbours == "nearest" else min(p.n, birds_within(p, p.radius))
    # Only the birds near the edge of a neighbourhood are tested one by one.
    near_edge = 60 * neighbours ** (1 - 1 / p.dimensions)
    return p.n * near_edge * (3 if p.vision_degrees < 360 else 1) * 5e-11
