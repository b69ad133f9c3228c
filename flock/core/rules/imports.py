"""Tells the user's own modules from installed libraries, and finds those that a rule imports."""

import contextlib
import dis
import importlib.util
import sys
import sysconfig
from collections.abc import Iterable, Iterator, Mapping
from pathlib import Path
from types import CodeType

_LIBRARIES = (sysconfig.get_path("stdlib"), str(Path(__file__).parents[2]), "built-in", "frozen")


def _is_library(origin: str) -> bool:
    path = Path(origin)
    is_installed = "site-packages" in path.parts or "dist-packages" in path.parts
    return is_installed or any(map(path.is_relative_to, _LIBRARIES))


def is_user_module(module_name: str | None) -> bool:
    """Return whether the loaded module `module_name` is the user's own, and not a library.

    The user's own modules are their script, their notebook, and any helpers that are not installed.
    """
    spec = getattr(sys.modules.get(module_name or ""), "__spec__", None)
    if module_name == "__main__" or spec is None:
        return module_name is not None
    return not _is_library(spec.origin or "built-in")


def is_library_module(name: str) -> bool:
    """Return whether Python would import the top-level module `name` from a library."""
    try:
        spec = importlib.util.find_spec(name)
    except (ImportError, ValueError):
        return False
    return bool(spec and spec.origin and _is_library(spec.origin))


def instructions(code: CodeType) -> Iterator[dis.Instruction]:
    """Yield the bytecode instructions of `code`, with those of the functions defined inside it."""
    for instruction in dis.get_instructions(code):
        if isinstance(instruction.argval, CodeType):
            yield from instructions(instruction.argval)
        elif instruction.opname != "EXTENDED_ARG":
            yield instruction


def imported_names(code: CodeType) -> list[str]:
    """Return the modules that `code` names in import statements, whether or not those ever run."""
    return [each.argval for each in instructions(code) if each.opname == "IMPORT_NAME"]


def _users_files(name: str) -> list[Path]:
    """Return the files of the user's top-level module or package `name`. A library gives none."""
    try:
        spec = importlib.util.find_spec(name) if name and name != "__main__" else None
    except (ImportError, ValueError):
        return []
    places = spec and (spec.submodule_search_locations or [spec.origin or "built-in"])
    own = [Path(place) for place in places or () if not _is_library(place)]
    return [file for path in own for file in (sorted(path.rglob("*.py")) or [path])]


def users_sources(names: Iterable[str], known: Mapping[str, bytes]) -> dict[str, bytes]:
    """Return the text of the user's modules among `names`, and of all theirs that those import.

    The result is keyed by top-level name. A package counts with all of its files. It includes the
    modules whose text is `known` already, which are not looked for.
    """
    found = dict(known)
    waiting = list(names)
    while waiting:
        if (name := waiting.pop().partition(".")[0]) in found:
            continue
        found[name] = b""
        for path in _users_files(name):
            with contextlib.suppress(OSError, SyntaxError, ValueError):
                found[name] += (text := path.read_bytes().replace(b"\r\n", b"\n")) + b"\0"
                waiting += imported_names(compile(text, path, "exec", dont_inherit=True))
    return {name: text for name, text in sorted(found.items()) if text}
