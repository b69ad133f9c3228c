"""All that a person sees: the window, pictures, movies, plots and the command line.

This folder is installed as `vicsek_lab`, so its files import each other by relative names.
"""

import os

os.environ.setdefault("PYGAME_HIDE_SUPPORT_PROMPT", "1")

__all__: list[str] = []
