"""The window, pictures, movies, plots and command line of Vicsek Lab.

From Python, `show` opens the window on a simulation, `picture` draws it, and `movie` films it.

This folder is installed as `vicsek_lab`, so its files import each other by relative names.
"""

import os
from typing import TYPE_CHECKING, Any

os.environ.setdefault("PYGAME_HIDE_SUPPORT_PROMPT", "1")

if TYPE_CHECKING:
    from .from_python import movie, picture, show

__all__ = ["movie", "picture", "show"]


def __getattr__(name: str) -> Any:
    """Import `movie`, `picture` or `show` when it is first used.

    They bring Numba and pygame with them, which --help can do without.
    """
    if name not in __all__:
        raise AttributeError(f"module {__name__!r} has no attribute {name!r}")
    from . import from_python

    return getattr(from_python, name)


def __dir__() -> list[str]:
    return __all__
