"""The start of a simulation, as small plain data that scenes, sweeps and checks all build from."""

import math
from collections.abc import Iterable, Mapping
from dataclasses import dataclass, field, replace
from typing import Any

from flock.core.edit import Outline
from flock.core.edits import AddMarker, AddObstacles, SetRule
from flock.core.markers import MARKER_KINDS, MarkerPosition
from flock.core.model import ANY_PARAMETERS, changed, model_of, read_model, read_parameters
from flock.core.obstacles import Obstacles, check_obstacles
from flock.core.own_observables import may_measure_later
from flock.core.rules.code import Code
from flock.core.rules.rule import Rule, bind_code, split_changes, with_argument_changes
from flock.core.settings import Setting
from flock.core.snapshot import ModelParams, Snapshot
from flock.core.source import Source
from flock.core.stretching import Stretch
from flock.errors import InputError


@dataclass(frozen=True)
class InitialConditions:
    """Everything that is needed to build a flock at its start.

    Attributes:
        params: The parameters, whose class decides the model.
        seed: The seed for the starting state and the noise.
        markers: The edits that add predators and attractors, besides any in `saved`.
        saved: A copied snapshot to continue from, or None for a new flock.
        pinned: Those of n, box and density that the user asked for, with their values. They hold
            while another of the three changes.
        rule: The user's own rule, if any. It takes the place of the one in `saved`.
        obstacles: The obstacles, besides any in `saved`.
        laid_out: How many of the first markers and obstacles were laid out for this box, as a
            scene's are, and so stretch with it. The rest stay at their coordinates.
    """

    params: ModelParams = field(default_factory=lambda: read_model().defaults)
    seed: int = 0
    markers: tuple[AddMarker, ...] = ()
    saved: Snapshot | None = None
    pinned: Mapping[str, float] = field(default_factory=dict, compare=False)
    rule: Rule | None = None
    obstacles: Obstacles = ()
    laid_out: tuple[int, int] = field(default=(0, 0), compare=False)

    def with_changes(self, changes: Mapping[str, object]) -> "InitialConditions":
        """Return a copy with a user's `changes` to parameters or `rule.NAME`s, or raise InputError.

        A density once given holds while n, the box or the dimensions change. A new density changes
        the box if only n was given, and otherwise n.
        """
        changes, arguments = split_changes(changes)
        rule = with_argument_changes(self.rule, arguments)
        model = model_of(self.params)
        values, pinned = model.with_pinned(read_parameters(changes, self.params), self.pinned)
        params, markers, obstacles = changed(self.params, values), self.markers, self.obstacles
        if stretch := self.stretch_to(params):
            marker_count, obstacle_count = self.laid_out
            moved = (marker.stretched(stretch) for marker in markers[:marker_count])
            markers = (*moved, *markers[marker_count:])
            stretched = map(stretch.obstacle, obstacles[:obstacle_count])
            obstacles = (*stretched, *obstacles[obstacle_count:])
        if params.dimensions < self.params.dimensions:
            markers = tuple(replace(m, position=replace(m.position, z=None)) for m in markers)
        return replace(
            self, params=params, markers=markers, obstacles=obstacles, pinned=pinned, rule=rule
        )

    def stretch_to(self, params: ModelParams) -> Stretch | None:
        """Return how places move if `params` replace its own, or None if they stay."""
        old, new = self.params.space, params.space
        # A saved flock is not stretched to or from the open plane.
        if old.size == new.size or (self.saved and (old.is_open or new.is_open)):
            return None
        return Stretch.between(old, new)

    @property
    def is_as_saved(self) -> bool:
        """Whether it goes on from `saved` with the same values and seed, and nothing added."""
        if not (saved := self.saved) or self.markers or self.obstacles:
            return False
        values = [rule and dict(rule.values) for rule in (self.rule, saved.rule)]
        return (self.params, self.seed, values[0]) == (saved.params, saved.seed, values[1])

    def with_code(self, codes: Iterable[Code]) -> "InitialConditions":
        """Return a copy whose rule, if any, has its code from `codes`, as `bind_code` chooses."""
        return replace(self, rule=bind_code(self.rule, codes))

    def following(self, code: Code) -> "InitialConditions":
        """Return a copy whose birds follow `code`. Nothing changes if the model takes no rule.

        The arguments that it shares with the present rule keep their values.
        """
        takes_rule = model_of(self.params).takes(SetRule)
        return replace(self, rule=(self.rule or Rule("")).with_code(code)) if takes_rule else self

    def own_observables(self, asked: Iterable[str] = ()) -> list[str]:
        """Return the names of what its rule measures in a first step, which may be taken to see.

        Those of the `asked` names that it may measure later are added.
        """
        measures = self.rule and self.rule.code and self.rule.code.measures
        found = self.build().own_observables() if measures else []
        return found + [n for n in asked if n not in found and may_measure_later(self.rule, n)]

    @property
    def settings(self) -> dict[str, Setting]:
        """The settings, by name, of all that `with_changes` takes, including a rule's arguments.

        Those of other models are included too, since `with_changes` explains why it refuses them.
        """
        own = model_of(self.params).settings
        return {**ANY_PARAMETERS, **own, **(self.rule.settings if self.rule else {})}

    def positions_of(self, kind: str) -> list[MarkerPosition]:
        """Return where the markers of one `kind` go, besides those that are in `saved`."""
        return [marker.position for marker in self.markers if marker.kind == kind]

    @property
    def all_obstacles(self) -> Obstacles:
        """The obstacles that the flock starts with, including saved ones."""
        return (self.saved.obstacles if self.saved else ()) + self.obstacles

    def outline(self, codes: Iterable[Code], has_code: bool) -> Outline:
        """Return the flock's outline at this start. `codes` and `has_code` are fields of that."""
        saved = self.saved.markers if self.saved else {}
        counts = {k: len(self.positions_of(k)) + len(saved.get(k, ())) for k in MARKER_KINDS}
        return Outline(self.params, self.rule, counts, self.all_obstacles, codes, has_code)

    def check_placed(self) -> None:
        """Raise InputError for a marker or obstacle that cannot be placed, before any is."""
        model = model_of(self.params)
        if not (model.can_start or self.saved):
            raise InputError(f"{model.noun} come from a file: give that in place of a scene")
        if self.markers:
            model.require_edit(AddMarker)
        if self.obstacles:
            model.require_edit(AddObstacles)
            check_obstacles(self.all_obstacles, self.params.space)
        for marker in self.markers:
            marker.position.within(self.params.space)

    def build(self, threads: int | None = None) -> Source:
        """Return a new flock at this start, which steps on that many `threads`."""
        source_class: Any = model_of(self.params).source_class
        if self.saved is None:
            source = source_class(self.params, self.seed, threads=threads)
        else:
            same_rule = self.rule and self.saved.rule and self.rule.digest == self.saved.rule.digest
            saved = replace(
                self.saved, rule=None, measured=self.saved.measured if same_rule else {}
            )
            source = source_class.from_snapshot(saved, self.seed, threads)
            source.set(**vars(self.params))
        if self.obstacles:
            source.apply(AddObstacles(self.obstacles))
        for edit in (SetRule(self.rule), *self.markers) if self.rule else self.markers:
            source.apply(edit)
        return source


def continuing_from(saved: Snapshot) -> InitialConditions:
    """Return initial conditions that continue bit for bit from the copied snapshot `saved`."""
    return InitialConditions(saved.params, saved.seed, saved=saved, rule=saved.rule)


def restarting_from(flock: Snapshot) -> InitialConditions:
    """Return initial conditions for a new flock that is set up like the snapshot `flock`.

    It has the same parameters, seed, rule and obstacles, and the predators and attractors where
    they are now. One that has a length goes back to its first frame.
    """
    if flock.length:
        return continuing_from(flock.at_frame(0))
    markers = tuple(
        AddMarker(kind, MarkerPosition.at(point, math.atan2(heading[1], heading[0])), marker_id)
        for kind, each in flock.markers.items()
        for point, heading, marker_id in zip(
            each.positions.tolist(), each.directions.tolist(), each.ids, strict=True
        )
    )
    return InitialConditions(
        flock.params, flock.seed, markers, rule=flock.rule, obstacles=flock.obstacles
    )
