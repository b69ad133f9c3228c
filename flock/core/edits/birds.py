"""The edit of a single bird."""

from dataclasses import dataclass, replace
from typing import Any, Self

from flock.core import parsing
from flock.core.edit import FlockEdit, Label, Outline
from flock.core.model import element_count
from flock.core.settings import read_index
from flock.core.snapshot import ModelParams, Snapshot
from flock.core.space import read_coordinate
from flock.core.stretching import Stretch
from flock.errors import InputError


@dataclass(frozen=True)
class MoveBird(FlockEdit):
    """Puts the bird of that `number` at the point `to`, and turns it to a `direction`.

    Either may be empty, and is then left as it is.
    """

    number: int
    to: tuple[float, ...] = ()
    direction: tuple[float, ...] = ()

    key = "move_bird"
    noun = "moving a bird"
    is_one_line = True
    changes_order = True

    @classmethod
    def read(cls, key: str, value: object) -> Self:
        given = parsing.table(key, value, ["number", "to", "direction"])
        vectors = {}
        for name in given.keys() - {"number"}:
            point = parsing.point(f"{key} {name}", given[name])
            vectors[name] = tuple(read_coordinate(f"{key} {name}", each) for each in point)
        if not vectors:
            raise InputError(f"{key} needs to = [X, Y], or direction = [X, Y]")
        return cls(read_index(f"{key} number", given.get("number", 0)), **vectors)

    def written(self) -> tuple[str, object]:
        vectors = {"to": self.to, "direction": self.direction}
        return self.key, {"number": self.number} | {k: v for k, v in vectors.items() if v}

    def _require_fit(self, params: ModelParams) -> None:
        if self.number >= (count := element_count(params)):
            raise InputError(f"there is no bird {self.number}: they are numbered 0 to {count - 1}")
        if any(len(each) not in (0, params.dimensions) for each in (self.to, self.direction)):
            raise InputError(f"{self.key} needs {params.dimensions} coordinates for this flock")
        if self.direction and not any(self.direction):
            raise InputError(f"the direction of {self.key} has no length")

    def check(self, outline: Outline) -> Outline:
        self._require_fit(outline.params)
        return outline

    def stretched(self, stretch: Stretch) -> Self:
        return replace(self, to=stretch.place(*self.to))

    def apply_to(self, source: Any) -> None:
        self._require_fit(source.params)
        source.place_bird(self.number, self.to, self.direction)

    def label(self, flock: Snapshot) -> Label:
        return Label("bird", "bird", dragged="")

    def keeps_curve(self, flock: Snapshot) -> bool:
        return True

    def rearranges(self, flock: Snapshot) -> bool:
        return bool(self.to)
