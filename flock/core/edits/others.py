"""The edits that stir a fluid, and that go to a frame of tracks."""

from dataclasses import dataclass, replace
from typing import Any, Self

from flock.core import parsing
from flock.core.edit import FlockEdit
from flock.core.settings import count_within
from flock.core.snapshot import Snapshot
from flock.core.space import read_coordinate
from flock.core.stretching import Stretch
from flock.errors import InputError


@dataclass(frozen=True)
class Stir(FlockEdit):
    """Turns a field's flow along a stroke between the points `start` and `end`."""

    start: tuple[float, ...]
    end: tuple[float, ...]

    key = "stir"
    noun = "stir"
    moves_birds = False

    @classmethod
    def read(cls, key: str, value: object) -> Self:
        given = parsing.table(key, value, ["from", "to"])
        ends = [parsing.point(f"{key} {name}", given.get(name)) for name in ("from", "to")]
        if max(map(len, ends)) > 2:
            raise InputError(f"{key} takes points X,Y, as the field is flat")
        start, end = (tuple(read_coordinate(key, each) for each in point) for point in ends)
        return cls(start, end)

    def written(self) -> tuple[str, object]:
        return self.key, {"from": self.start, "to": self.end}

    def stretched(self, stretch: Stretch) -> Self:
        return replace(self, start=stretch.place(*self.start), end=stretch.place(*self.end))

    def apply_to(self, source: Any) -> None:
        source.stir(self.start, self.end)

    def keeps_curve(self, flock: Snapshot) -> bool:
        return True


@dataclass(frozen=True)
class GoToFrame(FlockEdit):
    """Takes a source that has a length to that `frame`, counted from 0."""

    frame: int

    key = "go_to_frame"
    noun = "go_to_frame"

    @classmethod
    def read(cls, key: str, value: object) -> Self:
        return cls(count_within(key, value, 0, 10**12))

    def written(self) -> tuple[str, object]:
        return self.key, self.frame

    def apply_to(self, source: Any) -> None:
        source.go_to(self.frame)

    def label(self, flock: Snapshot) -> None:
        return None

    def rearranges(self, flock: Snapshot) -> bool:
        return True
