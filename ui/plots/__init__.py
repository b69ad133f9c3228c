"""Figures for a report, drawn by matplotlib with no display and none of the user's settings."""

import contextlib
import os
from pathlib import Path

STYLE_FILE = Path(__file__).with_name("matplotlibrc")


def _import_matplotlib() -> None:
    """Its import fails on a backend that is not installed, such as a notebook's, or a bad rc file.

    It looks for the rc file in the working folder first, so it is imported from beside ours.
    """
    names = ("MPLBACKEND", "MPLCONFIGDIR")
    users = {name: os.environ.pop(name) for name in names if name in os.environ}
    if users.get("MPLCONFIGDIR"):
        os.environ["MPLCONFIGDIR"] = os.path.abspath(users["MPLCONFIGDIR"])
    try:
        with contextlib.chdir(STYLE_FILE.parent):
            import matplotlib  # noqa: F401
    finally:
        os.environ.update(users)


_import_matplotlib()
