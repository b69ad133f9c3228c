"""Unwritable folders, locked files, pasted paths, and the cache of compiled kernels."""

import ast
import os
import shutil
import tempfile
import tomllib
from pathlib import Path

import pytest
from helpers import ROOT, cli

from flock import Simulation
from flock.compiled import cache_folder, compiler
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


def test_a_change_to_any_compiled_file_gives_the_rasteriser_a_new_cache(monkeypatch):
    raster = Path(shutil.copytree(ROOT / "ui" / "raster", "raster"))
    kernels = Path(shutil.copytree(ROOT / "flock" / "kernels", "kernels"))
    monkeypatch.setattr(cache_folder, "_KERNELS", kernels)
    monkeypatch.setenv("NUMBA_CACHE_DIR", "cache")
    folders = [cache_folder.cache_folder.__wrapped__(raster, "name")]
    for file in (*raster.glob("*.py"), *kernels.glob("*.py")):
        file.write_bytes(file.read_bytes() + b"\nGROUP = 1")
        folders.append(cache_folder.cache_folder.__wrapped__(raster, "name"))
    assert len(set(folders)) == len(folders) > 10


def test_kernels_take_nothing_from_files_that_their_cache_ignores():
    modules = "params", "errors", "kernel_cache", "snapshot", "threads"
    read_only_by_python = [f"flock.{name}" for name in modules]
    for file in (*ROOT.glob("flock/**/*.py"), *ROOT.glob("ui/**/*.py")):
        tree = ast.parse(file.read_text("utf-8"))
        sources = {
            "." * node.level + (node.module or "")
            for node in ast.walk(tree)
            if isinstance(node, ast.ImportFrom)
        }
        if "flock.compiled.compiler" in sources and "@kernel" in ast.unparse(tree):
            ours = {name for name in sources if name.startswith(("flock", ".."))}
            allowed = ("flock.birds.kernels", *read_only_by_python)
            assert all(name.startswith(allowed) for name in ours), file
            assert file.parent.name in ("kernels", "field", "raster")


def test_kernels_work_with_no_writable_cache(monkeypatch):
    monkeypatch.setattr(compiler, "cache_folder", lambda *_: None)
    assert compiler.kernel(lambda x: x + 1)(1) == 2


def test_the_wheel_is_told_of_every_folder():
    listed = tomllib.loads((ROOT / "pyproject.toml").read_text("utf-8"))["tool"]["setuptools"]
    found = {
        ".".join([name, *file.parent.relative_to(ROOT / folder).parts])
        for name, folder in listed["package-dir"].items()
        for file in (ROOT / folder).rglob("*.*")
        if "__pycache__" not in file.parts
    }
    assert found == set(listed["packages"])
