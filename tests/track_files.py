"""A small school of made-up fish, and files of it in the layouts that trackers write."""

from pathlib import Path

import numpy as np


def school(frames=40, animals=5, d=2, seed=0, gaps=True):
    random = np.random.default_rng(seed)
    steps = random.normal(0.4, 0.5, (frames, animals, d))
    positions = (random.uniform(0, 90, (animals, d)) + steps.cumsum(axis=0)).round(3)
    if gaps:
        positions[3:6, 1] = positions[9, 2] = np.nan
    return positions


def orders(positions):
    """The order in each frame but the last, worked out the plain way."""
    found = []
    for moves in np.diff(positions, axis=0):
        units = [move / size for move in moves if (size := np.linalg.norm(move)) > 0]
        found.append(np.linalg.norm(np.mean(units, axis=0)) if len(units) > 1 else np.nan)
    return np.array(found)


def long_rows(positions):
    """(animal, frame, coordinates) for each animal that was seen in each frame."""
    seen = np.argwhere(np.isfinite(positions[..., 0])).tolist()
    return [(animal, frame, positions[frame, animal].tolist()) for frame, animal in seen]


def table(header, lines, name="a.csv", encoding="utf-8", end="\n"):
    Path(name).write_bytes(end.join([header, *lines, ""]).encode(encoding))
    return name


def long_table(positions, name="a.csv"):
    lines = (f"{a},{f / 25},{','.join(map(str, p))}" for a, f, p in long_rows(positions))
    return table("id,time,x,y" + ",z" * (positions.shape[2] == 3), lines, name)


def played(tracks):
    """The positions in every frame, by way of the public interface."""
    return np.array([(tracks.go_to(frame), tracks.positions)[1] for frame in range(tracks.frames)])
