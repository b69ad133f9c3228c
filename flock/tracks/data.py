"""The positions of animals through time, in the form that playing and measuring need."""

from collections.abc import Sequence
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from flock.core.individuals import Individuals
from flock.core.space import MAX_LENGTH, Space
from flock.core.vectors import Array, read_only
from flock.errors import InputError

MAX_ROWS, MAX_FRAMES, MAX_ANIMALS = 20_000_000, 20_000_000, 1_000_000
Numbers = NDArray[np.integer]
Mask = NDArray[np.bool_]
_MARGIN = 0.03  # The box is larger than the tracks by this share, on each side.


def check_size(rows: int) -> None:
    """Raise InputError if that many `rows`, each of one animal in one frame, are too many."""
    if rows > MAX_ROWS:
        raise InputError(f"it holds {rows:,} positions or more, and the limit is {MAX_ROWS:,}")


def stable_order(numbers: Numbers) -> Numbers:
    """Return the indices that sort `numbers`, which are not negative. Ties keep their order."""
    # NumPy sorts numbers of up to 16 bits in linear time.
    return np.argsort(numbers.astype(np.min_scalar_type(numbers.max(initial=0))), kind="stable")


def lengths_of(vectors: Array) -> Array:
    """Return the lengths (rows,) of `vectors` (rows, d)."""
    return np.sqrt(np.einsum("ij,ij->i", vectors, vectors))


def usual_gap(gaps: Array) -> float:
    """Return the mean of those `gaps` between times that are near their median."""
    middle = np.quantile(gaps, 0.5, method="lower")
    return float(gaps[np.abs(gaps - middle) <= middle / 2].mean())


class About(NamedTuple):
    """What is known of tracks besides their numbers.

    Attributes:
        names: The animals' names.
        unit: The unit of length, or "" if that is not known.
        summary: What was understood of the file.
        is_rate_assumed: Whether neither the file nor the user gave the frames a second.
        first_rows: The header and first rows of the table that they came from. These are not saved.
    """

    names: tuple[str, ...]
    unit: str = ""
    summary: str = ""
    is_rate_assumed: bool = False
    first_rows: Sequence[Sequence[str]] = ()


class PeriodicBox(NamedTuple):
    """A box's `sides` (frames, d), and its lowest `corner` (d,) as a share of those."""

    sides: Array
    corner: Array


class TrackData:
    """A row for each animal in each frame in which it was seen. Nothing in it ever changes.

    Only what was seen is stored, as animals may come and go by the thousand.

    Args:
        frames: Each row's frame, counted from 0, shape (rows,).
        animals: Each row's animal, as its index in `about.names`. Rows are sorted by frame and then
            by this, and no two have both alike.
        positions: Each row's position, shape (rows, d). It must be finite.
        moves: Each row's step to the next frame, shape (rows, d), or NaN at a gap or a jump. It
            need not be the difference of the positions: those may wrap, or lie on a map.
        times: Each frame's time in seconds, ascending, shape (frames,).
        about: The names, unit and summary.
        box: The periodic box of a simulation. Real animals have none.

    Attributes:
        starts: The first row of each frame, and then the number of rows, shape (frames + 1,).
        space: The box that holds all the tracks. If that changes, this is its largest.
        corner: The point, shape (d,), that is the origin of that box.
    """

    def __init__(
        self,
        frames: Numbers,
        animals: Numbers,
        positions: Array,
        moves: Array,
        times: Array,
        about: About,
        box: PeriodicBox | None = None,
    ) -> None:
        self.frames, self.animals = frames.astype(np.int32), animals.astype(np.int32)
        self.positions, self.moves = read_only(positions), read_only(moves)
        self.times, self.about, self.box = read_only(times), about, box
        self.starts = np.searchsorted(self.frames, np.arange(len(times) + 1, dtype=np.int32))
        low, high = np.array([(axis.min(), axis.max()) for axis in positions.T]).T
        if max(-low.min(), high.max()) > MAX_LENGTH / 4:
            raise InputError(f"it has a coordinate beyond {MAX_LENGTH / 4:g}")
        if box:
            size = box.sides.max(axis=0)
            self.corner = box.corner * size
        else:
            margin = _MARGIN * (high - low).max() or 1.0
            size = np.maximum(high - low + 2 * margin, 1e-9)
            self.corner = low - margin
        self.space = Space(tuple(map(float, size)), "periodic" if box else "reflecting")
        self.cache: dict[Any, Any] = {}  # This keeps what is costly to work out from the data.

    @cached_property
    def fps(self) -> float:
        """The usual number of frames a second."""
        return 1 / usual_gap(np.diff(self.times))

    @cached_property
    def box_changes(self) -> bool:
        """Whether it has a periodic box that grows or shrinks."""
        return bool(self.box and np.ptp(self.box.sides, axis=0).any())

    @cached_property
    def by_animal(self) -> Numbers:
        """The rows in the order of their animals, and then of their frames."""
        return stable_order(self.animals).astype(np.int32)

    @cached_property
    def previous(self) -> Numbers:
        """For each row, the row from which the animal moved there, or −1."""
        order, found = self.by_animal, np.full(len(self.frames), -1, np.int32)
        has_moved = np.isfinite(self.moves[order[:-1], 0])
        found[order[1:][has_moved]] = order[:-1][has_moved]
        return found

    def rows(self, first: int, end: int | None = None) -> slice:
        """Return the rows of the frame `first`, or of those up to `end`. There may be none."""
        last = len(self.times)
        end = first + 1 if end is None else end
        return slice(int(self.starts[min(first, last)]), int(self.starts[min(end, last)]))

    def space_at(self, frame: int) -> Space:
        """Return the box as it is in that `frame`."""
        if not self.box:
            return self.space
        sides = self.box.sides[min(frame, len(self.times) - 1)]
        return Space(tuple(sides.tolist()), "periodic")

    def places(self, rows: Any) -> Array:
        """Return the positions (count, d) of those `rows`, from the corner of their frame's box."""
        if not self.box:
            return self.positions[rows] - self.corner
        sides = self.box.sides[self.frames[rows]]
        places = (self.positions[rows] - self.box.corner * sides) % sides
        return np.where(places < sides, places, 0.0)

    def coordinates(self, rows: Any) -> Array:
        """Return the positions (count, d) of those `rows`, wrapped into any periodic box."""
        if not self.box:
            return self.positions[rows]
        return self.places(rows) + self.box.corner * self.box.sides[self.frames[rows]]

    def velocities(self, rows: Any) -> Array:
        """Return the `moves` of those `rows` over the seconds that they took."""
        frames = self.frames[rows]
        seconds = self.times.take(frames + 1, mode="clip") - self.times[frames]
        return self.moves[rows] / np.where(seconds, seconds, 1.0)[:, None]

    def individuals(self, frame: int) -> Individuals:
        """Return the animals that were seen in that `frame`."""
        rows = self.rows(frame)
        return Individuals(self.places(rows), self.velocities(rows), self.space_at(frame))

    def table(self, rows: Any) -> dict[str, Any]:
        """Return the frame, time, animal, x, y, vx, vy and speed of `rows`, with z and vz in 3D."""
        frames, positions = self.frames[rows], self.coordinates(rows)
        names, velocities = self._names[self.animals[rows]], self.velocities(rows)
        table = {"frame": frames, "time": self.times[frames], "animal": names}
        table |= dict(zip(("x", "y", "z"), positions.T, strict=False))
        table |= dict(zip(("vx", "vy", "vz"), velocities.T, strict=False))
        return table | {"speed": lengths_of(velocities)}

    @cached_property
    def _names(self) -> NDArray[np.object_]:
        return np.array(self.about.names, object)

    @cached_property
    def _facing_rows(self) -> Numbers:
        """For each row, the animal's latest row with a move, or else its first. It may be −1."""
        order, count = self.by_animal, len(self.by_animal)
        moved = (lengths_of(self.moves) > 0)[order]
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
        moves = self.moves[source]
        moves[source < 0] = np.eye(self.positions.shape[1])[0]
        return moves / np.linalg.norm(moves, axis=1, keepdims=True)
