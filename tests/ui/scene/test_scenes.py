"""Scene files, timelines and presets."""

import codecs
from pathlib import Path

import numpy as np
import pytest

from flock import Params, Simulation
from flock.core.edits import SetParams
from flock.core.initial_conditions import InitialConditions
from ui.playback.noise_sweep import NoiseSweep
from ui.playback.player import Player
from ui.playback.transition import TransitionCurve
from ui.scene import presets
from ui.scene.graph_history import CAPACITY, GraphHistory
from ui.scene.scene_file import open_scene, save_scene

CLEAN = """format = 1
title = "Café <b> & 100% $x$"
seed = 3

[params]
n = 100000
box = [96, 48]
noise_kind = "uniform"
noise = 0.3

[[predators]]
x = 16
y = 16
"""
TIMELINE = """
[view]
steps_per_second = 37
[[timeline]]
step = 10
over = 40
set = { noise = 1.0, n = 240, box = [20, 10], update = "backward" }
view = { zoom = 4, center = [3, 3] }
caption = "Rising"
[[timeline]]
step = 20
add_predator = [1, 2]
add_attractor = {}
hold = 0.5
[[timeline]]
step = 25
over = 10
move_predator = { x = 9, y = 9 }
[[timeline]]
step = 70
remove_attractor = 0
"""


def scene_of(data):
    Path("scene.toml").write_bytes(data if isinstance(data, bytes) else data.encode())
    return open_scene(Path("scene.toml"))


@pytest.mark.parametrize(
    "data",
    [
        codecs.BOM_UTF8 + CLEAN.encode(),
        *(CLEAN.encode(name) for name in ("utf-16", "utf-16-le", "utf-16-be", "utf-32", "cp1252")),
        CLEAN.replace("\n", "\r\n"),
        CLEAN.replace("= ", "=\xa0"),
        CLEAN.replace("noise_kind", "Noise-Kind")
        .replace("uniform", "UNIFORM")
        .replace("[params", "[Params"),
        CLEAN.replace("100000", "1e5").replace("0.3", '"0,3"').replace("[96, 48]", '"96×48"'),
        CLEAN.replace("100000", '"100,000"').replace("= 16", '= "16"'),
    ],
    ids=range(11),
)
def test_a_scene_as_people_save_it(data):
    assert scene_of(data) == scene_of(CLEAN)


@pytest.mark.parametrize("title", ["→×", "σ=0.3½€", "°;°;°"])
def test_utf_8_that_is_rich_in_symbols_is_not_taken_for_another_encoding(title):
    assert scene_of(f'title = "{title}"\n').title == title


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        ("[params]\nnosie = 1", "did you mean 'noise'"),
        ("noise = 1", r"noise belongs under \[params\]"),
        ("format = 1\n\nseed = ", "line 3"),
        ('format = 1\ntitle = "x', "line 2"),
        ("format = 99\nnew_key = 1", "newer"),
        ("[params]\nn = 2e7", "n must be from 1 to 10,000,000"),
        ("[params]\nnoise = nan", "finite"),
        ("[params]\nn = 1\nN = 2", "twice"),
        ("[predators]\nx = 1", "double brackets"),
        ("[[timeline]]\ncaption = 'x'", "entry 1: it needs a step"),
        ("[[timeline]]\nstep = 5\nremove_predator = 0", "step 5: there is no predator"),
        ("[params]\nnoise_kind = 'uniform'\n[[timeline]]\nstep = 5\nset.noise = 2", "at most 1"),
        ("x = " + "[" * 5000, "nested"),
        ("", "empty"),
        ('\ntitle = "Стая птиц"'.encode("cp1251"), "save it as UTF-8"),
        ("#" * 33_000_000, "at most 32 MB"),
    ],
    ids=range(16),
)
def test_a_bad_scene_names_the_file_and_the_cause(text, cause):
    with pytest.raises(ValueError, match=f"scene.toml.*{cause}"):
        scene_of(text)


def test_a_saved_scene_opens_the_same():
    for scene in (scene_of(CLEAN), scene_of(TIMELINE), *map(presets.preset, presets.NAMES)):
        save_scene(scene, Path("saved.toml"))
        assert open_scene(Path("saved.toml")) == scene


def test_a_timeline_ramps_adds_moves_removes_and_captions():
    player = Player(scene_of(TIMELINE))
    player.run_to(30)
    p = player.source.params
    assert (p.noise, p.n, p.box, p.update) == (pytest.approx(0.6), 220, (17.5, 12.5), "backward")
    assert (player.view.zoom, player.caption, len(player.source.attractors)) == (2, "Rising", 1)
    player.run_to(35)
    assert player.source.predators[0] == pytest.approx([9, 9])
    player.run_to(80)
    assert (player.source.params.noise, player.view.center, player.caption) == (1, (3, 3), "")
    assert len(player.source.attractors) == 0
    assert player.source.predators[0] != pytest.approx([9, 9])


@pytest.mark.parametrize("fps", [2, 30, 144])
def test_a_timeline_gives_the_same_flock_at_any_frame_rate(fps):
    direct, played = Player(scene_of(TIMELINE)), Player(scene_of(TIMELINE))
    direct.run_to(111)
    for _ in range(int(3.5 * fps)):  # 111 steps at 37 a second, and the hold
        played.advance(1 / fps)
    assert played.clock == 111
    assert np.array_equal(played.source.positions, direct.source.positions)


def test_a_ramp_or_a_drag_is_one_mark():
    player = Player(scene_of(TIMELINE))
    player.run_to(60)
    marks = {mark.label: mark.step for mark in player.graphs.marks}
    assert marks == {"Update backward": 10, "σ → 1": 11, "+ predator": 20, "+ attractor": 20}


def test_the_users_edit_takes_over_from_a_ramp():
    player = Player(scene_of(TIMELINE))
    player.run_to(15)
    player.apply(SetParams({"noise": 0.05}))
    player.run_to(60)
    assert (player.source.params.noise, player.source.params.n) == (0.05, 240)


def test_a_given_density_holds_while_n_or_the_box_changes():
    dense = InitialConditions().with_changes({"density": 4})
    assert dense.with_changes({"n": 100}).params.box == pytest.approx(5)
    assert dense.with_changes({"box": 10}).params.n == 400
    assert InitialConditions().with_changes({"n": 100}).with_changes(
        {"density": 4}
    ).params.box == pytest.approx(5)
    assert InitialConditions().with_changes({"box": 5}).with_changes(
        {"density": 4}
    ).params == Params(n=100, box=5)


def test_a_stall_on_the_way_to_order_leaves_no_point():
    noise, params = np.random.default_rng(0).normal(0, 0.01, 6000), Params(box=100, speed=0.5)
    stalled = np.clip(np.arange(6000) / 1000 - 0.9, 0.1, 0.9) + noise
    curve, seen = TransitionCurve({}), []
    for piece in np.split(stalled, 120):
        curve.extend(params, piece)
        seen.append(curve.points.get(params.noise, [None])[0])
    assert seen[10] is None  # the box has not been crossed three times
    assert seen[16] == pytest.approx(0.1, abs=0.01)
    assert seen[45] is None
    assert seen[-1] == pytest.approx(0.9, abs=0.01)


def test_the_history_keeps_its_latest_steps_in_bounded_memory():
    history = GraphHistory(0)
    for first in range(0, 3 * CAPACITY, 7000):
        history.extend({"order": np.arange(first, first + 7000.0)})
    table = history.table()
    assert CAPACITY // 2 <= len(table["step"]) <= CAPACITY
    assert np.array_equal(table["step"], table["order"])


@pytest.mark.parametrize("name", presets.NAMES)
def test_every_preset_says_what_to_notice_and_to_try(name):
    scene = presets.preset(name)
    assert scene.title
    assert scene.description.endswith(".")
    assert scene.suggestion


@pytest.mark.parametrize(
    ("name", "observable", "low", "high"),
    [
        ("murmuration", "order", 0.7, 1),
        ("boids", "order", 0.6, 1),
        ("jams", "mean_speed", 0.05, 0.27),
        ("chiral", "turning", 0.02, 0.06),
        ("mill", "milling", 0.8, 1),
        ("midges", "order", 0, 0.4),
        ("hawk", "order", 0.3, 0.88),
        ("1995-ordered", "order", 0.99, 1),
        ("leaders", "turning", 0.0033, 0.0067),  # 0.005, and four standard errors
        ("balloon", "hull_area", 10_000, np.inf),
    ],
)
def test_a_preset_shows_its_phenomenon_within_fifteen_seconds(name, observable, low, high):
    scene = presets.preset(name)
    sim, rate = scene.initial.build(), scene.view.steps_per_second
    sim.step(round(10 * rate))
    assert low < sim.series(round(5 * rate), [observable])[observable].mean() < high


def test_a_range_glides_down_from_no_limit():
    player = Player(scene_of("[[timeline]]\nstep = 0\nover = 10\nset.attractor_range = 4"))
    player.run_to(5)
    assert player.source.params.attractor_range == 102


def test_a_noise_sweep_outlasts_a_timeline_that_makes_the_noise_uniform():
    player = Player(scene_of("[[timeline]]\nstep = 5\nset.noise_kind = 'uniform'"))
    sweep, highest = NoiseSweep(player), 0
    while sweep.update():
        player.run_to(player.clock + 100)
        highest = max(highest, player.source.params.noise)
    assert highest == 1


def test_a_new_flock_in_mid_glide_takes_no_time():
    Simulation().save("a.npz")
    player = Player(
        scene_of("view.steps_per_second = 1\n[[timeline]]\nstep = 0.25\nstate = 'a.npz'")
    )
    player.advance(2.25)
    assert (player.source.steps, player.glide) == (2, 1)
