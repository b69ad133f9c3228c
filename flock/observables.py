"""The table of observables. `flock.measures` works them out."""

from dataclasses import dataclass

from flock import parsing


@dataclass(frozen=True)
class Observable:
    """What one measured number means."""

    label: str
    help: str
    share: bool = False  # it lies in [0, 1]
    signed: bool = False  # above 0 is counter-clockwise, and a flock may take either sense
    free: bool = False  # the compiled loop yields it at every step


OBSERVABLES = {
    "order": Observable("Order", "The length of P, the mean unit heading.", share=True, free=True),
    "turning": Observable(
        "Turning",
        "The cross product of unit(P) one step ago with unit(P) now.",
        signed=True,
        free=True,
    ),
    "milling": Observable(
        "Milling", "The size of the mean of unit(r − c) × heading, about the centre c.", share=True
    ),
    "swarm_radius": Observable("Swarm radius", "The mean distance to the centre c."),
    "clusters": Observable("Clusters", "The number of groups of birds linked as neighbours."),
    "mean_cluster": Observable("Mean cluster", "The mean number of birds in a group."),
    "largest_cluster": Observable("Largest cluster", "The largest group's share of n.", share=True),
    "hull_area": Observable("Hull area", "The area of the convex hull."),
    "hull_perimeter": Observable("Hull perimeter", "The length of the hull."),
    "hull_birds": Observable("Hull birds", "The number of the hull's corners."),
    "hull_order": Observable("Hull order", "The order of the birds on the hull.", share=True),
    "bulk_order": Observable("Bulk order", "The order of the birds off the hull.", share=True),
    "bulk_turning": Observable(
        "Bulk turning", "The turning of the birds off the hull.", signed=True
    ),
}


def read_observable(name: object) -> str:
    """The observable that `name` spells, or InputError with the nearest."""
    if isinstance(name, str) and name in OBSERVABLES:
        return name
    return parsing.choice("observable", name, OBSERVABLES)
