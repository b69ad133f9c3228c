"""Obstacles in short NumPy, for `flock.reference`, whose names for arrays hold here too.

`segments` has a row (x0, y0, x1, y1, radius) for each segment, with its copies in a periodic box.
"""

import numpy as np

from flock.birds.params import Params
from flock.core.obstacles import offsets_from
from flock.core.vectors import Array, length, unit

MAX_CONTACTS = 8  # After so many in one step, as in a sharp corner, the rest of the move is lost.


def nearest_surfaces(x: Array, segments: Array) -> tuple[Array, Array, Array]:
    """Return the nearest of `segments` to each of `x`, its distance (n,) and its normal (n, d)."""
    offsets = offsets_from(segments, x[:, :2])
    gaps = length(offsets) - segments[:, 4]
    nearest = np.arange(len(x)), gaps.argmin(axis=1)
    normals = unit(offsets[nearest], least=1e-300)
    return segments[nearest[1]], gaps[nearest], np.pad(normals, ((0, 0), (0, x.shape[1] - 2)))


def obstacle_push(x: Array, segments: Array, p: Params) -> Array:
    """Return the push (n, d) under `p` on birds at `x`, from the nearest of `segments` alone."""
    if not (len(segments) and p.obstacle_range):
        return np.zeros_like(x)
    nearest, gaps, normals = nearest_surfaces(x, segments)
    is_pillar = (nearest[:, :2] == nearest[:, 2:4]).all(axis=1)
    strength = p.obstacle_strength * np.where(is_pillar, p.pillar_factor, 1)
    return (strength * np.maximum(1 - gaps / p.obstacle_range, 0))[:, None] * normals


def first_contact(place: Array, move: Array, segments: Array) -> tuple[float, int]:
    """Return the share of `move` from `place`, both (d,), that is free, and the segment then met.

    The share is above 1 if it meets none of `segments`. Each is two discs and the strip between.
    """
    size = float(length(move[:2])) or 1.0
    way, radii, entries = move[:2] / size, segments[:, 4], []
    for centres in (segments[:, :2], segments[:, 2:4]):
        offsets = centres - place[:2]
        ahead, aside = offsets @ way, offsets @ (way[1], -way[0])
        inside = np.sqrt(np.maximum(radii**2 - aside**2, 0))
        entries.append(np.where((ahead > 0) & (inside > 0), ahead - inside, np.inf))
    along, offsets = segments[:, 2:4] - segments[:, :2], place[:2] - segments[:, :2]
    across = unit(along[:, ::-1] * (1, -1), least=1e-300)
    aside, drift = (offsets * across).sum(axis=1), across @ way
    with np.errstate(all="ignore"):
        to_side = np.maximum((np.abs(aside) - radii) / np.abs(drift), 0)
        share = ((offsets + to_side[:, None] * way) * along).sum(axis=1) / length(along) ** 2
    entries.append(np.where((aside * drift < 0) & (share >= 0) & (share <= 1), to_side, np.inf))
    # A move that runs along a surface, or away from it, does not meet it.
    away = offsets_from(segments, place[None, :2])[0]
    entry = np.where(away @ way < -1e-12 * length(away), np.min(entries, axis=0), np.inf)
    return max(float(entry.min()), 0.0) / size, int(entry.argmin())


def fly_among(
    place: Array, move: Array, heading: Array, segments: Array, p: Params
) -> tuple[Array, Array]:
    """Return one bird's position and `heading` after a `move` from `place`, each of shape (d,).

    Where it meets one of `segments`, it slides or bounces as `p` says. It is not wrapped.
    """
    turn = 2 if p.obstacle_contact == "bounce" else 1
    for _ in range(MAX_CONTACTS):
        if not p.space.wraps:
            heading = p.space.mirrored_headings(place + move, heading)
            move = p.space.confine(place + move) - place
        share, met = first_contact(place, move, segments)
        if share >= 1:
            return place + move, heading
        place, move = place + share * move, (1 - share) * move
        normal = nearest_surfaces(place[None], segments[[met]])[2][0]
        left = np.array([normal[1], -normal[0], 0])[: len(place)]
        heading = unit(heading - turn * min(heading @ normal, 0) * normal, left)
        move = move - turn * (move @ normal) * normal
    return place, heading
