"""Helper processes give way to the window, but are not left to starve."""

import sys
from pathlib import Path
from types import SimpleNamespace

import psutil
import pytest
from helpers import Driver, decode, recorded, wait_until

from flock import Params
from flock.core.initial_conditions import InitialConditions
from ui import processes
from ui.compiling import warm_up
from ui.compiling.kernels import Kernels
from ui.scene.scene_file import Scene

# It does its work in a child, as a virtual environment's python.exe does on Windows.
LAUNCHER = "import subprocess, sys; subprocess.run([sys.executable, '-c', sys.argv[1]])"
SPIN = "import time\nwhile time.process_time() < 0.3: pass\nopen('spun', 'w')\ntime.sleep(99)"


@pytest.fixture(autouse=True)
def short_watch(monkeypatch):
    monkeypatch.setattr(processes, "_WATCHED_SECONDS", 0.1)


def test_the_time_of_a_launchers_child_counts_and_the_child_is_killed_with_it():
    launcher = processes.start([sys.executable, "-c", LAUNCHER, SPIN], low_priority=False)
    wait_until(Path("spun").exists)
    assert sum(processes._seconds_used([launcher]).values()) >= 0.25
    (child, *_) = psutil.Process(launcher.pid).children()
    processes.kill(launcher)
    launcher.wait()
    wait_until(lambda: not child.is_running() or child.status() == "zombie")


@pytest.mark.slow
@pytest.mark.parametrize(
    ("cores", "urgent", "rests", "starves"),
    [(64, False, False, True), (64, False, True, False), (0, False, False, False),
     (0, True, False, True)],
)  # fmt: skip
def test_a_process_starves_if_it_has_work_and_others_take_its_time(
    cores, urgent, rests, starves, monkeypatch
):
    """With no cores at all, whatever we use counts as all of them."""
    monkeypatch.setattr(processes, "usable_cores", lambda: cores)
    idle = processes.start([sys.executable, "-c", "import time; time.sleep(0.6)"], False)
    assert processes.wait_until_starved(idle, lambda: urgent, lambda: rests) == starves
    idle.wait()


@pytest.mark.parametrize(
    ("used", "starves"),
    [
        ([{1: 0.0}] * 9, True),
        ([{1: 100.0}] * 9, False),
        ([{1: 0.0, **dict.fromkeys(range(2, 11 - look), 0.0)} for look in range(9)], False),
    ],
    ids=["nothing to lose", "a short stall after much work", "its encoder has just ended"],
)
def test_finished_work_is_not_thrown_away_for_a_moment_without_time(used, starves, monkeypatch):
    """`used` holds the seconds used by each of the process's pids, at each look until it ends."""
    looks = list(used)
    process = SimpleNamespace(poll=lambda: None if looks else 0)
    monkeypatch.setattr(processes, "_WATCHED_SECONDS", 0.01)
    monkeypatch.setattr(processes, "usable_cores", lambda: 64)
    monkeypatch.setattr(
        processes, "_seconds_used", lambda asked: looks.pop(0) if asked == [process] else {}
    )
    assert processes.wait_until_starved(process) == starves


@pytest.fixture
def priorities(monkeypatch):
    """Whether each process was started at low priority. Those that were get no time at all."""
    asked, start = [], processes.start

    def starving_start(command, low_priority, **streams):
        asked.append(low_priority)
        asleep = [sys.executable, "-c", "import time; time.sleep(99)"]
        return start(asleep if low_priority else command, False, **streams)

    monkeypatch.setattr(processes, "start", starving_start)
    monkeypatch.setattr(processes, "usable_cores", lambda: 64)
    return asked


@pytest.mark.slow
def test_a_movie_that_starves_is_started_again_with_a_fair_share(priorities):
    ui = Driver(Scene(InitialConditions(Params(n=9))), size=(700, 450))
    try:
        ui.frames(3)
        ui.key("c")
        assert len(decode(recorded(".mp4"))[0]) >= 3
    finally:
        ui.close()
    assert priorities == [True, False]


def test_so_is_compiling_in_the_background(priorities, monkeypatch):
    monkeypatch.setattr(warm_up, "needs_compiling", lambda group: group.model == "field")
    monkeypatch.setattr(warm_up, "command", lambda *_: [sys.executable, "-c", "open('a', 'w')"])
    Kernels(ready=warm_up.all_groups() - {("field", 2, False)}).compile_the_rest()
    wait_until(Path("a").exists)
    assert priorities == [True, False]
