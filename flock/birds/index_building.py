"""Builds the grid over the obstacles, which `kernels/obstacle_index.py` explains and reads."""

import math
from functools import lru_cache

import numpy as np

from flock.birds.kernels.layout import ObstacleIndex
from flock.birds.kernels.obstacle_index import COUNT, FILL, FIND_NEAREST, visit_cells
from flock.compiled.columns import Column
from flock.core.obstacles import Obstacles, all_segments, segments_near_box
from flock.core.space import Space

_MIN_CELLS, _MAX_CELLS = 1024, 100_000
_MAX_PAIRS = 3_000_000  # The grid is coarser if it would pair more segments with cells.


def _cell_side(spans: Column, extent: Column, cells: int) -> float:
    """Return the side for about that many `cells` in a rectangle whose sides are `extent` (2,).

    `spans` (segments, 2) holds the sides of the rectangle within each segment's reach.
    """
    paired_area = np.minimum(spans, extent).prod(axis=1).sum()
    return max(
        math.sqrt(max(extent.prod() / cells, paired_area / _MAX_PAIRS)), extent.max() / cells
    )


@lru_cache(4)
def obstacle_index(obstacles: Obstacles, space: Space, reach: float, points: int) -> ObstacleIndex:
    """Build the index of some obstacles. It must not be changed.

    Args:
        obstacles: At least one obstacle.
        space: The space, in which they repeat if it is periodic.
        reach: The greatest distance from a surface that is to be found.
        points: About how many points will be looked up, which sets the number of cells.
    """
    cells, box = min(max(points, _MIN_CELLS), _MAX_CELLS), np.array(space.size[:2])
    rows = segments_near_box(all_segments(obstacles), space, min(reach, box.max()) + box.max() / 8)
    starts, along, radii = rows[:, :2], rows[:, 2:4] - rows[:, :2], rows[:, 4:]
    low, high = (
        np.minimum(starts, starts + along) - radii,
        np.maximum(starts, starts + along) + radii,
    )
    skin = 1e-9 * radii.min() + 1e-13 * max(np.abs(low).max(), np.abs(high).max())
    corner, extent = np.zeros(2), box
    if not space.wraps:
        corner, extent = low.min(axis=0) - reach, high.max(axis=0) - low.min(axis=0) + 2 * reach
        if not space.is_open:  # No bird is outside the box.
            corner, extent = np.maximum(corner, 0), np.minimum(extent, box)
    side = _cell_side(high - low + 2 * reach, extent, cells)
    side = min(side, box.max() / 16) if space.wraps else side
    # A border of cells holds every point from which a move of one cell can touch an obstacle.
    columns, row_count = (extent / side + 5).astype(int)
    layout = *(corner - 2 * side), 1 / side, columns, row_count, reach, skin, *space.periods[:2]
    squared = (along * along).sum(axis=1, keepdims=True)
    inverse = np.divide(1, squared, np.zeros_like(squared), where=squared > 1e-300)
    index = ObstacleIndex(
        np.array(layout, float),
        np.hstack([starts, along, inverse, radii]).ravel(),
        np.zeros(columns * row_count + 1, np.int32),
        np.zeros(0, np.int32),
    )
    scratch = np.full(len(index.starts), math.inf), np.zeros(len(index.starts), np.int32)
    for stage in (FIND_NEAREST, COUNT):
        visit_cells(index, *scratch, stage)
    np.cumsum(index.starts, out=index.starts)
    index = index._replace(lists=np.zeros(index.starts[-1] + 1, np.int32))
    visit_cells(index, *scratch, FILL)
    return index
