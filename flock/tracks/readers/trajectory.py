"""Reads a GSD trajectory, such as `vicsek-lab run --trajectory` writes."""

import importlib.util
from pathlib import Path

import numpy as np

from flock.errors import InputError, how_to_install
from flock.tracks.data import check_size
from flock.tracks.readers.rows import Progress, ReadOptions, Rows


def read(path: Path, options: ReadOptions, progress: Progress) -> Rows:
    """Return the rows in the file at `path`, reporting `progress`. It needs no `options`.

    The simulation's steps count as the frames of a video, of which only some may have been kept.
    """
    if not importlib.util.find_spec("gsd"):
        raise InputError(f"a trajectory needs gsd; {how_to_install('gsd')}")
    import gsd.fl

    steps, places, total, wraps = [], [], 0, False
    with gsd.fl.open(str(path), "r") as file:

        def chunk(frame: int, name: str, default: object) -> np.ndarray:
            """Return the values `name` of that `frame`, or else of the first, or else `default`."""
            found = (file.read_chunk(k, name) for k in (frame, 0) if file.chunk_exists(k, name))
            return np.asarray(next(found, default))

        for frame in range(file.nframes):
            d, count = (
                chunk(frame, "configuration/dimensions", 3).item(),
                chunk(frame, "particles/N", 0).item(),
            )
            check_size(total := total + max(count, 1))
            box = chunk(frame, "configuration/box", np.ones(6))[:d].astype(float)
            points, laps = (
                chunk(frame, f"particles/{name}", np.zeros((count, 3)))
                for name in ("position", "image")
            )
            laps = laps if len(laps) == count else np.zeros((count, 3))
            places.append(points[:, :d] + laps[:, :d] * box)
            steps.append(float(chunk(frame, "configuration/step", 0).item()))
            wraps |= bool(laps.any())
            progress(frame / file.nframes)
    if not places:
        raise InputError("it holds no frames")
    counts = [len(each) for each in places]
    return Rows(
        "GSD trajectory",
        [str(number) for number in range(max(counts))],
        np.concatenate([np.arange(count) for count in counts]),
        np.concatenate(places),
        frames=np.repeat(steps, counts),
        notes=["in a periodic box"] * wraps,
        periods=tuple(box) * wraps,
    )
