"""The icon: adding it, removing it, and what happens when it is clicked."""

import configparser
import os
import plistlib
import subprocess
import sys
from pathlib import Path

import platformdirs
import pytest
from helpers import cli

from ui import from_icon, processes
from ui.cli import shortcut

pytestmark = pytest.mark.skipif(os.name != "posix", reason="would change the real Start menu")


@pytest.fixture(autouse=True)
def home(tmp_path, monkeypatch):
    (home := tmp_path / "home").mkdir()
    monkeypatch.setenv("HOME", str(home))
    for name in [name for name in os.environ if name.startswith("XDG_")]:
        monkeypatch.delenv(name)
    return home


@pytest.fixture
def boxes(monkeypatch):
    monkeypatch.setattr(from_icon, "_show_box", (shown := []).append)
    monkeypatch.setattr(processes, "before_sudden_exit", [])
    return shown


def files_in(folder):
    return sorted(path.name for path in folder.rglob("*") if path.is_file())


@pytest.mark.parametrize("system", ["linux", "darwin"])
def test_the_icon_is_added_twice_and_removed_without_a_trace(system, home, monkeypatch, capsys):
    monkeypatch.setattr(shortcut.sys, "platform", system)
    assert (cli("shortcut"), cli("shortcut")) == (0, 0)
    expected = {
        "linux": ["vicsek-lab.desktop"],
        "darwin": ["Info.plist", "icon.icns", "vicsek-lab"],
    }
    assert files_in(home) == expected[system]
    assert (cli("shortcut --remove"), cli("shortcut --remove")) == (0, 0)
    assert (files_in(home), list(home.rglob("*.app"))) == ([], [])
    assert "There is no" in capsys.readouterr().out


def test_the_mac_bundle_runs_us_and_keeps_a_file_that_is_not_ours(home, monkeypatch):
    monkeypatch.setattr(shortcut.sys, "platform", "darwin")
    command = [*shortcut._command(), "--version"]
    monkeypatch.setattr(shortcut, "_command", lambda: command)
    cli("shortcut")
    contents = home / "Applications" / "Vicsek Lab.app" / "Contents"
    name = plistlib.loads((contents / "Info.plist").read_bytes())["CFBundleExecutable"]
    done = subprocess.run([contents / "MacOS" / name], capture_output=True, text=True)
    assert done.stdout.startswith("Vicsek Lab 0.")
    (contents / "notes.txt").touch()
    cli("shortcut --remove")
    assert files_in(home) == ["notes.txt"]


def test_the_menu_entry_keeps_an_odd_path_as_text(monkeypatch):
    monkeypatch.setattr(shortcut, "_command", lambda: ['/a b/50%/$x "é"/python', "-m"])
    entry, files = shortcut._linux_files()
    (parsed := configparser.ConfigParser(interpolation=None)).read_string(files[entry].decode())
    assert parsed["Desktop Entry"]["Exec"] == r'"/a b/50%%/\\$x \\"é\\"/python" "-m"'
    assert parsed["Desktop Entry"]["Terminal"] == "false"
    assert Path(parsed["Desktop Entry"]["Icon"]).is_file()


def test_a_click_works_in_our_folder_among_the_videos(boxes, monkeypatch):
    monkeypatch.setattr("ui.cli.main", lambda: Path("recordings").mkdir() or 0)
    assert (from_icon.main(), boxes) == (0, [])
    assert (platformdirs.user_videos_path() / "Vicsek Lab" / "recordings").is_dir()


def test_a_mistake_is_shown_in_a_box(boxes, monkeypatch):
    monkeypatch.setattr(sys, "argv", ["icon", "--preset", "hwak"])
    assert from_icon.main() == 2
    (text,) = boxes
    assert "did you mean 'hawk'" in text.replace("\n", " ")


def test_a_crash_is_shown_in_short_and_kept_whole(boxes, home, monkeypatch):
    def crash(depth=9):
        return (lambda: crash(depth - 1))() if depth else 1 / 0

    monkeypatch.setattr("ui.cli.main", crash)
    assert from_icon.main() == 1
    (text,), (log,) = boxes, home.rglob("error.txt")
    assert "ZeroDivisionError" in text
    assert str(log) in text
    assert text.count("\n") < 8 < log.read_text("utf-8").count("\n")
