"""The edits of markers, such as predators and attractors. Each has a key for every kind."""

from collections.abc import Collection, Sequence
from dataclasses import asdict, dataclass, field, replace
from typing import Any, Self

import numpy as np

from flock.core import parsing
from flock.core.edit import Course, Edit, FlockEdit, Label, Outline
from flock.core.markers import (
    MARKER_KINDS,
    MarkerPosition,
    Markers,
    check_room,
    check_row,
    coordinates,
    new_id,
)
from flock.core.settings import read_index
from flock.core.snapshot import Snapshot
from flock.core.space import Space, confine_with_warning, read_coordinate
from flock.core.stretching import Stretch
from flock.core.vectors import Array, horizontal_directions
from flock.errors import InputError
from flock.storage.arrays import checked_array


@dataclass(frozen=True)
class MarkerEdit(FlockEdit):
    """An edit of one marker of a `kind`, such as "predator"."""

    kind: str

    turn = 2
    noun = "a predator or attractor"
    moves_birds = False

    @classmethod
    def keys(cls) -> dict[str, int]:
        return {f"{cls.key}_{kind}": cls.turn for kind in MARKER_KINDS}

    @classmethod
    def _kind_in(cls, key: str) -> str:
        return key.removeprefix(f"{cls.key}_")

    def _edited(self, markers: Markers, space: Space) -> Markers:
        raise NotImplementedError

    def apply_to(self, source: Any) -> None:
        flock = source.snapshot()
        edited = self._edited(flock.markers[self.kind], flock.space)
        source.replace_markers({**flock.markers, self.kind: edited})


@dataclass(frozen=True)
class RemoveMarker(MarkerEdit):
    """Removes the marker in row `index`. The later ones move up a row."""

    index: int

    key = "remove"

    @classmethod
    def read(cls, key: str, value: object) -> Self:
        return cls(cls._kind_in(key), read_index(key, value))

    def written(self) -> tuple[str, object]:
        return f"remove_{self.kind}", self.index

    def check(self, outline: Outline) -> Outline:
        counts = outline.marker_counts
        check_row(self.kind, self.index, counts[self.kind])
        return outline._replace(marker_counts={**counts, self.kind: counts[self.kind] - 1})

    def _edited(self, markers: Markers, space: Space) -> Markers:
        check_row(self.kind, self.index, len(markers))
        return markers.removed(self.index)

    def label(self, flock: Snapshot) -> Label:
        return Label(self.kind, f"− {self.kind}")


@dataclass(frozen=True)
class AddMarker(MarkerEdit):
    """Adds a marker at a `position`. Without an `id`, it gets a new one."""

    position: MarkerPosition
    id: int | None = field(default=None, compare=False)

    key = "add"

    @classmethod
    def read(cls, key: str, value: object) -> Self:
        """Read a table such as `{x = 1, y = 2}`, a list such as `[1, 2]`, or text such as "1,2"."""
        kind = cls._kind_in(key)
        if isinstance(value, list | str):
            value = dict(zip("xyz", parsing.point(kind, value), strict=False))
        names = ["x", "y", "z", "heading"] if MARKER_KINDS[kind].flies else ["x", "y", "z"]
        given = parsing.table(kind, value, names)
        numbers = {name: read_coordinate(f"{kind} {name}", each) for name, each in given.items()}
        return cls(kind, MarkerPosition(**numbers))

    def written(self) -> tuple[str, dict[str, float]]:
        table = {name: value for name, value in asdict(self.position).items() if value is not None}
        if not self.position.heading:
            del table["heading"]
        return f"add_{self.kind}", table

    def check(self, outline: Outline) -> Outline:
        counts = outline.marker_counts
        self.position.within(outline.params.space)
        check_room(self.kind, counts[self.kind])
        return outline._replace(marker_counts={**counts, self.kind: counts[self.kind] + 1})

    def stretched(self, stretch: Stretch) -> Self:
        x, y, z = stretch.place(self.position.x, self.position.y, self.position.z)
        return replace(self, position=replace(self.position, x=x, y=y, z=z))

    def _edited(self, markers: Markers, space: Space) -> Markers:
        check_room(self.kind, len(markers))
        point = _checked_point(space, self.position.within(space))
        direction = horizontal_directions(np.array(self.position.heading), len(point))
        return markers.added(point, direction, new_id() if self.id is None else self.id)

    def label(self, flock: Snapshot) -> Label:
        return Label(self.kind, f"+ {self.kind}")


@dataclass(frozen=True)
class MoveMarker(MarkerEdit):
    """Moves the marker in row `index` to (x, y, z). Without a z, it keeps its height.

    A `held` predator stays there, but still scares the flock.
    """

    index: int
    x: float
    y: float
    held: bool = False
    z: float | None = None

    key = "move"
    takes_time = True

    @classmethod
    def read(cls, key: str, value: object) -> Self:
        kind, names = cls._kind_in(key), ["index", "x", "y", "z"]
        given = parsing.table(key, value, [*names, "held"] if MARKER_KINDS[kind].flies else names)
        if not {"x", "y"} <= given.keys():
            raise InputError(f"{key} needs both x and y")
        x, y = (read_coordinate(f"{key} {axis}", given[axis]) for axis in "xy")
        index = read_index(f"{key} index", given.get("index", 0))
        z = read_coordinate(f"{key} z", given["z"]) if "z" in given else None
        return cls(kind, index, x, y, parsing.switch(f"{key} held", given.get("held", False)), z)

    def _place(self) -> dict[str, float]:
        place = {"x": self.x, "y": self.y}
        return place if self.z is None else place | {"z": self.z}

    def _place_in(self, flock: Snapshot) -> dict[str, Any]:
        markers = flock.markers[self.kind]
        check_row(self.kind, self.index, len(markers))
        return dict(zip("xyz", markers.positions[self.index].tolist(), strict=False))

    def written(self) -> tuple[str, object]:
        table = {"index": self.index, **self._place()}
        if self.held:
            table["held"] = True
        return f"move_{self.kind}", table

    def check(self, outline: Outline) -> Outline:
        check_row(self.kind, self.index, outline.marker_counts[self.kind])
        MarkerPosition(z=self.z).within(outline.params.space)
        return outline

    def stretched(self, stretch: Stretch) -> Self:
        x, y, z = stretch.place(self.x, self.y, self.z)
        return replace(self, x=x, y=y, z=z)

    def course(self, flock: Snapshot, view: Any) -> Course:
        return Course(self._place_in(flock), self._place())

    def part_way(self, values: dict[str, Any], has_arrived: bool) -> Self:
        is_carried = MARKER_KINDS[self.kind].flies and not has_arrived
        return replace(self, held=self.held or is_carried, **values)

    def overridden(self, names: Collection[str], later: Edit) -> Collection[str]:
        match later:
            case RemoveMarker(self.kind) | MoveMarker(self.kind, self.index):
                return names
        return ()

    def released(self, flock: Snapshot) -> Self:
        return replace(self, **self._place_in(flock))

    def _edited(self, markers: Markers, space: Space) -> Markers:
        check_row(self.kind, self.index, len(markers))
        xyz = parsing.number("x", self.x), parsing.number("y", self.y), self.z
        point = _checked_point(space, coordinates(xyz, markers.positions[self.index].tolist()))
        return markers.moved(self.index, point, self.held)

    def label(self, flock: Snapshot) -> Label:
        return Label(self.kind, self.kind, dragged="")

    def keeps_curve(self, flock: Snapshot) -> bool:
        return True


def _checked_point(space: Space, xyz: Sequence[float]) -> Array:
    numbers = [parsing.number(axis, value) for axis, value in zip("xyz", xyz, strict=False)]
    point = checked_array("x and y" if len(xyz) == 2 else "x, y and z", numbers, (len(xyz),))
    return confine_with_warning("a predator or attractor", point, space)
