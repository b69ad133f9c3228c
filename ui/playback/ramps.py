"""Edits that take their time: numbers glide from their present values to the new ones."""

from dataclasses import replace
from typing import Any

from flock.core.edits import MoveMarker, RemoveMarker, SetParams, SetRule
from flock.core.markers import MARKER_KINDS, check_row
from flock.core.model import value_of
from flock.core.rules.rule import PREFIX, is_argument, split_changes, with_argument_changes
from flock.core.settings import all_sides
from flock.core.source import Source

from ..scene.edits import Edit, LoadState, ReplaceSource, SetView
from ..scene.view import View, centre_in

Gradual = SetParams | SetView | MoveMarker


def _between(name: str, start: Any, end: Any, share: float) -> Any:
    if count := max(len(value) if isinstance(value, tuple) else 0 for value in (start, end)):
        pairs = all_sides(start, count), all_sides(end, count)
        return tuple(_between("", a, b, share) for a, b in zip(*pairs, strict=True))
    if name in ("zoom", "steps_per_second"):
        return start * (end / start) ** share
    value = start + (end - start) * share
    return round(value) if isinstance(end, int) else value


def _finite_ends(source: Source) -> dict[str, dict[float, float]]:
    """For a setting that may have no limit: its slider's end, which stands for that in a glide."""
    endless = {name: spec for name, spec in source.model.settings.items() if spec.top_name}
    return {name: {s.limits[1]: s.slider_range(source.params)[1]} for name, s in endless.items()}


class Ramp:
    """One edit, spread over `over` steps from the step `began`."""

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
                replace(source.params, box=box)  # names a wrong number of sides
            now["dimensions"] = None
        self._far = _finite_ends(source) if isinstance(edit, SetParams) else {}
        self._start = {k: now[k] for k in self._end if not isinstance(now[k], str | bool | None)}

    def at_once(self) -> Edit | None:
        """The edit's choices and switches, which cannot glide."""
        values = {name: value for name, value in self._end.items() if name not in self._start}
        return self._with(values, arrived=True) if values else None

    def give_way(self, edit: Edit) -> None:
        """Let go of the values that a later edit sets, or takes the meaning from."""
        match edit, self._edit:
            case (LoadState() | ReplaceSource(), _):
                self._start = {}
            case (SetRule(), SetParams()):
                self._start = {k: v for k, v in self._start.items() if not is_argument(k)}
            case (RemoveMarker(kind), MoveMarker() as own) if own.kind == kind:
                self._start = {}
            case (MoveMarker(kind, index), MoveMarker() as own):
                self._start = {} if (kind, index) == (own.kind, own.index) else self._start
            case (SetParams(values), SetParams()) | (SetView(values), SetView()):
                self._start = {k: v for k, v in self._start.items() if k not in values}

    def leave_places(self, source: Source) -> Edit | None:
        """Stop gliding the box or a marker. Returns the edit that lets go of a carried predator."""
        edit, was_over = self._edit, self.is_over
        self._start = {k: v for k, v in self._start.items() if k not in ("box", "x", "y", "z")}
        if was_over or not isinstance(edit, MoveMarker):
            return None
        here = source.snapshot().markers[edit.kind].positions[edit.index].tolist()
        return replace(edit, **dict(zip("xyz", here, strict=False)))

    def finish_parameters(self) -> dict[str, Any]:
        """Stop gliding parameters, and return the values that they were gliding to."""
        if not isinstance(self._edit, SetParams):
            return {}
        gliding, self._start = self._start, {}
        return {name: self._end[name] for name in gliding}

    @property
    def is_over(self) -> bool:
        """Whether it has nothing left to change."""
        return not self._start

    def at(self, clock: float) -> Edit | None:
        """The edit due at that time. Only the view changes between two steps."""
        share, is_view = (
            min(1.0, (clock - self._began) / self._over),
            isinstance(self._edit, SetView),
        )
        if self.is_over or share == 0 or not (is_view or clock.is_integer()):
            return None
        if share == 1:
            values, self._start = {name: self._end[name] for name in self._start}, {}
        else:
            eased = share * share * (3 - 2 * share) if is_view else share
            values = {name: _between(name, *self._ends_of(name), eased) for name in self._start}
        return self._with(values, arrived=share == 1)

    def _ends_of(self, name: str) -> tuple[Any, Any]:
        start, end, finite = self._start[name], self._end[name], self._far.get(name, {})
        return finite.get(start, start), finite.get(end, end)

    def _with(self, values: dict[str, Any], arrived: bool) -> Edit:
        edit = self._edit
        if isinstance(edit, MoveMarker):
            carried = not arrived and MARKER_KINDS[edit.kind].flies
            return replace(edit, held=edit.held or carried, **values)
        return replace(edit, values=values)
