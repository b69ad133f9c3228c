"""A user's own rule in the window: sliders, reloading, mistakes and recordings."""

import shutil
from pathlib import Path

import numpy as np
import pygame
import pytest
from helpers import Driver, cli, decode, recorded, rgb, wait_until

from flock import Params
from flock.core.initial_conditions import InitialConditions
from flock.core.rules.code import from_file
from ui.playback.player import Player
from ui.recording import movie_process
from ui.recording.journal import find_unfinished
from ui.recording.movie_queue import MovieQueue
from ui.scene.own_rules import with_rule_view, with_rules
from ui.scene.scene_file import Scene, open_scene
from ui.window.commands import preferences, rule_watch
from ui.window.flock_thread import runner
from ui.window.flock_thread.messages import Drop

RULE = """\
open("ran", "w").close()
def rule(birds, east=0.5, north=0.0):
    print(birds.step)
    birds.colours = birds.positions[:, 0] > 7.5
    return birds.wish + (east, north)
"""
FILE = Path("mine.py")


@pytest.fixture
def ui(monkeypatch):
    monkeypatch.setattr(rule_watch, "_POLL_SECONDS", 0)
    monkeypatch.setitem(preferences.SIZES, "720p", (160, 90))
    FILE.write_text(RULE)
    scene = with_rules(Scene(InitialConditions(Params(noise=0.1))), [from_file(FILE)])
    driver = Driver(with_rule_view(scene), (1100, 800), movie_size="720p")
    yield driver
    driver.close()


def save(ui, source):
    FILE.write_text(source)
    ui.frames(4)


def heading(ui):
    ui.frames(20)
    return np.degrees(np.arctan2(*ui.sim.directions.mean(axis=0)[::-1]))


def test_arguments_are_sliders_and_saving_the_file_reloads_it_in_flight(ui):
    assert heading(ui) == pytest.approx(0, abs=3)
    slider = ui.control("rule.north")
    ui.drag(slider.rect.center, (slider.x_of(0.5), slider.rect.centery))
    assert heading(ui) == pytest.approx(45, abs=3)
    flock = ui.sim
    save(ui, RULE.replace("east=0.5", "west=1, east=-0.5"))
    assert heading(ui) == pytest.approx(135, abs=3)
    assert ui.sim is flock
    assert ui.control("rule.west entry").element.get_text() == "1"
    ui.press("reset")
    assert abs(heading(ui)) == pytest.approx(180, abs=3)
    ui.choose_preset("field-vortices")
    assert "rule.west" not in ui.app.widgets.panel.controls
    ui.choose_preset("classroom")
    assert abs(heading(ui)) == pytest.approx(180, abs=5)


def test_a_rule_colours_its_birds(ui):
    def blue_less_red():
        ui.frames(2)
        (x, y), pixels = ui.app.flock_area.center, rgb(ui.app.canvas)
        halves = (
            pixels[y - 150 : y + 150, x - 200 : x - 40],
            pixels[y - 150 : y + 150, x + 40 : x + 200],
        )
        return [(half[..., 2] - half[..., 0])[half.max(axis=2) > 150].mean() for half in halves]

    left, right = blue_less_red()
    assert left > 80 > -80 > right
    save(ui, RULE.replace("birds.colours", "_"))
    assert ui.session.frame.colouring == "heading"


def test_mistakes_pause_and_a_mended_file_goes_on_with_the_recording_whole(ui, capsys):
    ui.key("r")
    ui.type("rule.north", "0.2")
    for fault, line in ((RULE.replace("wish", "wsh"), 5), (RULE.replace("):", ")"), 2)):
        save(ui, fault)
        steps = ui.sim.steps
        ui.frames(5)
        assert (ui.session.paused, ui.sim.steps) == (True, steps)
        assert ui.session.notice.text.startswith(f"mine.py, line {line}: ")
    save(ui, RULE.replace("+ (", "- ("))
    assert not ui.session.paused
    assert heading(ui) == pytest.approx(-158, abs=3)
    ui.key("space")
    save(ui, RULE)
    assert ui.session.paused  # as that pause is the user's own
    ui.key("r")
    frames = decode(recorded(".mp4"))[0]
    wait_until(lambda: not ui.runner.movie_queue.progress)
    assert not list(Path("config/rules").iterdir())
    FILE.unlink()
    scene = recorded(".toml")
    assert cli("render --out again.mp4", scene) == 2
    flags = capsys.readouterr().err.partition("add ")[2]
    assert cli(f"render --out again.mp4 {flags}", scene) == 0
    assert np.array_equal(decode("again.mp4")[0], frames)
    codes = [from_file(Path(word)) for word in flags.split()[1::2]]
    player = Player(replay := with_rules(open_scene(scene), codes))
    player.run_to(replay.timeline[-1].step)
    assert np.array_equal(player.source.positions, ui.sim.positions)


def test_only_this_users_own_unfinished_recordings_are_finished_with_their_rule(
    ui, monkeypatch, capfd
):
    monkeypatch.setattr(MovieQueue, "_run", lambda *_: {"error": "not now"})
    ui.frames(5)
    ui.key("c")
    (own,) = wait_until(lambda: ui.runner.movie_queue.unfinished_movies)
    shutil.copytree("recordings", "downloaded")
    Path("ran").unlink()
    movie_process.finish(
        next(recording for recording in find_unfinished(Path("downloaded")) if recording != own)
    )
    assert "give it with --rule" in capfd.readouterr().out
    assert not Path("ran").exists()
    movie_process.finish(own)
    assert len(decode(recorded(".mp4"))[0]) >= 5


def test_a_dropped_file_that_needs_a_rule_asks_for_it_and_runs_nothing(ui):
    scene = ui.save()
    Path("ran").unlink()
    plain = Driver(Scene())
    try:
        plain.post(pygame.DROPFILE, file=str(scene))
        plain.frames(2)
        assert plain.session.notice.text.endswith("add --rule mine.py")
        assert plain.sim.rule is None
    finally:
        plain.close()
    assert not Path("ran").exists()


def test_a_timeline_restarts_though_the_rule_has_lost_an_argument_that_it_sets(ui):
    Path("a.toml").write_text("[[timeline]]\nstep = 1\nset = { rule.east = 2, noise = 0.3 }")
    ui.post(pygame.DROPFILE, file="a.toml")
    ui.frames(20)
    assert ui.session.value("rule.east") == 2
    save(ui, RULE.replace("east", "across"))
    ui.key("backspace")
    ui.frames(2)
    assert (ui.sim.steps < 9, ui.sim.params.noise) == (True, 0.3)


ENDLESS = {
    "in the rule": RULE.replace("print(birds.step)", "while True: pass"),
    "that catches errors": RULE.replace(
        "print(birds.step)", "while True:\n        try: 1 / 0\n        except Exception: pass"
    ),
    "outside it": f"{RULE}while True: pass\n",
}


def get_stuck(ui, source, monkeypatch):
    """Save a file that never returns, and turn the window's loop until it says so."""
    monkeypatch.setattr(runner, "_STUCK_SECONDS", 0.2)
    FILE.write_text(source)
    wait_until(lambda: (ui.app.frame(1 / 30), "endless loop" in ui.app._drawn_messages[0][0])[1])


@pytest.mark.parametrize("source", ENDLESS.values(), ids=ENDLESS)
def test_saving_the_file_gets_out_of_an_endless_loop(ui, source, monkeypatch):
    get_stuck(ui, source, monkeypatch)
    steps = ui.sim.steps
    FILE.write_text(RULE.replace("east=0.5", "east=-0.5"))
    wait_until(lambda: (ui.app.frame(1 / 30), ui.sim.steps > steps + 3)[1])
    assert abs(heading(ui)) == pytest.approx(180, abs=5)


@pytest.mark.slow
def test_quitting_gets_out_of_an_endless_loop_and_keeps_the_recording(ui, monkeypatch):
    ui.key("r")
    ui.frames(9)
    get_stuck(ui, ENDLESS["in the rule"], monkeypatch)
    assert ui.runner.close()
    assert len(decode(recorded(".mp4"))[0]) >= 9
    monkeypatch.setattr(ui.runner, "close", lambda: True)


def test_the_window_says_when_the_rule_ignores_what_is_dropped(ui):
    ui.session.send(Drop("predator", -1, (3.0, 4.0)))
    ui.frames(2)
    assert "ignores" not in ui.session.notice.text
    save(ui, "def rule(birds): return birds.directions")
    assert ui.session.notice.text.startswith("mine.py ignores predators")
    ui.session.send(Drop("attractor", -2, (3.0, 4.0)))
    ui.frames(2)
    assert ui.session.notice.text.startswith("mine.py ignores attractors")


def test_a_rule_that_cannot_be_flown_again_is_not_recorded(ui):
    save(
        ui, "import numpy as np\ndef rule(b): return np.random.default_rng().normal(size=(200, 2))"
    )
    ui.key("r")
    assert not ui.recorder
    assert "flies differently each time" in ui.session.notice.text
