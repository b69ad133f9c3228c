"""What a rule is given."""

from functools import cached_property
from typing import Any

import numpy as np
from numpy.typing import ArrayLike, NDArray

from flock.birds.own_rule.pairs import Pairs, find_pairs
from flock.birds.params import Params, effective_params
from flock.core.vectors import Array


class Birds:
    """The flock before a step. Row i of each array is bird i, and changing one changes no bird.

    Assign one value a bird to `colours` to colour them: whole numbers or True and False for
    kinds, or numbers from 0 to 1 for a scale.

    >>> from flock import Params, Simulation
    >>> def flee_the_crowd(birds, strength=2.0):
    ...     return birds.wish - strength * birds.sum_over_pairs(birds.pairs.offset)
    >>> pair = Params(n=2, noise=0), 0, [[1, 1], [1, 1.5]], [0, 0]
    >>> (sim := Simulation(*pair, rule=flee_the_crowd)).step()
    >>> np.degrees(sim.headings).round()
    array([-45.,  45.])
    """

    def __init__(
        self,
        params: Params,
        seed: int,
        step: int,
        ids: Any,
        positions: Any,
        directions: Any,
        wish: Any,
    ) -> None:
        self.params, self.space, self.step = params, params.space, step
        self.colours: ArrayLike | None = None
        self._seed, self._ids = seed, ids
        self._rows = {"positions": positions, "directions": directions, "wish": wish}

    def __setattr__(self, name: str, value: object) -> None:
        if name in ("color", "colors", "colour"):
            raise AttributeError(f"birds have no {name}: did you mean colours?")
        super().__setattr__(name, value)

    def _by_bird(self, name: str) -> Array:
        """The engine keeps birds in the order of its grid."""
        ordered = np.empty(self._rows[name].shape)
        for target, source in zip(ordered.T, self._rows[name].T, strict=True):
            target[:] = source.take(self._row_of_bird)
        return ordered

    @cached_property
    def _row_of_bird(self) -> NDArray[np.int64]:
        rows = np.empty(len(self._ids), np.int64)
        rows[self._ids] = np.arange(len(rows))
        return rows

    @cached_property
    def positions(self) -> Array:
        """Shape (n, d)."""
        return self._by_bird("positions")

    @cached_property
    def directions(self) -> Array:
        """The headings as unit vectors, shape (n, d)."""
        return self._by_bird("directions")

    @cached_property
    def wish(self) -> Array:
        """Where the built-in rules steer, before turn limit and noise: unit vectors (n, d)."""
        return self._by_bird("wish")

    @cached_property
    def rng(self) -> np.random.Generator:
        """Random numbers that depend on the seed and the step alone, so that a run repeats."""
        return np.random.default_rng(np.random.SeedSequence(self._seed, spawn_key=(self.step,)))

    @cached_property
    def pairs(self) -> Pairs:
        """`i, j, offset` for each neighbour j of each bird i, and the vector from i to j."""
        positions, directions = self._by_bird("positions"), self._by_bird("directions")
        return find_pairs(positions, directions, effective_params(self.params))

    def sum_over_neighbours(self, values: ArrayLike) -> NDArray[Any]:
        """For each bird, the sum of its neighbours' values, given one a bird. 1 counts them."""
        given = _one_for_each("bird", self.params.n, values, "sum_over_pairs")
        return self.sum_over_pairs(given.take(self.pairs.j, 0))

    def sum_over_pairs(self, values: ArrayLike) -> NDArray[Any]:
        """For each bird, the sum over the pairs in which it is i, given a value for each pair."""
        given = _one_for_each("pair", len(self.pairs.i), values, "sum_over_neighbours")
        sums = np.zeros((self.params.n, *given.shape[1:]), np.result_type(given, float))
        for part in (np.real, np.imag)[: 1 + np.iscomplexobj(given)]:
            for index in np.ndindex(given.shape[1:]):
                weights = part(given)[:, *index]
                part(sums)[:, *index] = np.bincount(self.pairs.i, weights, len(sums))
        return sums


def _one_for_each(what: str, count: int, values: ArrayLike, other: str) -> NDArray[Any]:
    given = np.asarray(values)
    if given.ndim and len(given) != count:
        raise ValueError(
            f"this sum takes a value for each {what}, so {count:,} and not {len(given):,}; "
            f"did you mean {other}?"
        )
    return given if given.ndim else np.full(count, given)
