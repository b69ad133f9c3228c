"""A new edit, written as anyone would add one, but with no change to the source.

Importing this module declares it.
"""

import math
from dataclasses import dataclass

from flock.birds.initial_state import with_headings
from flock.core import parsing
from flock.core.edit import Course, FlockEdit, Label
from flock.errors import InputError


@dataclass(frozen=True)
class Gust(FlockEdit):
    """Turns every bird to face that many `degrees` from +x."""

    degrees: float

    key = "gust"
    takes_time = True

    @classmethod
    def read(cls, key, value):
        given = parsing.table(key, value, ["degrees"])
        return cls(parsing.number(f"{key} degrees", given.get("degrees")))

    def check(self, outline):
        if outline.params.space.is_round:
            raise InputError("no gust gets into a tank")
        return outline

    def course(self, flock, view):
        x, y = flock.directions.mean(axis=0)[:2].tolist()
        return Course({"degrees": math.degrees(math.atan2(y, x))}, {"degrees": self.degrees})

    def apply_to(self, source):
        source.go_on_from(with_headings(source.snapshot(copy=True), math.radians(self.degrees)))

    def label(self, flock):
        return Label("gust", "gust", dragged=f"gust → {self.degrees:.0f}°")
