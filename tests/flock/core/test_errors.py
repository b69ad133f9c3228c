"""A user's mistake is one line; a fault of our own keeps its traceback."""

import zipfile
from pathlib import Path

import pytest
from helpers import Driver, cli

from flock import Simulation
from ui.scene.scene_file import Scene


def our_fault(*_, **__):
    raise ValueError("operands could not be broadcast together")


@pytest.mark.parametrize(
    "place",
    [
        "flock.birds.simulation.Simulation.series",
        "flock.core.space.Space.confine",
        "ui.scene.timeline_entries._read_entry",
    ],
)
def test_our_own_value_error_is_not_blamed_on_the_user(place, monkeypatch):
    Simulation().save("a.npz")
    Path("s.toml").write_text("state = 'a.npz'\n[[timeline]]\nstep = 1\ncaption = 'x'")
    monkeypatch.setattr(place, our_fault)
    with pytest.raises(ValueError, match=r"^operands"):
        cli("run s.toml --steps 5 --out a")


def test_our_own_value_error_in_the_window_is_a_crash(monkeypatch):
    ui = Driver(Scene())
    monkeypatch.setattr(Simulation, "set", our_fault)
    with pytest.raises(ValueError, match="operands"):
        ui.key("up")
    ui.close()


@pytest.mark.parametrize(
    ("scene", "cause"),
    [
        ("seed = " + "9" * 5000, "thousands of digits"),
        ("seed = 0x" + "f" * 5000, "over 60 digits"),
        ('state = "a\\u0000b"', "cannot be the name"),
        ("state = 'header.npy.npz'", "'header' is damaged"),
        ("state = 'ids.npy.npz'", "'ids' is damaged"),
    ],
    ids=range(5),
)
def test_a_librarys_complaint_about_a_users_file_is_one_line(scene, cause, capsys):
    Simulation().save("good.npz")
    for member in ("header.npy", "ids.npy"):
        with zipfile.ZipFile("good.npz") as good, zipfile.ZipFile(f"{member}.npz", "w") as bad:
            for name in good.namelist():
                bad.writestr(name, b"not an array" if name == member else good.read(name))
    Path("s.toml").write_text(scene)
    assert cli("run s.toml --out a") == 2
    assert cause in capsys.readouterr().err


def test_a_title_in_the_wrong_encoding_is_refused_before_the_run(capsys):
    assert cli("run --out a --title", "caf\udce9") == 2
    assert "title holds bytes" in capsys.readouterr().err
