"""The quantities that can be measured of birds. Each is one function.

Order and turning take a snapshot. The others take a `Stack`, and return a value for each step.
P is the mean of the birds' unit headings. The bulk is the birds that are not on the convex hull.
"""

from collections.abc import Callable
from functools import partial
from typing import Any

import numpy as np

from flock.birds import geometry
from flock.birds.clusters import stacked_cluster_labels
from flock.birds.snapshot import BirdSnapshot
from flock.birds.stack import Stack
from flock.core.individuals import nearest_distances
from flock.core.observable import BANDING_HELP, SHARE, SIGNED_SHARE, SLICES, Observable, observable
from flock.core.vectors import Array, cross, length, unit

OfStack = Callable[[Stack], Any]
OBSERVABLES: dict[str, Observable] = {}
OF_STACK: dict[str, OfStack] = {}
_declare_of_snapshot = partial(observable, OBSERVABLES)


def _declare(label: str, help: str, **details: Any) -> Callable[[OfStack], OfStack]:
    """Return a decorator that declares a function of a stack, given its `Observable`'s fields."""

    def declare(function: OfStack) -> OfStack:
        def measure(flock: BirdSnapshot) -> float:
            return function(flock.stack)[0]

        OBSERVABLES[function.__name__] = Observable(label, help, measure, **details)
        OF_STACK[function.__name__] = function
        return function

    return declare


def _order_of(mean_heading: Array) -> Any:
    """Return the length of `mean_heading`, capped at 1, which float32 rounding could pass.

    `mean_heading` has the shape (..., d), and the result has one number for each vector.
    """
    return np.minimum(length(mean_heading), 1.0)


def _turn_sine(before: Array, after: Array) -> Any:
    """Return the sine of the angle about z from the mean heading `before` to that `after`."""
    return cross(unit(before), unit(after))


def _bulk_heading(stack: Stack) -> Array:
    """Return the mean heading of the birds off the hull, shape (steps, 2), or 0 if none is."""
    whole, from_hull, hull_share = geometry.heading_with_hull(stack)
    return (whole - from_hull) / np.where(hull_share < 1, 1 - hull_share, np.inf)[:, None]


def _counts(numbers: Any, bins: int) -> Any:
    """Count how often each number below `bins` is in each row of `numbers`, shape (steps, n)."""
    apart = numbers + bins * np.arange(len(numbers))[:, None]
    return np.bincount(apart.ravel(), minlength=bins * len(numbers)).reshape(-1, bins)


# fmt: off
@_declare_of_snapshot("Order", "The length of P, the mean unit heading.",
            limits=SHARE, from_mean_headings=lambda _, after: _order_of(after))
def order(flock: BirdSnapshot) -> float:
    """Return how well `flock` is aligned, from 0 for disorder to 1 for a common heading."""
    return _order_of(flock.mean_heading.whole)


@_declare_of_snapshot("Turning",
            "The cross product (its z) of unit(P) one step ago with unit(P) now.",
            limits=SIGNED_SHARE, from_mean_headings=_turn_sine)
def turning(flock: BirdSnapshot) -> float:
    """Return the sine of the angle by which `flock` turned left in the last step."""
    return _turn_sine(flock.previous_mean_heading.whole, flock.mean_heading.whole)


@_declare("Milling", "The size of the mean of unit(r − c) × heading, about the centre c.",
            limits=SHARE, suits=lambda flock: len(flock.attractors) > 0 or flock.space.is_round)
def milling(stack: Stack) -> Array:
    """Return how well `stack` circles its centre or its attractors in one sense, from 0 to 1."""
    return np.minimum(geometry.orbits(stack).spin, 1.0)


@_declare("Swarm radius", "The mean distance to the centre c.", length_power=1)
def swarm_radius(stack: Stack) -> Array:
    """Return the birds' mean distance from the nearest attractor, or the centre of `stack`."""
    return geometry.orbits(stack).distance


@_declare("Clusters", "The number of groups of birds linked as neighbours.")
def clusters(stack: Stack) -> Array:
    """Return the number of groups into which chains of neighbours link `stack`."""
    return stacked_cluster_labels(stack).max(axis=1) + 1.0


@_declare("Mean cluster", "The mean number of birds in a group.")
def mean_cluster(stack: Stack) -> Array:
    """Return the mean number of birds in a cluster of `stack`."""
    return stack.params.n / clusters(stack)


@_declare("Largest cluster", "The largest group's share of n.", limits=SHARE)
def largest_cluster(stack: Stack) -> Array:
    """Return the fraction of the birds of `stack` that are in its largest cluster."""
    return _counts(stacked_cluster_labels(stack), stack.params.n).max(axis=1) / stack.params.n


@_declare("Hull area", "The area of the convex hull.", needs_hull=True, length_power=2)
def hull_area(stack: Stack) -> Array:
    """Return the area of the convex hull of `stack`."""
    corners = geometry.hulls(stack).points
    spokes = corners - corners[:, :1]
    return geometry.sum_over_corners(cross(spokes, np.roll(spokes, -1, axis=1))) / 2


@_declare("Hull perimeter", "The length of the hull.", needs_hull=True, length_power=1)
def hull_perimeter(stack: Stack) -> Array:
    """Return the perimeter of the convex hull of `stack`."""
    corners = geometry.hulls(stack).points
    return geometry.sum_over_corners(length(np.roll(corners, -1, axis=1) - corners))


@_declare("Hull birds", "The number of the hull's corners.", needs_hull=True)
def hull_birds(stack: Stack) -> Array:
    """Return the number of birds at the corners of the convex hull of `stack`."""
    return geometry.hulls(stack).counts.astype(float)


@_declare("Hull order", "The order of the birds on the hull.", limits=SHARE, needs_hull=True)
def hull_order(stack: Stack) -> Array:
    """Return the length of the mean heading of the birds on the convex hull of `stack`."""
    heading = geometry.heading_with_hull(stack)
    return _order_of(heading.from_hull / heading.hull_share[:, None])


@_declare("Bulk order", "The order of the birds off the hull.", limits=SHARE, needs_hull=True)
def bulk_order(stack: Stack) -> Array:
    """Return the length of the mean heading of the birds inside the convex hull of `stack`."""
    return _order_of(_bulk_heading(stack))


@_declare("Bulk turning", "The turning of the birds off the hull.",
            limits=SIGNED_SHARE, suits=lambda flock: flock.space.is_open, needs_hull=True)
def bulk_turning(stack: Stack) -> Array:
    """Return the sine of the last left turn of the birds inside the hull of `stack`."""
    return _turn_sine(_bulk_heading(stack.before), _bulk_heading(stack))


@_declare("Mean speed", "The mean distance flown in the last step.",
            suits=lambda flock: flock.speed_factors is not None, length_power=1)
def mean_speed(stack: Stack) -> Array:
    """Return the mean distance that the birds of `stack` flew in the last step."""
    if stack.speed_factors is None:
        return np.full(len(stack), stack.params.speed)
    return stack.params.speed * stack.by_step(stack.speed_factors.astype(float)).mean(axis=1)


@_declare("Hull length", "How far the hull stretches along P.", needs_hull=True, length_power=1)
def hull_length(stack: Stack) -> Array:
    """Return the extent of `stack` along its mean heading."""
    return geometry.hull_extents(stack)[0]


@_declare("Hull width", "How far the hull stretches across P.", needs_hull=True, length_power=1)
def hull_width(stack: Stack) -> Array:
    """Return the extent of `stack` across its mean heading."""
    return geometry.hull_extents(stack)[1]


@_declare("Banding", BANDING_HELP)
def banding(stack: Stack) -> Array:
    """Return how unevenly `stack` fills slices of the box, along the most uneven axis."""
    axes, space = stack.coordinates, stack.params.space
    sides = np.reshape(space.size, (-1, 1, 1))
    if space.wraps:  # The slices travel with the flock, as the box's edge is no special place.
        shares = (axes - geometry.centres(stack)[..., None]) / sides + 0.5 / SLICES
        shares -= np.floor(shares)
    elif space.is_open:
        offsets = axes - axes.min(axis=2, keepdims=True)
        shares = offsets / np.maximum(offsets.max(axis=2, keepdims=True), 1e-300)
    else:
        shares = axes / sides
    slices = np.clip((SLICES * shares).astype(np.int64), 0, SLICES - 1)
    spreads = [_counts(numbers, SLICES).std(axis=1) for numbers in slices]
    return np.max(spreads, axis=0) * SLICES / stack.params.n


@_declare("Nearest neighbour", "The mean distance to the nearest neighbour.",
            length_power=1, is_compiled=False)
def nearest_distance(stack: Stack) -> Array:
    """Return the mean distance from a bird of `stack` to its nearest, or 0 if it is alone."""
    steps = stack.coordinates.transpose(1, 2, 0)
    found = (nearest_distances(points, stack.params.space) for points in steps)
    return np.array([distances.sum() / stack.params.n for distances in found])
# fmt: on
