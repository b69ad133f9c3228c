"""Where our own files are, in a checkout and once installed."""

import sys
from pathlib import Path

_PACKAGE = Path(__file__).parent
ASSETS = next(p for p in (_PACKAGE / "assets", _PACKAGE.parent / "assets") if p.is_dir())


def command_for(module: str) -> list[str]:
    """The command that runs one of our modules in a new process, from any working folder."""
    start = "import runpy, sys; sys.path.insert(0, sys.argv.pop(1)); "
    start += "runpy.run_module(sys.argv.pop(1), run_name='__main__')"
    return [sys.executable, "-P", "-c", start, str(_PACKAGE.parent), module]
