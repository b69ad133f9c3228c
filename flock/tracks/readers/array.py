"""Reads a .npy file: a plain array, or the pickled dict that older idtracker.ai writes."""

import io
import math
import pickle
import pickletools
import re
from pathlib import Path
from typing import IO, Any

import numpy as np

from flock.errors import InputError
from flock.tracks.data import MAX_ROWS, check_size
from flock.tracks.readers.hdf5 import idtracker_rows
from flock.tracks.readers.rows import Progress, ReadOptions, Rows, rows_of_array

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


def _numbers(value: Any) -> Any:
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


def _read_pickle(data: bytes) -> Rows:
    """Return the rows in the pickle `data` of an array that holds one dict."""
    for count, _ in enumerate(pickletools.genops(data)):  # This checks the lengths that it claims.
        if count > _MAX_INSTRUCTIONS:
            raise InputError(f"its pickle has over {_MAX_INSTRUCTIONS:,} parts")
    contents = _Unpickler(io.BytesIO(data), encoding="latin-1").load().state[4][0]
    if not (isinstance(contents, dict) and "trajectories" in contents):
        raise InputError("it holds Python objects, and not idtracker.ai's trajectories")
    wanted = ("trajectories", "frames_per_second", "identities_labels")
    return idtracker_rows(*(_numbers(contents.get(key)) for key in wanted))


def array_header(file: IO[bytes]) -> tuple[tuple[int, ...], np.dtype[Any]]:
    """Return the shape and type of the .npy array in the open `file`, unless it is too large."""
    is_first = np.lib.format.read_magic(file) == (1, 0)
    read = np.lib.format.read_array_header_1_0 if is_first else np.lib.format.read_array_header_2_0
    shape, _, dtype = read(file)
    if math.prod(shape) * dtype.itemsize > 24 * MAX_ROWS:
        check_size(max(math.prod(shape) // 3, MAX_ROWS + 1))
    return shape, dtype


def read(path: Path, options: ReadOptions, progress: Progress) -> Rows:
    """Return the rows in the file at `path`. It needs no `options`, and reports no `progress`."""
    with path.open("rb") as file:
        if array_header(file)[1].hasobject:
            return _read_pickle(file.read())
        file.seek(0)
        return rows_of_array(np.lib.format.read_array(file, allow_pickle=False), "NumPy array")
