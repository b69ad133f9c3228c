"""Short names for the content of a rule, by which a changed one is told from the same one."""

import dis
import hashlib
import inspect
from collections.abc import Callable, Iterator
from types import CellType, CodeType, FunctionType, ModuleType
from typing import Any

import numpy as np

from flock.core.rules.imports import imported_names, instructions, is_user_module

# A digest has two halves of this length. Release 0.4 wrote only the first, which misses some edits.
HALF = 16
_PLAIN = int | float | complex | str | None


def digest_of_text(source: str) -> str:
    """Half a digest, of any text."""
    return hashlib.sha256(source.encode(errors="replace")).hexdigest()[:HALF]


def digest_of_file(source: str, modules: dict[str, bytes]) -> str:
    """The digest of a rule's file, given the text of the user's `modules` that it imports."""
    return digest_of_text(source) + digest_of_text(repr(modules))


def digest_of_function(function: Any, modules: dict[str, bytes]) -> str:
    """The digest of a function's instructions, and of the helpers and variables that they use.

    Running a notebook's cell again, or in another kernel, leaves this the same. Installed
    libraries count by name alone, and the user's `modules` by their text.
    """
    first, second = (
        "\n".join(words for _, words in _walk(function, parts_of))
        for parts_of in (_parts_of, _all_parts_of)
    )
    return digest_of_text(first) + digest_of_text(second + repr(modules))


def everything_used(function: Any) -> list[Any]:
    """The code, helpers, classes, modules and values that a function may use."""
    return [value for value, _ in _walk(function, _all_parts_of)]


def modules_among(used: list[Any]) -> list[str]:
    """The names of the modules among those objects, and of those that their code imports."""
    named = [value.__name__ for value in used if isinstance(value, ModuleType)]
    codes = (value for value in used if isinstance(value, CodeType))
    return named + [name for code in codes for name in imported_names(code)]


def _names_in(code: CodeType) -> Iterator[tuple[str, bool]]:
    """Each name, and whether it is that of a global variable rather than of an attribute."""
    for step in instructions(code):
        if step.opcode in dis.hasname:
            yield step.argval, step.opname in ("LOAD_GLOBAL", "LOAD_NAME")


def _parts_of_function(function: FunctionType) -> list[Any]:
    """Of a library's function, such as a decorator's, only what it has been given counts."""
    if not is_user_module(function.__globals__.get("__name__")):
        return [function.__qualname__, function.__closure__]
    names = sorted(set(_names_in(function.__code__)))
    used = [function.__globals__.get(name) for name, is_global in names if is_global]
    for value in used:  # which grows, with what is taken from the user's own modules
        if isinstance(value, ModuleType) and is_user_module(value.__name__):
            found = (vars(value).get(name) for name, _ in names)
            used += [each for each in found if all(each is not seen for seen in used)]
    defaults = function.__defaults__, function.__kwdefaults__
    return [function.__code__, *defaults, function.__closure__, used]


def _parts_of(value: Any) -> list[Any]:
    """What the first half of a digest covers. Stored sweeps need this to stay as it is."""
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
    for name in ("__wrapped__", "pyfunc"):  # cached, compiled or vectorised
        if hasattr(value, name):
            return [getattr(value, name)]
    reduced = value.__reduce_ex__(4)  # what pickle would keep of it
    return [list(part) if isinstance(part, Iterator) else part for part in reduced]


def _all_parts_of(value: Any) -> list[Any]:
    """`_parts_of`, with methods such as `__init__`, setters, and the attributes of functions."""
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
    return _parts_of(value) + more


def _walk(root: Any, parts_of: Callable[[Any], list[Any]]) -> Iterator[tuple[Any, str]]:
    """Each object that `root` is made of, with the words that stand for it in a digest."""
    waiting, met = [root], dict[int, Any]()
    while waiting:
        value = waiting.pop()
        if isinstance(value, bytes):
            yield value, hashlib.sha256(value).hexdigest()
        elif isinstance(value, _PLAIN):
            yield value, repr(value)
        elif isinstance(value, tuple) or id(value) not in met:  # A function may call itself.
            met[id(value)] = value
            try:
                parts = parts_of(value)
            except Exception:  # It may be an open file, a lock, or a variable that is not yet set.
                parts = [type(value).__name__]
            yield value, f"{len(parts)} parts"
            waiting += parts
