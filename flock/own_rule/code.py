"""A rule's function, from a file or from Python. It is never taken from a scene or a state."""

import inspect
import linecache
import math
import numbers
import os
import sys
import threading
import traceback
from collections.abc import Callable
from functools import partial
from pathlib import Path
from types import ModuleType
from typing import Any, cast

from flock import parsing
from flock.errors import InputError
from flock.files import checked_path, decode
from flock.own_rule.digests import digest_of_function, digest_of_text, is_users

Function = Callable[..., Any]
MISTAKES = (Exception, SystemExit)
_MOST_BYTES = 10_000_000
_PICKLING = threading.RLock()
_being_pickled: list["Code"] = []


class Code:
    """`defaults` holds the keyword arguments that have numbers, or True or False."""

    def __init__(self, function: Function, path: Path | None = None, source: str = "") -> None:
        if not callable(function):
            raise InputError(f"rule must be a function, not {parsing.quoted(function)}")
        self.function, self.path, self.source = function, path, source
        inner = inspect.unwrap(function.func if isinstance(function, partial) else function)
        self.name: str = path.name if path else getattr(inner, "__name__", type(inner).__name__)
        self.digest = digest_of_text(source) if path else digest_of_function(function)
        self._home: str = getattr(inner, "__module__", None) or "builtins"
        body = getattr(inner, "__code__", None) or getattr(type(inner).__call__, "__code__", None)
        self.file_name = str(path) if path else body.co_filename if body else ""
        self.defaults = _defaults_of(function, self.name)

    def __reduce__(self) -> tuple[Any, ...]:
        """Another process has neither the user's file nor their notebook, so it gets a copy."""
        if self.path:
            return from_source, (self.source, self.path)
        import cloudpickle

        with _PICKLING:
            if self in _being_pickled:  # the function refers to a flock that follows it
                return object.__new__, (Code,), vars(self)
            home = sys.modules.get(self._home) if is_users(self._home) else None
            registered = home and self._home not in cloudpickle.list_registry_pickle_by_value()
            try:
                _being_pickled.append(self)
                if registered:
                    cloudpickle.register_pickle_by_value(home)
                return _from_pickle, (cloudpickle.dumps(self.function), self.digest)
            except Exception as error:
                raise InputError(f"{self.name} cannot go to another process: {error}") from None
            finally:
                _being_pickled.pop()
                if registered:
                    cloudpickle.unregister_pickle_by_value(home)

    def blame(self, line: int | None, fault: str) -> str:
        """Words for a fault at one of its lines."""
        return _blame(
            self.name, self.source or "".join(linecache.getlines(self.file_name)), line, fault
        )

    def explain(self, error: BaseException) -> str:
        """Words for an exception that came out of it."""
        return self.blame(_last_line_in(self.file_name, error), _summary(error))


def _from_pickle(data: bytes, digest: str) -> Code:
    import cloudpickle

    code = Code(cloudpickle.loads(data))
    code.digest = digest
    return code


def _defaults_of(function: Function, name: str) -> dict[str, Any]:
    try:
        signature = inspect.signature(function)
        signature.bind("birds")
    except (TypeError, ValueError):
        raise InputError(
            f"{name}: a rule takes the birds, and any other argument needs a default, as in "
            "def rule(birds, strength=0.5)"
        ) from None
    return {
        argument.name: argument.default
        for argument in list(signature.parameters.values())[1:]
        if argument.kind is not argument.POSITIONAL_ONLY
        and isinstance(argument.default, numbers.Real)
        and abs(cast(float, argument.default)) < math.inf
    }


def _summary(error: BaseException) -> str:
    words = error.msg if isinstance(error, SyntaxError) else str(error)
    return f"{type(error).__name__}: {words[:400]}".removesuffix(": ")


def _last_line_in(file_name: str, error: BaseException) -> int | None:
    if isinstance(error, SyntaxError) and error.filename == file_name:
        return error.lineno
    frames = traceback.walk_tb(error.__traceback__)
    return [None, *(line for frame, line in frames if frame.f_code.co_filename == file_name)][-1]


def _blame(name: str, source: str, line: int | None, fault: str) -> str:
    if not line:
        return f"{name}: {fault}"
    written = "".join(source.split("\n")[line - 1 : line]).strip()[:200]
    return f"{name}, line {line}: {fault}" + f"\n    {written}" * bool(written)


def from_source(source: str, path: Path) -> Code:
    """Run the text of a rule's file, and take its function `rule`."""
    module = ModuleType(f"_vicsek_lab_rule_{digest_of_text(source)}")
    module.__file__, sys.modules[module.__name__] = str(path), module  # dataclasses look there
    try:
        exec(compile(source, str(path), "exec", dont_inherit=True), vars(module))
    except MISTAKES as error:
        line = _last_line_in(str(path), error)
        raise InputError(_blame(path.name, source, line, _summary(error))) from None
    if not callable(getattr(module, "rule", None)):
        raise InputError(f"{path.name} has no function called rule: write def rule(birds):")
    return Code(module.rule, path, source)


def read_source(path: Path) -> str:
    """The text of a rule's file."""
    if os.path.isdir(path) or path.suffix.lower() in (".ipynb", ".toml", ".npz"):
        raise InputError(f"{path} is not a rule: give a .py file with a function called rule")
    with checked_path(path).open("rb") as file:
        data = file.read(_MOST_BYTES + 1)
    try:
        if len(data) > _MOST_BYTES:
            raise InputError(f"a rule's file may hold at most {_MOST_BYTES // 10**6} MB")
        return decode(data)
    except InputError as error:
        raise InputError(f"cannot open {path}: {error}") from None


def from_file(path: Path) -> Code:
    """Run a rule's file."""
    return from_source(read_source(path), path.absolute())
