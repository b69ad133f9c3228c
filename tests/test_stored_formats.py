"""Files of format 1, which every later release must open whole. Never regenerate them."""

import shutil

import pytest
from helpers import ROOT

from flock import Params, Simulation
from flock.analysis import load_sweep, sweep
from ui.stage.player import Player
from ui.stage.scene import open_scene

STORED = ROOT / "tests" / "format1"


def test_the_state_opens():
    sim = Simulation.load(STORED / "state.npz")
    assert (sim.params, sim.seed, sim.steps) == (Params(n=12, box=(8, 6), noise=0.4), 3, 5)
    assert sim.positions[0].tolist() == [6.453677959389061, 2.0441237760420523]
    assert sim.predators.tolist() == [[7.324753135442734, 1.6055199429392815]]
    assert sim.attractors.tolist() == [[4, 3]]
    assert sim.measure("turning") == pytest.approx(-0.14612546367244345)
    sim.step()
    assert sim.measure("order") == pytest.approx(0.6406858142820913, abs=1e-5)


def test_the_scene_opens_and_plays():
    scene = open_scene(STORED / "scene.toml")
    assert (scene.title, scene.suggestion, scene.movie["fps"]) == ("Format 1", "Open it.", 25)
    player = Player(scene)
    player.run_to(10)
    sim = player.sim
    assert (sim.seed, sim.steps, sim.params.n, sim.params.noise) == (7, 15, 24, 0.5)
    assert (player.title, player.view.zoom, player.view.colour) == ("Later", 2, "density")
    assert sim.predators[0].tolist() == [2, 2]
    assert sim.attractors.tolist() == [[3, 3], [5, 5]]
    player.run_to(21)
    assert player.sim.steps == 6


def test_the_sweep_opens_and_counts_as_done():
    order = [0.9772931346894671, 0.26361044848615844]
    assert load_sweep(STORED / "sweep")["order"] == pytest.approx(order)
    shutil.copytree(STORED / "sweep", "copy")
    again = sweep(
        Params(n=12, box=4),
        {"noise": [0.2, 1.5]},
        20,
        discard=4,
        repeats=2,
        observables=["milling"],
        out="copy",
    )
    assert again["order"] == pytest.approx(order)
