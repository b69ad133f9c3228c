"""Gradual edits, in which numbers move from their present values to new ones over many steps."""

from collections.abc import Collection
from typing import Any

from flock.core.edit import Course, Edit, FlockEdit
from flock.core.snapshot import Snapshot

from ..scene.edits import Jump, TimedEdit


class Ramp:
    """An `edit` that follows its `course` from the step `began`, `over` that many steps."""

    def __init__(self, edit: Edit, course: Course, began: float, over: float) -> None:
        self._edit, self._course = edit, course
        self._began, self._over = began, over
        self._changing = [
            name for name in course.end if not isinstance(course.start.get(name), str | bool | None)
        ]

    @property
    def is_over(self) -> bool:
        return not self._changing

    def immediate_edit(self) -> Edit | None:
        """Return an edit of the values that cannot change gradually, such as switches, or None."""
        values = {k: v for k, v in self._course.end.items() if k not in self._changing}
        return self._edit.part_way(values, has_arrived=True) if values else None

    def _drop(self, names: Collection[str]) -> None:
        self._changing = [name for name in self._changing if name not in names]

    def drop_overridden(self, later: Edit) -> None:
        """Stop changing the values that a `later` edit sets or makes meaningless."""
        if isinstance(later, Jump):
            self._changing = []
        else:
            self._drop(self._edit.overridden(self._changing, later))

    def drop_positions(self, flock: Snapshot) -> Edit | None:
        """Stop changing the box or a place, as the number of dimensions is to change.

        If something was being carried, return the edit that lets go of it where it is in `flock`.
        """
        was_over = self.is_over
        self._drop(("box", "x", "y", "z"))
        return None if was_over else self._edit.released(flock)

    def finish_parameters(self) -> dict[str, Any]:
        """Stop changing parameters, and return the final values that they were heading for."""
        return self._finish() if self._edit.parameters else {}

    def _finish(self) -> dict[str, Any]:
        values = {name: self._course.end[name] for name in self._changing}
        self._changing = []
        return values

    def rest(self, clock: float) -> TimedEdit:
        """Return what is left of it after `clock`, as an entry at the start of another timeline."""
        edit = self._edit.part_way({name: self._course.end[name] for name in self._changing}, True)
        return TimedEdit(edit, 0.0, max(0.0, self._began + self._over - clock))

    def at(self, clock: float) -> Edit | None:
        """Return the edit that is due at `clock` (in steps), or None.

        The flock changes only at whole steps. Once the final values are returned, the ramp is over.
        """
        share = min(1.0, (clock - self._began) / self._over)
        must_wait = isinstance(self._edit, FlockEdit) and not clock.is_integer()
        if self.is_over or share == 0 or must_wait:
            return None
        if share == 1:
            return self._edit.part_way(self._finish(), has_arrived=True)
        start, end, aims = self._course
        values = {
            name: self._edit.between(name, start[name], aims.get(name, end[name]), share)
            for name in self._changing
        }
        return self._edit.part_way(values, has_arrived=False)
