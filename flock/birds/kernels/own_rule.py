"""The rest of a step that has stopped for a user's own rule."""

from flock.birds.kernels.geometry import VANISHES, unit_or
from flock.birds.kernels.layout import MarkerColumns, Work
from flock.birds.kernels.rules import Rules
from flock.birds.kernels.steering import VECTORIAL, normalise
from flock.birds.kernels.step import make_wishes, sum_up, turn_and_move
from flock.compiled.columns import Column, Record
from flock.compiled.compiler import f32, i64, inline, kernel, part
from flock.compiled.intrinsics import pointers
from flock.compiled.noise import any_direction, step_key
from flock.compiled.vector import Vector, at, dot, each, like, put


@kernel
def wishes_from_sums(
    work: Work, markers: MarkerColumns, r: Rules, grids: Record, seed: int, step: int
) -> None:
    """Go on from `stops_at_sums` as far as `stops_at_wish`."""
    make_wishes(pointers(work), pointers(markers), r, grids[0], step_key(seed, step), i64(0), r.n)


@inline
def _direction_in(rows: Column, row: int, model: Vector, r: Rules) -> Vector:
    """One row in float32, at a length that neither overflows nor vanishes; or zero for rounding.

    The row may be a pure number, a length or one over a length, so it must be negligible as each.
    """
    x, y, z = rows[row, 0], rows[row, 1], rows[row, len(model) - 1]
    v, largest = like(model, x, y, z) * 1.0, max(abs(x), abs(y), abs(z))
    if largest * largest >= 4.0 * VANISHES:
        return each(f32, v * (1.0 / max(1.0, largest)))
    least = VANISHES * min(r.length_scale, 1.0 / r.length_scale) ** 2
    return each(f32, v * (1.0 / largest if dot(v, v) >= least else 0.0))


@part
def _with_vectorial_noise(
    w: Work, r: Rules, key: int, wanted: Column, noisy_wishes: Column, weights: Column
) -> None:
    """Replace the wishes by weight·u + η·ξ, which for Vicsek's rule is (S + η·m·ξ) / m.

    The built-in model adds its noise before its pulls, so a bird that keeps its wish takes the
    direction that the built-in step has found.
    """
    for i in range(r.n):
        bird, wish = w.old.id[i], at(w.now.heading, i)
        u = unit_or(_direction_in(wanted, bird, wish, r), at(w.old.heading, i))
        if dot(u - wish, u - wish) < VANISHES:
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
    """Fly toward `wanted`, of shape (n, d) by bird number.

    The next two arrays go row by row, and are needed only for vectorial noise.
    """
    w, key, first = pointers(work), step_key(seed, step), i64(0)
    if r.noise_kind == VECTORIAL:
        _with_vectorial_noise(w, r, key, wanted, noisy_wishes, weights)
    else:
        for i in range(r.n):
            put(w.now.heading, i, _direction_in(wanted, w.old.id[i], w.now.heading, r))
    normalise(w.now.heading, w.old.heading, first, r.n)
    turn_and_move(w, r, key, first, r.n)
    sum_up(w, grids[0].corners if r.hull_force else i64(0), i64(0), first, r.n)
