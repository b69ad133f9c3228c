"""`birds.memory`, the arrays that a rule keeps between steps: their checks, and their storage."""

from collections.abc import Mapping
from typing import Any

import numpy as np
from numpy.typing import NDArray

from flock.core import parsing
from flock.core.snapshot import MAX_MEMORY_BYTES
from flock.core.vectors import read_only
from flock.errors import InputError
from flock.storage.arrays import Archive

Memory = Mapping[str, NDArray[Any]]  # Each is read-only, with a row a bird or with no axis at all.
_MAX_ARRAYS, _MAX_LETTERS, _NUMBERS = 100, 100, "biufc"


def checked_memory(given: object, n: int) -> Memory:
    """Return a read-only copy of the memory `given` for `n` birds, or raise InputError."""
    if not isinstance(given, Mapping) or len(given) > _MAX_ARRAYS:
        raise InputError(f"birds.memory must be a dict of at most {_MAX_ARRAYS} arrays")
    memory = {}
    for name, values in given.items():
        entry = f"birds.memory[{parsing.quoted(name)}]"
        if not (isinstance(name, str) and name.isprintable() and len(name) <= _MAX_LETTERS):
            raise InputError(f"{entry} needs a short text as its name")
        try:
            array = np.array(values, order="C")
        except ValueError:  # The rows have unequal lengths.
            array = np.array(None)
        if array.dtype.kind not in _NUMBERS:
            raise InputError(f"{entry} must be an array of numbers, not {parsing.quoted(values)}")
        if array.ndim and len(array) != n:
            raise InputError(
                f"{entry} must have a row for each of the {n:,} birds, or be one number, and not "
                f"have the shape {array.shape}"
            )
        memory[name] = read_only(array)
    if sum(array.nbytes for array in memory.values()) > MAX_MEMORY_BYTES:
        raise InputError(f"birds.memory may hold at most {MAX_MEMORY_BYTES // 10**6} MB")
    return memory


def memory_of_birds(memory: Memory, birds: NDArray[np.integer]) -> Memory:
    """Return the `memory` of a new flock, whose bird i takes that of the old bird `birds[i]`."""
    return {name: read_only(old[birds]) if old.ndim else old for name, old in memory.items()}


def memory_arrays(memory: Memory) -> dict[str, Any]:
    """Return the arrays that stand for `memory` in a state file, by their keys there.

    The keys are numbered, as a user's names may not suit the files of an archive.
    """
    arrays = {f"memory_{index}": array for index, array in enumerate(memory.values())}
    return arrays | {"memory_names": np.array(list(memory))} if memory else {}


def read_memory(archive: Archive, n: int) -> Memory:
    """Return the memory of the `n` birds in a state file's `archive`, or raise InputError."""
    if "memory_names" not in archive:
        return {}
    names = archive.array("memory_names", "U", 4 * _MAX_LETTERS * _MAX_ARRAYS)
    arrays, room = {}, MAX_MEMORY_BYTES
    for index, name in enumerate(names.ravel().tolist()):
        arrays[name] = archive.array(f"memory_{index}", _NUMBERS, room)
        room -= arrays[name].nbytes
    return checked_memory(arrays, n)
