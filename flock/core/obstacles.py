"""Obstacles: pillars and walls. Each is all that lies within a radius of a line through points.

The points are (x, y). In three dimensions an obstacle stands upright, from floor to ceiling.
"""

import itertools
from collections.abc import Callable, Iterable, Mapping, Sequence
from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import Any

import numpy as np

from flock.core import parsing
from flock.core.markers import new_id
from flock.core.settings import Setting
from flock.core.space import MAX_LENGTH, Space, read_coordinate
from flock.core.vectors import Array, length
from flock.errors import InputError

MAX_SEGMENTS = 10_000  # This limit is for all obstacles together, and a pillar counts as one.
DEFAULT_RADIUS = 0.5
RADIUS = Setting("number", "", "", limits=(1e-12, MAX_LENGTH))
_MAX_LAPS = 3  # A segment with its radius may span a periodic box this many times.
Points = tuple[tuple[float, float], ...]


@dataclass(frozen=True)
class Obstacle:
    """All within `radius` of the line through `points`. Its `id` stays as its index changes."""

    points: Points
    radius: float
    id: int = field(default_factory=new_id, compare=False)

    @cached_property
    def segments(self) -> Array:
        """A row (x0, y0, x1, y1, radius) for each segment. That of a pillar has no length."""
        # A point given twice in a row would count as a pillar within a wall.
        distinct = [point for point, _ in itertools.groupby(self.points)]
        points = np.array(distinct * 2 if len(distinct) == 1 else distinct)
        return np.column_stack([points[:-1], points[1:], np.full(len(points) - 1, self.radius)])

    def moved(self, move: Callable[[Array], Array]) -> "Obstacle":
        """Return it at new points. `move` maps the points, shape (count, 2), to the new ones."""
        return replace(self, points=tuple(map(tuple, move(np.array(self.points)).tolist())))

    def table(self) -> dict[str, Any]:
        """Return its points and radius as a dict, which is how files store it."""
        return {"points": [list(point) for point in self.points], "radius": self.radius}


Obstacles = tuple[Obstacle, ...]


def read_points(value: Any) -> Points:
    """Return the user's `value`, one point (x, y) or a list of them, or raise InputError."""
    value = value.tolist() if isinstance(value, np.ndarray) else value
    if isinstance(value, str | Mapping) or not isinstance(value, Iterable):
        raise InputError(f"an obstacle needs a list of points (x, y), not {parsing.quoted(value)}")
    rows: Any = list(itertools.islice(value, MAX_SEGMENTS + 2))
    if not rows:
        raise InputError("an obstacle needs at least one point")
    rows = [rows] if np.isscalar(rows[0]) else rows
    for row in rows:
        if not (isinstance(row, Sequence | np.ndarray) and len(row) == 2) or isinstance(row, str):
            raise InputError(
                f"each point of an obstacle is (x, y), in 3D too, and not {parsing.quoted(row)}"
            )
    read = read_coordinate
    return tuple((read("an obstacle's x", x), read("an obstacle's y", y)) for x, y in rows)


def read_obstacle(value: Any) -> Obstacle:
    """Return the obstacle in `value`: its points, or a table of its `points` and `radius`."""
    given = (
        parsing.table("obstacle", value, ["points", "radius"])
        if isinstance(value, Mapping)
        else {"points": value}
    )
    radius = RADIUS.read("an obstacle's radius", given.get("radius", DEFAULT_RADIUS))
    return Obstacle(read_points(given.get("points", ())), radius)


def all_segments(obstacles: Iterable[Obstacle]) -> Array:
    """Return a row (x0, y0, x1, y1, radius) for each segment of the `obstacles`."""
    return np.concatenate([np.zeros((0, 5)), *(obstacle.segments for obstacle in obstacles)])


def check_obstacles(obstacles: Obstacles, space: Space) -> None:
    """Raise InputError if `obstacles` have too many segments, or are too large for `space`."""
    if (count := sum(max(len(each.points) - 1, 1) for each in obstacles)) > MAX_SEGMENTS:
        raise InputError(
            f"obstacles may have {MAX_SEGMENTS:,} segments in all, where a pillar counts as one, "
            f"and these would have {count:,}"
        )
    if space.wraps and obstacles:
        rows = all_segments(obstacles)
        spans = np.abs(rows[:, 2:4] - rows[:, :2]) + 2 * rows[:, 4:]
        if (spans > _MAX_LAPS * np.array(space.size[:2])).any():
            raise InputError(
                f"a segment of an obstacle is over {_MAX_LAPS} times as large as the periodic box"
            )


def segments_near_box(rows: Array, space: Space, margin: float) -> Array:
    """Return `rows`, as from `all_segments` but perhaps longer, with their copies in `space`.

    In a periodic box, the result has each copy that may come within `margin` of the box.
    """
    for axis, period in enumerate(space.periods[:2] if space.wraps else ()):
        ends, reach = rows[:, [axis, axis + 2]], rows[:, 4] + margin
        first = np.ceil((-reach - ends.max(axis=1)) / period)
        counts = (np.floor((period + reach - ends.min(axis=1)) / period) - first + 1).astype(int)
        laps = np.repeat(first + counts - counts.cumsum(), counts) + np.arange(counts.sum())
        rows = np.repeat(rows, counts, axis=0)
        rows[:, [axis, axis + 2]] += period * laps[:, None]
    return rows


def offsets_from(segments: Array, points: Array) -> Array:
    """Return the vectors (count, segments, 2) to `points` (count, 2) from each of `segments`."""
    starts, along = segments[:, :2], segments[:, 2:4] - segments[:, :2]
    offsets, squared = points[:, None] - starts, (along * along).sum(axis=1)
    shares = np.clip((offsets * along).sum(axis=2) / np.where(squared, squared, 1), 0, 1)
    return offsets - shares[..., None] * along


def gaps_to_line(segments: Array, start: Array, end: Array) -> Array:
    """Return how far the line from `start` to `end`, each (x, y), passes from each of `segments`.

    The gaps are to their surfaces, have the shape (segments,), and are negative where it enters.
    """

    def side(a: Array, b: Array, point: Array) -> Array:
        """Return the sign of the turn from `a` through `b` to `point`."""
        (x0, y0), (x1, y1) = (b - a).T, (point - a).T
        return np.sign(x0 * y1 - y0 * x1)

    firsts, lasts, line = segments[:, :2], segments[:, 2:4], np.array([[*start, *end]])
    from_ends = length(offsets_from(segments, np.array([start, end])))
    to_ends = [length(offsets_from(line, ends))[:, 0] for ends in (firsts, lasts)]
    crosses = side(firsts, lasts, start) * side(firsts, lasts, end) < 0
    crosses &= side(start, end, firsts) * side(start, end, lasts) < 0
    return np.where(crosses, 0, np.min([*from_ends, *to_ends], axis=0)) - segments[:, 4]
