"""The declaration of an edit: one change between two steps, as an immutable value.

An edit is a frozen dataclass that derives from `Edit`, and that class is all there is to write.
Scene files, ramps, the graph, recordings and rewinding go by it. The edits of a flock are in
`edits/`, and those of the picture and the clock in `ui/scene/edits.py`.
"""

from collections.abc import Collection, Iterable, Mapping
from dataclasses import asdict, replace
from typing import Any, ClassVar, NamedTuple, Self

from flock.core.obstacles import Obstacles
from flock.core.rules.code import Code
from flock.core.rules.rule import Rule
from flock.core.settings import all_sides
from flock.core.snapshot import ModelParams, Snapshot
from flock.core.stretching import Stretch

_DECLARED: list[type["Edit"]] = []


class Outline(NamedTuple):
    """What is known of a flock without flying it, by which a timeline is checked.

    Attributes:
        marker_counts: How many markers it has, by kind.
        codes: The code of the user's own rules.
        has_code: Whether `codes` is settled, so that a rule's arguments can be checked.
    """

    params: ModelParams
    rule: Rule | None
    marker_counts: Mapping[str, int]
    obstacles: Obstacles
    codes: Iterable[Code]
    has_code: bool


class Course(NamedTuple):
    """The values, by name, between which a ramp goes.

    Attributes:
        start: The present values. One that is None, a word or a switch changes at once.
        end: The final values.
        aims: For a final value that is unlimited, the finite one to head for on the way.
    """

    start: Mapping[str, Any]
    end: Mapping[str, Any]
    aims: Mapping[str, Any] = {}


class Label(NamedTuple):
    """The `text` that marks an edit on the graph.

    Attributes:
        topic: What was edited. A drag is many edits on one topic, which share a mark.
        dragged: The text of that mark once it is shared, or "" to leave its text. With None, the
            edit always gets a mark of its own.
    """

    topic: str
    text: str
    dragged: str | None = None


class Edit:
    """One change between two steps.

    Attributes:
        key: Its key in a scene's timeline.
        turn: The keys of one entry act by their turn, and then as they were declared.
        is_one_line: Whether its table is written on one line, as such edits are many or long.
        noun: If only some models take it, the words for it in a refusal. See `Model.edits`.
        takes_time: Whether a timeline's `over` applies to it.
    """

    key: ClassVar[str] = ""
    turn: ClassVar[int] = 5
    is_one_line: ClassVar[bool] = False
    noun: ClassVar[str] = ""
    takes_time: ClassVar[bool] = False

    def __init_subclass__(cls) -> None:
        if cls.key:
            _DECLARED.append(cls)

    # Its form in a scene file.

    @classmethod
    def keys(cls) -> dict[str, int]:
        """Return all the keys that stand for it, each with its turn."""
        return {cls.key: cls.turn}

    @classmethod
    def read(cls, key: str, value: object) -> Self:
        """Return the edit that a timeline gives as `key = value`, or raise InputError."""
        raise NotImplementedError

    def written(self) -> tuple[str, object]:
        """Return the key and the value that `read` takes. By default, that is a table of fields."""
        return self.key, asdict(self)  # type: ignore[call-overload]

    def check(self, outline: Outline) -> Outline:
        """Return a flock's `outline` after this edit, or raise InputError if it cannot be made."""
        return outline

    def stretched(self, stretch: Stretch) -> Self:
        """Return it with any places that it names in the new box of `stretch`."""
        return self

    @property
    def parameters(self) -> Mapping[str, Any]:
        """The values that it gives to parameters and to a rule's arguments, by name."""
        return {}

    def without(self, names: Collection[str]) -> Self:
        """Return it as an edit that leaves the settings of those `names` alone."""
        return self

    # Its ramp.

    def course(self, flock: Snapshot, view: Any) -> Course | None:
        """Return its ramp from the present `flock` and `view`, or None if it has none."""
        return None

    def between(self, name: str, start: Any, end: Any, share: float) -> Any:
        """Return the value of `name` when a `share`, from 0 to 1, of the ramp's time has passed."""
        return interpolated(start, end, share)

    def part_way(self, values: dict[str, Any], has_arrived: bool) -> Self:
        """Return the edit that a ramp makes to give these `values`, which may be only some."""
        return replace(self, **values)  # type: ignore[type-var]

    def overridden(self, names: Collection[str], later: "Edit") -> Collection[str]:
        """Return those `names` in its ramp that a `later` edit sets, or makes meaningless."""
        return names if type(later) is type(self) else ()

    def released(self, flock: Snapshot) -> "Edit | None":
        """Return any edit that lets go of what its ramp carries in `flock`, if that is cut off."""
        return None


class FlockEdit(Edit):
    """An edit of the flock itself. Made in the past, it starts a new future.

    Attributes:
        moves_birds: Whether the birds may look different before the next step.
        changes_order: Whether it turns birds, so that the graph's last value no longer holds.
    """

    turn = 4
    changes_order: ClassVar[bool] = False
    moves_birds: ClassVar[bool] = True

    def apply_to(self, source: Any) -> None:
        """Make the change to a `Source`, or raise InputError and leave that as it was."""
        raise NotImplementedError

    def resolved(self, flock: Snapshot, codes: Iterable[Code]) -> Self:
        """Return it with what a file leaves open settled, for `flock` and the user's `codes`."""
        return self

    def label(self, flock: Snapshot) -> Label | None:
        """Return its mark on the graph of the edited `flock`, or None if it changes no rule."""
        return Label(self.key, self.key.replace("_", " "), dragged="")

    def keeps_curve(self, flock: Snapshot) -> bool:
        """Return whether the points found so far on the transition curve of `flock` still hold."""
        return False

    def rearranges(self, flock: Snapshot) -> bool:
        """Return whether it puts the birds of `flock` elsewhere, so that trails begin afresh."""
        return False


def edits_by_key() -> dict[str, type[Edit]]:
    """Return each declared class of edit by its keys, in the order in which they act."""
    kinds, turns = {}, {}
    for kind in _DECLARED:
        for key, turn in kind.keys().items():
            kinds[key], turns[key] = kind, turn
    return {key: kinds[key] for key in sorted(kinds, key=turns.__getitem__)}


def interpolated(start: Any, end: Any, share: float) -> Any:
    """Return the number or tuple a `share` of the way from `start` to `end`. Counts stay whole."""
    sides = [len(value) for value in (start, end) if isinstance(value, tuple)]
    if sides:
        pairs = zip(all_sides(start, max(sides)), all_sides(end, max(sides)), strict=True)
        return tuple(interpolated(first, last, share) for first, last in pairs)
    value = start + (end - start) * share
    return round(value) if isinstance(end, int) else value
