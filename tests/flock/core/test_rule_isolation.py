"""Each run has its own copy of a user's rule, and an edit to anything that it uses is noticed."""

import json
import os
import shutil
import sys
import threading
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path

import numpy as np
import pytest
from helpers import ROOT, cli, decode, rows

import ui as vicsek_lab
from flock import Params, Simulation
from flock.analysis import load_sweep, sweep

SMALL = Params(n=30, box=4)


def in_a_cell(source):
    exec(f"import numpy as np\n{source}", variables := {"__name__": "__main__"})
    return variables


@pytest.fixture
def own_modules(monkeypatch, tmp_path):
    """The working folder can be imported from, here and in workers."""
    monkeypatch.syspath_prepend(tmp_path)
    monkeypatch.setattr(sys, "dont_write_bytecode", True)
    monkeypatch.setenv("PYTHONDONTWRITEBYTECODE", "1")
    yield
    for name in ("lab", "deeper"):
        sys.modules.pop(name, None)


COUNTING = {
    "a global": "n = [0]\ndef rule(b):\n  n[0] += 1\n  return b.wish + [np.sin(n[0]), 0]",
    "an instance": "class R:\n  n = 0\n  def __call__(s, b):\n    s.n += 1\n"
    "    return b.wish + [np.sin(s.n), 0]\nrule = R()",
    "a class": "class C:\n  n = 0\ndef rule(b):\n  C.n += 1\n  return b.wish + [np.sin(C.n), 0]",
    "a module": "import lab\ndef rule(b):\n  lab.n += 1\n  return b.wish + [np.sin(lab.n), 0]",
}


def by_the_step(birds):
    return birds.wish + np.array([np.sin(birds.step + 1), 0])


@pytest.mark.usefixtures("own_modules")
@pytest.mark.parametrize("source", COUNTING.values(), ids=COUNTING)
def test_a_rule_that_counts_its_calls_starts_afresh_in_each_run_and_movie(source):
    Path("lab.py").write_text("n = 0")
    rule, given = in_a_cell(source)["rule"], (SMALL, {"noise": [0.1, 0.2, 0.3]}, 20)
    with ThreadPoolExecutor(3) as threads:
        table = sweep(*given, rule=rule, executor=threads, progress=False)
    assert table["order"].tolist() == sweep(*given, rule=by_the_step)["order"].tolist()

    sim, twin = (Simulation(SMALL, rule=each) for each in (rule, by_the_step))
    for flock, name in ((sim, "a.gif"), (twin, "b.gif")):  # A GIF is flown twice.
        flock.step(3)
        vicsek_lab.movie(flock, name, 0.2, size=(64, 64))
        flock.step(3)
    assert np.array_equal(sim.positions, twin.positions)
    assert np.array_equal(decode("a.gif")[0], decode("b.gif")[0])


@pytest.mark.slow
@pytest.mark.usefixtures("own_modules")
def test_a_rules_file_and_its_modules_start_afresh_in_each_run_and_each_picture():
    Path("lab.py").write_text("n = 0")
    Path("counts.py").write_text("import numpy as np\n" + COUNTING["a module"])
    Path("steps.py").write_text(
        "import numpy as np\ndef rule(b): return b.wish + [np.sin(b.step + 1), 0]"
    )
    for name in ("counts", "steps"):
        flags = f"--rule {name}.py --n 30 --box 4 --out {name}"
        assert cli(f"render --compare noise=0,0.1 --seconds 0.3 --size 99x64 {flags}.png") == 0
        assert cli(f"run --steps 40 --band-profile {flags}-run") == 0
    assert Path("counts.png").read_bytes() == Path("steps.png").read_bytes()
    assert rows("counts-run/band_profile.csv") == rows("steps-run/band_profile.csv")
    line = "sweep --rule counts.py --n 30 --box 4 --vary noise=0,0.1 --steps 9 --jobs 1 --out s"
    assert cli(line) == 0
    expected = sweep(SMALL, {"noise": [0, 0.1]}, 9, rule=by_the_step)
    assert load_sweep("s")["order"].tolist() == expected["order"].tolist()


def test_a_rule_that_cannot_be_copied_still_sweeps_and_films_with_a_warning():
    lock = threading.Lock()

    def rule(birds):
        assert lock.acquire(blocking=False)
        wish = birds.wish
        lock.release()
        return wish

    with pytest.warns(UserWarning, match="its runs take turns"):
        table = sweep(SMALL, {"noise": [0, 0.01]}, 300, rule=rule, progress=False)
    assert table["order"].min() > 0.9
    with pytest.warns(UserWarning, match="It is not copied"):
        vicsek_lab.movie(Simulation(rule=rule), "a.mp4", 0.1, size=(64, 64))


EDITS = {
    "__init__": "class W:\n  def __init__(s): s.w = 17\ndef rule(b): return b.wish * W().w",
    "__getitem__": "class W:\n  def __getitem__(s, i): return 17\nw = W()\n"
    "def rule(b): return b.wish * w[0]",
    "an attribute": "def rule(b): return b.wish * rule.w\nrule.w = 17",
    "a late import": "def rule(b):\n  import lab\n  return b.wish * lab.W",
    "a module in a list": "import lab\nboth = [lab]\ndef rule(b): return b.wish * both[0].W",
}


@pytest.mark.usefixtures("own_modules")
@pytest.mark.parametrize("source", EDITS.values(), ids=EDITS)
def test_a_sweep_resumes_until_something_that_its_function_uses_is_edited(source):
    def swept(number):
        Path("lab.py").write_text(f"W = {number}")
        rule = in_a_cell(source.replace("17", number))["rule"]
        return sweep(SMALL, {"noise": [1]}, 5, rule=rule, out="s", progress=False)["order"]

    assert swept("17") == swept("17")
    with pytest.raises(ValueError, match="has changed since"):
        swept("18")


@pytest.mark.slow
@pytest.mark.usefixtures("own_modules")
def test_an_edit_to_a_module_that_a_rules_file_imports_is_noticed(capsys):
    Path("deeper.py").write_text("W = 1")
    Path("lab.py").write_text("from deeper import W")
    Path("mine.py").write_text("from lab import W\ndef rule(b): return b.wish + W")
    line = "sweep --rule mine.py --n 9 --vary noise=1 --steps 5 --out s"
    assert cli(line) == cli(line) == cli("run --rule mine.py --steps 2 --out a") == 0
    Path("deeper.py").write_text("W = 0.5")
    capsys.readouterr()
    assert cli(line) == 2
    assert "which has changed since" in capsys.readouterr().err
    assert cli("run a/state.npz --rule mine.py --steps 2 --out b") == 0
    assert "mine.py differs from" in capsys.readouterr().err


RELEASED = ROOT / "tests" / "format4" / "rule-sweep"
WIND = """\
def rule(birds, strength=0.5):
    birds.colours = birds.positions[:, 0] > 2
    return birds.wish + (strength, 0)
"""


def test_a_released_sweep_with_too_little_vectorial_noise_opens_but_does_not_resume(capsys):
    shutil.copytree(RELEASED, "s")
    Path("wind.py").write_text(WIND)
    manifest = json.loads(Path("s/sweep.json").read_text())
    manifest["params"]["noise_kind"] = "vectorial"
    Path("s/sweep.json").write_text(json.dumps(manifest))
    line = "sweep --rule wind.py --n 12 --box 4 --vary rule.strength=0,1 --steps 20 --discard 4"
    assert cli(f"{line} --noise-kind vectorial --out s") == 2
    assert "no longer flies as it did" in capsys.readouterr().err
    with pytest.warns(UserWarning, match="too little vectorial noise"):
        load_sweep("s")


@pytest.mark.skipif(sys.version_info[:2] != (3, 11), reason="instructions differ between versions")
def test_a_sweep_that_release_0_4_began_with_a_function_resumes():
    source = "from flock import Params, reference\nP = Params(n=9)\n" + EDITS["__init__"].replace(
        "W().w", "W().w * P.n * len(reference.Flock._fields)"
    )
    given = {"rule": in_a_cell(source)["rule"], "out": "s", "progress": False}
    whole = sweep(SMALL, {"noise": [1, 2]}, 5, **given)
    manifest = json.loads(Path("s/sweep.json").read_text())
    manifest["rule"]["digest"] = "38980387093f85be"  # As that release wrote it.
    Path("s/sweep.json").write_text(json.dumps(manifest))
    os.remove("s/runs/point00001_repeat000.csv")
    assert sweep(SMALL, {"noise": [1, 2]}, 5, **given)["order"].tolist() == whole["order"].tolist()
