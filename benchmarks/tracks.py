"""The time to open a long table of tracks, beside NumPy's time to parse its numbers alone.

python benchmarks/tracks.py --rows 1000000,10000000
"""

import argparse
import sys
import tempfile
import time
from collections.abc import Callable
from functools import partial
from pathlib import Path

import numpy as np

sys.path.insert(0, str(Path(__file__).parents[1]))  # this checkout, whatever is installed

from flock import Tracks

_ANIMALS = 100


def write_table(path: Path, rows: int) -> None:
    """Write that many rows of id, frame, x and y, for animals that walk at random."""
    random, frames = np.random.default_rng(0), rows // _ANIMALS
    steps = random.normal(size=(frames, _ANIMALS, 2))
    places = random.uniform(0, 1000, (_ANIMALS, 2)) + steps.cumsum(axis=0)
    with path.open("w") as file:
        file.write("id,frame,x,y\n")
        for frame, points in enumerate(places):
            lines = (f"{k},{frame},{x:.3f},{y:.3f}\n" for k, (x, y) in enumerate(points.tolist()))
            file.writelines(lines)


def seconds_for(work: Callable[[], object]) -> float:
    """The seconds that one call takes."""
    began = time.perf_counter()
    work()
    return time.perf_counter() - began


def main() -> None:
    """Print a line for each number of rows."""
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--rows", default="1000000")
    parser.add_argument("--rounds", default=3, type=int)
    args = parser.parse_args()
    print(f"{'rows':>12}{'Tracks.load':>13}{'np.loadtxt':>12}   seconds, medians of {args.rounds}")
    with tempfile.TemporaryDirectory() as folder:
        for rows in map(int, args.rows.split(",")):
            write_table(path := Path(folder, "tracks.csv"), rows)
            both = partial(Tracks.load, path), partial(np.loadtxt, path, delimiter=",", skiprows=1)
            rounds = [[seconds_for(work) for work in both] for _ in range(args.rounds)]
            ours, peer = np.median(rounds, axis=0)
            print(f"{rows:>12,}{ours:>13.2f}{peer:>12.2f}", flush=True)


if __name__ == "__main__":
    main()
