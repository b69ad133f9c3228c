"""Drawing on several threads, and what counts as a new picture."""

import math
import threading
import time
from unittest import mock

import numpy as np
import pytest
from helpers import Driver

from flock import Params
from flock.core import threads
from flock.core.initial_conditions import InitialConditions
from ui.drawing import compose
from ui.playback.layers import MarkerLayer
from ui.playback.player import Player
from ui.scene.scene_file import Scene
from ui.scene.view import View
from ui.window.flock_thread import runner
from ui.window.flock_thread.messages import Drop


@pytest.mark.parametrize(
    ("rules", "view"),
    [
        ({"box": (300, 200), "speed": 3}, {}),
        ({"box": (300, 200), "boundary": "reflecting"}, {"bird_size": 3, "colour": "density"}),
        ({"box": (300, 200)}, {"zoom": 12, "shape": "arrows"}),
        ({"box": 40, "dimensions": 3}, {}),
        ({"box": 40, "dimensions": 3}, {"zoom": 3, "shape": "arrows"}),
    ],
    ids=["field", "triangles", "close", "specks", "close in space"],
)
def test_the_number_of_threads_changes_no_pixel(rules, view, monkeypatch):
    scene = Scene(InitialConditions(Params(100_000, **rules)), View(fit="fill", **view))
    pictures, shared = [], []
    for cores in (1, 5):
        monkeypatch.setattr(threads, "usable_cores", lambda cores=cores: cores)
        (player := Player(scene)).advance(1.5 / scene.view.steps_per_second)
        frame = player.frame()
        with mock.patch.object(threads, "thread_pool", wraps=threads.thread_pool) as helpers:
            pictures.append(compose.picture([frame], (500, 333)).pixels)
        shared.append(helpers.called)
    assert shared == [False, True]
    assert np.array_equal(*pictures)


def test_parts_are_done_at_once_and_a_helper_s_fault_reaches_the_caller():
    all_there, caller = threading.Barrier(3, timeout=30), threading.current_thread()

    def job(part):
        all_there.wait()
        if threading.current_thread() is not caller:
            raise ZeroDivisionError

    with pytest.raises(ZeroDivisionError):
        threads.run_on_threads(job, range(3))


@pytest.fixture
def ui(monkeypatch):
    # One report for each tick, however slow the machine.
    monkeypatch.setattr(runner, "_BUDGET", math.inf)
    monkeypatch.setattr(runner, "_NEARLY_ON_TIME", 0)
    driver = Driver(Scene(view=View(steps_per_second=10)))
    yield driver
    driver.close()


def test_a_redraw_of_the_panel_is_no_frame(ui):
    pace = ui.app.pace
    with ui.slow_step():
        frames, redraws = pace.frames, pace.redraws
        for x in range(5):
            ui.move((x, 0))
            ui.app.frame(0.01)
        assert (pace.frames, pace.redraws) == (frames, redraws + 5)
    frames = pace.frames
    ui.frames(4)
    assert pace.frames == frames + 4


def tick(ui, seconds):
    ui.runner.tick(seconds)
    assert ui.runner.wait_until_idle(60)


def test_two_moments_of_one_glide_are_both_shown(ui):
    tick(ui, 0.03)
    tick(ui, 0.03)
    shown = [(ui.session.refresh(), round(ui.session.frame.glide, 2)) for _ in range(3)]
    assert shown == [(True, 0.3), (True, 0.6), (False, 0.6)]


def test_an_edit_is_never_held_back_for_a_glide(ui):
    tick(ui, 0.03)
    with ui.runner._wake:  # so that both come in one report
        ui.runner.send(Drop("attractor", 1, (1.0, 1.0)))
        ui.runner.tick(0.03)
    assert ui.runner.wait_until_idle(60)
    ui.session.refresh()
    assert len(ui.session.frame.layer(MarkerLayer).markers["attractor"]) == 1


def test_a_costly_picture_is_drawn_once_while_the_pointer_moves(ui):
    usual = compose.draw

    def slowly(*arguments):
        time.sleep(0.005)
        usual(*arguments)

    def stage_after(point):
        ui.move(point)
        ui.app.frame(0)
        return ui.app.canvas.pixels[ui.app.flock_area.top : ui.app.flock_area.bottom, :300].copy()

    ui.key("space")
    with mock.patch.object(compose, "draw", side_effect=slowly) as draw:
        ui.session.change_view(zoom=2)
        ui.frames(2)
        first, draw.call_count = stage_after((600, 200)), 0
        assert not np.array_equal(stage_after((100, 200)), first)  # the tool rides over it
        assert np.array_equal(stage_after((600, 200)), first)
        assert draw.call_count == 0
        ui.session.change_view(zoom=3)
        assert not np.array_equal(stage_after((600, 200)), first)


@pytest.mark.parametrize(("seconds", "pictures"), [(4 / 60, 4), (0.2, 1)])
def test_a_costly_flock_catches_up_by_frames_unless_it_is_far_behind(
    seconds, pictures, ui, monkeypatch
):
    monkeypatch.setattr(runner, "_NEARLY_ON_TIME", 0.1)

    def advance(seconds, *_):
        ui.player.step_seconds = 0.02
        return 0.0

    ui.player.step_seconds = 0.02
    with mock.patch.object(Player, "advance", side_effect=advance) as advanced:
        tick(ui, seconds)
    assert advanced.call_count == pictures
