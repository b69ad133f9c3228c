"""Short names for the content of a rule, by which a changed one is told from the same one."""

import dis
import hashlib
import inspect
import sys
import sysconfig
from collections.abc import Iterator
from pathlib import Path
from types import CellType, CodeType, FunctionType, ModuleType
from typing import Any

import numpy as np

_LIBRARIES = (sysconfig.get_path("stdlib"), str(Path(__file__).parents[1]), "built-in", "frozen")


def digest_of_text(source: str) -> str:
    """Of a rule's file."""
    return hashlib.sha256(source.encode(errors="replace")).hexdigest()[:16]


def digest_of_function(function: Any) -> str:
    """Of its instructions and of all that they use: constants, helpers and variables outside it.

    Running a notebook's cell again, or in another kernel, leaves this the same. Installed
    libraries count by name alone.
    """
    return digest_of_text("\n".join(_contents(function)))


def is_users(module_name: str | None) -> bool:
    """Whether a module is the user's own script, notebook or helper, and not a library."""
    spec = getattr(sys.modules.get(module_name or ""), "__spec__", None)
    if module_name == "__main__" or spec is None:
        return module_name is not None
    origin = spec.origin or "built-in"
    return not (origin.startswith(_LIBRARIES) or "-packages" in origin)


def _names_in(code: CodeType) -> Iterator[tuple[str, bool]]:
    """Each name, and whether it is that of a global variable rather than of an attribute."""
    for step in dis.get_instructions(code):
        if isinstance(step.argval, CodeType):
            yield from _names_in(step.argval)
        elif step.opcode in dis.hasname:
            yield step.argval, step.opname in ("LOAD_GLOBAL", "LOAD_NAME")


def _parts_of_function(function: FunctionType) -> list[Any]:
    """Of a library's function, such as a decorator's, only what it has been given counts."""
    if not is_users(function.__globals__.get("__name__")):
        return [function.__qualname__, function.__closure__]
    names = sorted(set(_names_in(function.__code__)))
    used = [function.__globals__.get(name) for name, is_global in names if is_global]
    for value in used:  # which grows, with what is taken from the user's own modules
        if isinstance(value, ModuleType) and is_users(value.__name__):
            found = (vars(value).get(name) for name, _ in names)
            used += [each for each in found if all(each is not seen for seen in used)]
    defaults = function.__defaults__, function.__kwdefaults__
    return [function.__code__, *defaults, function.__closure__, used]


def _parts_of(value: Any) -> list[Any]:
    match value:
        case CodeType():
            return [value.co_code, value.co_names, value.co_consts]
        case FunctionType():
            return _parts_of_function(value)
        case CellType():
            return [value.cell_contents]
        case list() | tuple():
            return list(value)
        case dict():
            return list(value.items())
        case set() | frozenset():
            return sorted(map(repr, value))
        case ModuleType():
            return [value.__name__]
        case property():
            return [value.fget]
        case np.ndarray() if not value.dtype.hasobject:
            return [str(value.dtype), value.shape, value.tobytes()]
        case type() if is_users(value.__module__):
            members = vars(value).items()
            own = [(name, each) for name, each in members if name[:2] != "__" or name == "__call__"]
            return [own, value.__bases__]
        case type():
            return [value.__qualname__]
    if inspect.ismethod(value):
        return [value.__func__, value.__self__]
    for name in ("__wrapped__", "pyfunc"):  # cached, compiled or vectorised
        if hasattr(value, name):
            return [getattr(value, name)]
    reduced = value.__reduce_ex__(4)  # what pickle would keep of it
    return [list(part) if isinstance(part, Iterator) else part for part in reduced]


def _contents(root: Any) -> Iterator[str]:
    waiting, met = [root], dict[int, Any]()
    while waiting:
        value = waiting.pop()
        if isinstance(value, int | float | complex | str | bytes | None):
            yield hashlib.sha256(value).hexdigest() if isinstance(value, bytes) else repr(value)
        elif isinstance(value, tuple) or id(value) not in met:  # as when a function calls itself
            met[id(value)] = value
            try:
                parts = _parts_of(value)
            except Exception:  # such as an open file, a lock, or a variable that is not yet set
                parts = [type(value).__name__]
            yield f"{len(parts)} parts"
            waiting += parts
