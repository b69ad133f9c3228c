"""Recording in the window: the movie is what was shown, and no mishap loses a performance."""

import errno
import os
import re
import shutil
import threading
from dataclasses import replace
from pathlib import Path

import imageio.v3
import numpy as np
import psutil
import pygame
import pytest
from helpers import (
    ROOT,
    SMALL_MOVIE,
    SMALL_SCENE,
    cli,
    decode,
    made,
    python,
    recorded,
    rgb,
    wait_until,
)

from flock import Params, Simulation, __version__
from flock.core.initial_conditions import InitialConditions
from ui.drawing.compose import picture
from ui.playback.player import Player
from ui.recording import movie_process, movie_queue, recorder
from ui.recording.journal import JournalReader, find_unfinished
from ui.recording.recording import Recording
from ui.rewinding import live_history
from ui.scene.display_history import write_with_history
from ui.scene.edits import SetCaption, TimedEdit
from ui.scene.scene_file import Scene, open_scene
from ui.scene.view import MAX_STEP_RATE, View
from ui.video import render
from ui.window.commands import preferences, session
from ui.window.controls import status


def files():
    return sorted(path.name.split(".", 1)[1] for path in Path("recordings").iterdir())


def test_a_live_recording_replays_bit_for_bit_at_any_frame_rate(start):
    ui = start(movie_format="frames")
    ui.frames(7, 1 / 61)
    ui.key("r")
    x, y = ui.app.flock_area.center
    ui.drag((x, y), (x + 30, y + 10), (x + 90, y - 40))
    ui.key("up")
    ui.type("n", "350")
    ui.key("space")
    ui.post(pygame.MOUSEWHEEL, x=0, y=2)
    ui.frames(13)
    ui.key(".")
    ui.key("space")
    ui.key("backspace")
    ui.key("a")
    ui.drag((x - 99, y), (x - 50, y))
    ui.app.window.size = (1300, 800)
    ui.type("steps_per_second", "17")
    ui.frames(11, 1 / 47)
    ui.key("space")
    ui.key("r")
    made(ui)
    scene = open_scene(recorded(".toml"))
    live = sorted(Path("recordings").glob("flock*/frame_*.png"))
    assert len(live) == round(scene.movie["seconds"] * 30)
    for fps in (7, 60):
        player = Player(scene)
        while player.clock < scene.timeline[-1].step:
            player.advance(1 / fps, stop_at=scene.timeline[-1].step)
        for name in ("positions", "headings", "predators", "attractors"):
            assert np.array_equal(getattr(player.source, name), getattr(ui.sim, name))
        assert player.view == ui.session.view
    assert cli("render --out again/frame_%05d.png", recorded(".toml")) == 0
    assert len(os.listdir("again")) == len(live) > 30
    assert [p.name for p in live if p.read_bytes() != Path("again", p.name).read_bytes()] == []


@pytest.mark.slow
def test_the_movie_shows_the_graph_trails_path_and_camera_that_the_window_did(start):
    view = View(steps_per_second=30, trails=True, dashboard=True, picked=3, graph="hull_area")
    ui = start(
        Scene(InitialConditions(Params(n=200, boundary="open")), view), movie_format="frames"
    )
    ui.frames(20)
    ui.key("up")
    ui.frames(20)
    shown = [ui.session.frame]
    ui.key("r")
    for _ in range(10):
        shown.append(ui.session.frame)
        ui.frames()
    ui.key("r")
    made(ui)
    movie = sorted(Path("recordings").glob("flock*/frame_*.png"))
    assert len(movie) == len(shown)
    for frame, path in zip(shown, movie, strict=True):
        assert np.array_equal(rgb(picture([frame], SMALL_MOVIE)), imageio.v3.imread(path))


@pytest.mark.slow
def test_a_recording_opens_with_the_caption_that_was_showing(start):
    ui = start(replace(SMALL_SCENE, timeline=(TimedEdit(SetCaption("Watch the hawk")),)))
    ui.frames(3)
    ui.key("r")
    ui.key("r")
    made(ui)
    (first,) = next(render.play([open_scene(recorded(".toml"))], 30, 1))
    assert first.caption == ui.session.frame.caption == "Watch the hawk"


@pytest.mark.slow
def test_the_window_warns_of_an_mp4_that_windows_may_not_play(start, monkeypatch):
    ui = start(movie_fps="60")
    monkeypatch.setitem(preferences.SIZES, "720p", (4098, 64))
    ui.key("r")
    assert "may not play an MP4 of 4098x64 at 60 fps" in ui.session.notice.text
    ui.key("r")
    assert re.match("Saved .* may not play", made(ui))


@pytest.mark.slow
def test_the_window_draws_no_movie_and_its_helper_yields(start, monkeypatch):
    monkeypatch.setattr(render, "picture", None)
    # On a busy machine the process would be started again, at a higher priority.
    monkeypatch.setattr("ui.processes.wait_until_starved", lambda *_, **__: False)
    ui = start()
    ui.key("r")
    ui.frames(59)
    encoder = encoder_of(ui)
    assert os.name == "nt" or encoder.nice() == 19  # Wine does not hand priorities down
    assert status.file_status(ui.session)[0].startswith("Recording  0:0")
    ui.key("r")
    assert made(ui).startswith(f"Saved {recorded('.mp4')}")
    assert len(decode(recorded(".mp4"))[0]) == 60
    assert files() == ["keyframes", "mp4", "npz", "toml"]


@pytest.mark.slow
def test_render_gives_the_very_file_and_the_button_shows_its_folder(start, monkeypatch):
    ui, shown, both_recorded, make = start(), [], threading.Event(), movie_queue.MovieQueue._make
    monkeypatch.setattr(
        movie_queue.MovieQueue, "_make", lambda *a: both_recorded.wait(90) and make(*a)
    )
    monkeypatch.setattr(session, "show_folder", shown.append)
    ui.key("r")
    ui.click(ui.app.flock_area.center)
    ui.key("r")
    ui.session.change("movie_quality", "5 MB")
    ui.key("r")
    ui.frames(5)
    assert "Recording" in status.file_status(ui.session)[0]
    ui.key("r")
    assert "1 more to come" in wait_until(
        lambda: "more" in (s := status.file_status(ui.session)[0]) and s
    )
    both_recorded.set()
    made(ui)
    scenes = list(Path("recordings").glob("*.toml"))
    assert sorted(open_scene(scene).movie.get("max_size", "") for scene in scenes) == ["", "5 MB"]
    for scene in scenes:
        assert cli("render --force --out again.mp4", scene) == 0
        assert Path("again.mp4").read_bytes() == scene.with_suffix(".mp4").read_bytes()
    ui.press("open_folder")
    assert shown == [Path("recordings").resolve()]


@pytest.mark.slow
def test_as_fast_as_possible_stays_so_and_the_movie_takes_as_long_as_the_window_did(start):
    ui = start(replace(SMALL_SCENE, view=View(steps_per_second=MAX_STEP_RATE)))
    ui.key("r")
    for _ in range(8):
        ui.frames(1, 0.25)  # far more time than the flock can use
    assert ui.player.view.steps_per_second == MAX_STEP_RATE
    ui.key("space")
    ui.key("r")
    made(ui)
    count = len(decode(recorded(".mp4"))[0])
    assert count in (62, 63)  # the flock may still owe a frame's time when it is paused
    (player := Player(open_scene(recorded(".toml")))).advance((count - 0.51) / 30 + 1e-3)
    assert np.array_equal(player.source.positions, ui.sim.positions)


@pytest.mark.slow
@pytest.mark.parametrize("seconds", [2, 57])
def test_one_key_saves_the_last_half_minute(seconds, start):
    ui = start(replace(SMALL_SCENE, view=View(steps_per_second=10, dashboard=True)), movie_fps="10")
    shown = []
    for tenth in range(10 * seconds):
        if tenth in (7, 255, 400):
            ui.session.nudge_noise(3)
        if tenth == 450:
            ui.session.restart()
        ui.runner.wait_until_idle()
        shown.append(ui.runner.report.frame)
        ui.runner.tick(0.1)
        ui.runner.wait_until_idle()
    assert not Path("recordings").exists()
    assert len(ui.runner._controller.history.points) <= 5
    ui.session.toggle_pause()
    ui.key("c")
    made(ui)
    scene, count = open_scene(recorded(".toml")), 10 * min(seconds, 30)
    assert len(decode(recorded(".mp4"))[0]) == count
    again = render.play([scene], 10, count, scene.movie["skip"])
    for frame, (replay,) in list(zip(shown[-count:], again, strict=True))[::7]:
        assert np.array_equal(
            picture([frame], SMALL_MOVIE).pixels, picture([replay], SMALL_MOVIE).pixels
        )


@pytest.mark.slow
@pytest.mark.parametrize("change", [42, 52])  # during the glide to a checkpoint, and after it
def test_slow_motion_and_then_speed_loses_none_of_the_newest_seconds(change, start):
    ui = start(replace(SMALL_SCENE, view=View(steps_per_second=0.53)), movie_fps="10")
    for quarter in range(180):
        if quarter == change:
            ui.session.change("steps_per_second", 30)
        ui.runner.tick(0.25)
        ui.runner.wait_until_idle()
    ui.session.save_recent(SMALL_MOVIE)
    ui.runner.wait_until_idle()
    made(ui)
    scene = open_scene(recorded(".toml"))
    (player := Player(scene)).advance(scene.movie["skip"] + scene.movie["seconds"])
    assert player.source.steps == ui.sim.steps


def test_a_large_flock_is_kept_on_disk_and_restarts_cannot_pile_up(start, monkeypatch):
    monkeypatch.setattr(live_history, "_MAX_BIRDS_KEPT", 300_000)
    ui = start(Scene(InitialConditions(Params(n=100_000, box=300))))
    for _ in range(5):
        ui.key("backspace")
    made(ui)
    kept = [point.keyframe for point in ui.runner._controller.history.points]
    assert [checkpoint._file._rolled for checkpoint in kept] == [True] * 3
    ui.frames(3)
    write_with_history(*kept[-1].load(), Path("a.npz"))
    (twin := Simulation.load("a.npz")).step(ui.sim.steps)
    assert np.array_equal(twin.positions, ui.sim.positions)


def encoder_of(ui):
    """The ffmpeg that is making the movie, once it has begun."""
    wait_until(lambda: list(Path("recordings").glob(".*/movie.unfinished.mp4")))
    return psutil.Process(ui.runner.movie_queue._process.pid).children(recursive=True)[-1]


@pytest.mark.slow
@pytest.mark.parametrize("victim", ["ffmpeg", "movie process"])
def test_the_movie_is_whole_though_a_helper_is_killed(victim, start):
    ui = start()
    ui.key("r")
    ui.frames(29)
    encoder = encoder_of(ui)
    (encoder if victim == "ffmpeg" else encoder.parent()).kill()
    ui.frames(30)
    ui.key("r")
    assert made(ui).startswith("Saved")
    assert len(decode(recorded(".mp4"))[0]) == 60
    assert files() == ["keyframes", "mp4", "npz", "toml"]


ENDING = """
import os, signal, time, psutil, pygame, helpers
from ui.scene.display_history import write_with_history
from ui.scene.scene_file import Scene
from ui.window.launch import run_window
from ui.window.commands.actions import ACTIONS
def drive(app):
    app.session.change("movie_size", "window")
    ACTIONS["record"].run(app)
    while (app.session.report.recorded or 0) < 2:
        app.frame(1 / 30)
    app.session.runner._controller.disk_thread.submit(int).result()
    {}
    app.run()
raise SystemExit(run_window(Scene(), size=(700, 500), drive=drive).exit_status())
"""
KILL_WINDOW = "psutil.Process().kill()"
KILL_ALL = f"""helpers.wait_until(lambda: app.session.runner.movie_queue._process)
    app.session.runner.movie_queue._giving_up = True  # or it might start another before it dies
    [p.kill() for p in psutil.Process().children(recursive=True)]; {KILL_WINDOW}"""
LEAVE = "pygame.time.set_timer(pygame.Event(pygame.KEYDOWN, key=pygame.K_ESCAPE), 9); app.quit()"


@pytest.mark.slow
@pytest.mark.parametrize(
    "ending",
    ["signal.raise_signal(signal.SIGINT)", "app.quit()", KILL_WINDOW],
    ids=range(3),
)
def test_the_movie_is_finished_however_the_window_ends(ending):
    waiting = "helpers.wait_until(lambda: app.session.runner.movie_queue._process); "
    done = python(ENDING.format(waiting + ending))
    if ending != KILL_WINDOW:
        assert (done.returncode, files()) == (0, ["keyframes", "mp4", "npz", "toml"]), done.stderr
    assert len(decode(recorded(".mp4"))[0]) >= 54
    wait_until(lambda: files() == ["keyframes", "mp4", "npz", "toml"])


@pytest.mark.slow
@pytest.mark.parametrize("ending", [KILL_ALL, LEAVE], ids=["killed", "left"])
def test_the_next_launch_offers_to_finish_it_from_any_folder(ending, start):
    done = python(ENDING.format(ending))
    assert not list(Path("recordings").glob("*.mp4"))
    assert ending == KILL_ALL or (done.returncode, "next launch" in done.stdout) == (0, True)
    (journal,) = Path("recordings").glob("*.unfinished.toml")
    assert open_scene(journal).initial.params == Params()
    with journal.open("a") as file:
        file.write("\n[[timeline]]\nstep = 61\nset = { noi")
    # On a busy machine, a killed process of low priority holds its lock for seconds more.
    wait_until(lambda: not Recording.of(journal).is_busy("making"))
    ui = start(folder="elsewhere")
    assert (
        status.file_status(ui.session)[0]
        == f"The movie {Recording.of(journal).name.name} is unfinished"
    )
    ui.press("finish_movies")
    assert made(ui).startswith("Saved")
    assert len(decode(recorded(".mp4"))[0]) >= 54
    assert (files(), find_unfinished(Path())) == (["keyframes", "mp4", "npz", "toml"], ())


def test_a_recording_under_way_is_not_offered_and_one_declined_keeps_its_scene(start, monkeypatch):
    monkeypatch.setattr(movie_queue.processes, "command_for", lambda _: ["no such program"])
    ui = start()
    ui.key("r")
    ui.frames(29)
    made(ui)
    Path("recordings/mine.unfinished.toml").write_text("title = 'Mine'")
    assert find_unfinished(Path("recordings")) == ()
    ui.key("r")
    assert "The performance is kept" in made(ui)
    assert len(find_unfinished(Path("recordings"))) == 1
    ui.press("drop_movies")
    assert open_scene(recorded(".toml")).movie["seconds"] == 1
    wait_until(lambda: files() == ["keyframes", "npz", "toml", "unfinished.toml"])
    assert Path("recordings/mine.unfinished.toml").read_text() == "title = 'Mine'"


def test_a_damaged_recording_can_be_declined_and_hides_no_other_news(start):
    shutil.copytree(ROOT / "tests/format2/recording", "recordings")
    next(Path("recordings").glob("*.npz")).unlink()
    (ui := start()).key("s")
    wait_until(lambda: ui.frames() or status.file_status(ui.session)[2] == ("open_folder",))
    ui.session.notice_time -= 60
    ui.frames()
    ui.press("drop_movies")
    assert "[[timeline]]" in recorded(".toml").read_text()
    assert find_unfinished(Path("recordings")) == ()


@pytest.mark.slow
def test_a_full_disk_stops_a_recording_says_so_and_keeps_what_came_before(start, monkeypatch):
    def full(*_):
        raise OSError(errno.ENOSPC, "No space left on device")

    ui = start()
    ui.key("r")
    ui.frames(35)
    ui.runner._controller.disk_thread.submit(int).result()
    monkeypatch.setattr(recorder.Recorder, "_append", full)
    under_way, told_late, say = ui.recorder, [], ui.recorder._notify
    under_way._notify = lambda notice: told_late.append(under_way.failed) or say(notice)
    wait_until(lambda: ui.frames() or not ui.recorder)
    assert told_late == [False]
    assert ui.session.notice.text == "Recording stopped: the disk is full"
    assert len(decode(recorded(".mp4"))[0]) >= 30


@pytest.mark.slow
def test_a_disk_too_full_for_the_movie_is_named_and_the_journal_stays(monkeypatch, capfd):
    python(ENDING.format(KILL_ALL))
    (recording,) = wait_until(lambda: find_unfinished(Path("recordings")))
    usage = shutil.disk_usage(".")._replace(free=1000)
    monkeypatch.setattr(shutil, "disk_usage", lambda _: usage)
    movie_process.finish(recording)
    assert "is full" in capfd.readouterr().out
    assert JournalReader(recording).seconds > 1.7


def test_an_unwritable_folder_is_named_before_recording(start):
    Path("recordings").write_text("a file in the way")
    (ui := start()).key("r")
    assert not ui.recorder
    assert "cannot write to the folder recordings" in ui.session.notice.text


@pytest.mark.slow
def test_a_crash_finishes_the_movie_saves_the_state_and_says_where():
    done = python(ENDING.format("helpers.Player.advance = lambda *_: 1 / 0"))
    (movie,), (state,) = (Path("recordings").glob(name) for name in ("*[0-9].mp4", "crash-*.npz"))
    assert done.returncode == 1
    assert str(movie) in done.stderr
    assert str(state) in done.stderr
    assert len(decode(movie)[0]) >= 60
    assert Simulation.load(state).steps >= 59


def test_render_says_when_another_release_wrote_the_scene(capsys):
    assert cli("run --steps 3 --out a") == 0
    text, line = (
        Path("a/scene.toml").read_text(),
        "render --size 64 --seconds 0 --force --out a.png",
    )
    assert cli(line, "a/scene.toml") == 0
    assert "warning" not in capsys.readouterr().err
    Path("b.toml").write_text(text.replace(f'release = "{__version__}"', 'release = "7.1"'))
    assert cli(line, "b.toml") == 0
    assert f"release '7.1' wrote this scene, and this is {__version__}" in capsys.readouterr().err
