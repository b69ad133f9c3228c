"""The compiled solver.

A state has the shape (rows, 3, columns + 2). Each row holds ρ, mx and my in turn, with a cell at
either end that repeats the far side of the box, so that one plain loop serves the whole row.
"""

import math
from typing import NamedTuple

from flock.compiled.columns import Column
from flock.compiled.compiler import fused, inline, kernel, part, u32
from flock.compiled.intrinsics import pointers, shifted
from flock.compiled.noise import direction, rayleigh, step_key, uniform

Span = tuple[int, int]  # the first, and the one after the last
RING = 3  # rows that a stage keeps for the next
_TINY = 1e-150  # adding and taking away this flushes denormal numbers, which are very slow


class Coefficients(NamedTuple):
    """As `FieldParams` names them."""

    speed: float
    advection: float
    pressure: float
    critical_density: float
    saturation: float
    diffusion: float
    bulk_diffusion: float
    streamwise_diffusion: float
    dilation: float
    flow_pressure: float


class Stencil(NamedTuple):
    """The length of a row of one quantity, and how many cells make a unit of length."""

    stride: int
    per_x: float
    per_y: float


class Forcing(NamedTuple):
    """force = ρ × pull + kick × N(0, 1), with numbers that depend on the last three alone."""

    pull: Column  # (rows, 2, columns + 2), or empty
    kick: float
    seed: int
    step: int
    substep: int


Rows = tuple[Column, Column, Column]  # a row, between those below and above it


@fused
def _slopes(rows: Rows, i: int, s: Stencil) -> tuple[float, float]:
    below, here, above = rows
    return (here[i + 1] - here[i - 1]) * (0.5 * s.per_x), (above[i] - below[i]) * (0.5 * s.per_y)


@fused
def _bends(rows: Rows, i: int, s: Stencil) -> tuple[float, float]:
    below, here, above = rows
    along_x, along_y = here[i + 1] + here[i - 1] - 2 * here[i], above[i] + below[i] - 2 * here[i]
    return along_x * (s.per_x * s.per_x), along_y * (s.per_y * s.per_y)


@inline
def _twist(rows: Rows, i: int, s: Stencil) -> float:
    """∂²/∂x∂y."""
    below, _, above = rows
    return (above[i + 1] - above[i - 1] - below[i + 1] + below[i - 1]) * (0.25 * s.per_x * s.per_y)


@fused
def _main_terms(
    start: Column, at: Rows, force: Column, out: Column, c: Coefficients, s: Stencil, dt: float
) -> None:
    """A loop for each quantity, as the compiler will not vectorise one that writes all three."""
    mx, my, (below, here, above) = s.stride, 2 * s.stride, at
    # The stencil's weights go into the coefficients, which spares a third of the arithmetic.
    flow_x, flow_y = 0.5 * dt * c.speed * s.per_x, 0.5 * dt * c.speed * s.per_y
    carry_x, carry_y = 0.5 * c.advection * s.per_x, 0.5 * c.advection * s.per_y
    spread_x, spread_y = c.diffusion * s.per_x**2, c.diffusion * s.per_y**2
    loss = c.critical_density + 2 * (spread_x + spread_y)
    for i in range(1, s.stride - 1):
        along_x, along_y = here[mx + i + 1] - here[mx + i - 1], above[my + i] - below[my + i]
        out[i] = start[i] - flow_x * along_x - flow_y * along_y
    for own in (mx, my):
        ahead, behind = (shifted(here, 1), shifted(here, -1)) if own == mx else (above, below)
        pressure = 0.5 * c.pressure * (s.per_x if own == mx else s.per_y)
        for i in range(1, s.stride - 1):
            x, y, j = here[mx + i], here[my + i], own + i
            left, right, down, up = here[j - 1], here[j + 1], below[j], above[j]
            rate = (
                force[j]
                + (here[i] - loss - c.saturation * (x * x + y * y)) * here[j]
                + spread_x * (right + left)
                + spread_y * (up + down)
                - carry_x * x * (right - left)
                - carry_y * y * (up - down)
                - pressure * (ahead[i] - behind[i])
            )
            out[j] = start[j] + dt * rate + _TINY - _TINY


@fused
def _further_terms(at: Rows, out: Column, c: Coefficients, s: Stencil, dt: float) -> None:
    """Those in λ₂, λ₃, D_B and D₂, which are usually 0."""
    for i in range(s.stride + 1, 2 * s.stride - 1):
        j = i + s.stride
        x, y, x_xy, y_xy = at[1][i], at[1][j], _twist(at, i, s), _twist(at, j, s)
        (x_x, x_y), (y_x, y_y) = _slopes(at, i, s), _slopes(at, j, s)
        (x_xx, x_yy), (y_xx, y_yy) = _bends(at, i, s), _bends(at, j, s)
        carried_x, carried_y = x * x_x + y * x_y, x * y_x + y * y_y
        twice_x = x * x * x_xx + 2 * x * y * x_xy + y * y * x_yy + carried_x * x_x + carried_y * x_y
        twice_y = x * x * y_xx + 2 * x * y * y_xy + y * y * y_yy + carried_x * y_x + carried_y * y_y
        rate_x = c.bulk_diffusion * (x_xx + y_xy) + c.streamwise_diffusion * twice_x
        rate_y = c.bulk_diffusion * (x_xy + y_yy) + c.streamwise_diffusion * twice_y
        slowing = c.dilation * (x_x + y_y)
        out[i] += dt * (rate_x - slowing * x - 2 * c.flow_pressure * (x * x_x + y * y_x))
        out[j] += dt * (rate_y - slowing * y - 2 * c.flow_pressure * (x * x_y + y * y_y))


@part
def _stage(
    start: Column, at: Rows, force: Column, out: Column, c: Coefficients, s: Stencil, dt: float
) -> None:
    """For one row, out = start + dt × the rates `at` another state."""
    _main_terms(start, at, force, out, c, s, dt)
    if c.bulk_diffusion or c.streamwise_diffusion or c.dilation or c.flow_pressure:
        _further_terms(at, out, c, s, dt)
    for first in (0, s.stride, 2 * s.stride):
        last = first + s.stride - 1
        out[first], out[last] = out[last - 1], out[first + 1]


@inline
def _row(rows: Column, index: int) -> Column:
    """Counted round and round."""
    return shifted(pointers(rows), index % len(rows) * rows.shape[1] * rows.shape[2])


@inline
def _around(rows: Column, index: int) -> Rows:
    return _row(rows, index - 1), _row(rows, index), _row(rows, index + 1)


@part
def _set_force(force: Column, state: Column, row: int, forcing: Forcing) -> None:
    stride, kick = state.shape[2], forcing.kick
    key = step_key(step_key(forcing.seed, forcing.step), forcing.substep)
    first = row % len(state) * (stride - 2) - 1
    for i in range(1, stride - 1 if kick else 0):
        cell = u32(first + i)
        (x, y), size = direction(uniform(key, cell, 0)), rayleigh(key, cell, 1)
        force[stride + i], force[2 * stride + i] = size * x * kick, size * y * kick
    for own in range(0, 2 * stride if len(forcing.pull) else 0, stride):
        rho, pull = _row(state, row), _row(forcing.pull, row)
        for i in range(1, stride - 1):
            noise = force[stride + own + i] if kick else 0.0
            force[stride + own + i] = noise + rho[i] * pull[own + i]


@kernel
def substep(
    state: Column,
    out: Column,
    c: Coefficients,
    s: Stencil,
    dt: float,
    forcing: Forcing,
    rows: Span,
    rings: Column,
) -> None:
    """Advance those rows by dt. `rings` is scratch of the shape (3, RING, 3, columns + 2).

    Each stage follows a row behind the one before it, so that the rows between stay in the cache.
    """
    forces, chain = rings[0], (state, rings[1], rings[2], out)
    for i in range(forces.size):
        pointers(forces)[i] = 0.0
    for lead in range(rows[0] - 2, rows[1] + 2):
        _set_force(_row(forces, lead), state, lead, forcing)
        for lag in range(min(3, 1 + (lead - rows[0] + 2) // 2)):
            row, source, target = lead - lag, chain[lag], chain[lag + 1]
            start, at, force = _row(state, row), _around(source, row), _row(forces, row)
            _stage(start, at, force, _row(target, row), c, s, dt / (3 - lag))


@kernel
def survey(state: Column) -> tuple[float, float, float, float, float, float]:
    """The sums of ρ, mx and my; the lowest and highest ρ; and the highest |m|."""
    stride, low, high = state.shape[2], math.inf, -math.inf
    mass = sum_x = sum_y = fastest = 0.0
    for row in range(len(state)):
        here = _row(state, row)
        for i in range(1, stride - 1):
            rho, x, y = here[i], here[stride + i], here[2 * stride + i]
            mass, sum_x, sum_y = mass + rho, sum_x + x, sum_y + y
            fastest = x * x + y * y if x * x + y * y > fastest else fastest
            low, high = rho if rho < low else low, rho if rho > high else high
    return mass, sum_x, sum_y, low, high, math.sqrt(fastest)


@part
def _flow_at(state: Column, x: float, y: float, thinnest: float) -> tuple[float, float]:
    """m/ρ at a point given in cells, between the four nearest cells' middles."""
    stride = state.shape[2]
    x, y = x % (stride - 2) + 0.5, y % len(state) + 0.5
    right, up = x - int(x), y - int(y)
    mass = sum_x = sum_y = 0.0
    for row, row_share in ((int(y) - 1, 1 - up), (int(y), up)):
        here = _row(state, row)
        for i, share in ((int(x), row_share * (1 - right)), (int(x) + 1, row_share * right)):
            mass += share * here[i]
            sum_x, sum_y = sum_x + share * here[stride + i], sum_y + share * here[2 * stride + i]
    return sum_x / max(mass, thinnest), sum_y / max(mass, thinnest)


@kernel
def tracer_moves(
    state: Column, tracers: Column, s: Stencil, speed: float, thinnest: float, moves: Column
) -> None:
    """How far the flow, v₀ m/ρ, carries each tracer in one step, by the midpoint rule."""
    for t in range(len(tracers)):
        x, y, move_x, move_y = tracers[t, 0], tracers[t, 1], 0.0, 0.0
        for _ in range(2):
            middle = (x + move_x / 2) * s.per_x, (y + move_y / 2) * s.per_y
            flow_x, flow_y = _flow_at(state, middle[0], middle[1], thinnest)
            move_x, move_y = speed * flow_x, speed * flow_y
        moves[t, 0], moves[t, 1] = move_x, move_y
