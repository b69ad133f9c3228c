"""Gradual edits, in which numbers move from their present values to new ones over many steps."""

from dataclasses import replace
from typing import Any

from flock.core.edits import (
    MoveMarker,
    MoveObstacle,
    RemoveMarker,
    RemoveObstacle,
    SetParams,
    SetRule,
)
from flock.core.markers import MARKER_KINDS, check_row
from flock.core.model import value_of
from flock.core.rules.rule import PREFIX, is_argument, split_changes, with_argument_changes
from flock.core.settings import all_sides
from flock.core.source import Source

from ..scene.edits import Edit, Jump, LoadState, ReplaceSource, SetView
from ..scene.view import View, centre_in

Gradual = SetParams | SetView | MoveMarker | MoveObstacle


def _interpolate(name: str, start: Any, end: Any, share: float) -> Any:
    """Interpolate the setting `name` a `share`, from 0 to 1, of the way from `start` to `end`.

    Zoom and step rate change geometrically, and the rest linearly. Whole numbers stay whole.
    """
    if count := max(len(value) if isinstance(value, tuple) else 0 for value in (start, end)):
        pairs = all_sides(start, count), all_sides(end, count)
        return tuple(_interpolate("", a, b, share) for a, b in zip(*pairs, strict=True))
    if name in ("zoom", "steps_per_second"):
        return start * (end / start) ** share
    value = start + (end - start) * share
    return round(value) if isinstance(end, int) else value


def _finite_ends(source: Source) -> dict[str, dict[float, float]]:
    """Map each setting that may be unlimited to {its unlimited value: the top of its slider}.

    A ramp interpolates with the top of the slider in place of the unlimited value. The settings are
    those of the model of `source`, whose present parameters fix the sliders' ranges.
    """
    unlimited = {name: spec for name, spec in source.model.settings.items() if spec.top_name}
    return {name: {s.limits[1]: s.slider_range(source.params)[1]} for name, s in unlimited.items()}


class Ramp:
    """One edit, spread over many steps.

    Args:
        edit: The edit, which holds the final values.
        began: The clock at the start, in steps.
        over: The duration, in steps.
        source: The flock, from which the starting values of parameters and markers are read.
        view: The view, from which the starting values of view settings are read.
    """

    def __init__(
        self, edit: Gradual, began: float, over: float, source: Source, view: View
    ) -> None:
        self._edit, self._began, self._over = edit, began, over
        if isinstance(edit, MoveMarker):
            markers = source.snapshot().markers[edit.kind]
            check_row(edit.kind, edit.index, len(markers))
            self._end: dict[str, Any] = {"x": edit.x, "y": edit.y}
            now = dict(zip("xyz", markers.positions[edit.index].tolist(), strict=False))
            if edit.z is not None:
                now["z"], self._end["z"] = now.get("z"), edit.z
        elif isinstance(edit, MoveObstacle):
            obstacles, self._end = source.snapshot().obstacles, {"x": edit.x, "y": edit.y}
            check_row("obstacle", edit.index, len(obstacles))
            now = dict(zip("xy", obstacles[edit.index].points[0], strict=True))
        elif isinstance(edit, SetView):
            space, self._end = source.params.space, dict(edit.values)
            now = vars(view) | {"center": centre_in(space, view.center), "picked": None}
            if "center" in self._end:
                self._end["center"] = centre_in(space, self._end["center"])
        else:
            self._end = dict(edit.values)
            flock = source.snapshot()
            if rule := with_argument_changes(flock.rule, split_changes(edit.values)[1]):
                typed = {PREFIX + name: value for name, value in rule.arguments().items()}
                self._end |= {name: typed[name] for name in self._end.keys() & typed.keys()}
            now = {name: value_of(name, flock) for name in edit.values}
            if edit.values.get("dimensions", source.params.dimensions) != source.params.dimensions:
                now |= {"box": None, "density": None}
                now |= {"n": None} if "density" in edit.values else {}
            elif isinstance(box := edit.values.get("box"), tuple):
                replace(source.params, box=box)  # This raises for a wrong number of sides.
            now["dimensions"] = None
        self._stand_ins = _finite_ends(source) if isinstance(edit, SetParams) else {}
        self._start = {k: now[k] for k in self._end if not isinstance(now[k], str | bool | None)}

    def immediate_edit(self) -> Edit | None:
        """Return an edit of the values that cannot change gradually, such as switches, or None."""
        values = {name: value for name, value in self._end.items() if name not in self._start}
        return self._edit_with(values, arrived=True) if values else None

    def drop_overridden(self, edit: Edit) -> None:
        """Stop changing the values that a later `edit` sets or makes meaningless."""
        match edit, self._edit:
            case (LoadState() | ReplaceSource() | Jump(), _):
                self._start = {}
            case (SetRule(), SetParams()):
                self._start = {k: v for k, v in self._start.items() if not is_argument(k)}
            case (RemoveMarker(kind), MoveMarker() as own) if own.kind == kind:
                self._start = {}
            case (RemoveObstacle(), MoveObstacle()):
                self._start = {}
            case (MoveObstacle(index), MoveObstacle() as own) if index == own.index:
                self._start = {}
            case (MoveMarker(kind, index), MoveMarker() as own):
                self._start = {} if (kind, index) == (own.kind, own.index) else self._start
            case (SetParams(values), SetParams()) | (SetView(values), SetView()):
                self._start = {k: v for k, v in self._start.items() if k not in values}

    def drop_positions(self, source: Source) -> Edit | None:
        """Stop changing the box or a marker's position, as the number of dimensions is to change.

        If a marker was being moved, return the edit that releases it where it is in `source`.
        """
        edit, was_over = self._edit, self.is_over
        self._start = {k: v for k, v in self._start.items() if k not in ("box", "x", "y", "z")}
        if was_over or not isinstance(edit, MoveMarker):
            return None
        here = source.snapshot().markers[edit.kind].positions[edit.index].tolist()
        return replace(edit, **dict(zip("xyz", here, strict=False)))

    def finish_parameters(self) -> dict[str, Any]:
        """Stop changing parameters, and return the final values that they were heading for."""
        if not isinstance(self._edit, SetParams):
            return {}
        changing, self._start = self._start, {}
        return {name: self._end[name] for name in changing}

    @property
    def is_over(self) -> bool:
        """Whether it has nothing left to change."""
        return not self._start

    def at(self, clock: float) -> Edit | None:
        """Return the edit that is due at `clock` (in steps), or None.

        Only the view changes between two whole steps. Once the final values are returned, the ramp
        is over.
        """
        share = min(1.0, (clock - self._began) / self._over)
        is_view = isinstance(self._edit, SetView)
        if self.is_over or share == 0 or not (is_view or clock.is_integer()):
            return None
        if share == 1:
            values, self._start = {name: self._end[name] for name in self._start}, {}
        else:
            eased = share * share * (3 - 2 * share) if is_view else share
            values = {name: _interpolate(name, *self._ends_of(name), eased) for name in self._start}
        return self._edit_with(values, arrived=share == 1)

    def _ends_of(self, name: str) -> tuple[Any, Any]:
        """Return the first and last values of `name`, with finite stand-ins for unlimited ones."""
        start, end, finite = self._start[name], self._end[name], self._stand_ins.get(name, {})
        return finite.get(start, start), finite.get(end, end)

    def _edit_with(self, values: dict[str, Any], arrived: bool) -> Edit:
        """Return the ramp's edit with these `values`. A predator is held until it has `arrived`."""
        edit = self._edit
        if isinstance(edit, MoveMarker):
            carried = not arrived and MARKER_KINDS[edit.kind].flies
            return replace(edit, held=edit.held or carried, **values)
        return (
            replace(edit, **values)
            if isinstance(edit, MoveObstacle)
            else replace(edit, values=values)
        )
