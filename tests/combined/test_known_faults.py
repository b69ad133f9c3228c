"""Mistakes that other flocking codes are known to make. All at noise 0."""

import math
from dataclasses import replace

import numpy as np
import pytest

from flock import Params, Simulation
from flock.birds import clusters
from flock.birds.observables import OBSERVABLES
from flock.birds.params import PARAMETERS


def flock(positions, headings, **rules):
    params = Params(**{"n": len(headings), "noise": 0, "box": 100} | rules)
    return Simulation(params, positions=positions, headings=headings)


def stepped(positions, headings, **rules):
    sim = flock(positions, headings, **rules)
    sim.step()
    return sim


def test_headings_either_side_of_pi_average_to_pi():
    assert stepped([[5, 5], [5.5, 5]], [3, -3]).headings == pytest.approx([math.pi] * 2)


def test_all_update_at_once_and_each_counts_once():
    sim = stepped([[5, 5], [5.5, 5]], [0, math.pi / 2])
    assert sim.headings == pytest.approx([math.pi / 4] * 2)


def test_neighbours_across_the_edge():
    sim = stepped([[0.2, 5], [99.9, 5]], [0, math.pi / 2])
    assert sim.headings == pytest.approx([math.pi / 4] * 2)


def test_a_flock_crosses_the_edge_whole():
    start = np.random.default_rng(0).random((30, 2)) + np.array([98, 50])
    sim = flock(start, np.zeros(30))
    for step in range(1, 9):
        sim.step()
        assert sim.measure("clusters") == 1
        assert sim.positions == pytest.approx((start + np.array([0.5 * step, 0])) % 100)


def test_a_radius_as_large_as_the_box_counts_each_bird_once():
    sim = stepped([[1, 1], [50, 50], [99, 30]], [0, 1, 2], radius=100, noise_kind="vectorial")
    assert sim.headings == pytest.approx([1, 1, 1])
    assert list(sim._step_runner.work.seen[:3]) == [3, 3, 3]


@pytest.mark.parametrize(
    ("start", "heading", "speed"),
    [((11.5, 9), 0, 0.5), ((3, 9.5), math.pi / 2, 0.5), ((0, 0), -2.5, 1e-17), ((12, 10), 0, 0)],
)
def test_a_bird_on_the_edge_is_inside_afterwards(start, heading, speed):
    sim = stepped([start], [heading], box=(12, 10), speed=speed)
    assert ((sim.positions >= 0) & (sim.positions < (12, 10))).all()


def test_birds_at_one_point_see_each_other():
    for rules in ({"radius": 0}, {"vision_degrees": 0}, {"neighbours": "nearest", "k": 1}):
        sim = stepped([[5, 5], [5, 5], [9, 9]], [0, 1, 2], **rules)
        assert sim.headings[:2] == pytest.approx([0.5, 0.5])


def test_opposite_headings_are_kept():
    assert stepped([[5, 5], [5, 5]], [1, 1 - math.pi]).headings == pytest.approx([1, 1 - math.pi])


@pytest.mark.parametrize("flee", ["panic", "blend"])
def test_a_bird_on_an_attractor_or_predator_keeps_its_heading(flee):
    sim = flock([[5, 5]], [1], predator_flee=flee)
    sim.add_attractor(5, 5)
    sim.add_predator(5, 5)
    sim.step()
    assert sim.headings == pytest.approx([1])
    assert sim.predators[0] == pytest.approx([5.5, 5])


def test_walls_mirror_as_often_as_it_takes():
    sim = stepped([[1, 1]], [0], box=2, speed=6.5, boundary="reflecting")
    assert sim.positions[0] == pytest.approx([0.5, 1])
    assert sim.headings == pytest.approx([math.pi])


def test_a_bird_exactly_at_the_radius_is_a_neighbour():
    assert stepped([[10, 10], [13, 14]], [0, 1], radius=5).headings == pytest.approx([0.5, 0.5])


def test_a_huge_box_keeps_a_tiny_radius_exact():
    near = [[9e8, 9e8], [9e8 + 5e-4, 9e8], [9e8 + 3e-3, 9e8], [1, 9e8]]
    sim = stepped(near, [0, 1, 2, 3], box=1e9, radius=1e-3, speed=0.01)
    assert sim.headings == pytest.approx([0.5, 0.5, 2, 3])
    assert np.linalg.norm(sim.positions - near, axis=1) == pytest.approx(0.01, rel=1e-4)


def test_equally_near_birds_make_exactly_k_neighbours():
    lattice = np.mgrid[:6, :6].reshape(2, -1).T
    for points in (lattice, np.ones((36, 2))):
        sim = stepped(points, np.zeros(36), box=6, neighbours="nearest", k=6)
        assert (sim._step_runner.work.seen[:36] == 7).all()


@pytest.mark.parametrize("shift", [(99.5, 99.6), (99.5, 30), (30, 99.9)])
def test_no_observable_changes_when_a_clump_lies_across_the_edge(shift):
    random = np.random.default_rng(0)
    clump, headings = random.random((60, 2)), random.normal(1, 1, 60)
    inside, across = (
        stepped((clump + place) % 100, headings, radius=0.1, speed=0.01) for place in (50, shift)
    )
    assert 0.7 < across.measure("hull_area") < 1
    for name in OBSERVABLES:
        assert across.measure(name) == pytest.approx(inside.measure(name), abs=1e-4), name


@pytest.mark.parametrize("boundary", ["periodic", "open"])
def test_a_parameter_whose_control_is_hidden_changes_nothing(boundary):
    def outcome(params):
        sim = Simulation(params)
        sim.add_predator(1, 1)
        sim.step(5)
        sim.set(n=260)
        return [*sim.positions.flat, *map(sim.measure, OBSERVABLES)]

    for neighbours in ("radius", "nearest"):
        usual = Params(boundary=boundary, neighbours=neighbours, k=2, predator_flee="none")
        for name, spec in PARAMETERS.items():
            if not spec.applies(usual):
                other = spec.choices[1] if spec.choices else 0.25 if spec.kind == "number" else 1
                assert outcome(replace(usual, **{name: other})) == outcome(usual), name


def test_nearest_neighbours_link_groups_at_any_distance(monkeypatch):
    monkeypatch.setattr(clusters, "_MAX_LINKS", 4)  # so that groups are joined across pieces
    line = np.column_stack([[0, 3, 7, 12, 50, 53, 57, 98], np.zeros(8)])
    sim = flock(line, np.zeros(8), neighbours="nearest", k=1)
    assert (sim.measure("clusters"), sim.measure("largest_cluster")) == (2, 5 / 8)


def test_separation_fades_with_distance_and_ignores_the_cone_and_the_neighbour_rule():
    rules = {"separation_strength": 2, "separation_radius": 2, "vision_degrees": 10}
    for neighbours in ("radius", "nearest"):
        sim = stepped([[5, 5], [5, 6.5]], [0, 0], neighbours=neighbours, **rules)
        assert sim.headings == pytest.approx(np.arctan([-0.5, 0.5]))


def test_cohesion_is_a_unit_pull_toward_the_birds_in_sight():
    birds = [[5, 5], [5, 8], [1, 5], [5, 20]]  # beside, behind, and too far
    rules = {"cohesion_strength": 0.5, "cohesion_radius": 6, "vision_degrees": 270}
    assert stepped(birds, np.zeros(4), **rules).headings[0] == pytest.approx(math.atan(0.5))


def test_an_attractor_pulls_only_within_its_range():
    sim = flock([[50, 41], [50, 61]], [0, 0], attractor_range=10, attractor_strength=1)
    sim.add_attractor(50, 50)
    sim.step()
    assert sim.headings == pytest.approx([math.pi / 4, 0])


def test_the_turn_limit_holds_in_panic_for_predators_and_when_exactly_opposite():
    sim = flock([[50, 50]], [0], max_turn_degrees=4)
    sim.add_predator(52, 50, heading=0)
    sim.step()
    assert abs(sim.headings[0]) == pytest.approx(math.radians(4))
    assert abs(sim.predators[0, 1] - 50) == pytest.approx(0.5 * math.sin(math.radians(4)))


def test_birds_slow_where_they_disagree_and_predators_do_not():
    sim = flock([[5, 5], [5, 5], [30, 30]], [-1, 1, 0], speed_exponent=3)
    sim.add_predator(60, 30, heading=math.pi)
    before = sim.positions
    sim.step()
    speeds = [0.5 * math.cos(1) ** 3] * 2 + [0.5]
    assert sim.velocities == pytest.approx(np.column_stack([speeds, [0, 0, 0]]), abs=1e-6)
    assert sim.positions - before == pytest.approx(sim.velocities, abs=1e-6)
    assert sim.measure("mean_speed") == pytest.approx(np.mean(speeds), abs=1e-6)
    assert (sim.measure("order"), sim.predators[0, 0]) == pytest.approx((1, 59.5))


def test_plain_vicsek_is_the_model_without_the_added_rules_and_keeps_their_values():
    added = {"separation_strength": 1, "cohesion_strength": 1, "max_turn_degrees": 5}
    added |= {"speed_exponent": 2, "attractor_range": 3}
    sim, plain = Simulation(Params(plain_vicsek=True, **added)), Simulation()
    for each in (sim, plain):
        each.add_attractor(3, 3)
        each.step(30)
    assert np.array_equal(sim.positions, plain.positions)
    sim.set(plain_vicsek=False)
    assert sim.params == Params(**added)
