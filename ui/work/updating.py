"""Updates the text of a scene file, and keeps its comments and its layout."""

import difflib
import re
import tomllib
from collections.abc import MutableMapping
from typing import Any

from flock.core import parsing
from flock.core.edit import edits_by_key

# Strings are matched too, so that a # within one is passed over.
_STRING_OR_COMMENT = re.compile(
    r'''"""(?:\\.|[^\\])*?"""|\'\'\'.*?\'\'\'|"(?:\\.|[^"\\\n])*"|'[^'\n]*'|(#[^\n]*)''', re.DOTALL
)
# Comments and empty lines, and the heading of a table that follows them.
_ABOVE_HEADING = re.compile(r"(?<=\n)((?:[ \t]*(?:#.*)?\n)+)([ \t]*\[.*)")
_OPENING_COMMENTS = re.compile(r"(?:[ \t]*(?:#.*)?\n)+")
_NUMBERED_HEADING = re.compile(r"\n*^(.*) #@(\d+)$", re.MULTILINE)
_SIZES = ("n", "box")
_ALWAYS_WRITTEN = ("format", "release")


def _comments(text: str) -> list[str]:
    return [comment.rstrip() for comment in _STRING_OR_COMMENT.findall(text) if comment]


def with_comments_of(old_text: str, text: str) -> str:
    """Return the TOML `text`, followed by each comment of `old_text` that it lacks."""
    kept = set(_comments(text))
    lost = [comment for comment in _comments(old_text) if comment not in kept]
    return "\n".join([text.rstrip("\n"), "", *lost, ""]) if lost else text


def _spelled(key: str, table: Any) -> str:
    """Return `key` as the user has written it in `table`."""
    return next(iter(parsing.spellings(key, table)), key)


def _update_table(table: Any, old: dict[str, Any], new: dict[str, Any]) -> None:
    """Change in `table` whatever differs between `old` and `new`."""
    for key in old.keys() - new.keys():
        table.pop(_spelled(key, table), None)
    for key, value in new.items():
        if value == old.get(key):
            continue
        name = _spelled(key, table)
        if isinstance(value, dict) and isinstance(table.setdefault(name, {}), MutableMapping):
            _update_table(table[name], old.get(key, {}), value)
        elif key == "timeline" and name in table:
            _update_timeline(table[name], old[key], value)
        elif isinstance(value, list) and isinstance(value[0], dict) and table.get(name):
            _update_rows(table[name], old[key], value)
        else:
            table[name] = value


def _update_rows(rows: Any, old: list[Any], new: list[Any]) -> None:
    """Do as `_update_table` does for an array of tables, such as the predators."""
    matcher = difflib.SequenceMatcher(None, [*map(repr, old)], [*map(repr, new)], autojunk=False)
    for _, first, last, new_first, new_last in reversed(matcher.get_opcodes()):
        paired = min(last - first, new_last - new_first)
        for row in reversed(range(first + paired, last)):
            del rows[row]
        for offset in range(new_last - new_first):
            row, wanted = first + offset, new[new_first + offset]
            if offset >= paired:
                rows.insert(row, wanted)
            elif isinstance(rows[row], MutableMapping):
                _update_table(rows[row], old[row], wanted)
            elif wanted != old[row]:
                rows[row] = wanted


def _update_timeline(entries: Any, old: list[Any], new: list[Any]) -> None:
    """Do as `_update_table` does. A user's entries may be in any order, and hold several edits."""
    owners = [each for each in entries for key in edits_by_key() if _spelled(key, each) in each]
    owners.sort(key=lambda each: parsing.number("step", each.unwrap()[_spelled("step", each)]))
    for entry, was, wanted in zip(owners, old, new, strict=False):
        _update_table(entry, was, wanted)


def updated(text: str, old_text: str, new_text: str) -> str:
    """Return a scene file's `text` with the differences between two scenes made in it.

    `old_text` is what `text` means, and `new_text` what it is to mean, both as we write scenes. An
    unusual file may come out wrong, so read the result back.
    """
    import tomlkit  # A launch need not wait for this.

    old, new = tomllib.loads(old_text), tomllib.loads(new_text)
    if old == new or " #@" in text:
        return text
    # To tomlkit, comments above a heading end the table before it. So they wait here, by number.
    blocks: list[str] = []

    def set_aside(found: re.Match[str]) -> str:
        blocks.append(found[1])
        return f"{found[2]} #@{len(blocks) - 1}"

    opening = _OPENING_COMMENTS.match(text)
    start = opening.end() if opening else 0
    try:
        document = tomlkit.parse(text[:start] + _ABOVE_HEADING.sub(set_aside, text[start:]))
    except tomlkit.exceptions.TOMLKitError:
        return text
    params = document.get(_spelled("params", document), {})
    is_resized = any(old["params"].get(name) != new["params"].get(name) for name in _SIZES)
    if is_resized and "density" not in new["params"] and _spelled("density", params) in params:
        # The density stood for n or the box, so both must now be written.
        old["params"] = {k: v for k, v in old["params"].items() if k not in _SIZES} | {"density": 0}
    _update_table(document, old | dict.fromkeys(_ALWAYS_WRITTEN), new)
    return _NUMBERED_HEADING.sub(lambda m: f"\n{blocks[int(m[2])]}{m[1]}", tomlkit.dumps(document))
