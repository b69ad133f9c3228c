"""A cache never stops anything, and the marker that says "compiled" does not outlive it."""

import errno
import os
import shutil
from pathlib import Path

import llvmlite
import numba
import pytest
from numba.core import caching, codegen

from flock.compiled import compiler
from ui.drawing import raster


def doubled(x):
    return 2 * x


@pytest.fixture(autouse=True)
def folder(tmp_path, monkeypatch):
    """An empty cache, which is the only one that the marker knows of."""
    (folder := tmp_path / "cache").mkdir()
    monkeypatch.setattr(compiler, "cache_folder", lambda *_: folder)
    monkeypatch.setattr(raster, "cache_folder", lambda: folder)
    monkeypatch.setattr("flock.compiled.cache._caches", [])
    return folder


def launch(x=21):
    """Call the kernel as a new process would, and return whether it came from the cache."""
    kernel = compiler.kernel(doubled)
    assert kernel(x) == 2 * x
    return bool(kernel.stats.cache_hits)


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
    raster.mark_compiled(2)
    assert not raster.is_compiled(2)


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
    raster.mark_compiled(2)
    assert (raster.is_compiled(2), raster.is_compiled(3)) == (True, False)
    change(folder, monkeypatch)
    assert (raster.is_compiled(2), launch()) == (False, False)
    raster.mark_compiled(2)
    launch(1.5)  # as when the other number of dimensions is compiled
    assert raster.is_compiled(2)
