"""Sweeps and runs, from the command line and from Python."""

import contextlib
import csv
import os
import signal
import subprocess
import sys
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path

import numpy as np
import psutil
import pytest
from helpers import ROOT, cli, started, wait_until

from flock import Params, Simulation
from flock.analysis import load_sweep, sweep, sweeps
from flock.analysis.plan import read_vary
from ui.stage.player import Player
from ui.stage.scene import open_scene

LONG = "sweep --n 400 --vary noise=0.1:1:8 --repeats 2 --steps 4000 --hysteresis --out"


def rows(path):
    with open(path, newline="") as file:
        return list(csv.DictReader(file))


def done_runs(folder):
    return len(list(Path(folder).glob("runs/*.csv")))


def test_ways_to_write_the_values():
    assert read_vary("noise=0:1:5") == ("noise", [0, 0.25, 0.5, 0.75, 1])
    assert read_vary("N=10:1,000:3:log") == ("n", [10, 100, 1000])
    assert read_vary("noise=0,1;0,5") == ("noise", ["0,1", "0,5"])
    for written in ("n=100,5,000", "noise=0,1,0,5"):
        with pytest.raises(ValueError, match="ambiguous"):
            read_vary(written)


def test_a_sweep_from_python_takes_arrays_and_names_a_bad_place():
    given = {"observables": "milling", "hysteresis": True, "progress": False}
    table = sweep(
        Params(n=9), {"noise": np.array([0.5, 0.1])}, 5, attractors=np.array([[1, 2]]), **given
    )
    assert list(table["direction"]) == ["down", "down", "back", "back"]
    assert "milling_error" in table
    with pytest.raises(ValueError, match="predators"):
        sweep(Params(), {"noise": [1]}, 5, predators=(1, 2))


@pytest.mark.skipif(os.name != "posix", reason="sends a POSIX signal")
@pytest.mark.parametrize("where", ["--jobs=2", "--cluster=local"])
def test_ctrl_c_stops_a_sweep_with_no_traceback(where):
    if "cluster" in where:
        pytest.importorskip("distributed")
    with started(LONG, "s", where, start_new_session=True) as process:
        wait_until(lambda: done_runs("s"))
        os.killpg(process.pid, signal.SIGINT)
        said = process.communicate(timeout=60)[1]
    assert (process.returncode, "Traceback" in said, "resumes" in said) == (130, False, True), said


def test_a_sweep_writes_its_summary_series_plots_and_fits(capsys):
    line = "sweep --density 1 --vary noise=0.1:1.5:15 --vary n=50,200 --discard 300 --steps 1500"
    assert (
        cli(
            f"{line} --observables swarm_radius --every 3 --plot-format svg --out s",
            "--title",
            "5% & $x_$ <b>",
        )
        == 0
    )
    summary = rows("s/summary.csv")
    assert list(summary[0])[:7] == [
        "noise",
        "n",
        "order",
        "order_error",
        "susceptibility",
        "binder",
        "swarm_radius",
    ]
    assert len(summary) == done_runs("s") == 30
    order = np.array([float(row["order"]) for row in rows("s/runs/point00020_repeat000.csv")])[100:]
    expected = order.mean(), 200 * order.var(), 1 - (order**4).mean() / (3 * (order**2).mean() ** 2)
    assert [
        float(summary[20][name]) for name in ("order", "susceptibility", "binder")
    ] == pytest.approx(expected)
    # At one density, four times the birds need a box twice as wide.
    assert float(summary[29]["swarm_radius"]) / float(summary[14]["swarm_radius"]) == pytest.approx(
        2, rel=0.08
    )
    assert "5% &amp; $x_$ &lt;b&gt;" in Path("s/order.svg").read_text("utf-8")
    stamps = [path.stat().st_mtime_ns for path in Path("s/runs").iterdir()]
    assert cli("fit s --fit critical --window 0.3:0.7") == 0
    assert "β = " in capsys.readouterr().out
    assert [(row["n"], row["window_low"]) for row in rows("s/fit_critical.csv")] == [
        ("50", "0.3"),
        ("200", "0.3"),
    ]
    assert Path("s/fit_collapse.png").exists()
    assert stamps == [path.stat().st_mtime_ns for path in Path("s/runs").iterdir()]
    assert cli(f"{line} --observables swarm_radius --every 3 --speed 0.4 --out s") == 2
    assert "speed is 0.5 there and 0.4 here" in capsys.readouterr().err


def test_two_parameters_give_a_map():
    assert cli("sweep --n 30 --vary noise=0:1:9 --vary radius=0.1:3:9:log --steps 50 --out m") == 0
    assert Path("m/order_map.png").exists()


def test_a_run_that_never_settles_is_flagged():
    table = sweep(Params(n=3000, box=60, speed=0.05), {"noise": [0.1, 3]}, 400, progress=False)
    assert list(table["settled"]) == [False, True]


def test_hysteresis_shows_the_jump_of_vectorial_noise():
    params = Params(n=8192, box=32, noise_kind="vectorial", start="aligned")
    table = sweep(
        params, {"noise": [0.6, 0.625, 0.7]}, 150, discard=100, hysteresis=True, progress=False
    )
    assert list(table["direction"]) == ["up"] * 3 + ["back"] * 3
    assert table["order"][1] > 0.7
    assert table["order"][4] < 0.3


@pytest.fixture(scope="module")
def uninterrupted(tmp_path_factory):
    folder = tmp_path_factory.mktemp("sweep")
    sweep(
        Params(n=400),
        {"noise": read_vary("noise=0.1:1:8")[1]},
        4000,
        repeats=2,
        hysteresis=True,
        out=folder,
        progress=False,
    )
    return (folder / "summary.csv").read_bytes()


def test_a_killed_sweep_resumes_to_the_same_numbers(uninterrupted):
    with started(LONG, "s") as process:
        wait_until(lambda: done_runs("s") >= 5)
        workers = psutil.Process(process.pid).children()
        process.kill()
    assert done_runs("s") < 32

    def alive(worker):
        with contextlib.suppress(psutil.NoSuchProcess):
            return worker.status() != psutil.STATUS_ZOMBIE

    wait_until(lambda: not any(map(alive, workers)))
    assert cli(LONG, "s") == 0
    assert Path("s/summary.csv").read_bytes() == uninterrupted


@pytest.mark.parametrize("fail_at", range(1, 5))
def test_a_loop_stopped_between_any_two_files_resumes(fail_at, monkeypatch):
    def loop(out):
        with ThreadPoolExecutor(1) as one:
            return sweep(
                Params(n=20),
                {"noise": [0.1, 1]},
                30,
                hysteresis=True,
                out=out,
                executor=one,
                progress=False,
            )

    real, calls = sweeps.write_table, iter(range(1, 99))
    with monkeypatch.context() as patch, pytest.raises(ZeroDivisionError):
        patch.setattr(sweeps, "write_table", lambda *a: 1 / (next(calls) - fail_at) and real(*a))
        loop("s")
    assert np.array_equal(loop("s")["order"], loop(None)["order"])
    os.remove("s/runs/point00002_repeat000.csv")
    assert np.array_equal(loop("s")["order"], loop(None)["order"])


def test_dask_gives_the_same_numbers_though_a_worker_is_killed(uninterrupted):
    distributed = pytest.importorskip("distributed")
    os.mkdir("elsewhere")  # the workers' folder, in which no result may appear

    with (
        distributed.LocalCluster(0, host="127.0.0.1", dashboard_address="127.0.0.1:0") as cluster,
        contextlib.ExitStack() as stack,
    ):
        address = cluster.scheduler_address
        command = [
            sys.executable,
            "-m",
            "distributed.cli.dask_worker",
            address,
            "--no-nanny",
            "--no-dashboard",
        ]
        command += ["--host", "127.0.0.1", "--nthreads", "1"]
        workers = []
        for _ in range(2):
            worker = subprocess.Popen(
                command, cwd="elsewhere", env=os.environ | {"PYTHONPATH": str(ROOT)}
            )
            workers.append(stack.enter_context(worker))
            stack.callback(worker.kill)
        wait_until(lambda: len(cluster.scheduler.workers) == 2)
        with started(LONG, "s", "--cluster", address) as process:
            wait_until(lambda: done_runs("s") >= 3)
            workers[0].kill()
            assert done_runs("s") < 32
            assert process.wait(120) == 0, process.stderr.read()
    assert Path("s/summary.csv").read_bytes() == uninterrupted
    assert os.listdir("elsewhere") == []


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
    sim = open_scene(Path("a/scene.toml")).setup.build()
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
    assert len(player.sim.predators) == 1
    assert np.array_equal(Simulation.load("a/state.npz").positions, player.sim.positions)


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


def test_a_sweep_folder_of_a_newer_format_or_with_a_damaged_run_is_refused():
    sweep(Params(n=5), {"noise": [1]}, 5, out="s", progress=False)
    Path("s/runs/point00000_repeat000.csv").write_text("step,order\n1,0.5\n")
    with pytest.raises(ValueError, match="is damaged"):
        load_sweep("s")
    Path("s/sweep.json").write_text('{"format": 2}')
    with pytest.raises(ValueError, match="newer"):
        load_sweep("s")
