"""An edit is data: what to change, and when. A timeline is a list of them."""

import math
from collections.abc import Callable
from dataclasses import asdict, dataclass
from pathlib import Path
from typing import Any

from flock import parsing
from flock.errors import InputError
from flock.params import SIGNED, read_parameters
from flock.settings import Setting, read_changes
from flock.setup import Spot
from ui.stage.view import View

_COORDINATE = Setting("number", "", "", limits=SIGNED)
_NOT_NEGATIVE = Setting("number", "", "")
_INDEX = Setting("count", "", "", limits=(0, 1_000_000))


@dataclass(frozen=True)
class Edit:
    """One change. A `step` of 100.5 is half way through the glide to step 101."""

    action: str
    value: Any
    step: float = 0.0
    over: float = 0.0  # steps that a ramp takes, or that a caption stays


def read_spot(name: str, value: object) -> Spot:
    """`{x = 1, y = 2}` or `[1, 2]`; a predator may have a heading too."""
    if isinstance(value, list | str):
        value = dict(zip("xy", parsing.point(name, value), strict=True))
    keys = ("x", "y", "heading") if "predator" in name else ("x", "y")
    given = parsing.table(name, value, keys)
    return Spot(**{key: _COORDINATE.read(f"{name} {key}", item) for key, item in given.items()})


def spot_table(spot: Spot) -> dict[str, float]:
    """What `read_spot` reads."""
    return {k: v for k, v in asdict(spot).items() if v is not None and (v or k != "heading")}


def _read_move(name: str, value: object) -> dict[str, Any]:
    readers: dict[str, Callable[[str, object], Any]] = {
        "index": _INDEX.read,
        "x": _COORDINATE.read,
        "y": _COORDINATE.read,
    }
    if "predator" in name:
        readers["held"] = parsing.switch
    given = {"index": 0} | parsing.table(name, value, readers)
    if not {"x", "y"} <= given.keys():
        raise InputError(f"{name} needs both x and y")
    return {key: readers[key](f"{name} {key}", item) for key, item in given.items()}


# In the order in which the keys of one timeline entry take effect.
ACTIONS: dict[str, Callable[[str, object], Any]] = {
    "state": parsing.text,
    "set": lambda _, value: read_parameters(value),
    "remove_predator": _INDEX.read,
    "remove_attractor": _INDEX.read,
    "add_predator": read_spot,
    "add_attractor": read_spot,
    "move_predator": _read_move,
    "move_attractor": _read_move,
    "view": lambda name, value: read_changes(name, View, value),
    "title": parsing.text,
    "caption": parsing.text,
    "hold": _NOT_NEGATIVE.read,
}
RAMPS = ("set", "view", "move_predator", "move_attractor")


def read_entry(entry: object, folder: Path) -> list[Edit]:
    """The edits of one `[[timeline]]` entry. State files are named relative to `folder`."""
    given = parsing.table("timeline", entry, ["step", "over", *ACTIONS])
    if "step" not in given:
        raise InputError("it needs a step, such as step = 100")
    step = _NOT_NEGATIVE.read("step", given["step"])
    over = _NOT_NEGATIVE.read("over", given.get("over", 0))
    if "state" in given:
        given["state"] = str(folder / parsing.text("state", given["state"]))
    edits = [
        Edit(action, read(action, given[action]), step, over * (action in (*RAMPS, "caption")))
        for action, read in ACTIONS.items()
        if action in given
    ]
    if not edits:
        raise InputError(f"it changes nothing; give it one of {', '.join(ACTIONS)}")
    return edits


def plain(values: dict[str, Any]) -> dict[str, Any]:
    """Settings as TOML can hold them: it has no None."""
    return {name: "none" if value is None else value for name, value in values.items()}


def entry_table(edit: Edit) -> dict[str, Any]:
    """What `read_entry` reads."""
    value = spot_table(edit.value) if isinstance(edit.value, Spot) else edit.value
    step = int(edit.step) if edit.step == math.floor(edit.step) else edit.step
    entry = {"step": step, edit.action: plain(value) if isinstance(value, dict) else value}
    return entry | {"over": edit.over} if edit.over else entry
