"""Giving a talk: a running order, a clicker's keys, and a pointer that gets out of the way."""

from pathlib import Path

import pygame
import pytest
from helpers import Driver, cli

from ui.scene import presets
from ui.window import app, launch
from ui.window.overlays import notices


@pytest.fixture
def launched(monkeypatch):
    """Runs a command line, and gives the window that it opens."""
    windows = []

    def open_window(scene, preset, *_, order):
        windows.append(Driver(scene, preset=preset, order=order))
        return launch.WindowResult(0)

    def run(line):
        assert cli(line) == 0
        return windows[-1]

    monkeypatch.setattr(launch, "run_window", open_window)
    Path("talk").mkdir()
    for name, n in (("10 end", 30), ("2 Middle", 20), ("1 start", 10)):
        Path(f"talk/{name}.toml").write_text(f"[params]\nn = {n}")
    Path("talk/._1 start.toml").write_bytes(b"\0\5\x16\7")
    Path("talk/notes.txt").write_text("not a scene")
    Path("a.toml").write_text("title = '<b>Extra & more'\n[params]\nn = 5")
    yield run
    for window in windows:
        window.close()


def turn(ui, key):
    ui.key(key)
    return ui.sim.params.n, notices.current_banner(ui.session, ui.app.presenting, 0)[0]


@pytest.mark.parametrize("line", ["talk --trails a.toml", "--trails talk/[0-9]*.toml a.toml"])
def test_page_down_goes_through_a_folder_in_its_order_showing_titles(line, launched):
    ui = launched(line)
    assert turn(ui, "page up") == (10, "This is the first slide")
    assert turn(ui, "page down") == (20, "2 Middle")
    ui.choose_preset("classroom")
    ui.type("noise", "0.", enter=False)
    assert turn(ui, "page down") == (30, "10 end")
    assert turn(ui, "page down") == (5, "<b>Extra & more")
    assert turn(ui, "page down") == (5, "This is the last slide")
    assert turn(ui, "page up")[0] == 30
    assert ui.session.view.trails


def test_with_no_running_order_it_goes_through_the_presets_and_back(launched):
    ui = launched("a.toml")
    assert turn(ui, "page down")[1].startswith("Schools")
    assert turn(ui, "page up")[0] == 5
    ui.choose_preset("classroom")
    ui.key("page down")
    assert ui.sim.params == presets.preset("transition").initial.params


def test_a_mistake_in_any_scene_shows_before_the_talk(launched, capsys):
    Path("talk/3.toml").write_text("[params]\nnoize = 1")
    assert cli("talk") == 2
    assert "3.toml" in capsys.readouterr().err
    Path("empty").mkdir()
    assert cli("empty") == 2
    assert "holds no scene" in capsys.readouterr().err


def test_f5_presents_and_the_pointer_hides_while_it_rests(launched, monkeypatch):
    ui, shown = launched("--trails talk"), []
    monkeypatch.setattr(pygame.mouse, "set_visible", shown.append)
    monkeypatch.setattr(app, "_POINTER_SECONDS", 0)
    ui.frames()
    assert shown == []
    ui.key("f5")
    ui.key("f5")
    assert (ui.app.presenting, shown) == (True, [False])
    monkeypatch.setattr(app, "_POINTER_SECONDS", 60)
    ui.app._last_move -= 99
    ui.frames()
    assert shown == [False]
    ui.move((300, 300))
    ui.frames()
    assert shown == [False, True]
    ui.key("escape")
    assert not ui.app.presenting


def test_a_rule_that_one_slide_names_is_not_given_to_the_others(launched):
    Path("wind.py").write_text("def rule(birds): return birds.wish + 1")
    Path("talk/2 Middle.toml").write_text("[rule]\nname = 'wind.py'")
    Path("talk/10 end.toml").write_text("[rule]\nname = 'nematic'")
    ui, names = launched("talk --rule wind.py"), []
    for key in ("page down", "page down", "page up", "page up"):
        ui.key(key)
        names.append(ui.session.rule and ui.session.rule.name)
    assert names == ["wind.py", "nematic", "wind.py", None]
