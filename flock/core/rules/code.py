"""Loads the function of a user's own rule, from a file or from Python.

Code is never taken from a scene or a state file.
"""

import inspect
import linecache
import math
import numbers
import pickle
import re
import sys
import threading
import traceback
from collections.abc import Callable, Mapping
from functools import partial
from pathlib import Path
from types import CodeType, FunctionType, ModuleType
from typing import Any, cast

from flock import migrations
from flock.core import parsing
from flock.core.interrupts import Abandoned, call_users_code
from flock.core.rules import digests, local_files, pickling
from flock.core.rules.imports import is_user_module, users_sources
from flock.core.rules.randomness import OwnRandomness, seeded
from flock.errors import InputError, warn

Function = Callable[..., Any]
USER_CODE_ERRORS = (Exception, SystemExit, Abandoned)  # These count as failures of a user's code.
_LOAD_LOCK = threading.RLock()  # Pickling and importing both change tables that threads share.
_CHANCE_OR_CLOCK = re.compile(r"\b(u?random|secrets|uuid|time|datetime)\b")
_being_pickled: list["Code"] = []
_imported_for_rules: set[str] = set()


class NotCopyable(InputError):
    """The rule uses something that cannot be pickled, such as an open file."""


class Code:
    """The function of a user's own rule, with what is needed to recognise, copy and report on it.

    Args:
        function: The rule. It takes the birds, and any other argument must have a default.
        path: The file that defines it, or None if it was given in Python.
        source: The text of that file.
        files: The texts of the files beside it that it imports.

    Attributes:
        name: The name of the file, or else of the function.
        file_name: The file name that its lines have in a traceback.
        defaults: The keyword arguments whose defaults are finite numbers, True or False.
        modules: The text of the user's modules that it uses, by name.
        digest: A hash of its content, which changes when the rule is edited.
        measures: Whether it may call `birds.measure`.
        heeds_pulls: Whether it may use `birds.wish` or `birds.with_pulls`.
        randomness: Its sources of random numbers, other than `birds.rng`.
        strings: The texts that are written in its code, such as the names of what it measures.
        is_bundled: Whether it ships with Vicsek Lab.

    Raises:
        InputError: If `function` cannot be called with the birds alone.
    """

    is_bundled = False

    def __init__(
        self,
        function: Function,
        path: Path | None = None,
        source: str = "",
        files: local_files.Texts | None = None,
    ) -> None:
        if not callable(function):
            raise InputError(f"rule must be a function, not {parsing.quoted(function)}")
        self.function, self.path, self.source, self.files = function, path, source, files or {}
        inner = inspect.unwrap(function.func if isinstance(function, partial) else function)
        self.name: str = path.name if path else getattr(inner, "__name__", type(inner).__name__)
        body = getattr(inner, "__code__", None) or getattr(type(inner).__call__, "__code__", None)
        self.file_name = str(path) if path else body.co_filename if body else ""
        self.defaults = _defaults_of(function, self.name)

        used = digests.everything_used(function)
        texts = [source, *self.files.values()] if path else []
        imported = [name for text in texts for name in local_files.modules_imported_by(text)]
        known = local_files.by_top_module(self.files)
        self.modules = users_sources(digests.modules_among(used) + imported, known)
        self.digest = (
            digests.digest_of_file(source, self.modules)
            if path
            else digests.digest_of_function(function, self.modules)
        )
        # The code of an installed function is not among what it uses, nor is that of a late import.
        parts = used + digests.everything_used(body)
        self.strings = {each for each in parts if isinstance(each, str)}
        bodies = [each.__code__ for each in used if isinstance(each, FunctionType)]
        names = self.strings.union(*(each.co_names for each in bodies))
        beside_it = "".join(self.files.values())
        self.measures = any(isinstance(p, CodeType) and "measure" in p.co_names for p in parts)
        self.measures |= ".measure(" in beside_it
        self.heeds_pulls = any(w in names or w in beside_it for w in ("wish", "with_pulls"))
        self.randomness = OwnRandomness(used)
        self._hidden_files = local_files.hidden_by_libraries(texts, path.parent) if path else []
        homes = {each.__module__ for each in used if isinstance(each, FunctionType | type)}
        self._homes = [name for name in homes if is_user_module(name)] + [*self.modules]

    def matches(self, digest: str) -> bool:
        """Return whether a stored `digest` is sure to be this code's."""
        return migrations.is_same_digest(digest, self.digest, self._is_function)

    def may_be(self, name: str, digest: str) -> bool:
        """Return whether a stored rule `matches`, or has its `name` and too old a `digest`."""
        is_unsure = self._is_function and migrations.is_old_function_digest(digest)
        return self.matches(digest) or (is_unsure and name == self.name)

    @property
    def _is_function(self) -> bool:
        return not (self.path or self.is_bundled)

    @property
    def caution(self) -> str:
        """A warning for the user of a likely mistake in the rule, or else ""."""
        if self._hidden_files:
            return f"{self._hidden_files[0]} is not imported, as a library has its name: rename it"
        if self.randomness.seeds_itself:
            return (
                f"{self.name} makes or seeds its own generator, so its runs may all be alike, or "
                "may not repeat: take random numbers from birds.rng"
            )
        return ""

    @property
    def may_not_repeat(self) -> bool:
        """Whether it seems to use chance or the clock, even on loading."""
        if self.is_bundled:
            return False
        text = " ".join([self.source, *self.files.values(), *self.strings])
        return self.randomness.is_used or bool(_CHANCE_OR_CLOCK.search(text))

    def copy(self) -> "Code":
        """Return the same rule with variables of its own, or raise `NotCopyable`.

        A rule's file is run again to make the copy.
        """
        return pickle.loads(pickle.dumps(self))

    def __reduce__(self) -> tuple[Any, ...]:
        """Pickle the code itself, as another process lacks the user's file or notebook."""
        if self.path:
            given = self.source, self.path, self.digest, self.modules, self.files
            return _from_source_again, given
        with _LOAD_LOCK:
            if self in _being_pickled:  # The function refers to a flock that follows it.
                return object.__new__, (Code,), vars(self)
            _being_pickled.append(self)
            try:
                return _from_pickle, (self._pickled_function(), self.digest)
            finally:
                _being_pickled.pop()

    def _pickled_function(self) -> bytes:
        # A whole module may hold things that cannot be pickled, though the rule never uses them.
        home = getattr(self.function, "__module__", None)
        for modules in (self._homes, [name for name in self._homes if name == home]):
            try:
                return pickling.pickled_by_value(self.function, modules)
            except Exception as error:
                cause = error
        raise NotCopyable(f"{self.name} cannot go to another process: {cause}")

    def fault_message(self, line: int | None, fault: str) -> str:
        """Return an error message that names the rule, states a `fault`, and quotes its `line`.

        `line` is a line number in the rule's file, counted from 1, or None if it is not known.
        """
        return _fault_message(*self._texts()[self.file_name], line, fault)

    def explain(self, error: BaseException) -> str:
        """Return a message for an `error` that the rule raised, quoting the line that caused it."""
        return _explanation(error, self._texts())

    def _texts(self) -> dict[str, tuple[str, str]]:
        """Return the name and text of each of its files, by the file's name in a traceback."""
        if self.path:
            return _texts_of(self.path, self.source, self.files)
        return {self.file_name: (self.name, "".join(linecache.getlines(self.file_name)))}


# Pickles refer to the next two functions by name.
def _from_pickle(data: bytes, digest: str) -> Code:
    code = Code(pickle.loads(data))
    code.digest = digest
    return code


def _from_source_again(
    source: str,
    path: Path,
    digest: str,
    modules: dict[str, bytes],
    files: local_files.Texts,
) -> Code:
    """Rebuild a pickled `Code` by running its `source` again, keeping the original's `digest`.

    `source` and `files` are the texts of the rule's file at `path` and of those beside it. The
    user's other modules are read anew, and InputError is raised if they differ from `modules`.
    """
    code = from_source(source, path, files)
    for name in modules.keys() & code.modules.keys():
        if modules[name] != code.modules[name]:
            raise InputError(f"{name}, which {path.name} imports, has changed meanwhile")
    code.digest = digest
    return code


def from_function(function: Function) -> Code:
    """Return the `Code` of a `function` given in Python, and warn of any likely mistake."""
    if (code := Code(function)).caution:
        warn(code.caution)
    return code


def _defaults_of(function: Function, name: str) -> dict[str, Any]:
    """Return the keyword arguments of a rule whose defaults are finite numbers or booleans."""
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
    if isinstance(error, Abandoned):
        return "it did not return, and was stopped here"
    if isinstance(error, InputError):  # It is our own message, about a call that the rule made.
        return str(error)
    if isinstance(error, ValueError) and "read-only" in str(error):
        return f"{error}. A rule cannot move the birds: work on birds.positions.copy()"
    words = error.msg if isinstance(error, SyntaxError) else str(error)
    return f"{type(error).__name__}: {words[:400]}".removesuffix(": ")


def _texts_of(path: Path, source: str, files: local_files.Texts) -> dict[str, tuple[str, str]]:
    """Return (name, text) by whole path, for the `source` at `path` and the `files` beside it."""
    others = {str(path.parent / name): (name, text) for name, text in files.items()}
    return {str(path): (path.name, source)} | others


def _explanation(error: BaseException, texts: Mapping[str, tuple[str, str]]) -> str:
    """Return a message for `error`, which quotes the innermost of the user's lines in it."""
    frames = traceback.walk_tb(error.__traceback__)
    places: list[tuple[Any, int | None]] = [(next(iter(texts)), None)]
    places += [(frame.f_code.co_filename, line) for frame, line in frames]
    places += [(error.filename, error.lineno)] if isinstance(error, SyntaxError) else []
    file, line = next(place for place in reversed(places) if place[0] in texts)
    return _fault_message(*texts[file], line, _summary(error))


def _fault_message(name: str, source: str, line: int | None, fault: str) -> str:
    """Return "NAME, line N: FAULT", and then that `line` of `source` if it is known."""
    if not line:
        return f"{name}: {fault}"
    written = "".join(source.split("\n")[line - 1 : line]).strip()[:200]
    message = f"{name}, line {line}: {fault}"
    return f"{message}\n    {written}" if written else message


def from_source(source: str, path: Path, files: local_files.Texts | None = None) -> Code:
    """Run `source`, the text of the rule's file at `path`, and return its function `rule` as Code.

    `files` holds the texts of the files beside it that it imports. These and the user's other
    modules are loaded afresh, so that no two runs share a variable. InputError is raised if the
    text fails to run, or has no suitable function.
    """
    module = ModuleType(f"_vicsek_lab_rule_{digests.digest_of_text(source)}")
    module.__file__, files = str(path), files or {}
    if files:
        vars(module)["__builtins__"] = local_files.Importer(files, path.parent).builtins
    with _LOAD_LOCK:
        for name in [name for name in [*sys.modules] if name.split(".")[0] in _imported_for_rules]:
            del sys.modules[name]
        _imported_for_rules.clear()
        sys.modules[module.__name__] = module  # Dataclasses look for it there.
        loaded_before = set(sys.modules)
        _imported_for_rules.update(local_files.by_top_module(files).keys() - loaded_before)
        try:
            compiled = compile(source, str(path), "exec", dont_inherit=True)
            with seeded([], 0):  # All copies of the rule must draw the same constants.
                call_users_code(partial(exec, compiled, vars(module)))
        except USER_CODE_ERRORS as error:
            raise InputError(_explanation(error, _texts_of(path, source, files))) from None
        if not callable(getattr(module, "rule", None)):
            raise InputError(f"{path.name} has no function called rule: write def rule(birds):")
        code = Code(module.rule, path, source, files)
        _imported_for_rules.update(code.modules.keys() - loaded_before)
    return code


def from_file(path: Path) -> Code:
    """Read and run the rule's file at `path`, and return its function `rule` as a `Code`."""
    source, path = local_files.read_source(path), path.absolute()
    return from_source(source, path, local_files.files_imported_by(source, path.parent))
