"""The quantities that can be measured of birds. Each is one function of a snapshot.

P is the mean of the birds' unit headings. The bulk is the birds that are not on the convex hull.
"""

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


def _order_of(mean_heading: Array) -> Any:
    """Return the length of `mean_heading`, capped at 1, which float32 rounding could pass.

    `mean_heading` has the shape (..., d), and the result has one number for each vector.
    """
    return np.minimum(length(mean_heading), 1.0)


def _turn_sine(before: Array, after: Array) -> Any:
    """Return the sine of the angle about z from the mean heading `before` to that `after`."""
    return cross(unit(before), unit(after))


def _bulk_heading(flock: BirdSnapshot) -> Array:
    """Return the mean heading of the birds off the hull, shape (2,), or zero if there are none."""
    whole, from_hull, hull_share = geometry.heading_with_hull(flock)
    return (whole - from_hull) / (1 - hull_share) if hull_share < 1 else np.zeros(2)


# fmt: off
@_declare("Order", "The length of P, the mean unit heading.",
            limits=SHARE, from_mean_headings=lambda _, after: _order_of(after))
def order(flock: BirdSnapshot) -> float:
    """Return how well `flock` is aligned, from 0 for disorder to 1 for a common heading."""
    return _order_of(flock.mean_heading.whole)


@_declare("Turning", "The cross product (its z) of unit(P) one step ago with unit(P) now.",
            limits=SIGNED_SHARE, from_mean_headings=_turn_sine)
def turning(flock: BirdSnapshot) -> float:
    """Return the sine of the angle by which `flock` turned left in the last step."""
    return _turn_sine(flock.previous_mean_heading.whole, flock.mean_heading.whole)


@_declare("Milling", "The size of the mean of unit(r − c) × heading, about the centre c.",
            limits=SHARE, suits=lambda flock: len(flock.attractors) > 0 or flock.space.is_round)
def milling(flock: BirdSnapshot) -> float:
    """Return how well `flock` circles its centre or its attractors in one sense, from 0 to 1."""
    return min(geometry.orbit(flock).spin, 1.0)


@_declare("Swarm radius", "The mean distance to the centre c.", length_power=1)
def swarm_radius(flock: BirdSnapshot) -> float:
    """Return the birds' mean distance from the nearest attractor, or the centre of `flock`."""
    return geometry.orbit(flock).distance


@_declare("Clusters", "The number of groups of birds linked as neighbours.")
def clusters(flock: BirdSnapshot) -> float:
    """Return the number of groups into which chains of neighbours link `flock`."""
    return cluster_labels(flock).max() + 1


@_declare("Mean cluster", "The mean number of birds in a group.")
def mean_cluster(flock: BirdSnapshot) -> float:
    """Return the mean number of birds in a cluster of `flock`."""
    return flock.params.n / clusters(flock)


@_declare("Largest cluster", "The largest group's share of n.", limits=SHARE)
def largest_cluster(flock: BirdSnapshot) -> float:
    """Return the fraction of the birds of `flock` that are in its largest cluster."""
    return np.bincount(cluster_labels(flock)).max() / flock.params.n


@_declare("Hull area", "The area of the convex hull.", needs_hull=True, length_power=2)
def hull_area(flock: BirdSnapshot) -> float:
    """Return the area of the convex hull of `flock`."""
    corners = geometry.hull(flock).points
    spokes = corners - corners[0]
    return cross(spokes[:-1], spokes[1:]).sum() / 2


@_declare("Hull perimeter", "The length of the hull.", needs_hull=True, length_power=1)
def hull_perimeter(flock: BirdSnapshot) -> float:
    """Return the perimeter of the convex hull of `flock`."""
    corners = geometry.hull(flock).points
    return np.linalg.norm(corners - np.roll(corners, 1, axis=0), axis=1).sum()


@_declare("Hull birds", "The number of the hull's corners.", needs_hull=True)
def hull_birds(flock: BirdSnapshot) -> float:
    """Return the number of birds at the corners of the convex hull of `flock`."""
    return len(geometry.hull(flock).rows)


@_declare("Hull order", "The order of the birds on the hull.", limits=SHARE, needs_hull=True)
def hull_order(flock: BirdSnapshot) -> float:
    """Return the length of the mean heading of the birds on the convex hull of `flock`."""
    heading = geometry.heading_with_hull(flock)
    return _order_of(heading.from_hull / heading.hull_share)


@_declare("Bulk order", "The order of the birds off the hull.", limits=SHARE, needs_hull=True)
def bulk_order(flock: BirdSnapshot) -> float:
    """Return the length of the mean heading of the birds inside the convex hull of `flock`."""
    return _order_of(_bulk_heading(flock))


@_declare("Bulk turning", "The turning of the birds off the hull.",
            limits=SIGNED_SHARE, suits=lambda flock: flock.space.is_open, needs_hull=True)
def bulk_turning(flock: BirdSnapshot) -> float:
    """Return the sine of the last left turn of the birds inside the hull of `flock`."""
    return _turn_sine(_bulk_heading(flock.before), _bulk_heading(flock)) if flock.step else 0.0


@_declare("Mean speed", "The mean distance flown in the last step.",
            suits=lambda flock: flock.speed_factors is not None, length_power=1)
def mean_speed(flock: BirdSnapshot) -> float:
    """Return the mean distance that the birds of `flock` flew in the last step."""
    return flock.params.speed if flock.speed_factors is None else flock.speeds.mean()


@_declare("Hull length", "How far the hull stretches along P.", needs_hull=True, length_power=1)
def hull_length(flock: BirdSnapshot) -> float:
    """Return the extent of `flock` along its mean heading."""
    return geometry.hull_extents(flock)[0]


@_declare("Hull width", "How far the hull stretches across P.", needs_hull=True, length_power=1)
def hull_width(flock: BirdSnapshot) -> float:
    """Return the extent of `flock` across its mean heading."""
    return geometry.hull_extents(flock)[1]


@_declare("Banding", BANDING_HELP)
def banding(flock: BirdSnapshot) -> float:
    """Return how unevenly `flock` fills slices of the box, along the most uneven axis."""
    points, space = flock.positions, flock.space
    if space.wraps:  # The slices travel with the flock, as the box's edge is no special place.
        points = (points - geometry.centre(flock) + np.divide(space.size, 2 * SLICES)) % space.size
    spans = [None if space.is_open else (0, side) for side in space.size]
    slices = (np.histogram(places, SLICES, span)[0]
              for places, span in zip(points.T, spans, strict=True))
    return max(counts.std() / counts.mean() for counts in slices)


@_declare("Nearest neighbour", "The mean distance to the nearest neighbour.",
            length_power=1, is_compiled=False)
def nearest_distance(flock: BirdSnapshot) -> float:
    """Return the mean distance from a bird of `flock` to its nearest, or 0 if it is alone."""
    return flock.individuals.nearest_distances().sum() / flock.params.n
# fmt: on
