"""Reading and writing the `[[timeline]]` entries of a scene file."""

import json
import tomllib
from collections.abc import Callable, Mapping
from dataclasses import asdict
from functools import partial
from pathlib import Path
from typing import Any

import tomli_w

from flock.core import parsing
from flock.core.edits import (
    AddMarker,
    AddObstacles,
    GoToFrame,
    MoveMarker,
    MoveObstacle,
    ObstacleEdit,
    RedrawObstacle,
    RemoveMarker,
    RemoveObstacle,
    SetParams,
    SetRule,
    Stir,
)
from flock.core.markers import MARKER_KINDS, MarkerPosition
from flock.core.model import read_parameters
from flock.core.obstacles import read_obstacle, read_points
from flock.core.rules.rule import read_rule, read_value, split_changes
from flock.core.settings import Setting, count_within, read_changes
from flock.core.space import COORDINATE_LIMITS
from flock.errors import InputError

from .edits import (
    AtKeyframe,
    Edit,
    Hold,
    Jump,
    LoadState,
    SetCaption,
    SetPace,
    SetTitle,
    SetView,
    TimedEdit,
)
from .keyframe_file import KeyframeFile, StoredKeyframe
from .view import MAX_STEP_RATE, View

_COORDINATE = Setting("number", "", "", limits=COORDINATE_LIMITS)
_NOT_NEGATIVE = Setting("number", "", "")
_PACE = Setting("number", "", "", limits=(1e-6, MAX_STEP_RATE))
_INDEX = Setting("count", "", "", limits=(0, 1_000_000))
_KEYFRAME_NUMBER = Setting("count", "", "", limits=(1, 100_000_000))


def read_marker_position(kind: str, value: object) -> MarkerPosition:
    """Parse `value` as the position of a marker whose `kind` is "predator" or "attractor".

    The value is a table such as `{x = 1, y = 2}`, a list such as `[1, 2]` or a text such as "1,2",
    each perhaps with a z. A predator's table may also have a heading, in radians. Returns the
    position, or raises InputError.
    """
    if isinstance(value, list | str):
        value = dict(zip("xyz", parsing.point(kind, value), strict=False))
    given = parsing.table(kind, value, ["x", "y", "z"] + ["heading"] * MARKER_KINDS[kind].flies)
    return MarkerPosition(
        **{key: _COORDINATE.read(f"{kind} {key}", item) for key, item in given.items()}
    )


def marker_position_table(position: MarkerPosition) -> dict[str, float]:
    """Return `position` as a table for `read_marker_position`, leaving out defaults."""
    return {k: v for k, v in asdict(position).items() if v is not None and (v or k != "heading")}


def _read_add(kind: str, _: str, value: object) -> AddMarker:
    """Parse the position `value`, given to `add_predator` or `add_attractor`, as an edit.

    `kind` is "predator" or "attractor". The second argument is the entry's key, which is not used.
    """
    return AddMarker(kind, read_marker_position(kind, value))


def _read_move(kind: str, name: str, value: object) -> MoveMarker:
    """Parse the table given to `move_predator` or `move_attractor`, which is the key `name`.

    `kind` is "predator" or "attractor". The table `value` must have `x` and `y`. It may have `z`,
    `index` (0 by default) and, for a marker that flies, `held`.
    """
    given = parsing.table(
        name, value, ["index", "x", "y", "z"] + ["held"] * MARKER_KINDS[kind].flies
    )
    if not {"x", "y"} <= given.keys():
        raise InputError(f"{name} needs both x and y")
    x, y = (_COORDINATE.read(f"{name} {axis}", given[axis]) for axis in "xy")
    index = _INDEX.read(f"{name} index", given.get("index", 0))
    z = _COORDINATE.read(f"{name} z", given["z"]) if "z" in given else None
    return MoveMarker(
        kind, index, x, y, parsing.switch(f"{name} held", given.get("held", False)), z
    )


def _read_remove(kind: str, name: str, value: object) -> RemoveMarker:
    """Parse the index given to `remove_predator` or `remove_attractor`, which is the key `name`.

    `kind` is "predator" or "attractor". `value` is the index as it was read from the TOML file.
    """
    return RemoveMarker(kind, _INDEX.read(name, value))


def _read_move_obstacle(name: str, value: object) -> MoveObstacle:
    """Parse the table `value` of the key `name`: an `index`, and a first point's `x` and `y`."""
    given = parsing.table(name, value, ["index", "x", "y"])
    if not {"x", "y"} <= given.keys():
        raise InputError(f"{name} needs both x and y")
    index = _INDEX.read(f"{name} index", given.get("index", 0))
    return MoveObstacle(index, *read_points((given["x"], given["y"]))[0])


def _read_redraw_obstacle(name: str, value: object) -> RedrawObstacle:
    """Parse the table `value` of the key `name`: an `index`, a count to `keep`, and `points`."""
    given = parsing.table(name, value, ["index", "keep", "points"])
    index, keep = (_INDEX.read(f"{name} {key}", given.get(key, 0)) for key in ("index", "keep"))
    return RedrawObstacle(index, keep, read_points(given.get("points", ())))


def _read_set(_: str, value: object) -> SetParams:
    """Parse the table given to `set`, which holds parameters and arguments of the user's rule.

    `value` is that table, of new values by name. The first argument is the entry's key, which is
    not used.
    """
    changes, arguments = split_changes(value)
    rule_values = {name: read_value(name, each) for name, each in arguments.items()}
    return SetParams(read_parameters(changes) | rule_values)


def _read_stir(name: str, value: object) -> Stir:
    """Parse the table given to `stir`, which holds the two ends of a stroke through the field.

    The table `value` has the keys `from` and `to`, each a point (x, y) in the field's units. `name`
    is the entry's key, for error messages.
    """
    given = parsing.table(name, value, ["from", "to"])
    ends = [parsing.point(f"{name} {key}", given.get(key)) for key in ("from", "to")]
    if max(map(len, ends)) > 2:
        raise InputError(f"{name} takes points X,Y, as the field is flat")
    return Stir(*(tuple(_COORDINATE.read(name, v) for v in end) for end in ends))


def _read_keyframe_edit(name: str, value: object, keyframes: KeyframeFile | None) -> Edit:
    """Parse the table `value` of the key `name`, which is "keyframe" or "jump".

    Its `number` is that of a keyframe in the scene's file of `keyframes`.
    """
    given = parsing.table(name, value, ["number", "steps" if name == "jump" else "check"])
    if not keyframes:
        raise InputError(f'{name} needs a line such as keyframes = "flock.keyframes" at the top')
    keyframe = keyframes.keyframe(_KEYFRAME_NUMBER.read(f"{name} number", given.get("number")))
    if name == "jump":
        return Jump(keyframe, _NOT_NEGATIVE.read("jump steps", given.get("steps", 0)))
    return AtKeyframe(keyframe, parsing.text("keyframe check", given.get("check", "")))


# Each reader takes a key and its value. The keys of one entry take effect in this order.
_READERS: dict[str, Callable[[str, object], Edit]] = {
    "state": lambda name, value: LoadState(Path(parsing.text(name, value))),
    "rule": lambda _, value: SetRule(read_rule(value)),
    "set": _read_set,
    **{f"remove_{kind}": partial(_read_remove, kind) for kind in MARKER_KINDS},
    **{f"add_{kind}": partial(_read_add, kind) for kind in MARKER_KINDS},
    **{f"move_{kind}": partial(_read_move, kind) for kind in MARKER_KINDS},
    "remove_obstacle": lambda name, value: RemoveObstacle(_INDEX.read(name, value)),
    "add_obstacle": lambda _, value: AddObstacles((read_obstacle(value),)),
    "redraw_obstacle": _read_redraw_obstacle,
    "move_obstacle": _read_move_obstacle,
    "stir": _read_stir,
    "go_to_frame": lambda name, value: GoToFrame(count_within(name, value, 0, 10**12)),
    "view": lambda name, value: SetView(read_changes(name, View, value)),
    "title": lambda name, value: SetTitle(parsing.text(name, value)),
    "caption": lambda name, value: SetCaption(parsing.text(name, value)),
    "pace": lambda name, value: SetPace(_PACE.read(name, value)),
    "hold": lambda name, value: Hold(_NOT_NEGATIVE.read(name, value)),
}


def read_entry(
    entry: object, locate: Callable[[str], Path], keyframes: KeyframeFile | None = None
) -> list[TimedEdit]:
    """Return the timed edits in one parsed `[[timeline]]` table, in the order that they act.

    `entry` is the table, and `locate` gives the path of the state file that it may name.
    `keyframes` is the scene's file of those, if any. Raises InputError if the entry is invalid.
    """
    given = parsing.table("timeline", entry, ["step", "over", *_READERS, "jump", "keyframe"])
    if "step" not in given:
        raise InputError("it needs a step, such as step = 100")
    step = _NOT_NEGATIVE.read("step", given["step"])
    over = _NOT_NEGATIVE.read("over", given.get("over", 0))
    edits = [read(key, given[key]) for key, read in _READERS.items() if key in given]
    for key in filter(given.__contains__, ("jump", "keyframe")):
        edits.append(_read_keyframe_edit(key, given[key], keyframes))
    if not edits:
        raise InputError(f"it changes nothing; give it one of {', '.join(_READERS)}")
    if isinstance(edits[0], LoadState):
        edits[0] = LoadState(locate(str(edits[0].path)))
    takes_time = SetParams | SetView | MoveMarker | MoveObstacle | SetCaption
    return [TimedEdit(edit, step, over * isinstance(edit, takes_time)) for edit in edits]


def toml_values(values: Mapping[str, Any]) -> dict[str, Any]:
    """Return the settings in `values` with None written as "none", since TOML has no None."""
    return {name: "none" if value is None else value for name, value in values.items()}


def key_and_value(edit: Edit) -> tuple[str, object]:
    """Return the key and value that stand for an edit in a timeline entry.

    Raises TypeError for an edit that a scene file cannot hold.
    """
    match edit:
        case LoadState(path):
            return "state", str(path)
        case SetParams(values):
            return "set", toml_values(values)
        case RemoveMarker(kind, index):
            return f"remove_{kind}", index
        case AddMarker(kind, position):
            return f"add_{kind}", marker_position_table(position)
        case MoveMarker(kind, index, x, y, held, z):
            place = {"index": index, "x": x, "y": y} | ({} if z is None else {"z": z})
            return f"move_{kind}", place | {"held": True} if held else place
        case AddObstacles([obstacle]):
            return "add_obstacle", obstacle.table()
        case MoveObstacle():
            return "move_obstacle", asdict(edit)
        case RedrawObstacle():
            return "redraw_obstacle", asdict(edit)
        case RemoveObstacle(index):
            return "remove_obstacle", index
        case SetRule(rule):
            return "rule", rule.table()
        case GoToFrame(frame):
            return "go_to_frame", frame
        case Stir(start, end):
            return "stir", {"from": start, "to": end}
        case SetView(values):
            return "view", toml_values(values)
        case SetTitle(text):
            return "title", text
        case SetCaption(text):
            return "caption", text
        case SetPace(rate):
            return "pace", rate
        case Hold(seconds):
            return "hold", seconds
        case AtKeyframe(StoredKeyframe(number=number), check):
            return "keyframe", {"number": number, "check": check}
        case Jump(StoredKeyframe(number=number), steps):
            return "jump", {"number": number, "steps": steps}
    raise TypeError(f"a scene file cannot hold {edit}")


def lines_of_numbers(table: Mapping[str, Any]) -> list[str]:
    """Return a line of TOML for each item of `table`, even if that is a long list of numbers.

    The values must be finite numbers, lists of those or plain words, as JSON is then TOML too.
    """
    return [f"{key} = {json.dumps(value)}" for key, value in table.items()]


def entry_text(timed: TimedEdit) -> str:
    """Return the edit `timed` as a `[[timeline]]` entry, ready to append to a scene file."""
    key, value = key_and_value(timed.edit)
    entry: dict[str, Any] = {"step": int(timed.step) if timed.step % 1 == 0 else timed.step}
    entry |= {"over": timed.over} if timed.over else {}
    if isinstance(value, dict) and isinstance(timed.edit, AtKeyframe | Jump | ObstacleEdit):
        # These are many or long, so each gets a single line.
        pairs = ", ".join(lines_of_numbers(value))
        return f"[[timeline]]\n{tomli_w.dumps(entry)}{key} = {{ {pairs} }}\n"
    # Given a list of entries, tomli_w may write one array, to which nothing can be appended.
    if isinstance(value, dict):
        return "[[timeline]]\n" + tomli_w.dumps(entry) + tomli_w.dumps({"timeline": {key: value}})
    return "[[timeline]]\n" + tomli_w.dumps(entry | {key: value})


def as_read_back(timed: TimedEdit) -> TimedEdit:
    """Return the flock's edit `timed` as a scene file gives it back, with its values tidied."""
    (entry,) = tomllib.loads(entry_text(timed))["timeline"]
    return read_entry(entry, Path)[0]
