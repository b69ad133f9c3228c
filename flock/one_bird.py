"""What steers one bird, by the reference's own rules."""

import numpy as np
from numpy.typing import NDArray

from flock import reference
from flock.params import in_force
from flock.shape import hull
from flock.snapshot import Snapshot
from flock.vectors import VANISHES, Array, unit


def pulls_on(flock: Snapshot, row: int, neighbours: NDArray[np.int64]) -> dict[str, Array]:
    """The terms, less noise, whose sum is the bird's wish; shape (2,) each, and none that is 0."""
    p, place = in_force(flock.params), flock.positions[row]
    close = np.zeros(0, np.int64)
    if reach := reference.pair_reach(p):
        distances = np.hypot(*flock.space.displacement(place, flock.positions).T)
        close = np.flatnonzero(distances <= reach)
    rows, markers = np.append(row, close), (flock.predators.positions, flock.predators.directions)
    around = reference.Flock(
        flock.positions[rows], flock.directions[rows], *markers, flock.attractors.positions
    )
    away, scared = reference.flight(around, p)
    if p.predator_flee == "panic" and scared[0]:
        return {"panic": unit(away[0])}
    pulls = {
        "alignment": unit(flock.directions[np.append(row, neighbours)].sum(axis=0, dtype=float))
    }
    pairs = np.zeros(len(close), np.int64), np.arange(1, len(rows))
    pulls |= {name: pull[0] for name, pull in reference.pulls(around, p, *pairs).items()}
    if flock.space.is_open:
        corners = hull(flock)
        pulls["hull"] = p.hull_strength * corners.forces[corners.rows == row].sum(axis=0)
    return {name: pull for name, pull in pulls.items() if np.hypot(*pull) >= VANISHES}
