"""No command changes what it reads or removes what it did not write, and old results go last."""

import os
import shutil
from pathlib import Path

import numpy as np
import pytest
from helpers import cli, rows, slow
from PIL import Image
from track_files import school

from flock import Simulation
from ui.plots import figure
from ui.video import writer

RUN = "run --n 20 --steps 12 --observables order"
FRAMES = "render --n 9 --size 64x64 --fps 10 --out f/%02d.png"


def contents(folder):
    return {str(path): path.read_bytes() for path in Path(folder).rglob("*") if path.is_file()}


def write_table(path):
    lines = (f"{t},{k},{k + t},{k * t}" for t in range(9) for k in range(3))
    Path(path).write_text("\n".join(["frame,id,x,y", *lines]))


@pytest.fixture(scope="module")
def earlier_run(tmp_path_factory):
    folder = tmp_path_factory.mktemp("run")
    assert cli(f"{RUN} --trajectory-every 2 --spectrum --out", folder) == 0
    return folder


@pytest.mark.parametrize("force", ["", "--force"])
@pytest.mark.parametrize(
    "given",
    ["a/trajectory.gsd", "a/state.npz", "a/scene.toml", "./a/../a/state.npz", "1", "2", "3"],
)
def test_a_run_does_not_replace_the_run_that_it_reads(given, force, earlier_run, capsys):
    shutil.copytree(earlier_run, "a")
    Path("1").write_text("state = 'a/state.npz'")
    Path("2").write_text("[[timeline]]\nstep = 2\nstate = 'a/state.npz'")
    os.link("a/state.npz", "3")
    before = contents("a")
    assert cli(f"run {given} --steps 3 {force} --out a") == 2
    said = capsys.readouterr().err
    assert ("this command reads" in said, "--force" in said) == (True, False)
    assert contents("a") == before


@pytest.mark.parametrize(
    "line",
    [
        "run a/series.csv --out a",
        "run a --out a",
        "run --obstacles a/summary.csv --out a",
        "render a/scene.png --out a/scene.png",
        "render --beside a/scene.png --out a/scene.png",
        "render --rule a/rule.gif --out a/rule.gif",
    ],
)
def test_no_other_input_is_replaced(line, capsys):
    os.mkdir("a")
    write_table("a/series.csv")
    if line != "run a --out a":
        Path("a/summary.csv").write_text("2,2")
        Path("a/scene.png").write_text("format = 5")
        Path("a/rule.gif").write_text("def rule(birds): return birds.wish")
    before = contents("a")
    assert cli(f"{line} --force") == 2
    assert "this command reads" in capsys.readouterr().err
    assert contents("a") == before


def test_a_users_files_outlast_a_forced_run_and_the_last_runs_extras_do_not(earlier_run, capsys):
    shutil.copytree(earlier_run, "a")
    mine = {"spectrum.csv": "edited", "comparison.csv": "mine", "summary.csv": "in the way"}
    for name, text in mine.items():
        Path("a", name).write_text(text)
    assert cli(f"{RUN} --force --out a") == 0
    found = [Path("a", name).read_text() for name in (*[*mine][:2], "replaced/summary.csv")]
    assert found == [*mine.values()]
    assert os.listdir("a/replaced") == ["summary.csv"]
    assert not (Path("a/spectrum.png").exists() or Path("a/trajectory.gsd").exists())
    assert "order" in rows("a/summary.csv")[0]
    said = capsys.readouterr().err
    assert ("replaced" in said, "left in a: spectrum.csv" in said) == (True, True)


@pytest.mark.slow
def test_a_run_needs_no_force_to_go_beside_its_input_and_other_files():
    os.mkdir("a")
    write_table("a/spectrum.csv")
    before = contents("a")
    assert cli("run a/spectrum.csv --out a") == 0
    assert contents("a").items() > before.items()


@pytest.mark.parametrize("line", [RUN, slow("run tracks.csv")])
@pytest.mark.parametrize("fault", [KeyboardInterrupt, OSError("no room")])
def test_old_results_stay_until_the_new_ones_are_whole(line, fault, earlier_run, monkeypatch):
    def fail(*_, **__):
        raise fault

    shutil.copytree(earlier_run, "a")
    write_table("tracks.csv")
    before = contents("a")
    monkeypatch.setattr(figure.Figure, "savefig", fail)
    assert cli(f"{line} --force --out a") in (2, 130)
    after = contents("a")
    assert {name: data for name, data in after.items() if "unfinished" not in name} == before
    assert line != RUN or Simulation.load("a/state.unfinished.npz").steps == 12


def test_a_shorter_sequence_removes_only_our_frames_and_only_once_it_is_whole(monkeypatch, capsys):
    assert cli(f"{FRAMES} --seconds 0.5") == 0
    Image.new("RGB", (2, 2)).save("f/05.png")
    before, real = contents("f"), writer.save_png
    with monkeypatch.context() as patch:
        patch.setattr(
            writer, "save_png", lambda p, to: real(p, to / "no" if "1" in to.name else to)
        )
        assert cli(f"{FRAMES} --seconds 0.2 --seed 1 --force") == 2
    assert contents("f").items() > before.items()
    shutil.rmtree("f/frames.unfinished")
    assert cli(f"{FRAMES} --seconds 0.2 --seed 1 --force") == 0
    assert sorted(os.listdir("f")) == ["00.png", "01.png", "05.png"]
    assert contents("f")[str(Path("f/01.png"))] != before[str(Path("f/01.png"))]
    assert "05.png" in capsys.readouterr().err


@pytest.mark.slow
def test_every_may_be_as_long_as_the_tracks():
    np.save("tracks.npy", np.tile(school(), (300, 1, 1))[:3000])
    assert cli("run tracks.npy --every 1500 --out a") == 0
    assert [row["step"] for row in rows("a/series.csv")] == ["0", "1500"]


@pytest.mark.slow
def test_a_sweep_and_a_fit_replace_only_their_own_plots_and_tables(capsys):
    assert cli("sweep --n 9 --vary noise=0.1:1:4 --steps 30 --jobs 1 --out s") == 0
    Path("s/fit_power_order.csv").write_text("mine")
    for window in ("0:1", "0.2:1"):
        assert cli(f"fit s --fit power:order --window {window}") == 0
    assert cli("sweep --n 9 --vary noise=0.1:1:4 --steps 30 --out s") == 0
    assert rows("s/fit_power_order.csv")[0]["points"] == "3"
    assert [*contents("s/replaced").values()] == [b"mine"]
    assert not Path("s/replaced-2").exists()
    assert cli(f"{RUN} --force --out s") == 2
    assert "holds a sweep" in capsys.readouterr().err
