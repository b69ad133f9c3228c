"""The transition at full height, a step in four beats, and birds that are moved by hand."""

import math
import re
from dataclasses import replace
from pathlib import Path

import numpy as np
import pytest
from helpers import ROOT, cli, recorded, rgb, rows, wait_until

import ui as vicsek_lab
from flock import Field, Params, Simulation
from flock.birds.step_stages import last_step_of
from flock.core.initial_conditions import InitialConditions
from flock.core.vectors import to_angles
from ui.birds.slow_step import beat_texts
from ui.drawing.theme import DARK
from ui.playback.player import Player
from ui.recording.journal import JournalReader
from ui.recording.movie_queue import MovieQueue
from ui.scene.edits import AtKeyframe
from ui.scene.scene_file import Scene, open_scene
from ui.window.tools.bird_grip import _picked_pixels

FEW = Scene(InitialConditions(Params(n=6, box=4, speed=0.3, noise=0.4)), paused=True)


def replay_of(ui):
    """Stop recording, and return the scene without the keyframes that would hide a fault."""
    ui.key("r")
    (recording,) = wait_until(lambda: ui.runner.movie_queue.unfinished_movies)
    scene = open_scene(JournalReader(recording).write_scene())
    kept = tuple(timed for timed in scene.timeline if not isinstance(timed.edit, AtKeyframe))
    return replace(scene, timeline=kept), scene.timeline[-1].step


@pytest.fixture(autouse=True)
def no_movies(monkeypatch):
    monkeypatch.setattr(MovieQueue, "_run", lambda *_: {"error": "no movie is needed"})


def test_the_curve_of_a_sweep_is_drawn_large_filmed_and_exported(window):
    def accent_at_right():
        sky = rgb(ui.app.canvas)[50:-50, -400:]
        return (sky == DARK.accent).all(axis=2).sum()

    ui = window(Scene(InitialConditions(Params(n=100, box=6))))
    ui.key("w")
    ui.play(4)
    begun = dict(ui.player.curve.points)
    ui.press("transition")
    ui.key("r")
    ui.key("h")
    drawn = accent_at_right()
    ui.play(6)
    points = ui.player.curve.points
    assert 0 < len(begun) < len(points) and 0 < drawn < accent_at_right()
    scene, end = replay_of(ui)
    player = Player(scene)
    assert player.frame().curve.keys() >= begun.keys()
    while player.clock < end:  # A movie takes its steps in other batches.
        player.run_to(min(player.clock + 13, end))
    (filmed := Player(open_scene(scene.origin[0]))).run_to(end)
    assert filmed.curve.points.keys() >= set(sorted(points)[:-1])
    later = sorted(points)[len(begun) + 2 : -1]
    assert later and [player.curve.points[key] for key in later] == [points[key] for key in later]

    ui.key("w")
    ui.key("h")
    ui.key("space")
    ui.press("export_transition")
    assert recorded(".pdf").stat().st_size > 5000
    table = {
        float(r["noise"]): (float(r["order"]), float(r["order_error"]))
        for r in rows(recorded(".csv"))
    }
    assert table == ui.player.curve.points


@pytest.mark.parametrize("way_back", ["undo", "reset"])
def test_a_stray_click_does_not_cost_the_curve(window, way_back):
    ui = window(open_scene(ROOT / "assets" / "lesson" / "05 The transition.toml"))
    points = ui.session.frame.curve
    ui.click(ui.pixel(5, 5))
    assert points and not ui.session.frame.curve
    ui.undo() if way_back == "undo" else ui.press("reset")
    assert ui.session.frame.curve == points


def test_a_stored_curve_holds_only_for_the_flock_that_it_was_measured_on():
    scene = open_scene(ROOT / "assets" / "lesson" / "05 The transition.toml")
    for change, is_kept in (({"noise": 1}, True), ({"radius": 2}, False)):
        changed = replace(scene, initial=scene.initial.with_changes(change))
        assert bool(Player(changed).frame().curve) == is_kept


@pytest.mark.parametrize("dimensions", [2, 3])
@pytest.mark.parametrize("noise_kind", ["gaussian", "uniform", "vectorial"])
@pytest.mark.parametrize(
    "more",
    [
        {},
        {"neighbours": "nearest", "k": 3, "update": "backward", "boundary": "open"},
        {"separation_strength": 1, "cohesion_strength": 0.5, "max_turn_degrees": 25},
        {"vision_degrees": 200, "speed_exponent": 2, "predator_flee": "blend"},
    ],
    ids=["plain", "nearest", "boids", "cone"],
)
def test_the_stages_of_a_step_end_in_the_true_step(dimensions, noise_kind, more):
    sim = Simulation(Params(n=40, box=4, dimensions=dimensions, noise_kind=noise_kind, **more))
    sim.add_predator(*[1] * dimensions)
    sim.add_attractor(*[3] * dimensions)
    sim.step(2)
    old, before = sim.directions, sim.unwrapped_positions
    sim.step()
    flock, turns = sim.snapshot(), []
    for row, bird in enumerate(flock.ids):
        sight, stages = last_step_of(flock, row)
        assert sight.heading == pytest.approx(old[bird], abs=1e-6)
        assert stages.noisy == pytest.approx(sim.directions[bird], abs=2e-3)
        assert stages.move == pytest.approx(sim.unwrapped_positions[bird] - before[bird])
        turns.append(np.abs(stages.steered - stages.noisy).max())
    assert np.mean(turns) > 0.01


def test_four_beats_tell_the_true_numbers_and_only_the_last_moves_the_birds(window):
    ui = window(FEW)
    places, headings = ui.sim.positions, ui.sim.headings
    ui.key("x")
    ui.key("space")
    bird, beats = ui.session.view.picked, []
    for _ in range(4):
        ui.key(".")
        ui.type("radius", "3")  # The step has been taken, so its numbers must stay.
        frame = ui.session.frame
        beats.append((frame.aside.beat, frame.glide))
    assert beats == [(0, 0), (1, 0), (2, 0), (3, 1)]
    apart = np.abs(places - places[bird])
    seen = np.hypot(*np.minimum(apart, 4 - apart).T) <= 1
    mean = math.degrees(np.angle(np.exp(1j * headings[seen]).sum())) % 360
    looks, averages, noise, moves = beat_texts(frame.aside, frame)
    assert looks.startswith(f"{seen.sum() - 1} neighbour") and looks.endswith("within 1")
    assert averages.endswith(f": {mean:.0f}°")
    turn, side, final = re.fullmatch(r"By (\d+)° (\w+), to (\d+)°", noise).groups()
    assert int(final) == round(math.degrees(ui.sim.headings[bird])) % 360
    assert (round(mean) + int(turn) * (1 if side == "left" else -1)) % 360 == int(final)
    assert moves == "A distance of 0.3"
    ui.key("x")
    assert (ui.session.frame.aside, ui.session.view.steps_per_second) == (None, 30)


def test_explain_alone_slows_a_scene_and_what_cannot_show_a_view_refuses_it_by_name(capsys):
    Path("a.toml").write_text("[view]\nexplain = true")
    (player := Player(open_scene(Path("a.toml")))).advance(6)
    assert player.frame().aside.beat == 2
    tracks = ROOT / "tests" / "format6" / "tracks.npz"
    for line, words in (
        ("--explain --model field", "explaining a step is for birds"),
        ("--explain --rule nematic", "explaining a step is for the built-in rules"),
        (f"--transition --out b.png {tracks}", "the transition is for birds or the field"),
    ):
        assert cli(f"render --out a.png {line}") == 2
        assert words in capsys.readouterr().err
    with pytest.raises(ValueError, match="explaining a step"):
        vicsek_lab.picture(Field(), explain=True)


@pytest.mark.parametrize("dimensions", [2, 3])
def test_a_paused_bird_is_dragged_turned_recorded_and_put_back(window, dimensions):
    ui = window(replace(FEW, initial=FEW.initial.with_changes({"dimensions": dimensions})))
    ui.key("r")
    ui.key("m")
    places, directions = ui.sim.positions, ui.sim.directions
    start, goal = ui.pixel(*places[3]), ui.pixel(*[2] * dimensions)
    ui.drag(start, np.add(start, 9).tolist(), goal)
    assert ui.pixel(*ui.sim.positions[3]) == pytest.approx(goal, abs=0.5)
    knob = _picked_pixels(ui.session, ui.app.pointer.rect, ui.app.pointer.u)[2].tolist()
    ui.drag(knob, (goal[0] + 30, goal[1]), (goal[0], goal[1] - 60))
    if dimensions == 2:
        assert to_angles(ui.sim.directions)[3] == pytest.approx(math.pi / 2, abs=0.02)
    else:
        assert ui.sim.directions[3, 2] > 0.9
    assert ui.session.frame.graph.values[-1] == ui.sim.measure("order")
    assert np.array_equal(np.delete(ui.sim.positions, 3, 0), np.delete(places, 3, 0))
    scene, end = replay_of(ui)
    (player := Player(scene)).run_to(end)
    assert np.array_equal(player.source.positions, ui.sim.positions)
    assert np.array_equal(player.source.directions, ui.sim.directions)
    ui.undo()
    ui.undo()
    assert np.array_equal(ui.sim.positions, places)
    assert ui.sim.directions == pytest.approx(directions, abs=1e-6)


def test_a_flying_bird_is_not_grabbed(window):
    ui = window(replace(FEW, initial=FEW.initial.with_changes({"speed": 0}), paused=False))
    ui.key("m")
    places = ui.sim.positions
    ui.drag(ui.pixel(*places[3]), ui.pixel(1, 1), ui.pixel(2, 2))
    assert np.array_equal(ui.sim.positions, places)


def test_a_movie_has_a_point_whose_gathering_began_before_it_did(window):
    ui = window(Scene(InitialConditions(Params(n=100, box=3, start="aligned"))))
    ui.play(4)
    ui.key("r")
    assert not ui.player.curve.points
    ui.play(3)
    scene, end = replay_of(ui)
    (filmed := Player(open_scene(scene.origin[0]))).run_to(end)
    assert list(filmed.curve.points) == list(ui.player.curve.points) == [0.2]
