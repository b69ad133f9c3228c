"""Reading and writing the `[[timeline]]` entries of a scene file."""

import json
import tomllib
from collections.abc import Iterable, Mapping
from pathlib import Path
from typing import Any

import tomli_w

from flock.core import parsing
from flock.core.edit import Edit, edits_by_key
from flock.core.settings import read_not_negative
from flock.errors import InputError

from .edits import KeyframeEdit, SceneFiles, TimedEdit


def read_timeline(entries: Iterable[object], files: SceneFiles) -> list[TimedEdit]:
    """Return the edits in parsed `[[timeline]]` tables, as they stand, or raise InputError."""
    timeline, kinds = [], edits_by_key()
    for number, entry in enumerate(entries, 1):
        try:
            timeline += _read_entry(entry, files, kinds)
        except InputError as error:
            raise InputError(f"timeline entry {number}: {error}") from None
    return timeline


def _read_entry(entry: object, files: SceneFiles, kinds: dict[str, type[Edit]]) -> list[TimedEdit]:
    given = parsing.table("timeline", entry, ["step", "over", *kinds])
    if "step" not in given:
        raise InputError("it needs a step, such as step = 100")
    step = read_not_negative("step", given["step"])
    over = read_not_negative("over", given.get("over", 0))
    found = []
    for key in filter(given.__contains__, kinds):
        kind = kinds[key]
        if issubclass(kind, KeyframeEdit):
            edit: Edit = kind.read_from(files, key, given[key])
        else:
            edit = kind.read(key, given[key])
        found.append(TimedEdit(edit, step, over if kind.takes_time else 0.0))
    if not found:
        raise InputError(f"it changes nothing; give it one of {', '.join(kinds)}")
    return found


def lines_of_numbers(table: Mapping[str, Any]) -> list[str]:
    """Return a line of TOML for each item of `table`, even if that is a long list of numbers.

    The values must be finite numbers, lists of those or plain words, as JSON is then TOML too.
    """
    return [f"{key} = {json.dumps(value)}" for key, value in table.items()]


def entry_text(timed: TimedEdit) -> str:
    """Return the edit `timed` as a `[[timeline]]` entry, ready to append to a scene file."""
    key, value = timed.edit.written()
    entry: dict[str, Any] = {"step": int(timed.step) if timed.step % 1 == 0 else timed.step}
    if timed.over:
        entry["over"] = timed.over
    if not isinstance(value, dict):
        return "[[timeline]]\n" + tomli_w.dumps(entry | {key: value})
    if timed.edit.is_one_line:
        pairs = ", ".join(lines_of_numbers(value))
        return f"[[timeline]]\n{tomli_w.dumps(entry)}{key} = {{ {pairs} }}\n"
    # Given a list of entries, tomli_w may write one array, to which nothing can be appended.
    return "[[timeline]]\n" + tomli_w.dumps(entry) + tomli_w.dumps({"timeline": {key: value}})


def as_read_back(timed: TimedEdit) -> TimedEdit:
    """Return the flock's edit `timed` as a scene file gives it back, with its values tidied."""
    return read_timeline(tomllib.loads(entry_text(timed))["timeline"], SceneFiles(Path))[0]
