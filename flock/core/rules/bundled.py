"""The rules that ship with Vicsek Lab. A file may run these, and no others, by naming them."""

import importlib
import inspect
from functools import cache

from flock.core import parsing
from flock.core.rules import digests
from flock.core.rules.code import Code, Function, from_function
from flock.errors import InputError

NAMES = ("bearings", "two-species", "inertial-spin", "nematic", "informed", "chase", "vicsek")
_PACKAGE = "flock.gallery"


def digest_of(name: str) -> str:
    """Return the digest of the bundled rule `name`.

    It is that of the name and not the text, so stored files outlast a reworded comment.
    """
    return 2 * digests.digest_of_text(f"the bundled rule {name}")


class _BundledCode(Code):
    """The code of the bundled rule `name`. It keeps no variables, so it needs no copies."""

    is_bundled = True

    def __init__(self, name: str) -> None:
        module = importlib.import_module(f"{_PACKAGE}.{name.replace('-', '_')}")
        super().__init__(module.rule, source=inspect.getsource(module))
        self.name, self.digest = name, digest_of(name)

    def __reduce__(self) -> tuple[object, ...]:
        return bundled_code, (self.name,)


@cache
def bundled_code(name: str) -> Code:
    """Return the code of the bundled rule `name`, which must be one of `NAMES`."""
    return _BundledCode(name)


def read_code(rule: Function | str) -> Code:
    """Return the code of what a user gave in Python as a `rule`: a function, or one of `NAMES`."""
    if isinstance(rule, str):
        if rule.endswith(".py"):
            raise InputError(f"rule must be a function or one of {', '.join(NAMES)}: import yours")
        return bundled_code(parsing.choice("rule", rule, NAMES))
    package, _, module = (getattr(rule, "__module__", "") or "").rpartition(".")
    name = module.replace("_", "-")
    if package == _PACKAGE and name in NAMES and bundled_code(name).function is rule:
        return bundled_code(name)
    return from_function(rule)
