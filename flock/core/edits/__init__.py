"""The edits of a flock. `flock/core/edit.py` says what each of them declares."""

from flock.core.edits.birds import MoveBird
from flock.core.edits.markers import AddMarker, MarkerEdit, MoveMarker, RemoveMarker
from flock.core.edits.obstacles import (
    AddObstacles,
    MoveObstacle,
    ObstacleEdit,
    RedrawObstacle,
    RemoveObstacle,
)
from flock.core.edits.others import GoToFrame, Stir
from flock.core.edits.parameters import SetParams, SetRule

__all__ = [
    "AddMarker",
    "AddObstacles",
    "GoToFrame",
    "MarkerEdit",
    "MoveBird",
    "MoveMarker",
    "MoveObstacle",
    "ObstacleEdit",
    "RedrawObstacle",
    "RemoveMarker",
    "RemoveObstacle",
    "SetParams",
    "SetRule",
    "Stir",
]
