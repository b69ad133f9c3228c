"""How a simulation starts: small plain data that scenes, sweeps and checks all build from."""

import math
from collections.abc import Mapping
from dataclasses import dataclass, field, replace
from typing import TYPE_CHECKING

from flock.params import Params, changed, read_parameters
from flock.state import State

if TYPE_CHECKING:
    from flock.simulation import Simulation


@dataclass(frozen=True)
class Spot:
    """Where a predator or attractor goes. A missing coordinate means the middle of the box."""

    x: float | None = None
    y: float | None = None
    heading: float = 0.0

    def within(self, params: Params) -> tuple[float, float]:
        """Its x and y in the box of `params`."""
        width, height = params.size
        return width / 2 if self.x is None else self.x, height / 2 if self.y is None else self.y


@dataclass(frozen=True)
class Setup:
    """Rules, a seed, predators and attractors, and perhaps a saved flock to go on from."""

    params: Params = field(default_factory=Params)
    seed: int = 0
    predators: tuple[Spot, ...] = ()
    attractors: tuple[Spot, ...] = ()
    state: State | None = None
    # Which of n, box and density were asked for, and so hold while another of them changes.
    pinned: Mapping[str, float] = field(default_factory=dict, compare=False)

    def with_changes(self, changes: Mapping[str, object]) -> "Setup":
        """The same start under other parameters.

        A density once given holds while n or the box changes. A new density changes the box if
        only n was given, and otherwise n.
        """
        values = read_parameters(changes)
        sizing = values.keys() & {"n", "box", "density"}
        if sizing == {"density"} and "n" in self.pinned and "box" not in self.pinned:
            values["n"] = self.pinned["n"]
        elif len(sizing) == 1 and "density" in self.pinned:
            values.setdefault("density", self.pinned["density"])
        pinned: dict[str, float] = {
            name: values[name] for name in ("n", "box", "density") if name in values
        }
        if "density" not in pinned and "density" not in self.pinned:
            pinned = {**self.pinned, **pinned}
        return replace(self, params=changed(self.params, values), pinned=pinned or self.pinned)

    def build(self, threads: int | None = None) -> "Simulation":
        """A new simulation at this start."""
        from flock.simulation import Simulation

        if self.state is None:
            sim = Simulation(self.params, self.seed, threads=threads)
        else:
            sim = Simulation._from_state(self.state, self.seed, threads)
            sim.set(**vars(self.params))
        for spot in self.predators:
            sim.add_predator(*spot.within(self.params), spot.heading)
        for spot in self.attractors:
            sim.add_attractor(*spot.within(self.params))
        return sim


def continuing(state: State) -> Setup:
    """The start that goes on from `state`, bit for bit."""
    return Setup(state.params, state.seed, state=state)


def afresh(state: State) -> Setup:
    """New birds under the rules, predators and attractors of `state`."""
    predators = tuple(
        Spot(x, y, math.atan2(uy, ux)) for x, y, ux, uy, _ in state.predators.tolist()
    )
    attractors = tuple(Spot(x, y) for x, y in state.attractors.tolist())
    return Setup(state.params, state.seed, predators, attractors)
