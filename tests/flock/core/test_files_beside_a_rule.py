"""A rule imports the files beside it, which count toward its digest and travel with it."""

import pickle
import re
import shutil
import sys
from pathlib import Path

import numpy as np
import pytest
from helpers import cli

from flock import Params, Simulation
from flock.analysis import load_sweep, sweep
from flock.core.rules.code import from_file

RULE = "import lab\ndef rule(birds):\n    return birds.wish + lab.wind()\n"
COUNTER = "n = 0\ndef wind():\n    global n\n    n += 1\n    return n, 0\n"
LAYOUTS = {
    "a file": {"mine.py": RULE, "lab.py": COUNTER},
    "through another": {"mine.py": RULE, "lab.py": "from deep import *", "deep.py": COUNTER},
    "late": {
        "mine.py": "def rule(b):\n  from lab import wind\n  return b.wish + wind()",
        "lab.py": COUNTER,
    },
    "a package": {
        "mine.py": RULE,
        "lab/__init__.py": "from . import a\nfrom .a.b import wind",
        "lab/a/b.py": f"from .. import a\n{COUNTER}",
    },
    "a plain folder": {"mine.py": RULE.replace("lab", "lab.b"), "lab/b.py": COUNTER},
    "a dataclass": {
        "mine.py": RULE,
        "lab.py": f"import dataclasses\n@dataclasses.dataclass\nclass A:\n  x: 'int'\n{COUNTER}",
    },
}


def written(files):
    for name, text in files.items():
        (path := Path("work", name)).parent.mkdir(parents=True, exist_ok=True)
        path.write_text(text)
    return from_file(Path("work/mine.py"))


def by_the_step(birds):
    return birds.wish + np.array([birds.step + 1, 0])


def flown(function):
    (sim := Simulation(Params(n=9), rule=function)).step(4)
    return sim.positions.tolist()


@pytest.mark.parametrize("files", LAYOUTS.values(), ids=LAYOUTS)
def test_they_are_imported_counted_and_copied_without_the_disk(files):
    code = written(files | {"unused.py": "1 / 0"})
    assert written(files | {"unused.py": ""}).digest == code.digest
    edited = {name: text.replace("+= 1", "+= 2") for name, text in files.items()}
    assert written(edited).digest != code.digest
    shutil.rmtree("work")
    copy = pickle.loads(pickle.dumps(code))
    assert flown(code.function) == flown(copy.function) == flown(by_the_step)
    written({"mine.py": "rule = lambda birds: 0"})
    assert "lab" not in sys.modules


def test_they_are_ordinary_modules_to_pickle_and_to_importlib():
    lab = "import importlib.resources, pickle\nclass A: pass\ndef wind():\n"
    lab += "  assert isinstance(pickle.loads(pickle.dumps(A())), A) and __name__ == 'lab'\n"
    lab += "  return int(importlib.resources.files(__package__).joinpath('n').read_text()), 0"
    assert flown(written({"mine.py": RULE, "lab/__init__.py": lab, "lab/n": "0"}).function)


@pytest.mark.parametrize(
    ("text", "said"),
    [
        ("def wind():\n  return 1 / 0", "lab.py, line 2: ZeroDivisionError.*\n    return 1 / 0"),
        ("\n\ndef wind(", "lab.py, line 3: SyntaxError"),
    ],
)
def test_a_mistake_names_the_file_that_holds_it(text, said, capsys):
    Path("lab.py").write_text(text)
    Path("mine.py").write_text(RULE)
    assert cli("run --rule mine.py --out a") == 2
    assert re.search(said, capsys.readouterr().err)


def test_a_file_never_takes_the_place_of_a_library():
    code = written({"mine.py": "import numpy\nrule = lambda b: b.wish", "numpy.py": "1 / 0"})
    assert (code.files, code.caution.partition(",")[0]) == ({}, "numpy.py is not imported")


@pytest.mark.slow
@pytest.mark.parametrize("where", ["--jobs 2", "--cluster local --jobs 1"])
def test_they_go_to_workers_that_cannot_read_them(where, monkeypatch):
    written(LAYOUTS["a package"])

    def read_then_remove(path):
        code = from_file(path)
        shutil.rmtree("work")
        return code

    monkeypatch.setattr("ui.cli.options.from_file", read_then_remove)
    assert cli(f"sweep --rule work/mine.py --vary noise=1,2,3 --steps 9 {where} --out s") == 0
    expected = sweep(Params(), {"noise": [1, 2, 3]}, 9, rule=by_the_step)
    assert load_sweep("s")["order"].tolist() == expected["order"].tolist()
