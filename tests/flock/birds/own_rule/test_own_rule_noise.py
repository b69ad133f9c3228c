"""The noise that the engine adds to the directions from a user's own rule."""

import copy

import numpy as np
import pytest

from flock import Params, Simulation, reference
from flock.core.vectors import unit

BOTH = pytest.mark.parametrize("dimensions", [2, 3])


def vicsek(birds):
    """The manual's example."""
    return birds.directions + birds.sum_over_neighbours(birds.directions)


def vicsek_in_colours(birds):
    birds.colours = birds.wish[:, 0] > 0
    return vicsek(birds)


def flock(dimensions, pulled=False, **rules):
    rules = {"noise_kind": "vectorial", "noise": 0.4, "flee_radius": 1.5} | rules
    rules |= {"separation_strength": 1, "cohesion_strength": 0.4} if pulled else {}
    sim = Simulation(Params(150, 7 if dimensions == 2 else 4, dimensions=dimensions, **rules))
    if pulled:
        sim.add_attractor(1, 2)
        sim.add_predator(3, 3)
    return sim


def stepped(sim, rule, steps=1):
    """The directions of a copy, after some steps under that rule."""
    other = copy.deepcopy(sim)
    other.rule = rule
    other.step(steps)
    return other.directions


@BOTH
@pytest.mark.parametrize("kind", ["gaussian", "uniform", "vectorial"])
@pytest.mark.parametrize("sight", [{}, {"neighbours": "nearest"}, {"vision_degrees": 200}])
def test_the_manuals_example_is_vicseks_rule_step_for_step(sight, kind, dimensions):
    sim = flock(dimensions, noise_kind=kind, **sight)
    for _ in range(5):
        ruled = stepped(sim, vicsek)
        sim.step()
        assert np.abs(ruled - sim.directions).max() < 1e-4


@BOTH
@pytest.mark.parametrize("flee", ["panic", "blend"])
def test_a_rule_that_ignores_the_pulls_does_not_feel_them_through_the_noise(flee, dimensions):
    ruled = stepped(flock(dimensions, pulled=True, predator_flee=flee), vicsek)
    assert np.abs(ruled - stepped(flock(dimensions), None)).max() < 1e-4


@BOTH
@pytest.mark.parametrize("pulled", [False, True])
def test_reading_the_wish_changes_nothing(pulled, dimensions):
    sim = flock(dimensions, pulled)
    assert np.array_equal(stepped(sim, vicsek, 10), stepped(sim, vicsek_in_colours, 10))


@BOTH
def test_the_wish_holds_no_noise(dimensions):
    wishes = []
    for rules in ({}, {"noise_kind": "gaussian", "noise": 0}):
        stepped(flock(dimensions, True, **rules), lambda b: wishes.append(b.wish) or b.wish)
    assert np.array_equal(*wishes)


@BOTH
@pytest.mark.parametrize("flee", ["panic", "blend"])
def test_each_bird_keeps_the_built_in_flight_or_takes_the_stated_noise(flee, dimensions):
    sim = flock(dimensions, pulled=True, predator_flee=flee)
    p, east = sim.params, np.eye(dimensions)[0]
    keeps = np.arange(p.n)[:, None] % 2 == 0
    total, seen = reference.sum_seen_headings(sim.positions, sim.directions, p)
    noise = reference.vector_noise(p, reference.random_numbers(sim.seed, 0, np.arange(p.n)))
    weights = np.maximum(np.linalg.norm(total, axis=1), np.minimum(3, seen)) / seen
    stated = unit(weights[:, None] * east + noise)
    ruled = stepped(sim, lambda birds: np.where(keeps, 3 * birds.wish, 3 * east))
    assert np.abs(ruled - np.where(keeps, stepped(sim, None), stated)).max() < 1e-4


def test_two_way_traffic_keeps_its_order_under_vectorial_noise():
    headings = np.pi * (np.arange(400) % 2)
    sim = Simulation(Params(400, 10, noise=0.4, noise_kind="vectorial"), 0, None, headings)
    sim.rule = "nematic"
    sim.step(100)
    assert abs(np.exp(2j * sim.headings).mean()) > 0.7


def test_with_no_noise_a_bird_obeys_though_its_neighbours_cancel():
    params = Params(n=2, noise=0, noise_kind="vectorial")
    sim = Simulation(params, 0, [[1, 1], [1, 1.5]], [0, np.pi])
    assert stepped(sim, lambda _: [[0, 1], [0, 1]]) == pytest.approx(np.array([[0, 1], [0, 1]]))
    assert stepped(sim, vicsek) == pytest.approx(sim.directions)


@pytest.mark.parametrize("rule", [vicsek, vicsek_in_colours])
def test_strong_vectorial_noise_disorders_the_flock(rule):
    sim = Simulation(Params(1000, 16, noise=0.8, noise_kind="vectorial"), rule=rule)
    assert sim.series(100)["order"][50:].mean() < 0.15
