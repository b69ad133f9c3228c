"""Runs of known results on `flock.reference`, which is where many of their values come from.

No kernel takes part. The observables and the two bundled rules are written out again here.
"""

from dataclasses import dataclass, replace

import numpy as np

from flock import reference
from flock.analysis.validation import Case
from flock.birds.params import Params
from flock.birds.snapshot import BirdSnapshot
from flock.core.vectors import Array, cross, length, unit

_BIRDS_AT_ONCE = 32  # The distances from so many birds to all others fit in the processor's cache.


def _sums_in_a_crowd(x: Array, u: Array, p: Params) -> tuple[Array, reference.Indices]:
    """Do as `reference.sum_seen_headings` does on the open plane, by comparing all with all.

    Under a hull force, each bird sees thousands, and listing those pairs takes far longer.
    """
    x = x - x.mean(axis=0)
    halves, ones = (x * x).sum(axis=1) / 2, np.ones(len(x))
    # The product of these is x_i · x_j − x_i²/2 − x_j²/2, which is −|x_i − x_j|²/2.
    rows, columns = np.column_stack([x, -halves, ones]), np.vstack([x.T, ones, -halves])
    parts, summed = np.array_split(rows, len(x) // _BIRDS_AT_ONCE + 1), np.column_stack([u, ones])
    sums = np.vstack([(part @ columns >= -(p.radius**2) / 2) @ summed for part in parts])
    return sums[:, :-1], sums[:, -1].astype(np.int64)


def _sums(flock: reference.Flock, p: Params, rule: str) -> tuple[Array, reference.Indices]:
    """Return S and the number of birds seen, under `p` and the bundled `rule` or ""."""
    x, u = flock.positions, flock.headings
    if not rule:
        is_crowd = p.space.is_open and p.hull_force != "none"
        return _sums_in_a_crowd(x, u, p) if is_crowd else reference.sum_seen_headings(x, u, p)
    i, j = reference.neighbour_pairs(x, u, p)
    if rule == "bearings":
        sight, relative = unit(p.space.displacement(x[i], x[j])), u[j] - u[i]
        copied = u[j] - sight * (relative * sight).sum(axis=1, keepdims=True)
    else:
        assert rule == "two-species", rule
        copied = np.where((i - j) % 2, -1.0, 1.0)[:, None] * u[j]
    return u + reference.sum_by_bird(i, copied, p.n), 1 + np.bincount(i, minlength=p.n)


def _mean_heading(before: reference.Flock, flock: reference.Flock, name: str) -> Array:
    """Return the mean heading of those birds of `flock` that the observable `name` is about.

    The bulk is the birds that were not on the hull `before` the step.
    """
    from scipy.spatial import ConvexHull

    u = flock.headings
    if name.startswith("bulk"):
        u = np.delete(u, ConvexHull(before.positions).vertices, axis=0)
    elif name == "opposed_order":
        u = before.headings * (-1) ** np.arange(len(u))[:, None]  # A rule sees the old headings.
    return u.mean(axis=0)


def _measured(before: reference.Flock, flock: reference.Flock, p: Params, name: str) -> float:
    """Return the observable `name` of `flock` under `p`, which is one step on from `before`."""
    from scipy.sparse import coo_matrix
    from scipy.sparse.csgraph import connected_components

    x = flock.positions
    if name == "mean_speed":
        return float(length(p.space.displacement(before.positions, x)).mean())
    if name == "clusters":
        pairs = reference.pairs_within(x, p.radius, p)
        return connected_components(coo_matrix((np.ones(len(pairs[0])), pairs), (p.n, p.n)))[0]
    centre = x.mean(axis=0) if p.space.is_open else np.array(p.space.middle)
    offsets = p.space.displacement(flock.attractors[0] if len(flock.attractors) else centre, x)
    if name == "swarm_radius":
        return float(length(offsets).mean())
    assert name == "milling", name
    spins = (cross if p.dimensions == 2 else np.cross)(unit(offsets), flock.headings)
    return float(np.linalg.norm(spins.mean(axis=0)))


@dataclass(frozen=True)
class ReferenceCase(Case):
    """A known result whose value is from `flock.reference`, on which it can be run again.

    Attributes:
        on_reference: Whether to run `flock.reference` in place of the compiled step.
    """

    on_reference: bool = False

    def reference_cases(self) -> list[Case]:
        return [replace(self, on_reference=True)]

    def run(self, seed: int) -> float:
        return self._run_reference(seed) if self.on_reference else super().run(seed)

    def _run_reference(self, seed: int) -> float:
        """Run `flock.reference` once with that `seed`, and return the time average."""
        initial, name = replace(self.initial(), seed=seed), self.observable.removesuffix("_size")
        start, p, rule = initial.build(threads=1).snapshot(), initial.params, initial.rule
        assert isinstance(start, BirdSnapshot)
        assert isinstance(p, Params)
        birds = start.positions, unit(start.directions.astype(float))
        hunters = start.predators.positions, start.predators.directions.astype(float)
        flock = reference.Flock(*birds, *hunters, start.attractors.positions)
        means, values = [], []
        for time in range(self.discard + self.steps):
            before, sums = flock, _sums(flock, p, rule.name if rule else "")
            flock = reference.step_from_sums(before, *sums, p, seed, time)
            if time >= self.discard - 1 and name.endswith(("order", "turning")):
                means.append(_mean_heading(before, flock, name))
            elif time >= self.discard and (time + 1 - self.discard) % self.every == 0:
                values.append(_measured(before, flock, p, name))
        if name.endswith("order"):
            values = length(np.array(means[1:])).tolist()
        elif name.endswith("turning"):
            values = cross(unit(np.array(means[:-1])), unit(np.array(means[1:]))).tolist()
        return float(np.mean(values) if name == self.observable else abs(np.mean(values)))

    @property
    def cost(self) -> float:
        """A rough estimate of the seconds that all its runs take."""
        return super().cost * (50 if self.on_reference else 1)
