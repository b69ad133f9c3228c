"""Reads a GSD trajectory, such as `vicsek-lab run --trajectory` writes."""

import importlib.util
from pathlib import Path

import numpy as np

from flock.errors import InputError, how_to_install
from flock.tracks.data import check_size
from flock.tracks.readers.options import ReadOptions
from flock.tracks.readers.rows import Progress, Rows
from flock.tracks.readers.trackers import GSD


def read(path: Path, options: ReadOptions, progress: Progress) -> Rows:
    """Read a GSD file. Its steps count as a video's frames, of which only some may be kept."""
    if not importlib.util.find_spec("gsd"):
        raise InputError(f"a trajectory needs gsd; {how_to_install('gsd')}")
    import gsd.fl

    steps, places, images, boxes, total = [], [], [], [], 0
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
            box = chunk(frame, "configuration/box", [1, 1, 1, 0, 0, 0]).astype(float)
            if box[3:].any():
                raise InputError("its box is tilted, and only upright ones are read")
            points, laps = (
                chunk(frame, f"particles/{name}", np.zeros((count, 3)))
                for name in ("position", "image")
            )
            places.append(points[:, :d])
            images.append(laps[:, :d] if len(laps) == count else np.zeros((count, d)))
            boxes.append(box[:d])
            steps.append(float(chunk(frame, "configuration/step", 0).item()))
            progress(frame / file.nframes)
        is_ours = file.nframes and file.chunk_exists(0, "log/origin")
        has_box = file.nframes and file.chunk_exists(0, "configuration/box")
    if not places:
        raise InputError("it holds no frames")
    counts = [len(each) for each in places]
    rows = Rows(
        GSD,
        [str(number) for number in range(max(counts))],
        np.concatenate([np.arange(count) for count in counts]),
        np.concatenate(places)[:, None].astype(float),
        frames=np.repeat(steps, counts),
    )
    sides, laps = np.repeat(boxes, counts, axis=0), np.concatenate(images)
    # The format knows only periodic boxes, but ours may have walls, or stand for the open plane.
    is_inside = (np.abs(rows.positions[:, 0]) <= 0.501 * sides).all() and (sides > 0).all()
    if laps.any() or (has_box and is_inside and not is_ours):
        rows.boxes, rows.laps = sides, laps if laps.any() else None
    return rows
