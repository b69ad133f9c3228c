"""The second half of a step that has stopped for a user's own rule."""

from flock.kernels.compiler import f32, i64, kernel
from flock.kernels.intrinsics import pointers
from flock.kernels.layout import Column, Record, Work
from flock.kernels.noise import step_key
from flock.kernels.rules import Rules
from flock.kernels.steering import align, normalise
from flock.kernels.step import sum_up, turn_and_move
from flock.kernels.vector import each, like, put


@kernel
def finish_step(
    work: Work, r: Rules, grids: Record, wished: Column, noisy: bool, seed: int, step: int
) -> None:
    """Fly toward `wished`, of shape (n, d) by bird number. `noisy` adds any vectorial noise."""
    w, key, first, last_axis = pointers(work), step_key(seed, step), i64(0), wished.shape[1] - 1
    for i in range(r.n):
        bird = w.old.id[i]
        x, y, z = wished[bird, 0], wished[bird, 1], wished[bird, last_axis]
        # Only the direction matters, and a long vector could overflow float32.
        wish = like(w.now.heading, x, y, z) * (1.0 / max(1.0, abs(x), abs(y), abs(z)))
        put(w.now.heading, i, each(f32, wish))
        w.seen[i] = f32(0)
    if noisy:
        align(w.now, w.old, w.seen, r, key, first, r.n)
    else:
        normalise(w.now.heading, w.old.heading, first, r.n)
    turn_and_move(w, r, key, first, r.n)
    sum_up(w, grids[0].corners if r.hull_force else i64(0), i64(0), first, r.n)
