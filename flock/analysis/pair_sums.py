"""Sums over all pairs of a group, in bins of their distance.

Few pairs are taken one by one. Of many, only the close ones are, and the rest go by FFT on a grid.
"""

import itertools
import math
from typing import Any

import numpy as np

from flock.analysis.pair_kernels import BINS, Group, add_close, add_lags, add_one_by_one
from flock.core.space import Space
from flock.core.vectors import Array

_MAX_WITHOUT_GRID, _MAX_CLOSE = 2_000_000, 50_000_000  # pairs
_CELLS_EACH, _FEWEST_CELLS, _MOST_CELLS = 16, 1 << 16, 1 << 22
_CLOSE_CELLS = {2: 2, 3: 1}  # By dimensions, how many cells apart a close pair may be.
_DISTANCE_IN_A_CELL = 0.6  # Two points in one square or cube are about this many sides apart.


def _grid_for(positions: Array, space: Space) -> tuple[Any, Any, Array]:
    """Return the cell of each of `positions` (n, d), the shape of the grid, and a cell's sides."""
    from scipy.fft import next_fast_len

    n, d = positions.shape
    low = np.zeros(d) if space.wraps else positions.min(axis=0)
    extent = np.array(space.size) if space.wraps else np.ptp(positions, axis=0)
    extent = np.maximum(extent, 1e-9 * (extent.max() or max(space.size)))
    padding = 1 if space.wraps else 2  # Empty cells keep the transform from wrapping round.
    cells = min(max(_CELLS_EACH * n, _FEWEST_CELLS), _MOST_CELLS / padding**d)
    # A group may be thinner than a cell along its shorter axes.
    side = ((np.sort(extent)[::-1].cumprod() / cells) ** (1 / np.arange(1, d + 1))).max()
    fewest = 2 * _CLOSE_CELLS[d] + 1
    counts = np.array([next_fast_len(max(round(each), fewest), True) for each in extent / side])
    places = np.minimum(((positions - low) / extent * counts).astype(int), counts - 1)
    return places, padding * counts, extent / counts


def _add_on_grid(group: Group, space: Space) -> float:
    """Add all pairs of `group`, and return what `pair_sums` does of their blur."""
    from scipy import fft

    n, d = len(group.rows), space.dimensions
    vectors = group.rows[:, 3 : 3 + d]
    places, shape, sides = _grid_for(group.rows[:, :d], space)
    cells = np.ravel_multi_index(tuple(places.T), shape)
    counts = np.bincount(cells, minlength=shape.prod())

    def power(in_cells: Any) -> Array:
        transform = fft.rfftn(in_cells.reshape(shape))
        return transform.real**2 + transform.imag**2

    pairs = np.rint(fft.irfftn(power(counts), shape))
    parts = (np.bincount(cells, part, len(counts)) for part in vectors.T)
    products = fft.irfftn(sum(map(power, parts)), shape)
    along_axes = (side * fft.fftfreq(k, 1 / k) for side, k in zip(sides, shape, strict=True))
    distances = np.sqrt(sum(each**2 for each in np.ix_(*along_axes)))

    reach = _CLOSE_CELLS[d]
    lags = np.array([*itertools.product(range(-reach, reach + 1), repeat=d)])
    if pairs[*lags.T].sum() / 2 <= _MAX_CLOSE:
        order, to_3d = np.argsort(cells), ((0, 0), (0, 3 - d))
        grid = np.pad(places[order], to_3d), np.append(0, counts.cumsum()), (*shape, 1)[:3]
        add_close(group._replace(rows=group.rows[order]), *grid, np.pad(lags, to_3d))
        pairs[*lags.T], blur = 0, 0.0
    else:  # The first lag, within a cell, has also paired each individual with itself.
        blur = float(sides.max())
        pairs.flat[0] -= n
        products.flat[0] -= (vectors**2).sum()
        distances.flat[0] = _DISTANCE_IN_A_CELL * blur
    add_lags(group, distances.ravel(), pairs.ravel(), products.ravel())
    return blur


def pair_sums(positions: Array, vectors: Array, space: Space, finest: float) -> tuple[Array, float]:
    """Sum over every pair of individuals, taken both ways, in bins of their distance.

    Args:
        positions: Where they are in `space`, shape (n, d).
        vectors: A vector for each, shape (n, d).
        space: The box, round which distances go the short way if it is periodic.
        finest: The width of the first bins. Later ones grow to 2 or 3% of their distance.

    Returns:
        The number of pairs, their distances and their vectors' dot products, summed in each bin,
        shape (BINS, 3). Then the length by which even the closest pairs are blurred. That is 0,
        unless a pile-up has too many of them to take one by one.
    """
    n, d = positions.shape
    rows = np.zeros((n, 6))
    rows[:, :d], rows[:, 3 : 3 + d] = positions, vectors
    periods = tuple(float(period) or math.inf for period in (*space.periods, 0)[:3])
    on_grid = n if n * n / 2 > _MAX_WITHOUT_GRID else 0
    if on_grid and not space.wraps:  # A few stragglers must not stretch the grid.
        on_grid -= min(n // 50, _MAX_WITHOUT_GRID // n + 20)
        outwardness = np.abs(positions - np.median(positions, axis=0)).max(axis=1)
        rows = rows[np.argpartition(outwardness, on_grid)]
    group = Group(rows, periods, finest, np.zeros((BINS, 3)))
    add_one_by_one(group, on_grid)
    blur = _add_on_grid(group._replace(rows=rows[:on_grid]), space) if on_grid else 0.0
    return group.sums, blur
