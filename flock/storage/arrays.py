"""Checks arrays that come from outside: from a user's program, or from a state file."""

import math
import os
import tokenize
import zipfile
import zlib
from collections.abc import Iterator
from contextlib import contextmanager
from typing import IO, Any

import numpy as np
from numpy.typing import ArrayLike, NDArray

from flock.errors import InputError
from flock.storage.files import checked_path

MAX_COORDINATE = 1e30  # This is far beyond any box, as an open flock may fly on for ever.


def checked_array(name: str, values: ArrayLike, shape: tuple[int, ...]) -> NDArray[np.float64]:
    """Return `values` as a float64 array, or raise an InputError that calls them `name`.

    They must have that `shape`, and be finite and at most `MAX_COORDINATE` in size.
    """
    try:
        array = np.asarray(values, dtype=np.float64)
    except (TypeError, ValueError):
        raise InputError(f"{name} must be an array of numbers of shape {shape}") from None
    if array.shape != shape:
        raise InputError(f"{name} must have shape {shape}, not {array.shape}")
    if array.size and not -MAX_COORDINATE <= array.min() <= array.max() <= MAX_COORDINATE:
        raise InputError(f"{name} must be finite, and at most {MAX_COORDINATE:g} in size")
    return array


@contextmanager
def reporting_damage(name: str) -> Iterator[None]:
    """Turn a parsing error in the block into an InputError saying that entry `name` is damaged."""
    try:
        yield
    except (ValueError, SyntaxError, tokenize.TokenError):
        raise InputError(f"its {name!r} is damaged") from None


class Archive:
    """The arrays in `file`, an open .npz file. Reading one never runs code or takes undue memory.

    Every method raises InputError for an array that is missing, damaged or not as expected.
    """

    def __init__(self, file: zipfile.ZipFile) -> None:
        self._file = file
        self._supplied: dict[str, Any] = {}

    def supply(self, name: str, array: Any) -> None:
        """Let `array` stand for the one called `name`, as an older file has it otherwise."""
        self._supplied[name] = array

    def __contains__(self, name: str) -> bool:
        return name in self._supplied or f"{name}.npy" in self._file.namelist()

    def array(self, name: str, kinds: str, most_bytes: int) -> Any:
        """Return one array. One that claims to be too large is refused before it is allocated.

        Args:
            name: The array's name in the file.
            kinds: The NumPy kinds of data that it may hold, such as "f" for floats.
            most_bytes: The largest size that it may have.
        """
        if name in self._supplied:
            return self._supplied[name]
        if name not in self:
            raise InputError(f"it is not a Vicsek Lab state (it has no {name!r})")
        with self._file.open(f"{name}.npy") as member:
            with reporting_damage(name):
                version = np.lib.format.read_magic(member)
                shape, _, dtype = np.lib.format.read_array_header_1_0(member)
            if version != (1, 0):
                raise InputError(f"its {name!r} is not an array that Vicsek Lab wrote")
            if dtype.kind not in kinds:
                raise InputError(f"its {name!r} holds the wrong type of data ({dtype})")
            stored_bytes = self._file.getinfo(f"{name}.npy").file_size
            if math.prod(shape) * dtype.itemsize > min(most_bytes, stored_bytes):
                raise InputError(f"its {name!r} claims the shape {shape}, which is too large")
            member.seek(0)
            with reporting_damage(name):
                return np.lib.format.read_array(member, allow_pickle=False)

    def numbers(self, name: str, *shape: int, kind: str = "f") -> NDArray[np.float64]:
        """Return the array `name` as finite floats. It must have that `shape` and NumPy `kind`."""
        return checked_array(name, self.array(name, kind, 8 * math.prod(shape)), shape)

    def rows(self, name: str, most: int, columns: int) -> NDArray[np.float64]:
        """Return the array `name`, which holds at `most` that many rows of `columns` floats."""
        values = self.array(name, "f", 8 * most * columns)
        return checked_array(name, values, (values.size // columns, columns))


@contextmanager
def opened_archive(file: IO[bytes], name: str) -> Iterator[Archive]:
    """Yield the `Archive` of the state in the open `file`, for the length of the block.

    A fault in the file that is met in the block becomes an InputError that calls it `name`.
    """
    try:
        with zipfile.ZipFile(file) as archive:
            yield Archive(archive)
            return
    except (zipfile.BadZipFile, EOFError, zlib.error, OSError, RuntimeError, UnicodeError):
        cause = "it is cut short, damaged, or not a saved state"
    except InputError as error:
        cause = str(error)
    raise InputError(f"cannot open {name}: {cause}")


@contextmanager
def opened_state(path: str | os.PathLike[str]) -> Iterator[Archive]:
    """Open the state file at `path`, and yield its `Archive` as `opened_archive` does."""
    name, ending = os.fspath(path), checked_path(path).suffix.lower()
    with open(path, "rb") as file:
        if ending != ".npz" and file.read(2) != b"PK":
            advice = "For tracks, use Tracks.load"
            if ending == ".toml":
                advice = "It is a scene, of which vicsek-lab run makes a state"
            raise InputError(f"cannot open {name}: it is not a saved state (.npz). {advice}")
        with opened_archive(file, name) as archive:
            yield archive
