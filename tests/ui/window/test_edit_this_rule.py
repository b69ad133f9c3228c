"""Bundled rules in the window, and Edit this rule, with recordings and rewinding."""

import shutil
from pathlib import Path

import numpy as np
import pytest
from helpers import Driver, cli, decode, made, recorded, wait_until

from flock.core.rules.bundled import bundled_code
from flock.core.rules.code import from_file
from ui.playback.player import Player
from ui.scene import presets
from ui.scene.own_rules import with_rules
from ui.scene.scene_file import open_scene
from ui.window.commands import preferences, rule_watch
from ui.window.system import desktop

DRIFTING = """\
import numpy as np
from lab import WIND
def rule(birds):
    drift = birds.memory.setdefault("drift", np.zeros((birds.params.n, 2)))
    drift += WIND * birds.rng.random(drift.shape)
    birds.measure("mean_drift", drift.mean())
    return birds.wish + drift
"""


@pytest.fixture
def started(monkeypatch):
    """The commands that the desktop was asked to run, on a system that has every program."""
    monkeypatch.setattr(desktop, "_start", (commands := []).append)
    monkeypatch.setattr(shutil, "which", lambda name: None if " " in name else name)
    monkeypatch.setenv("VISUAL", "my-editor --new-window")
    return commands


@pytest.fixture
def ui(monkeypatch, started):
    monkeypatch.setattr(rule_watch, "_POLL_SECONDS", 0)
    monkeypatch.setitem(preferences.SIZES, "720p", (160, 90))
    driver = Driver(presets.preset("classroom"), preset="classroom", movie_size="720p")
    driver.press("tab Rules")
    yield driver
    driver.close()


def save(ui, **texts):
    for name, text in texts.items():
        Path(f"recordings/{name}.py").write_text(text)
    ui.frames(4)


def test_it_copies_the_rule_without_overwriting_and_the_same_birds_follow_the_copy(ui, started):
    Path("recordings").mkdir()
    Path("recordings/my_nematic.py").write_text("mine")
    ui.choose_preset("nematic")
    ui.frames(2)
    assert ui.session.frame.graph.name == "nematic_order"
    ui.key("g")
    assert ui.session.frame.graph.name == "order"
    ui.session.change("rule.oncoming", 0.5)
    flock = ui.sim
    for _ in range(2):
        ui.press("tab Rules")
        ui.press("edit_rule")
    copy = Path("recordings/my_nematic-2.py").absolute()
    assert started == [["my-editor", "--new-window", str(copy)]] * 2
    assert copy.read_text("utf-8") == bundled_code("nematic").source
    assert Path("recordings/my_nematic.py").read_text() == "mine"
    assert (ui.sim, ui.session.rule.name) == (flock, copy.name)
    assert ui.session.value("rule.oncoming") == 0.5
    ui.press("reset")
    assert (ui.session.rule.name, ui.session.value("rule.oncoming")) == (copy.name, -1)
    ui.choose_preset("classroom")
    assert ui.session.rule is None
    save(ui, **{copy.stem: "def rule(birds): return birds.wish"})
    assert ui.session.rule.name == copy.name
    ui.choose_preset("field-vortices")
    assert "edit_rule" not in ui.app.widgets.buttons


def test_a_rule_with_memory_and_a_helper_reloads_graphs_and_rewinds_exactly(ui):
    ui.play(1)
    ui.press("edit_rule")
    save(ui, lab="WIND = 0.01", my_vicsek=DRIFTING)
    ui.play(1)
    assert ui.session.frame.graph.name == "mean_drift"
    assert ui.session.frame.graph.values[-1] == ui.sim.measure("mean_drift") > 0.05
    save(ui, lab="WIND = -0.02")
    ui.play(2)
    assert ui.sim.measure("mean_drift") < 0
    ui.key("space")
    step, positions = ui.sim.steps, ui.sim.positions
    for _ in range(4):
        ui.key("left")
    assert ui.sim.rule is None
    while ui.sim.steps < step:
        ui.key("right" if ui.sim.steps + ui.session.view.steps_per_second <= step else ".")
    assert np.array_equal(ui.sim.positions, positions)


@pytest.mark.slow
def test_a_recording_in_which_rules_come_and_go_replays_exactly(ui, capsys):
    ui.key("r")
    ui.frames(9)
    ui.press("edit_rule")
    save(ui, lab="WIND = 0.01", my_vicsek=DRIFTING)
    ui.frames(40)
    save(ui, lab="WIND = -0.02")
    ui.key("left")
    ui.key("space")
    ui.frames(9)
    for name in ("inertial-spin", "classroom"):
        ui.choose_preset(name)
        ui.frames(9)
    ui.key("space")
    ui.key("r")
    made(ui)
    frames, scene = decode(recorded(".mp4"))[0], recorded(".toml")
    for name in ("lab", "my_vicsek"):
        Path(f"recordings/{name}.py").unlink()
    assert cli("render --out again.mp4", scene) == 2
    flags = capsys.readouterr().err.partition("add ")[2]
    assert cli(f"render --out again.mp4 {flags}", scene) == 0
    assert "warning" not in capsys.readouterr().err
    assert np.array_equal(decode("again.mp4")[0], frames)
    codes = [from_file(Path(word)) for word in flags.split()[1::2]]
    player = Player(replay := with_rules(open_scene(scene), codes))
    assert player.source.rule is None
    player.run_to(replay.timeline[-1].step)
    assert np.array_equal(player.source.positions, ui.sim.positions)
    ui.press("look_again")
    wait_until(lambda: (ui.frames(1), ui.session.report.time_bar.has_end)[1])


@pytest.mark.parametrize(
    ("platform", "command"), [("win32", ["notepad.exe"]), ("darwin", ["open", "-t"])]
)
def test_a_file_is_opened_for_editing_and_never_run(platform, command, started, monkeypatch):
    monkeypatch.setenv("VISUAL", "vim")
    monkeypatch.setenv("EDITOR", "emacs -nw")
    monkeypatch.setattr(desktop, "sys", type("System", (), {"platform": platform}))
    desktop.open_in_editor(Path("-a b.py"))
    assert started == [[*command, str(Path("-a b.py").absolute())]]


def test_without_an_editor_it_says_where_the_file_is(ui, monkeypatch):
    monkeypatch.setattr(shutil, "which", lambda _: None)
    ui.press("edit_rule")
    assert "my_vicsek.py yourself, as no text editor was found" in ui.session.notice.text
    assert ui.session.rule.name == "my_vicsek.py"


def test_saving_a_shared_helper_keeps_the_rule_in_force_and_a_saved_scene_keeps_its_view(ui):
    ui.press("edit_rule")
    ui.choose_preset("nematic")
    ui.press("edit_rule")
    save(ui, lab="WIND = 0", my_nematic=DRIFTING)
    save(ui, my_vicsek=DRIFTING + "\n")
    save(ui, lab="WIND = 1")
    assert (ui.session.rule.name, ui.sim.measure("mean_drift") > 0) == ("my_vicsek.py", True)
    ui.session.change_view(graph="mean_drift", colour="heading")
    scene = ui.save()
    save(ui, my_vicsek="def rule(birds): return birds.wish")
    ui.session.open_file(scene)
    ui.frames(2)
    assert ui.session.notice.text.startswith("Opened")
    assert (ui.session.view.colour, ui.session.frame.graph.name) == ("heading", "order")


def test_a_timeline_still_sets_the_arguments_of_a_later_rule(ui):
    Path("a.toml").write_text(
        "rule = 'nematic'\n[[timeline]]\nstep = 9\nrule = 'informed'\n"
        "[[timeline]]\nstep = 10\nset = { rule.will = 1 }"
    )
    ui.session.open_file(Path("a.toml"))
    ui.frames(1)
    ui.press("edit_rule")
    ui.key("backspace")
    ui.play(1)
    assert ui.session.value("rule.will") == 1
