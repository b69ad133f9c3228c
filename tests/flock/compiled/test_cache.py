"""A cache never stops anything, and the marker that says "compiled" does not outlive it."""

import ast
import errno
import os
import shutil
from pathlib import Path

import llvmlite
import numba
import pytest
from helpers import ROOT
from numba.core import caching, codegen

from flock.compiled import cache_folder, compiler
from flock.compiled.cache import write_marker
from flock.core.model import KernelGroup
from ui.compiling import warm_up


def doubled(x):
    return 2 * x


@pytest.fixture(autouse=True)
def folder(tmp_path, monkeypatch):
    """An empty cache, which is the only one that the marker knows of."""
    (folder := tmp_path / "cache").mkdir()
    monkeypatch.setattr(compiler, "cache_folder", lambda *_: folder)
    monkeypatch.setattr("ui.drawing.raster.cache_folder", lambda: folder)
    monkeypatch.setattr("flock.compiled.cache._caches", [])
    return folder


def launch(x=21):
    """Call the kernel as a new process would, and return whether it came from the cache."""
    kernel = compiler.kernel(doubled)
    assert kernel(x) == 2 * x
    return bool(kernel.stats.cache_hits)


def mark_compiled(dimensions):
    write_marker(warm_up._file_for(KernelGroup("birds", dimensions), "complete"))


def is_compiled(dimensions):
    return not warm_up.needs_compiling(KernelGroup("birds", dimensions))


def damage(folder, ending, change):
    (path,) = folder.rglob(f"*.{ending}")
    path.write_bytes(change(path.read_bytes()))


def fill_the_disk(monkeypatch, method="_open_for_write"):
    def full(*_):
        raise OSError(errno.ENOSPC, "No space left on device")

    monkeypatch.setattr(caching.IndexDataCacheFile, method, full)


DAMAGES = {
    "emptied": lambda data: b"",
    "cut short": lambda data: data[: len(data) // 2],
    "garbage": lambda data: bytes(reversed(data)),
    "a hole": lambda data: data[:200] + bytes(len(data[200:900])) + data[900:],
}


@pytest.mark.parametrize("ending", ["nbi", "nbc"])
@pytest.mark.parametrize("how", DAMAGES)
def test_a_damaged_file_is_compiled_again_once(ending, how, folder):
    launch()
    damage(folder, ending, DAMAGES[how])
    assert (launch(), launch()) == (False, True)


def test_a_full_disk_stops_nothing_and_leaves_no_marker(monkeypatch):
    launch(1.5)
    fill_the_disk(monkeypatch)
    assert (launch(), launch(), launch(1.5)) == (False, False, True)
    mark_compiled(2)
    assert not is_compiled(2)


def test_a_failed_write_never_gives_the_code_for_other_arguments(folder, monkeypatch):
    launch()
    next(folder.rglob("*.nbi")).unlink()
    fill_the_disk(monkeypatch, "_save_data")
    assert (launch(1.25), launch(1.25)) == (False, False)


def test_a_folder_that_cannot_be_made_stops_nothing(folder):
    folder.rmdir()
    folder.write_text("a file in the way")
    assert (launch(), launch()) == (False, False)


@pytest.mark.parametrize(
    "change",
    [
        lambda folder, patch: damage(folder, "nbi", DAMAGES["emptied"]),
        lambda folder, patch: damage(folder, "nbc", DAMAGES["cut short"]),
        lambda folder, patch: os.unlink(next(folder.rglob("*.nbc"))),
        lambda folder, patch: shutil.rmtree(next(filter(Path.is_dir, folder.iterdir()))),
        lambda folder, patch: patch.setattr(numba, "__version__", "9.9"),
        lambda folder, patch: patch.setattr(llvmlite, "__version__", "9.9"),
        lambda folder, patch: patch.setattr(codegen.CPUCodegen, "magic_tuple", lambda _: ("z80",)),
    ],
    ids=["index", "code", "file gone", "folder gone", "numba", "llvmlite", "processor"],
)
def test_the_marker_holds_only_while_the_cache_does(change, folder, monkeypatch):
    launch()
    mark_compiled(2)
    assert (is_compiled(2), is_compiled(3)) == (True, False)
    change(folder, monkeypatch)
    assert (is_compiled(2), launch()) == (False, False)
    mark_compiled(2)
    launch(1.5)  # as when the other number of dimensions is compiled
    assert is_compiled(2)


def test_a_change_to_any_compiled_file_gives_the_kernels_a_new_cache(monkeypatch):
    birds, tools = (Path(shutil.copytree(ROOT / "flock" / n, n)) for n in ("birds", "compiled"))
    monkeypatch.setattr(cache_folder, "__file__", tools / "cache_folder.py")
    monkeypatch.setenv("NUMBA_CACHE_DIR", "cache")
    folders = [cache_folder.cache_folder.__wrapped__(birds / "kernels", "name")]
    for file in (*birds.glob("kernels/*.py"), *tools.glob("*.py"), birds / "params.py"):
        file.write_bytes(file.read_bytes() + b"\nGROUP = 1")
        folders.append(cache_folder.cache_folder.__wrapped__(birds / "kernels", "name"))
    assert len(set(folders)) == len(folders) > 20


def test_kernels_take_nothing_from_files_that_their_cache_ignores():
    read_only_by_python, checked = ("flock.core.threads",), 0
    for file in (*ROOT.glob("flock/**/*.py"), *ROOT.glob("ui/**/*.py")):
        tree = ast.parse(file.read_text("utf-8"))
        sources = {
            "." * node.level + (node.module or "")
            for node in ast.walk(tree)
            if isinstance(node, ast.ImportFrom)
        }
        if "flock.compiled.compiler" in sources:
            own_folder = ".".join(file.parent.relative_to(ROOT).parts)
            allowed = ("flock.compiled", own_folder, *read_only_by_python)
            ours = {name for name in sources if name.startswith(("flock", ".."))}
            assert all(name.startswith(allowed) for name in ours), file
            checked += 1
    assert checked > 20


def test_kernels_work_with_no_writable_cache(monkeypatch):
    monkeypatch.setattr(compiler, "cache_folder", lambda *_: None)
    assert compiler.kernel(lambda x: x + 1)(1) == 2
