"""The file of a recording's keyframes, which is only ever appended to.

It begins with the line `HEAD`. Each record then has the lengths of its two parts, as 64-bit
little-endian numbers, and those parts, each compressed by zlib:

1. The graph. A line of JSON names the observables, and their values follow as 64-bit floats. Only
   the steps since the keyframe `parent` are there.
2. A state file, with its bytes dealt into eight piles. Like bytes of floats then lie together,
   which saves an eighth of the space.

A record that was cut short is ignored, so the file is usable wherever its writing stopped.
"""

import contextlib
import errno
import io
import json
import os
import re
import shutil
import struct
import threading
import weakref
import zlib
from dataclasses import replace
from pathlib import Path
from typing import IO, NamedTuple

import numpy as np

from flock.core import parsing
from flock.core.snapshot import MAX_BIRDS, MAX_MEMORY_BYTES, Snapshot
from flock.core.state_file import dump_state, state_in
from flock.core.vectors import Array
from flock.errors import InputError, describe
from flock.storage.arrays import opened_archive
from flock.storage.files import checked_path

from .display_history import DisplayHistory, display_history_in
from .graph_history import CAPACITY, MAX_GRAPH_BYTES, Mark
from .keyframe import Keyframe, last_values

FORMAT = 5
HEAD = f"Vicsek Lab keyframes, format {FORMAT}\n".encode()
_LENGTHS = struct.Struct("<QQ")
_MAX_STATE_BYTES = 64 * MAX_BIRDS + MAX_MEMORY_BYTES
_RESERVE = 200_000_000  # Keyframes leave this many bytes of the disk to the journal and the movie.
_MAX_COMPRESSED = 8_000_000  # Compressing more bytes would hold up the recording's journal.


def _compressed(data: bytes) -> bytes:
    """Return `data` in zlib's format, with settings that suit the bytes of floats."""
    level = 1 if len(data) <= _MAX_COMPRESSED else 0
    compressor = zlib.compressobj(level, memLevel=5, strategy=zlib.Z_RLE)
    return compressor.compress(data) + compressor.flush()


def _decompressed(data: bytes, max_bytes: int) -> bytes:
    """Undo `_compressed`. Raise zlib.error if `data` is damaged or holds over `max_bytes`."""
    decompressor = zlib.decompressobj()
    result = decompressor.decompress(data, max_bytes)
    if not decompressor.eof:
        raise zlib.error
    return result


def _record_bytes(
    flock: Snapshot, history: DisplayHistory | None, parent: int, steps: int
) -> bytes:
    """Return one keyframe as a record to append to the file.

    Args:
        flock: A copied snapshot.
        history: Its graphs and camera, if known. Trails are left out, as a few steps remake them.
        parent: The number, from 1, of the keyframe whose graph this one's continues, or 0.
        steps: How many of the graph's last steps to store, which is at least 1.
    """
    graphs, marks, extra_arrays = {}, [], {}
    if history:
        graphs = {name: values[-steps:] for name, values in history.graphs.items()}
        marks = [
            mark._replace(step=mark.step - flock.step, last=mark.last - flock.step)
            for mark in history.marks
            if mark.last >= flock.step - steps
        ]
        latest = {name: values[-1:] for name, values in graphs.items()}
        extra_arrays = replace(history, graphs=latest, trails=()).arrays()
    line = json.dumps({"parent": parent, "graphs": list(graphs), "marks": marks}) + "\n"
    graph = _compressed(line.encode() + np.array(list(graphs.values()), "<f8").tobytes())
    dump_state(flock, file := io.BytesIO(), extra_arrays)
    file.write(bytes(-file.tell() % 8))
    state = _compressed(np.frombuffer(file.getbuffer(), np.uint8).reshape(-1, 8).T.tobytes())
    return _LENGTHS.pack(len(graph), len(state)) + graph + state


class _Record(NamedTuple):
    """What is kept in memory of one record: its graph, and where its state lies in the file."""

    parent: int
    graphs: dict[str, Array]
    marks: list[Mark]
    position: int
    length: int


class KeyframeFile:
    """The keyframes in the file at `path`, which is read when needed and may still be growing.

    Attributes:
        fault: Why the file, or the rest of it, could not be read, or "".
    """

    def __init__(self, path: Path) -> None:
        self.path, self.fault = path, ""
        self._records: list[_Record] = []
        self._keyframes: dict[int, StoredKeyframe] = {}
        self._lock = threading.Lock()

    def keyframe(self, number: int) -> "StoredKeyframe":
        """Return the keyframe with that `number`, counted from 1, without reading it yet."""
        return self._keyframes.setdefault(number, StoredKeyframe(self, number))

    def has(self, number: int) -> bool:
        """Return whether the file holds the whole record of the keyframe `number`."""
        with self._lock:
            if number > len(self._records) and not self.fault:
                try:
                    with checked_path(self.path).open("rb") as file:
                        self._read_more(file)
                except OSError as error:
                    self.fault = describe(error)
                except InputError as error:
                    self.fault = f"cannot open {self.path}: {error}"
        return number <= len(self._records)

    def record(self, number: int) -> _Record:
        """Return the record of the keyframe `number`, or raise InputError."""
        if not self.has(number):
            raise InputError(self.fault or f"{self.path} ends before its keyframe {number}")
        return self._records[number - 1]

    def _read_more(self, file: IO[bytes]) -> None:
        """Read the graph of each whole record in the open `file` that is not yet known."""
        if not (head := re.fullmatch(rb"Vicsek Lab keyframes, format (\d+)\n", file.readline(40))):
            raise InputError("it is not a file of keyframes")
        parsing.format_version(int(head[1]), FORMAT)
        position = max([file.tell(), *(r.position + r.length for r in self._records[-1:])])
        size = file.seek(0, io.SEEK_END)
        while position + _LENGTHS.size <= size:
            file.seek(position)
            graph_length, length = _LENGTHS.unpack(file.read(_LENGTHS.size))
            if (position := position + _LENGTHS.size + graph_length + length) > size:
                return
            try:
                graph = self._parse_graph(_decompressed(file.read(graph_length), MAX_GRAPH_BYTES))
            except (zlib.error, ValueError, TypeError, KeyError, OverflowError, RecursionError):
                raise InputError(f"its keyframe {len(self._records) + 1} is damaged") from None
            self._records.append(_Record(*graph, position - length, length))

    def _parse_graph(self, data: bytes) -> tuple[int, dict[str, Array], list[Mark]]:
        """Return the parent, graphs and marks in `data`, the first part of the next record."""
        line, _, values = data.partition(b"\n")
        header = json.loads(line)
        parent, names = int(header["parent"]), [str(name) for name in header["graphs"]]
        if not 0 <= parent <= len(self._records):
            raise ValueError
        rows = np.split(np.frombuffer(values, "<f8"), len(names)) if names else []
        marks = [Mark(int(a), int(b), str(c), str(d)) for a, b, c, d in header["marks"]]
        return parent, dict(zip(names, rows, strict=True)), marks


class StoredKeyframe(Keyframe):
    """The keyframe with that `number`, counted from 1, in a `file`."""

    def __init__(self, file: KeyframeFile, number: int) -> None:
        self.file, self.number = file, number

    def load(self) -> tuple[Snapshot, DisplayHistory | None]:
        record, name = self.file.record(self.number), f"keyframe {self.number} of {self.file.path}"
        with self.file.path.open("rb") as file:
            file.seek(record.position)
            data = file.read(record.length)
        try:
            piles = np.frombuffer(_decompressed(data, _MAX_STATE_BYTES), np.uint8).reshape(8, -1)
        except (zlib.error, ValueError):
            raise InputError(f"cannot open {name}: it is damaged") from None
        with opened_archive(io.BytesIO(piles.T.tobytes()), name) as archive:
            flock = state_in(archive)
            history = display_history_in(archive, flock)
        if history and (graphs := self._graphs(CAPACITY // 2)):
            history = replace(history, graphs=graphs)
        return flock, history

    def _graphs(self, count: int) -> dict[str, Array]:
        """Return each observable at up to `count` last steps, joined from the parents' records."""
        pieces, number, total = [], self.number, 0
        while number and total < count:
            record = self.file.record(number)
            steps = len(next(iter(record.graphs.values()), ()))
            pieces.append((record.graphs, steps))
            number, total = record.parent, total + steps
        return {
            name: np.concatenate([last_values(g, name, steps) for g, steps in pieces[::-1]])[
                -count:
            ]
            for name in (pieces[0][0] if total else ())
        }

    def graph(self, name: str, count: int) -> Array:
        return last_values(self._graphs(count), name, count)

    def marks(self) -> list[Mark]:
        return self.file.record(self.number).marks


class KeyframeWriter:
    """Writes keyframes to a new file at `path`, each once, however often it is returned to."""

    def __init__(self, path: Path) -> None:
        self._file, self._size, self._count = KeyframeFile(path), len(HEAD), 0
        self._numbers: weakref.WeakKeyDictionary[Keyframe, int] = weakref.WeakKeyDictionary()
        self._previous: tuple[int, int] | None = None  # These are its number and its flock's step.
        with path.open("xb") as file:
            file.write(HEAD)

    def note_new_flock(self) -> None:
        """Note that the next keyframe's graph does not continue that of the last."""
        self._previous = None

    def add(self, keyframe: Keyframe, is_jump: bool) -> StoredKeyframe:
        """Write `keyframe` if it is new, and return it as the file holds it.

        Unless this `is_jump`, the flock has flown to it, and a replay can do without it. It is then
        not written on a disk that is nearly full. OSError or InputError leaves the file as it was.
        """
        if keyframe not in self._numbers:
            flock, history = keyframe.load()
            parent, steps = 0, keyframe.graph_steps
            if self._previous and not is_jump and flock.step > self._previous[1]:
                parent, steps = self._previous[0], flock.step - self._previous[1]
            if not is_jump and shutil.disk_usage(self._file.path.parent).free < _RESERVE:
                raise OSError(errno.ENOSPC, "the disk is nearly full")
            self._append(_record_bytes(flock, history, parent, steps))
            self._numbers[keyframe] = self._count
        self._previous = self._numbers[keyframe], keyframe.summary.step
        return self._file.keyframe(self._numbers[keyframe])

    def _append(self, record: bytes) -> None:
        """Add one whole `record` to the file, or none of it."""
        try:
            with self._file.path.open("r+b") as file:
                file.seek(self._size)
                file.write(record)
        except OSError:
            with contextlib.suppress(OSError):
                os.truncate(self._file.path, self._size)
            raise
        self._size, self._count = self._size + len(record), self._count + 1
