"""Tracks in the window, in movies and in `run`."""

from pathlib import Path

import numpy as np
import pandas as pd
import pygame
import pytest
from helpers import Driver, cli, decode, made, recorded, rgb, rows, slow, wait_until
from track_files import frame_of, long_table, orders, saved, school, swimmers, table

import ui as vicsek_lab
from flock import Tracks
from ui.drawing.camera import camera_for
from ui.playback.player import Player
from ui.scene import presets
from ui.scene.opening import open_any
from ui.scene.scene_file import open_scene
from ui.window.commands import preferences
from ui.window.controls import panel


@pytest.fixture(params=[2, 3])
def ui(request, monkeypatch):
    monkeypatch.setitem(preferences.SIZES, "720p", (160, 90))
    positions = school(frames=100, d=request.param)
    positions[50:53] = np.nan
    driver = Driver(presets.preset("classroom"), preset="classroom", movie_size="720p")
    driver.key("space")
    driver.post(pygame.DROPFILE, file=long_table(positions))
    driver.frames(1, 0)
    driver.positions = positions
    yield driver
    driver.close()


def test_a_dropped_file_plays_at_its_true_speed_and_is_scrubbed_on_the_graph(ui):
    ui.play(1)
    assert (ui.sim.steps, ui.session.paused) == (25, False)
    assert "5 animals" in ui.session.scene.description
    assert panel.tabs_of(ui.session) == ["Flock", "View", "Record"]
    assert not {"predator", "wall", "sweep"} & ui.app.widgets.buttons.keys()
    assert ui.session.frame.graph.chance == pytest.approx(0.41, abs=0.02)
    ui.session.change_view(trails=True)
    for seconds in (2.04, 3.2):  # No one is seen at the first.
        ui.click(ui.on_graph(seconds))
        assert ui.sim.steps == round(25 * seconds)
    frame, pixels = ui.session.frame, rgb(ui.app.canvas)
    places = ui.sim.snapshot().individuals.positions
    x, y = camera_for(frame, ui.app.pointer.rect).to_pixels(places).round().astype(int).T
    assert pixels[y, x].max(axis=1).min() > 70
    ui.key("left")
    ui.key(",")
    assert ui.sim.steps == 54
    ui.key("space")
    ui.play(3)
    assert (ui.sim.steps, ui.session.paused) == (99, True)
    ui.key("backspace")
    assert ui.sim.steps == 0
    ui.choose_preset("classroom")
    ui.click(ui.app.flock_area.center)
    assert len(ui.sim.predators) == 1


@pytest.mark.slow
def test_a_recording_with_the_model_beside_and_a_scrub_replays_exactly(ui):
    ui.press("match_order")
    assert "no fit of the rule" in ui.session.notice.text
    ui.key("r")
    ui.play(0.6)
    ui.type("noise", "1.5")
    ui.click(ui.on_graph(1.0))
    ui.key("space")
    ui.play(0.6)
    ui.key("space")
    ui.key("r")
    made(ui)
    live, scene = ui.sim.snapshot(), open_scene(recorded(".toml"))
    assert np.isfinite(ui.session.frame.graph.beside[25 : live.step]).all()
    (player := Player(scene)).run_to(scene.timeline[-1].step)
    assert np.array_equal(player.source.snapshot().birds.positions, live.birds.positions)
    assert cli("render --out again.mp4", recorded(".toml")) == 0
    assert np.array_equal(decode("again.mp4")[0], decode(recorded(".mp4"))[0])
    ui.press("look_again")
    ui.frames(3)
    ui.click(ui.on_graph(0.3))
    ui.key("up")
    ui.click(ui.on_graph(3.2))
    assert ui.sim.steps == 80
    ui.press("save_report")
    wait_until(lambda: list(Path("recordings").glob("report*/state_map.png")))


@pytest.mark.slow
def test_a_marked_stretch_becomes_a_movie_and_a_saved_scene_holds_the_tracks(ui):
    ui.drag(ui.on_graph(1.0), ui.on_graph(2.0), button=3)
    ui.key("return")
    made(ui)
    assert len(decode(recorded(".mp4"))[0]) == pytest.approx(
        int(ui.session.preferences.movie_fps), abs=1
    )
    assert open_scene(recorded(".toml")).initial.saved.step == 25
    scene = ui.save()
    Path("a.csv").unlink()
    ui.session.open_file(scene)
    ui.play(1)
    assert np.array_equal(ui.sim.positions, ui.positions[ui.sim.steps])


@pytest.mark.slow
@pytest.mark.parametrize("d", [2, 3])
def test_run_measures_the_animals_and_sets_the_model_beside_them(d, capsys):
    assert cli(f"run {long_table(positions := school(d=d))} --beside model --out a") == 0
    assert "a match of one number, and no fit" in capsys.readouterr().out
    series = rows("a/series.csv")
    assert [float(row["order"]) for row in series[:-1]] == pytest.approx(orders(positions))
    compared = {row["quantity"]: row for row in rows("a/comparison.csv")}
    assert float(compared["order"]["animals"]) == pytest.approx(orders(positions).mean())
    assert float(compared["mean_speed"]["model"]) == pytest.approx(
        float(compared["mean_speed"]["animals"]), rel=0.03
    )
    for name in ("correlation", "nearest_distances", "neighbour_map", "state_map"):
        assert {row["group"] for row in rows(f"a/{name}.csv")} == {"animals", "model"}
        assert Path(f"a/{name}.png").exists()
    assert cli("run a.csv --out a") == 2
    assert cli("run a.csv --discard 30 --every 2 --out a --force") == 0
    assert [row["step"] for row in rows("a/series.csv")] == ["30", "32", "34", "36", "38"]
    assert not Path("a/comparison.csv").exists()


@pytest.mark.slow
def test_run_gives_the_same_measurements_of_birds():
    flags = "--correlation --nearest-distances --neighbour-map --state-map"
    assert cli(f"run --steps 50 --discard 200 {flags} --out a") == 0
    assert float(rows("a/correlation.csv")[0]["correlation"]) == pytest.approx(1)
    assert sum(float(row["share"]) for row in rows("a/state_map.csv")) == pytest.approx(1)
    assert len(list(Path("a").glob("*_map.png"))) == 2


def test_a_movie_is_as_long_as_the_tracks_and_python_draws_them_too():
    assert (
        cli(f"render {long_table(school(frames=26))} --size 96x54 --fps 10 --dashboard --out a.mp4")
        == 0
    )
    assert len(decode("a.mp4")[0]) == 10
    tracks = Tracks.load("a.csv")
    alone = np.asarray(vicsek_lab.picture(tracks, colour="density"))
    tracks.set(model_beside=True)
    assert not np.array_equal(alone, vicsek_lab.picture(tracks, colour="speed"))


@pytest.mark.parametrize(
    ("line", "said"),
    [
        ("sweep a.csv --vary noise=1 --out a", "a sweep is for birds or the field"),
        ("run a.csv --predator 1,1 --out a", "a predator or attractor is for"),
        ("run a.csv --n 7 --out a", "n follows from the tracks"),
        ("run a.csv --trajectory --out a", "--trajectory is for birds"),
        ("run --model tracks --out a", "tracks come from a file"),
        ("run --beside model --out a", "--beside model is for tracks"),
        ("run --smooth 3 --out a", "--smooth is for a file of tracks"),
        ("run --from 3 --out a", "--from is for a file of tracks"),
        ("render --preset hawk --keep-jumps --out a.png", "--keep-jumps is for a file of tracks"),
        ("run a.csv --animals 1,9 --out a", "unknown animal '9'"),
        ("run a.csv --from 50 --out a", "under two frames"),
        ("run --model field --state-map --out a", "is for birds or tracks"),
        ("render a.csv --settle --out a.png", "settle is for birds or the field"),
    ],
)
def test_what_does_not_apply_is_refused_by_name(line, said, capsys):
    long_table(school())
    assert cli(line) == 2
    assert said in capsys.readouterr().err


def test_frames_that_are_far_apart_play_faster_and_say_so():
    scene = open_any(Path(table("t,x,y", ["0,1,1", "30,2,2", "60,3,3"])))
    assert scene.view.steps_per_second == 10
    assert "times the true speed" in scene.description
    assert "true speed" not in open_any(Path(long_table(school()))).description


@pytest.mark.parametrize("d", [2, slow(3)])
def test_run_and_python_give_the_same_part_of_the_cleaned_tracks(d, capsys):
    positions = swimmers(d=d)
    positions[40, 1] = 0
    saved(frame_of(positions))
    assert cli("run a.csv --from 1 --to 2 --animals 1,4,5 --out a") == 0
    assert "at an assumed rate of 30 a second" in capsys.readouterr().out
    assert rows("a/summary.csv")[0]["frame_rate_assumed"] == "1"
    tracks = Tracks.load("a.csv", since=1, until=2, animals=[1, 4, 5])
    table, written = tracks.to_dataframe(), pd.read_csv("a/tracks.csv", dtype={"animal": str})
    assert [*table] == ["frame", "time", "animal", *"xyz"[:d], *["vx", "vy", "vz"][:d], "speed"]
    pd.testing.assert_frame_equal(written, table, check_dtype=False, rtol=1e-9)
    assert (len(table), table["time"].iloc[[0, -1]].tolist()) == (31 * 3 - 1, pytest.approx([1, 2]))
    assert table["speed"].dropna().to_numpy() == pytest.approx(30)
    assert table.loc[:2, [*"xyz"[:d]]].to_numpy() == pytest.approx(positions[30, [1, 4, 5]])
    series = pd.read_csv("a/series.csv")["order"].to_numpy()
    assert tracks.series(tracks.frames)["order"] == pytest.approx(series, nan_ok=True)
    again = Tracks.load("a/tracks.csv")
    assert again.series(again.frames)["order"] == pytest.approx(series, nan_ok=True)
