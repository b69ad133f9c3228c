"""A noiseless step does not depend on the unit of length, the box's corner, or left and right."""

from functools import partial

import numpy as np
import pytest
from flocks import BOTH, Start, drawn

from flock import Field, FieldParams, Params, reference

SCALES = [1e-8, 1e-6, 1e6, 1e9]
SEEDS = range(30)
POWERS = {"hull_area": 2, "mass": 2} | dict.fromkeys(
    [
        "swarm_radius",
        "nearest_distance",
        "mean_speed",
        "hull_perimeter",
        "hull_length",
        "hull_width",
        "band_speed",
    ],
    1,
)


def measured(source, scale=1.0):
    """Every observable, in the unit of length that was multiplied by `scale`."""
    names = (name for name, o in source.model.observables.items() if o.applies(source.params))
    return {name: source.measure(name) / scale ** POWERS.get(name, 0) for name in names}


def assert_alike(usual, other, back, flip=1.0, scale=1.0):
    """`back` takes points of the other flock to the usual one's, and `flip` its directions."""
    assert np.abs(other.directions * flip - usual.directions).max() < 1e-4
    for name in ("positions", "predators"):
        misses = usual.params.space.displacement(back(getattr(other, name)), getattr(usual, name))
        assert np.abs(misses).max(initial=0) < 1e-4
    expected = measured(usual)
    if np.prod(np.atleast_1d(flip)[:2]) < 0:
        expected |= {name: -value for name, value in expected.items() if "turning" in name}
    assert measured(other, scale) == pytest.approx(expected, rel=1e-4, abs=1e-4)


@BOTH
@pytest.mark.parametrize("scale", SCALES)
def test_scaling_all_lengths_changes_nothing(scale, dimensions):
    starts = [start for seed in SEEDS if (start := drawn(seed, dimensions)).scaled(scale)]
    assert len(starts) >= len(SEEDS) - 2
    for start in starts:
        other = start.scaled(scale).stepped()
        assert_alike(start.stepped(), other, lambda points: points / scale, scale=scale)


@BOTH
@pytest.mark.parametrize("scale", [1e-8, 1e9])
def test_the_reference_is_the_same_in_any_unit(scale, dimensions):
    def step(start):
        sim = start.built()
        markers = sim.predators, sim.snapshot().predators.directions.astype(float), sim.attractors
        return reference.step(reference.Flock(sim.positions, sim.directions, *markers), sim.params)

    for start in (drawn(seed, dimensions) for seed in SEEDS[:12]):
        if scaled := start.scaled(scale):
            usual, other = step(start), step(scaled)
            assert np.abs(other.headings - usual.headings).max() < 1e-9
            assert np.abs(other.predators / scale - usual.predators).max(initial=0) < 1e-9


@BOTH
@pytest.mark.parametrize("neighbours", ["radius", "nearest"])
@pytest.mark.parametrize("scale", [2.0**-30, 2.0**30])
def test_a_pile_up_keeps_its_bits_when_scaled_by_a_power_of_two(scale, neighbours, dimensions):
    rules = {"separation_strength": 1, "separation_radius": 0.1, "cohesion_strength": 0.5}
    params = Params(2000, 10, noise=0, neighbours=neighbours, dimensions=dimensions, **rules)
    positions, directions = np.random.default_rng(0).normal(0, 0.4, (2, 2000, dimensions))
    start = Start(params, positions % 10, directions, *np.zeros((3, 0, dimensions)))
    usual, other = start.stepped(), start.scaled(scale).stepped()
    assert other._step_runner._grid["graded"][0]
    assert np.array_equal(other.directions, usual.directions)


@pytest.mark.parametrize("scale", [1, *SCALES])
@pytest.mark.parametrize("cohesion_radius", [1, 9])
def test_rounding_gives_no_direction_in_any_unit(cohesion_radius, scale):
    """The middle bird of three in a line, on an attractor but for rounding, flies straight on."""
    rules = {"cohesion_strength": 1, "cohesion_radius": cohesion_radius, "separation_strength": 1}
    params = Params(3, 10, radius=0, noise=0, **rules)
    line = np.array([[5.1, 5.3]]) + np.array([[-1], [0], [1]]) * (0.7, 0.1)
    start = Start(params, line, np.tile([0, 1], (3, 1)), line[1:2] + 1e-9, np.zeros((0, 2)), [])
    assert start.scaled(scale).stepped().directions[1] == pytest.approx([0, 1], abs=1e-6)


@BOTH
def test_shifting_round_a_periodic_box_changes_nothing(dimensions):
    for seed in SEEDS:
        start = drawn(seed, dimensions, "periodic")
        shift = np.random.default_rng(seed).random(dimensions) * start.params.size
        other = start.moved(partial(np.add, shift)).moved(start.params.space.confine).stepped()
        assert_alike(start.stepped(), other, partial(np.add, -shift))


@pytest.mark.parametrize(("dimensions", "axis"), [(2, 0), (2, 1), (3, 0), (3, 1), (3, 2)])
def test_mirroring_changes_only_the_sign_of_a_turn(dimensions, axis):
    flip = 1 - 2 * np.eye(dimensions)[axis]
    for start in (drawn(seed, dimensions) for seed in SEEDS):

        def mirror(points, middle=start.params.space.middle):
            return (points - middle) * flip + middle

        angles = start.predator_headings
        angles = np.arctan2(np.sin(angles) * flip[1], np.cos(angles) * flip[0])
        other = start.moved(mirror, directions=start.directions * flip, predator_headings=angles)
        assert_alike(start.stepped(), other.stepped(), mirror, flip)


def stepped_field(seed, move_cells, move_point, flip=(1, 1)):
    """A random field with an attractor and a predator, moved before its step."""
    random = np.random.default_rng(seed)
    extras = {"dilation": random.uniform(-0.3, 0.3), "flow_pressure": random.uniform(-0.3, 0.3)}
    params = FieldParams((32, 24), density=1.3, attractor_range=7, flee_radius=4, **extras)
    density = random.uniform(1, 1.6, params.grid)
    density *= params.density / density.mean()
    momentum = random.normal(0.2, 0.3, (*params.grid, 2))
    field = Field(params, 0, move_cells(density), move_cells(momentum) * flip)
    attractor, predator = (move_point(random.random(2) * params.size) % params.size for _ in "ap")
    field.add_attractor(*attractor)
    field.add_predator(*predator, heading=np.arctan2(*(random.normal(size=2) * flip)[::-1]))
    field.step(2)
    return field


@pytest.mark.parametrize("seed", range(3))
@pytest.mark.parametrize(
    ("move_cells", "move_point", "flip"),
    [
        (partial(np.roll, shift=(5, 19), axis=(0, 1)), partial(np.add, (19, 5)), (1, 1)),
        (np.fliplr, partial(np.multiply, (-1, 1)), (-1, 1)),
        (np.flipud, partial(np.multiply, (1, -1)), (1, -1)),
    ],
    ids=["shifted", "mirrored in x", "mirrored in y"],
)
def test_the_field_may_be_shifted_or_mirrored(move_cells, move_point, flip, seed):
    usual = stepped_field(seed, np.copy, np.copy)
    other = stepped_field(seed, move_cells, move_point, flip)
    assert np.abs(other.density - move_cells(usual.density)).max() < 1e-6
    assert np.abs(other.momentum - move_cells(usual.momentum) * flip).max() < 1e-6
    misses = usual.params.space.displacement(move_point(usual.predators), other.predators)
    assert np.abs(misses).max() < 1e-6
    expected, found = measured(usual), measured(other)
    # The field's slices are fixed to the box, so a shift by part of one changes its banding.
    if flip == (1, 1):
        del expected["banding"], found["banding"]
    assert found == pytest.approx(expected, rel=1e-6)
