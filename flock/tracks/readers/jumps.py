"""Finds the faults of tracking: swaps, placeholders, bad fixes and wraps round a box.

They all look alike, as one or two steps far longer than those around them. A true burst is a run of
long steps that go one way.
"""

from collections.abc import Iterator

import numpy as np

from flock.core.vectors import Array
from flock.tracks.data import Mask, Numbers, lengths_of
from flock.tracks.readers.sightings import Sightings

_JUMP, _WRAP = 10, 3  # times the usual step
_ACROSS = 0.6  # A wrap crosses more than this share of the tracks' extent.
_BURST = 0.3  # In a burst, the step before or after goes at least this share as far, the same way.
_BACK = 0.2  # An animal is back if it is within this share of its jump from where it was.
_AROUND = np.array([-3, -2, -1, 1, 2, 3])
_MAX_ASTRAY = 3  # frames
_FASTEST = 150  # metres a second, which is beyond a stooping falcon
_ENOUGH = 20_000  # values for a quantile
_PLACEHOLDERS = (0, -1, -9, -99, 999, -999, 9999, -9999, 99999, -99999)


def _some(values: np.ndarray) -> np.ndarray:
    """Return enough of `values` for a quantile. They are not evenly spaced, as faults may be."""
    if len(values) <= _ENOUGH:
        return values
    return values[np.random.default_rng(0).integers(len(values), size=_ENOUGH)]


def _upper_quartile(speeds: Array) -> float:
    moving = _some(speeds[speeds > 0])
    return float(np.quantile(moving, 0.75)) if len(moving) else np.inf


def are_too_fast(speeds: Array) -> bool:
    """Return whether many of the `speeds`, in metres a second, are beyond any animal's."""
    return bool(np.mean(speeds > _FASTEST) >= 0.1)


def _marked_rows(written: Array) -> Iterator[tuple[float, Mask]]:
    """Yield each usual placeholder among the positions `written`, with the rows that have it."""
    x, y = written[:, 0], written[:, 1]
    whole = np.append(x[x == x.round()], y[y == y.round()])
    for value in np.intersect1d(whole, _PLACEHOLDERS):
        # A single 0 is too often true, as at a wall.
        yield value, (x == value) | (y == value) if value else (x == 0) & (y == 0)


def placeholders(seen: Sightings, written: Array) -> Mask:
    """Return which rows of `seen` stand for no position, by how they were `written` (rows, d).

    Those have a value such as 0, 0 that the animals leap to or that one never leaves, or one such
    as −9999 far from all.
    """
    found, marked = np.zeros(len(written), bool), list(_marked_rows(written))
    if not marked:
        return found
    speeds, counts = seen.speeds, np.bincount(seen.animals)
    for value, is_there in marked:
        rows, is_next = np.flatnonzero(is_there), np.append(is_there[1:], False)
        others = _some(np.flatnonzero(~is_there))
        if not (len(rows) and len(others)):
            continue
        leaps, places = speeds[is_there != is_next], seen.positions[others]
        leaps = leaps[np.isfinite(leaps)]
        distance = np.linalg.norm(seen.positions[rows[0]] - np.median(places, axis=0))
        is_far = abs(value) > 1 and distance > _JUMP * np.ptp(places, axis=0).max() > 0
        usual = _upper_quartile(speeds[others[~is_next[others]]])
        if is_far or (len(leaps) and np.median(leaps) > _JUMP * usual):
            found[rows] = True
        rows = rows[written[rows, 0] == written[rows, 1]]
        is_never_found = np.bincount(seen.animals[rows], minlength=len(counts)) == counts
        found[rows[is_never_found[seen.animals[rows]]]] = True
    return found


def _neighbours(seen: Sightings, rows: Numbers, offsets: Numbers) -> tuple[Numbers, Mask]:
    """Return the rows at those `offsets` from `rows`, and which of them are of the same animal."""
    near = rows[:, None] + offsets
    inside = near.clip(0, len(seen.animals) - 1)
    return inside, (inside == near) & (seen.animals[inside] == seen.animals[rows, None])


def _long_steps(seen: Sightings, speeds: Array) -> tuple[Numbers, Numbers]:
    """Return the rows whose steps are jumps, and those whose steps wrap round a box."""
    floor = _upper_quartile(speeds)
    rows = np.flatnonzero(speeds > _WRAP * floor)
    near, is_own = _neighbours(seen, rows, _AROUND)
    around = np.ma.masked_invalid(np.where(is_own, speeds[near], np.nan))
    usual = np.maximum(np.ma.median(around, axis=1).filled(0), floor) if len(rows) else floor
    low, high = np.percentile(_some(seen.positions), [1, 99], axis=0)
    steps = seen.steps[rows]
    # Along an axis with no extent to speak of, any step would cross it.
    crosses = (np.abs(steps) > _ACROSS * (high - low)) & (high - low > (high - low).max() / _JUMP)
    is_across = crosses.any(axis=1)
    near, is_own = _neighbours(seen, rows, np.array([-1, 1]))
    lengths, beside = lengths_of(steps)[:, None], seen.steps[near]
    along = np.einsum("ijk,ik->ij", beside, steps) / lengths**2
    is_burst = (is_own & (along > _BURST) & (along < 1 / _BURST)).any(axis=1)
    is_jump = (speeds[rows] > np.where(is_across, _WRAP, _JUMP) * usual) & ~is_burst
    # Identities that flicker make many long steps in a row, each of which undoes the last.
    is_undone = is_own & (np.linalg.norm(beside + steps[:, None], axis=2) < _BACK * lengths)
    is_jump |= is_undone.any(axis=1) & (speeds[rows] > _JUMP * floor) & ~is_burst
    # A bird that flies along an edge wraps again and again, and then no one of those stands out.
    is_on_axis = is_across & (np.abs(steps).max(axis=1) > 0.98 * lengths_of(steps))
    is_periodic = is_on_axis.sum() >= max(5, 0.8 * (is_jump | is_across).sum())
    is_wrap = is_across & is_periodic
    return rows[is_jump & ~is_wrap], rows[is_wrap]


def _excursions(seen: Sightings, jumps: Numbers) -> tuple[Numbers, Numbers, Mask]:
    """Return the pairs of an animal's successive `jumps`, and whether the second leads back."""
    is_pair = np.diff(seen.animals[jumps]) == 0
    out, back = jumps[:-1][is_pair], jumps[1:][is_pair]
    apart = lengths_of(seen.positions[back + 1] - seen.positions[out])
    return out, back, apart < _BACK * lengths_of(seen.positions[out + 1] - seen.positions[out])


def _spikes(seen: Sightings, speeds: Array, jumps: Numbers) -> Numbers:
    """Return those `jumps` that lead soon back or end a track, and outrun the animals' travel."""
    out, back, returns = _excursions(seen, jumps)
    returns &= back - out <= _MAX_ASTRAY
    is_last = seen.spans == 0
    at_end = np.append(True, is_last[:-1])[jumps] | is_last[jumps + 1]
    suspects = np.unique(np.concatenate([out[returns], back[returns], jumps[at_end]]))
    fastest = np.quantile(np.nan_to_num(_some(np.delete(speeds, suspects))), 0.99)
    return suspects[speeds[suspects] > fastest]


def faults(seen: Sightings, is_sparse: bool, is_gps: bool) -> tuple[Mask, Mask, bool]:
    """Find the faults in `seen`.

    Args:
        seen: The animals' positions and steps.
        is_sparse: Whether the fixes are so far apart in time that a true flight may take only one.
            A long step then stays unless it soon leads back, or no animal could take it.
        is_gps: Whether the lengths are metres on Earth.

    Returns:
        Which rows' steps are jumps, which rows are no true positions, and whether most of the jumps
        are wraps round a periodic box.
    """
    speeds, count = seen.speeds, len(seen.frames)
    jumps, wraps = _long_steps(seen, speeds)
    if is_sparse or is_gps:
        jumps, wraps = np.union1d(jumps, wraps), wraps[:0]
    if is_sparse:
        jumps = _spikes(seen, speeds, jumps)
    if is_gps and not are_too_fast(speeds):  # Otherwise these are aircraft.
        jumps = np.union1d(jumps, np.flatnonzero(speeds > _FASTEST))
    is_jump = np.zeros(count, bool)
    is_jump[jumps] = True

    out, back, returns = _excursions(seen, jumps)
    moves = np.append(0, (speeds > 0).cumsum())
    is_frozen = moves[back] == moves[out + 1]  # A single position between two jumps is, too.
    is_astray = is_frozen | (returns & (back - out <= _MAX_ASTRAY))
    edges = np.zeros(count + 1, int)
    np.add.at(edges, out[is_astray] + 1, 1)
    np.add.at(edges, back[is_astray] + 1, -1)
    is_stray = edges.cumsum()[:-1] > 0
    # A track's first or last position has only one step to betray it.
    is_last = seen.spans == 0
    is_stray |= is_jump & np.append(True, is_last[:-1]) & ~np.append(is_stray[1:], False)
    is_stray[1:] |= is_jump[:-1] & is_last[1:] & ~is_stray[:-1]
    is_jump[wraps] = True
    return is_jump, is_stray, bool(len(wraps))
