"""What can be measured. An observable is one function of a snapshot."""

from functools import partial
from typing import Any

import numpy as np

from flock.birds import geometry
from flock.birds.clusters import cluster_labels
from flock.birds.snapshot import BirdSnapshot
from flock.core.observable import BANDING_HELP, SHARE, SIGNED_SHARE, SLICES, Observable, observable
from flock.core.vectors import Array, cross, length, unit

OBSERVABLES: dict[str, Observable] = {}
_declare = partial(observable, OBSERVABLES)


def _length(mean_heading: Array) -> Any:
    """Rounding in float32 must not push it past 1."""
    return np.minimum(length(mean_heading), 1.0)


def _turn(before: Array, after: Array) -> Any:
    """The sine of the angle from one mean heading to the next."""
    return cross(unit(before), unit(after))


def _bulk_heading(flock: BirdSnapshot) -> Array:
    """The mean heading of the birds off the hull; zero if there are none."""
    whole, from_hull, hull_share = geometry.heading_with_hull(flock)
    return (whole - from_hull) / (1 - hull_share) if hull_share < 1 else np.zeros(2)


# fmt: off
@_declare("Order", "The length of P, the mean unit heading.",
            limits=SHARE, from_mean_headings=lambda _, after: _length(after))
def order(flock: BirdSnapshot) -> float:
    return _length(flock.mean_heading.whole)


@_declare("Turning", "The cross product (its z) of unit(P) one step ago with unit(P) now.",
            limits=SIGNED_SHARE, from_mean_headings=_turn)
def turning(flock: BirdSnapshot) -> float:
    return _turn(flock.previous_mean_heading.whole, flock.mean_heading.whole)


@_declare("Milling", "The size of the mean of unit(r − c) × heading, about the centre c.",
            limits=SHARE, suits=lambda flock: len(flock.attractors) > 0)
def milling(flock: BirdSnapshot) -> float:
    return min(geometry.orbit(flock).spin, 1.0)


@_declare("Swarm radius", "The mean distance to the centre c.", length_power=1)
def swarm_radius(flock: BirdSnapshot) -> float:
    return geometry.orbit(flock).distance


@_declare("Clusters", "The number of groups of birds linked as neighbours.")
def clusters(flock: BirdSnapshot) -> float:
    return cluster_labels(flock).max() + 1


@_declare("Mean cluster", "The mean number of birds in a group.")
def mean_cluster(flock: BirdSnapshot) -> float:
    return flock.params.n / clusters(flock)


@_declare("Largest cluster", "The largest group's share of n.", limits=SHARE)
def largest_cluster(flock: BirdSnapshot) -> float:
    return np.bincount(cluster_labels(flock)).max() / flock.params.n


@_declare("Hull area", "The area of the convex hull.", needs_hull=True, length_power=2)
def hull_area(flock: BirdSnapshot) -> float:
    corners = geometry.hull(flock).points
    spokes = corners - corners[0]
    return cross(spokes[:-1], spokes[1:]).sum() / 2


@_declare("Hull perimeter", "The length of the hull.", needs_hull=True, length_power=1)
def hull_perimeter(flock: BirdSnapshot) -> float:
    corners = geometry.hull(flock).points
    return np.linalg.norm(corners - np.roll(corners, 1, axis=0), axis=1).sum()


@_declare("Hull birds", "The number of the hull's corners.", needs_hull=True)
def hull_birds(flock: BirdSnapshot) -> float:
    return len(geometry.hull(flock).rows)


@_declare("Hull order", "The order of the birds on the hull.", limits=SHARE, needs_hull=True)
def hull_order(flock: BirdSnapshot) -> float:
    heading = geometry.heading_with_hull(flock)
    return _length(heading.from_hull / heading.hull_share)


@_declare("Bulk order", "The order of the birds off the hull.", limits=SHARE, needs_hull=True)
def bulk_order(flock: BirdSnapshot) -> float:
    return _length(_bulk_heading(flock))


@_declare("Bulk turning", "The turning of the birds off the hull.",
            limits=SIGNED_SHARE, suits=lambda flock: flock.space.is_open, needs_hull=True)
def bulk_turning(flock: BirdSnapshot) -> float:
    return _turn(_bulk_heading(flock.before), _bulk_heading(flock)) if flock.step else 0.0


@_declare("Mean speed", "The mean distance flown in the last step.",
            suits=lambda flock: flock.speed_factors is not None, length_power=1)
def mean_speed(flock: BirdSnapshot) -> float:
    return flock.params.speed if flock.speed_factors is None else flock.speeds.mean()


@_declare("Hull length", "How far the hull stretches along P.", needs_hull=True, length_power=1)
def hull_length(flock: BirdSnapshot) -> float:
    return geometry.hull_extents(flock)[0]


@_declare("Hull width", "How far the hull stretches across P.", needs_hull=True, length_power=1)
def hull_width(flock: BirdSnapshot) -> float:
    return geometry.hull_extents(flock)[1]


@_declare("Banding", BANDING_HELP)
def banding(flock: BirdSnapshot) -> float:
    points, space = flock.positions, flock.space
    if space.wraps:  # the slices travel with the flock, as the box's edge is no special place
        points = (points - geometry.centre(flock) + np.divide(space.size, 2 * SLICES)) % space.size
    spans = [None if space.is_open else (0, side) for side in space.size]
    slices = (np.histogram(places, SLICES, span)[0]
              for places, span in zip(points.T, spans, strict=True))
    return max(counts.std() / counts.mean() for counts in slices)
# fmt: on
