"""The compiled step against the NumPy reference, and both against a sum over all pairs."""

from dataclasses import replace
from unittest import mock

import numpy as np
import pytest
from flocks import all_pairs, check_one_step, random_flock
from helpers import slow
from scipy.sparse.csgraph import connected_components
from scipy.spatial import ConvexHull

from flock import Params, Simulation, reference
from flock.birds.kernels.layout import MAX_KEPT
from flock.birds.observables import OBSERVABLES
from flock.core.vectors import cross, from_angles, unit

BOTH = pytest.mark.parametrize("dimensions", [2, 3])


@BOTH
@pytest.mark.parametrize("batch", [*range(4), *map(slow, range(4, 8))])
def test_random_models_match_the_reference(batch, dimensions):
    seeds = range(50 * batch, 50 * batch + 50)
    compared = [check_one_step(random_flock(seed, False, dimensions)) for seed in seeds]
    assert np.mean(compared) > 0.95


@pytest.mark.slow
@pytest.mark.parametrize(("batch", "dimensions"), [(0, 2), (1, 2), (2, 2), (3, 2), (0, 3), (1, 3)])
def test_pile_ups_match_the_reference(batch, dimensions):
    sims = [random_flock(seed, True, dimensions) for seed in range(10 * batch, 10 * batch + 10)]
    assert np.mean([check_one_step(sim) for sim in sims]) > 0.7
    assert any(sim._step_runner._grid["graded"][0] for sim in sims)


@pytest.mark.parametrize("boundary", ["periodic", "reflecting", "open"])
@pytest.mark.parametrize(
    ("spread", "radius", "one_sum"),
    [(0.3, 50, True), (0.7, 1.5, False), (9, 4, False), (9, 7, False)],
)
def test_cohesion_in_a_crowd_across_the_corner(boundary, spread, radius, one_sum):
    positions = np.random.default_rng(0).normal(0, spread, (1200, 2)) % (10, 12)
    rules = {"cohesion_strength": 2, "separation_strength": 0.3, "separation_radius": 0.1}
    params = Params(1200, (10, 12), 0.2, boundary=boundary, cohesion_radius=radius, **rules)
    sim = Simulation(params, positions=positions)
    assert check_one_step(sim) > 0.8
    (grid,) = sim._step_runner._grid
    assert grid["all_cohere"] == one_sum
    assert one_sum or grid["graded"] or boundary != "periodic"


@pytest.mark.parametrize("radius", [2.5, slow(4.9), slow(7)])
def test_whole_cells_are_summed_across_the_corner_of_a_cube(radius):
    positions = np.random.default_rng(0).normal(0, 0.9, (2200, 3)) % (10, 12, 11)
    rules = {"cohesion_strength": 2, "cohesion_radius": radius, "dimensions": 3}
    sim = Simulation(Params(2200, (10, 12, 11), 2.4, **rules), positions=positions)
    assert check_one_step(sim) > 0.8
    assert sim._step_runner._grid["graded"][0]


@BOTH
@pytest.mark.parametrize("neighbours", ["radius", "nearest"])
def test_a_dense_core_far_from_its_stragglers(neighbours, dimensions):
    random = np.random.default_rng(1)
    positions = random.normal(1e4, 0.4, (1600, dimensions))
    positions[:10] = random.normal(0, 1e5, (10, dimensions))
    rules = {"hull_force": "far"} if dimensions == 2 else {"dimensions": 3}
    params = Params(n=1600, boundary="open", neighbours=neighbours, **rules)
    sim = Simulation(params, positions=positions)
    assert min(check_one_step(sim) for _ in range(2)) > 0.8


@BOTH
@pytest.mark.parametrize("seed", range(12))
def test_any_number_of_threads_and_any_batching_give_the_same_bits(seed, dimensions):
    start = random_flock(seed, seed % 2 == 0, dimensions)
    start.set(n=start.params.n + 3000, k=7)
    alone = Simulation.from_snapshot(start.snapshot(copy=True), threads=1)
    team = Simulation.from_snapshot(start.snapshot(copy=True), threads=2 + seed % 3)
    for _ in range(6):
        alone.step()
    team.step(6)
    assert np.array_equal(alone.positions, team.positions)
    assert np.array_equal(alone.directions, team.directions)
    assert alone.measure("order") == team.measure("order")


@pytest.mark.parametrize(("box", "dimensions"), [(700, 2), slow(70, 3), slow(25, 2)])
def test_a_huge_flock_sorted_in_several_shares_a_thread_gives_the_same_bits(box, dimensions):
    params = Params(500_000, box, speed=3, dimensions=dimensions)
    alone, team = (Simulation(params, 1, threads=threads) for threads in (1, 2))
    for sim in (alone, team):
        sim.step(3)
    assert np.array_equal(alone.positions, team.positions)
    assert bool(team._step_runner._grid["graded"][0]) == (box == 25)


@BOTH
@pytest.mark.parametrize("seed", range(16))
def test_a_series_gives_the_bits_of_measuring_after_each_step(seed, dimensions):
    """A series measures many steps at once, and how many depends on the machine's speed."""
    start = random_flock(seed, dimensions=dimensions)
    start.set(n=(1, 3, 40, 300, 510, 1100)[seed % 6], k=3)
    start.step(seed % 2)
    names = [name for name, each in OBSERVABLES.items() if each.applies(start.params)]
    single, batched = (
        Simulation.from_snapshot(start.snapshot(copy=True), threads=threads)
        for threads in (1, 1 + seed % 3)
    )
    expected = []
    for _ in range(12):
        single.step()
        expected.append([single.measure(name) for name in names])
    with mock.patch.object(batched, "measure", side_effect=AssertionError):
        parts = [batched.series(steps, names) for steps in (0, 1, 9, 2)]
    for name, values in zip(names, np.transpose(expected), strict=True):
        assert np.concatenate([part[name] for part in parts]).tolist() == values.tolist(), name
    assert np.array_equal(single.positions, batched.positions)


@pytest.mark.parametrize("n", [MAX_KEPT // 8, MAX_KEPT // 8 + 1])
def test_a_series_may_outlast_the_room_for_its_steps(n):
    sim, twin = (Simulation(Params(n=n, box=100), 1) for _ in range(2))
    series = sim.series(30, ["swarm_radius", "order"])
    for index in range(30):
        twin.step()
        assert series["swarm_radius"][index] == twin.measure("swarm_radius")
        assert series["order"][index] == twin.measure("order")


def banding(sim):
    x, p = sim.positions, sim.params
    shares = (x - x.min(axis=0)) / np.ptp(x, axis=0).clip(1e-300) if p.space.is_open else x / p.size
    if p.space.wraps:
        middle = np.angle(np.exp(2j * np.pi * shares).sum(axis=0)) / (2 * np.pi)
        shares = (shares - middle + 1 / 64) % 1
    slices = (32 * shares).astype(int).clip(0, 31)
    return max(np.bincount(axis, minlength=32).std() for axis in slices.T) * 32 / p.n


def in_one_piece(sim):
    """Of all the places to cut a periodic box open, those that leave the flock narrowest."""
    if not sim.params.space.wraps:
        return sim.positions
    cuts = [
        (v - v[:, None]) % side for v, side in zip(sim.positions.T, sim.params.size, strict=True)
    ]
    return np.column_stack([ways[ways.max(axis=1).argmin()] for ways in cuts])


def mean_nearest(sim):
    x, space = sim.positions, sim.params.space
    distances = np.sort(np.linalg.norm(space.displacement(x[:, None], x), axis=2), axis=1)
    return distances[:, 1].mean() if len(x) > 1 else 0


@pytest.mark.parametrize("seed", range(60))
def test_observables_follow_their_definitions(seed):
    sim = random_flock(seed)
    sim.set(n=max(sim.params.n, 30), speed=0.3)
    p = sim.params

    def means_after_a_step():
        pushed = ConvexHull(sim.positions).vertices
        sim.step()
        forced = p.space.is_open and p.hull_force != "none"
        on_hull = pushed if forced else ConvexHull(in_one_piece(sim)).vertices
        u = from_angles(sim.headings)
        return u.mean(axis=0), u[on_hull].mean(axis=0), np.delete(u, on_hull, 0).mean(axis=0)

    before, after = means_after_a_step(), means_after_a_step()
    x, hull = sim.positions, ConvexHull(in_one_piece(sim))
    centres = sim.attractors
    if not len(centres):
        turns = np.angle(np.exp(2j * np.pi * x / p.size).mean(axis=0)) / (2 * np.pi)
        centres = [turns * p.size if p.space.wraps else x.mean(axis=0)]
    offsets = p.space.displacement(np.array(centres), x[:, None])
    offsets = offsets[np.arange(p.n), np.linalg.norm(offsets, axis=2).argmin(axis=1)]
    links = all_pairs(x, None, replace(p, vision_degrees=360))[0]
    sizes = np.bincount(connected_components(links)[1])
    expected = {
        "order": np.hypot(*after[0]),
        "turning": cross(unit(before[0]), unit(after[0])),
        "milling": abs(cross(unit(offsets), from_angles(sim.headings)).mean()),
        "swarm_radius": np.linalg.norm(offsets, axis=1).mean(),
        "nearest_distance": mean_nearest(sim),
        "clusters": len(sizes),
        "mean_cluster": sizes.mean(),
        "largest_cluster": sizes.max() / p.n,
        "hull_area": hull.volume,
        "hull_perimeter": hull.area,
        "hull_birds": len(hull.vertices),
        "hull_order": np.hypot(*after[1]),
        "bulk_order": np.hypot(*after[2]),
        "mean_speed": np.hypot(*sim.velocities.T).mean(),
        "bulk_turning": cross(unit(before[2]), unit(after[2])),
        "hull_length": np.ptp(in_one_piece(sim) @ unit(after[0])),
        "hull_width": np.ptp(cross(in_one_piece(sim), unit(after[0]))),
        "banding": banding(sim),
    }
    measured = {name: sim.measure(name) for name in OBSERVABLES}
    assert measured == pytest.approx(expected, rel=1e-5, abs=1e-5)


@pytest.mark.parametrize("seed", range(30))
def test_observables_follow_their_definitions_in_space(seed):
    sim = random_flock(seed, dimensions=3)
    p, before = sim.params, sim.directions.mean(axis=0)
    sim.step()
    x, u = sim.positions, sim.directions
    turns = np.angle(np.exp(2j * np.pi * x / p.size).mean(axis=0)) / (2 * np.pi)
    centres = [*sim.attractors] or [turns * p.size if p.space.wraps else x.mean(axis=0)]
    offsets = p.space.displacement(np.array(centres), x[:, None])
    offsets = offsets[np.arange(p.n), np.linalg.norm(offsets, axis=2).argmin(axis=1)]
    links = all_pairs(x, None, replace(p, vision_degrees=360))[0]
    sizes = np.bincount(connected_components(links)[1])
    expected = {
        "order": np.linalg.norm(u.mean(axis=0)),
        "turning": np.cross(unit(before), unit(u.mean(axis=0)))[2],
        "milling": np.linalg.norm(np.cross(unit(offsets), u).mean(axis=0)),
        "swarm_radius": np.linalg.norm(offsets, axis=1).mean(),
        "nearest_distance": mean_nearest(sim),
        "clusters": len(sizes),
        "mean_cluster": sizes.mean(),
        "largest_cluster": sizes.max() / p.n,
        "mean_speed": np.linalg.norm(sim.velocities, axis=1).mean(),
        "banding": banding(sim),
    }
    measured = {name: sim.measure(name) for name, o in OBSERVABLES.items() if o.applies(p)}
    assert measured == pytest.approx(expected, rel=1e-5, abs=1e-5)


def test_noise_is_unrelated_between_birds_steps_seeds_and_draws():
    birds = np.arange(200_000)
    first = reference.random_numbers(0, 0, birds)
    others = [reference.random_numbers(*key, birds)[0] for key in ((0, 1), (1, 0))]
    for other in (*first[1:], np.roll(first[0], 1), *others):
        assert abs(np.corrcoef(first[0], other)[0, 1]) < 4 / np.sqrt(len(birds))
    counts = np.histogram(first[0], 100, (0, 1))[0]
    assert counts.var() / counts.mean() == pytest.approx(1, abs=0.5)
