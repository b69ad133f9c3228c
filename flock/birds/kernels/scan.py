"""The first phase of a step, which finds the flock's extent and what each predator sees.

The threads scan the flock in pieces. The pieces depend only on the number of birds, and their
results are added in order, so the sums are the same on any number of threads.
"""

import math

from flock.birds.kernels.geometry import closest_image
from flock.birds.kernels.layout import CHUNK, PIECES, MarkerColumns, Work
from flock.birds.kernels.move import OPEN
from flock.birds.kernels.rules import Rules, code
from flock.compiled.compiler import inline, part
from flock.compiled.intrinsics import (
    LANES,
    counting_from,
    greater,
    largest,
    lesser,
    load_offsets,
    spread,
    sum_of,
    where,
)
from flock.compiled.vector import Vector, at, dot, each, filled, put

NEAREST = code("predator_hunt", "nearest")


@inline
def pieces_of(n: int) -> int:
    """Return the number of pieces in which a flock of `n` birds is scanned."""
    return lesser(n // CHUNK + 1, PIECES)


@inline
def may_all_cohere(r: Rules) -> bool:
    """Return whether, under the rules `r`, cohesion could pull each bird to all the others.

    That needs cohesion with no vision cone. Whether it does so depends on the flock's extent.
    """
    return r.cohesion_radius > 0.0 and r.cone <= -1.0


@part
def _outline_piece(w: Work, r: Rules, piece: int, first: int, end: int) -> None:
    """Store in `w.outline` the range and the sum of one piece's offsets from the first bird.

    Piece number `piece` holds the birds with the indices [`first`, `end`). The offsets are from
    bird 0 of the whole flock.
    """
    origin, zero = at(w.now.place, 0), filled(w.now.place, spread(0))
    above, below, total = zero, zero, filled(origin, 0.0)
    for chunk in range(first, end, CHUNK):
        sums = zero
        for i in range(chunk, lesser(chunk + CHUNK, end), LANES):
            offsets = each(load_offsets, w.now.place, i, origin, r.periods)
            offsets = each(where, counting_from(0) < end - i, offsets, 0)
            above, below = each(greater, above, offsets), each(greater, below, 0 - offsets)
            sums += offsets
        total += each(sum_of, sums)
    put(w.outline.low, piece, 0.0 - each(largest, below))
    put(w.outline.high, piece, each(largest, above))
    put(w.outline.total, piece, total)


@part
def _aim_at_piece(
    w: Work, m: MarkerColumns, r: Rules, predator: int, piece: int, first: int, end: int
) -> None:
    """Store in `m.aims` and `m.aim_weights` what one predator sees of one piece of the flock.

    That is the offset to the closest bird and its squared length, or the sum of the offsets to the
    birds in sight and their number, as `r.predator_hunt` says. Piece number `piece` holds the birds
    with the indices [`first`, `end`).
    """
    here = at(m.predators.place, predator)
    aim, weight = filled(here, 0.0), math.inf if r.predator_hunt == NEAREST else 0.0
    for i in range(first, end):
        offset = each(closest_image, at(w.now.place, i) - here, r.periods)
        squared = dot(offset, offset)
        if r.predator_hunt == NEAREST:
            if squared < weight:
                aim, weight = offset, squared
        elif squared <= r.predator_sight * r.predator_sight:
            aim, weight = aim + offset, weight + 1.0
    put(m.aims, PIECES * predator + piece, aim)
    m.aim_weights[PIECES * predator + piece] = weight


@part
def scan(w: Work, m: MarkerColumns, r: Rules, share: int, shares: int) -> None:
    """Scan one share of the flock's pieces, storing the results for `outline` and `aim_of`.

    Args:
        w: The arrays that all threads share.
        m: The predators and attractors.
        r: The model's parameters.
        share, shares: Which share to do, from 0, and how many shares there are.
    """
    pieces = pieces_of(r.n)
    for piece in range(pieces * share // shares, pieces * (share + 1) // shares):
        first, end = r.n * piece // pieces, r.n * (piece + 1) // pieces
        if r.boundary == OPEN or may_all_cohere(r):
            _outline_piece(w, r, piece, first, end)
        for predator in range(r.predators):
            _aim_at_piece(w, m, r, predator, piece, first, end)


@inline
def outline(w: Work, n: int) -> tuple[Vector, Vector, Vector]:
    """Return the lowest and highest coordinates, and the centre, of the `n` birds in `w`.

    `scan` must have measured them. In a periodic box, each bird counts at its image closest to the
    first bird.
    """
    origin = at(w.now.place, 0)
    low = high = total = filled(origin, 0.0)
    for piece in range(pieces_of(n)):
        low = each(lesser, low, at(w.outline.low, piece))
        high = each(greater, high, at(w.outline.high, piece))
        total += at(w.outline.total, piece)
    return origin + low * 1.000001, origin + high * 1.000001, origin + total * (1.0 / n)


@inline
def aim_of(m: MarkerColumns, r: Rules, predator: int) -> Vector:
    """Return the offset from a predator to the closest bird, or to the mean of the birds in sight.

    Args:
        m: The predators and attractors, after `scan` has run.
        r: The model's parameters, whose `predator_hunt` chooses between the two.
        predator: The predator's index.
    """
    aim, closest, in_sight = filled(m.aims, 0.0), math.inf, 0.0
    for piece in range(PIECES * predator, PIECES * predator + pieces_of(r.n)):
        if r.predator_hunt != NEAREST:
            aim, in_sight = aim + at(m.aims, piece), in_sight + m.aim_weights[piece]
        elif m.aim_weights[piece] < closest:
            aim, closest = at(m.aims, piece), m.aim_weights[piece]
    return aim * (1.0 / greater(in_sight, 1.0))
