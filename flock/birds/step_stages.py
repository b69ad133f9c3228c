"""The stages of one bird's step, worked out again with `flock.reference`."""

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from flock import reference
from flock.birds.geometry import neighbours_of
from flock.birds.params import effective_params
from flock.birds.snapshot import BirdSnapshot
from flock.birds.steering_terms import pulls_on
from flock.core.random_numbers import random_numbers
from flock.core.vectors import Array, length, unit


class Sight(NamedTuple):
    """What a bird sees before a step, in d dimensions.

    Attributes:
        heading: Its own unit vector, shape (d,).
        rows: The rows of the k other birds with which it aligns.
        reach: How far it looks.
        offsets: Where those birds are from it, shape (k, d).
        headings: Their unit vectors, shape (k, d).
    """

    heading: Array
    rows: NDArray[np.int64]
    reach: float
    offsets: Array
    headings: Array


class Stages(NamedTuple):
    """The unit vectors, each of shape (d,), that a bird passes through in one step.

    Attributes:
        mean: The direction of the sum of its own heading and those that it sees.
        steered: Its heading after any other pulls and the turn limit, had there been no noise.
        noisy: Its heading with the noise.
        final: The heading that the step gave it. Only a bounce or a leader's turn comes between.
        move: The vector, in the units of the box, by which it flew.
    """

    mean: Array
    steered: Array
    noisy: Array
    final: Array
    move: Array


def sight_of(flock: BirdSnapshot, row: int) -> Sight:
    """Return what the bird in `row` of `flock` sees."""
    rows, reach = neighbours_of(flock, row)
    offsets = flock.space.displacement(flock.positions[row], flock.positions[rows])
    heading, headings = flock.directions[row].astype(float), flock.directions[rows].astype(float)
    return Sight(heading, rows, reach, offsets, headings)


def last_step_of(flock: BirdSnapshot, row: int) -> tuple[Sight, Stages]:
    """Return what the bird in `row` saw and did in the step that `flock` has just taken.

    Nothing may have been edited since that step, and no rule of the user's may have steered it.
    """
    before, p = flock.before, effective_params(flock.params)
    sight = sight_of(before, row)
    pulls = pulls_on(before, row, sight.rows)
    old, total = sight.heading[None], sight.heading + sight.headings.sum(axis=0)
    others = sum(pull for name, pull in pulls.items() if name != "alignment")

    def steered(vector_noise: Array) -> Array:
        if "panic" in pulls:
            wish = pulls["panic"] + vector_noise
        else:
            wish = unit(total + vector_noise * (1 + len(sight.rows)), old) + others
        return reference.limited_turn(old, unit(wish, old), p)

    draws = random_numbers(flock.seed, flock.step - 1, flock.ids[[row]].astype(np.int64))
    noisy = reference.with_angle_noise(steered(reference.vector_noise(p, draws)), p, draws)
    move = flock.space.displacement(before.positions[row], flock.positions[row])
    final = flock.directions[row].astype(float)
    if flock.space.wraps and p.speed > min(p.size) / 2 and length(move):  # It may have lapped.
        move = flock.speeds[row] * (final if p.update == "forward" else sight.heading)
    mean = unit(total, sight.heading)
    return sight, Stages(mean, steered(np.zeros_like(old))[0], noisy[0], final, move)
