"""Figures for a report, drawn by matplotlib with no display and none of the user's settings."""

import contextlib
import os
from pathlib import Path

STYLE_FILE = Path(__file__).with_name("matplotlibrc")


def _import_matplotlib() -> None:
    """Import matplotlib in such a way that the user's own settings cannot make the import fail.

    It would fail on a backend that is not installed, such as a notebook's, or on a bad rc file. It
    looks for the rc file in the working folder first, so it is imported from the folder of ours.
    """
    names = ("MPLBACKEND", "MPLCONFIGDIR")
    user_values = {name: os.environ.pop(name) for name in names if name in os.environ}
    if user_values.get("MPLCONFIGDIR"):
        os.environ["MPLCONFIGDIR"] = os.path.abspath(user_values["MPLCONFIGDIR"])
    try:
        with contextlib.chdir(STYLE_FILE.parent):
            import matplotlib  # noqa: F401
    finally:
        os.environ.update(user_values)


_import_matplotlib()
