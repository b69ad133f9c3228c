"""`Tracks`, which plays recorded tracks frame by frame."""

import os
from collections.abc import Sequence
from dataclasses import replace
from pathlib import Path
from typing import TYPE_CHECKING, Any, Self

import numpy as np
from numpy.typing import ArrayLike

from flock.core import parsing
from flock.core.model import changed
from flock.core.settings import count_within
from flock.core.source import Source
from flock.core.vectors import Array
from flock.errors import InputError, warn
from flock.tracks import beside, readers
from flock.tracks.observables import series_of
from flock.tracks.params import FROM_THE_DATA
from flock.tracks.readers.assembly import assembled
from flock.tracks.readers.formats import is_state
from flock.tracks.readers.options import ReadOptions
from flock.tracks.readers.rows import rows_of_array
from flock.tracks.readers.trackers import ARRAY
from flock.tracks.snapshot import TrackSnapshot

if TYPE_CHECKING:
    import pandas as pd

    from flock.birds.simulation import Simulation


def _read_options(options: dict[str, Any]) -> ReadOptions:
    given = {"frame_rate" if name == "fps" else name: v for name, v in options.items()}
    return ReadOptions(**parsing.table("option", given, vars(ReadOptions())))


class Tracks(Source):
    """The recorded tracks of animals, in d = 2 or 3 dimensions. A step is one frame.

    An animal's velocity is its step to the next frame over the time between them. So the last frame
    has no order, and past it, all that is measured is NaN. Use `load` to open a file.

    Args:
        positions: The positions, shape (frames, animals, d), with NaN where an animal is missing.
        fps: The frames a second. By default it is taken to be 30.
        **options: Those of `load` that are not about files, such as `box` or `keep_jumps`.

    Raises:
        ValueError: If an argument has a bad value or shape.

    Examples:
        >>> two_walkers = [[(t, 0), (t, 1)] for t in range(5)]
        >>> tracks = Tracks(two_walkers, fps=10)
        >>> tracks.step(2)
        >>> tracks.measure("order"), round(tracks.measure("mean_speed")), tracks.positions.tolist()
        (1.0, 10, [[2.0, 0.0], [2.0, 1.0]])
    """

    model_name = "tracks"

    def __init__(self, positions: ArrayLike, fps: float | None = None, **options: Any) -> None:
        rows = rows_of_array(positions, ARRAY._replace(name="An array"))
        self._begin(readers.at_start(assembled(rows, _read_options(options | {"fps": fps}))), None)

    @classmethod
    def load(cls, path: str | os.PathLike[str], **options: Any) -> Self:
        """Open a file or a folder of tracks, or a state that `save` wrote. No code in it is run.

        Args:
            path: The file, a tracker's folder, or a folder with a file for each animal.
            **options: Any of these, which override what was understood of the file:

                - `fps`: the frames a second.
                - `unit`, `scale`: the name of the unit of length, and a factor on all lengths.
                - `y_axis`: "up", or "down" as in a video. Down is turned into negative y.
                - `keep_jumps`: whether to keep what looks like a fault of tracking.
                - `min_likelihood`: how sure the tracker must be of a body part.
                - `box`: the side or sides of a periodic box, in the file's lengths.
                - `since`, `until`, `animals`: the first and last second, and the names, to take.
                - `trial`, `arena`, `time_unit`, `date_order`: answers to what is ambiguous.
                - `smooth`: how many frames to average each position over.
                - `id_column`, `time_column`, `frame_column`, `x_column`, `y_column`, `z_column`:
                  the name or number of a table's column, or "none".
                - `track_format`: the layout of the file, such as "table".

        Returns:
            The tracks, at their first frame. Their `summary` says what was understood.

        Raises:
            ValueError: If the file is damaged, too large or ambiguous.
            OSError: If it cannot be opened.
        """
        if is_state(Path(path)):
            return super().load(path, **options)
        return cls.from_snapshot(readers.read_tracks(Path(path), _read_options(options)))

    def __repr__(self) -> str:
        return f"<Tracks at frame {self._now.step:,}: {self.summary}>"

    def _begin(self, flock: TrackSnapshot, threads: int | None) -> None:
        self._threads, self._data = threads, flock.data
        self._now = replace(flock, birds=None, bird_orders=None)
        self._birds: Simulation | None = None
        if flock.params.model_beside:
            birds = flock.birds or beside.birds_at(flock.data, flock.params, flock.step, flock.seed)
            self._birds = beside.flying(replace(birds, seed=flock.seed), threads)
            kept = flock.bird_orders
            self._bird_orders = np.full(self.frames, np.nan) if kept is None else kept.copy()
            self._bird_orders[flock.step :] = np.nan
            self._bird_orders[flock.step : flock.step + 1] = self._birds.measure("order")

    def _advance(self, steps: int) -> None:
        first = self._now.step + 1
        self._now = replace(self._now, step=self._now.step + steps)
        if self._birds and (count := min(steps, self.frames - first)) > 0:
            self._bird_orders[first : first + count] = self._birds.series(count)["order"]

    @property
    def may_halt(self) -> bool:
        return False

    def snapshot(self, copy: bool = False) -> TrackSnapshot:
        if not self._birds:
            return self._now
        flock = replace(self._now, birds=self._birds.snapshot(), bird_orders=self._bird_orders)
        return flock.quick_copy() if copy else flock

    @property
    def summary(self) -> str:
        """What was understood: format, columns, animals, frames, rate, units, gaps and y axis."""
        return self._data.about.summary

    @property
    def frames(self) -> int:
        """The number of frames. `steps` is the present one, counted from 0."""
        return len(self._data.times)

    @property
    def fps(self) -> float:
        """The usual number of frames a second."""
        return self._data.fps

    @property
    def names(self) -> tuple[str, ...]:
        """The animals' names, in the order of the rows of `positions`."""
        return self._data.about.names

    def _by_animal(self, values: Array) -> Array:
        """Return `values` of the present frame's rows with a row for each animal, or else NaN."""
        found = np.full((len(self.names), values.shape[1]), np.nan)
        found[self._data.animals[self._data.rows(self.steps)]] = values
        return found

    @property
    def positions(self) -> Array:
        """The animals' positions now, shape (animals, d), with NaN for one that is missing."""
        return self._by_animal(self._data.coordinates(self._data.rows(self.steps)))

    @property
    def velocities(self) -> Array:
        """Their velocities in lengths a second, shape (animals, d), with NaN if not known."""
        return self._by_animal(self._data.velocities(self._data.rows(self.steps)))

    @property
    def directions(self) -> Array:
        """Their unit directions, shape (animals, d), with NaN for one missing or at rest."""
        speeds = np.linalg.norm(velocities := self.velocities, axis=1, keepdims=True)
        return velocities / np.where(speeds > 0, speeds, np.nan)

    def go_to(self, frame: int) -> None:
        """Go to any frame. A model beside starts again from the animals' positions there.

        Args:
            frame: The frame, counted from 0.
        """
        frame = count_within("frame", frame, 0, self.frames - 1)
        flock = self.snapshot()
        # Past the end, the model waits at the last frame, so going there is no new start.
        birds = flock.birds if flock.step >= frame == self.frames - 1 else None
        self._begin(replace(flock, step=frame, birds=birds), self._threads)

    def series(self, steps: int, names: Sequence[str] = ("order",)) -> dict[str, Array]:
        """Measure observables in the present frame and those after it, and go on past them.

        Args:
            steps: How many frames to measure. From the start, `frames` gives the rows of the
                command's series.csv.
            names: The names of the observables, as for `measure`, or a single name.

        Returns:
            For each name, an array of shape (steps,) with its value in each frame.
        """
        steps, first = parsing.read_steps(steps), self.steps
        wanted = [self._read_observable(n) for n in ([names] if isinstance(names, str) else names)]
        self._advance(steps)
        return {name: series_of(self._data, name, first, first + steps) for name in wanted}

    def to_dataframe(self) -> "pd.DataFrame":
        """Return the cleaned tracks as a table, with a row for each animal in each frame.

        Returns:
            The columns `frame` (from 0), `time` (seconds), `animal`, `x`, `y`, `vx`, `vy` and
            `speed` (lengths a second), with `z` and `vz` in 3D. y runs up. Velocities are NaN
            before a gap or a jump. Its `attrs` hold the `summary`, and `frame_rate_assumed`.
        """
        import pandas as pd

        table, about = pd.DataFrame(self._data.table(slice(None))), self._data.about
        table.attrs = {"summary": about.summary, "frame_rate_assumed": about.is_rate_assumed}
        return table

    def set(self, **changes: Any) -> None:
        """Change the model beside the animals.

        Args:
            **changes: `model_beside`, to switch it on or off, and its `noise` and `radius`.

        Raises:
            ValueError: If a name is unknown, or is of something that follows from the data.
        """
        old, params = self._now.params, changed(self._now.params, changes)
        for name in FROM_THE_DATA:
            if getattr(params, name) != getattr(old, name):
                raise InputError(f"{name} follows from the tracks, and cannot be set")
        self._now = replace(self._now, params=params)
        if params.model_beside != old.model_beside:
            self._begin(self._now, self._threads)
        elif self._birds:
            self._birds.set(noise=params.noise, radius=params.radius)

    def match_order(self) -> float:
        """Switch the model beside on, at the noise that gives it the animals' mean order.

        This matches one number, and is no fit of the rule. If several noises do so, the highest is
        taken. If none does, it is the closest, with a warning.

        Returns:
            That noise.
        """
        match = beside.match_order(self._data, self._now.params, self.seed)
        if not match.is_reached:
            warn(str(match))
        self.set(model_beside=True, noise=match.noise)
        return match.noise
