"""Reads the plain data in a pickle, and never runs its code."""

import io
import pickle
import pickletools
import re
from typing import Any

import numpy as np

from flock.errors import InputError

_MAX_INSTRUCTIONS = 1_000_000
_NUMPY_NAMES = {"_reconstruct", "ndarray", "dtype", "scalar"}  # A pickled array names only these.


class _Described:
    """What a pickle says of one NumPy object. NumPy's own constructors never see it.

    Those would trust it, and can be made to treat its bytes as pointers.
    """

    arguments: tuple[Any, ...] = ()
    state: Any = ()

    def __init__(self, *arguments: Any) -> None:
        self.arguments = arguments

    def __setstate__(self, state: Any) -> None:
        self.state = state


class _Unpickler(pickle._Unpickler):  # noqa: SLF001
    """An unpickler that builds only plain data. Unlike the C one, it takes no memory on trust."""

    def find_class(self, module: str, name: str) -> Any:
        if module.partition(".")[0] == "numpy" and name in _NUMPY_NAMES:
            return lambda *arguments: _Described(*arguments)
        if (module, name) == ("_codecs", "encode"):  # Protocol 2 writes bytes so.
            return lambda text, _: str(text).encode("latin-1")
        raise InputError(
            f"it would run {f'{module}.{name}'[:60]!r}, and opening a file never runs code"
        )


def numbers_in(value: Any) -> Any:
    """Return the array or number that `value` describes. Other values are returned as they are."""
    if not isinstance(value, _Described):
        return value
    shape, dtype, is_fortran, data = (
        value.state[1:] if value.state else ((), value.arguments[0], False, value.arguments[1])
    )
    if not re.fullmatch(r"[<>|=][iuf][1248]", code := dtype.state[1] + dtype.arguments[0]):
        return None
    buffer = data.encode("latin-1") if isinstance(data, str) else data
    return np.frombuffer(buffer, code).reshape(shape, order="F" if is_fortran else "C")


def plain_data(data: bytes) -> Any:
    """Return what the pickle `data` holds. Its arrays are only described, for `numbers_in`."""
    for count, _ in enumerate(pickletools.genops(data)):  # This checks the lengths that it claims.
        if count > _MAX_INSTRUCTIONS:
            raise InputError(f"its pickle has over {_MAX_INSTRUCTIONS:,} parts")
    return _Unpickler(io.BytesIO(data), encoding="latin-1").load()
