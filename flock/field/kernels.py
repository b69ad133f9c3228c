"""The compiled finite-difference solver for the Toner–Tu equations.

A state holds the density ρ and the momentum (mx, my) on a periodic grid, in an array of shape
(rows, 3, columns + 2). Each row holds ρ, mx and my in turn. Each of those has a ghost cell at
either end that repeats the far side of the box, so that one plain loop serves the whole row.
"""

import math
from typing import NamedTuple

from flock.compiled.columns import Column
from flock.compiled.compiler import fused, inline, kernel, part, u32
from flock.compiled.noise import direction, rayleigh, step_key, uniform
from flock.compiled.pointers import pointers, shifted

Span = tuple[int, int]  # The first row, and the one after the last.
RING = 3  # The number of rows that one Runge–Kutta stage keeps for the next.
_TINY = 1e-150  # Adding and subtracting this flushes denormal numbers, which are very slow.


class Coefficients(NamedTuple):
    """The coefficients in `FieldParams`, each with the term that it multiplies."""

    speed: float  # -∇·m, in ∂ρ/∂t. The other terms are in ∂m/∂t.
    advection: float  # -(m·∇)m
    pressure: float  # -∇ρ
    critical_density: float  # -m
    saturation: float  # -|m|² m
    diffusion: float  # ∇²m
    bulk_diffusion: float  # ∇(∇·m)
    streamwise_diffusion: float  # (m·∇)²m
    dilation: float  # -(∇·m) m
    flow_pressure: float  # -∇|m|²


class Stencil(NamedTuple):
    """The sizes that finite differences on the grid need."""

    stride: int  # The length of one quantity's row, which is columns + 2.
    per_x: float  # Cells per unit of length along x.
    per_y: float  # Cells per unit of length along y.


class Forcing(NamedTuple):
    """The external force on the momentum during one substep: ρ × pull + kick × N(0, 1)."""

    pull: Column  # The force per unit of density, shape (rows, 2, columns + 2), or empty.
    kick: float  # The standard deviation of the noise in each component.
    # A cell's random numbers depend only on these three.
    seed: int
    step: int
    substep: int


Rows = tuple[Column, Column, Column]  # Pointers to three consecutive rows: below, here and above.


@fused
def _first_diffs(rows: Rows, i: int, s: Stencil) -> tuple[float, float]:
    """Return ∂/∂x and ∂/∂y at element `i` of the middle of three `rows`, by central differences."""
    below, here, above = rows
    return (here[i + 1] - here[i - 1]) * (0.5 * s.per_x), (above[i] - below[i]) * (0.5 * s.per_y)


@fused
def _second_diffs(rows: Rows, i: int, s: Stencil) -> tuple[float, float]:
    """Return ∂²/∂x² and ∂²/∂y² at element `i` of the middle of three `rows`."""
    below, here, above = rows
    along_x, along_y = here[i + 1] + here[i - 1] - 2 * here[i], above[i] + below[i] - 2 * here[i]
    return along_x * (s.per_x * s.per_x), along_y * (s.per_y * s.per_y)


@inline
def _mixed_diff(rows: Rows, i: int, s: Stencil) -> float:
    """Return ∂²/∂x∂y at element `i` of the middle of three `rows`."""
    below, _, above = rows
    return (above[i + 1] - above[i - 1] - below[i + 1] + below[i - 1]) * (0.25 * s.per_x * s.per_y)


@fused
def _main_terms(
    start: Column, at: Rows, force: Column, out: Column, c: Coefficients, s: Stencil, dt: float
) -> None:
    """Set one row of `out` to start + dt × (the usual terms, evaluated on the rows `at`).

    `start`, `force` and `out` each point to one row, which holds ρ, mx and my in turn. `force` is
    the external force on the momentum, and its ρ part is not read. Each quantity has its own loop,
    as the compiler will not vectorise one that writes all three.
    """
    mx, my, (below, here, above) = s.stride, 2 * s.stride, at
    # The stencil's weights go into the coefficients, which saves a third of the arithmetic.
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
    """Add to one row of `out` dt × the terms in λ₂, λ₃, D_B and D₂, which are usually 0.

    They are evaluated on the middle of the three rows `at`. Their coefficients in `c` are
    `dilation`, `flow_pressure`, `bulk_diffusion` and `streamwise_diffusion`.
    """
    for i in range(s.stride + 1, 2 * s.stride - 1):
        j = i + s.stride
        x, y, x_xy, y_xy = at[1][i], at[1][j], _mixed_diff(at, i, s), _mixed_diff(at, j, s)
        (x_x, x_y), (y_x, y_y) = _first_diffs(at, i, s), _first_diffs(at, j, s)
        (x_xx, x_yy), (y_xx, y_yy) = _second_diffs(at, i, s), _second_diffs(at, j, s)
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
    """Do one Runge–Kutta stage for one row, and fill in its ghost cells.

    It sets `out` to start + dt × (the rates of change, evaluated on the rows `at`). `start`,
    `force` and `out` each point to one row, which holds ρ, mx and my in turn. `force` is the
    external force on the momentum, and its ρ part is not read.
    """
    _main_terms(start, at, force, out, c, s, dt)
    if c.bulk_diffusion or c.streamwise_diffusion or c.dilation or c.flow_pressure:
        _further_terms(at, out, c, s, dt)
    for first in (0, s.stride, 2 * s.stride):
        last = first + s.stride - 1
        out[first], out[last] = out[last - 1], out[first + 1]


@inline
def _row(rows: Column, index: int) -> Column:
    """Return a pointer to `rows[index]`, in an array of shape (rows, quantities, columns + 2).

    The index wraps round at either end.
    """
    return shifted(pointers(rows), index % len(rows) * rows.shape[1] * rows.shape[2])


@inline
def _around(rows: Column, index: int) -> Rows:
    """Return pointers to the rows index - 1, index and index + 1."""
    return _row(rows, index - 1), _row(rows, index), _row(rows, index + 1)


@part
def _set_force(force: Column, state: Column, row: int, forcing: Forcing) -> None:
    """Write the noise and the pull on one row of the grid to the mx and my parts of `force`.

    `force` points to one row of scratch memory. `forcing` gives the noise and the pull, and the
    pull is multiplied by the density in row `row` of `state`, shape (rows, 3, columns + 2).
    """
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
    """Advance some rows of the field by one substep of a three-stage Runge–Kutta method.

    Each stage runs one row behind the stage before it, so that the rows that it needs are still in
    the processor's cache.

    Args:
        state: The field at the start, shape (rows, 3, columns + 2).
        out: The array to write the new rows to, of the same shape.
        c: The coefficients of the equations.
        s: The grid's sizes.
        dt: The length of the substep, in units of time.
        forcing: The external pull and the noise.
        rows: The rows to advance, as (first, end).
        rings: Scratch memory for three ring buffers, shape (3, RING, 3, columns + 2).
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
    """Return the totals and the extremes of the field `state`, over all its cells.

    Returns:
        The sums of ρ, mx and my, the lowest and the highest ρ, and the highest |m|.
    """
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
def _flow_at(state: Column, x: float, y: float, min_density: float) -> tuple[float, float]:
    """Return m/ρ at the point (`x`, `y`), interpolating between the four nearest cells.

    The point is measured in cells from the corner of the box. `state` is the field, shape
    (rows, 3, columns + 2), and `min_density` is the smallest ρ to divide by.
    """
    stride = state.shape[2]
    x, y = x % (stride - 2) + 0.5, y % len(state) + 0.5
    right, up = x - int(x), y - int(y)
    mass = sum_x = sum_y = 0.0
    for row, row_share in ((int(y) - 1, 1 - up), (int(y), up)):
        here = _row(state, row)
        for i, share in ((int(x), row_share * (1 - right)), (int(x) + 1, row_share * right)):
            mass += share * here[i]
            sum_x, sum_y = sum_x + share * here[stride + i], sum_y + share * here[2 * stride + i]
    return sum_x / max(mass, min_density), sum_y / max(mass, min_density)


@kernel
def tracer_moves(
    state: Column, tracers: Column, s: Stencil, speed: float, min_density: float, moves: Column
) -> None:
    """Work out how far the flow v₀ m/ρ carries each tracer in one step, by the midpoint rule.

    Args:
        state: The field, shape (rows, 3, columns + 2).
        tracers: The tracers' positions, shape (count, 2).
        s: The grid's sizes.
        speed: The speed v₀.
        min_density: The smallest ρ to divide by, which limits the flow in nearly empty cells.
        moves: The array to fill with the displacements, shape (count, 2).
    """
    for t in range(len(tracers)):
        x, y, move_x, move_y = tracers[t, 0], tracers[t, 1], 0.0, 0.0
        for _ in range(2):
            middle = (x + move_x / 2) * s.per_x, (y + move_y / 2) * s.per_y
            flow_x, flow_y = _flow_at(state, middle[0], middle[1], min_density)
            move_x, move_y = speed * flow_x, speed * flow_y
        moves[t, 0], moves[t, 1] = move_x, move_y
