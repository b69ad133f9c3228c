"""The edits of obstacles, which are walls and pillars."""

from collections.abc import Collection
from dataclasses import dataclass, replace
from typing import Any, Self

from flock.core import parsing
from flock.core.edit import Course, Edit, FlockEdit, Label, Outline
from flock.core.markers import check_row
from flock.core.obstacles import (
    Obstacle,
    Obstacles,
    Points,
    check_obstacles,
    read_obstacle,
    read_points,
)
from flock.core.settings import read_index
from flock.core.snapshot import Snapshot
from flock.core.space import Space
from flock.core.stretching import Stretch
from flock.errors import InputError


class ObstacleEdit(FlockEdit):
    """An edit of the obstacles, which the birds must make room for."""

    turn = 3
    noun = "an obstacle"
    is_one_line = True

    def _changed(self, obstacles: Obstacles) -> Obstacles:
        raise NotImplementedError

    def edited(self, obstacles: Obstacles, space: Space) -> Obstacles:
        """Return the `obstacles` in `space` after this edit, or raise InputError."""
        result = self._changed(obstacles)
        check_obstacles(result, space)
        return result

    def check(self, outline: Outline) -> Outline:
        return outline._replace(obstacles=self.edited(outline.obstacles, outline.params.space))

    def apply_to(self, source: Any) -> None:
        source.edit_obstacles(self)

    def label(self, flock: Snapshot) -> Label:
        return Label("wall", "wall", dragged="")


def _at(obstacles: Obstacles, index: int) -> Obstacle:
    check_row("obstacle", index, len(obstacles))
    return obstacles[index]


def _replaced(obstacles: Obstacles, index: int, *new: Obstacle) -> Obstacles:
    check_row("obstacle", index, len(obstacles))
    return (*obstacles[:index], *new, *obstacles[index + 1 :])


@dataclass(frozen=True)
class RemoveObstacle(ObstacleEdit):
    """Removes the obstacle `index`. The later ones move up."""

    index: int

    key = "remove_obstacle"

    @classmethod
    def read(cls, key: str, value: object) -> Self:
        return cls(read_index(key, value))

    def written(self) -> tuple[str, object]:
        return self.key, self.index

    def _changed(self, obstacles: Obstacles) -> Obstacles:
        return _replaced(obstacles, self.index)

    def label(self, flock: Snapshot) -> Label:
        return Label("wall", "− wall")


@dataclass(frozen=True)
class AddObstacles(ObstacleEdit):
    """Adds `obstacles`. Birds that they cover go to the nearest free place."""

    obstacles: Obstacles

    key = "add_obstacle"

    @classmethod
    def read(cls, key: str, value: object) -> Self:
        return cls((read_obstacle(value),))

    def written(self) -> tuple[str, object]:
        (obstacle,) = self.obstacles  # Only a flock's start adds several at once.
        return self.key, obstacle.table()

    def stretched(self, stretch: Stretch) -> Self:
        return replace(self, obstacles=tuple(map(stretch.obstacle, self.obstacles)))

    def _changed(self, obstacles: Obstacles) -> Obstacles:
        return (*obstacles, *self.obstacles)

    def label(self, flock: Snapshot) -> Label:
        return Label("wall", "+ wall")


@dataclass(frozen=True)
class RedrawObstacle(ObstacleEdit):
    """Gives the obstacle `index` new `points` after the first `keep` of its own."""

    index: int
    keep: int
    points: Points

    key = "redraw_obstacle"

    @classmethod
    def read(cls, key: str, value: object) -> Self:
        given = parsing.table(key, value, ["index", "keep", "points"])
        index, keep = (
            read_index(f"{key} {name}", given.get(name, 0)) for name in ("index", "keep")
        )
        return cls(index, keep, read_points(given.get("points", ())))

    def stretched(self, stretch: Stretch) -> Self:
        return replace(self, points=tuple(stretch.place(*point) for point in self.points))

    def _changed(self, obstacles: Obstacles) -> Obstacles:
        old = _at(obstacles, self.index)
        redrawn = replace(old, points=old.points[: self.keep] + self.points)
        return _replaced(obstacles, self.index, redrawn)


@dataclass(frozen=True)
class MoveObstacle(ObstacleEdit):
    """Slides the obstacle `index`, pushing birds, until its first point is (x, y)."""

    index: int
    x: float
    y: float

    key = "move_obstacle"
    takes_time = True

    @classmethod
    def read(cls, key: str, value: object) -> Self:
        given = parsing.table(key, value, ["index", "x", "y"])
        if not {"x", "y"} <= given.keys():
            raise InputError(f"{key} needs both x and y")
        index = read_index(f"{key} index", given.get("index", 0))
        return cls(index, *read_points((given["x"], given["y"]))[0])

    def stretched(self, stretch: Stretch) -> Self:
        x, y = stretch.place(self.x, self.y)
        return replace(self, x=x, y=y)

    def course(self, flock: Snapshot, view: Any) -> Course:
        x, y = _at(flock.obstacles, self.index).points[0]
        return Course({"x": x, "y": y}, {"x": self.x, "y": self.y})

    def overridden(self, names: Collection[str], later: Edit) -> Collection[str]:
        match later:
            case RemoveObstacle() | MoveObstacle(self.index):
                return names
        return ()

    def _changed(self, obstacles: Obstacles) -> Obstacles:
        place = self.x, self.y
        moved = _at(obstacles, self.index).moved(lambda points: points - points[0] + place)
        return _replaced(obstacles, self.index, moved)
