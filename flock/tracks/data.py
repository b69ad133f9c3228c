"""The positions of animals through time, in the form that playing and measuring need."""

from collections.abc import Sequence
from functools import cached_property
from typing import Any

import numpy as np
from numpy.typing import NDArray

from flock.core.individuals import Individuals
from flock.core.space import MAX_LENGTH, Space
from flock.core.vectors import Array, read_only
from flock.errors import InputError

MAX_ROWS, MAX_FRAMES, MAX_ANIMALS = 20_000_000, 20_000_000, 1_000_000
Numbers = NDArray[np.integer]
_MARGIN = 0.03  # The box is larger than the tracks by this share, on each side.


def check_size(rows: int) -> None:
    """Raise InputError if that many `rows`, each of one animal in one frame, are too many."""
    if rows > MAX_ROWS:
        raise InputError(f"it holds {rows:,} positions or more, and the limit is {MAX_ROWS:,}")


class TrackData:
    """A row for each animal in each frame in which it was seen. Nothing in it ever changes.

    Only what was seen is stored, as animals may come and go by the thousand.

    Args:
        frames: Each row's frame, counted from 0, shape (rows,).
        animals: Each row's animal, as its index in `names`. Rows are sorted by frame and then by
            this, and no two have both alike.
        positions: Each row's position, shape (rows, d). It must be finite.
        times: Each frame's time in seconds, ascending from 0, shape (frames,).
        names: The animals' names.
        unit: The unit of length, or "" if that is not known.
        summary: What was understood of the file.
        periods: The sides of a periodic box about the origin, through which `positions` run on
            without wrapping. It is empty for real animals.

    Attributes:
        starts: The first row of each frame, and then the number of rows, shape (frames + 1,).
        previous, next: For each row, the same animal's row one frame before and after, or −1.
        space: The box that holds all the tracks.
        corner: The point, shape (d,), that is the origin of that box.
    """

    def __init__(
        self,
        frames: Numbers,
        animals: Numbers,
        positions: Array,
        times: Array,
        names: Sequence[str],
        unit: str = "",
        summary: str = "",
        periods: Sequence[float] = (),
    ) -> None:
        self.frames, self.animals = frames.astype(np.int32), animals.astype(np.int32)
        self.positions, self.times = read_only(positions), read_only(times)
        self.names, self.unit, self.summary = tuple(names), unit, summary
        self.starts = np.searchsorted(self.frames, np.arange(len(times) + 1))
        self.by_animal = order = np.argsort(self.animals, kind="stable").astype(np.int32)
        linked = (np.diff(self.animals[order]) == 0) & (np.diff(self.frames[order]) == 1)
        self.previous, self.next = np.full((2, len(frames)), -1, np.int32)
        earlier, later = order[:-1][linked], order[1:][linked]
        self.previous[later], self.next[earlier] = earlier, later
        low, high = np.array([(axis.min(), axis.max()) for axis in positions.T]).T
        if max(-low.min(), high.max()) > MAX_LENGTH / 4:
            raise InputError(f"it has a coordinate beyond {MAX_LENGTH / 4:g}")
        margin = _MARGIN * (high - low).max() or 1.0
        self.corner = -np.divide(periods, 2) if len(periods) else low - margin
        size = periods if len(periods) else np.maximum(high - low + 2 * margin, 1e-9)
        self.space = Space(tuple(map(float, size)), "periodic" if len(periods) else "reflecting")
        self.cache: dict[Any, Any] = {}  # This keeps what is costly to work out from the data.

    @property
    def fps(self) -> float:
        """The mean number of frames a second."""
        return (len(self.times) - 1) / float(self.times[-1])

    def rows(self, first: int, end: int | None = None) -> slice:
        """Return the rows of the frame `first`, or of those up to `end`. There may be none."""
        last = len(self.times)
        end = first + 1 if end is None else end
        return slice(int(self.starts[min(first, last)]), int(self.starts[min(end, last)]))

    def places(self, rows: Any) -> Array:
        """Return the positions of those `rows` within `space`, shape (count, d)."""
        places = self.positions[rows] - self.corner
        return self.space.confine(places) if self.space.wraps else places

    def moves(self, rows: Any) -> Array:
        """Return the steps (count, d) from those `rows` to the next frame, or NaN at a gap."""
        moves = self.positions.take(self.next[rows], 0) - self.positions[rows]
        moves[self.next[rows] < 0] = np.nan
        return moves

    def velocities(self, rows: Any) -> Array:
        """Return the `moves` of those `rows` over the seconds that they took."""
        frames = self.frames[rows]
        seconds = self.times.take(frames + 1, mode="clip") - self.times[frames]
        return self.moves(rows) / np.where(seconds, seconds, 1.0)[:, None]

    def individuals(self, frame: int) -> Individuals:
        """Return the animals that were seen in that `frame`."""
        return Individuals(self.places(rows := self.rows(frame)), self.velocities(rows), self.space)

    @cached_property
    def _facing_rows(self) -> Numbers:
        """For each row, the animal's latest row with a move, or else its first. It may be −1."""
        order, count = self.by_animal, len(self.by_animal)
        moved = np.logical_or.reduce([np.abs(axis) > 0 for axis in self.moves(slice(None)).T])[
            order
        ]
        latest = np.maximum.accumulate(np.where(moved, np.arange(count), 0))
        coming = np.minimum.accumulate(np.where(moved, np.arange(count), count - 1)[::-1])[::-1]
        found = np.full(count, -1, np.int32)
        for choice in (coming, latest):
            fits = moved[choice] & (self.animals[order[choice]] == self.animals[order])
            found[order[fits]] = order[choice[fits]]
        return found

    def facing(self, rows: Any) -> Array:
        """Return unit vectors (count, d) to draw `rows` by. One at rest faces as it last moved."""
        source = self._facing_rows[rows]
        moves = self.moves(source)
        moves[source < 0] = np.eye(self.positions.shape[1])[0]
        return moves / np.linalg.norm(moves, axis=1, keepdims=True)
