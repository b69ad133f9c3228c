"""Whatever stops a run or a sweep, what was measured is kept, and no two write to one place."""

import os
import signal
import sys
from pathlib import Path

import numpy as np
import pytest
from helpers import cli, rows, started, wait_until

from flock import FieldParams, Params, Simulation
from flock.analysis import fit_critical, load_sweep, sweep
from flock.core.threads import usable_cores

posix = pytest.mark.skipif(sys.platform == "win32", reason="needs POSIX signals and limits")
LONG_RUN = "run --n 20 --steps 100000000 --observables order --out a"


def has_rows():
    return any(path.stat().st_size > 1000 for path in Path("a").glob("*"))


def assert_the_start_of_the_true_series(path):
    kept = rows(path)
    expected = Simulation(Params(n=20)).series(len(kept))["order"]
    assert len(kept) > 10
    assert [float(row["order"]) for row in kept] == expected.tolist()
    return len(kept)


@pytest.mark.slow
@posix
@pytest.mark.parametrize("name", ["SIGTERM", "SIGHUP"])
def test_a_run_that_is_told_to_end_keeps_its_series_and_state(name):
    with started(LONG_RUN) as process:
        wait_until(has_rows)
        process.send_signal(number := getattr(signal, name))
        assert process.wait(60) == 128 + number
        assert "a/series.unfinished.csv and a/state.unfinished.npz" in process.stderr.read()
    steps = assert_the_start_of_the_true_series("a/series.unfinished.csv")
    assert Simulation.load("a/state.unfinished.npz").steps == steps
    assert len(os.listdir("a")) == 2


@pytest.mark.slow
@posix
def test_ctrl_c_gets_a_run_out_of_a_rule_that_never_returns():
    loop = "  while birds.step == 30:\n    open('stuck', 'w').close()\n"
    Path("mine.py").write_text(f"def rule(birds):\n{loop}  return birds.wish")
    with started(f"{LONG_RUN} --rule mine.py") as process:
        wait_until(Path("stuck").exists)
        process.send_signal(signal.SIGINT)
        assert process.wait(20) == 130
    assert len(rows("a/series.unfinished.csv")) == 30


@pytest.mark.slow
@posix
@pytest.mark.parametrize(("room", "has_state"), [(20_000, True), (1500, False)])
def test_a_run_that_fills_the_disk_keeps_its_whole_rows(room, has_state):
    import resource

    Simulation().step()  # Compile first, as the cache could not be written either.
    limit = {"preexec_fn": lambda: resource.setrlimit(resource.RLIMIT_FSIZE, (room, room))}
    with started(LONG_RUN, **limit) as process:
        assert process.wait(120) == 2
        assert "the run so far is in a/series.unfinished.csv" in process.stderr.read()
    assert_the_start_of_the_true_series("a/series.unfinished.csv")
    assert Path("a/state.unfinished.npz").exists() == has_state


def test_a_point_that_blows_up_is_left_empty_and_the_others_are_finished(capsys):
    line = "sweep --model field --box 8 --density 1.5 --steps 60 --jobs 1 --out s"
    assert cli(f"{line} --vary saturation=1,0.5,0,2,3 --fit power:order") == 2
    assert "1 of 5 points failed: at saturation = 0, the field blew up" in capsys.readouterr().err
    table = rows("s/summary.csv")
    assert [bool(row["order"]) for row in table] == [True, True, False, True, True]
    assert [row["failure"][:17] for row in table] == ["", "", "the field blew up", "", ""]
    assert Path("s/order.png").exists()
    assert float(rows("s/fit_power_order.csv")[0]["points"]) == 4
    assert np.isnan(load_sweep("s")["binder"]).tolist() == [False, False, True, False, False]


def test_in_python_a_failed_point_warns_and_ends_its_own_hysteresis_loop_alone():
    field, vary = FieldParams(box=8), {"saturation": [1, 0], "density": [1.5, 0.5]}
    with pytest.warns(UserWarning, match="3 of 8 points failed"):
        table = sweep(field, vary, 60, hysteresis=True, progress=False)
    assert np.flatnonzero(np.isnan(table["order"])).tolist() == [1, 2, 3]
    assert "an earlier point" in table["failure"][2]
    with pytest.raises(ValueError, match=r"1 of 1 points failed.*ZeroDivisionError"):
        sweep(Params(), {"noise": [1]}, 5, rule=lambda birds: 1 / 0, progress=False)


def test_a_failed_run_is_tried_again_when_the_sweep_resumes():
    def rule(birds):
        assert os.path.exists("mended") or birds.params.noise < 1
        return birds.wish

    given = {"rule": rule, "out": "s", "progress": False}
    with pytest.warns(UserWarning, match="failed"):
        sweep(Params(n=9), {"noise": [0, 2]}, 5, **given)
    Path("mended").touch()
    assert "failure" not in sweep(Params(n=9), {"noise": [0, 2]}, 5, **given)


def test_a_critical_fit_leaves_out_a_failed_point():
    noise = np.linspace(0, 1, 21)
    order = np.where(noise == 0.5, np.nan, np.maximum(0.72 - noise, 0) ** 0.5)
    assert fit_critical(noise, order).critical == pytest.approx(0.72)


@pytest.mark.slow
def test_nothing_else_writes_where_a_run_is_writing_until_it_has_gone(capsys):
    with started(LONG_RUN):
        wait_until(has_rows)
        for line in ("run --steps 5 --force", "sweep --vary noise=0,1 --steps 5"):
            assert cli(f"{line} --out a") == 2
            assert "another process is writing to a" in capsys.readouterr().err
    assert cli("run --steps 5 --out a") == 0


def test_of_two_sweeps_that_start_together_in_one_folder_only_one_runs(monkeypatch):
    """The second starts just as the first has found the folder empty."""
    second, write_bytes = [], Path.write_bytes

    def start_the_second(path, *data):
        monkeypatch.setattr(Path, "write_bytes", write_bytes)
        with pytest.raises(OSError, match="another process is writing") as refusal:
            sweep(Params(noise=3), {"n": [9]}, 5, out="s", progress=False)
        second.append(refusal)
        return write_bytes(path, *data)

    monkeypatch.setattr(Path, "write_bytes", start_the_second)
    sweep(Params(noise=0), {"n": [9]}, 5, out="s", progress=False)
    assert second
    assert sorted(os.listdir("s")) == ["runs", "summary.csv", "sweep.json"]


def test_a_job_uses_no_more_cores_than_slurm_grants(monkeypatch):
    monkeypatch.setattr(os, "sched_getaffinity", lambda _: range(64), raising=False)
    for granted, cores in (("4", 4), ("128", 64), ("", 64), ("0", 64)):
        monkeypatch.setenv("SLURM_CPUS_PER_TASK", granted)
        assert usable_cores() == cores


def test_two_renders_may_share_a_folder_but_not_a_file(capsys):
    with started("render --n 9 --size 64x64 --seconds 30000 --out a.mp4"):
        wait_until(Path("a.unfinished.mp4").exists)
        assert cli("render --n 9 --size 64x64 --seconds 0.1 --out a.mp4") == 2
        assert "another process is writing to a.mp4" in capsys.readouterr().err
        assert cli("render --n 9 --size 64x64 --seconds 0.1 --out b.mp4") == 0
