"""Each way of finding neighbours, held to all pairs; and the same on narrower vectors."""

import platform
import subprocess
import sys
from pathlib import Path

import numpy as np
import pytest
from flocks import all_pairs, check_one_step
from helpers import slow

from flock import Params, Simulation
from flock.birds.kernels import searches
from flock.compiled.intrinsics import HAS_MASKS
from flock.core.vectors import unit


def crowd(dimensions, spread, seed=0, **rules):
    """A pile-up across the corner of the box, with a few birds elsewhere."""
    n, random = 600 * dimensions + 200, np.random.default_rng(seed)
    size = (10, 12, 11)[:dimensions]
    positions = random.normal(0, spread, (n, dimensions))
    positions[:20] = random.random((20, dimensions)) * size
    if rules.get("boundary") != "open":
        positions %= size
    return Simulation(Params(n, size, dimensions=dimensions, **rules), seed, positions)


@pytest.mark.parametrize("counted", [False, True])
@pytest.mark.parametrize("vision", [360, 270, 70])
@pytest.mark.parametrize(
    ("dimensions", "boundary", "spread", "radius"),
    [
        (2, "open", 0.5, 1),
        (2, "periodic", 0.5, 1),
        (2, "periodic", 3, 5.5),  # a tile may be seen through either edge
        slow(2, "periodic", 3, 4.8),
        slow(2, "reflecting", 0.2, 1),
        slow(3, "open", 0.5, 1),
        slow(3, "periodic", 0.5, 1),
        slow(3, "periodic", 3, 5.7),
    ],
)
def test_tiles_miss_no_neighbour_and_add_none(
    dimensions, boundary, spread, radius, vision, counted
):
    rules = {"boundary": boundary, "radius": radius, "vision_degrees": vision}
    sim = crowd(dimensions, spread, seed=int(not counted), **rules)  # even seeds are counted
    assert check_one_step(sim) > 0.7
    assert sim._step_runner._grid["graded"][0]


@pytest.mark.parametrize("noise_kind", ["uniform", "vectorial"])  # the second counts neighbours
@pytest.mark.parametrize("vision", [360, 270])
def test_a_pile_up_in_space_across_the_corner(vision, noise_kind):
    """Every tenth bird is checked, as all pairs would take seconds."""
    sim = crowd(3, 0.5, vision_degrees=vision, noise=0, noise_kind=noise_kind)
    places, before = sim.positions, sim.directions
    sim.step()
    assert sim._step_runner._grid["graded"][0]
    offsets = sim.params.space.displacement(places[::10, None], places)
    distances = np.linalg.norm(offsets, axis=2)
    ahead = np.einsum("ijd,id->ij", offsets, before[::10])
    listens = (distances <= 1) & (ahead >= np.cos(np.radians(vision / 2)) * distances)
    # One bird more or less would turn it by some hundredths.
    assert np.abs(sim.directions[::10] - unit(listens @ before)).max() < 1e-4
    if noise_kind == "vectorial":
        counted = sim.snapshot().by_id(sim._step_runner.work.seen[: len(places)])
        assert np.array_equal(counted[::10], listens.sum(axis=1))


@pytest.mark.parametrize("vision", [360, 300])
def test_a_rim_of_more_tiles_than_the_stage_holds(vision):
    params = Params(40_000, 10, noise=0, boundary="open", vision_degrees=vision)
    places = np.random.default_rng(0).normal(0, 0.5, (params.n, 2))
    sim = Simulation(params, 0, places)
    before = sim.directions
    sim.step()
    for bird in range(100):
        offsets = places - places[bird]
        distances = np.hypot(*offsets.T)
        ahead = offsets @ before[bird] >= np.cos(np.radians(vision / 2)) * distances
        total = before[ahead & (distances <= 1)].sum(axis=0)
        # One bird more or less would turn it by about a hundredth.
        assert sim.directions[bird] == pytest.approx(total / np.hypot(*total), abs=1e-4)


@pytest.mark.parametrize("noise_kind", ["uniform", "vectorial"])
def test_shares_of_a_lopsided_flock_leave_no_bird_out(noise_kind):
    params = Params(1500, (30, 200), noise=0, noise_kind=noise_kind)
    places = np.random.default_rng(0).random((params.n, 2)) ** (1, 3) * (30, 150)
    sim = Simulation(params, 0, places, threads=5)
    for _ in range(2):  # the first sort finds them in no order
        before = sim.directions
        listens, doubtful = all_pairs(sim.positions, before, params)
        sim.step()
        totals = listens @ before
        errors = sim.directions - totals / np.linalg.norm(totals, axis=1, keepdims=True)
        assert np.abs(errors[~doubtful]).max() < 1e-3


@pytest.mark.slow
@pytest.mark.skipif(platform.machine() not in ("x86_64", "AMD64"), reason="names an x86 processor")
@pytest.mark.parametrize(
    ("name", "features"),
    [("nehalem", "+sse4.2"), *[("haswell", "+avx2,+fma,+bmi2")] * HAS_MASKS],
)
def test_the_searches_are_right_with_narrower_vectors(name, features, monkeypatch):
    monkeypatch.setenv("NUMBA_CPU_NAME", name)
    monkeypatch.setenv("NUMBA_CPU_FEATURES", features)
    tests = Path(__file__).parent
    files = [tests / name for name in ("test_searches.py", "test_kernels.py", "test_bounds.py")]
    chosen = "-k", "tiles or rim or (0-2 and match) or 2-500 or (crowd_across and periodic)"
    command = [sys.executable, "-m", "pytest", "-n0", "-q", "-p", "no:cacheprovider", *chosen]
    done = subprocess.run([*command, *files], capture_output=True, text=True)
    assert done.returncode == 0, done.stdout


@pytest.mark.parametrize("threads", [1, 3])
def test_the_search_of_a_pile_up_is_fetched_when_one_forms(threads, monkeypatch):
    known, gathered = {}, crowd(2, 0.5).snapshot(copy=True)
    (expected := Simulation.from_snapshot(gathered)).step(3)
    monkeypatch.setitem(searches._addresses, 2, known)
    Simulation().step()
    assert set(known) == {"within"}
    (sim := Simulation.from_snapshot(gathered, threads=threads)).step(3)
    assert set(known) == {"within", "crowd"}
    assert np.array_equal(sim.positions, expected.positions)
