"""`Birds`, the view of the flock that a user's own rule is given."""

from collections.abc import Callable, Mapping
from functools import cached_property
from typing import Any, SupportsFloat

import numpy as np
from numpy.typing import ArrayLike, NDArray

from flock.birds.own_rule.memory import Memory
from flock.birds.own_rule.pairs import Pairs, find_pairs, grid_of, sum_within_radius
from flock.birds.params import Params, effective_params, length_scale
from flock.core.own_observables import with_measurement
from flock.core.vectors import Array, length, read_only


class Birds:
    """The flock just before a step, as your own rule is given it. `Simulation` builds it for you.

    A rule is a function of this that returns the direction in which each bird wishes to fly, shape
    (n, d). Row i of each array here is bird i. Only what it returns steers them: `positions` is
    read-only, and `directions` and `wish` are copies to work in.

    Attributes:
        params: The flock's `Params`.
        space: The box and its boundary. `space.displacement(start, end)` gives the vectors between
            points, the short way round a periodic box.
        step: The number of steps taken so far.
        colours: Assign one value for each bird to colour them: whole numbers or True and False for
            kinds, or numbers from 0 to 1 for a scale.
        memory: A dict of arrays that lasts from step to step, and that states and recordings hold.
            Each array has a row for each bird, or is one number. It starts empty.
        measured: The latest value that `measure` was given under each name. Do not change it.

    Examples:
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
        *,
        memory: Memory | None = None,
        measured: Mapping[str, float] | None = None,
        add_pulls: Callable[[Array], Array] = lambda directions: directions,
    ) -> None:
        """Wrap the arrays of a step that has paused for the rule.

        Args:
            params: The flock's parameters.
            seed: The flock's seed, for `rng`.
            step: The number of steps taken so far.
            ids: The number of the bird in each row of the next three arrays, shape (n,).
            positions: The birds' positions, shape (n, d).
            directions: Their unit headings, shape (n, d).
            wish: The unit vectors along which the built-in rules steer them, shape (n, d).
            memory: What the rule kept at the last step. It is copied.
            measured: What the rule has measured so far.
            add_pulls: A function that adds the built-in pulls to directions (n, d), by bird number.
        """
        self.params, self.space, self.step = params, params.space, step
        self.colours: ArrayLike | None = None
        self.memory = {name: array.copy() for name, array in (memory or {}).items()}
        self.measured = measured or {}
        self._seed, self._ids, self._add_pulls = seed, ids, add_pulls
        self._rows = {"positions": positions, "directions": directions, "wish": wish}

    def __setattr__(self, name: str, value: object) -> None:
        """Refuse an assignment that would silently do nothing."""
        is_in_place = name in ("directions", "wish") and vars(self).get(name) is value  # As by +=.
        if "_rows" in vars(self) and not (is_in_place or name in ("colours", "memory")):
            advice = "a rule steers by what it returns, and keeps arrays in birds.memory"
            if name in ("color", "colors", "colour"):
                advice = "did you mean colours?"
            raise AttributeError(f"birds.{name} cannot be set: {advice}")
        super().__setattr__(name, value)

    def _change_lost_by(self, returned: object) -> str:
        """Name the array that a rule changed in vain, as it `returned` the other one untouched."""

        def is_changed(name: str) -> bool:
            return not np.array_equal(vars(self)[name], self._by_bird(name))

        for changed, other in (("directions", "wish"), ("wish", "directions")):
            both_used = changed in vars(self) and other in vars(self)
            if both_used and returned is vars(self)[other] and not is_changed(other):
                return changed if is_changed(changed) else ""
        return ""

    def _by_bird(self, name: str) -> Array:
        """Return a copy of the array `name`, sorted from the engine's order into bird order."""
        from flock.birds.kernels.own_rule import sort_by_number

        rows = self._rows[name]
        sort_by_number(self._ids, np.ascontiguousarray(rows.T), ordered := np.empty(rows.shape))
        return ordered

    @cached_property
    def positions(self) -> Array:
        """The birds' positions, shape (n, d), in the units of the box. They are read-only."""
        return read_only(self._by_bird("positions"))

    @cached_property
    def directions(self) -> Array:
        """The headings as unit vectors, shape (n, d)."""
        return self._by_bird("directions")

    @cached_property
    def wish(self) -> Array:
        """The unit vectors (n, d) where the built-in rules steer, before turn limit and noise."""
        return self._by_bird("wish")

    @cached_property
    def rng(self) -> np.random.Generator:
        """A random generator that depends on the seed and the step alone, so that runs repeat."""
        return np.random.default_rng(np.random.SeedSequence(self._seed, spawn_key=(self.step,)))

    @cached_property
    def pairs(self) -> Pairs:
        """Every bird with each of its neighbours, as a named tuple of arrays `i, j, offset`.

        Bird `i[k]` has the neighbour `j[k]`, and `offset[k]` is the vector from the first to the
        second. The shapes are (pairs,), (pairs,) and (pairs, d), sorted by `i`. Neighbours are
        those within the radius or the k nearest, and in the vision cone. No bird is its own
        neighbour.
        """
        positions, directions = self._by_bird("positions"), self._by_bird("directions")
        return find_pairs(positions, directions, effective_params(self.params))

    def with_pulls(self, directions: ArrayLike) -> Array:
        """Add what the built-in rules add after alignment, so that birds heed what is around them.

        That is the pulls of attractors, predators, obstacles, separation, cohesion and the hull,
        and any panic. Given Vicsek's sum of headings, the result points along `wish`.

        Args:
            directions: Where your rule sends each bird, shape (n, d). Each counts as a unit vector.

        Returns:
            The new directions, shape (n, d). They keep their lengths, for vectorial noise.
        """
        given, shape = np.asarray(directions, float), self._rows["wish"].shape
        if given.shape != shape:
            raise ValueError(f"with_pulls takes the shape {shape}, not {given.shape}")
        # A row as short as a rounding error has no direction, and its bird flies straight on.
        least = 1e-6 * min(scale := length_scale(self.params), 1 / scale)
        lengths = np.where((sizes := length(given)) < least, 1.0, sizes)[:, None]
        return self._add_pulls(given / lengths) * lengths

    def measure(self, name: str, value: SupportsFloat) -> None:
        """Report a number, which becomes an observable for the graph, `run` and `sweep`.

        It keeps its value until it is measured again.

        Args:
            name: Its name, of letters, digits and underscores, such as "mean_age".
            value: One real number, or NaN if there is none at this step.
        """
        vars(self)["measured"] = with_measurement(self.measured, name, value)

    @cached_property
    def _grid(self) -> Any:
        """The birds sorted into cells, which all the sums of one step share."""
        return grid_of(self._rows["positions"], self._ids, effective_params(self.params))

    def sum_over_neighbours(self, values: ArrayLike) -> NDArray[Any]:
        """Sum a quantity over each bird's neighbours, which do not include the bird itself.

        Args:
            values: A real or complex value for each bird, shape (n, ...), or one number for all. So
                1 counts the neighbours.

        Returns:
            The sum for each bird, shape (n, ...). It is 0 for a bird with no neighbours.
        """
        given = _checked_values("bird", self.params.n, values, "sum_over_pairs")
        params = effective_params(self.params)
        if params.neighbours == "nearest":  # The search for these gives their list anyway.
            return self.sum_over_pairs(given.take(self.pairs.j, 0))
        # A complex number is summed as its two parts.
        given = np.require(given, complex if np.iscomplexobj(given) else float, ["C", "W", "E"])
        columns = given.reshape(params.n, -1).view(float)
        directions = None if params.vision_degrees == 360 else self._by_bird("directions")
        sums = sum_within_radius(self._grid, directions, columns, params)
        return sums.view(given.dtype).reshape(given.shape)

    def sum_over_pairs(self, values: ArrayLike) -> NDArray[Any]:
        """Sum a quantity over the `pairs` in which each bird is `i`.

        Args:
            values: A real or complex value for each pair, shape (pairs, ...), or a number for all.

        Returns:
            The sum for each bird, shape (n, ...). It is 0 for a bird with no neighbours.
        """
        given = _checked_values("pair", len(self.pairs.i), values, "sum_over_neighbours")
        sums = np.zeros((self.params.n, *given.shape[1:]), np.result_type(given, float))
        for part in (np.real, np.imag)[: 1 + np.iscomplexobj(given)]:
            for index in np.ndindex(given.shape[1:]):
                weights = part(given)[:, *index]
                part(sums)[:, *index] = np.bincount(self.pairs.i, weights, len(sums))
        return sums


def _checked_values(what: str, count: int, values: ArrayLike, other_method: str) -> NDArray[Any]:
    """Return `values` as an array of `count` rows, one for each `what`, repeating a lone number.

    Any other length raises a ValueError that suggests `other_method`.
    """
    given = np.asarray(values)
    if given.ndim and len(given) != count:
        raise ValueError(
            f"this sum takes a value for each {what}, so {count:,} and not {len(given):,}; "
            f"did you mean {other_method}?"
        )
    return given if given.ndim else np.full(count, given)
