"""`vicsek-lab compile`: compiles everything ahead, so that the first window opens at once."""

import argparse
import contextlib
from concurrent.futures import ThreadPoolExecutor, wait

from ..progress import progress_bar
from . import options

COMMON_FLAGS: dict[str, str] = {}
EXAMPLES = {"": "Do it now, and not in front of an audience"}


def add_arguments(parser: argparse.ArgumentParser) -> None:
    """Add nothing to `parser`, as this command takes no arguments."""


def run(args: argparse.Namespace) -> None:
    options.require_pygame_ce()
    from ..compiling import warm_up
    from ..compiling.kernels import Kernels

    groups = warm_up.all_groups()
    if not all(map(warm_up.progress_file, groups)):
        raise OSError(
            "there is nowhere to keep the result: set NUMBA_CACHE_DIR to a writable folder"
        )
    with ThreadPoolExecutor(1) as thread, contextlib.closing(Kernels(ready=())) as kernels:
        done = thread.submit(kernels.prepare, groups)
        with progress_bar(100, "%") as bar:
            bar.bar_format = "Compiling {percentage:3.0f}%|{bar}| {elapsed}"
            while wait([done], 0.2).not_done:
                bar.update(int(99 * (kernels.share_compiled or 0)) - bar.n)
            done.result()
            bar.update(100 - bar.n)
    if any(map(warm_up.needs_compiling, groups)):
        raise OSError("the result could not be saved: free some space, or set NUMBA_CACHE_DIR")
    print("Vicsek Lab is compiled for this computer.")
