"""`vicsek-lab run`."""

from pathlib import Path

import numpy as np
import pytest
from helpers import cli, rows

from flock import Params, Simulation
from flock.analysis import FlockMap
from ui.playback.player import Player
from ui.scene.scene_file import open_scene


def test_a_run_writes_its_series_and_goes_on_from_its_state():
    assert (
        cli(
            "run --seed 4 --attractor 7,7 --steps 200 --spectrum --band-profile --out a",
            "--fluctuations",
        )
        == 0
    )
    for name in ("series", "spectrum", "band_profile", "fluctuations"):
        assert len(rows(f"a/{name}.csv")) > 5
        assert Path(f"a/{name}.png").exists()
    assert cli("run a/state.npz --steps 100 --every 7 --out b") == 0
    sim = open_scene(Path("a/scene.toml")).initial.build()
    expected = sim.series(300, ["order", "milling"])
    assert np.array_equal(Simulation.load("b/state.npz").positions, sim.positions)
    written = rows("a/series.csv") + rows("b/series.csv")
    assert [int(row["step"]) for row in written] == [*range(1, 201), *range(207, 300, 7)]
    for name, values in expected.items():
        assert all(float(row[name]) == values[int(row["step"]) - 1] for row in written)
    assert cli("run --steps 5 --out a") == 2
    assert cli("run --steps 5 --out a --force") == 0
    assert not list(Path("a").glob("spectrum.*"))


def test_a_run_follows_the_timeline():
    assert cli("run --preset attack --n 100 --steps 200 --observables order --out a") == 0
    player = Player(open_scene(Path("a/scene.toml")))
    player.run_to(200)
    assert len(player.source.predators) == 1
    assert np.array_equal(Simulation.load("a/state.npz").positions, player.source.positions)


def test_a_hull_profile_and_a_trajectory():
    hoomd = pytest.importorskip("gsd.hoomd")
    assert (
        cli(
            "run --preset ellipse --n 100 --discard 15 --steps 30 --hull-profile --out a",
            "--trajectory",
        )
        == 0
    )
    assert len(rows("a/hull_profile.csv")) == 1000
    sim = Simulation.load("a/state.npz")
    with hoomd.open("a/trajectory.gsd") as file:
        assert [frame.configuration.step for frame in file] == [25, 35, 45]
        last = file[-1]
    assert last.configuration.dimensions == 2
    assert last.particles.position[:, :2] + last.log["origin"] == pytest.approx(
        sim.positions, abs=1e-5
    )
    assert 2 * np.arctan2(*last.particles.orientation.T[[3, 0]]) == pytest.approx(
        sim.headings, abs=1e-5
    )


@pytest.mark.parametrize(
    ("flock", "files"),
    [
        ("--preset ellipse --n 200 --box 6 --hull-profile", ["hull_profile"]),
        ("--n 900 --box 25 --band-profile --fluctuations", ["band_profile", "fluctuations"]),
    ],
)
@pytest.mark.slow
def test_all_that_a_run_adds_up_covers_the_steps_of_its_summary(flock, files):
    line = f"run {flock} --spectrum --every 3"
    assert cli(f"{line} --steps 1500 --out found") == 0
    (found,) = rows("found/summary.csv")
    discarded = int(found["discarded"])
    assert discarded > 50
    assert cli(f"{line} --discard {discarded} --steps {1500 - discarded} --out given") == 0
    assert rows("given/summary.csv")[0]["order"] == found["order"]
    assert len(rows("found/spectrum.csv")) == (1500 - discarded) // 6
    for name in ("spectrum", *files):
        assert rows(f"found/{name}.csv") == rows(f"given/{name}.csv")


def test_a_run_gives_turning_its_sign(capsys):
    line = "run --radius 99 --noise 0.01 --start aligned --leaders 200 --leader-turn -0.005"
    assert cli(f"{line} --observables turning,bulk_turning --out a") == 0
    (summary,) = rows("a/summary.csv")
    for name in ("turning", "bulk_turning"):
        assert float(summary[name]) == pytest.approx(-0.005, abs=2e-4)
    assert "turning          -0.00" in capsys.readouterr().out


@pytest.mark.parametrize("boundary", ["periodic", "open"])
def test_a_trajectory_gives_the_right_mean_squared_displacement(boundary):
    hoomd = pytest.importorskip("gsd.hoomd")
    line = f"run --noise 0 --start aligned --steps 200 --boundary {boundary} --trajectory --out a"
    assert cli(line) == 0
    with hoomd.open("a/trajectory.gsd") as file:
        places = [f.particles.position + f.particles.image * f.configuration.box[:3] for f in file]
    assert ((places[10] - places[0]) ** 2).sum(axis=1) == pytest.approx(2500, rel=1e-5)


def test_a_run_gives_the_mean_square_of_turning_in_its_last_columns(capsys):
    assert cli("run --noise 0.5 --discard 50 --steps 400 --observables turning --out a") == 0
    (summary,) = rows("a/summary.csv")
    turning = np.array([float(row["turning"]) for row in rows("a/series.csv")[50:]])
    assert list(summary)[-3:] == ["short", "turning_squared", "turning_squared_error"]
    assert float(summary["turning_squared"]) == pytest.approx((turning**2).mean())
    assert cli("run --observables turning_squared --out b") == 2
    assert "ask for turning:" in capsys.readouterr().err


def test_the_flock_map_is_in_the_frame_of_the_flock():
    """Two files of birds pass each other, while the flock as a whole flies along +y."""
    places = np.column_stack([np.repeat([-1.0, 1.0], 500), np.tile(np.linspace(-3, 3, 500), 2)])
    headings = np.repeat([np.pi / 2, -np.pi / 2], 500)
    headings[500:600] = np.pi / 2  # P must point somewhere
    params = Params(n=1000, radius=0, noise=0, speed=0.01, boundary="open")
    sim, found = Simulation(params, 0, places + 50, headings), FlockMap(bins=10)
    sim.step()
    found.add(sim)
    table = found.table()
    cell = table["along"][1] - table["along"][0]
    assert table["density"].sum() * cell**2 == pytest.approx(1000)
    held = table["density"] > 0
    on_the_left = held & (table["left"] > 0)
    assert np.ptp(table["along"][held]) > 2 * np.ptp(table["left"][held]) / 1.5
    assert table["velocity_along"][on_the_left] == pytest.approx(0.01 - 0.002, abs=1e-6)
    assert np.nanmin(table["velocity_along"]) == pytest.approx(-0.01 - 0.002, abs=1e-6)
    assert table["velocity_left"][held] == pytest.approx(0, abs=1e-6)


def test_birds_that_turn_in_step_go_round_in_the_flock_map():
    line = "run --boundary open --radius 99 --noise 0 --start aligned --leaders 200"
    assert cli(f"{line} --leader-turn 0.01 --discard 0 --steps 50 --flock-map --out a") == 0
    cells = [row for row in rows("a/flock_map.csv") if row["velocity_left"]]
    along, flow = np.array([(row["along"], row["velocity_left"]) for row in cells], float).T
    assert np.polyfit(along, flow, 1)[0] == pytest.approx(-0.01, rel=0.01)
    assert Path("a/flock_map.png").exists()
    assert cli("run --dimensions 3 --flock-map --out b") == 2
