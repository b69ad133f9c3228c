"""What is done during a slow step comes out as if the flock had kept up."""

from pathlib import Path

import pygame
import pytest
from helpers import Driver, python

from flock import Simulation
from flock.core.edits import AddMarker, SetParams
from flock.core.initial_conditions import InitialConditions
from flock.core.markers import MarkerPosition
from ui.drawing.camera import camera_for
from ui.scene import presets
from ui.scene.scene_file import Scene, open_scene

MILL = presets.preset("mill").initial.params


@pytest.fixture
def ui():
    driver = Driver(
        Scene(
            InitialConditions(
                markers=tuple(
                    AddMarker("attractor", MarkerPosition(*xy))
                    for xy in [(3, 3), (12, 12), (3, 12)]
                )
            )
        )
    )
    yield driver
    driver.close()


def pixel(ui, *place):
    return tuple(camera_for(ui.session.frame, ui.app.flock_area).to_pixels(place))


def test_reset_goes_back_to_the_preset_just_chosen(ui):
    with ui.slow_step():
        ui.choose_preset("mill")
        ui.press("reset")
    assert (ui.session.preset, ui.sim.params) == ("mill", MILL)


def test_restart_and_save_follow_the_file_just_opened(ui):
    Path("s.toml").write_text("title = 'Mine'\n[params]\nn = 7")
    with ui.slow_step():
        ui.post(pygame.DROPFILE, file="s.toml")
        ui.key("backspace")
        ui.session.send(SetParams({"noise": 0.7}))
        ui.key("s", pygame.KMOD_CTRL)
    ui.runner.close()
    saved = open_scene(Path("s.toml"))
    assert saved.initial.params.noise == 0.7
    assert (saved.title, saved.initial.params.n, ui.player.title) == ("Mine", 7, "Mine")


def test_a_nudge_builds_on_the_preset_just_chosen(ui):
    with ui.slow_step():
        ui.choose_preset("mill")
        ui.key("up")
    assert ui.sim.params.noise == pytest.approx(MILL.noise + 0.05)


def test_two_right_clicks_remove_one_and_a_drag_moves_the_one_grabbed(ui):
    with ui.slow_step():
        ui.click(pixel(ui, 3, 3), button=3)
        ui.click(pixel(ui, 3, 3), button=3)
        ui.drag(pixel(ui, 12, 12), pixel(ui, 9, 9))
    assert ui.sim.attractors.round(6).tolist() == [[9, 9], [3, 12]]


def test_a_change_ends_the_sweep_just_started(ui):
    with ui.slow_step():
        ui.key("w")
        ui.type("noise", "0.7")
    assert (ui.runner.report.sweeping, ui.sim.params.noise) == (False, 0.7)


QUITTING = """
import threading, time, pygame, helpers
from flock import Simulation
from ui.scene.scene_file import Scene
from ui.window.flock_thread import runner
from pathlib import Path
from ui.window.flock_thread.messages import SaveWork
from ui.window.commands.actions import ACTIONS
from ui.window.launch import run_window
runner._PATIENCE, stepping, usual = 0.1, threading.Event(), Simulation.series
def slowly(*arguments):
    stepping.set()
    time.sleep({seconds})
    return usual(*arguments)
def drive(app):
    Simulation.series = slowly
    while not stepping.is_set():
        app.frame(1 / 30)
    for name in ("save_state", "export", "still"):
        ACTIONS[name].run(app)
    app.session.send(SaveWork(Path("recordings/mine").absolute()))
    {then}
raise SystemExit(run_window(Scene(), size=(700, 500), drive=drive).exit_status())
"""


@pytest.mark.slow
def test_quitting_waits_for_the_files_asked_for():
    done = python(QUITTING.format(seconds=1.5, then=""))
    assert (done.returncode, done.stdout.count("Saved")) == (0, 4), done.stderr
    (state,) = Path("recordings").glob("state-*.npz")
    assert Simulation.load(state).steps > 0


@pytest.mark.slow
def test_who_will_not_wait_is_told_what_was_not_saved():
    escape = "pygame.event.post(pygame.Event(pygame.KEYDOWN, key=pygame.K_ESCAPE))"
    done = python(QUITTING.format(seconds=600, then=escape))
    assert done.returncode == 2
    assert "Not saved" in done.stderr
    assert [path.suffix for path in Path("recordings").iterdir()] == [".png"]
