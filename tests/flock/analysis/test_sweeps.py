"""Sweeps and runs, from the command line and from Python."""

import contextlib
import multiprocessing
import os
import signal
import subprocess
import sys
import threading
import time
from concurrent.futures import ProcessPoolExecutor, ThreadPoolExecutor
from pathlib import Path

import numpy as np
import psutil
import pytest
from helpers import ROOT, cli, is_alive, rows, started, wait_until

from flock import Params
from flock.analysis import executors, load_sweep, sweep, sweeps
from flock.analysis.plan import make_plan, read_vary
from flock.core.initial_conditions import InitialConditions
from ui.plots.sweeps import curves

LONG = "sweep --n 400 --vary noise=0.1:1:8 --repeats 2 --steps 4000 --hysteresis --out"
BIRDS = InitialConditions(Params())


def done_runs(folder):
    return len(list(Path(folder).glob("runs/*.csv")))


def test_ways_to_write_the_values():
    assert read_vary("noise=0:1:5", BIRDS) == ("noise", [0, 0.25, 0.5, 0.75, 1])
    assert read_vary("N=10:1,000:3:log", BIRDS) == ("n", [10, 100, 1000])
    assert read_vary("noise=0,1;0,5", BIRDS) == ("noise", ["0,1", "0,5"])
    for written in ("n=100,5,000", "noise=0,1,0,5"):
        with pytest.raises(ValueError, match="ambiguous"):
            read_vary(written, BIRDS)


def test_a_sweep_from_python_takes_arrays_and_names_a_bad_place():
    given = {"observables": "milling", "hysteresis": True, "progress": False}
    table = sweep(
        Params(n=9), {"noise": np.array([0.5, 0.1])}, 5, attractors=np.array([[1, 2]]), **given
    )
    assert list(table["direction"]) == ["down", "down", "back", "back"]
    assert "milling_error" in table
    with pytest.raises(ValueError, match="predators"):
        sweep(Params(), {"noise": [1]}, 5, predators=(1, 2))


@pytest.mark.slow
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


@pytest.mark.slow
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


@pytest.mark.slow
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
        {"noise": read_vary("noise=0.1:1:8", BIRDS)[1]},
        4000,
        repeats=2,
        hysteresis=True,
        out=folder,
        progress=False,
    )
    return (folder / "summary.csv").read_bytes()


@pytest.mark.slow
def test_a_killed_sweep_resumes_to_the_same_numbers(uninterrupted):
    with started(LONG, "s") as process:
        wait_until(lambda: done_runs("s") >= 5)
        workers = psutil.Process(process.pid).children()
        process.kill()
    assert done_runs("s") < 32
    wait_until(lambda: not any(map(is_alive, workers)))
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


@pytest.mark.slow
def test_dask_gives_the_same_numbers_though_a_worker_is_killed(uninterrupted):
    distributed = pytest.importorskip("distributed")
    os.mkdir("elsewhere")  # the workers' folder, in which no result may appear

    with (
        distributed.LocalCluster(
            n_workers=0, host="127.0.0.1", dashboard_address="127.0.0.1:0"
        ) as cluster,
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


@pytest.mark.slow
@pytest.mark.parametrize("end", ["kill", "close"])
def test_a_cluster_with_no_workers_says_so_and_a_dead_scheduler_takes_one_line(end):
    pytest.importorskip("distributed")
    local = "host='127.0.0.1', dashboard_address='127.0.0.1:0'"
    hosting = f"import distributed; c = distributed.LocalCluster(n_workers=0, {local}); "
    hosting += "print(c.scheduler_address, flush=True); input(); c.close()"
    with contextlib.ExitStack() as stack:

        def python(*words, **pipes):
            environment = os.environ | {"PYTHONPATH": str(ROOT)}
            child = subprocess.Popen([sys.executable, *words], env=environment, text=True, **pipes)
            stack.callback(stack.enter_context(child).kill)
            return child

        host = python("-c", hosting, stdin=subprocess.PIPE, stdout=subprocess.PIPE)
        address = host.stdout.readline().strip()
        line = f"sweep --vary noise=0:1:2000 --steps 500 --out s --cluster {address}"
        process = stack.enter_context(started(line))
        stack.callback((guard := threading.Timer(120, process.kill)).cancel)
        guard.start()
        assert any("has no workers" in said for said in process.stderr)
        flags = "--no-nanny --no-dashboard --dashboard-address 127.0.0.1:0 --host 127.0.0.1"
        worker = python("-m", "distributed.cli.dask_worker", address, *flags.split())
        wait_until(lambda: done_runs("s"))
        time.sleep(2 * executors._POLL_SECONDS)  # Between two polls, it would go unseen.
        worker.kill()
        assert any("has no workers" in said for said in process.stderr)
        host.kill() if end == "kill" else print(file=host.stdin, flush=True)
        said = [line for line in process.stderr if line.strip() and "/2000" not in line]
        assert (process.wait(), len(said)) == (2, 1), said
        assert "lost its scheduler or its workers; the same command resumes" in said[0]


def test_a_sweep_folder_of_a_newer_format_or_with_a_damaged_run_is_refused():
    sweep(Params(n=5), {"noise": [1]}, 5, out="s", progress=False)
    Path("s/runs/point00000_repeat000.csv").write_text("step,order\n1,0.5\n")
    with pytest.raises(ValueError, match="is damaged"):
        load_sweep("s")
    Path("s/sweep.json").write_text('{"format": 99}')
    with pytest.raises(ValueError, match="newer"):
        load_sweep("s")


def test_a_sweep_gives_the_size_the_signed_mean_and_the_mean_square_of_turning():
    params = Params(radius=99, noise=0.1, start="aligned", leaders=200)
    given = {"discard": 0, "observables": ["turning"], "out": "s", "progress": False}
    table = sweep(params, {"leader_turn": [-0.01, 0.02]}, 2000, **given)
    assert table["turning"] == pytest.approx([0.01, 0.02], rel=0.06)
    assert table["turning_signed"] == pytest.approx([-0.01, 0.02], rel=0.06)
    series = np.array([float(row["turning"]) for row in rows("s/runs/point00000_repeat000.csv")])
    assert table["turning_squared"][0] == pytest.approx((series**2).mean())
    assert table["turning_signed_error"] == pytest.approx(table["turning_error"])
    assert list(table)[-5:-3] == ["short", "turning_signed"]


@pytest.mark.slow
@pytest.mark.parametrize("where", ["default", "processes"])
def test_after_ctrl_c_in_python_no_run_goes_on(where):
    def interrupt():
        wait_until(lambda: done_runs("s"))
        signal.raise_signal(signal.SIGINT)

    with ProcessPoolExecutor(2, multiprocessing.get_context("spawn")) as pool:
        executor = pool if where == "processes" else None
        threads = set(threading.enumerate())
        threading.Thread(target=interrupt).start()
        with pytest.raises(KeyboardInterrupt):
            vary = {"n": [1, 400_000, 400_001, 400_002, 400_003]}
            sweep(Params(box=400), vary, 100_000, out="s", executor=executor, progress=False)
        try:
            assert pool.submit(int).result(60) == 0
            new = set(threading.enumerate()) - threads
            wait_until(lambda: not any(t.is_alive() for t in new if "PoolExecutor" in t.name), 60)
        finally:
            for process in multiprocessing.active_children():
                process.kill()


@pytest.mark.slow
def test_workers_ended_while_they_send_results_leave_nothing_hanging():
    for victim in ("all", "one") * 2:
        with executors.processes(2) as pool:
            futures = [pool.submit(bytes, 30_000_000) for _ in range(20)]
            futures[0].result(60)
            if victim == "one":
                pool.processes[0].kill()
                assert "a worker was killed" in str([f.exception(60) for f in futures])
        assert all(future.done() for future in futures)


def test_a_fault_in_a_worker_keeps_its_traceback():
    with executors.processes(1) as pool:
        error = pool.submit(np.ones, -1).exception(60)
    assert "in ones" in error.__notes__[0]


@pytest.mark.slow
def test_one_observable_is_plotted_and_fitted_against_another(capsys):
    """Birds that stand still on a disc: its area goes as the square of its radius."""
    line = "sweep --boundary open --speed 0 --n 2000 --vary box=1:16:5:log --steps 4 --repeats 3"
    assert cli(f"{line} --jobs 1 --observables hull_area,swarm_radius --out s") == 0
    assert cli("fit s --against swarm_radius --fit power:hull_area") == 0
    (fit,) = rows("s/fit_power_hull_area_against_swarm_radius.csv")
    assert float(fit["exponent"]) == pytest.approx(2, abs=0.02)
    assert float(fit["window_high"]) == pytest.approx(16 / np.sqrt(np.pi) * 2 / 3, rel=0.02)
    assert Path("s/hull_area_against_swarm_radius.png").exists()
    assert cli("fit s --against swarm_radius --fit critical") == 2
    assert cli("fit s --against milling") == 2
    assert "unknown measured quantity 'milling'" in capsys.readouterr().err


@pytest.mark.slow
def test_a_curve_that_levels_off_is_fitted_with_its_plateau(capsys):
    """Birds that see no one: the mean square of their order is 1/n, with no plateau."""
    line = "sweep --radius 0 --noise 9 --vary n=4:256:7:log --steps 4000 --jobs 1 --out s"
    assert cli(f"{line} --fit plateau:order --fit power:order") == 0
    (fit,), (plain,) = rows("s/fit_plateau_order.csv"), rows("s/fit_power_order.csv")
    assert abs(float(fit["exponent"]) + 0.5) < 3 * float(fit["exponent_error"]) < 0.1
    assert float(fit["plateau"]) < 3 * float(fit["plateau_error"]) < 0.02
    assert set(fit) - set(plain) == {"plateau", "plateau_error"}
    assert "plateau = " in capsys.readouterr().out
    assert Path("s/fit_plateau_order.png").exists()
    assert cli("fit s --against susceptibility --fit plateau:order") == 2
    assert "goes with --fit power:QUANTITY" in capsys.readouterr().err


def test_the_noise_axis_has_the_letter_of_the_kinds_that_are_swept():
    plan = make_plan(InitialConditions(), {"noise_kind": ["uniform"], "noise": [0.5]}, 5)
    summary = {"noise_kind": np.array(["uniform"]), "noise": np.array([0.5])}
    assert curves(plan, summary, "noise_kind")[0].name == "η = 0.5"
