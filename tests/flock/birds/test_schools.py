"""The opening scene keeps its promises, and so do the other lifelike presets."""

from dataclasses import replace

import numpy as np
import pytest

from flock.birds.params import PARAMETERS
from flock.core.vectors import cross, unit
from ui.playback.player import Player
from ui.scene import presets

SCHOOLS = presets.preset("schools")
SECOND = int(SCHOOLS.view.steps_per_second)
WIDTH, HEIGHT = SCHOOLS.initial.params.size


def seeds(quick, all):
    return [pytest.param(seed, marks=[pytest.mark.slow] * (seed >= quick)) for seed in range(all)]


def flown(seed, seconds):
    sim = replace(SCHOOLS.initial, seed=seed).build(threads=1)
    sim.step(round(seconds * SECOND))
    return sim


def offsets_from(sim, point):
    return sim.params.space.displacement(np.asarray(point), sim.positions)


@pytest.mark.slow
@pytest.mark.parametrize("seed", seeds(3, 30))
def test_an_attractor_anywhere_makes_a_wide_ring_in_ten_seconds(seed):
    random = np.random.default_rng(seed)
    sim = flown(seed, random.uniform(0, 15))
    sim.add_attractor(*random.random(2) * (WIDTH, HEIGHT))
    sim.step(10 * SECOND)
    assert sim.measure("milling") >= 0.6
    assert sim.measure("swarm_radius") >= 0.15 * HEIGHT


@pytest.mark.slow
@pytest.mark.parametrize("seed", seeds(1, 6))
def test_two_attractors_give_two_mills(seed):
    sim, places = flown(seed, 5), [(0.25 * WIDTH, 0.4 * HEIGHT), (0.75 * WIDTH, 0.6 * HEIGHT)]
    for place in places:
        sim.add_attractor(*place)
    sim.step(15 * SECOND)
    for place in places:
        offsets = offsets_from(sim, place)
        own = np.hypot(*offsets.T) < 0.22 * WIDTH
        assert own.mean() > 0.1
        assert abs(cross(unit(offsets), sim.directions)[own].mean()) >= 0.6


@pytest.mark.slow
@pytest.mark.parametrize("seed", seeds(1, 4))
def test_a_predator_stays_with_the_flock_which_parts_and_closes(seed):
    sim, distances, largest = flown(seed, 8), [], []
    sim.add_predator(1, 1)
    sim.step(2 * SECOND)
    for _ in range(40):
        sim.step(SECOND // 2)
        distances.append(np.hypot(*offsets_from(sim, sim.predators[0]).T))
        largest.append(sim.measure("largest_cluster"))
    assert np.median((np.array(distances) < 12).sum(axis=1)) > 200
    assert np.mean(largest) > 0.6
    hunted = (np.array(distances) < 3).mean()
    sim.set(predator_flee="none")
    ignored = [
        sim.step(SECOND // 2) or np.hypot(*offsets_from(sim, sim.predators[0]).T) for _ in range(40)
    ]
    assert hunted < 0.7 * (np.array(ignored) < 3).mean()


@pytest.mark.slow
@pytest.mark.parametrize("kind", ["gaussian", "uniform"])
def test_order_collapses_near_the_middle_of_the_slider_and_returns(kind):
    sim, order = flown(0, 5), {}
    sim.set(noise_kind=kind)
    top = PARAMETERS["noise"].slider_range(sim.params)[1]
    for share in (0.3, 0.65, 0.15):
        sim.set(noise=share * top)
        order[share] = sim.series(15 * SECOND)["order"][-5 * SECOND :].mean()
    assert order[0.3] > 0.6
    assert order[0.65] < 0.15
    assert order[0.15] > 0.6


@pytest.mark.slow
def test_it_stays_varied_for_ten_minutes():
    sim = SCHOOLS.initial.build()
    for _ in range(10):
        order = sim.series(60 * SECOND)["order"]
        assert order.min() < 0.8, "one heading, and so one colour, for a whole minute"
        assert np.ptp(order) > 0.15


def test_the_zones_go_from_swarm_to_mill_to_parallel_flight_and_back():
    player, phases = Player(presets.preset("zones")), []
    for step in (440, 1290, 2190, 3190, 3900):
        player.run_to(step)
        milling, order = map(player.source.measure, ("milling", "order"))
        phases.append("parallel" if order > 0.7 else "mill" if milling > 0.6 else "swarm")
    assert phases == ["swarm", "mill", "parallel", "parallel", "swarm"]


def test_every_preset_is_in_one_group_and_has_a_thumbnail():
    grouped = [name for names in presets.GROUPS.values() for name in names]
    assert sorted(grouped) == sorted(presets.NAMES)
    assert all(presets.thumbnail_path(name).is_file() for name in grouped)
