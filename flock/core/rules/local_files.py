"""Lets a rule's file import the Python files that lie beside it.

Their text is read together with the rule's, and is imported from memory. So it counts toward the
rule's digest, goes wherever the rule is sent, and no two copies of a rule share a module.
"""

import builtins
import importlib.util
import os
import sys
import warnings
from collections.abc import Iterable, Mapping
from functools import lru_cache
from importlib.machinery import EXTENSION_SUFFIXES
from pathlib import Path
from types import ModuleType
from typing import Any

from flock.core.rules.imports import imported_names, is_library_module
from flock.errors import InputError
from flock.storage.files import checked_path, decode

Texts = Mapping[str, str]  # These are files' texts, by paths such as "forces.py" or "lab/wind.py".
_MAX_BYTES = 10_000_000


def read_source(path: Path) -> str:
    """Return the text of the rule's file at `path`, or raise InputError if it cannot be one."""
    if os.path.isdir(path) or path.suffix.lower() in (".ipynb", ".toml", ".npz"):
        raise InputError(f"{path} is not a rule: give a .py file with a function called rule")
    with checked_path(path).open("rb") as file:
        data = file.read(_MAX_BYTES + 1)
    try:
        if len(data) > _MAX_BYTES:
            raise InputError(f"a rule's file may hold at most {_MAX_BYTES // 10**6} MB")
        return decode(data)
    except InputError as error:
        raise InputError(f"cannot open {path}: {error}") from None


@lru_cache(256)
def modules_imported_by(text: str) -> tuple[str, ...]:
    """Return the top-level modules that the Python `text` imports, or none if it is faulty."""
    try:
        with warnings.catch_warnings(action="ignore"):  # They are given when it is run.
            names = imported_names(compile(text, "", "exec", dont_inherit=True))
    except (SyntaxError, ValueError, RecursionError, MemoryError):
        return ()
    return tuple(dict.fromkeys(name.partition(".")[0] for name in names if name))


def _files_of_module(folder: Path, name: str) -> list[Path]:
    """Return the Python files in `folder` of the module or package `name`, if it is there.

    A library of the same name comes first, so that a stray numpy.py changes no rule. A package
    with compiled parts cannot be imported from text, and is left to Python.
    """
    file, package = folder / f"{name}.py", folder / name
    if not (file.is_file() or package.is_dir()) or is_library_module(name):
        return []
    if file.is_file() and not (package / "__init__.py").is_file():
        return [file]
    inside = sorted(package.rglob("*"))
    is_compiled = any(path.name.endswith(tuple(EXTENSION_SUFFIXES)) for path in inside)
    return [] if is_compiled else [p for p in inside if p.suffix == ".py" and p.stem.isidentifier()]


def files_imported_by(source: str, folder: Path) -> dict[str, str]:
    """Return the `Texts` of the files in `folder` that `source` imports, directly or through them.

    A package counts with all of its files. InputError or OSError is raised if one is unreadable.
    """
    found: dict[str, str] = {}
    names = list(modules_imported_by(source))
    for name in names:  # The list grows by what each file imports.
        for path in _files_of_module(folder, name):
            text = found[path.relative_to(folder).as_posix()] = read_source(path)
            names += [each for each in modules_imported_by(text) if each not in names]
    return found


def hidden_by_libraries(texts: Iterable[str], folder: Path) -> list[str]:
    """Return the names of files in `folder` that `texts` import, but that libraries hide."""
    names = dict.fromkeys(name for text in texts for name in modules_imported_by(text))
    return [f"{n}.py" for n in names if (folder / f"{n}.py").is_file() and is_library_module(n)]


def by_top_module(files: Texts) -> dict[str, bytes]:
    """Return the texts of `files` joined by top-level module or package, as a digest takes them."""
    joined: dict[str, bytes] = {}
    for path, text in files.items():
        name = path.partition("/")[0].removesuffix(".py")
        joined[name] = joined.get(name, b"") + text.encode() + b"\0"
    return joined


class Importer:
    """Carries out the import statements of one copy of a rule.

    Args:
        files: The texts of the files beside the rule, which it imports in preference to others.
        folder: The folder that they came from, which need not exist on this machine.

    Attributes:
        builtins: The `__builtins__` that make a module import through this.
    """

    def __init__(self, files: Texts, folder: Path) -> None:
        self._files, self._folder = files, folder
        self._top_modules = set(by_top_module(files))
        self._modules: dict[str, ModuleType] = {}
        self.builtins = vars(builtins) | {"__import__": self._import}

    def _import(
        self, name: str, globals: Any = None, locals: Any = None, fromlist: Any = (), level: int = 0
    ) -> Any:
        """Do as Python's `__import__` does, but look among the files first."""
        if level:
            name = importlib.util.resolve_name("." * level + name, globals.get("__package__"))
        if (top := name.partition(".")[0]) not in self._top_modules:
            return builtins.__import__(name, globals, locals, fromlist)
        module = self._load(name)
        for part in getattr(module, "__all__", ()) if fromlist == ("*",) else fromlist or ():
            if not hasattr(module, part) and self._file_of(f"{name}.{part}"):
                self._load(f"{name}.{part}")
        return module if fromlist else self._modules[top]

    def _file_of(self, name: str) -> str:
        """Return the path in `Texts` of the module `name`, or "" if there is no such module."""
        stem = name.replace(".", "/")
        if f"{stem}.py" in self._files and f"{stem}/__init__.py" not in self._files:
            return f"{stem}.py"
        # A folder of files is a package even if it has no __init__.py.
        return f"{stem}/__init__.py" * any(path.startswith(f"{stem}/") for path in self._files)

    def _load(self, name: str) -> ModuleType:
        """Return the module `name`, after running it and its packages if that is yet to be done."""
        parent_name, _, last = name.rpartition(".")
        parent = self._load(parent_name) if parent_name else None
        if name in self._modules:
            return self._modules[name]
        if not (file := self._file_of(name)):
            raise ModuleNotFoundError(f"No module named {name!r}", name=name)
        path = self._folder / file
        inside = [str(path.parent)] if path.name == "__init__.py" else None
        spec = importlib.util.spec_from_file_location(name, path, submodule_search_locations=inside)
        assert spec
        module = self._modules[name] = importlib.util.module_from_spec(spec)
        vars(module)["__builtins__"] = self.builtins
        # Pickle, dataclasses and Numba's cache look for a module there, by its name.
        sys.modules.setdefault(name, module)
        try:
            exec(compile(self._files.get(file, ""), path, "exec", dont_inherit=True), vars(module))
        except BaseException:
            if sys.modules.get(name) is self._modules.pop(name):
                del sys.modules[name]
            raise
        if parent:
            setattr(parent, last, module)
        return module
