"""Going back in the window: by graph and by key, into a new future, and into a movie."""

import gc
from dataclasses import replace
from pathlib import Path

import imageio.v3
import numpy as np
import pygame
import pytest
from helpers import ROOT, SMALL_MOVIE, cli, made, recorded, rgb, slow

from flock import FieldParams, Params
from flock.core.edits import AddMarker, SetParams
from flock.core.initial_conditions import InitialConditions
from flock.core.markers import MarkerPosition
from flock.core.rules.code import from_file
from ui.drawing.compose import picture
from ui.playback.player import Player
from ui.rewinding import checkpoint, live_history
from ui.rewinding.checkpoint import keyframe_interval
from ui.scene.edits import Jump, SetCaption, SetView, TimedEdit
from ui.scene.own_rules import with_rules
from ui.scene.scene_file import Scene, open_scene
from ui.scene.view import View
from ui.window.commands import rule_watch, time_commands
from ui.window.controls import status
from ui.window.flock_thread.messages import Drop, Seek
from ui.window.flock_thread.undo import Undo

pytestmark = pytest.mark.usefixtures("movies_in_this_process")
CHASE = ROOT / "flock" / "gallery" / "chase.py"
FLOCKS = {
    "2D": Params(n=200, box=(20, 12)),
    "3D": Params(n=200, box=8, dimensions=3, max_turn_degrees=10),
    "open": Params(n=200, box=10, boundary="open", hull_strength=0.5),
    "field": FieldParams(box=(32, 24)),
    "own rule": Params(n=100, box=10),
}


def scene_of(kind, **view):
    scene = Scene(InitialConditions(FLOCKS[kind]), View(**{"steps_per_second": 30} | view))
    return with_rules(scene, [from_file(CHASE)]) if kind == "own rule" else scene


def birds(sim):
    arrays = (sim.momentum,) if isinstance(sim.params, FieldParams) else (sim.positions,)
    return sim.steps, sim.params, b"".join(a.tobytes() for a in (*arrays, sim.predators))


def go_to(ui, time):
    time_commands.seek(ui.session, Seek(time))
    ui.frames(1, 0)


def pixels(frame):
    return rgb(picture([frame], SMALL_MOVIE))


def movie_frames(scene_file):
    return [imageio.v3.imread(path) for path in sorted(scene_file.with_suffix("").glob("*.png"))]


def perform(ui, steps):
    """Take steps with some edits among them, and return the flock after each."""
    seen = {}
    for step in range(steps):
        if step == 40:
            ui.session.nudge_noise(2)
        if step == 65:
            ui.session.send(Drop("predator", -1, (3.0, 4.0)))
        ui.runner.wait_until_idle()
        seen[ui.sim.steps] = birds(ui.sim)
        ui.runner.tick(1 / 30)
        ui.runner.wait_until_idle()
    ui.frames(0)
    return seen | {ui.sim.steps: birds(ui.sim)}


@pytest.mark.parametrize("kind", ["2D", "field", *map(slow, ["3D", "open", "own rule"])])
def test_any_step_comes_back_bit_for_bit_and_plays_on_through_the_same_edits(kind, start):
    ui = start(scene_of(kind))
    seen = perform(ui, 100)
    for step in (99, 3, 65, 64, 60, 0, 100, 39):
        go_to(ui, step)
        assert birds(ui.sim) == seen[step]
        assert ui.session.params == seen[step][1]
    ui.session.toggle_pause()
    ui.play(2)
    assert birds(ui.sim) == seen[99]
    ui.play(1)
    assert ui.sim.steps == ui.session.report.time_bar.last == 129
    go_to(ui, 70)
    assert birds(ui.sim) == seen[70]
    points = ui.runner._controller.history.branch().points
    assert [point.moment.step for point in points] == [0, 30, 60, 90, 120]


def test_a_flock_in_a_temporary_file_rewinds_too(start, monkeypatch):
    monkeypatch.setattr(checkpoint, "_MAX_BIRDS_IN_MEMORY", 10)
    ui = start(scene_of("own rule"))
    seen = perform(ui, 70)
    go_to(ui, 45)
    assert birds(ui.sim) == seen[45]


def test_dragging_along_the_graph_reaches_half_a_minute_back_and_keys_a_whole_one(start):
    ui = start(scene_of("2D"))
    ui.play(100)
    ui.drag(ui.on_graph(2900), ui.on_graph(2500), ui.on_graph(2100))
    assert (ui.sim.steps, ui.session.paused) == (2100, True)
    assert "Space plays on" in status.status_text(ui.session, ui.app.pace)[0]
    for key, step in [("left", 2070), (",", 2069), ("right", 2099), (".", 2100)]:
        ui.key(key)
        assert ui.session.frame.step == step
    go_to(ui, 0)
    assert 1140 <= ui.sim.steps <= 1200
    assert ui.app.time_graph._axes.rect.collidepoint(ui.on_graph(ui.sim.steps + 2))
    fresh = scene_of("2D").initial.build()
    fresh.step(ui.sim.steps)
    assert birds(ui.sim) == birds(fresh)


def test_the_graph_is_plain_until_the_pointer_is_on_it_and_hints_once(start, monkeypatch):
    ui = start()
    ui.play(3)
    ui.key("space")
    graph = ui.app.layout.graph

    def drawn():
        ui.frames(1, 0)
        return rgb(ui.app.canvas)[graph.top : graph.bottom, graph.left : graph.right]

    plain = drawn()
    ui.move(graph.center)
    assert not np.array_equal(drawn(), plain)
    assert "Drag to rewind" in ui.app.time_graph.hint(graph.center)
    ui.move(ui.app.layout.toolbar.midright)
    assert np.array_equal(drawn(), plain)
    ui.app.time_graph._hint_ends -= 9
    assert ui.app.time_graph.hint(graph.center) == ""


@pytest.mark.parametrize("kind", ["2D", slow("field"), slow("own rule")])
def test_an_edit_in_the_past_starts_a_new_future(kind, start):
    ui = start(scene_of(kind))
    seen = perform(ui, 100)
    go_to(ui, 50)
    ui.session.send(Drop("attractor", -2, (5.0, 5.0)))
    ui.frames(1, 0)
    assert ui.session.notice.text == "A new future starts here"
    assert ui.session.report.time_bar.last == 50
    ui.session.toggle_pause()
    ui.play(2)
    assert (len(ui.sim.predators), len(ui.sim.attractors)) == (0, 1)
    new = birds(ui.sim)
    go_to(ui, 49)
    assert birds(ui.sim) == seen[49]
    ui.session.toggle_pause()
    ui.play(61 / 30, 1 / 30)
    assert birds(ui.sim) == new


def test_a_predator_that_was_being_dragged_is_let_go_in_a_new_future(start):
    ui = start(scene_of("2D"))
    x, y = ui.app.flock_area.center
    ui.drag(*((x + 9 * i, y) for i in range(8)))
    go_to(ui, 4)
    assert ui.sim.snapshot().predators.held.tolist() == [True]
    ui.key("up")
    assert ui.sim.snapshot().predators.held.tolist() == [False]


SCRIPT = (
    TimedEdit(SetCaption("Calm"), 10, 40),
    TimedEdit(SetParams({"noise": 1.5}), 20, 100),
    TimedEdit(SetView({"zoom": 3.0}), 30, 60),
    TimedEdit(AddMarker("predator", MarkerPosition(1, 1)), 110),
)


def test_a_scenes_timeline_and_ramps_go_on_after_a_rewind(start):
    scene = replace(scene_of("2D"), timeline=SCRIPT)
    ui = start(scene)
    ui.play(2.5, 0.25)
    ui.session.change("theme", "light")
    go_to(ui, 25)
    assert (ui.player.caption, ui.player.view.zoom, ui.player.view.theme) == ("Calm", 1, "light")
    ui.session.toggle_pause()
    ui.play(4)
    (straight := Player(scene)).run_to(145)
    assert birds(ui.sim) == birds(straight.source)
    assert (ui.player.caption, ui.player.view) == ("", replace(straight.view, theme="light"))


def test_a_view_chosen_in_the_past_outlasts_the_scenes_ramp(start):
    ui = start(replace(scene_of("2D"), timeline=SCRIPT))
    ui.play(2)
    go_to(ui, 35)
    ui.session.change_view(zoom=0.7)
    ui.session.toggle_pause()
    for _ in range(3):
        ui.play(0.6)
        assert ui.player.view.zoom == 0.7


def test_a_caption_from_the_window_comes_back_with_its_moment(start):
    ui = start(scene_of("2D"))
    ui.play(1.4)
    ui.session.send(SetCaption("Now"))
    ui.play(1)
    for step, caption in [(40, ""), (45, "Now")]:
        go_to(ui, step)
        assert ui.session.frame.caption == caption


def test_a_timed_caption_does_not_outlast_a_new_future(start):
    ui = start(replace(scene_of("2D"), timeline=(TimedEdit(SetCaption("Soon gone"), 10, 90),)))
    ui.play(1.8)
    go_to(ui, 40)
    ui.key("up")
    assert ui.player.caption == ""


def test_the_users_camera_stays_where_it_is_in_a_slow_orbit(start):
    ui = start(scene_of("3D", orbit=True))
    ui.play(2)
    ui.session.change_view(azimuth=77.0, zoom=2.0)
    for step in (50, 20, 41):
        go_to(ui, step)
        assert (ui.player.view.azimuth, ui.player.view.zoom) == (77, 2)


def test_a_new_future_follows_the_rule_as_last_saved(start, monkeypatch):
    monkeypatch.setattr(rule_watch, "_POLL_SECONDS", 0)
    (rule := Path("mine.py")).write_text("def rule(birds): return birds.wish")
    ui = start(with_rules(scene_of("2D"), [from_file(rule)]))
    ui.play(1)
    old = birds(ui.sim), ui.session.rule.digest
    ui.play(1)
    rule.write_text("def rule(birds): return -birds.wish")
    ui.frames(4)
    go_to(ui, 30)
    assert (birds(ui.sim), ui.session.rule.digest) == old
    ui.key("up")
    assert ui.session.rule.digest == from_file(rule).digest


def test_a_rewind_in_a_recording_played_under_another_rule_is_recorded_with_that_rule(start):
    ui = start(scene_of("own rule"))
    ui.key("r")
    ui.session.open_file(ROOT / "tests" / "format5" / "birds.toml")
    ui.play(3.4)
    ui.key("r")
    made(ui)
    scene = with_rules(open_scene(recorded(".toml")), [from_file(CHASE)])
    (player := Player(scene)).run_to(scene.timeline[-1].step)
    assert any(isinstance(timed.edit, Jump) for timed in scene.timeline)
    assert player.frame().rule.digest == ui.session.rule.digest == from_file(CHASE).digest
    player.run_to(player.clock + ui.sim.steps - player.source.steps)
    assert birds(player.source) == birds(ui.sim)


def test_a_rough_seek_in_a_slow_flock_stops_at_a_keyframe(start):
    ui = start(scene_of("2D"))
    ui.play(3)
    ui.player.usual_step_seconds = 0.05
    time_commands.seek(ui.session, Seek(52, rough=True))
    ui.frames(1, 0)
    assert ui.sim.steps == 60


def test_keyframes_thin_out_with_size_and_speed():
    cases = {(3000, 60): 30, (20_000, 60): 30, (40_000, 60): 60, (10**6, 30): 300, (9, 5000): 500}
    assert {case: keyframe_interval(*case) for case in cases} == cases


def test_dropped_futures_and_old_edits_are_let_go_of_while_the_branch_outlives_the_log(start):
    def alive(kind):
        gc.collect()
        return sum(type(each) is kind for each in gc.get_objects())  # isinstance trips on proxies

    others = alive(checkpoint.Checkpoint), alive(SetParams)
    ui = start(scene_of("2D"))
    seen = perform(ui, 100)
    for _ in range(25):  # These 100 seconds of dropped futures push the first steps out of the log.
        go_to(ui, 90)
        ui.session.nudge_noise(1)
        ui.session.toggle_pause()
        ui.play(4, 1 / 4)
    history = ui.runner._controller.history
    assert history.points[0].moment.step > 2000
    ui.runner._controller._desk.undo = Undo()  # It keeps the latest futures, up to its own limit.
    assert alive(checkpoint.Checkpoint) - others[0] < 50
    for step in (3, 66):
        go_to(ui, step)
        assert birds(ui.sim) == seen[step]
    ui.session.toggle_pause()
    ui.play(75, 1 / 4)
    assert alive(SetParams) - others[1] < 5
    ui.key("backspace")  # Only the keyframes of the last 30 to 40 seconds are of any use now.
    ui.runner._controller._desk.undo = Undo()
    assert alive(checkpoint.Checkpoint) - others[0] < 45


def test_the_past_is_limited_in_birds_too(start, monkeypatch):
    monkeypatch.setattr(live_history, "_MAX_BIRDS_KEPT", 600)
    ui = start(scene_of("2D"))
    ui.play(5)
    assert ui.session.report.time_bar.first == 60


@pytest.mark.parametrize("kind", ["2D", *map(slow, ["3D", "field", "own rule"])])
def test_a_recording_films_the_rewinding(kind, start):
    ui = start(scene_of(kind, trails=True, dashboard=True), movie_format="frames")
    ui.play(4)
    ui.key("r")
    shown = [ui.session.frame]
    acts = {3: 100, 5: 20, 6: 75, 9: "space", 14: "up", 19: "left", 21: "backspace", 22: "space"}
    for index in range(26):
        if isinstance(act := acts.get(index), int):
            go_to(ui, act)
        elif act:
            ui.post(pygame.KEYDOWN, key=pygame.key.key_code(act), mod=0, unicode="")
            ui.post(pygame.KEYUP, key=pygame.key.key_code(act))
            ui.frames(1, 0)
        shown[-1] = ui.session.frame
        ui.frames()
        shown.append(ui.session.frame)
    ui.key("r")
    made(ui)
    movie = movie_frames(recorded(".toml"))[1:]
    assert [frame.step for frame in shown[2:7]] == [123, 100, 100, 20, 75]
    assert len(movie) == len(shown) - 1
    assert [i for i, each in enumerate(movie) if not np.array_equal(each, pixels(shown[i]))] == []


def test_a_keyframe_is_stored_once_however_often_it_is_returned_to(start):
    ui = start(scene_of("2D"))
    ui.key("r")
    ui.play(3)
    for step in range(5, 85, 2):
        go_to(ui, step)
    ui.key("r")
    made(ui)
    keyframes = open_scene(recorded(".toml")).keyframes
    assert (keyframes.has(5), keyframes.has(6)) == (True, False)


@pytest.mark.parametrize("kind", ["2D", *map(slow, ["3D", "field", "own rule"])])
def test_save_makes_a_movie_of_just_the_marked_stretch(kind, start):
    ui = start(scene_of(kind, trails=True, dashboard=True), movie_format="frames")
    perform(ui, 100)
    ui.key("return")
    assert "Shift-drag" in ui.session.notice.text
    assert "save_stretch" not in ui.app.widgets.buttons
    ui.session.change("theme", "light")
    ui.drag(ui.on_graph(90), ui.on_graph(70), ui.on_graph(56), button=3)
    ui.drag(ui.on_graph(90), ui.on_graph(71))  # An end can be moved.
    assert ui.app.widgets.buttons["save_stretch"].text == "Save 0.5 s"
    ui.press("save_stretch")
    made(ui)
    movie = movie_frames(recorded(".toml"))
    assert len(movie) == 15
    for index in (0, 8, 9, 14):
        go_to(ui, 56 + index)
        assert np.array_equal(movie[index], pixels(ui.session.frame))
    rule = ["--rule", CHASE] * (kind == "own rule")
    assert cli("render --out again/%02d.png", recorded(".toml"), *rule) == 0
    assert np.array_equal(imageio.v3.imread("again/14.png"), movie[14])
    ui.key("escape")
    assert "save_stretch" not in ui.app.widgets.buttons


def test_a_mark_ends_with_the_flight_that_it_was_made_on(start):
    ui = start()
    ui.play(2)
    ui.drag(ui.on_graph(20), ui.on_graph(70), button=3)
    with ui.slow_step():
        ui.key("backspace")
        ui.key("return")
    assert ui.session.notice.text == "Not saved: the marked stretch is no longer there"
    assert time_commands.marked_stretch(ui.session) is None
    assert not Path("recordings").exists()


def record(ui):
    """Record three seconds with a pause, a zoom, a rewind and a restart. Return the scene file."""
    ui.key("r")
    ui.play(0.6)
    ui.session.change_view(zoom=1.5)
    ui.click(ui.app.flock_area.center)
    ui.play(0.6)
    ui.key("left")
    ui.play(0.4)
    ui.key("space")
    ui.play(0.4)
    ui.key("backspace")
    ui.play(0.8)
    ui.key("r")
    made(ui)
    return recorded(".toml")


@pytest.mark.parametrize("kind", ["2D", *map(slow, ["3D", "field", "own rule"])])
def test_looking_again_shows_any_frame_of_the_movie_and_exports_it_anew(kind, start):
    ui = start(scene_of(kind, orbit=True), movie_format="frames", movie_fps="10")
    movie = movie_frames(first := record(ui))
    ui.press("look_again")
    bar = ui.session.report.time_bar
    assert (bar.has_end, bar.last) == (True, len(movie) / 10)
    assert np.isfinite(bar.graph.values).all()
    assert "+ predator" in [mark.label for mark in bar.graph.marks]
    for index in (29, 3, 16, 0, 21, 12, 24):
        go_to(ui, index / 10)
        assert np.array_equal(pixels(ui.session.frame), movie[index]), index
        assert ui.session.report.time_bar.now == pytest.approx(index / 10)
    go_to(ui, 1.0)
    graphed = bar.graph.values[round(1.0 / bar.last * (len(bar.graph.values) - 1))]
    assert graphed == pytest.approx(ui.session.frame.order, abs=0.01)
    ui.key(",")
    assert ui.session.report.time_bar.now == pytest.approx(1 - 1 / 30)
    ui.key("right")
    assert ui.session.report.time_bar.now == pytest.approx(2 - 1 / 30)

    ui.session.change_view(theme="light", zoom=0.8)
    ui.session.change("movie_size", "square")
    time_commands.mark(ui.session, 1.0, 2.8)
    ui.key("return")
    made(ui)
    (second,) = set(Path("recordings").glob("*.toml")) - {first}
    exported = movie_frames(second)
    assert (len(exported), exported[0].shape) == (18, (1080, 1080, 3))
    for path in Path("recordings").glob(f"{first.stem}.*"):
        path.unlink()  # The new recording must stand by itself.
    rule = ["--rule", second.with_suffix(".py")] * (kind == "own rule")
    assert cli("render --from 1.7 --size 320x180 --out a/%d.png", second, *rule) == 0
    (player := Player(with_rules(open_scene(second), ui.player.codes))).advance(0)
    assert (player.view.theme, player.view.zoom) == ("light", 0.8)


def test_a_dropped_movie_opens_stops_at_its_end_and_gives_way_to_an_edit(start):
    record(ui := start(scene_of("2D"), movie_fps="10"))
    ui.post(pygame.DROPFILE, file=str(recorded(".mp4")))
    ui.frames(1, 0)
    ui.play(4)
    bar = ui.session.report.time_bar
    assert (ui.session.paused, bar.now) == (True, bar.last)
    ui.key("space")
    assert ui.session.report.time_bar.now < 0.1
    ui.key("up")
    ui.play(4)
    assert not (ui.session.report.time_bar.has_end or ui.session.paused)
    assert (ui.sim.steps > 120, len(ui.sim.predators)) == (True, 0)
    ui.key("backspace")
    assert ui.session.report.time_bar.has_end


def test_looking_again_keeps_the_users_view_and_the_recorded_pace_and_end(start):
    first = record(ui := start(scene_of("2D"), movie_fps="10"))
    length = open_scene(first).movie["seconds"]
    ui.press("look_again")
    ui.session.change_view(zoom=0.7, steps_per_second=100)
    ui.play(3)
    end = birds(ui.sim)
    ui.key(".")
    assert (ui.player.view.zoom, birds(ui.sim)) == (0.7, end)
    go_to(ui, length)
    assert birds(ui.sim) == end
    ui.key("return")
    made(ui)
    (second,) = set(Path("recordings").glob("*.toml")) - {first}
    assert (open_scene(second).movie["seconds"], open_scene(second).view.zoom) == (length, 0.7)
    go_to(ui, 1.5)  # This is in the pause.
    assert ui.player.schedule.hold > 0.1
    ui.key("up")
    ui.key("space")
    assert ui.sim.steps > ui.session.report.time_bar.first


def test_a_recording_named_at_launch_has_its_time_bar_from_its_movies_start(start):
    ui = start(scene_of("2D"), movie_fps="10")
    ui.play(37)
    ui.key("c")
    made(ui)
    again = start(open_scene(recorded(".toml")))
    bar = again.session.report.time_bar
    assert (bar.has_end, bar.now, bar.last, again.sim.steps) == (True, 0, 30, 210)
