"""A recording that is played under other flags, renamed, or taken away while it is open."""

import os
import shlex
import shutil
from dataclasses import replace
from pathlib import Path

import numpy as np
import pytest
from helpers import ROOT, cli, made, recorded, rows, slow

from flock import Field, FieldParams, Params, Simulation
from flock.core.edits import AddMarker, SetParams
from flock.core.initial_conditions import InitialConditions
from flock.core.markers import MarkerPosition
from flock.core.rules.code import from_file
from ui.cli import render
from ui.playback.player import Player
from ui.playback.settling import settled
from ui.scene.keyframe_checks import is_as_recorded
from ui.scene.own_rules import with_rules
from ui.scene.scene_file import Scene, open_scene
from ui.window.commands import time_commands
from ui.window.flock_thread.messages import OpenScene, Restart, Seek

pytestmark = pytest.mark.usefixtures("movies_in_this_process")
WIND = "def rule(birds, east=0.5):\n  return birds.with_pulls(birds.wish + (east, 0))"
PLAIN = Params(n=100, box=8, noise=0.25)


def record(start, params=PLAIN, rule="", restart=False, slider=None):
    """Record 30 steps, a rewind, and 60 more, perhaps with a restart or a slider among them."""
    scene = Scene(InitialConditions(params))
    if rule:
        Path("wind.py").write_text(rule)
        scene = with_rules(scene, [from_file(Path("wind.py"))])
    ui = start(scene, movie_fps="10")
    ui.key("r")
    ui.play(1)
    if slider:
        ui.session.send(SetParams(slider))
        ui.play(1.2)
    time_commands.seek(ui.session, Seek(65 if slider else 10))
    ui.key("space")
    ui.play(1)
    if restart:
        ui.session.send(Restart(False))
    ui.play(1)
    ui.key("r")
    made(ui)
    return ui, recorded(".toml")


def final_flock(scene, flags, **loading):
    assert cli(f"run {scene} --steps 120 --observables order --force --out a {flags}") == 0
    return Simulation.load("a/state.npz", **loading)


@pytest.mark.filterwarnings("ignore:keyframes are not used")
@pytest.mark.parametrize("restart", [False, slow(True)])
def test_flags_and_edits_of_the_file_count_after_a_rewind(restart, start):
    _, scene = record(start, restart=restart)
    Path("walls.csv").write_text("2,2")
    sim = final_flock(scene, "--noise 2 --box 16 --seed 9 --attractor 3,4 --obstacles walls.csv")
    assert (sim.params.noise, sim.params.size, sim.seed) == (2, (16, 16), 9)
    assert (sim.attractors.tolist(), len(sim.obstacles)) == ([[3, 4]], 1)
    assert float(rows("a/series.csv")[-1]["order"]) < 0.4
    (player := Player(open_scene(Path("a/scene.toml")))).run_to(120)
    assert np.array_equal(player.source.positions, sim.positions)
    scene.write_text(scene.read_text("utf-8").replace("noise = 0.25", "noise = 1.5"), "utf-8")
    assert final_flock(scene, "").params.noise == 1.5


@pytest.mark.slow
def test_they_count_for_the_field_and_in_space(start):
    _, scene = record(start, FieldParams(box=16))
    assert cli(f"run {scene} --steps 80 --noise 0.125 --out a") == 0
    assert Field.load("a/state.npz").params.noise == 0.125
    shutil.rmtree("recordings")
    _, scene = record(start, Params(n=100, box=5, dimensions=3))
    assert final_flock(scene, "--n 30 --predator 1,2,3").positions.shape == (30, 3)


def compared(scene, words):
    sources = []
    for each in render._compared_scenes(scene, words)[0]:
        (player := Player(each)).run_to(120)
        sources.append(player.source)
    return sources


@pytest.mark.filterwarnings("ignore:keyframes are not used")
def test_compared_flocks_keep_their_labels_values_past_a_slider_and_a_rewind(start, capsys):
    _, scene = record(start, slider={"noise": 0.9})
    calm, wild = compared(open_scene(scene), "noise=0.25,2")
    assert (calm.params.noise, wild.params.noise) == (0.25, 2)
    assert calm.measure("order") > 0.7 > 0.4 > wild.measure("order")
    assert final_flock(scene, "--noise 2").params.noise == 0.9
    assert "your noise holds until step 3" in capsys.readouterr().err


@pytest.mark.slow
@pytest.mark.filterwarnings("ignore:keyframes are not used")
def test_an_argument_of_a_rule_is_compared_through_a_rewind(start):
    _, scene = record(start, rule=WIND, restart=True)
    joined = with_rules(open_scene(scene), [from_file(Path("wind.py"))])
    west, east = (each.directions[:, 0].mean() for each in compared(joined, "rule.east=-2,2"))
    assert west < -0.9 < 0.9 < east


@pytest.mark.parametrize("rule", [WIND, slow(f"import lab\n{WIND}")], ids=["alone", "with a file"])
def test_a_renamed_recording_opens_and_its_advice_works_as_given(rule, start, capsys):
    Path("lab.py").touch()
    _, scene = record(start, rule=rule, restart=True)
    os.rename("recordings", "my talk")
    for path in Path("my talk").iterdir():
        path.rename(path.with_name(path.name.replace(scene.stem, "talk")))
    line = ["my talk/talk.mp4", "--steps", "90", "--observables", "order", "--out", "a"]
    assert cli("run", *line) == 2
    advice = capsys.readouterr().err.partition(" add ")[2].strip()
    assert cli("run", *line, *shlex.split(advice.replace("\\", "/"))) == 0
    assert capsys.readouterr().err == ""
    assert np.diff([int(row["step"]) for row in rows("a/series.csv")]).min() < -20  # The restart.


def test_a_missing_state_is_not_taken_for_one_that_only_shares_the_scenes_name(capsys):
    Simulation().save("talk.npz")
    Path("talk.toml").write_text("state = 'warm.npz'")
    assert cli("run talk.toml --out a") == 2
    assert "warm.npz" in capsys.readouterr().err


def test_a_saved_scene_has_no_path_and_plays_in_another_folder(tmp_path):
    shutil.copytree(ROOT / "tests" / "format5", "source")
    with open("source/birds.toml", "a", encoding="utf-8") as file:
        file.write("[[timeline]]\nstep = 110\nstate = 'obstacles.npz'")
    assert cli("run --steps 115 --observables order --out a", tmp_path / "source/birds.toml") == 0
    assert "source" not in Path("a/scene.toml").read_text("utf-8")
    shutil.rmtree("source")
    os.rename("a", "elsewhere")
    assert cli("run elsewhere/scene.toml --steps 115 --observables order --out b") == 0
    assert rows("b/series.csv") == rows("elsewhere/series.csv")


@pytest.mark.filterwarnings("ignore:.*flies on without it")
@pytest.mark.parametrize(
    "then", ["play", "graph", *map(slow, ["seek", "edit", "reset", "record", "save"])]
)
def test_the_window_outlives_the_files_of_an_open_recording(then, start):
    shutil.copytree(ROOT / "tests" / "format5", "stick")
    with open("stick/birds.toml", "a", encoding="utf-8") as file:
        file.write("[[timeline]]\nstep = 110\nstate = 'obstacles.npz'")
    ui = start(open_scene(Path("stick/birds.toml")), movie_fps="10")
    ui.play(0.4)
    shutil.rmtree("stick")
    {
        "play": lambda: None,
        "seek": lambda: time_commands.seek(ui.session, Seek(3.0)),
        "graph": lambda: ui.session.change("graph", "milling"),
        "edit": lambda: ui.session.change("noise", 1.0),
        "reset": lambda: ui.session.send(Restart(True)),
        "record": lambda: ui.key("r"),
        "save": lambda: ui.key("return"),
    }[then]()
    said = set()
    for _ in range(8):
        ui.play(1)  # It raises the exception of a crash.
        said.add(ui.session.notice.text)
    assert then == "edit" or any("stick" in text for text in said)
    ui.session.send(OpenScene(Scene()))
    ui.frames(2)
    assert ui.sim.params == Params()


def test_a_recording_of_any_name_may_be_renamed_and_compared_with_itself():
    for ending in ("toml", "npz", "keyframes"):
        shutil.copy(ROOT / "tests" / "format5" / f"birds.{ending}", f"talk.{ending}")
    same, other = render._compared_scenes(open_scene(Path("talk.toml")), "speed=0.5,0.1")[0]
    assert (is_as_recorded(same), is_as_recorded(other)) == (True, False)


@pytest.mark.filterwarnings("ignore:keyframes are not used", "ignore:the order had not settled")
@pytest.mark.parametrize("settle", [False, slow(True)])
def test_no_keyframe_after_a_rewind_undoes_a_seed_or_a_marker(settle):
    scene = open_scene(ROOT / "tests" / "format5" / "birds.toml")
    added = AddMarker("predator", MarkerPosition(1, 1))
    (recorded_player := Player(scene)).run_to(110)
    scene = replace(scene, initial=replace(scene.initial, seed=9, markers=(added,)))
    (player := Player(settled(scene) if settle else scene)).run_to(110)
    assert player.source.seed == 9
    assert len(player.source.predators) == len(recorded_player.source.predators) + 1
