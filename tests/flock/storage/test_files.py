"""Unwritable folders, locked files, pasted paths, and the cache of compiled kernels."""

import os
import tempfile
from pathlib import Path

import pytest
from helpers import cli

from flock import Simulation
from flock.compiled import cache_folder
from flock.storage import files
from flock.storage.files import require_writable, typed_path


def test_a_refused_folder_is_tried_once(monkeypatch):
    """As on Windows, where the refusal is one that `tempfile` would try again for hours."""
    tries = []

    def refuse(*_, **__):
        tries.append(1)
        raise PermissionError(13, "Permission denied")

    monkeypatch.setattr(os, "open", refuse)
    monkeypatch.setattr(tempfile, "TemporaryFile", None)
    with pytest.raises(OSError, match="cannot write to the folder"):
        require_writable(Path("a"))
    assert cache_folder.cache_folder.__wrapped__(Path("package"), "name") is None
    assert len(tries) == 3


@pytest.fixture
def lock(monkeypatch):
    """Holds a file open as a spreadsheet does: for real on Windows, and by imitation elsewhere."""
    held = []
    monkeypatch.setattr(files, "_PAUSES", (0,))
    for name in ("replace", "unlink") if os.name != "nt" else ():
        usual = getattr(os, name)

        def guarded(*paths, usual=usual, **more):
            if {Path(path) for path in paths} & {Path(file.name) for file in held}:
                raise PermissionError(13, "The file is in use", str(paths[-1]))
            return usual(*paths, **more)

        monkeypatch.setattr(os, name, guarded)
    yield lambda path: held.append(open(path, "rb"))  # noqa: SIM115
    for file in held:
        file.close()


@pytest.mark.parametrize(
    ("line", "file"),
    [
        ("run --steps 5 --force --out a", "a/series.csv"),
        ("sweep --vary noise=1 --steps 5 --out a", "a/summary.csv"),
        ("render --n 5 --seconds 0 --size 64 --force --out a.png", "a.png"),
    ],
)
def test_a_locked_file_is_named_before_the_work(line, file, lock, monkeypatch, capsys):
    assert cli(line) == 0
    lock(file)
    monkeypatch.setattr(Simulation, "__init__", None)
    assert cli(line) == 2
    assert f"{Path(file)} is open in another program" in capsys.readouterr().err


def test_a_file_locked_during_a_run_loses_neither_run(lock, monkeypatch, capsys):
    assert cli("run --steps 5 --out a") == 0
    before, series = {path: path.read_bytes() for path in Path("a").iterdir()}, Simulation.series
    monkeypatch.setattr(Simulation, "series", lambda *a: lock("a/summary.csv") or series(*a))
    assert cli("run --steps 9 --force --out a") == 2
    assert f"this run is in {Path('a/new-run')}" in capsys.readouterr().err
    assert Simulation.load("a/new-run/state.npz").steps == 9
    assert sorted(os.listdir("a/new-run")) == sorted(path.name for path in before)
    assert all(path.read_bytes() == data for path, data in before.items())


def test_paths_as_people_paste_them():
    path = Path("my scène (2).toml").absolute()
    pasted = [f'"{path}"', f" '{path}' ", f"“{path}”", path.as_uri(), f"\u202a{path}"]
    pasted += [str(path).replace(" ", "\\ ").replace("(", "\\(")] * (os.name == "posix")
    assert {typed_path(text) for text in pasted} == {path}
    Path("'quoted'").touch()
    assert typed_path("'quoted'") == Path("'quoted'")
