"""The folders of the program's assets and of the user's configuration."""

import os
from pathlib import Path

import platformdirs

_PACKAGE = Path(__file__).parent
# The assets are inside the package once it is installed, and beside it in a checkout.
ASSETS = next(p for p in (_PACKAGE / "assets", _PACKAGE.parent / "assets") if p.is_dir())


def config_folder() -> Path:
    """Return the folder for what is kept between launches, such as preferences. It may not exist.

    It is the system's usual place, unless the environment variable VICSEK_LAB_CONFIG names another.
    """
    chosen = os.environ.get("VICSEK_LAB_CONFIG")
    return Path(chosen or platformdirs.user_config_dir("vicsek-lab", False))


def icon_working_folder() -> Path:
    """Return the working folder of a window that the icon opens: ours, in Videos or Movies."""
    return platformdirs.user_videos_path() / "Vicsek Lab"


def is_bundled(path: Path) -> bool:
    """Return whether `path` is among the program's own assets, which are never saved over."""
    return path.resolve().is_relative_to(ASSETS.resolve())
