"""What a user asks for happens, or the user is told why not."""

import warnings
from pathlib import Path

import h5py
import numpy as np
import pytest
from helpers import ROOT, cli, rows, slow

from flock import Field, Params, Simulation, Tracks
from flock.analysis import sweep
from flock.core.rules.bundled import NAMES
from ui.playback.player import Player
from ui.scene.overrides import with_parameters
from ui.scene.scene_file import open_scene

ROOM = """
attractors = [{x = 5, y = 10}]
obstacles = [{points = [[10, 0.3], [10, 19.7]], radius = 0.5}]
params = {n = 60, box = 20, boundary = "reflecting"}
view = {center = [10, 10]}
timeline = [
  {step = 2, add_obstacle = {points = [[2, 2]], radius = 1}, add_attractor = [1, 2]},
  {step = 3, move_attractor = {index = 1, x = 3, y = 4}, move_obstacle = {index = 1, x = 4, y = 4}},
  {step = 3, redraw_obstacle = {index = 1, keep = 1, points = [[4, 6]]}, view = {center = [1, 1]}},
  {step = 8, set = {box = 10}, add_attractor = [7, 7]},
]
"""


def lines(sim):
    return [(each["points"].tolist(), each["radius"]) for each in sim.obstacles]


@pytest.mark.parametrize("dimensions", [2, 3])
def test_all_that_a_scene_places_stretches_with_its_box_until_it_sets_its_own(dimensions):
    Path("room.toml").write_text(ROOM)
    with pytest.warns(UserWarning, match="your box holds until step 8"):
        scene = with_parameters(
            open_scene(Path("room.toml")), {"box": 40, "dimensions": dimensions}
        )
    (player := Player(scene)).run_to(4)
    assert lines(player.source) == [([[20, 0.6], [20, 39.4]], 1), ([[8, 8], [8, 12]], 2)]
    assert player.source.attractors[:, :2].tolist() == [[10, 20], [6, 8]]
    assert (scene.view.center, player.view.center) == ((20, 20), (2, 2))
    player.run_to(9)
    assert player.source.attractors[-1, :2].tolist() == [7, 7]


def test_a_divided_room_stays_divided_and_a_flags_place_is_in_the_new_box():
    Path("room.toml").write_text(ROOM.partition("timeline")[0])
    line = "run room.toml --box 60 --speed 3 --attractor 50,50 --observables order"
    assert cli(f"{line} --steps 300 --out a") == 0
    before, after = open_scene(Path("a/scene.toml")).initial.build(), Simulation.load("a/state.npz")
    assert after.attractors.tolist() == [[15, 30], [50, 50]]
    assert np.array_equal(before.positions[:, 0] < 30, after.positions[:, 0] < 30)


@pytest.mark.slow
def test_a_sweep_and_the_field_stretch_a_scenes_markers_too():
    Path("room.toml").write_text(ROOM.partition("timeline")[0])
    line = "sweep room.toml --steps 30 --jobs 1"
    assert cli(f"{line} --vary box=40 --out a") == cli(f"{line} --vary box=40 --out a") == 0
    assert cli(f"{line} --box 40 --vary n=60 --out b") == 0
    assert rows("a/summary.csv")[0]["order"] == rows("b/summary.csv")[0]["order"]
    Path("f.toml").write_text("model = 'field'\nparams = {box = 8}\nattractors = [{x = 2, y = 6}]")
    assert cli("run f.toml --box 16 --steps 2 --out c") == 0
    assert Field.load("c/state.npz").attractors.tolist() == [[4, 12]]


@pytest.mark.parametrize("box", [4, (4, 20), 2, slow((4, 4, 4))])
@pytest.mark.parametrize("walls", [[1.5], [8, 11], [0, 10]])
def test_no_bird_changes_sides_when_the_box_shrinks(walls, box):
    sim = Simulation(Params(n=400, box=20, boundary="reflecting"))
    for x in walls:
        sim.add_obstacle([(x, 0), (x, 20)])

    def rooms():
        return np.searchsorted(walls, 20 * sim.positions[:, 0] / sim.params.size[0]).tolist()

    before = rooms()
    sim.set(box=box, dimensions=3 if np.size(box) == 3 else 2)
    sim.step(20)
    assert rooms() == before


@pytest.mark.parametrize(
    ("line", "words"),
    [
        ("birds.alive = birds.positions[:, 0] > 1", "birds.alive cannot be set"),
        ("birds.positions = birds.positions + 1", "birds.positions cannot be set"),
        ("birds.params = None", "birds.params cannot be set"),
        ("birds.positions[:] += 1", "A rule cannot move the birds"),
        ("birds.positions[0] = 1", "A rule cannot move the birds"),
        ("birds.directions[:] *= -1", "changing birds.directions does nothing"),
        ("birds.directions = -birds.directions", "birds.directions cannot be set"),
    ],
)
def test_a_rule_that_would_change_nothing_raises(line, words):
    exec(f"def rule(birds):\n  {line}\n  return birds.wish", variables := {})
    with pytest.raises(ValueError, match=words):
        Simulation(rule=variables["rule"]).step()


def test_a_rule_may_still_work_in_the_array_that_it_returns():
    def rule(birds):
        birds.directions[:] = (9, 0)
        birds.wish += birds.directions
        return birds.wish

    (sim := Simulation(Params(noise=0), rule=rule)).step()
    assert sim.directions[:, 0].min() > 0.99


def deaf(birds):
    return birds.directions


def test_a_marker_that_the_rule_ignores_is_named_where_it_is_placed(capsys):
    with pytest.warns(UserWarning, match="deaf ignores predators") as caught:
        Simulation(rule=deaf).add_predator(1, 1)
    assert caught[0].filename == __file__
    (sim := Simulation()).add_attractor(1, 1)
    with pytest.warns(UserWarning, match="ignores attractors"):
        sim.rule = deaf
    with pytest.warns(UserWarning, match="ignores attractors"):
        sweep(Params(n=5), {"noise": [1]}, 2, rule=deaf, attractors=[(1, 1)])
    Path("deaf.py").write_text("def rule(birds): return birds.directions")
    assert cli("render --preset attack --rule deaf.py --seconds 0 --size 64x64 --out a.png") == 0
    assert "deaf.py ignores predators" in capsys.readouterr().err
    line = "render --rule deaf.py --cohesion-strength 1 --seconds 0 --size 64x64 --out b.png"
    assert cli(line) == 0
    assert "deaf.py ignores cohesion_strength" in capsys.readouterr().err


def test_a_rule_that_heeds_markers_gets_no_warning():
    from flock.gallery.vicsek import rule as vicsek

    with warnings.catch_warnings(action="error"):
        for rule in (*NAMES, lambda birds: birds.wish, lambda birds: vicsek(birds)):
            assert Simulation(rule=rule).add_predator(1, 1) == 0


def test_a_parameter_with_no_effect_is_named(capsys):
    line = "render --k 3 --seconds 0 --size 64x64 --force --out a.png"
    assert cli(line) == 0
    assert "k has no effect" in capsys.readouterr().err
    assert cli(f"{line} --compare neighbours=radius,nearest") == 0
    assert capsys.readouterr().err == ""


@pytest.mark.parametrize("mode", ["r", "r+"])
def test_an_h5_file_opens_while_the_users_script_has_it_open(mode):
    with h5py.File("t.h5", "w") as file:
        file["trajectories"] = np.random.default_rng(0).random((20, 3, 2))
    with h5py.File("t.h5", mode):
        assert Tracks.load("t.h5").frames == 20


def test_a_good_file_of_another_kind_is_not_called_damaged():
    np.save("tracks.npy", np.zeros((3, 2, 2)))
    for load in (Simulation.load, Field.load, Tracks.load):
        with pytest.raises(ValueError, match="is a scene"):
            load(ROOT / "tests" / "format1" / "scene.toml")
    with pytest.raises(ValueError, match=r"use Tracks\.load"):
        Simulation.load("tracks.npy")
