"""A new model, edit or kind of marker is declared once and then works everywhere.

Each check runs in a process of its own, as it adds to tables that every other test shares.
"""

import math
from dataclasses import replace
from pathlib import Path

import numpy as np
import pytest
from helpers import ROOT, Driver, cli, decode, made, python, recorded, rgb, rows, wait_until

from flock import Field, Simulation
from flock.errors import InputError
from ui.playback.player import Player
from ui.recording import movie_process
from ui.recording.movie_queue import MovieQueue
from ui.scene.edits import AtKeyframe
from ui.scene.keyframe_checks import is_as_recorded
from ui.scene.scene_file import open_scene
from ui.window.commands import time_commands
from ui.window.flock_thread.messages import Seek


def in_own_process(check, first):
    code = f"{first}\nimport test_extending\ntest_extending.{check.__name__}()"
    done = python(code, folder=Path(__file__).parent)
    assert done.returncode == 0, done.stderr


def green_share(pixels):
    return ((pixels[..., 1] > 200) & (pixels[..., 0] < 80) & (pixels[..., 2] < 80)).mean()


def use_the_toy_model():
    from toy_model import Walkers

    flags = "--model walkers --shake 0.5 --predator 2,3"
    assert cli(f"run {flags} --steps 200 --observables all --out a") == 0
    assert float(rows("a/summary.csv")[0]["order"]) == pytest.approx(math.exp(-0.125), abs=0.02)
    assert list(rows("a/series.csv")[0]) == ["step", "order", "mean_height"]
    walkers = Walkers.load("a/state.npz")
    assert (walkers.steps, walkers.predators.tolist()) == (200, [[2, 3]])

    assert cli(f"sweep {flags} --vary shake=0,1 --steps 100 --jobs 1 --out s") == 0
    orders = [float(row["order"]) for row in rows("s/summary.csv")]
    assert orders == pytest.approx([1, math.exp(-0.5)], abs=0.03)

    movie = "--seconds 0.2 --size 320x240 --dashboard --equation --graph mean_height --out a.mp4"
    assert cli(f"render a/state.npz --beside field-vortices {movie}") == 0
    assert green_share(decode("a.mp4")[0]) > 0.01
    for refused in ("--radius 2", "--trajectory", "--observables milling"):
        assert cli(f"run {flags} {refused} --out b") == 2

    ui = Driver(open_scene(Path("a/scene.toml")))
    ui.type("shake", "2")
    ui.click(ui.app.flock_area.center)
    ui.frames(5)
    assert (ui.sim.params.shake, len(ui.sim.predators), ui.sim.steps > 5) == (2, 2, True)
    assert green_share(rgb(ui.app.canvas)) > 0.002
    for key in ("b", "v", "w", "w", "backspace", "g"):
        ui.key(key)
    assert ui.session.notice.text == "Plain Vicsek is for birds, and these are walkers"
    ui.choose_preset("classroom")
    assert ui.session.model.name == "birds"
    ui.close()


def test_a_toy_model_runs_in_the_window_render_run_and_sweep():
    in_own_process(use_the_toy_model, first="import toy_model")


GUSTY = """
[params]
n = 60
noise = 0
start = "aligned"
[[timeline]]
step = 10
over = 20
gust = { degrees = 90 }
"""


def use_the_toy_edit():
    from toy_edit import Gust

    def degrees(source):
        return np.degrees(source.headings).mean()

    Path("a.toml").write_text(GUSTY)
    (player := Player(open_scene(Path("a.toml")))).run_to(10)
    first = degrees(player.source)
    player.run_to(20)
    assert degrees(player.source) == pytest.approx((first + 90) / 2, abs=0.01)
    player.run_to(40)
    assert degrees(player.source) == pytest.approx(90, abs=0.01)
    assert [(m.step, m.last, m.label) for m in player.graphs.marks] == [(11, 30, "gust → 90°")]
    assert cli("run a.toml --steps 40 --observables order --out a") == 0
    assert open_scene(Path("a/scene.toml")).timeline[0].edit == Gust(90)
    Path("b.toml").write_text(GUSTY.replace("noise = 0", 'boundary = "round"'))
    with pytest.raises(InputError, match="step 10: no gust gets into a tank"):
        open_scene(Path("b.toml"))

    def make(_, recording):  # Another process would not know the edit.
        movie_process.finish(recording)
        return {"saved": recording.name, "scene": recording.scene, "notes": ""}

    MovieQueue._run = make
    ui = Driver(open_scene(Path("a.toml")), movie_format="frames", movie_fps="10")
    ui.key("r")
    ui.play(1.2)
    ui.session.send(Gust(45))
    ui.play(0.4)
    for step, expected in [(45, 45), (20, (first + 90) / 2), (33, 90), (40, 45)]:
        time_commands.seek(ui.session, Seek(step))
        ui.frames(1, 0)
        assert degrees(ui.sim) == pytest.approx(expected, abs=0.01)
    ui.play(0.2)
    ui.key("r")
    made(ui)
    ui.close()
    scene = open_scene(recorded(".toml"))
    assert is_as_recorded(scene)
    assert Gust(45) in [timed.edit for timed in scene.timeline]
    # Keyframes would hide an edit that was not replayed.
    flown = tuple(timed for timed in scene.timeline if not isinstance(timed.edit, AtKeyframe))
    (player := Player(replace(scene, timeline=flown))).run_to(scene.timeline[-1].step)
    assert np.array_equal(player.source.positions, ui.sim.positions)
    assert cli("render --out again/frame_%05d.png", recorded(".toml")) == 0
    live = sorted(Path("recordings").glob("flock*/frame_*.png"))
    assert len(live) > 15
    assert all(path.read_bytes() == Path("again", path.name).read_bytes() for path in live)


def test_a_toy_edit_plays_in_a_timeline_and_is_recorded_rewound_and_rendered():
    in_own_process(use_the_toy_edit, first="import toy_edit")


def use_a_new_kind_of_marker():
    def nests(source):
        return source.snapshot().markers["nest"].positions.tolist()

    Path("a.toml").write_text(
        "[[nests]]\nx = 1\ny = 2\n[[timeline]]\nstep = 1\nadd_nest = [5, 5]\n"
        "move_nest = { index = 0, x = 2, y = 2 }"
    )
    assert cli("run a.toml --nest 3,4 --steps 2 --observables order --out a") == 0
    assert nests(Simulation.load("a/state.npz")) == [[2, 2], [3, 4], [5, 5]]
    assert nests(Field.load(ROOT / "tests" / "format4" / "state.npz")) == []

    ui = Driver(open_scene(Path("a/state.npz")), size=(1100, 500))
    (x, y), _ = ui.app.flock_area.center, ui.key("space")
    before = rgb(ui.app.canvas)[y - 15 : y + 15, x - 15 : x + 15]
    for key in ("r", "u"):
        ui.key(key)
    ui.click((x, y))
    assert not np.array_equal(rgb(ui.app.canvas)[y - 15 : y + 15, x - 15 : x + 15], before)
    ui.drag((x, y), (x + 40, y))
    assert nests(ui.sim)[3][0] > 8.5
    ui.click((x + 40, y), button=3)
    ui.click((x, y - 50))
    expected = nests(ui.sim)
    assert len(expected) == 4
    ui.key("r")
    # The process that makes the movie does not know the new kind, so the scene alone is kept.
    wait_until(lambda: ui.runner.movie_queue.unfinished_movies)
    ui.session.drop_unfinished_movies()
    ui.close()
    (player := Player(open_scene(recorded(".toml")))).run_to(1)
    assert nests(player.source) == expected


@pytest.mark.slow
def test_a_new_kind_of_marker_reaches_flags_scenes_states_the_pointer_and_recordings():
    declare = "from flock.core.markers import *\nMARKER_KINDS['nest'] = MarkerKind('a', 'U')"
    in_own_process(use_a_new_kind_of_marker, first=declare)
