"""Walls, pillars and the round tank: nothing gets through, and the kernels follow the reference."""

import os

import numpy as np
import pytest
from helpers import slow
from hypothesis import given, settings
from hypothesis import strategies as st
from matplotlib.path import Path as Outline

from flock import Params, Simulation, reference
from flock.analysis import NumberFluctuations
from flock.birds.index_building import obstacle_index
from flock.birds.kernels.obstacles import measure_points
from flock.core.obstacles import all_segments, offsets_from, segments_near_box
from flock.core.vectors import from_angles, length

BOUNDARIES = ["periodic", "reflecting", "round", "open"]


def gaps(sim, points, margin=1):
    """The distances of points from every surface, nearest first, found without the index."""
    space = sim.params.space
    rows = segments_near_box(all_segments(sim.snapshot().obstacles), space, margin)
    return np.sort(length(offsets_from(rows, points[:, :2])) - rows[:, 4], axis=1)


def everyone(sim):
    return np.vstack([sim.positions, sim.predators])


def penned(sim):
    """Whether each bird and predator is inside the first obstacle's closed line."""
    line, points = sim.obstacles[0]["points"], everyone(sim)[:, :2]
    if sim.params.space.wraps:
        points = (points - line.min(axis=0)) % sim.params.size[:2] + line.min(axis=0)
    return Outline(line).contains_points(points)


def star(random, middle, size):
    """A closed line with sharp corners, both inward and outward."""
    count = 2 * random.integers(3, 8)
    angles = (np.arange(count) + random.uniform(0, 0.9, count)) * 2 * np.pi / count
    radii = size * np.where(np.arange(count) % 2, random.uniform(0.15, 0.6, count), 1)
    points = middle + radii[:, None] * from_angles(angles)
    return np.vstack([points, points[:1]])


def erratic(birds):
    return birds.rng.normal(size=birds.wish.shape) + (birds.step % 7 - 3) * birds.directions


@pytest.mark.parametrize("dimensions", [2, slow(3)])
@settings(max_examples=int(os.environ.get("PENS", 30)))
@given(
    seed=st.integers(0, 10**6),
    boundary=st.sampled_from(BOUNDARIES),
    speed=st.sampled_from([0.5, 5, 47]),
    radius=st.sampled_from([1e-9, 0.05, 0.5]),
    update=st.sampled_from(["forward", "backward"]),
    contact=st.sampled_from(["slide", "bounce"]),
    strength=st.sampled_from([0, 2, -3]),
    rule=st.sampled_from([None, None, erratic]),
)
def test_penned_birds_stay_in_and_the_rest_stay_out(
    dimensions, seed, boundary, speed, radius, update, contact, strength, rule
):
    random = np.random.default_rng(seed)
    params = Params(
        n=300, box=20, dimensions=dimensions, boundary=boundary, speed=speed, update=update,
        obstacle_contact=contact, obstacle_strength=strength, predator_speed=2, flee_radius=6,
        noise=random.choice([0, 0.5]), attractor_strength=3, speed_exponent=random.choice([0, 1]),
    )  # fmt: skip
    sim = Simulation(params, seed, rule=rule)
    middle = random.uniform(0, 20, 2) if boundary == "periodic" else random.uniform(4, 16, 2)
    sim.add_obstacle(star(random, middle, 8), radius)  # It may cross the box's edge.
    sim.add_obstacle(random.uniform(5, 15, 2), 1.0)
    for _ in range(3):
        sim.add_predator(*random.uniform(4, 16, dimensions))
    sim.add_attractor(*random.uniform(4, 16, dimensions))
    inside = penned(sim)
    for _ in range(10):
        sim.step(4)
        assert np.array_equal(penned(sim), inside)
        assert gaps(sim, everyone(sim)).min() >= 0
        assert np.array_equal(params.space.confine(everyone(sim)), everyone(sim))
        assert length(sim.snapshot().directions) == pytest.approx(1, abs=1e-5)


@pytest.mark.parametrize("boundary", ["reflecting", "round"])
def test_no_bird_gets_round_a_wall_that_ends_at_the_edge(boundary):
    sim = Simulation(Params(n=400, box=10, speed=3, noise=1, boundary=boundary))
    sim.add_obstacle([(5, 0), (5, 10)], 0.01)
    left = sim.positions[:, 0] < 5
    sim.step(200)
    assert np.array_equal(sim.positions[:, 0] < 5, left)
    sim.remove_obstacle(0)
    sim.step(5)
    assert not np.array_equal(sim.positions[:, 0] < 5, left)


@pytest.mark.parametrize("boundary", ["periodic", "open"])
@pytest.mark.parametrize("stride", [0.1, 7])
def test_a_dragged_pen_takes_its_birds_along_and_pushes_the_others_aside(boundary, stride):
    random = np.random.default_rng(1)
    sim = Simulation(Params(n=600, box=20, boundary=boundary))
    sim.add_obstacle(star(random, (10, 10), 7), 0.1)
    sim.add_predator(10, 10)
    inside, before = penned(sim), sim.unwrapped_positions
    for _ in range(15):
        sim.move_obstacle(0, *(sim.obstacles[0]["points"][0] + stride * np.array([1, 0.3])))
        assert np.array_equal(penned(sim), inside)
        assert gaps(sim, everyone(sim)).min() >= 0
    carried = (sim.unwrapped_positions - before)[inside[:-1], 0].mean()
    assert 15 * stride - 8 < carried <= 15 * stride and carried > 0


def test_neither_a_new_nor_a_dragged_obstacle_pushes_birds_through_another():
    sim = Simulation(Params(n=2000, box=20))
    sim.add_obstacle([(4, 4), (16, 4), (16, 16), (4, 16), (4, 4)], 0.1)
    inside = penned(sim)
    sim.add_obstacle((5, 10), 3)
    assert np.array_equal(penned(sim), inside)
    for x in (7, 10, 13, 15.5):
        sim.move_obstacle(1, x, 10)
        assert np.array_equal(penned(sim), inside)
        assert gaps(sim, sim.positions).min() >= 0


def test_a_covered_bird_goes_to_the_nearest_free_place_and_no_other_moves():
    points = [(5.5, 5), (5, 4.8), (5, 5), (9, 9)]
    sim = Simulation(Params(n=4, box=10), 0, points)
    sim.add_obstacle((5, 5), 2)
    assert sim.positions[[0, 1, 3]] == pytest.approx(np.array([(7, 5), (5, 3), (9, 9)]), abs=1e-5)
    assert 2 <= length(sim.positions[2] - 5) < 2.4
    sim.set(n=500)
    sim.add_predator(5.1, 5)
    assert gaps(sim, everyone(sim)).min() >= 0


@pytest.mark.parametrize(
    ("contact", "place", "heading"), [("slide", (6, 4.5), (1, 0)), ("bounce", (6, 4), (0.6, -0.8))]
)
def test_a_bird_slides_or_bounces(contact, place, heading):
    params = Params(n=1, box=10, speed=2.5, noise=0, obstacle_strength=0, obstacle_contact=contact)
    sim = Simulation(params, 0, [(4.5, 3)], directions=[(0.6, 0.8)])
    sim.add_obstacle([(1, 5), (9, 5)])
    sim.step()
    assert [*sim.positions[0], *sim.directions[0]] == pytest.approx([*place, *heading], abs=1e-6)


def test_the_push_fades_with_distance_and_is_the_same_however_finely_a_wall_is_drawn():
    params = Params(n=1, box=20, noise=0, obstacle_strength=2, obstacle_range=8)
    for count in (2, 400):
        sim = Simulation(params, 0, [(10, 7.5)], 0.0)
        sim.add_obstacle(np.linspace((2, 10), (18, 10), count))
        sim.step()
        assert sim.headings[0] == pytest.approx(np.arctan2(-2 * (1 - 2 / 8), 1), abs=1e-6)


@pytest.mark.parametrize(
    ("points", "factor"), [([(10, 10)], 0.25), ([(10, 10), (10, 10), (10, 15)], 1)]
)
def test_a_pillar_pushes_by_its_own_factor_and_the_end_of_a_wall_does_not(points, factor):
    params = Params(n=1, box=20, noise=0, obstacle_range=8, pillar_factor=0.25)
    sim = Simulation(params, 0, [(10, 7.5)], 0.0)
    sim.add_obstacle(points)
    sim.step()
    assert sim.headings[0] == pytest.approx(np.arctan2(-1.5 * factor, 1), abs=1e-6)


@pytest.mark.parametrize("seed", range(6))
def test_the_index_finds_the_nearest_of_all_segments(seed):
    random = np.random.default_rng(seed)
    sim = Simulation(Params(n=1, box=(40, 25), boundary=BOUNDARIES[seed % 4]), 0, [(20, 12)])
    walk = 5 + np.cumsum(random.normal(0.15, 0.3, (150, 2)), axis=0)
    lines = [walk, np.linspace((0, 20), (38, 20), 60), *random.uniform(0, 25, (20, 1, 2))]
    for line in lines:
        sim.add_obstacle(line, random.uniform(0.05, 1.5))
    points, reach = random.random((1500, 2)) * (40, 25), [0.3, 8, 1e6][seed % 3]
    index = obstacle_index(sim.snapshot().obstacles, sim.params.space, reach, 4000 * seed)
    measure_points(index, *points.T.copy(), found := np.empty((1500, 3)))
    assert found[:, 0] == pytest.approx(np.minimum(gaps(sim, points, 40)[:, 0], reach), abs=1e-9)


@pytest.mark.parametrize("dimensions", [2, slow(3)])
@pytest.mark.parametrize("contact", ["slide", "bounce"])
@pytest.mark.parametrize("boundary", BOUNDARIES)
def test_the_kernels_follow_the_reference(boundary, contact, dimensions):
    params = Params(
        n=150, box=12, dimensions=dimensions, boundary=boundary, speed=1.5, noise=0.5,
        obstacle_contact=contact, obstacle_strength=0.3, pillar_factor=0.5, flee_radius=2,
        update="forward" if boundary in BOUNDARIES[::2] else "backward",
    )  # fmt: skip
    sim, compared, stopped = Simulation(params, 1), 0, 0
    sim.add_predator(5, 5)
    sim.add_obstacle([(3, 3), (9, 4), (9, 9), (13, 8)], 0.3)
    sim.add_obstacle((2, 9), 1.2)
    for _ in range(6):
        hunting = sim.snapshot().predators.copy().directions
        flock = reference.Flock(sim.positions, sim.directions, sim.predators, hunting)
        expected = reference.step(flock, params, sim.seed, sim.steps, sim.obstacles)
        free = reference.step(flock, params, sim.seed, sim.steps)
        sim.step()
        # In a corner, rounding decides which of two surfaces is the nearer.
        clear = np.minimum(*(gaps(sim, x)[:, 1] for x in (flock.positions, sim.positions))) > 1e-6
        missed = length(params.space.displacement(expected.positions, sim.positions))
        assert missed[clear].max() < 1e-4
        assert np.abs(expected.headings - sim.directions)[clear].max() < 1e-4
        assert sim.predators == pytest.approx(expected.predators, abs=1e-4)
        compared += clear.sum()
        stopped += (length(free.positions - sim.positions) > 0.1).sum()
    assert compared > 700 and stopped > 40


@pytest.mark.parametrize("dimensions", [2, slow(3)])
def test_a_round_tank_is_filled_evenly_and_mirrors_along_its_radius(dimensions):
    box = (30, 20, 24)[:dimensions]
    sim = Simulation(Params(n=20_000, box=box, dimensions=dimensions, boundary="round"))
    sim.set(n=40_000)
    shares = (length(sim.positions - np.divide(box, 2)) / 10) ** dimensions
    assert np.histogram(shares, 4, (0, 1))[0] == pytest.approx([10_000] * 4, rel=0.04)
    sim.set(density=2)
    assert sim.params.n == (628, 8378)[dimensions - 2]
    params = Params(n=1, box=10, noise=0, speed=2, boundary="round", dimensions=dimensions)
    one = Simulation(params, 0, [(8, 7, 5)[:dimensions]], directions=[(0, 1, 0)[:dimensions]])
    one.step()  # It lands at 5·(0.6, 0.8) from the middle, just on the rim.
    one.step()
    outward = np.array([3, 6]) / 45**0.5
    assert one.positions[0, :2] - 5 == pytest.approx((10 - 45**0.5) * outward)
    assert one.directions[0, :2] == pytest.approx((0, 1) - 2 * outward[1] * outward, abs=1e-6)
    with pytest.raises(ValueError, match="must not be round"):
        NumberFluctuations().add(sim)


@pytest.mark.parametrize("boundary", BOUNDARIES)
def test_a_state_with_obstacles_goes_on_bit_for_bit_on_any_threads(boundary):
    sim = Simulation(Params(n=3000, box=30, boundary=boundary, obstacle_strength=0.1), threads=1)
    sim.add_obstacle([(8, 8), (20, 12), (9, 20)], 0.3)
    sim.add_obstacle((22, 22), 2)
    sim.step(30)
    sim.save("a.npz")
    twin = Simulation.load("a.npz", threads=2)
    assert twin.snapshot().obstacles == sim.snapshot().obstacles
    for each in (sim, twin):
        each.step(30)
    assert np.array_equal(twin.unwrapped_positions, sim.unwrapped_positions)


def test_obstacles_stretch_with_the_box_and_last_through_other_dimensions():
    sim = Simulation(Params(box=10))
    sim.add_obstacle([(2, 2), (8, 4)], 1)
    sim.set(box=(20, 5))
    assert sim.obstacles[0]["points"].tolist() == [[4, 1], [16, 2]]
    for change in ({"dimensions": 3}, {"boundary": "round"}, {"dimensions": 2}):
        sim.set(**change)
        assert len(sim.obstacles) == 1 and gaps(sim, sim.positions).min() >= 0


@pytest.mark.parametrize("scale", [2.0**-30, 2.0**25])
def test_lengths_may_be_in_any_unit(scale):
    flights = []
    for unit in (1, scale):
        lengths = {"box": 12, "radius": 1, "speed": 0.5, "obstacle_range": 2}
        params = Params(boundary="round", **{k: v * unit for k, v in lengths.items()})
        (sim := Simulation(params)).add_obstacle(np.array([(3, 3), (9, 4)]) * unit, 0.5 * unit)
        sim.step(5)
        flights.append(sim.positions / unit)
    assert flights[1] == pytest.approx(flights[0], abs=1e-4)


@pytest.mark.parametrize(
    ("points", "radius", "words"),
    [
        ([], 1, "at least one point"),
        ([(1, 2, 3)], 1, r"is \(x, y\), in 3D too"),
        ("1,2", 1, "a list of points"),
        ([(1, np.nan)], 1, "obstacle's y"),
        ((1, 2), 0, "radius"),
        (np.zeros((10_002, 2)), 0.1, "10,000 segments in all"),
        ([(0, 0), (100, 0)], 1, "as large as the periodic box"),
        ((5, 5), 9, "no room"),
    ],
)
def test_a_bad_obstacle_is_refused_and_changes_nothing(points, radius, words):
    sim = Simulation(Params(box=10))
    before = sim.positions
    with pytest.raises(ValueError, match=words):
        sim.add_obstacle(points, radius)
    assert sim.obstacles == [] and np.array_equal(sim.positions, before)
    with pytest.raises(ValueError, match="no obstacle with index 0"):
        sim.remove_obstacle(0)
