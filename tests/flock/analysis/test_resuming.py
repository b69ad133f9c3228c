"""A sweep never mixes two experiments, and a rule's own random numbers repeat or are refused."""

import os
import random
import sys
import warnings
from pathlib import Path

import numpy as np
import pytest
from helpers import cli, slow

import ui as vicsek_lab
from flock import Params, Simulation
from flock.analysis import load_sweep, sweep
from flock.analysis.tables import read_numbers, write_table
from flock.core.rules.code import from_file

SMALL = Params(n=30, box=4)
LAST = Path("s/runs/point00002_repeat000.csv")


def function_in(source):
    exec(f"import numpy as np\n{source}", variables := {"__name__": "__main__"})
    return variables["rule"]


@pytest.mark.parametrize("every", [1, 20])
@pytest.mark.parametrize("when", ["1", "(b.step > 60)", "b.step / 3000"])
def test_an_edit_to_a_data_file_stops_the_sweep_from_resuming(when, every):
    rule = function_in(f"def rule(b, w=1.0): return b.wish + w * {when} * np.loadtxt('wind.txt')")

    def swept():  # The first point does not feel the wind.
        return sweep(SMALL, {"rule.w": [0, 1, 2]}, 120, every=every, rule=rule, out="s")["order"]

    Path("wind.txt").write_text("0.5 0")
    whole = swept()
    LAST.unlink()
    Path("wind.txt").write_text("0 0.5")
    with pytest.raises(ValueError, match="no longer flies as it did: in point00001_repeat000"):
        swept()
    assert not LAST.exists()
    Path("wind.txt").write_text("0.5 0")
    assert swept().tolist() == whole.tolist()


def test_a_loop_that_began_without_the_data_is_checked_at_its_latest_point():
    rule = function_in(
        "import os\ndef rule(b, w=1.0):\n  assert w < 2 or os.path.exists('mended')\n"
        "  return b.wish + w * np.loadtxt('wind.txt')"
    )
    Path("wind.txt").write_text("0.5 0")
    given = {"hysteresis": True, "rule": rule, "out": "s"}
    with pytest.warns(UserWarning, match="failed"):
        sweep(SMALL, {"rule.w": [0, 1, 2]}, 9, **given)
    Path("mended").touch()
    Path("wind.txt").write_text("0 0.5")
    with pytest.raises(ValueError, match="in point00001_repeat000"):
        sweep(SMALL, {"rule.w": [0, 1, 2]}, 9, **given)
    Path("wind.txt").write_text("0.5 0")
    assert "failure" not in sweep(SMALL, {"rule.w": [0, 1, 2]}, 9, **given)
    assert not list(Path("s/runs").glob("*.npz"))


@pytest.mark.slow
def test_so_it_does_for_the_command_and_the_folder_still_opens(capsys):
    Path("wind.txt").write_text("0.5 0")
    Path("r.py").write_text(
        "import numpy\nW = numpy.loadtxt('wind.txt')\nrule = lambda b: b.wish + W"
    )
    line = "sweep --rule r.py --n 30 --vary noise=0.1,0.2,0.3 --steps 30 --hysteresis --out s"
    assert cli(line) == cli(line) == 0
    Path("wind.txt").write_text("0.6 0")
    assert cli(line) == 2
    assert "no longer flies as it did" in capsys.readouterr().err
    assert len(load_sweep("s")["order"]) == 6


@pytest.mark.parametrize("rule", [None, lambda birds: birds.wish])
def test_rounding_that_grows_is_no_change_but_another_first_step_is(rule):
    def swept():
        return sweep(SMALL, {"noise": [0.1, 0.2, 0.3]}, 100, rule=rule, out="s")

    swept()
    for path in Path("s/runs").iterdir():
        series = read_numbers(path)
        write_table(path, series | {"order": series["order"] - np.geomspace(1e-6, 0.1, 100)})
    swept()
    write_table(LAST, series | {"order": series["order"] + 0.01})
    with pytest.raises(ValueError, match="order at step 1 was"):
        swept()


@pytest.mark.parametrize("folder", ["my-packages", "lab"])
def test_a_helper_is_the_users_in_any_folder(folder, monkeypatch):
    os.mkdir(folder)
    monkeypatch.syspath_prepend(os.path.abspath(folder))
    monkeypatch.setattr(sys, "dont_write_bytecode", True)
    Path("r.py").write_text("import far_helper\nrule = lambda b: b.wish + far_helper.W")
    digests = set()
    for wind in (1, 22):
        Path(folder, "far_helper.py").write_text(f"W = {wind}")
        digests.add(from_file(Path("r.py")).digest)
    sys.modules.pop("far_helper")
    assert len(digests) == 2


MADE_TO_REPEAT = [
    "def rule(b): return np.random.normal(size=b.wish.shape)",
    "rng = np.random.default_rng(1)\ndef rule(b): return rng.normal(size=b.wish.shape)",
    "rng = np.random.default_rng()\ndef rule(b): return rng.normal(size=b.wish.shape)",
    "old = np.random.RandomState(1)\ndef rule(b): return old.normal(size=b.wish.shape)",
    "from numpy.random import normal\ndef rule(b): return normal(size=b.wish.shape)",
    "import random\ndef rule(b): return [[random.random() - 0.5, 0] for _ in b.wish]",
    "from random import gauss\ndef rule(b): return [[gauss(0, 1), 0] for _ in b.wish]",
    slow("from scipy.stats import norm\ndef rule(b): return norm.rvs(size=b.wish.shape)"),
]


@pytest.mark.parametrize("source", MADE_TO_REPEAT)
def test_other_generators_follow_the_seed_and_are_left_as_they_were(source):
    np.random.seed(5)
    random.seed(5)
    with warnings.catch_warnings(action="error"):
        rule = function_in(source)
        a, b, other = (Simulation(Params(n=30, noise=0), seed, rule=rule) for seed in (1, 1, 2))
        sweep(SMALL, {"noise": [0]}, 9, repeats=2, rule=rule, out="s")
    a.step(4)
    a.save("a.npz")
    b.step(4)
    other.step(4)
    orders = [sim.series(5)["order"] for sim in (a, b, Simulation.load("a.npz", rule=rule), other)]
    assert orders[0].tolist() == orders[1].tolist() == orders[2].tolist() != orders[3].tolist()
    assert len(set(orders[0])) > 1
    assert len({path.read_bytes() for path in Path("s/runs").iterdir()}) == 2
    assert np.random.random() == np.random.RandomState(5).random()
    assert random.random() == random.Random(5).random()


def test_a_rules_file_draws_the_same_constants_each_time():
    Path("r.py").write_text("import numpy as np\nW = np.random.rand(2)\nrule = lambda b: W")
    first, second = (from_file(Path("r.py")).function(None) for _ in range(2))
    assert first.tolist() == second.tolist()


@pytest.mark.filterwarnings("ignore:.*its own generator")
@pytest.mark.parametrize(
    "source",
    [
        "def rule(b): return np.random.default_rng().normal(size=b.wish.shape)",
        "import os\ndef rule(b): return b.wish + list(os.urandom(2))",
    ],
)
def test_a_rule_that_cannot_repeat_is_refused_where_that_matters(source, capsys):
    (sim := Simulation(SMALL, rule=function_in(source))).step()
    with pytest.raises(ValueError, match="flies differently"):
        sweep(SMALL, {"noise": [0]}, 3, rule=sim.rule, out="s")
    with pytest.raises(ValueError, match="flies differently"):
        vicsek_lab.movie(sim, "a.mp4")
    Path("r.py").write_text(f"import numpy as np\n{source}")
    for line in ("run --out s", "sweep --vary noise=0 --out s", "render --out a.mp4"):
        assert cli(f"{line} --rule r.py") == 2
        assert "birds.rng" in capsys.readouterr().err
    assert os.listdir() == ["r.py"]


@pytest.mark.parametrize(
    "source",
    [
        "def rule(b):\n  np.random.seed(0)\n  return np.random.normal(size=b.wish.shape)",
        "def rule(b): return np.random.default_rng(b.step).normal(size=b.wish.shape)",
        "def rule(b):\n  from numpy.random import seed\n  seed(0)\n  return b.wish",
    ],
)
def test_a_rule_that_seeds_itself_gets_no_repeats(source):
    with pytest.warns(UserWarning, match=r"birds\.rng"):
        assert sweep(SMALL, {"noise": [0]}, 3, rule=function_in(source))["order"] > 0
        with pytest.raises(ValueError, match="would not be independent"):
            sweep(SMALL, {"noise": [0]}, 3, repeats=2, rule=function_in(source))


def test_the_birds_own_random_numbers_get_no_warning():
    def rule(birds):
        random = birds.rng
        return birds.rng.random(birds.wish.shape).round() + random.normal()

    with warnings.catch_warnings(action="error"):
        assert sweep(SMALL, {"noise": [0]}, 3, repeats=2, rule=rule)["order"] > 0


def test_a_loop_does_not_add_its_obstacles_again_at_each_point():
    pillars = [[(x, y)] for x in np.linspace(1, 99, 60) for y in np.linspace(1, 99, 60)]
    given = {"hysteresis": True, "obstacles": pillars}  # Three copies would pass the limit.
    assert len(sweep(Params(n=5, box=100), {"noise": [0, 1]}, 2, **given)["order"]) == 4
