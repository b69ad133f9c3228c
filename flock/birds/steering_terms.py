"""The separate pulls that steer one bird, worked out with `flock.reference`."""

import numpy as np
from numpy.typing import NDArray

from flock import reference
from flock.birds.geometry import hull
from flock.birds.params import effective_params
from flock.birds.reference_obstacles import obstacle_push
from flock.birds.snapshot import BirdSnapshot
from flock.core.obstacles import all_segments, segments_near_box
from flock.core.vectors import MIN_DIRECTION_LENGTH, Array, length, unit


def pulls_on(flock: BirdSnapshot, row: int, neighbours: NDArray[np.int64]) -> dict[str, Array]:
    """Return the terms whose sum is the direction in which one bird wishes to fly, before noise.

    Args:
        flock: The snapshot.
        row: The bird's row in it.
        neighbours: The rows of the other birds with which it aligns.

    Returns:
        Vectors of the shape (d,) by name, such as "alignment" or "cohesion". Terms that vanish are
        left out, and a bird that panics has only "panic".
    """
    p, position = effective_params(flock.params), flock.positions[row]
    close = np.zeros(0, np.int64)
    if reach := reference.pair_reach(p):
        distances = length(flock.space.displacement(position, flock.positions))
        close = np.flatnonzero(distances <= reach)
    # Birds and markers are treated apart, so as not to work out each marker's pull on every bird.
    rows, no_pairs = np.append(row, close), np.zeros(0, np.int64)
    among_birds = reference.Flock(flock.positions[rows], flock.directions[rows])
    markers = flock.predators.positions, flock.predators.directions, flock.attractors.positions
    alone = reference.Flock(flock.positions[[row]], flock.directions[[row]], *markers)
    away, scared = reference.away_from_predators(alone, p)
    if p.predator_flee == "panic" and scared[0]:
        return {"panic": unit(away[0])}
    seen = flock.directions[np.append(row, neighbours)].sum(axis=0, dtype=float)
    by_birds = reference.pulls(among_birds, p, np.zeros_like(close), np.arange(1, len(rows)))
    by_markers = reference.pulls(alone, p, no_pairs, no_pairs)
    pulls = {"alignment": unit(seen)}
    pulls |= {name: by_birds[name][0] for name in ("separation", "cohesion")}
    pulls |= {name: pull[0] for name, pull in by_markers.items() if name not in pulls}
    if flock.obstacles:
        walls = segments_near_box(
            all_segments(flock.obstacles), flock.space, min(p.obstacle_range, max(p.size))
        )
        pulls["obstacle"] = obstacle_push(alone.positions, walls, p)[0]
    if flock.space.is_open and p.hull_force != "none":
        corners = hull(flock)
        pulls["hull"] = p.hull_strength * corners.forces[corners.rows == row].sum(axis=0)
    return {name: pull for name, pull in pulls.items() if length(pull) >= MIN_DIRECTION_LENGTH}
