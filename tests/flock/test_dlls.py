"""Windows without Microsoft's C++ runtime."""

import ctypes
import sys
from pathlib import Path
from types import SimpleNamespace

import pytest

from flock import dlls


@pytest.mark.parametrize("has_runtime", [True, False])
def test_a_private_runtime_is_loaded_only_where_windows_has_none(has_runtime, monkeypatch):
    for package in ("llvmlite", "numpy"):
        Path(f"{package}.libs").mkdir()
        Path(f"{package}.libs", f"msvcp140-{package}.dll").write_text(package)
    loaded = []

    def load(name):
        if name == "msvcp140.dll" and not has_runtime:
            raise FileNotFoundError(name)
        loaded.append(Path(name))

    monkeypatch.setattr(dlls, "find_spec", lambda name: SimpleNamespace(origin=f"{name}/a.py"))
    monkeypatch.setattr(dlls.platformdirs, "user_cache_path", lambda *_: Path("cache"))
    monkeypatch.setattr(ctypes, "WinDLL", load, raising=False)
    with monkeypatch.context() as windows:
        windows.setattr(sys, "platform", "win32")
        dlls.supply_cpp_runtime()
    (runtime,) = loaded
    assert (runtime.name, Path("cache").exists()) == ("msvcp140.dll", not has_runtime)
    assert has_runtime or runtime.read_text() == "llvmlite"
