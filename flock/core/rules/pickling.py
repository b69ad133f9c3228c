"""Pickles a user's function whole, so that a copy shares no variable with the original."""

import io
import sys
from collections.abc import Iterable
from typing import Any

import cloudpickle


class _Pickler(cloudpickle.Pickler):
    """A pickler whose classes load as new ones, even in the process that pickled them."""

    def reducer_override(self, value: Any) -> Any:
        reduced = super().reducer_override(value)
        if isinstance(value, type) and isinstance(reduced, tuple) and len(reduced[1]) > 2:
            # With its tracking number, a class would be loaded as the original, and overwrite it.
            *arguments, _tracking_number, extra = reduced[1]
            return reduced[0], (*arguments, None, extra), *reduced[2:]
        return reduced


def pickled_by_value(function: Any, modules: Iterable[str]) -> bytes:
    """Return the pickle of `function`, with a copy of what it uses of the `modules` named.

    An ordinary pickle would hold only references to those things, by name.
    """
    names = set(modules) - set(cloudpickle.list_registry_pickle_by_value())
    loaded = [sys.modules[name] for name in names if name in sys.modules]
    for module in loaded:
        cloudpickle.register_pickle_by_value(module)
    try:
        _Pickler(file := io.BytesIO()).dump(function)
        return file.getvalue()
    finally:
        for module in loaded:
            cloudpickle.unregister_pickle_by_value(module)
