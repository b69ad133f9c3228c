"""The kernels that finish a step which has paused so that a user's own rule can steer."""

from flock.birds.kernels.geometry import MIN_SQUARED, unit_or
from flock.birds.kernels.layout import MarkerColumns, Work
from flock.birds.kernels.rules import Rules
from flock.birds.kernels.steering import VECTORIAL, normalise
from flock.birds.kernels.step import add_heading_sums, make_wishes, turn_and_move
from flock.compiled.columns import Column, Record
from flock.compiled.compiler import f32, i64, inline, kernel, part
from flock.compiled.noise import any_direction, step_key
from flock.compiled.pointers import pointers
from flock.compiled.vector import Vector, at, dot, each, like, put


@kernel
def wishes_from_sums(
    work: Work, markers: MarkerColumns, r: Rules, grids: Record, seed: int, step: int
) -> None:
    """Turn the sums of headings in `work.now.heading` into the directions that birds wish to fly.

    This takes a step that paused at `Rules.stops_at_sums` as far as `Rules.stops_at_wish`.

    Args:
        work: The arrays that all threads share.
        markers: The predators and attractors.
        r: The model's parameters.
        grids: An array of one `GRID` record, which holds the layout of the cells.
        seed, step: The flock's seed and the step's number, which decide the noise.
    """
    make_wishes(pointers(work), pointers(markers), r, grids[0], step_key(seed, step), i64(0), r.n)


@kernel
def sort_by_number(ids: Column, axes: Column, vectors: Column) -> None:
    """Copy the `axes` (d, n) of the birds `ids` (n,) to `vectors` (n, d), with bird i in row i."""
    for axis in range(len(axes)):
        for i in range(len(ids)):
            vectors[ids[i], axis] = axes[axis, i]


@inline
def _direction_in(rows: Column, row: int, template: Vector, r: Rules) -> Vector:
    """Return one row of `rows` as a float32 vector, scaled so as not to overflow or vanish.

    `rows` has the shape (n, d), and `template` is any vector with d components.

    A row that is only rounding error gives zero. It may be a pure number, a length or one over a
    length, so it counts as rounding error only if it is negligible as each of these.
    """
    x, y, z = rows[row, 0], rows[row, 1], rows[row, len(template) - 1]
    v, largest = like(template, x, y, z) * 1.0, max(abs(x), abs(y), abs(z))
    if largest * largest >= 4.0 * MIN_SQUARED:
        return each(f32, v * (1.0 / max(1.0, largest)))
    least = MIN_SQUARED * min(r.length_scale, 1.0 / r.length_scale) ** 2
    return each(f32, v * (1.0 / largest if dot(v, v) >= least else 0.0))


@part
def _with_vectorial_noise(
    w: Work, r: Rules, key: int, wanted: Column, noisy_wishes: Column, weights: Column
) -> None:
    """Set each bird's direction to that of weight·u + η·ξ, where u is the rule's unit direction.

    Here η is `r.noise`, and ξ is a random unit vector. For Vicsek's rule this is (S + η·m·ξ) / m,
    with S the sum of m neighbours' headings. The built-in model adds its noise before its pulls, so
    a bird whose wish the rule left unchanged takes its row of `noisy_wishes` instead.

    Args:
        w: The arrays that all threads share. The result replaces the wishes in `w.now.heading`.
        r: The model's parameters.
        key: The step's random key, from `step_key`.
        wanted: The directions from the user's rule, of any length, by bird number. Shape (n, d).
        noisy_wishes: The built-in directions with noise, in the order of `w.old`. Shape (n, d).
        weights: Each bird's weight, from 0 to 1, in the order of `w.old`. Shape (n,).
    """
    for i in range(r.n):
        bird, wish = w.old.id[i], at(w.now.heading, i)
        u = unit_or(_direction_in(wanted, bird, wish, r), at(w.old.heading, i))
        if dot(u - wish, u - wish) < MIN_SQUARED:
            put(w.now.heading, i, _direction_in(noisy_wishes, i, wish, r))
        else:
            noise = f32(r.noise) * any_direction(u, key, bird)
            put(w.now.heading, i, unit_or(weights[i] * u + noise, u))


@kernel
def finish_step(
    work: Work,
    r: Rules,
    grids: Record,
    wanted: Column,
    noisy_wishes: Column,
    weights: Column,
    seed: int,
    step: int,
) -> None:
    """Finish a paused step: turn the birds toward the rule's directions, add noise, and move them.

    The new headings are added to the first row of `work.heading_sums`.

    Args:
        work: The arrays that all threads share.
        r: The model's parameters.
        grids: An array of one `GRID` record, which holds the layout of the cells.
        wanted: The directions from the user's rule, of any length, by bird number. Shape (n, d).
        noisy_wishes: The built-in step's directions with vectorial noise, in the order of
            `work.old`. Shape (n, d), or empty under other kinds of noise.
        weights: The weight, from 0 to 1, of each wanted direction against vectorial noise, in the
            same order. Shape (n,), or empty under other kinds of noise.
        seed, step: The flock's seed and the step's number, which decide the noise.
    """
    w, key, first = pointers(work), step_key(seed, step), i64(0)
    if r.noise_kind == VECTORIAL:
        _with_vectorial_noise(w, r, key, wanted, noisy_wishes, weights)
    else:
        for i in range(r.n):
            put(w.now.heading, i, _direction_in(wanted, w.old.id[i], w.now.heading, r))
    normalise(w.now.heading, w.old.heading, first, r.n)
    turn_and_move(w, r, key, first, r.n)
    add_heading_sums(w, grids[0].corners if r.hull_force else i64(0), i64(0), first, r.n)
