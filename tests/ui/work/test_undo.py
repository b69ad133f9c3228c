"""Nothing is lost to a stray key: paging finds a scene as it was left, and Ctrl+Z takes back."""

import numpy as np
import pytest
from helpers import ROOT, SMALL_SCENE

from ui.playback.player import Player
from ui.scene import presets
from ui.scene.scene_file import open_scene
from ui.window.flock_thread.undo import Undo

RAMP = """
[params]
n = 50
[view]
steps_per_second = 50
[[timeline]]
step = 10
over = 100
set = { noise = 1.2 }
caption = "Rising"
[[timeline]]
step = 130
add_attractor = [3, 3]
"""


def arranged(ui):
    """Change a paused flock in several ways, and return what there is to know of it."""
    ui.play(0.4)
    ui.key("space")
    ui.click(ui.pixel(5, 5))
    ui.type("radius", "1.5")
    ui.session.change_view(trails=True)
    ui.frames()
    return state(ui)


def state(ui):
    sim, session = ui.sim, ui.session
    flock = sim.positions.tolist(), sim.predators.tolist(), sim.steps, session.params
    return *flock, session.view, session.paused, session.preset, len(session.frame.graph.values)


@pytest.mark.parametrize("stray", ["reset", "restart", "preset", "page down", "a file"])
def test_ctrl_z_takes_back_whatever_replaces_the_flock(window, stray):
    before = arranged(ui := window())
    if stray == "preset":
        ui.choose_preset("cube")
    elif stray == "a file":
        ui.session.open_file(ROOT / "tests" / "format5" / "birds.toml")
    else:
        ui.key(stray) if stray == "page down" else ui.press(stray)
    ui.play(0.2)
    assert state(ui) != before
    ui.undo()
    assert state(ui) == before
    ui.undo()
    assert len(ui.sim.predators) == 0


@pytest.mark.parametrize("preset", ["", "classroom"])
def test_paging_away_and_back_finds_a_scene_as_it_was_left(window, preset):
    before = arranged(
        ui := window(presets.preset(preset) if preset else SMALL_SCENE, preset=preset)
    )
    for key in ("page down", "page down", "page up", "page up"):
        assert not ui.session.paused or state(ui) == before
        ui.key(key)
    assert state(ui) == before
    ui.press("reset")
    assert (ui.sim.steps, ui.sim.params.radius, len(ui.sim.predators)) == (0, 1, 0)


def test_a_timeline_goes_on_after_paging_as_if_it_had_not_been_left(window):
    ui = window(RAMP)
    (whole := Player(ui.session.scene)).run_to(150)
    ui.play(1)
    ui.key("page down")
    ui.key("page up")
    assert (0.2 < ui.sim.params.noise < 1.2, ui.player.caption) == (True, "Rising")
    ui.session.toggle_pause()
    while ui.sim.steps < 150:
        ui.session.single_step()
        ui.runner.wait_until_idle()
    assert ui.sim.positions == pytest.approx(whole.source.positions, abs=1e-3)
    assert (ui.player.caption, ui.sim.attractors.tolist()) == ("", [[3, 3]])


def test_ctrl_z_gives_back_the_future_that_an_edit_in_the_past_dropped(window):
    ui = window()
    ui.play(2)
    ui.key("a")
    ui.click(ui.pixel(9, 9))
    ui.play(0.4)
    ui.key("space")
    ui.key(".")
    present, last = ui.sim.positions, ui.sim.steps
    ui.key("left")
    past, step = ui.sim.positions, ui.sim.steps
    ui.click(ui.pixel(2, 2))
    ui.key("space")
    ui.play(2)
    ui.undo()
    bar = ui.session.report.time_bar
    assert (bar.now, bar.last, bar.first, len(ui.sim.attractors)) == (step, last, 0, 0)
    assert np.array_equal(ui.sim.positions, past)
    ui.key("right")
    assert np.array_equal(ui.sim.positions, present)
    assert ui.sim.attractors.round(3).tolist() == [[9, 9]]


def test_ctrl_z_in_the_past_takes_back_one_thing_of_the_present(window):
    ui = window()
    ui.play(2)
    ui.key("a")
    for x in (3, 9, 15):
        ui.click(ui.pixel(x, 9))
    ui.key("left")
    assert len(ui.sim.attractors) == 0
    for left in (2, 1, 0):
        ui.undo()
        assert len(ui.sim.attractors) == left


def test_an_edit_in_an_open_recording_is_taken_back_to_the_same_moment(window):
    ui = window(open_scene(ROOT / "tests" / "format5" / "birds.toml"))
    ui.play(0.4)
    ui.key("space")
    before = ui.session.report.time_bar.now, ui.sim.params.noise
    ui.key("up")
    assert not ui.session.report.time_bar.has_end
    ui.undo()
    bar = ui.session.report.time_bar
    assert (bar.has_end, (bar.now, ui.sim.params.noise)) == (True, pytest.approx(before))


@pytest.mark.parametrize("gesture", ["move", "erase"])
def test_a_wall_comes_back_to_its_place_in_a_box_that_has_changed(window, gesture):
    ui = window()
    ui.key("space")
    ui.key("o")
    ui.click(ui.pixel(6, 7))
    radius = ui.sim.obstacles[0]["radius"]
    ui.key(gesture[0])
    ui.drag(ui.pixel(6, 7), *[ui.pixel(12, 3)] * (gesture == "move"))
    ui.session.change("box", (48, 28))
    ui.undo()
    (wall,) = ui.sim.obstacles
    assert (*wall["points"][0], wall["radius"]) == pytest.approx((12, 14, 2 * radius), abs=1e-3)


def test_the_oldest_flocks_are_let_go_of_but_no_placing():
    undo, taken = Undo(), []
    undo.add(lambda: taken.append("wall"))
    for number in range(30):
        undo.add(lambda number=number: taken.append(number), birds=1_000_000)
    while undo.take_back() != "Nothing to take back":
        pass
    assert taken == [*range(29, 9, -1), "wall"]
