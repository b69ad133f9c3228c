"""Digests of a user's rule: short hashes of its content, which show whether it has changed."""

import dis
import hashlib
import inspect
from collections.abc import Iterator
from dataclasses import is_dataclass
from types import CellType, CodeType, FunctionType, ModuleType
from typing import Any

import numpy as np

from flock.core.rules.imports import imported_names, instructions, is_user_module
from flock.core.settings import without_defaults

_PLAIN = int | float | complex | str | None


def digest_of_text(source: str, digits: int = 16) -> str:
    """Return a hash of the text `source`, in that many hex `digits`."""
    return hashlib.sha256(source.encode(errors="replace")).hexdigest()[:digits]


def digest_of_file(source: str, modules: dict[str, bytes]) -> str:
    """Return the digest of a rule's file from its `source` and the `modules` that it imports.

    `modules` holds the text of the user's own modules, by name.
    """
    return digest_of_text(source) + digest_of_text(repr(modules))


def digest_of_function(function: Any, modules: dict[str, bytes]) -> str:
    """Return the digest of a `function`, from its bytecode and the helpers and variables it uses.

    Running a notebook's cell again, or in another kernel, leaves this the same. Installed libraries
    count by name alone, and the user's `modules` by their text, which is given by name.
    """
    text = "\n".join(words for _, words in _walk(function))
    return digest_of_text(text + repr(modules), digits=24)


def everything_used(function: Any) -> list[Any]:
    """Return the code objects, helpers, classes, modules and values that `function` may use."""
    return [value for value, _ in _walk(function)]


def modules_among(used: list[Any]) -> list[str]:
    """Return the names of the modules that are among the objects `used`, or that they import."""
    named = [value.__name__ for value in used if isinstance(value, ModuleType)]
    codes = (value for value in used if isinstance(value, CodeType))
    return named + [name for code in codes for name in imported_names(code)]


def _names_in(code: CodeType) -> Iterator[tuple[str, bool]]:
    """Yield each name in `code`, with whether it is read as a global variable."""
    for instruction in instructions(code):
        if instruction.opcode in dis.hasname:
            yield instruction.argval, instruction.opname in ("LOAD_GLOBAL", "LOAD_NAME")


def _parts_of_function(function: FunctionType) -> list[Any]:
    """Return the objects that define a `function`: its code, defaults, closure and used globals.

    Of a library's function, such as a decorator's wrapper, only the name and the closure count.
    """
    if not is_user_module(function.__globals__.get("__name__")):
        return [function.__qualname__, function.__closure__]
    names = sorted(set(_names_in(function.__code__)))
    used = [function.__globals__.get(name) for name, is_global in names if is_global]
    for value in used:  # The list grows by what is taken from the user's own modules.
        if isinstance(value, ModuleType) and is_user_module(value.__name__):
            found = (vars(value).get(name) for name, _ in names)
            used += [each for each in found if all(each is not seen for seen in used)]
    defaults = function.__defaults__, function.__kwdefaults__
    return [function.__code__, *defaults, function.__closure__, used]


def _contents_of(value: Any) -> list[Any]:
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
        case type() if is_user_module(value.__module__):
            members = vars(value).items()
            own = [(name, each) for name, each in members if name[:2] != "__" or name == "__call__"]
            return [own, value.__bases__]
        case type():
            return [value.__qualname__]
    if inspect.ismethod(value):
        return [value.__func__, value.__self__]
    for name in ("__wrapped__", "pyfunc"):  # A function may be cached, compiled or vectorised.
        if hasattr(value, name):
            return [getattr(value, name)]
    reduced = value.__reduce_ex__(4)  # This is what pickle would keep of it.
    if is_dataclass(value) and len(reduced) > 2 and isinstance(reduced[2], dict):
        # A parameter that a later release adds must not change the digest.
        reduced = (*reduced[:2], without_defaults(value, reduced[2]), *reduced[3:])
    return [list(part) if isinstance(part, Iterator) else part for part in reduced]


def _parts_of(value: Any) -> list[Any]:
    """Return the objects that `value` is directly made of. Stored sweeps rely on their order."""
    more: list[Any] = []
    if isinstance(value, type) and is_user_module(value.__module__):
        methods = FunctionType | staticmethod | classmethod
        more = [item for item in vars(value).items() if isinstance(item[1], methods)]
    elif isinstance(value, property):
        more = [value.fset]
    elif isinstance(value, FunctionType) and is_user_module(value.__globals__.get("__name__")):
        more = [vars(value)]
    elif is_user_module(type(value).__module__) and hasattr(value, "__dict__"):
        more = [type(value), vars(value)]
    return _contents_of(value) + more


def _walk(root: Any) -> Iterator[tuple[Any, str]]:
    """Yield `root` and every object within it, each with its text for a digest."""
    waiting, visited = [root], dict[int, Any]()
    while waiting:
        value = waiting.pop()
        if isinstance(value, bytes):
            yield value, hashlib.sha256(value).hexdigest()
        elif isinstance(value, _PLAIN):
            yield value, repr(value)
        elif isinstance(value, tuple) or id(value) not in visited:  # A function may call itself.
            visited[id(value)] = value
            try:
                parts = _parts_of(value)
            except Exception:  # It may be an open file, a lock, or a variable that is not yet set.
                parts = [type(value).__name__]
            yield value, f"{len(parts)} parts"
            waiting += parts
