"""A launch with nothing compiled."""

import os
import subprocess
import sys
from pathlib import Path

import psutil
import pytest
from helpers import ROOT, is_alive, python, started, wait_until

from flock.core.model import MODELS

WATCHES = """
import time, numpy as np, pygame, psutil, ui.cli
from ui.window import launch

usual, pictures, shares = launch.show_splash, [], []

def watch(window, *lines, share=None, background=None):
    usual(window, *lines, share=share, background=background)
    pixels = pygame.surfarray.array3d(window.get_surface())[::3, :200:3].astype(int)
    if background:
        pictures.append(np.ptp(pixels, axis=2) > 60)
        shares.append(share or 0)
    if len(pictures) > 30 and share:
        global helpers
        helpers = psutil.Process().children(recursive=True)
        pygame.event.post(pygame.Event(pygame.QUIT))

launch.show_splash = watch
assert ui.cli.main(["--window", "1024x640"]) == 0
assert shares[0] == 0 and shares == sorted(shares) and shares[-1] < 0.5
assert pictures[0].sum() > 50 and (pictures[0] != pictures[1]).any()
assert helpers and not psutil.wait_procs(helpers, 5)[1]
"""

COMPILES = """
import sys, time
from pathlib import Path
from numba.core import event
from flock.compiled import compiler

def doubled(x):
    return 2 * x

class Slowly(event.Listener):
    def on_start(self, _):
        Path(f"compiled-by-{sys.argv[1]}").touch()
        while not Path("started-second").exists():
            time.sleep(0.01)
        time.sleep(1)

    def on_end(self, _):
        pass

compiler.cache_folder = lambda *_: Path("cache").absolute()
kernel = compiler.kernel(doubled)
Path(f"started-{sys.argv[1]}").touch()
with event.install_listener("numba:compile", Slowly()):
    assert kernel(21) == 42
"""


@pytest.fixture(autouse=True)
def cache(tmp_path, monkeypatch):
    monkeypatch.setenv("NUMBA_CACHE_DIR", str(tmp_path / "cache"))
    return tmp_path / "cache"


def test_birds_fly_before_anything_is_compiled_and_quitting_ends_the_compiling():
    done = python(WATCHES)
    assert done.returncode == 0, done.stderr


@pytest.mark.slow
def test_compiling_ends_when_the_window_is_killed():
    with started("") as window:
        helpers = wait_until(lambda: psutil.Process(window.pid).children(recursive=True))
        wait_until(lambda: list(Path("cache").rglob("progress-*")))
    wait_until(lambda: not any(map(is_alive, helpers)), seconds=5)


@pytest.mark.slow
def test_a_second_process_waits_for_the_first_one_s_result():
    Path("compiles.py").write_text(COMPILES)
    options = {"env": os.environ | {"PYTHONPATH": str(ROOT)}}
    with subprocess.Popen([sys.executable, "compiles.py", "first"], **options) as first:
        wait_until(Path("compiled-by-first").exists)
        subprocess.run([sys.executable, "compiles.py", "second"], check=True, **options)
    assert (first.returncode, Path("compiled-by-second").exists()) == (0, False)


@pytest.mark.slow
def test_compile_leaves_nothing_to_do_and_its_bar_goes_by_true_counts(cache):
    with started("compile") as command:
        assert "100%" in command.communicate()[1]
    for name in ("birds", "field"):  # Other tests add a toy model to this process's table.
        for dimensions in (model := MODELS[name]).dimensions:
            (progress,) = cache.rglob(f"progress-{name}-{dimensions}-*")
            counts = dict(model.functions_in_part)
            for_rule = cache.rglob(f"progress_for_rule-{name}-{dimensions}-*")
            found = [path.stat().st_size for path in (*for_rule, progress)]
            expected = [*([counts.pop("rule")] if "rule" in counts else []), sum(counts.values())]
            assert found == pytest.approx(expected, rel=0.25)
    done = python(
        "from ui.compiling.warm_up import *\n"
        "with on_each_compiled(lambda: print('compiled')):\n"
        "    for group in all_groups(): print(needs_compiling(group)); warm_up(group)"
    )
    assert done.stdout.split()[-5:] == ["False"] * 5, done.stderr
    assert "compiled" not in done.stdout
