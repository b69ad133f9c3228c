"""Where our own files are, in a checkout and once installed."""

import os
from pathlib import Path

import platformdirs

_PACKAGE = Path(__file__).parent
ASSETS = next(p for p in (_PACKAGE / "assets", _PACKAGE.parent / "assets") if p.is_dir())


def config_folder() -> Path:
    """Where what outlasts a launch is kept."""
    chosen = os.environ.get("VICSEK_LAB_CONFIG")
    return Path(chosen or platformdirs.user_config_dir("vicsek-lab", False))
