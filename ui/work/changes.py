"""The user's own changes to an open scene, and the scene that starts with them."""

from collections.abc import Iterable, Iterator, Mapping
from dataclasses import dataclass, field, replace
from typing import Any, NamedTuple

from flock.core import edits
from flock.core.edits import AddMarker, MoveBird
from flock.core.initial_conditions import InitialConditions, restarting_from
from flock.core.markers import MARKER_KINDS, MarkerPosition, no_markers
from flock.core.obstacles import Obstacle
from flock.core.settings import rounded
from flock.core.snapshot import Snapshot
from flock.core.space import Space
from flock.core.stretching import Stretch
from flock.errors import InputError

from ..scene.edits import Jump, TimedEdit
from ..scene.overrides import changed_and_stretched
from ..scene.scene_file import Scene, check_timeline

Name = tuple[str, int]  # The kind of a thing, such as "predator", "obstacle" or "bird", and its id.
Thing = AddMarker | Obstacle
_DIGITS = 7


def things_of(initial: InitialConditions) -> dict[Name, Thing]:
    """Return the markers and obstacles that a flock starts with, by name and in their order."""
    saved = initial.saved
    starts = [restarting_from(saved), initial] if saved and not saved.length else [initial]
    found: dict[Name, Thing] = {}
    for start in starts:
        found |= {(each.kind, each.id): each for each in start.markers if each.id is not None}
        found |= {("obstacle", each.id): each for each in start.obstacles}
    return found


class Placed(NamedTuple):
    """How the `thing` of that `name` stood in `space`. It is None if it was not there."""

    name: Name
    thing: Thing | MoveBird | None
    space: Space

    @staticmethod
    def in_flock(flock: Any, name: Name) -> "Placed":
        kind, number = name
        if kind != "bird":
            return Placed(name, things_of(restarting_from(flock)).get(name), flock.space)
        bird = None
        for row in (flock.ids == number).nonzero()[0]:
            vectors = flock.positions[row].tolist(), flock.directions[row].tolist()
            bird = MoveBird(number, *map(tuple, vectors))
        return Placed(name, bird, flock.space)

    def within(self, space: Space) -> Thing | MoveBird | None:
        """Return the thing as it stands in another `space`, having stretched with the box."""
        thing = self.thing
        if thing and space.size != self.space.size and not (space.is_open or self.space.is_open):
            stretch = Stretch.between(self.space, space)
            if isinstance(thing, Obstacle):
                return stretch.obstacle(thing)
            thing = thing.stretched(stretch)
        if isinstance(thing, AddMarker) and space.dimensions == 2:
            return replace(thing, position=replace(thing.position, z=None))
        return thing


@dataclass(frozen=True, eq=False)
class Changes:
    """What the user has changed, as opposed to what a timeline has.

    Attributes:
        params: The values of parameters and of a rule's arguments, by name.
        view: The values of view settings, by name.
        placed: The things that were placed, moved or erased.
        of_flock: Whether the flock has been edited in any way.
    """

    params: Mapping[str, Any] = field(default_factory=dict)
    view: Mapping[str, Any] = field(default_factory=dict)
    placed: Mapping[Name, Placed] = field(default_factory=dict)
    of_flock: bool = False

    def __bool__(self) -> bool:
        return self.of_flock or bool(self.view)

    @property
    def moves_birds(self) -> bool:
        return any(kind == "bird" for kind, _ in self.placed)

    def as_in(self, flock: Snapshot) -> "Changes":
        """Return them with the values and places in `flock`, whose future has been dropped."""
        now = values_of(flock)
        params = {name: now[name] for name in self.params if name in now}
        placed = {name: Placed.in_flock(flock, name) for name in self.placed}
        return replace(self, params=params, placed=placed)

    def applied_to(self, scene: Scene) -> Scene:
        """Return `scene` starting with these changes, or raise InputError if its timeline cannot.

        Moved birds are left out.
        """
        placed = {name: each for name, each in self.placed.items() if name[0] != "bird"}
        if placed:
            scene = replace(scene, initial=with_things_laid_out(scene.initial))
        known = scene.initial.settings  # A rule may have lost an argument since.
        if params := {name: value for name, value in self.params.items() if name in known}:
            scene = replace(scene, initial=replace(scene.initial, pinned={}))
            scene = changed_and_stretched(scene, params)
        if placed:
            scene = _with_placed(scene, placed.values())
        if self.of_flock:
            check_timeline(scene)
        return replace(scene, view=replace(scene.view, **self.view))


def values_of(flock: Snapshot) -> dict[str, Any]:
    """Return the parameters of `flock`, and the arguments of its rule, by name."""
    arguments = {name: flock.rule.value(name) for name in flock.rule.settings} if flock.rule else {}
    return vars(flock.params) | arguments


def with_things(initial: InitialConditions, things: Iterable[Any]) -> InitialConditions:
    """Return `initial` with these markers and obstacles in place of those that it lists."""
    things = list(things)
    markers = tuple(each for each in things if isinstance(each, AddMarker))
    obstacles = tuple(each for each in things if isinstance(each, Obstacle))
    laid_out = len(markers), len(obstacles)
    return replace(initial, markers=markers, obstacles=obstacles, laid_out=laid_out)


def with_things_laid_out(initial: InitialConditions) -> InitialConditions:
    """Return the same start, with any things of its saved flock listed beside that instead."""
    things, saved = things_of(initial).values(), initial.saved
    if saved and (saved.obstacles or saved.placed_kinds):
        saved = replace(saved, markers=no_markers(saved.params.dimensions), obstacles=())
    return with_things(replace(initial, saved=saved), things)


def _tidied(thing: Any) -> Any:
    """Return `thing` with no more digits than a pointer can mean, as people read scene files."""
    if isinstance(thing, Obstacle):
        points = tuple((rounded(x, _DIGITS), rounded(y, _DIGITS)) for x, y in thing.points)
        return replace(thing, points=points, radius=rounded(thing.radius, _DIGITS))
    if isinstance(thing, AddMarker):
        numbers = {name: rounded(value, _DIGITS) for name, value in vars(thing.position).items()}
        return replace(thing, position=MarkerPosition(**numbers))
    return thing


def _with_placed(scene: Scene, placed: Iterable[Placed]) -> Scene:
    before, space = things_of(scene.initial), scene.initial.params.space
    changed = before | {each.name: _tidied(each.within(space)) for each in placed}
    after = {name: thing for name, thing in changed.items() if thing}
    timeline = tuple(_renumbered(scene.timeline, before, after))
    return replace(scene, initial=with_things(scene.initial, after.values()), timeline=timeline)


def _renumbered(
    timeline: Iterable[TimedEdit], before: Iterable[Name], after: Iterable[Name]
) -> Iterator[TimedEdit]:
    """Yield `timeline` with its rows counted among the things `after`, and not those `before`."""
    kinds = (*MARKER_KINDS, "obstacle")
    old: dict[str, list[object]] = {k: [name for name in before if name[0] == k] for k in kinds}
    new: dict[str, list[object]] = {k: [name for name in after if name[0] == k] for k in kinds}
    has_jumped = False  # Another flock has things of its own.
    for timed in timeline:
        edit: Any = timed.edit
        has_jumped |= isinstance(edit, Jump)
        if isinstance(edit, edits.MarkerEdit | edits.ObstacleEdit) and not has_jumped:
            kind = getattr(edit, "kind", "obstacle")
            if isinstance(edit, AddMarker | edits.AddObstacles):
                old[kind].append(added := object())
                new[kind].append(added)
            else:
                timed = replace(timed, edit=_with_row(timed, kind, old[kind], new[kind]))
        yield timed


def _with_row(timed: TimedEdit, kind: str, old: list[object], new: list[object]) -> Any:
    edit: Any = timed.edit
    if (thing := old[edit.index]) not in new:
        raise InputError(f"at step {timed.step:g}, its timeline needs the {kind} that you erased")
    edit = replace(edit, index=new.index(thing))
    if isinstance(edit, edits.RemoveMarker | edits.RemoveObstacle):
        old.remove(thing)
        new.remove(thing)
    return edit
