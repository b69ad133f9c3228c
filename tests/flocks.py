"""Flocks that several test files draw at random, and what they are held to."""

from dataclasses import replace
from typing import NamedTuple

import numpy as np
import pytest

from flock import Params, Simulation, reference
from flock.birds.params import effective_params
from flock.core.initial_conditions import continuing_from
from flock.core.space import MAX_LENGTH
from ui.playback.player import Player
from ui.scene.scene_file import Scene
from ui.scene.view import View


def random_flock(seed, crowded=False, dimensions=2):
    random = np.random.default_rng(seed)

    def pick(*options):
        return options[random.integers(len(options))]

    def spread(low, high):
        return float(np.exp(random.uniform(np.log(low), np.log(high))))

    side = spread(0.5, 8) if crowded else spread(0.5, 60)
    params = Params(
        n=int(spread(1200, 2000) if crowded else spread(1, 500)),
        box=(side, side * pick(1, spread(0.05, 20))),
        radius=spread(0.3, 5) if crowded else pick(spread(0.01, 80), spread(0.5, 3), 0),
        speed=pick(spread(0.01, 100), 0.5, 0),
        noise=pick(0, random.random()),
        noise_kind=pick("gaussian", "uniform", "vectorial"),
        boundary=pick("periodic", "periodic", "reflecting", "open"),
        update=pick("forward", "backward"),
        neighbours=pick("radius", "radius", "nearest"),
        k=pick(1, 7, 20, 300),
        vision_degrees=pick(360, 360, random.uniform(0, 360)),
        attractor_strength=random.uniform(-1, 2),
        predators_on=pick(True, True, False),
        predator_hunt=pick("nearest", "centroid"),
        predator_sight=spread(0.1, 30),
        predator_speed=spread(0.3, 3),
        predator_flee=pick("panic", "blend", "none"),
        flee_radius=side * spread(0.02, 0.5),
        flee_strength=spread(0.1, 3),
        hull_force=pick("none", "curvature", "mean", "far", "near"),
        hull_strength=spread(0.1, 10),
        leaders=pick(0, 5, 1000),
        leader_turn=random.uniform(-1, 1),
    )
    added = np.random.default_rng([seed, 1])
    on = iter(added.random(6) < 0.4)
    params = replace(
        params,
        separation_strength=next(on) * added.uniform(0, 3),
        separation_radius=side * np.exp(added.uniform(-4, 0)),
        cohesion_strength=next(on) * added.uniform(-0.5, 2),
        cohesion_radius=side * np.exp(added.uniform(-3, 2)),
        attractor_range=side * added.random() if next(on) else "no limit",
        max_turn_degrees=added.choice([0, 0.01, 4, 60, 170]) if next(on) else 180,
        speed_exponent=next(on) * added.uniform(0, 8),
        plain_vicsek=next(on) and added.random() < 0.2,
    )
    if dimensions == 3:
        params = replace(
            params,
            dimensions=3,
            box=(*params.size, side * pick(1, spread(0.05, 20))),
            n=params.n + 1200 * crowded,
            hull_force="none",
            level_strength=pick(0, random.uniform(-0.5, 1)),
        )
    positions = random.random((params.n, dimensions)) * params.size
    if pick(False, True):  # a clump across the corner, with stragglers
        clump = int(params.n * pick(0.6, 0.995))
        positions[:clump] = random.normal(0, side * spread(0.003, 0.1), (clump, dimensions))
    sim = Simulation(params, seed, positions)
    for _ in range(pick(0, 0, 1, 3)):
        sim.add_attractor(*random.random(dimensions) * params.size)
    for _ in range(pick(0, 0, 1, 3)):
        sim.add_predator(*random.random(dimensions) * params.size, heading=random.uniform(-3, 3))
    return sim


def all_pairs(x, headings, p):
    """Who listens to whom, and which birds have a pair too close to a limit to call in float32."""
    offsets = p.space.displacement(x[:, None], x[None])
    distances = np.linalg.norm(offsets, axis=2)
    limit = p.radius
    if p.neighbours == "nearest":
        limit = np.sort(distances, axis=1)[:, [min(p.k, p.n - 1)]]
    listens = distances <= limit
    borderline = (np.abs(distances - limit) < 2e-5 * limit).sum(axis=1)
    doubtful = borderline > (p.neighbours == "nearest")
    if p.vision_degrees < 360:
        ahead = (offsets * headings[:, None]).sum(2)
        aside = np.linalg.norm(offsets - ahead[..., None] * headings[:, None], axis=2)
        angles = np.arctan2(aside, ahead)
        display_history = (angles - np.radians(p.vision_degrees) / 2) * distances
        doubtful |= (listens & (distances > 0) & (np.abs(display_history) < 2e-5 * limit)).any(
            axis=1
        )
        if p.space.wraps:  # half a box away, a bird may be ahead through one edge, or behind
            doubtful |= (listens & (np.abs(offsets) / p.size > 0.5 - 2e-7).any(axis=2)).any(axis=1)
        listens &= display_history <= 0
    return listens, doubtful


def doubtful_pulls(flock, p):
    """The birds for which float32 cannot tell whom they are drawn to, or pushed from."""
    x, doubtful = flock.positions, np.zeros(p.n, bool)
    if p.cohesion_strength:
        drawn = replace(p, neighbours="radius", radius=p.cohesion_radius)
        doubtful |= all_pairs(x, flock.headings, drawn)[1]
    if p.space.wraps and reference.pair_reach(p) > min(p.size) / 2:
        # Half a box away, a bird may be seen through either edge.
        offsets = np.abs(p.space.displacement(x[:, None], x[None])) / p.size
        doubtful |= (offsets > 0.5 - 2e-7).any(axis=(1, 2))
    return doubtful


def check_one_step(sim):
    p, predators = effective_params(sim.params), sim.snapshot().predators.copy()
    before = reference.Flock(
        sim.positions,
        sim.directions,
        predators.positions,
        predators.directions,
        sim.attractors,
    )
    listens, doubtful = all_pairs(before.positions, before.headings, p)
    total, seen = reference.sum_seen_headings(before.positions, before.headings, p)
    assert total[~doubtful] == pytest.approx((listens @ before.headings)[~doubtful], abs=1e-9)
    expected = reference.step(before, sim.params, sim.seed, sim.steps)
    unsure = doubtful | doubtful_pulls(before, p)
    sim._known_rules = sim._rules._replace(
        counts_neighbours=sim.seed % 2 == 0 or sim._rules.counts_neighbours
    )
    sim.step()
    counted = sim.snapshot().by_id(sim._step_runner.work.seen[: p.n])
    calm = ~doubtful & (counted > 0) & sim._rules.counts_neighbours
    assert np.array_equal(counted[calm], listens.sum(axis=1)[calm])
    assert np.array_equal(seen[calm], counted[calm])
    errors = np.linalg.norm(sim.directions - expected.headings, axis=1)[~unsure]
    # A sum that nearly cancels magnifies float32 rounding, so the worst bird gets more room.
    assert errors.max(initial=0) < 1e-3
    assert len(errors) < 10 or np.median(errors) < 3e-6
    misses = np.abs(p.space.displacement(expected.positions, sim.positions))[~unsure]
    assert misses.max(initial=0) <= 1e-3 * p.speed + 1e-12
    misses = np.abs(p.space.displacement(expected.predators, sim.predators))
    assert misses.max(initial=0) <= 1e-4 * p.speed + 1e-12
    return (~unsure).mean()


BOTH = pytest.mark.parametrize("dimensions", [2, 3])
LENGTHS = ["radius", "speed", "predator_sight", "flee_radius", "separation_radius"]
LENGTHS += ["cohesion_radius"]


def gather(birds):
    """Returns lengths."""
    return birds.sum_over_pairs(birds.pairs.offset)


def repel(birds):
    """Returns one over lengths."""
    offset = birds.pairs.offset
    return birds.sum_over_pairs(-offset / (offset**2).sum(axis=1, keepdims=True))


def stubborn(birds):
    """Returns pure numbers."""
    return birds.wish + 0.5 * birds.directions


class Start(NamedTuple):
    """A flock before its step."""

    params: Params
    positions: np.ndarray
    directions: np.ndarray
    attractors: np.ndarray
    predators: np.ndarray
    predator_headings: np.ndarray
    rule: object = None

    def built(self):
        sim = Simulation(self.params, 0, self.positions, directions=self.directions, rule=self.rule)
        for place in self.attractors:
            sim.add_attractor(*place)
        for place, heading in zip(self.predators, self.predator_headings, strict=True):
            sim.add_predator(*place, heading=heading)
        return sim

    def stepped(self):
        (sim := self.built()).step()
        return sim

    def moved(self, move, **changes):
        places = ("positions", "attractors", "predators")
        return self._replace(**{name: move(getattr(self, name)) for name in places}, **changes)

    def scaled(self, scale):
        """None if `hull_strength`, which may have a dimension, would pass its limit."""
        p = self.params
        strength = p.hull_strength * scale ** {"curvature": 1, "mean": -1}.get(p.hull_force, 0)
        if strength > 1e6:
            return None
        changes = {name: getattr(p, name) * scale for name in LENGTHS}
        if p.attractor_range < MAX_LENGTH:
            changes["attractor_range"] = p.attractor_range * scale
        box = tuple(side * scale for side in p.size)
        params = replace(p, box=box, hull_strength=strength, **changes)
        return self.moved(lambda points: points * scale, params=params)


def drawn(seed, dimensions, boundary=None):
    random = np.random.default_rng([seed, dimensions])

    def pick(*options):
        return options[random.integers(len(options))]

    boundary = boundary or ("periodic", "reflecting", "open")[seed % 3]
    forces = ("none", "curvature", "mean", "far", "near")
    params = Params(
        n=int(random.integers(20, 80)),
        box=tuple(random.uniform(3, 12 if dimensions == 2 else 6, dimensions)),
        dimensions=dimensions,
        boundary=boundary,
        radius=random.uniform(0.7, 2),
        speed=random.uniform(0.05, 1),
        noise=0,
        noise_kind=pick("gaussian", "uniform", "vectorial"),
        update=pick("forward", "backward"),
        neighbours=pick("radius", "nearest"),
        vision_degrees=pick(360, random.uniform(90, 300)),
        separation_strength=pick(0, 0.7, 2),
        separation_radius=random.uniform(0.3, 1.2),
        cohesion_strength=pick(0, 0.6),
        cohesion_radius=pick(random.uniform(0.5, 3), 40),
        attractor_range=pick("no limit", 3),
        predator_hunt=pick("nearest", "centroid"),
        predator_flee=pick("panic", "blend"),
        flee_radius=1.5,
        hull_force=forces[seed // 3 % 5 * (boundary == "open" and dimensions == 2)],
        hull_strength=0.8,
        max_turn_degrees=pick(180, 180, 60),
        speed_exponent=pick(0, 1.5),
        level_strength=pick(0, 0.3),
    )
    counts = params.n, pick(0, 2), pick(0, 2)
    birds, attractors, predators = (random.random((n, dimensions)) * params.size for n in counts)
    directions, headings = random.normal(size=birds.shape), random.uniform(-3, 3, len(predators))
    rule = pick(None, None, None, gather, repel, stubborn)
    return Start(params, birds, directions, attractors, predators, headings, rule)


def player_of(sim, **view):
    return Player(
        Scene(
            continuing_from(sim.snapshot(copy=True)), View(**{"fit": "fill", "wheel": False} | view)
        )
    )
