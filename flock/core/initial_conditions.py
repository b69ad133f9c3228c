"""How a simulation starts: small plain data that scenes, sweeps and checks all build from."""

import math
from collections.abc import Iterable, Mapping
from dataclasses import dataclass, field, replace
from typing import TYPE_CHECKING, Any

from flock.birds.params import Params
from flock.birds.snapshot import BirdSnapshot
from flock.core.edits import AddMarker, SetRule
from flock.core.markers import KINDS, Kind, MarkerPosition
from flock.core.model import (
    ANY_PARAMETERS,
    AnyParams,
    AnySnapshot,
    changed,
    model_of,
    read_parameters,
)
from flock.core.rules.code import Code
from flock.core.rules.rule import Rule, bind_code, split_changes, with_argument_changes
from flock.core.settings import Setting

if TYPE_CHECKING:
    from flock.birds.simulation import Simulation
    from flock.field.simulation import Field


@dataclass(frozen=True)
class InitialConditions:
    """Rules, a seed, predators and attractors, and perhaps a saved flock to go on from."""

    params: AnyParams = field(default_factory=Params)
    seed: int = 0
    predators: tuple[MarkerPosition, ...] = ()
    attractors: tuple[MarkerPosition, ...] = ()
    saved: AnySnapshot | None = None
    # Which of n, box and density were asked for, and so hold while another of them changes.
    pinned: Mapping[str, float] = field(default_factory=dict, compare=False)
    rule: Rule | None = None  # the user's own; it takes the place of that of `saved`

    def with_changes(self, changes: Mapping[str, object]) -> "InitialConditions":
        """The same start under other parameters.

        A density once given holds while n, the box or the dimensions change. A new density changes
        the box if only n was given, and otherwise n.
        """
        changes, arguments = split_changes(changes)
        if arguments:
            return replace(self, rule=with_argument_changes(self.rule, arguments)).with_changes(
                changes
            )
        values = read_parameters(changes, self.params)
        if not isinstance(self.params, Params):
            return replace(self, params=changed(self.params, values))
        sizing = values.keys() & {"n", "box", "density"}
        if "dimensions" in values and not sizing and "density" in self.pinned:
            values |= {name: self.pinned[name] for name in ("n", "density") if name in self.pinned}
        if sizing == {"density"} and "n" in self.pinned and "box" not in self.pinned:
            values["n"] = self.pinned["n"]
        elif len(sizing) == 1 and "density" in self.pinned:
            values.setdefault("density", self.pinned["density"])
        pinned: dict[str, float] = {
            name: values[name] for name in ("n", "box", "density") if name in values
        }
        if "density" not in pinned and "density" not in self.pinned:
            pinned = {**self.pinned, **pinned}
        start = replace(self, params=changed(self.params, values), pinned=pinned or self.pinned)
        if start.params.dimensions < self.params.dimensions:
            flat = (tuple(replace(spot, z=None) for spot in self.spots(kind)) for kind in KINDS)
            start = replace(start, predators=next(flat), attractors=next(flat))
        return start

    def with_code(self, codes: Iterable[Code]) -> "InitialConditions":
        """The same start, with birds following the rule that the user has given, if any."""
        return (
            replace(self, rule=bind_code(self.rule, codes))
            if isinstance(self.params, Params)
            else self
        )

    @property
    def settings(self) -> dict[str, Setting]:
        """All that `with_changes` takes, with the names of the other model, which it explains."""
        own = model_of(self.params).settings
        return {**ANY_PARAMETERS, **own, **(self.rule.settings if self.rule else {})}

    def spots(self, kind: Kind) -> tuple[MarkerPosition, ...]:
        """Where the predators go, or the attractors."""
        return self.predators if kind == "predator" else self.attractors

    def check_marker_positions(self) -> None:
        """Refuse a predator or attractor with a z in two dimensions, before anything is built."""
        for spot in (*self.predators, *self.attractors):
            spot.within(self.params.space)

    def build(self, threads: int | None = None) -> "Simulation | Field":
        """New birds, or a new field, at this start."""
        from flock.birds.simulation import Simulation
        from flock.field.simulation import Field

        source: Any = Simulation if isinstance(self.params, Params) else Field
        if self.saved is None:
            sim = source(self.params, self.seed, threads=threads)
        else:
            saved = (
                replace(self.saved, rule=None)
                if isinstance(self.saved, BirdSnapshot)
                else self.saved
            )
            sim = source.from_snapshot(saved, self.seed, threads)
            sim.set(**vars(self.params))
        if self.rule:
            sim.apply(SetRule(self.rule))
        for kind in KINDS:
            for spot in self.spots(kind):
                sim.apply(AddMarker(kind, spot))
        return sim


def continuing_from(saved: AnySnapshot) -> InitialConditions:
    """The start that goes on from a copy of a flock, bit for bit."""
    return InitialConditions(saved.params, saved.seed, saved=saved, rule=saved.rule)


def restarted(flock: AnySnapshot) -> InitialConditions:
    """New birds under the rules, predators and attractors of `flock`."""
    rows = zip(flock.predators.positions.tolist(), flock.predators.directions.tolist(), strict=True)
    predators = tuple(MarkerPosition.at(place, math.atan2(way[1], way[0])) for place, way in rows)
    attractors = tuple(MarkerPosition.at(place) for place in flock.attractors.positions.tolist())
    return InitialConditions(flock.params, flock.seed, predators, attractors, rule=flock.rule)
