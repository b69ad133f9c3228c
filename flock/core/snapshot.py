"""The base classes of a model's parameters, and of its state at one moment."""

from collections.abc import Mapping
from dataclasses import dataclass, field
from typing import NamedTuple, Self

from flock.core.individuals import Individuals
from flock.core.markers import Markers, MarkersByKind
from flock.core.obstacles import Obstacles
from flock.core.rules.rule import Rule
from flock.core.settings import all_sides, read_fields
from flock.core.space import Space
from flock.errors import InputError

MAX_BIRDS = 10_000_000  # In any model that has individuals.
MAX_MEMORY_BYTES = 500_000_000  # A user's rule may keep this much from step to step.


class ModelParams:
    """The base of a model's parameters, which are a frozen dataclass of `setting` fields.

    Every model needs a `box`. One that does not declare the other names here gets these values.
    """

    box: float | tuple[float, ...]
    dimensions: int = 2
    boundary: str = "periodic"
    speed: float = 0.0

    def __post_init__(self) -> None:
        read_fields(self)

    @property
    def size(self) -> tuple[float, ...]:
        """The length of the box along each axis."""
        return all_sides(self.box, self.dimensions)

    @property
    def space(self) -> Space:
        """The box and its boundary."""
        return Space(self.size, self.boundary)


class Length(NamedTuple):
    """How many `frames` a source with an end has, and how many of them make a second (`fps`)."""

    frames: int
    fps: float


@dataclass(frozen=True)
class Snapshot:
    """A flock at one moment, which is what gets measured, drawn and saved. Models add arrays.

    The arrays must not be written to. Unless this is a copy, they change with the next step.
    """

    params: ModelParams
    seed: int
    step: int  # How many steps have been taken.
    markers: MarkersByKind
    rule: Rule | None = field(default=None, kw_only=True)  # The user's own, if there is one.
    obstacles: Obstacles = field(default=(), kw_only=True)
    # The latest value of each observable that the user's rule has measured.
    measured: Mapping[str, float] = field(default_factory=dict, kw_only=True)

    @property
    def space(self) -> Space:
        """The box and its boundary."""
        return self.params.space

    @property
    def placed_kinds(self) -> list[str]:
        """The kinds of marker of which it has at least one."""
        return [kind for kind, each in self.markers.items() if each]

    @property
    def predators(self) -> Markers:
        """The markers of the kind "predator"."""
        return self.markers["predator"]

    @property
    def attractors(self) -> Markers:
        """The markers of the kind "attractor"."""
        return self.markers["attractor"]

    @property
    def individuals(self) -> Individuals:
        """The positions and velocities of its birds or animals, for shared measurements."""
        raise InputError("this measurement needs individuals: birds or tracks")

    @property
    def length(self) -> Length | None:
        """Its frames, which are then its steps, or None if it can go on for ever."""
        return None

    def at_frame(self, frame: int) -> Self:
        """Return a flock that has a `length` as it is at another `frame`."""
        raise NotImplementedError

    @property
    def memory_bytes(self) -> int:
        """The size of what the user's rule keeps from step to step."""
        return 0

    @property
    def before(self) -> Self:
        """The snapshot of one step ago, or this one if the model does not keep that."""
        return self

    def quick_copy(self) -> Self:
        """Return a copy that outlasts the next step, though its `before` may be less complete."""
        return self
